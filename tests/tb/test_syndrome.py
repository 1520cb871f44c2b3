"""Descriptor bit 70, judged by the parity-check matrix and not by the model's own flag."""

import random
from dataclasses import replace

import numpy as np
import pytest

import esrl
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.packing import from_beats
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.coupling import is_codeword
from esrl.model.codes.random_code import random_code
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.regression.random_design import with_random_passes

CODE = random_code(4, lifting_size=5, coupling_length=2)
SEQUENCED = with_random_passes(CODE, random.Random(2))
DESIGNS = {
    "fixed": esrl.Design(name="a", codes=(CODE,), soft_output=True),
    "programmable passes": esrl.Design(
        name="b", codes=(SEQUENCED,), soft_output=True, programmable=True, pipeline=Pipeline(8)
    ),
}


def test_the_bit_is_number_70():
    assert Descriptor(syndrome=1).pack() == 1 << 70


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_satisfied_is_set_exactly_for_a_codeword(name):
    design = DESIGNS[name]
    core = esrl.build_decoder(design)
    scenario = Scenario(core.architecture)
    traffic = Traffic(scenario, 1)
    traffic.load()
    for _ in range(120):
        traffic.frame(syndrome=1, length=0, lifting_size=0)
    outcome = cosimulate(core, scenario)
    assert outcome.mismatches == []
    flags = []
    for number, frame in enumerate(scenario.frames):
        columns = from_beats(outcome.outputs[number], 5, design.beat_lanes, design.output_bits)
        word = (columns < 0).astype(np.uint8).reshape(1, -1)
        flags.append(frame.answer.status.satisfied)
        assert flags[-1] == is_codeword(frame.answer.code, word)[0]
    assert 10 < sum(flags) < 110
    assert esrl.verify(core, frames=4).throughput is not None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"window": 2}, "cannot have a plan with passes"),
        ({"message_memory": "records"}, 'needs message_memory = "edges"'),
        ({"message_memory": "wide"}, "use records or edges"),
    ],
)
def test_a_core_that_cannot_run_passes_says_why(changes, cause):
    with pytest.raises(esrl.EsrlError, match=cause):
        replace(esrl.Design(name="a", codes=(SEQUENCED,)), **changes)


@pytest.mark.slow
def test_a_programmable_core_without_passes_refuses_an_image_that_has_them():
    core = esrl.build_decoder(replace(DESIGNS["fixed"], programmable=True))
    with pytest.raises(esrl.EsrlError, match=r"needs \d+ passes"):
        core.registers.image([SEQUENCED], None)
