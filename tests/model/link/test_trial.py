from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from esrl.designs.catalog import load_code
from esrl.model.codes.nr import nr_code
from esrl.model.codes.random_code import random_code
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.link.trial import Trial
from esrl.model.support.errors import EsrlError

FLOAT = DecoderSettings(algorithm="nms")


def assert_replays(trial, ebn0_db, first=5, frames=12):
    outcomes = trial.run(ebn0_db, 3, first, frames)
    rebuilt = [trial.frame(ebn0_db, 3, first + index) for index in range(frames)]
    bits, channel = map(np.array, zip(*rebuilt, strict=True))
    decoded = trial.decoder.decode(channel)
    errors = np.sum(decoded.bits[:, trial.encoder.info_positions] != bits, axis=1)
    np.testing.assert_array_equal(astuple(outcomes), (errors, *astuple(decoded)[1:]))
    assert errors.any()


@pytest.mark.parametrize("algorithm", ["fixed", "nms"])
@pytest.mark.parametrize("size", [1, 39, 390])
@pytest.mark.parametrize("link", [("bpsk", "awgn"), ("64qam", "rayleigh")])
def test_counts_are_those_of_the_rebuilt_frames(algorithm, size, link):
    code = random_code(1, lifting_size=size)
    assert_replays(Trial(code, DecoderSettings(algorithm=algorithm), *link), 1.0)


def test_information_bits_that_are_not_the_first(shared):
    trial = Trial(load_code(shared / "matrices" / "10GBPS-ETHERNET_1723_2048.alist"))
    assert_replays(trial, 3.0)
    assert not trial.run(6.0, 0, 0, 100).bit_errors.any()


def test_a_frame_does_not_depend_on_how_the_run_is_cut():
    trial = Trial(nr_code(2, 13).pruned(8))
    whole = astuple(trial.run(2.0, 7, 0, 6000))
    with ThreadPoolExecutor(2) as threads:
        cuts = [(0, 1), (1, 0), (1, 18), (19, 2982), (3001, 2999)]
        parts = list(threads.map(lambda cut: astuple(trial.run(2.0, 7, *cut)), cuts))
    np.testing.assert_array_equal(whole, np.concatenate(parts, axis=1))
    assert not np.array_equal(whole[0], trial.run(2.0, 8, 0, 6000).bit_errors)


def test_fixed_point_sees_the_quantised_noise_of_floating_point():
    code = nr_code(1, 40)
    fixed, exact = Trial(code), Trial(code, FLOAT)
    (bits, values), (same_bits, llrs) = fixed.frame(1.0, 0, 9), exact.frame(1.0, 0, 9)
    np.testing.assert_array_equal(bits, same_bits)
    expected = fixed.decoder.settings.fixed_point.quantise(
        llrs / (4 * code.rate * 10**0.1), code.rate
    )
    assert np.abs(values - expected).max() <= 1 and np.mean(values != expected) < 1e-3


@pytest.mark.slow
def test_bits_are_fair_and_noise_is_white_and_gaussian():
    code = nr_code(1, 384).with_length(10)
    trial, variance = Trial(code, FLOAT), 1 / (2 * code.rate)
    bits, llrs = map(np.array, zip(*(trial.frame(0, 1, i) for i in range(16)), strict=True))
    symbols = 1 - 2.0 * trial.encoder.encode(bits)
    noise = code.puncture(llrs * variance / 2 - symbols) / variance**0.5
    edges = np.linspace(-4.5, 4.5, 91)
    counts = np.bincount(np.searchsorted(edges, noise.ravel()))
    shares = np.diff(stats.norm.cdf([-np.inf, *edges, np.inf]))
    assert stats.chisquare(counts, shares * noise.size).pvalue > 1e-3
    for series in (noise, noise**2 - 1, 1 - 2.0 * bits):
        flat = series.ravel()
        assert abs(flat.mean()) < 4 * flat.std() / flat.size**0.5
        for lag in (1, 64, 384, 768, series.shape[1]):
            assert abs(np.corrcoef(flat[lag:], flat[:-lag])[0, 1]) < 4 / flat.size**0.5


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_erased_bits_carry_nothing_and_cost_no_energy(modulation):
    code, erased = nr_code(1, 96).pruned(6), range(192, 451)
    trial = Trial(code, FLOAT, modulation, erased=erased)
    assert trial.rate == code.info_bits / (code.sent_bits - 259)
    trial.run(12.0, 0, 0, 8)
    _, llrs = trial.frame(12.0, 0, 1)
    assert not llrs[:451].any() and llrs[451:].all()
    assert np.abs(llrs[451:]).mean() == pytest.approx(4 * trial.rate * 10**1.2, rel=0.02)


def test_refuses_bad_requests():
    code = random_code(0)
    for erased in (range(3), range(10, 10**12), range(-1, 9)):
        with pytest.raises(EsrlError, match="erased"):
            Trial(code, erased=erased)
    for request in ((np.nan, 0, 0, 1), (1e9, 0, 0, 1), (1, 0, -1, 1), (1, 0, 0, -1)):
        with pytest.raises(EsrlError):
            Trial(code).run(*request)
