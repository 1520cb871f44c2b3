"""The Verilog against the model on small designs, with every misuse and the predicted cycles."""

import re
from dataclasses import replace

import pytest

from esrl.hw.assembly.building import build_decoder
from esrl.hw.settings.design import Design
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.random_code import random_code
from esrl.model.decoding.settings import FixedPoint
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.verify import verify

pytestmark = pytest.mark.slow


def design(width, size, length, **settings):
    code = random_code(length, coupling_width=width, lifting_size=size, coupling_length=length)
    return Design(name="small", codes=(code,), **settings)


DESIGNS = {
    "block": design(0, 8, 1, double_buffer=False, stream_lanes=3, pipeline=Pipeline(4, 1)),
    "long": design(1, 5, 12, fixed_point=FixedPoint(channel_bits=4, message_bits=5)),
    "window": design(
        2, 6, 7, window=4, step=2, soft_output=True, harq_processes=2, pipeline=Pipeline(10, 4)
    ),
    "programmable": design(2, 12, 2, programmable=True, harq_processes=1, stream_lanes=5),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_verilog_equals_the_model(name):
    result = verify(build_decoder(DESIGNS[name]), seed=1)
    assert result.failures == []
    assert 0 < result.frames_satisfied < result.frames - result.frames_with_errors
    assert result.frames_with_errors > 10 and result.rows == [3, 4, 5]
    assert result.throughput.cycles_per_frame == result.throughput.predicted_cycles_per_frame


def test_a_fault_that_spares_the_decisions_is_found_in_the_posteriors():
    """The Verilog scales by 13/16 where the model scales by 12/16."""
    good = DESIGNS["block"]
    plans = {
        rows: replace(good.code.pruned(rows).plan, scales=(13,) * rows)
        for rows in good.code.row_counts
    }
    wrong = build_decoder(replace(good, codes=(replace(good.code, plans=plans),)))
    result = verify(replace(build_decoder(good), modules=wrong.modules), frames=1)
    assert result.failures[0].frame == 0
    assert re.match(r"batch 0, column \d+, lane \d+: the posterior is", result.failures[0].what)


def test_a_refused_frame_that_leaves_late_does_not_free_a_single_buffer(tiny):
    core = build_decoder(replace(tiny.design, double_buffer=False))
    scenario = Scenario(core.architecture)
    Traffic(scenario, 0).blocked_output()
    outcome = cosimulate(core, scenario, optimise=False)
    assert outcome.mismatches == [] and len(outcome.outputs) == 8
