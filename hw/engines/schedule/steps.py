"""A program as steps: one for each visit of a layer, which points to reads that many share."""

from bisect import bisect
from collections.abc import Hashable, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Generic, NamedTuple, TypeVar

from esrl.hw.engines.schedule.schedule import Schedule, scheduled_passes
from esrl.hw.engines.schedule.sums import CompoundSchedule, SumRead
from esrl.model.codes.code import Code

_Item = TypeVar("_Item", bound=Hashable)


class EdgeRead(NamedTuple):
    """An edge, and whether its column is read for the first time since the first pass began."""

    edge: int
    first: bool


Read = tuple[EdgeRead | SumRead | None, EdgeRead | None]
"""What a slot reads in the batches, and in the tails."""


class Visit(NamedTuple):
    """One layer of a schedule. It is a ``repeat`` if its row has run since the first pass began."""

    reads: tuple[Read, ...]
    scale: int
    repeat: bool


def visits(code: Code, schedule: Schedule, marked: bool = True) -> list[Visit]:
    """Unless they are ``marked``, no read counts as a first one."""
    steps = [step for steps in scheduled_passes(code.plan) for step in steps]
    if isinstance(schedule, CompoundSchedule):
        return [
            Visit(tuple((read, None) for read in reads), scale, False)
            for reads, (_, scale) in zip(schedule.reads, steps, strict=True)
        ]
    halves = code.edges["column"].tolist(), code.tail_edges["column"].tolist()
    met: set[tuple[int, int]] = set()

    def read(half: int, edge: int | None) -> EdgeRead | None:
        if edge is None:
            return None
        first = marked and (half, halves[half][edge]) not in met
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
    """A table in which each distinct run of items lies once.

    With ``nested``, a run may also lie within a longer one. The size then depends on the order of
    the runs, which will not do for a table that must hold any choice of a core's codes.
    """

    def __init__(self, nested: bool) -> None:
        self.items: list[_Item] = []
        self._nested, self._text = nested, ""
        self._letters: dict[_Item, str] = {}
        self._starts: dict[str, int] = {}

    def start(self, run: Sequence[_Item]) -> int:
        """Where the run lies, once it has been added."""
        # As text, so that Python's own search can find it.
        text = "".join(self._letters.setdefault(item, chr(len(self._letters))) for item in run)
        if text not in self._starts:
            found = self._text.find(text) if self._nested else -1
            self._starts[text] = len(self.items) if found < 0 else found
            if found < 0:
                self.items += run
                self._text += text
        return self._starts[text]


class Step(NamedTuple):
    """A visit: ``slots`` reads from ``reads`` on, and stalls up to ``cycles`` in all.

    Unless it is written in order, ``writes`` points to the order in which its slots are, and
    ``rhythm`` to the ``source`` of each of its cycles; see `entries.rhythm_entry`. In a compound
    code, a ``pause`` of so many cycles stands between its runs.
    """

    reads: int
    slots: int
    cycles: int
    scale: int
    repeat: bool
    writes: int = 0
    rhythm: int = 0
    pause: int = 0


class SteppedProgram:
    """The schedules of a core's codes and rates. In each, a layer's reads have no stall between."""

    def __init__(self, in_order: bool) -> None:
        self.in_order = in_order
        self.steps: list[Step] = []
        self.reads = Segments[Read](nested=not in_order)
        self.writes = Segments[int](nested=True)
        self.rhythms = Segments[int](nested=True)

    def add(self, code: Code, schedule: Schedule) -> list[int]:
        """Append a schedule, and return the first step of each of its passes."""
        firsts = list(accumulate(map(len, scheduled_passes(code.plan)[:-1]), initial=0))
        starts = [slot.read for slot in schedule.slots if slot.index == 0]
        spans = list(pairwise([*starts, schedule.period]))
        # Marks would double the distinct reads of a long program, whose core finds them itself.
        layers = visits(code, schedule, marked=self.in_order)
        steps = [
            Step(self.reads.start(reads), len(reads), end - start, scale, repeat)
            for (reads, scale, repeat), (start, end) in zip(layers, spans, strict=True)
        ]
        if isinstance(schedule, CompoundSchedule):
            runs = zip(steps, schedule.runs, strict=True)
            steps = [step._replace(pause=cycles - step.slots) for step, cycles in runs]
        if not self.in_order:
            sources, orders = _writes(schedule, starts)
            steps = [
                step._replace(
                    writes=self.writes.start(order), rhythm=self.rhythms.start(sources[start:end])
                )
                for step, order, (start, end) in zip(steps, orders, spans, strict=True)
            ]
        base = len(self.steps)
        self.steps += steps
        return [base + first for first in firsts]


def _writes(schedule: Schedule, starts: list[int]) -> tuple[list[int], list[list[int]]]:
    """The source of each cycle's write, and each layer's slots in the order of their writes."""
    sources = [0] * schedule.period
    orders: list[list[int]] = [[] for _ in starts]
    for slot in sorted(schedule.slots, key=lambda slot: slot.write):
        rounds, cycle = divmod(slot.write, schedule.period)
        sources[cycle] = rounds * len(starts) + bisect(starts, cycle) - slot.layer
        orders[slot.layer].append(slot.index)
    return sources, orders
