import numpy as np
import pytest
from numba import njit
from scipy import stats

from esrl.model.codes.nr import nr_code
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.decoding.vectors import LANES, load, store
from esrl.model.link.campaign import Curve
from esrl.model.link.channels import binary
from esrl.model.link.link import Link
from esrl.model.link.results import read_results, resume, write_results
from esrl.model.link.trial import Trial
from esrl.model.support.errors import EsrlError


@pytest.mark.parametrize(("normal", "law"), [(True, stats.norm), (False, stats.expon)])
def test_draws_follow_their_law_into_both_tails(normal, law):
    scratch = np.random.default_rng(1).integers(0, 2**32, binary.STATE_WORDS, np.uint32)
    tail = np.geomspace(1e-6, 0.4, 20)
    shares = np.r_[tail, 1 - tail[::-1]]
    edges, counts, values = [-np.inf, *law.ppf(shares), np.inf], 0, np.empty(1 << 20)
    for _ in range(8):
        binary.fill_from_lanes(scratch, values, len(values), normal)
        counts += np.histogram(values, edges)[0]
    assert stats.chisquare(counts, np.diff([0, *shares, 1]) * counts.sum()).pvalue > 1e-3


def test_the_rarest_fades_are_the_quantiles_of_their_bits():
    @njit
    def powers(first, second, target):
        store(target, 0, binary._power(load(first, 0), load(second, 0)))

    steps = np.geomspace(1, 2**31, LANES).astype(np.uint32) - 1
    chance = (steps + 1 / 2048) / 2**32
    for upper, due in enumerate((stats.expon.ppf(chance), stats.expon.isf(chance))):
        powers(2 * steps + np.uint32(upper), 0 * steps, found := np.empty(LANES, np.float32))
        np.testing.assert_allclose(found, due, rtol=1e-5)


@pytest.mark.parametrize(
    "link", [("qpsk", "awgn"), ("bpsk", "rayleigh"), ("256qam", "awgn"), ("16qam", "rayleigh")]
)
def test_llrs_are_distributed_as_with_numpys_noise(link):
    code, settings, samples = nr_code(1, 384), DecoderSettings(algorithm="nms"), []
    for fast_noise in (False, True):
        trial = Trial(code, settings, *link, fast_noise=fast_noise)
        bits, llrs = map(np.array, zip(*(trial.frame(5, 0, i) for i in range(4)), strict=True))
        samples.append(code.puncture(llrs * (1 - 2.0 * trial.encoder.encode(bits))))
    assert not np.array_equal(*samples)
    assert stats.ks_2samp(*(sample.ravel() for sample in samples)).pvalue > 1e-3
    assert len(np.unique(samples[1])) > 0.99 * samples[1].size


def test_a_checkpoint_names_its_noise(tmp_path):
    code, path = nr_code(2, 6), tmp_path / "counts.json"
    write_results(path, Link(code, modulation="qpsk", fast_noise=True), Curve())
    assert read_results(path)[0].fast_noise
    with pytest.raises(EsrlError, match="noise: fast there, the default here"):
        resume(path, Link(code, modulation="qpsk"))
    assert Link(code, fast_noise=True).fingerprint == Link(code).fingerprint
