"""The schedule compiler: orders the reads and writes of an iteration so that layers overlap.

A layer reads first the columns that have rested longest. Writes then go out earliest deadline
first, which meets every deadline if any order can; where none can, a read waits a cycle.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate, count

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from esrl.hw.engines.schedule.schedule import MIN_PERIOD, Schedule, Slot, scheduled_passes
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code

_Pair = tuple[int | None, int | None]


def cycles_per_iteration(code: Code) -> int:
    """The period of the code's schedule on the default pipeline."""
    return compile_schedule(code, Pipeline()).period


def compile_schedule(code: Code, pipeline: Pipeline) -> Schedule:
    """Schedule the passes of the code's plan, or else one iteration in the plan's order."""
    passes = scheduled_passes(code.plan)
    layers = _read_order(code, [row for steps in passes for row, _ in steps])
    first_slots = np.cumsum([0, *map(len, layers)])
    firsts = first_slots[np.cumsum([0, *map(len, passes[:-1])])].tolist()
    reads, writes, period = _place(_Problem.of(code, layers, pipeline), firsts)
    entries = _allocate_queue(reads, writes, period, pipeline.queue_turnaround)
    places = [(j, i, *pair) for j, layer in enumerate(layers) for i, pair in enumerate(layer)]
    timing = zip(places, reads, writes, entries, strict=True)
    slots = tuple(Slot(*place, r, w, entry) for place, r, w, entry in timing)
    return Schedule(slots, period, tuple(reads[first] for first in firsts))


def _distances(edges: NDArray, order: list[int]) -> NDArray[np.int64]:
    """For each layer and each of its edges, the layers since the column's previous use and until
    its next."""
    result = np.zeros((len(order), len(edges), 2), np.int64)
    layer, edge = np.nonzero(np.array(order)[:, None] == edges["row"])
    for column in np.unique(edges["column"]):
        uses = edges["column"][edge] == column
        gaps = np.diff(layer[uses], append=layer[uses][0] + len(order))
        result[layer[uses], edge[uses]] = np.transpose([np.roll(gaps, 1), gaps])
    return result


def _read_order(code: Code, order: list[int]) -> list[list[_Pair]]:
    """Each layer's slots. A tail edge shares the slot of an edge of B0 that is as urgent."""
    layers = []
    distances = _distances(code.edges, order), _distances(code.tail_edges, order)
    for row, batch, tail in zip(order, *distances, strict=True):
        edges = np.flatnonzero(code.edges["row"] == row)
        tail_edges = np.flatnonzero(code.tail_edges["row"] == row)
        unspread = edges[code.edges["spread"][edges] == 0]
        cost = np.maximum(1 / tail[tail_edges, None] - 1 / batch[None, unspread], 0).sum(axis=2)
        matching = np.transpose(linear_sum_assignment(cost))
        paired = {unspread[b]: int(tail_edges[t]) for t, b in matching}
        pairs: list[_Pair] = [(int(edge), paired.get(edge)) for edge in edges]
        pairs += [(None, int(edge)) for edge in tail_edges if edge not in paired.values()]

        def rest(pair: _Pair, tables: tuple[NDArray, NDArray] = (batch, tail)) -> list[int]:
            both = zip(tables, pair, strict=True)
            return sorted(table[edge, 0] for table, edge in both if edge is not None)

        layers.append(sorted(pairs, key=lambda pair: [*rest(pair), len(order)], reverse=True))
    return layers


