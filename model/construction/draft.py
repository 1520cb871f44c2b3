"""A code under design for few iterations: its rules, and the graph that predicts its errors."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.rules import MIN_CORE_DEGREE, MIN_REDUNDANCY_DEGREE, SUPPLEMENT_SHARE
from esrl.model.construction.blocks import form
from esrl.model.construction.spec import Specification
from esrl.model.evolution.min_sum import Graph, Indices
from esrl.model.support.kernels import cached_njit

TAIL_BAND = 3
"""A row's edges in Q. With as many in B0, they take no cycles of their own in the decoder."""

MIN_ROW_DEGREE = TAIL_BAND + 1

PARITY_WEIGHT = 0.05
"""Only information bits count as errors, but a wrong core parity bit spoils the parity flag."""

_SHARE = float(SUPPLEMENT_SHARE)
_MIN_BLOCK_ROW_DEGREE = form.MIN_ROW_DEGREE


class Draft(NamedTuple):
    """B and T, and for each design rate the order of its rows and each row's index of a scale.

    Scales past the last row are those of whole iterations, where the search may choose them too.
    """

    base: NDArray[np.uint8]
    spread: NDArray[np.uint8]
    orders: NDArray[np.int64]
    scales: NDArray[np.int64]

    def copy(self) -> "Draft":
        return Draft(self.base.copy(), self.spread.copy(), self.orders.copy(), self.scales.copy())

    def to_lists(self) -> list[Any]:
        return [table.tolist() for table in self]

    @classmethod
    def from_lists(cls, lists: list[Any]) -> "Draft":
        base, spread, orders, scales = map(np.array, lists)
        return cls(base.astype(np.uint8), spread.astype(np.uint8), orders, scales)


class Shape(NamedTuple):
    """What every draft must respect, and the chain on which its errors are predicted.

    ``width`` 0 with ``length`` 1 ignores T. That is the middle of an endless chain, where coupling
    does not change a density. ``common_scales`` has, for each iteration, the index of a scale, or
    -1 for the rows' own, or -2 - i for the i-th of the draft's scales past its last row.

    A base graph has ``block_edges``, the most edges at each row count from the core's on, and
    keeps the rules of `form` in place of the paper's. The SSC has ``ssc_edges`` off its diagonal.
    """

    core_rows: int
    punctured: int
    edges: int
    core_edges: int
    scale_count: int
    common_scales: NDArray[np.int64]
    width: int
    length: int
    parity_weight: float = PARITY_WEIGHT
    block_edges: NDArray[np.int64] = np.zeros(0, np.int64)
    own_channels: bool = False
    ssc_edges: int = 0


