"""Cores of single-port RAMs, and the proof that no bank of messages is asked twice."""

from dataclasses import replace

import pytest

import esrl
from esrl.hw.assembly.building import architecture_of
from esrl.hw.engines.schedule.banking import waiting_writes
from esrl.hw.engines.schedule.checker import port_faults
from esrl.hw.engines.schedule.compiler import compile_schedule
from esrl.hw.engines.schedule.schedule import Schedule, Slot
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.random_code import random_code

TINY = esrl.load_design("tiny")
CHIP_LIKE = replace(
    TINY,
    rows=(4, 7),
    harq_processes=0,
    single_port=True,
    two_port_memories=("queue",),
    message_memory="edges",
    pipeline=Pipeline(5, first_registers=("fetched",)),
)


def test_the_checker_passes_the_compilers_buffer_and_no_smaller_one():
    sizes = set()
    for seed in range(30):
        code = random_code(seed, lifting_size=3, info_columns=12, core_rows=3, rows=6)
        pipeline = Pipeline(4 + seed % 7)
        schedule = compile_schedule(code, pipeline)
        sizes.add(spare := waiting_writes(schedule, pipeline, "edge"))
        assert spare is None or port_faults(schedule, pipeline, "edge", spare) == []
        if spare != 1:
            assert "asked twice" in port_faults(schedule, pipeline, "edge", (spare or 13) - 1)[0]
    assert len(sizes) > 3


def test_a_bank_with_more_accesses_than_cycles_has_no_buffer_that_serves():
    slots = tuple(Slot(0, n, 2 * n, None, n, n + 11, n) for n in range(12))
    assert waiting_writes(Schedule(slots, 12), Pipeline(), "edge") is None
    assert port_faults(Schedule(slots, 12), Pipeline(), "edge", 100)


def test_a_schedule_waits_only_as_long_as_its_busiest_bank_needs():
    """At 4 rows, the plan has hardly a stall, and more even edges than odd ones."""
    code, pipeline = esrl.load_code("esrl-z39-chip").pruned(4), CHIP_LIKE.pipeline
    plain, banked = (compile_schedule(code, pipeline, banked=each) for each in (False, True))
    even = sum(slot.edge % 2 == 0 for slot in plain.slots)
    assert plain.period < banked.period == 2 * even
    assert waiting_writes(plain, pipeline, "edge") is None
    assert waiting_writes(banked, pipeline, "edge") is not None


def test_pairs_change_no_cycle():
    one, two = architecture_of(replace(TINY, single_port=True)), architecture_of(TINY)
    code = TINY.code.pruned(7)
    assert one.timeline(code, 5) == two.timeline(code, 5)


@pytest.mark.slow
def test_a_core_of_single_port_rams_equals_the_model():
    core = esrl.build_decoder(CHIP_LIKE)
    assert {m.role for m in core.memories if m.kind == "ram" and not m.single_port} == {"queue"}
    assert core.of_kind(["banked_message"]) and core.of_kind(["paired_posterior"])
    assert esrl.verify(core, frames=6, optimise=False).failures == []


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"two_port_memories": ["queue"]}, "needs single_port = true"),
        ({"single_port": True, "two_port_memories": ["fifo"]}, "use posterior, "),
        ({"single_port": True, "architecture": "unrolled"}, "it has no RAM"),
    ],
)
def test_settings_that_cannot_go_together_are_refused(settings, reason):
    with pytest.raises(esrl.EsrlError, match=reason):
        esrl.Design(name="mine", codes=TINY.codes, **settings)


def test_a_register_that_no_pipeline_has_is_refused():
    with pytest.raises(esrl.EsrlError, match="has 'fetch'; use rotated, "):
        Pipeline(first_registers=("fetch",))
