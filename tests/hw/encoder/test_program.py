"""The stored encoder's programs, run in NumPy, against the model's encoder."""

from dataclasses import replace

import numpy as np
import pytest

from esrl import Code, Encoder, EsrlError, load_code
from esrl.designs.families import FAMILIES
from esrl.hw.encoder.stored import program as programs
from esrl.hw.encoder.stored.program import Mode, parity_program
from esrl.model.codes.compound import bit_places


def encoded(code, message):
    """What the hardware does with the program."""
    program = parity_program(code)
    memory = np.random.default_rng(0).integers(2, size=(program.columns, code.lifting_size))
    memory.flat[: len(program.message)] = 0
    memory.flat[np.flatnonzero(program.message)] = message
    for each in program.sums:
        assert all(shift == 0 for column, shift in each.terms if column == each.target)
        total = sum(np.roll(memory[column], -shift) for column, shift in each.terms) % 2
        if each.mode == Mode.RUNNING:
            total = (total.cumsum() - total) % 2
        elif each.mode == Mode.FIRST_BIT:
            total[1:] = 0
        memory[each.target] = total
    word = np.zeros(code.code_bits, np.uint8)
    word[bit_places(code)] = memory[: code.columns].ravel()
    return word


def assert_equals_the_model(code):
    messages = np.random.default_rng(1).integers(2, size=(3, code.info_bits))
    for message, word in zip(messages, Encoder(code).encode(messages), strict=True):
        assert np.array_equal(encoded(code, message), word)


@pytest.mark.parametrize(
    "name",
    [
        *("wifi-648-r56", "wimax-576-r34b", "nr-bg1-z6", "dvbs2-16200-r89", "ccsds-tc-128"),
        *("ccsds-ar4ja-1024-r12", "ccsds-ar4ja-1024-r45", "ccsds-c2", "ccsds-c2-8160-7136"),
    ],
)
def test_a_standard_code_gives_the_models_words(name):
    assert_equals_the_model(load_code(name).circulant_form)


@pytest.mark.parametrize("seed", range(30))
def test_any_table_of_shifts_gives_the_models_words(seed):
    """Most of these have a singular parity part, and many have redundant checks."""
    rng = np.random.default_rng(seed)
    size, rows = int(rng.integers(2, 10)), int(rng.integers(1, 5))
    shifts = rng.integers(-1, size, (rows, rows + int(rng.integers(1, 4))))
    shifts[0], shifts[:, :2] = np.abs(shifts[0]), np.abs(shifts[:, :2])
    assert_equals_the_model(Code.from_shifts(shifts, size))


@pytest.mark.slow
def test_every_standard_code_has_a_program():
    for family in ("wifi", "wimax", "nr", "docsis", "dvbs2", "ccsds-ar4ja", "ccsds-tc", "ccsds-c2"):
        for name in FAMILIES[family].members:
            code = load_code(name).circulant_form
            assert parity_program(code).message.sum() == code.info_bits, name


def test_a_generator_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(programs, "MAX_TERMS", 100)
    with pytest.raises(EsrlError, match="has over 100 terms"):
        parity_program(replace(load_code("ccsds-ar4ja-1024-r12")))