@dataclass(frozen=True)
class _Problem:
    """Slot s may be written from read ``release[s]`` on. For each (r, gap) of ``limits[s]`` it
    must be written ``gap`` cycles before read r, where r counts on into later iterations."""

    release: list[int]
    limits: list[list[tuple[int, int]]]

    @classmethod
    def of(cls, code: Code, layers: list[list[_Pair]], pipeline: Pipeline) -> "_Problem":
        ends = [end - 1 for end in accumulate(map(len, layers))]
        size = ends[-1] + 1
        release: list[int] = []
        limits, uses = [], defaultdict(list)
        for j, layer in enumerate(layers):
            laps, evictor = divmod(j + pipeline.layers_in_flight, len(layers))
            for pair in layer:
                for part, edges in enumerate((code.edges, code.tail_edges)):
                    if pair[part] is not None:
                        uses[part, edges["column"][pair[part]]].append(len(release))
                release.append(ends[j])
                limits.append([(ends[evictor] + laps * size, 1)])
        for slots in uses.values():
            for slot, following in zip(slots, [*slots[1:], slots[0] + size], strict=True):
                limits[slot].append((following, pipeline.depth))
        return cls(release, limits)


def _place(problem: _Problem, firsts: list[int]) -> tuple[list[int], list[int], int]:
    """Read cycles, write cycles and the period: add stalls until all fits, then drop spare ones.

    ``firsts`` has the first slot of each pass.
    """
    size = len(problem.release)
    stalls = [0] * size
    while isinstance(outcome := _write_cycles(problem, stalls), int):
        stalls[outcome] += 1
    for slot in range(size):
        while stalls[slot]:
            stalls[slot] -= 1
            if isinstance(_write_cycles(problem, stalls), int):
                stalls[slot] += 1
                break
    while True:
        reads, writes, period = (
            _read_cycles(stalls),
            _write_cycles(problem, stalls),
            size + sum(stalls),
        )
        assert isinstance(writes, list), "a longer wait cannot break a deadline"
        # A pass lasts for the least period, and until the writes of the one before are out.
        starts = [*(reads[first] for first in firsts), period]
        for number, following in enumerate([*firsts[1:], 0]):
            before = max(writes[: firsts[number]], default=max(writes) - period)
            if (short := max(starts[number] + MIN_PERIOD, before + 1) - starts[number + 1]) > 0:
                stalls[following] += short
                break
        else:
            return reads, writes, period


def _read_cycles(stalls: list[int]) -> list[int]:
    """The stalls before the first read stand at the end of the iteration before."""
    return list(accumulate((1 + stall for stall in stalls[1:]), initial=0))


def _write_cycles(problem: _Problem, stalls: list[int]) -> list[int] | int:
    """The steady-state write cycle of each slot, or else a read that comes too early."""
    size = len(stalls)
    reads, period = _read_cycles(stalls), size + sum(stalls)
    due = [
        min((reads[r % size] + r // size * period - gap, r % size) for r, gap in limits)
        for limits in problem.limits
    ]
    released = defaultdict(list)
    for slot, read in enumerate(problem.release):
        released[reads[read]].append(slot)
    waiting: list[tuple[int, int, int]] = []
    writes = [0] * size
    while True:
        carried = sorted(waiting)
        for cycle in range(period):
            for slot in released.get(cycle, ()):
                heapq.heappush(waiting, (due[slot][0], slot, 0))
            if waiting:
                deadline, slot, age = heapq.heappop(waiting)
                if deadline < cycle:
                    return due[slot][1]
                writes[slot] = cycle + age
        waiting = sorted((end - period, slot, age + period) for end, slot, age in waiting)
        if waiting == carried:
            return writes


def _allocate_queue(reads: list[int], writes: list[int], period: int, turnaround: int) -> list[int]:
    """Give each slot a queue entry for its lifetime; those that span two iterations go first."""
    busy: dict[int, int] = defaultdict(int)
    entries = [0] * len(reads)
    ends = [write + turnaround for write in writes]
    for slot in sorted(range(len(reads)), key=lambda s: (ends[s] <= period, reads[s])):
        span = (1 << ends[slot]) - (1 << reads[slot])
        cycles = (span | span >> period) & (1 << period) - 1
        entries[slot] = entry = next(entry for entry in count() if not busy[entry] & cycles)
        busy[entry] |= cycles
    return entries
