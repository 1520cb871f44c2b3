"""Every standard code: its released matrix, its encoder, its error rate and its core."""

import hashlib

import numpy as np
import pytest

from esrl.designs.catalog import load_code, load_design
from esrl.designs.families import FAMILIES
from esrl.model.codes.coupling import is_codeword, parity_check_matrix
from esrl.model.codes.standards.tables import with_scale
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.settings import DecoderSettings, FixedPoint
from esrl.model.encoding.encoder import Encoder
from esrl.model.formats.dispatch import read_code, write_code
from esrl.model.link.link import Link
from esrl.model.link.trial import Trial
from esrl.model.support.errors import EsrlError

# Each matrix was compared with the public copy that docs/standards.md names.
RELEASED = {
    "wifi": "b02b154fc3ffd14e",
    "wimax": "fe806f29414d4001",
    "docsis": "1f1ed1cd10bc7c3a",
    "ccsds-tc": "e6253f3a182ce099",
    "ccsds-ar4ja": "5b7082847db407e4",
    "ccsds-c2": "41b5ef324aaa9a64",
    "dvbs2": "476d3e45dfb2696e",
}


def digest(family):
    whole = hashlib.sha256()
    for name in FAMILIES[family].members:
        code = load_code(name).flattened
        plan = code.plan
        sizes = (code.lifting_size, code.info_bits, code.sent_bits, code.punctured)
        whole.update(repr((code.name, sizes, plan.last_scales, plan.level)).encode())
        for numbers in (
            *(code.edges[key] for key in ("row", "column", "shift")),
            plan.order,
            plan.scales,
        ):
            whole.update(np.array(numbers, "<i4").tobytes())
    return whole.hexdigest()[:16]


@pytest.mark.parametrize("family", RELEASED)
def test_released_codes_keep_their_names_matrices_and_plans(family):
    assert digest(family) == RELEASED[family]


@pytest.mark.slow
@pytest.mark.parametrize("family", RELEASED)
def test_every_code_encodes_with_its_message_first(family):
    rng = np.random.default_rng(0)
    for name in FAMILIES[family].members:
        # Setting up a long DVB-S2 encoder takes most of a second, and all are built alike.
        if name == "ccsds-c2" or (name.startswith("dvbs2-64800") and not name.endswith("r34")):
            continue
        code = load_code(name)
        messages = rng.integers(2, size=(2, code.info_bits))
        words = Encoder(code).encode(messages)
        assert is_codeword(code, words).all(), name
        assert np.array_equal(words[:, : code.info_bits], messages), name


def test_the_base_code_of_c2_has_two_message_bits_among_the_parity():
    positions = Encoder(load_code("ccsds-c2")).info_positions
    assert positions.tolist() == [*range(7154), 7154, 7672]


@pytest.mark.parametrize(
    ("name", "info_bits", "sent_bits", "unsent"),
    [
        ("wimax-2304-r34b", 1728, 2304, []),
        ("docsis-plc", 288, 384, [*range(48, 96), *range(384, 432)]),
        ("ccsds-ar4ja-1024-r12", 1024, 2048, range(2048, 2560)),
        ("ccsds-ar4ja-16384-r45", 16384, 20480, range(20480, 22528)),
        ("ccsds-c2-8160-7136", 7136, 8160, []),
        ("dvbs2-16200-r12", 7200, 16200, []),
        ("dvbs2-64800-r910", 58320, 64800, []),
    ],
)
def test_sizes_and_puncturing_are_the_standards(name, info_bits, sent_bits, unsent):
    code = load_code(name)
    assert (code.info_bits, code.sent_bits) == (info_bits, sent_bits)
    assert np.flatnonzero(~code.sent_mask).tolist() == list(unsent)


def test_wimax_at_rate_5_6_has_no_cycle_of_four():
    """Copies with 50 for the 68 in its last row have such cycles at ten lengths."""
    for length in range(576, 2305, 96):
        checks = parity_check_matrix(load_code(f"wimax-{length}-r56"))
        overlaps = checks @ checks.T
        overlaps.setdiag(0)
        assert overlaps.max() == 1


@pytest.mark.parametrize(
    ("name", "ebn0_db"),
    [
        ("wifi-1944-r12", 1.6),
        ("wimax-2304-r12", 1.6),
        ("docsis-long", 3.8),
        ("ccsds-tc-512", 2.7),
        ("ccsds-ar4ja-4096-r12", 1.4),
        ("ccsds-c2-8160-7136", 3.8),
        ("dvbs2-16200-r12", 1.2),
        ("dvbs2-16200-r14", 1.0),
    ],
)
def test_fixed_point_decodes_near_the_codes_threshold(name, ebn0_db):
    trial = Trial(load_code(name), DecoderSettings(iterations=30))
    good, bad = (trial.run(db, 7, 0, 64).bit_errors > 0 for db in (ebn0_db, ebn0_db - 1.5))
    assert good.sum() <= 3 and bad.sum() >= 20


def test_a_plans_level_counts_unless_the_settings_have_one():
    code = load_code("dvbs2-16200-r14")
    for words, level in (
        (FixedPoint(), 4),
        (FixedPoint(channel_bits=5), 2.4),
        (FixedPoint(channel_bits=3), 1),
        (FixedPoint(symbol_level=9), 9),
    ):
        settings = DecoderSettings(fixed_point=words)
        assert Decoder(code, settings).settings.fixed_point.level(code.rate) == level
        assert Link(code, settings).identity["symbol_level"] == level


def test_a_profile_keeps_a_plans_level(tmp_path):
    usual = load_code("wifi-648-r12")
    write_code(with_scale(usual, 13, level=5), tmp_path / "low.json")
    code = read_code(tmp_path / "low.json")
    assert code.plan.level == 5 and code.fingerprint != usual.fingerprint
    with pytest.raises(EsrlError, match="level for 12 rows must be 1 to 31"):
        with_scale(usual, 13, level=32)


@pytest.mark.parametrize("family", RELEASED)
def test_every_code_is_a_design(family):
    for name in FAMILIES[family].members:
        assert load_design(name).lanes > 1
