"""Corners that random traffic can miss, as surviving mutants and rare designs show."""

from dataclasses import replace

import pytest

from esrl.designs.catalog import load_code, load_design
from esrl.hw.assembly.building import architecture_of, build_decoder
from esrl.hw.engines.schedule.proven import proven_schedule
from esrl.hw.settings.design import Design
from esrl.model.codes.plan import LayerPlan
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.regression.random_design import random_design


def every_scale_behind_the_window(traffic, code):
    """The preset's 5G NR code brings a scale, but never slides."""
    for scale in traffic.scenario.architecture.scales:
        flat = {n: LayerPlan(code.pruned(n).plan.order, (scale,) * n) for n in code.row_counts}
        traffic.scenario.load([replace(code, plans=flat)])
        traffic.frame(0, code=0, length=7, lifting_size=0, iterations=3)


def processes_of_different_kinds(traffic, code):
    traffic.load()
    for combine in (0, 1):
        for process in (1, 0):
            traffic.frame(
                code=0, length=2 + process, lifting_size=0, process=process, combine=combine
            )


def each_column_of_a_larger_tail_punctured(traffic, code):
    plans = {rows: code.pruned(rows).plan for rows in range(5, code.rows + 1)}
    for column in range(5):
        traffic.scenario.load([replace(code, core_rows=5, tail_punctured=(column,), plans=plans)])
        traffic.frame(code=0, rows=7, length=1)


def a_changed_sign_under_every_tag(traffic, code):
    """Passes take their tags in turn, so frames in between move the deciding pass to each."""
    traffic.load()
    for turn in range(16):
        traffic.frame(code=0, length=1, iterations=1 + turn % 4, early_stop=0, syndrome=0)
        traffic.sign_flips()


CORNERS = (
    a_changed_sign_under_every_tag,
    every_scale_behind_the_window,
    processes_of_different_kinds,
    each_column_of_a_larger_tail_punctured,
)


@pytest.fixture(scope="module")
def core():
    return build_decoder(load_design("tiny-window"))


@pytest.mark.slow
@pytest.mark.parametrize("corner", CORNERS)
def test_the_verilog_equals_the_model(core, corner):
    scenario = Scenario(core.architecture)
    corner(Traffic(scenario, 0), core.design.codes[0])
    outcome = cosimulate(core, scenario, optimise=False)
    assert outcome.mismatches == [] and len(outcome.outputs) >= 4
    assert not any(frame.answer.status.error for frame in scenario.frames)


@pytest.mark.slow
def test_a_shorter_frame_may_follow_a_longer_one_at_once():
    """Bank 1 turns from a batch to a tail, whose column 1 is written 10 cycles into a pass. The
    frame before writes its own column 1 there a cycle later still."""
    drawn = random_design(7248)
    code = drawn.codes[0].with_length(2)
    slots = proven_schedule(code, drawn.pipeline).slots
    assert (slots[5].tail_edge, slots[5].write, slots[14].write) == (1, 10, 25 + 11)
    design = Design(name="two", codes=(code,), programmable=True, pipeline=drawn.pipeline)
    core = build_decoder(design)
    traffic = Traffic(scenario := Scenario(core.architecture), 0)
    traffic.load()
    for length in (2, 1, 2, 1):
        traffic.frame(rows=3, length=length, lifting_size=0, iterations=6, early_stop=0, syndrome=0)
    outcome = cosimulate(core, scenario, optimise=False)
    assert outcome.mismatches == [] and len(outcome.outputs) == 4


def test_tables_are_reloaded_though_a_rate_that_is_not_built_has_another_scale():
    architecture = architecture_of(random_design(9210))
    plans = architecture.design.code.plans.values()
    assert {s for plan in plans for steps in plan.passes for _, s in steps} - {*architecture.scales}
    scenario = Scenario(architecture)
    Traffic(scenario, 0).reload()
    assert [frame.answer.status.error for frame in scenario.frames] == [0] * 6


@pytest.mark.slow
def test_a_failed_check_waits_for_the_writes_of_a_long_last_layer(edited):
    """A short first layer fails while the iteration before it is still being written."""
    code = load_code("nr-bg1-z2").pruned(5)
    code = replace(code, plans={5: LayerPlan((4, 0, 1, 2, 3), (12,) * 5)})
    sound = build_decoder(Design(name="late", codes=(code,), rows=(5,)))
    scenario = Scenario(sound.architecture)
    traffic = Traffic(scenario, 0)
    for _ in range(12):
        traffic.frame(-3, iterations=4, early_stop=1, syndrome=1)
    hasty = edited(sound, "esrl_sequencer", r"& ~writes_left", "")
    assert cosimulate(sound, scenario, optimise=False).mismatches == []
    assert cosimulate(hasty, scenario, optimise=False).mismatches
