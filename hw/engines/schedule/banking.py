"""How many writes must wait, if the edges' messages lie in two single-port banks.

The parity of an edge's number is its bank. A read never waits, so a bank takes a write only in a
cycle in which it is not read. A frame that skips accesses, or pauses between passes, has no more
writes waiting than one that makes every access without end, so that one is counted.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from esrl.hw.engines.schedule.schedule import Schedule
from esrl.hw.settings.pipeline import Pipeline

# The pipeline stands idle for longer than this before another program, which so finds the buffer
# empty. A larger buffer would also cost more than a second copy of the messages.
MAX_WAITING_WRITES = 12


def least_period(layers: Iterable[Iterable[tuple[int | None, int | None]]]) -> int:
    """The cycles that the busiest bank needs to read and write the messages of these slots, each
    given as its edge and its tail edge."""
    uses = Counter(
        (half, number % 2)
        for layer in layers
        for pair in layer
        for half, number in enumerate(pair)
        if number is not None
    )
    return 2 * max(uses.values())


def waiting_writes(schedule: Schedule, pipeline: Pipeline, edge: str) -> int | None:
    """The words of buffer for each slot's ``edge`` or ``tail_edge``; None if that is too many.

    The buffer grows only while all in it wait for one bank, so the banks can share it.
    """
    demand = np.zeros((2, schedule.period), int)
    for slot in schedule.slots:
        if (number := getattr(slot, edge)) is not None:
            demand[number % 2, (slot.read + pipeline.message_stage) % schedule.period] += 1
            demand[number % 2, (slot.write + pipeline.add_stage) % schedule.period] += 1
    if demand.sum(axis=1).max() > schedule.period:
        return None
    # The backlog is the excess of accesses over cycles, since the bank was last idle.
    excess = np.tile(demand - 1, 2).cumsum(axis=1)
    backlog = excess - np.minimum(np.minimum.accumulate(excess, axis=1), 0)
    most = max(int(backlog.max()), 1)
    return most if most <= MAX_WAITING_WRITES else None
