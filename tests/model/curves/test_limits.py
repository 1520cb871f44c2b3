import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import binom

from esrl.model.analysis.capacity import capacity_limit_db
from esrl.model.curves.limits import Limits, symbol_moments
from esrl.model.link.channels.modulation import axis_levels, esn0_db_at, probability_at


@pytest.mark.parametrize("k", [100, 500, 900])
def test_bpsk_and_qpsk_need_the_ebn0_that_the_analysis_finds(k):
    for modulation, bits in (("bpsk", 1), ("qpsk", 2)):
        ebn0_db = Limits(k, 1000, modulation, "awgn").capacity_db() - 10 * np.log10(bits * k / 1000)
        assert ebn0_db == pytest.approx(capacity_limit_db(k / 1000), abs=0.005)


def test_the_binary_channels_carry_half_a_bit_where_they_should():
    for channel, probability in (("bsc", 0.110028), ("bec", 0.5)):
        esn0_db = Limits(500, 1000, "bpsk", channel).capacity_db()
        assert probability_at(esn0_db, channel) == pytest.approx(probability, abs=1e-5)


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_the_moments_are_those_of_simulated_complex_symbols(channel):
    rng, count, levels = np.random.default_rng(0), 100_000, axis_levels("16qam")
    symbols = (levels[:, None] + 1j * levels).ravel() * 10 ** (9 / 20)
    noise, gains = rng.normal(0, 0.5**0.5, (2, count, 2)) @ [1, 1j]
    gains = gains if channel == "rayleigh" else np.ones(count)
    seen = gains * rng.choice(symbols, count) + noise
    others = logsumexp(-(abs(seen[:, None] - gains[:, None] * symbols) ** 2), axis=1)
    density = (np.log(16) - abs(noise) ** 2 - others) / np.log(2)
    due = pytest.approx((density.mean(), density.var()), rel=0.02)
    assert symbol_moments(9, "16qam", channel) == due


def test_on_the_erasure_channel_the_approximation_is_near_a_code_that_fills_any_n_less_k():
    limits, esn0_db = Limits(1000, 2000, "bpsk", "bec"), esn0_db_at(0.465, "bec")
    assert limits.least_fer(esn0_db) == pytest.approx(binom.sf(1000, 2000, 0.465), rel=0.15)
    assert limits.least_db(limits.least_fer(esn0_db)) == pytest.approx(esn0_db, abs=1e-3)
