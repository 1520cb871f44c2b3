"""Schedules that the checker has passed. Each is compiled once in a process."""

from esrl.hw.engines.schedule.banking import waiting_writes
from esrl.hw.engines.schedule.bypass import BypassPlan, plan_bypass
from esrl.hw.engines.schedule.checker import bypass_faults, port_faults, schedule_faults
from esrl.hw.engines.schedule.compiler import compile_schedule
from esrl.hw.engines.schedule.in_order import compile_in_order
from esrl.hw.engines.schedule.schedule import Schedule
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code

_GRAPH = "row", "column", "spread"
_schedules: dict[tuple, Schedule] = {}


def structure(code: Code) -> tuple:
    """All that a schedule depends on. Codes that differ in shifts alone share their programs."""
    graph = (edges[name] for edges in (code.edges, code.tail_edges) for name in _GRAPH)
    return *(field.tobytes() for field in graph), code.plan


def proven_schedule(code: Code, pipeline: Pipeline, in_order: bool = False) -> Schedule:
    """The compiled schedule, which the checker has passed."""
    key = structure(code), pipeline, in_order
    if key not in _schedules:
        schedule = (compile_in_order if in_order else compile_schedule)(code, pipeline)
        for fault in schedule_faults(schedule, code, pipeline):
            raise RuntimeError(f"the schedule of {code.name} at {code.rows} rows is wrong: {fault}")
        _schedules[key] = schedule
    return _schedules[key]


def proven_bypass(code: Code, pipeline: Pipeline) -> BypassPlan:
    """The plan for that schedule's bypass registers, which the checker has passed."""
    schedule = proven_schedule(code, pipeline)
    plan = plan_bypass(schedule, code, pipeline)
    for fault in bypass_faults(plan, schedule, code, pipeline):
        raise RuntimeError(f"the bypass plan of {code.name} at {code.rows} rows is wrong: {fault}")
    return plan


def proven_buffer(schedule: Schedule, pipeline: Pipeline, edge: str) -> int | None:
    """The `waiting_writes` of a schedule, with which the checker finds no port asked twice."""
    spare = waiting_writes(schedule, pipeline, edge)
    if spare is not None and (faults := port_faults(schedule, pipeline, edge, spare)):
        raise RuntimeError(f"a buffer of {spare} writes is too small: {faults[0]}")
    return spare
