"""Programs of steps, whose layers share their orders of reads and of writes."""

import os
import random

import pytest

import esrl
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.tables import table_shapes
from esrl.hw.engines.schedule.checker import schedule_faults
from esrl.hw.engines.schedule.compiler import compile_schedule
from esrl.hw.engines.schedule.sharing import shared
from esrl.hw.engines.schedule.steps import Segments
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.random_code import random_code
from esrl.tb.regression.random_design import with_random_passes


def orders(schedules):
    """The distinct orders in which layers are read."""
    return {
        tuple((slot.edge, slot.tail_edge) for slot in schedule.slots if slot.layer == layer)
        for schedule in schedules
        for layer in range(schedule.slots[-1].layer + 1)
    }


@pytest.mark.parametrize("seed", range(21))
def test_shared_schedules_are_sound_and_keep_their_cycles_with_fewer_orders(seed):
    code = random_code(seed, coupling_width=seed % 3, rows=8)
    code = with_random_passes(code, random.Random(seed))
    codes, pipeline = list(map(code.pruned, code.row_counts)), Pipeline(4 + seed % 7, 1 << seed % 3)
    packed = [compile_schedule(member, pipeline, packed=True) for member in codes]
    schedules = shared(codes, packed, pipeline)
    for member, before, after in zip(codes, packed, schedules, strict=True):
        assert schedule_faults(after, member, pipeline) == []
        assert (after.passes, after.drains) == (before.passes, before.drains)
        assert after.most_queued(pipeline.queue_turnaround) <= after.queue_depth
    assert len(orders(schedules)) < len(orders(packed))


@pytest.mark.parametrize(("nested", "size"), [(True, 5), (False, 7)])
def test_each_run_is_found_where_the_table_says(nested, size):
    table, runs = Segments(nested), ["abc", "bc", "abc", "xy"]
    starts = [table.start(run) for run in runs]
    found = [table.items[at : at + len(run)] for at, run in zip(starts, runs, strict=True)]
    assert found == list(map(list, runs)) and len(table.items) == size


@pytest.mark.skipif(not os.environ.get("ESRL_FULL_SIZE"), reason="takes several seconds")
def test_the_roms_of_a_lean_core_hold_a_fifth_of_an_instruction_for_each_cycle():
    shapes = table_shapes(Geometry(esrl.load_design("lean-z39")))
    assert sum(bits * words for bits, words in shapes.values()) <= 36 * 45_547 / 5
