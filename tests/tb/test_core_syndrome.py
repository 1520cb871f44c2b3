"""Descriptor bit 71, set beside the parity-check matrix and not the model's own flag."""

import random

import numpy as np
import pytest

import esrl
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.packing import from_beats
from esrl.model.codes.coupling import is_codeword
from esrl.model.codes.random_code import random_code
from esrl.model.decoding.reference import decode_reference
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.regression.random_design import with_random_passes

CODE = random_code(4, lifting_size=4, coupling_length=2, rows=7)


def holds_core_rows(code, bits):
    return is_codeword(code.pruned(code.min_rows), bits[:, code.member_bits(code.min_rows)])


def test_the_bit_is_number_71():
    assert Descriptor(core_syndrome=1, reserved=0).pack() == 1 << 71


@pytest.mark.parametrize("stop", ["core-syndrome", "core-checked"])
def test_the_models_flag_says_whether_the_rows_of_the_highest_rate_hold(stop):
    channel = np.random.default_rng(1).normal(7, 7, (40, CODE.code_bits)).astype(np.int8)
    settings = esrl.DecoderSettings(iterations=3, stop=stop)
    decoded = esrl.Decoder(CODE, settings).decode(channel, workers=1)
    reference = decode_reference(CODE, channel, settings)
    assert all(np.array_equal(value, getattr(reference, k)) for k, value in vars(decoded).items())
    assert decoded.satisfied.tolist() == holds_core_rows(CODE, decoded.bits).tolist()
    assert is_codeword(CODE, decoded.bits).sum() < decoded.satisfied.sum() < len(channel)
    assert (decoded.iterations < 3).any() == (stop == "core-syndrome")


def test_a_core_without_room_for_the_highest_rate_checks_all_rows():
    design = esrl.Design(name="a", codes=(CODE,), rows=(7,), programmable=True)
    assert design.settings(early_stop=True, core_syndrome=True).stop == "syndrome"


@pytest.mark.slow
def test_the_core_checks_those_rows_though_no_frame_can_have_their_rate():
    code = with_random_passes(CODE, random.Random(2))
    design = esrl.Design(name="a", codes=(code,), rows=(6, 7), soft_output=True)
    core = esrl.build_decoder(design)
    traffic = Traffic(scenario := Scenario(core.architecture), 1)
    for _ in range(100):
        traffic.frame(syndrome=0, core_syndrome=1)
    outcome = cosimulate(core, scenario, optimise=False)
    assert outcome.mismatches == []
    flags = []
    for number, frame in enumerate(scenario.frames):
        word = (from_beats(outcome.outputs[number], 4, 4, 8) < 0).astype(np.uint8).reshape(1, -1)
        flags.append(frame.answer.status.satisfied)
        assert flags[-1] == holds_core_rows(frame.answer.code, word)[0]
    assert 10 < sum(flags) < 95
