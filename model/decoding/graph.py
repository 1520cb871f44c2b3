"""The matrix as the kernel walks it, and how the kernel reads a row.

Sets of frames are 64-bit lane masks in which all lanes of a frame agree.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.decoding.lanes import Layout, load_shifted, wrap
from esrl.model.decoding.row_update import Edges, Row, read_at
from esrl.model.decoding.vectors import (
    LANES,
    full,
    inline,
    keep_loops,
    load,
    mask_bits,
    minimum,
    negative,
    store,
    vector_sources,
)

ADDRESSES = 8
_load_addresses, _ = vector_sources(ADDRESSES)
_STEPS = np.arange(ADDRESSES, dtype=np.uint32) * LANES


class Graph(NamedTuple):
    """The coupled matrix in decoding order, and how to walk it.

    The row of layer l at position p owns the edges from ``first_edge[l * positions + p]`` on,
    in ascending column order. ``shifts`` count elements. Each row of ``windows`` holds the range
    of positions, the range of columns that they meet, and the first column not behind it.
    Iteration i runs the pass p = ``passes[i]``: the ``layers`` from ``first_step[p]`` on, at
    ``scales`` in sixteenths. ``repeats`` marks a layer that its pass has run before, and ``whole``
    a pass that has every layer. The passes are ``alike`` if they differ in scales alone.
    """

    first_edge: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    shifts: NDArray[np.int32]
    passes: NDArray[np.int64]
    first_step: NDArray[np.int64]
    layers: NDArray[np.int64]
    scales: NDArray[np.float64]
    repeats: NDArray[np.bool_]
    whole: NDArray[np.bool_]
    alike: bool
    windows: NDArray[np.int64]
    rows: int
    positions: int
    stop: int
    checked: NDArray[np.int64]  # The layers whose syndrome the stop rule looks at.


class Workspace(NamedTuple):
    """One thread's memory. A column is stored shifted by its entry of ``rotations``, and an edge's
    ``reads`` were last worked out for its entry of ``aims``."""

    edges: Edges
    rotations: NDArray[np.int32]
    aims: NDArray[np.int32]
    before: NDArray[Any]
    kept_posteriors: NDArray[Any]
    kept_messages: NDArray[Any]


@inline
def frames_of(layout: Layout, signs: Any) -> int:
    """The frames that have a negative lane."""
    lanes, distance = mask_bits(negative(signs)), layout.frames
    while distance < LANES:
        lanes |= lanes << distance | np.int64(np.uint64(lanes) >> np.uint64(LANES - distance))
        distance *= 2
    return lanes


@inline
def row_at(graph: Graph, index: int, scale: float, fresh: bool) -> Row:
    first: Any = np.int64(graph.first_edge[np.uint64(index)])
    end: Any = np.int64(graph.first_edge[np.uint64(index + 1)])
    return Row(first, end - first, scale, fresh)


@inline
def aim(layout: Layout, graph: Graph, work: Workspace, row: Row, turn: bool) -> None:
    """Find where a row reads. With ``turn``, note that it will leave its columns shifted."""
    keep_loops()
    edges = work.edges
    for edge in range(row.first, row.first + row.degree):
        at = np.uint64(edge)
        column, shift = graph.columns[at], graph.shifts[at]
        offset = np.int32(shift - work.rotations[column])
        if turn:
            work.rotations[column] = shift
        # From the second iteration on, a row mostly finds its columns as it did before.
        if offset != work.aims[at]:
            work.aims[at] = offset
            for vector in range(0, edges.pitch, ADDRESSES):
                first = offset + layout.width * (offset < 0) + vector * LANES
                ahead = _load_addresses(_STEPS, 0) + first
                cyclic = minimum(ahead, ahead - layout.width)
                store(edges.reads, edge * edges.pitch + vector, cyclic + edges.starts[at])


@inline
def violated(layout: Layout, work: Workspace, row: Row, memory: Any) -> int:
    """The frames that fail a check of the row aimed at; what was read stays in ``before``."""
    keep_loops()
    failed, at = full(memory, 0), 0
    for check in range(0, layout.width, LANES):
        parity = full(memory, 0)
        for edge in range(row.first, row.first + row.degree):
            posterior = load(memory, read_at(work.edges, edge, check))
            store(work.before, at, posterior)
            parity, at = parity ^ posterior, at + LANES
        failed = failed | parity
    return frames_of(layout, failed)


@inline
def flipped(layout: Layout, work: Workspace, row: Row, memory: Any, count: int) -> int:
    """The frames in which the update changed a sign in one of the first ``count`` columns.

    What went to the spare column, behind all others, does not count.
    """
    keep_loops()
    changed, spare = full(memory, 0), len(work.rotations) * layout.stride
    for edge in range(count):
        start = work.edges.starts[np.uint64(row.first + edge)]
        if start < spare:
            for check in range(0, layout.width, LANES):
                before = load(work.before, check * row.degree + edge * LANES)
                changed = changed | (load(memory, start + check) ^ before)
    return frames_of(layout, changed)


@inline
def turn_column(layout: Layout, work: Workspace, memory: Any, column: int, shift: int) -> None:
    """Store a column shifted by so many elements."""
    keep_loops()
    start, offset = column * layout.stride, shift - work.rotations[column]
    if offset:
        offset += layout.width if offset < 0 else 0
        for at in range(0, layout.width, LANES):
            store(work.before, at, load_shifted(layout, memory, start, offset + at))
        for at in range(0, layout.width, LANES):
            store(memory, start + at, load(work.before, at))
        work.rotations[column] = shift
        wrap(layout, memory, start)
