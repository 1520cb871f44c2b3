import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esrl.hw.engines.schedule.checker import schedule_faults
from esrl.hw.engines.schedule.compiler import compile_schedule
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.nr import nr_code
from esrl.model.codes.random_code import random_code
from esrl.tb.regression.random_design import with_random_passes

CODE = random_code(3, info_columns=8, rows=7)


@given(
    seed=st.integers(0, 999),
    width=st.integers(0, 2),
    rows=st.integers(3, 9),
    depth=st.integers(4, 10),
    in_flight=st.sampled_from([1, 2, 4]),
)
def test_the_checker_passes_every_compiled_schedule(seed, width, rows, depth, in_flight):
    code, pipeline = random_code(seed, coupling_width=width, rows=rows), Pipeline(depth, in_flight)
    if seed % 2:
        code = with_random_passes(code, random.Random(seed))
    schedule = compile_schedule(code, pipeline)
    assert schedule_faults(schedule, code, pipeline) == []
    assert schedule.period >= len(code.edges)


def test_layers_of_5g_nr_overlap():
    code, pipeline = nr_code(1, 384), Pipeline()
    one_by_one = 2 * len(code.edges) + code.rows * (pipeline.depth - 2)
    assert compile_schedule(code, pipeline).period < 0.5 * one_by_one


def with_slot(schedule, number, **changes):
    slots = list(schedule.slots)
    slots[number] = replace(slots[number], **changes)
    return replace(schedule, slots=tuple(slots))


def swap_writes(schedule, a, b):
    first, second = schedule.slots[a].write, schedule.slots[b].write
    return with_slot(with_slot(schedule, a, write=second), b, write=first)


@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda s: replace(s, slots=s.slots[1:]), "each edge once"),
        (lambda s: with_slot(s, 0, layer=1), "wrong layer"),
        (lambda s: with_slot(s, 0, write=s.slots[1].write), "write port"),
        (lambda s: with_slot(s, 1, read=s.slots[0].read), "read port"),
        (lambda s: with_slot(s, 0, write=2 * s.period), "outside its iteration"),
        (lambda s: with_slot(s, 1, queue_entry=s.slots[0].queue_entry), "queue entry"),
        (lambda s: swap_writes(s, 0, len(s.slots) // 2), "hold register"),
    ],
)
def test_the_checker_finds_a_planted_fault(spoil, words):
    schedule = spoil(compile_schedule(CODE, Pipeline()))
    assert any(words in fault for fault in schedule_faults(schedule, CODE, Pipeline()))


def test_the_checker_finds_a_column_that_is_read_before_it_is_written():
    faults = schedule_faults(compile_schedule(CODE, Pipeline(4)), CODE, Pipeline(10))
    assert any(": column 0 does not hold" in fault for fault in faults)
