"""The result of the schedule compiler."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from esrl.model.codes.plan import LayerPlan, Steps

# A shorter iteration would put more passes in the pipeline than their tags can tell apart.
MIN_PERIOD = 12


@dataclass(frozen=True)
class Slot:
    """One read and its later write: an edge of B for the batches, one of Q for the tails, or both.

    ``layer`` counts the plan's steps, and ``index`` within the layer. ``edge`` and ``tail_edge``
    index the code's edge lists. ``read`` and ``write`` are cycles from the start of the
    schedule; a write may fall in its next round.
    """

    layer: int
    index: int
    edge: int | None
    tail_edge: int | None
    read: int
    write: int
    queue_entry: int


@dataclass(frozen=True)
class Schedule:
    """The passes of a plan, which repeat every ``period`` cycles. Slots stand in read order.

    ``starts`` has the first cycle of each pass. A plan without passes counts as one.
    """

    slots: tuple[Slot, ...]
    period: int
    starts: tuple[int, ...] = (0,)

    @property
    def passes(self) -> list[range]:
        """The cycles of each pass."""
        return [range(*ends) for ends in pairwise([*self.starts, self.period])]

    @cached_property
    def drains(self) -> list[int]:
        """For each pass, the cycles of the next that still hold its writes; at least one."""
        last = (max(s.write for s in self.slots if s.read in cycles) for cycles in self.passes)
        return [max(w + 1 - cycles.stop, 1) for w, cycles in zip(last, self.passes, strict=True)]

    @cached_property
    def pass_slots(self) -> list[int]:
        return [sum(slot.read in cycles for slot in self.slots) for cycles in self.passes]

    def cycles(self, fold: int) -> list[int]:
        """Of each pass, if every layer runs ``fold`` times."""
        passes = zip(self.passes, self.pass_slots, strict=True)
        return [len(cycles) + (fold - 1) * slots for cycles, slots in passes]

    def most_queued(self, turnaround: int) -> int:
        """The most slots that hold an entry of the queue at once."""
        change = np.zeros(4 * self.period, int)
        np.add.at(change, [slot.read for slot in self.slots], 1)
        np.add.at(change, [slot.write + turnaround for slot in self.slots], -1)
        return int(change.cumsum().reshape(-1, self.period).sum(axis=0).max())

    @property
    def queue_depth(self) -> int:
        return max(slot.queue_entry for slot in self.slots) + 1


def scheduled_passes(plan: LayerPlan) -> tuple[Steps, ...]:
    """What a schedule runs. The scales of whole iterations are no part of it."""
    return plan.passes or (tuple((row, plan.scales[row]) for row in plan.order),)
