"""Which writes of a schedule can wait in a register for their next read, and spare the memory."""

from collections import defaultdict
from dataclasses import dataclass

from esrl.hw.engines.schedule.schedule import Schedule
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code

# Each adds about 1% to a core's area. docs/hardware.md has what they save.
BYPASS_REGISTERS = 2


@dataclass(frozen=True)
class BypassPlan:
    """By the number of a slot: the register that ``keeps`` its batch column after the write, and
    the one that its read ``recalls``. The ``last`` slots end their column's iteration."""

    keeps: dict[int, int]
    recalls: dict[int, int]
    last: frozenset[int]


def plan_bypass(
    schedule: Schedule, code: Code, pipeline: Pipeline, registers: int = BYPASS_REGISTERS
) -> BypassPlan:
    """Give the registers to the shortest waits first. One may reach into the next iteration."""
    slots, period, uses = schedule.slots, schedule.period, defaultdict(list)
    for number, slot in enumerate(slots):
        if slot.edge is not None:
            uses[code.edges["column"][slot.edge]].append(number)
    waits = []
    for numbers in uses.values():
        for writer, reader in zip(numbers, [*numbers[1:], numbers[0]], strict=True):
            # A register holds the column from its write until the memory would have answered.
            start = slots[writer].write + pipeline.depth
            end = slots[reader].read + 1
            if reader <= writer:
                end += period
            waits.append((end + 1 - start, start % period, writer, reader))
    busy, keeps, recalls = [0] * registers, {}, {}
    for length, start, writer, reader in sorted(waits):
        span = (1 << length) - 1 << start
        cycles = (span | span >> period) & (1 << period) - 1
        for register in range(registers):
            if not busy[register] & cycles:
                busy[register] |= cycles
                keeps[writer] = recalls[reader] = register
                break
    return BypassPlan(keeps, recalls, frozenset(numbers[-1] for numbers in uses.values()))