@cached_njit(nogil=True)
def chain_steps(draft: Draft, shape: Shape, rate: int, rows: int) -> tuple[Indices, Indices]:
    """The checks of `chain_graph` in every iteration, and the index of the scale of each."""
    positions = shape.length + shape.width
    count = rows * positions
    checks = np.empty(len(shape.common_scales) * count, np.int64)
    scales = np.empty(len(checks), np.int64)
    for step in range(len(checks)):
        checks[step], scale = step % count, shape.common_scales[step // count]
        if scale == -1:
            scale = draft.scales[rate, draft.orders[rate, checks[step] // positions]]
        elif scale < -1:
            scale = draft.scales[rate, len(draft.base) - 2 - scale]
        scales[step] = scale
    return checks, scales


@cached_njit(nogil=True)
def chain_graph(draft: Draft, shape: Shape, rate: int, rows: int) -> Graph:
    """One rate's coupled protograph in decoding order: for each layer, all positions."""
    info = draft.base.shape[1] - draft.base.shape[0]
    batch, positions = info + rows, shape.length + shape.width
    body = batch * shape.length
    starts = np.zeros(rows * positions + 1, np.int64)
    columns = np.empty(rows * positions * (batch + TAIL_BAND), np.int64)
    count = check = 0
    for row in draft.orders[rate, :rows]:
        for position in range(positions):
            for column in range(batch):
                if draft.base[row, column]:
                    source = position - (draft.spread[row, column] if shape.width else 0)
                    if 0 <= source < shape.length:
                        columns[count] = source * batch + column
                        count += 1
            if position >= shape.length:
                for column in range(max(row + 1 - TAIL_BAND, 0), row + 1):
                    columns[count] = body + (position - shape.length) * rows + column
                    count += 1
            check += 1
            starts[check] = count
    total = body + shape.width * rows
    sent, weights = np.empty(total, np.bool_), np.zeros(total)
    for place in range(total):
        column = place % batch if place < body else (place - body) % rows
        sent[place] = column >= shape.punctured
        if place < body and column < info + shape.core_rows:
            weights[place] = (1 if column < info else shape.parity_weight) / (info * shape.length)
    return Graph(starts, columns[:count], sent, weights, shape.own_channels)


@cached_njit(nogil=True)
def is_allowed(draft: Draft, shape: Shape) -> bool:
    """Whether B and T keep the rules and the edge budgets."""
    if shape.ssc_edges and not _is_ssc_allowed(draft.base, shape):
        return False
    if len(shape.block_edges):
        return _is_base_graph(draft.base, shape)
    base, rows, core = draft.base, len(draft.base), shape.core_rows
    info = base.shape[1] - rows
    for row in range(rows):
        if not (base[row, 0] and base[row, info + row]):
            return False
        if base[row].sum() < min(MIN_ROW_DEGREE, info + core):
            return False
    if shape.width and not _is_spread_allowed(draft, shape):
        return False
    core_edges = redundancy = 0
    for column in range(info + core):
        inside, below = int(base[:core, column].sum()), int(base[core:, column].sum())
        if inside < MIN_CORE_DEGREE or (rows > core and not below):
            return False
        core_edges += inside
        redundancy += below
    return (
        core_edges <= shape.core_edges
        and core_edges + redundancy + rows - core + shape.ssc_edges <= shape.edges
        and rows - core <= _SHARE * redundancy
    )


@cached_njit()
def _is_ssc_allowed(base: NDArray[np.uint8], shape: Shape) -> bool:
    core, info = shape.core_rows, base.shape[1] - base.shape[0]
    redundancy = below = 0
    for row in range(core, len(base)):
        degree = int(base[row, : info + core].sum())
        if degree < MIN_REDUNDANCY_DEGREE:
            return False
        redundancy += degree
        below += int(base[row, info + core : info + row].sum())
    return below == shape.ssc_edges and len(base) - core + below <= _SHARE * redundancy


@cached_njit()
def _is_base_graph(base: NDArray[np.uint8], shape: Shape) -> bool:
    core, info, edges = shape.core_rows, base.shape[1] - base.shape[0], 0
    for row in range(len(base)):
        degree = int(base[row].sum())
        edges += degree
        if degree < _MIN_BLOCK_ROW_DEGREE:
            return False
        if row >= core - 1 and edges > shape.block_edges[row + 1 - core]:
            return False
    for column in range(info):
        if base[:core, column].sum() < MIN_CORE_DEGREE:
            return False
    for row in range(core):
        for column in range(core):
            first = column == 0 and row in ((core - 1) // 2, core - 1)
            if base[row, info + column] != (first or row <= column <= row + 1):
                return False
    return True


@cached_njit()
def _is_spread_allowed(draft: Draft, shape: Shape) -> bool:
    info = draft.base.shape[1] - draft.base.shape[0]
    for row in range(len(draft.base)):
        at_once = possible = 0
        for column in range(draft.base.shape[1]):
            if draft.base[row, column]:
                late = draft.spread[row, column] > 0
                # Back-substitution needs the diagonal in B0, and nothing above it there.
                if column >= info + row and late != (column > info + row):
                    return False
                at_once += not late
                possible += column <= info + row
        if at_once < min(row + 1, TAIL_BAND, possible):
            return False
    # The first punctured tail column needs a check that meets no other punctured bit.
    return not shape.punctured or draft.spread[:TAIL_BAND, 0].min() == 0


def first_draft(spec: Specification, row_counts: list[int], rng: np.random.Generator) -> Draft:
    """A random B with even rows that keeps the rules, decoded from the lightest row up."""
    if spec.coupling_width:
        base = _first_base(spec, rng)
    else:
        sizes = spec.info_columns, spec.core_rows, spec.punctured
        base = form.first_base(*sizes, spec.block_edge_budgets, rng)
    if spec.ssc_edges:
        _move_to_ssc(base, spec, rng)
    orders = np.tile(np.arange(spec.rows), (len(row_counts), 1))
    for order, rows in zip(orders, row_counts, strict=True):
        order[:rows] = np.argsort(base[:rows].sum(axis=1), kind="stable")
    return Draft(base, np.zeros_like(base), orders, np.zeros_like(orders))


def _first_base(spec: Specification, rng: np.random.Generator) -> NDArray[np.uint8]:
    core, width, added = spec.core_rows, spec.core_columns, spec.rows - spec.core_rows
    base = np.eye(spec.rows, spec.columns, spec.info_columns, np.uint8)
    base[:, 0] = 1

    def fill(line: NDArray[np.uint8], loads: NDArray[Any]) -> None:
        line[np.argmin(np.where(line, np.inf, loads + rng.random(len(line))))] = 1

    for column in range(width - 1, 0, -1):
        while base[:core, column].sum() < MIN_CORE_DEGREE:
            fill(base[:core, column], base[:core].sum(axis=1))
    for turn in range(min(spec.edge_budget - int(base.sum()), added * (width - 1))):
        fill(base[core + turn % added, :width], base[core:, :width].sum(axis=0))
    return base


def _move_to_ssc(base: NDArray[np.uint8], spec: Specification, rng: np.random.Generator) -> None:
    """Each row trades edges of the IRC's busiest columns for the SSC's idlest."""
    redundancy, supplement = np.hsplit(base[spec.core_rows :], [spec.core_columns])
    for _ in range(spec.ssc_edges):
        below = supplement.sum(axis=1).astype(int) - 1
        able = (redundancy.sum(axis=1) > MIN_REDUNDANCY_DEGREE) & (below < np.arange(len(below)))
        row = np.argmax(np.where(able, spec.ssc_quotas - below, -np.inf))
        loads = redundancy.sum(axis=0) + rng.random(spec.core_columns)
        redundancy[row, 1 + np.argmax((loads * redundancy[row])[1:])] = 0
        loads = supplement.sum(axis=0) + rng.random(len(below))
        supplement[row, np.argmin(np.where(supplement[row], np.inf, loads)[:row])] = 1


def with_random_spread(draft: Draft, width: int, rng: np.random.Generator) -> Draft:
    """The draft with a random T that keeps the rules."""
    info = draft.base.shape[1] - draft.base.shape[0]
    spread = rng.integers(width + 1, size=draft.base.shape, dtype=np.uint8)
    for row, line in enumerate(spread):
        line[info + row + 1 :] = np.maximum(line[info + row + 1 :], 1)
        others = rng.permutation(np.flatnonzero(draft.base[row, : info + row]))
        line[others[: TAIL_BAND - 1]] = line[info + row] = 0
    spread[0, 0] = 0
    return draft._replace(spread=spread)
