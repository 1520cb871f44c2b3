"""Puncturing and shortening of single bits, from the code to stored results."""

from dataclasses import replace

import numpy as np
import pytest

from esrl.designs.catalog import load_code, load_design
from esrl.model.codes.coupling import is_codeword, parity_check_matrix
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.encoding.encoder import Encoder
from esrl.model.formats.dispatch import write_code
from esrl.model.link.campaign import Curve
from esrl.model.link.link import Link
from esrl.model.link.results import read_results, write_results
from esrl.model.support.errors import EsrlError

EVEN = "6 3 31\n1 2 4 8 16 0\n5 10 20 9 18 0\n25 19 7 14 28 0\n"


@pytest.fixture(params=["nr-bg2-z8", "esrl-tiny-z7", "dependent checks"])
def source(request, tmp_path):
    if " " not in request.param:
        return request.param
    (tmp_path / "even.qc").write_text(EVEN)
    return tmp_path / "even.qc"


def test_a_message_comes_back_without_its_unsent_bits(source):
    whole, code = load_code(source), load_code(source, puncture="-5:", shorten=13)
    assert (code.info_bits, code.sent_bits) == (whole.info_bits - 13, whole.sent_bits - 18)
    messages = np.random.default_rng(0).integers(2, size=(5, code.info_bits))
    encoder = Encoder(code)
    words = encoder.encode(messages)
    assert np.array_equal(words, Encoder(whole).encode(np.pad(messages, ((0, 0), (0, 13)))))
    assert is_codeword(whole, words).all()
    for algorithm in ("fixed", "nms"):
        decoder = Decoder(code, DecoderSettings(algorithm=algorithm, iterations=20))
        decoded = decoder.decode_llrs(4 - 8.0 * code.puncture(words), workers=1)
        assert np.array_equal(decoded.bits[:, encoder.info_positions], messages)


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_a_simulated_frame_has_erased_and_known_bits_and_pays_for_neither(source, modulation):
    code = load_code(source, puncture=(20, 25), shorten=13)
    trial = Link(code, DecoderSettings(algorithm="nms"), modulation).trial()
    message, llrs = trial.frame(40, 0, 3)
    assert trial.rate == code.info_bits / code.sent_bits
    assert not llrs[20:25].any() and (llrs[code.known_mask] > 1e5).all()
    word = Encoder(code).encode(message[None])[0]
    assert np.array_equal(code.puncture(llrs) < 0, code.puncture(word))
    assert not trial.run(40, 0, 0, 20).bit_errors.any()


def test_whole_columns_become_part_of_the_matrix_and_build():
    whole, code = load_code("nr-bg2-z8"), load_code("nr-bg2-z8", puncture="16:24", shorten=16)
    assert (code.punctured, code.has_bit_ranges) == ((0, 1, 2), False)
    expected = np.delete(parity_check_matrix(whole).toarray(), range(64, 80), axis=1)
    assert np.array_equal(parity_check_matrix(code).toarray(), expected)
    design = load_design("nr-bg2-z8", puncture="16:24", shorten=16)
    assert design.code.fingerprint == code.fingerprint


@pytest.mark.parametrize("options", [{"puncture": "16:20"}, {"puncture": "-8:"}, {"shorten": 5}])
def test_the_engines_take_the_rest_as_ranges(options):
    assert load_design("nr-bg2-z8", **options).code.has_bit_ranges


def test_pruning_and_length_keep_the_same_bits_unsent():
    code = load_code("esrl-tiny-z7", puncture="100:110", shorten=3)
    member = code.pruned(code.min_rows)
    assert np.array_equal(member.sent_mask, code.sent_mask[code.member_bits(member.rows)])
    assert member.info_bits == code.info_bits
    with pytest.raises(EsrlError, match="length is fixed"):
        code.with_length(code.coupling_length + 1)
    one, three = (load_code("nr-bg2-z8", puncture="20:25", shorten=3, length=n) for n in (1, 3))
    assert np.array_equal(three.sent_mask, np.tile(one.sent_mask, 3))
    assert three.with_length(1).fingerprint == one.fingerprint


def test_profiles_and_results_keep_the_ranges(tmp_path):
    code = load_code("nr-bg2-z8", puncture=["20:25", "30:33"], shorten=3)
    assert not write_code(code, tmp_path / "code.json")
    assert load_code(tmp_path / "code.json").fingerprint == code.fingerprint
    write_results(tmp_path / "result.json", Link(code), Curve())
    assert read_results(tmp_path / "result.json")[0].code.fingerprint == code.fingerprint
    other = replace(code, punctured_bits=((20, 25), (31, 34)))
    assert other.fingerprint != code.fingerprint
    assert Link(other).fingerprint != Link(code).fingerprint


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"puncture": "5:5"}, "0 <= A < B <= 416"),
        ({"puncture": "0:417"}, "0 <= A < B <= 416"),
        ({"puncture": ":"}, "every column is punctured"),
        ({"puncture": "5-9"}, "use A:B"),
        ({"puncture": [1, 2, 3]}, "use A:B"),
        ({"shorten": 80}, "0 to 79"),
        ({"shorten": -1}, "from 0 up"),
    ],
)
def test_impossible_ranges_are_refused(options, reason):
    with pytest.raises(EsrlError, match=reason):
        load_code("nr-bg2-z8", **options)
