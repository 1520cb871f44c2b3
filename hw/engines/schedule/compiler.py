"""The schedule compiler: orders the reads and writes of an iteration so that layers overlap.

A layer reads first the columns that have rested longest. Writes then go out earliest deadline
first, which meets every deadline if any order can; where none can, a read waits a cycle.
"""

from collections import defaultdict
from itertools import accumulate, count, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from esrl.hw.engines.schedule.banking import least_period
from esrl.hw.engines.schedule.schedule import MIN_PERIOD, Schedule, Slot, scheduled_passes
from esrl.hw.engines.schedule.write_port import Limit, WritePort
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code

Pair = tuple[int | None, int | None]
"""The edge of a slot and its tail edge."""


def cycles_per_iteration(code: Code) -> int:
    """The period of the code's schedule on the default pipeline."""
    return compile_schedule(code, Pipeline()).period


def compile_schedule(
    code: Code, pipeline: Pipeline, packed: bool = False, banked: bool = False
) -> Schedule:
    """Schedule the passes of the code's plan, or else one iteration in the plan's order.

    In a ``packed`` schedule, all stalls of a layer stand before its first read. A ``banked`` one
    has a cycle for each access to either bank of messages; see `banking`.
    """
    passes = scheduled_passes(code.plan)
    layers = read_order(code, [row for steps in passes for row, _ in steps])
    first_slots = np.cumsum([0, *map(len, layers)])
    firsts = first_slots[np.cumsum([0, *map(len, passes[:-1])])].tolist()
    port = write_port(code, layers, pipeline)
    _add_stalls(port)
    if packed:
        for first, end in pairwise(first_slots.tolist()):
            for slot in range(first + 1, end):
                if cycles := port.stalls[slot]:
                    port.stall(first, cycles)
                    port.stall(slot, -cycles)
    if banked:
        for number in range(least_period(layers) - port.size - sum(port.stalls)):
            port.stall(firsts[number % len(firsts)], 1)
    reads, writes, period = _place(port, firsts)
    entries = allocate_queue(reads, writes, period, pipeline.queue_turnaround)
    places = [(j, i, *pair) for j, layer in enumerate(layers) for i, pair in enumerate(layer)]
    timing = zip(places, reads, writes, entries, strict=True)
    slots = tuple(Slot(*place, r, w, entry) for place, r, w, entry in timing)
    return Schedule(slots, period, tuple(reads[first] for first in firsts))


def _distances(edges: NDArray, order: list[int]) -> list[tuple[range, NDArray[np.int64]]]:
    """For each layer its edges, and for each of those the layers since the column's previous use
    and until its next."""
    bounds = np.searchsorted(edges["row"], np.arange(max(order) + 2)).tolist()
    layers = [range(bounds[row], bounds[row + 1]) for row in order]
    columns, uses = edges["column"].tolist(), defaultdict(list)
    for layer, numbers in enumerate(layers):
        for place, edge in enumerate(numbers):
            uses[columns[edge]].append((layer, place))
    tables = [np.zeros((len(numbers), 2), np.int64) for numbers in layers]
    for places in uses.values():
        wrapped = [*places[1:], (places[0][0] + len(order), places[0][1])]
        for (layer, place), (later, later_place) in zip(places, wrapped, strict=True):
            tables[layer][place, 1] = tables[later % len(order)][later_place, 0] = later - layer
    return list(zip(layers, tables, strict=True))


def read_order(code: Code, order: list[int]) -> list[list[Pair]]:
    """Each layer's slots. A tail edge shares the slot of an edge of B0 that is as urgent."""
    layers = []
    distances = _distances(code.edges, order), _distances(code.tail_edges, order)
    for (edges, batch), (tail_edges, tail) in zip(*distances, strict=True):
        unspread = np.flatnonzero(code.edges["spread"][edges.start : edges.stop] == 0)
        cost = np.maximum(1 / tail[:, None] - 1 / batch[None, unspread], 0).sum(axis=2)
        matching = zip(*linear_sum_assignment(cost), strict=True)
        paired = {edges[unspread[b]]: tail_edges[t] for t, b in matching}
        pairs: list[Pair] = [(edge, paired.get(edge)) for edge in edges]
        pairs += [(None, edge) for edge in tail_edges if edge not in paired.values()]
        rested = (
            dict(zip(edges, batch[:, 0].tolist(), strict=True)),
            dict(zip(tail_edges, tail[:, 0].tolist(), strict=True)),
        )
        keys = {pair: [*_rests(pair, rested), len(order)] for pair in pairs}
        layers.append(sorted(pairs, key=keys.__getitem__, reverse=True))
    return layers


def _rests(pair: Pair, rested: tuple[dict[int, int], ...]) -> list[int]:
    return sorted(half[edge] for half, edge in zip(rested, pair, strict=True) if edge is not None)


def slot_columns(code: Code, pair: Pair) -> list[tuple[int, int]]:
    """The columns that a slot works on: (0, column) in the batches, (1, column) in the tails."""
    halves = enumerate(zip((code.edges, code.tail_edges), pair, strict=True))
    return [
        (half, int(edges["column"][edge])) for half, (edges, edge) in halves if edge is not None
    ]


def write_port(code: Code, layers: list[list[Pair]], pipeline: Pipeline) -> WritePort:
    """A slot must be written before its layer's hold register is taken, and in time for the next
    read of its columns."""
    ends = [end - 1 for end in accumulate(map(len, layers))]
    size = ends[-1] + 1
    limits: list[list[Limit]] = []
    uses = defaultdict(list)
    for j, layer in enumerate(layers):
        laps, evictor = divmod(j + pipeline.layers_in_flight, len(layers))
        for pair in layer:
            for column in slot_columns(code, pair):
                uses[column].append(len(limits))
            limits.append([(ends[evictor] + laps * size, 1)])
    for slots in uses.values():
        for slot, following in zip(slots, [*slots[1:], slots[0] + size], strict=True):
            # A read this long after the hold register is taken can never set the deadline.
            if following < limits[slot][0][0] + pipeline.depth:
                limits[slot].append((following, pipeline.depth))
    return WritePort(ends, limits)


def _add_stalls(port: WritePort) -> None:
    """Add stalls until all fits, and then drop spare ones."""
    while (slot := port.early_read()) is not None:
        port.stall(slot, 1)
    for slot in range(port.size):
        while port.stalls[slot]:
            port.stall(slot, -1)
            if port.early_read() is not None:
                port.stall(slot, 1)
                break


def _place(port: WritePort, firsts: list[int]) -> tuple[list[int], list[int], int]:
    """Read cycles, write cycles and the period. ``firsts`` has the first slot of each pass."""
    while True:
        reads, writes, period = port.reads(), port.writes(), port.size + sum(port.stalls)
        # A pass lasts for the least period, and until the writes of the one before are out.
        starts = [*(reads[first] for first in firsts), period]
        for number, following in enumerate([*firsts[1:], 0]):
            before = max(writes[: firsts[number]], default=max(writes) - period)
            if (short := max(starts[number] + MIN_PERIOD, before + 1) - starts[number + 1]) > 0:
                port.stall(following, short)
                break
        else:
            return reads, writes, period


def allocate_queue(reads: list[int], writes: list[int], period: int, turnaround: int) -> list[int]:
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
