"""A program as steps: one for each visit of a layer, which points to reads that many share."""

from collections.abc import Hashable, Sequence
from itertools import accumulate, groupby
from typing import Generic, NamedTuple, TypeVar

from esrl.hw.engines.schedule.schedule import Schedule, scheduled_passes
from esrl.model.codes.code import Code

_Item = TypeVar("_Item", bound=Hashable)


class EdgeRead(NamedTuple):
    """An edge, and whether its column is read for the first time since the first pass began."""

    edge: int
    first: bool


Read = tuple[EdgeRead | None, EdgeRead | None]
"""What a slot reads in the batches, and in the tails."""


class Visit(NamedTuple):
    """One layer of a schedule. It is a ``repeat`` if its row has run since the first pass began."""

    reads: tuple[Read, ...]
    scale: int
    repeat: bool


def visits(code: Code, schedule: Schedule) -> list[Visit]:
    steps = [step for steps in scheduled_passes(code.plan) for step in steps]
    halves = code.edges["column"].tolist(), code.tail_edges["column"].tolist()
    met: set[tuple[int, int]] = set()

    def read(half: int, edge: int | None) -> EdgeRead | None:
        if edge is None:
            return None
        first = (half, halves[half][edge]) not in met
        met.add((half, halves[half][edge]))
        return EdgeRead(edge, first)

    result, rows = [], set()
    for layer, slots in groupby(schedule.slots, lambda slot: slot.layer):
        row, scale = steps[layer]
        reads = tuple((read(0, slot.edge), read(1, slot.tail_edge)) for slot in slots)
        result.append(Visit(reads, scale, row in rows))
        rows.add(row)
    return result


class Segments(Generic[_Item]):
    """A table in which each distinct run of items lies once."""

    def __init__(self) -> None:
        self.items: list[_Item] = []
        self._starts: dict[tuple[_Item, ...], int] = {}

    def start(self, run: Sequence[_Item]) -> int:
        """Where the run lies, once it has been added."""
        if (run := tuple(run)) not in self._starts:
            self._starts[run] = len(self.items)
            self.items += run
        return self._starts[run]


class Step(NamedTuple):
    """A visit: ``slots`` reads from ``reads`` on, and stalls up to ``cycles`` in all."""

    reads: int
    slots: int
    cycles: int
    scale: int
    repeat: bool


class SteppedProgram:
    """The schedules of a core's codes and rates. In each, a layer's reads have no stall between."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.reads = Segments[Read]()

    def add(self, code: Code, schedule: Schedule) -> list[int]:
        """Append a schedule, and return the first step of each of its passes."""
        lengths = map(len, scheduled_passes(code.plan)[:-1])
        firsts = list(accumulate(lengths, initial=len(self.steps)))
        starts = [slot.read for slot in schedule.slots if slot.index == 0]
        ends = [*starts[1:], schedule.period]
        for (reads, scale, repeat), start, end in zip(
            visits(code, schedule), starts, ends, strict=True
        ):
            self.steps.append(Step(self.reads.start(reads), len(reads), end - start, scale, repeat))
        return firsts
