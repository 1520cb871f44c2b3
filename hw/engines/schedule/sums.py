"""The schedule of a compound code, in which the runs of one layer may meet the same words.

Circulants of a block that meet the same word in a run take turns. They form a *group* of
neighbouring slots, of which only the last is written; the fetcher moves their edges on by one slot
in each iteration. Other circulants of the block meet that word in another run, so the order of
the slots, or else a gap between the runs, must give its write the time to land.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.hw.engines.schedule.schedule import MIN_PERIOD, Schedule, Slot
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code
from esrl.model.codes.compound import broken_edge

_Group = list[int]


class SumRead(NamedTuple):
    """A slot of a group, whose edges lie from ``edge`` on in the table, and are 1 + ``others``.

    In iteration i it reads number (i + ``ahead``) of them, cyclically, and it is written if
    ``ahead`` is 0. It is its word's ``first`` read only in the ``first_runs``, if those are not 0.
    A ``broken`` edge lacks its check 0.
    """

    edge: int
    first: bool
    first_runs: int
    others: int
    ahead: int
    broken: bool


@dataclass(frozen=True)
class CompoundSchedule(Schedule):
    """For one ``fold``. ``runs`` has each layer's cycles from one run to the next, and ``reads``
    its slots as the tables hold them."""

    fold: int = 1
    runs: tuple[int, ...] = ()
    reads: tuple[tuple[SumRead, ...], ...] = ()

    @cached_property
    def pass_slots(self) -> list[int]:
        return [sum(self.runs)]


def table_order(code: Code, fold: int) -> NDArray[np.int64]:
    """The code's edges as the edge table has them: those of a group together, by their shifts."""
    edges = code.edges
    return np.lexsort((edges["shift"], edges["shift"] % fold, edges["column"], edges["row"]))


def compile_compound(code: Code, fold: int, pipeline: Pipeline) -> CompoundSchedule:
    """Schedule one iteration in the plan's order."""
    rows = _groups(code, fold)
    unordered = [rows[row] for row in code.plan.order]
    layers = [_ordered(code, fold, unordered, number) for number in range(len(unordered))]
    orders = [[edge for group in layer for edge in group] for layer in layers]
    runs = [_run_cycles(code, fold, layer, pipeline) for layer in layers]
    cycles = _layer_cycles(code, fold, orders, runs, pipeline)
    cycles[-1] += max(MIN_PERIOD - sum(cycles), 0)
    *starts, period = accumulate(cycles, initial=0)
    # Such a core finds the entries of its queue as it runs.
    slots = tuple(
        Slot(number, index, edge, None, start + index, start + index + len(order) - 1, 0)
        for number, (order, start) in enumerate(zip(orders, starts, strict=True))
        for index, edge in enumerate(order)
    )
    return CompoundSchedule(
        slots, period, fold=fold, runs=tuple(runs), reads=_reads(code, fold, layers)
    )


def _groups(code: Code, fold: int) -> list[list[_Group]]:
    """Those of each row."""
    edges = code.edges.tolist()
    rows: list[list[_Group]] = [[] for _ in range(code.rows)]

    def word(edge: int) -> tuple[int, int, int]:
        row, column, _, shift = edges[edge]
        return row, column, shift % fold

    for (row, _, _), group in groupby(table_order(code, fold).tolist(), word):
        rows[row].append(list(group))
    return rows


def _word(code: Code, fold: int, group: _Group, run: int) -> tuple[int, int]:
    """The column that a group meets, and its word in one run."""
    edge = code.edges[group[0]]
    return int(edge["column"]), int(edge["shift"] + run) % fold


