import itertools
import math

import numpy as np
import pytest
from scipy.special import erfc, expit

from esrl.model.link.channels.modulation import (
    BITS_PER_SYMBOL,
    CHANNELS,
    axis_levels,
    llr_unit,
    transmit,
)


def send(ebn0_db, modulation, channel, count=240_001):
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, count, np.uint8)
    return bits, transmit(bits, ebn0_db, 1.0, modulation, channel, rng)


def q(x):
    return erfc(x / math.sqrt(2)) / 2


def test_labels_are_those_of_the_standard():
    signs = list(itertools.product([1, -1], repeat=4))
    levels = [a * (8 - b * (4 - c * (2 - d))) / math.sqrt(170) for a, b, c, d in signs]
    assert axis_levels("256qam") == pytest.approx(levels)
    assert axis_levels("16qam") == pytest.approx(np.array([1, 3, -1, -3]) / math.sqrt(10))


@pytest.mark.parametrize("modulation", ["16qam", "64qam", "256qam"])
def test_neighbours_differ_in_one_bit(modulation):
    labels = np.argsort(axis_levels(modulation))
    assert set(np.bitwise_count(labels[1:] ^ labels[:-1])) == {1}


@pytest.mark.parametrize(
    ("modulation", "channel", "ebn0_db", "formula"),
    [
        ("bpsk", "awgn", 2, lambda snr: q(math.sqrt(2 * snr))),
        ("qpsk", "awgn", 2, lambda snr: q(math.sqrt(2 * snr))),
        ("bpsk", "rayleigh", 6, lambda snr: (1 - math.sqrt(snr / (1 + snr))) / 2),
        ("qpsk", "rayleigh", 6, lambda snr: (1 - math.sqrt(snr / (1 + snr))) / 2),
        ("16qam", "awgn", 6, lambda snr: 3 / 4 * q(math.sqrt(12 / 15 * snr))),
        ("64qam", "awgn", 10, lambda snr: 7 / 12 * q(math.sqrt(18 / 63 * snr))),
        ("256qam", "awgn", 14, lambda snr: 15 / 32 * q(math.sqrt(24 / 255 * snr))),
    ],
)
def test_uncoded_error_rate_is_the_textbook_one(modulation, channel, ebn0_db, formula):
    bits, llrs = send(ebn0_db, modulation, channel)
    assert np.mean((llrs < 0) != bits) == pytest.approx(formula(10 ** (ebn0_db / 10)), rel=0.04)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
def test_llrs_predict_their_own_errors(modulation, channel):
    bits, llrs = send(1, modulation, channel)
    wrong = (llrs < 0) != bits
    for part in (np.abs(llrs) < 1.5, np.abs(llrs) >= 1.5):
        assert wrong[part].mean() == pytest.approx(expit(-np.abs(llrs[part])).mean(), rel=0.05)
    overlap = np.mean(1 / np.cosh(llrs.astype(float) / 2))
    assert llr_unit(1, 1.0, modulation, channel) == pytest.approx(-4 * math.log(overlap), rel=0.02)


@pytest.mark.parametrize("ebn0_db", [-20, 60])
def test_extreme_channels_stay_finite(ebn0_db):
    assert np.isfinite(send(ebn0_db, "256qam", "rayleigh", 999)[1]).all()
    assert 0 < llr_unit(ebn0_db, 1.0, "256qam", "awgn") < math.inf
