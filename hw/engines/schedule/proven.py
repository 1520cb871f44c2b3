"""Schedules that the checker has passed. Each is compiled once in a process."""

from collections.abc import Sequence

from esrl.hw.engines.schedule.banking import waiting_writes
from esrl.hw.engines.schedule.bypass import BypassPlan, plan_bypass
from esrl.hw.engines.schedule.checker import (
    bypass_faults,
    port_faults,
    schedule_faults,
    word_faults,
)
from esrl.hw.engines.schedule.compiler import compile_schedule
from esrl.hw.engines.schedule.in_order import compile_in_order
from esrl.hw.engines.schedule.schedule import Schedule
from esrl.hw.engines.schedule.sharing import shared
from esrl.hw.engines.schedule.sums import compile_compound
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code

_GRAPH = "row", "column", "spread"
_schedules: dict[tuple, Schedule] = {}
_shared: dict[tuple, list[Schedule]] = {}


def structure(code: Code) -> tuple:
    """All that a schedule depends on. Plain codes that differ in shifts alone share a program."""
    if code.compound:
        return code.edges.tobytes(), code.lifting_size, code.accumulator, code.plan
    graph = (edges[name] for edges in (code.edges, code.tail_edges) for name in _GRAPH)
    return *(field.tobytes() for field in graph), code.plan


def proven_schedule(
    code: Code, pipeline: Pipeline, in_order: bool = False, banked: bool = False
) -> Schedule:
    """The compiled schedule, which the checker has passed."""
    key = structure(code), pipeline, in_order, banked
    if key not in _schedules:
        if in_order:
            schedule = compile_in_order(code, pipeline)
        else:
            schedule = compile_schedule(code, pipeline, banked=banked)
        _require_none(schedule_faults(schedule, code, pipeline), "schedule", code)
        _schedules[key] = schedule
    return _schedules[key]


def proven_compound(code: Code, fold: int, pipeline: Pipeline) -> Schedule:
    """That of a compound code, which the checker has played word by word."""
    key = structure(code), pipeline, fold
    if key not in _schedules:
        schedule = compile_compound(code, fold, pipeline)
        _require_none(word_faults(schedule, schedule.runs, fold, code, pipeline), "schedule", code)
        _schedules[key] = schedule
    return _schedules[key]


def proven_shared(
    codes: Sequence[Code], pipeline: Pipeline, banked: bool = False
) -> list[Schedule]:
    """Schedules for all the codes of a core, whose layers share their orders."""
    key = tuple(map(structure, codes)), pipeline, banked
    if key not in _shared:
        packed = [compile_schedule(code, pipeline, packed=True, banked=banked) for code in codes]
        schedules = shared(codes, packed, pipeline)
        for code, schedule in zip(codes, schedules, strict=True):
            _require_none(schedule_faults(schedule, code, pipeline), "schedule", code)
        _shared[key] = schedules
    return _shared[key]


def proven_bypass(code: Code, pipeline: Pipeline) -> BypassPlan:
    """The plan for that schedule's bypass registers, which the checker has passed."""
    schedule = proven_schedule(code, pipeline)
    plan = plan_bypass(schedule, code, pipeline)
    _require_none(bypass_faults(plan, schedule, code, pipeline), "bypass plan", code)
    return plan


def _require_none(faults: list[str], what: str, code: Code) -> None:
    if faults:
        raise RuntimeError(f"the {what} of {code.name} at {code.rows} rows is wrong: {faults[0]}")


def proven_buffer(schedule: Schedule, pipeline: Pipeline, edge: str) -> int | None:
    """The `waiting_writes` of a schedule, with which the checker finds no port asked twice."""
    spare = waiting_writes(schedule, pipeline, edge)
    if spare is not None and (faults := port_faults(schedule, pipeline, edge, spare)):
        raise RuntimeError(f"a buffer of {spare} writes is too small: {faults[0]}")
    return spare