def _ordered(code: Code, fold: int, layers: list[list[_Group]], number: int) -> list[_Group]:
    """Words that the next run needs go first, and those that come from the run before go last.

    A wait between the layer's own runs recurs in each, so it weighs more than one for a neighbour.
    """

    def met(layer: int, run: int) -> set[tuple[int, int]]:
        return {_word(code, fold, group, run) for group in layers[layer % len(layers)]}

    own, before, after = met(number, 0), met(number - 1, -1), met(number + 1, 0)

    def lateness(group: _Group) -> tuple[int, int]:
        # This group's word of run 1 was met in run 0, or its word of run 0 will be in run 1.
        waits, awaited = (_word(code, fold, group, run) in own and fold > 1 for run in (1, -1))
        follows, leads = (
            _word(code, fold, group, 0) in before,
            _word(code, fold, group, -1) in after,
        )
        return waits - awaited, follows - leads

    return sorted(layers[number], key=lateness)


def _run_cycles(code: Code, fold: int, layer: list[_Group], pipeline: Pipeline) -> int:
    """The least distance of a layer's runs at which each read finds its word written."""
    *starts, degree = accumulate(map(len, layer), initial=0)
    words = [_word(code, fold, group, 0) for group in layer]
    cycles = degree
    for (column, word), start, group in zip(words, starts, layer, strict=True):
        ready = start + len(group) - 1 + degree - 1 + pipeline.depth
        for (other_column, other_word), read in zip(words, starts, strict=True):
            if other_column == column and (runs_later := (word - other_word) % fold):
                cycles = max(cycles, -((read - ready) // runs_later))
    return cycles


def _layer_cycles(
    code: Code, fold: int, orders: list[list[int]], runs: list[int], pipeline: Pipeline
) -> list[int]:
    """From the first read of each layer's last run to that of the next layer."""
    degrees = [len(order) for order in orders]
    # The next layer ends, and so takes the hold register, only after this one's last write.
    holds = [
        2 * own - later for own, later in zip(degrees, [*degrees[1:], degrees[0]], strict=True)
    ]
    cycles = list(map(max, runs, holds))
    ready, start, run = np.zeros(code.columns * fold, np.int64), 0, np.arange(fold)[:, None]
    # In the second round, each read also meets the writes of the round before.
    for number, order in [*enumerate(orders)] * 2:
        edges: NDArray[Any] = code.edges[order]
        words = edges["column"] * fold + (edges["shift"] + run) % fold
        reads = run * runs[number] + np.arange(len(order))
        wait = max(int((ready[words] - reads).max()) - start, 0)
        cycles[number - 1] += wait
        start += wait
        np.maximum.at(ready, words, start + reads + len(order) - 1 + pipeline.depth)
        start += (fold - 1) * runs[number] + cycles[number]
    return cycles


def _reads(code: Code, fold: int, layers: list[list[_Group]]) -> tuple[tuple[SumRead, ...], ...]:
    places, broken = np.argsort(table_order(code, fold)).tolist(), broken_edge(code)
    result, met = [], set[int]()
    for layer in layers:
        words, reads = [_word(code, fold, group, 0) for group in layer], []
        for group, (column, word) in zip(layer, words, strict=True):
            # From so many runs on, another circulant of the block has been at the word before.
            leads = [(other - word) % fold for at, other in words if at == column and other != word]
            first, count = column not in met, len(group)
            fields = places[group[0]], first, min(leads, default=0) if first else 0, count - 1
            reads += [SumRead(*fields, (1 + n) % count, group[0] == broken) for n in range(count)]
        met |= {column for column, _ in words}
        result.append(tuple(reads))
    return tuple(result)


def last_checks(code: Code, fold: int, iterations: int) -> NDArray[np.int64]:
    """For each column and bit, the check that wrote it last: its number within its row."""
    size, bits = code.lifting_size, np.arange(code.lifting_size)
    checks, runs = np.zeros((code.columns, size), np.int64), np.zeros((code.columns, size))
    groups = _groups(code, fold)
    for number, row in enumerate(code.plan.order, 1):
        for group in groups[row]:
            _, column, _, shift = code.edges[group[(iterations - 1) % len(group)]]
            own = (bits - shift) % size
            later = (when := number * fold + own % fold) > runs[column]
            checks[column, later], runs[column, later] = own[later], when[later]
    return checks
