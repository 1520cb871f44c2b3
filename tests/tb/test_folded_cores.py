"""Folded cores beside the model, which knows nothing of lanes. ESRL_FULL_SIZE=1 adds large ones."""

import os
from dataclasses import replace

import pytest

import esrl
from esrl.model.codes.random_code import random_code
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.regression.exercise import random_exercise

full_size = pytest.mark.skipif(not os.environ.get("ESRL_FULL_SIZE"), reason="takes minutes")


@pytest.mark.slow
def test_each_code_in_the_roms_folds_as_far_as_it_must():
    codes = random_code(1, lifting_size=12, coupling_length=1), random_code(2, lifting_size=4)
    design = esrl.Design(
        name="folded",
        codes=tuple(code.with_length(1) for code in codes),
        lanes=3,
        stream_lanes=2,
        programmable=True,
        tables="rom",
    )
    core = esrl.build_decoder(design)
    assert not any(port.name.startswith("s_axil") for port in core.ports)
    exercise = random_exercise(core.architecture, 1, 60, bus_models=False)
    assert exercise.play(core, optimise=False).mismatches == []
    frames = [frame.answer.code for frame in exercise.scenario.frames]
    assert {design.fold(code.lifting_size) for code in frames if code} == {1, 2, 4}


@full_size
def test_the_papers_code_at_13_lanes_equals_the_model_in_every_posterior():
    design = replace(esrl.load_design("paper-z390"), lanes=13, encoder=False)
    result = esrl.verify(design, frames=4)
    assert design.engines == 11 and result.posteriors_compared and not result.failures


@pytest.mark.slow
def test_preloaded_tables_need_no_write_and_come_back_with_a_reset():
    code = random_code(1, lifting_size=4, coupling_width=0, coupling_length=1)
    design = esrl.Design(name="a", codes=(code,), lanes=2, programmable=True, tables="preloaded")
    core = esrl.build_decoder(design)
    traffic = Traffic(scenario := Scenario(core.architecture), 1)
    traffic.frame()
    other = code.edges.copy()
    other["shift"] = (other["shift"] + other["column"] * other["row"]) % 4
    scenario.load([replace(code, edges=other)])
    traffic.frame()
    scenario.settle()
    scenario.reset()
    traffic.frame()
    assert sum(step["do"] == "write" for step in scenario.steps) == 1
    assert [frame.answer.status.error for frame in scenario.frames] == [0] * 3
    assert cosimulate(core, scenario, optimise=False).mismatches == []
