import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.codes.coupling import is_codeword
from esrl.model.construction.spreading import allowed_spreads, reallocate
from esrl.model.encoding.encoder import Encoder
from esrl.model.link.trial import Trial


def test_one_punctured_column_less_is_one_more_that_is_sent():
    variant, standard = load_code("nr-bg1-z22-one-punctured"), load_code("nr-bg1-z22")
    assert variant.name == "nr-bg1-z22-one-punctured"
    assert variant.sent_bits == standard.sent_bits + 22
    assert np.array_equal(variant.shifts, standard.shifts)


def test_the_tenfold_code_covers_the_standard_one():
    large, small = load_code("nr-bg1-z384-tenfold").pruned(6), load_code("nr-bg1-z384").pruned(6)
    bits = np.random.default_rng(0).integers(0, 2, (1, large.info_bits), np.uint8)
    word = Encoder(large).encode(bits)
    assert is_codeword(large, word).all()
    assert is_codeword(small, word.reshape(-1, 10, 384).sum(axis=1).reshape(1, -1) % 2).all()
    assert len(set(large.edges["shift"] // 384)) == 10


@pytest.mark.parametrize("suffix", ["coupled", "coupled-one-punctured"])
def test_a_coupled_variant_has_about_the_esrl_rate_and_decodes(suffix):
    code = load_code(f"nr-bg1-z48-{suffix}")
    assert code.rate == pytest.approx(load_code("esrl-z39").pruned(13).rate, abs=0.005)
    assert 0.3 < code.edges["spread"].mean() < 0.7
    for member in (code, code.pruned(6)):
        assert not Trial(member).run(6.0, 0, 0, 4).bit_errors.any()


@pytest.mark.slow
def test_the_stored_spread_is_what_the_papers_reallocation_finds():
    code, rng = load_code("nr-bg1-z384-coupled-one-punctured"), np.random.default_rng(0)
    allowed = allowed_spreads(code.rows, code.columns, 1)
    start = np.argmax(allowed * (1 + rng.random(allowed.shape)), axis=2)
    found = reallocate(np.where(code.shifts >= 0, start, -1), 1, 0, rng)
    assert np.array_equal(found, code.spread)
