"""Cores whose streams leave out ranges of shortened and punctured bits."""

from dataclasses import replace

import numpy as np
import pytest

import esrl
from esrl.hw.protocol.frames import output_mask, pack_input, unpack_input
from esrl.hw.protocol.packing import unpack_words
from esrl.model.codes.random_code import random_code
from esrl.tb.regression.exercise import random_exercise

# Column 0 is punctured as a whole, and the last message bits are shortened.
BLOCK = random_code(2, lifting_size=7, coupling_width=0, coupling_length=1, info_columns=4, rows=4)
BLOCK = BLOCK.with_shortened([0, 1, *range(24, 28)], False).with_punctured([(40, 43)])
COUPLED = random_code(1, lifting_size=6).with_punctured([(10, 15)])


def test_a_stream_of_single_values_is_what_the_near_earth_standard_sends():
    design = esrl.load_design("ccsds-c2-8160-7136")
    design, named = replace(design, stream_lanes=1), esrl.load_code("ccsds-c2-8160-7136")
    message = np.random.default_rng(1).integers(2, size=(1, 7136), dtype=np.uint8)
    code, sent = design.code, named.puncture(esrl.Encoder(named).encode(message))[0]
    word = esrl.Encoder(code).encode(message)[0]
    beats = pack_input(design.framing, code, word, 6, code.sent_columns)
    assert unpack_words(beats, 1, 6).ravel().tolist() == sent.tolist() and len(beats) == 8160
    assert word[output_mask(code, 14)].tolist() == message[0].tolist()
    inside = unpack_input(design.framing, code, beats, 6, code.sent_columns).ravel()
    assert inside[:18].tolist() == [31] * 18 and np.array_equal(inside[18:], word[18:])


@pytest.mark.parametrize(
    ("code", "settings", "words"),
    [
        (BLOCK, {"programmable": True}, 'give the core tables = "rom"'),
        (BLOCK, {"architecture": "unrolled"}, "can only leave out whole columns"),
        (BLOCK, {"dma_bytes": 4}, "DMA top needs stream_lanes = 1"),
        (COUPLED, {"window": 2}, "hold for its own length alone"),
    ],
)
def test_a_core_that_cannot_have_ranges_says_why(code, settings, words):
    with pytest.raises(esrl.EsrlError, match=words):
        esrl.Design(name="a", codes=(code,), **settings)


@pytest.mark.slow
def test_every_posterior_beat_and_cycle_is_the_models():
    code = replace(BLOCK, fill_bits=4, core_rows=None).with_length(2)
    core = esrl.build_decoder(esrl.Design(name="a", codes=(code,), lanes=1, stream_lanes=3))
    exercise = random_exercise(core.architecture, 1, 40, bus_models=False)
    assert exercise.play(core, optimise=False).mismatches == []
