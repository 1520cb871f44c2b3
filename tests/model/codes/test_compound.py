"""Sums of circulants, accumulators and subcodes, beside their plain matrices."""

from dataclasses import replace

import numpy as np
import pytest

import esrl
from esrl.model.formats.dispatch import write_code


@pytest.mark.parametrize(
    ("name", "options", "code_print", "link_print"),
    [
        ("ccsds-tc-128", {}, "726399f165309599", "a2c1ecd1eb6c5073"),
        ("ccsds-tc-128", {"shorten": 10}, "1c96d93802f244b3", "d159ae202daa201d"),
        ("ccsds-tc-128", {"puncture": "16:40"}, "28862d50320ddf6d", "9cdd69de2db19c4c"),
        ("ccsds-tc-128", {"length": 2}, "a4f4f8fade74179a", "a19055159feb185d"),
        ("ccsds-c2-8176-7154", {}, "4d155e362774d81e", "d37b08c6501bff2c"),
        ("dvbs2-16200-r89", {"puncture": "15000:15500"}, "0620e4fefa65a4f1", "0be685c0df89ac82"),
    ],
)
def test_fingerprints_are_those_that_release_0_2_stored(name, options, code_print, link_print):
    code = esrl.load_code(name, **options)
    assert (code.fingerprint[:16], esrl.Link(code, seed=3).fingerprint) == (code_print, link_print)


@pytest.mark.parametrize(
    ("name", "size"), [("ccsds-tc-128", 16), ("ccsds-c2", 511), ("dvbs2-16200-r89", 360)]
)
def test_the_structure_is_kept_and_is_found_again_in_the_plain_matrix(name, size):
    code = esrl.load_code(name)
    found = esrl.Code.from_matrix(code.parity_check_matrix())
    assert code.lifting_size == found.lifting_size == size and code.flattened.lifting_size == 1
    assert np.array_equal(found.edges, code.edges) and found.info_bits == code.info_bits
    assert found.accumulator == name.startswith("dvbs2")
    again = code.flattened.circulant_form
    assert again.plan == code.plan and again.fingerprint == code.fingerprint


def test_a_matrix_that_is_one_off_has_no_structure():
    matrix = esrl.load_code("ccsds-tc-128").parity_check_matrix().toarray()
    matrix[5] = np.roll(matrix[5], 1)
    assert esrl.Code.from_matrix(matrix).lifting_size == 1


@pytest.mark.parametrize(
    ("name", "options"), [("ccsds-c2-8160-7136", {}), ("ccsds-tc-128", {"shorten": 10})]
)
def test_the_circulant_form_of_a_shortened_code_sends_the_same_words(name, options):
    code = esrl.load_code(name, **options)
    form = code.circulant_form
    assert form.lifting_size > 1 and (form.info_bits, form.rate) == (code.info_bits, code.rate)
    bits = np.random.default_rng(0).integers(2, size=(3, code.info_bits))
    sent, words = esrl.Encoder(code).encode(bits), esrl.Encoder(form).encode(bits)
    assert np.array_equal(form.puncture(words), sent)
    assert np.array_equal(esrl.Decoder(form).decode_llrs(1.0 - 2 * sent).bits, words)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ccsds-tc-128", "ccsds-c2-8160-7136", "dvbs2-64800-r14"])
def test_a_profile_keeps_a_compound_code(tmp_path, name):
    code = esrl.load_code(name).circulant_form
    assert write_code(code, tmp_path / "code.json") == []
    read = esrl.load_code(tmp_path / "code.json")
    assert np.array_equal(read.edges, code.edges) and read.plans == code.plans
    for field in ("lifting_size", "accumulator", "subcode", "fill_bits", "shortened_bits"):
        assert getattr(read, field) == getattr(code, field)


def test_the_table_of_a_compound_code_is_its_plain_matrix_and_says_so():
    code = esrl.load_code("ccsds-tc-128")
    with pytest.warns(esrl.EsrlWarning, match="this one has Z = 1"):
        assert np.array_equal(code.shifts + 1, code.parity_check_matrix().toarray())


def test_a_plan_of_its_own_order_is_followed_check_by_check():
    code = esrl.load_code("ccsds-tc-128")
    plan = replace(code.plan, order=(2, 0, 3, 1), scales=(9, 10, 11, 12))
    flat = replace(code, plans={4: plan}).flattened
    assert flat.plan.order[::16] == (32, 0, 48, 16) and flat.plan.scales[::16] == plan.scales
    assert flat.circulant_form.plan == plan


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda code: replace(code, accumulator=True), "last 4 columns are no accumulator"),
        (lambda code: replace(code, subcode=((3, 8),)), "rising columns below 8"),
        (lambda code: replace(code, edges=np.tile(code.edges, 2)), "two edges of shift 0"),
    ],
)
def test_what_a_compound_code_cannot_be(change, cause):
    with pytest.raises(esrl.EsrlError, match=cause):
        change(esrl.load_code("ccsds-tc-128"))
