"""The tuned kernel: windows, iterations and stop rules around the rows of a schedule."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.decoding.graph import Graph, Workspace, row_at, turn_column
from esrl.model.decoding.lanes import Layout, load_shifted, padded, wrap
from esrl.model.decoding.schedules import (
    Visit,
    begin_iteration,
    check_row,
    end_iteration,
    run_rest,
    run_row,
)
from esrl.model.decoding.settings import STOP_RULES
from esrl.model.decoding.vectors import (
    LANES,
    bits_mask,
    full,
    inline,
    keep_loops,
    kernel,
    load,
    mask_bits,
    negative,
    store,
    where,
)

_NEVER, _QUIET, _SYNDROME, _CHECKED = map(
    STOP_RULES.index, ("never", "quiet", "syndrome", "checked")
)


@inline
def _iterate(
    schedule: Any,
    rule: Any,
    numbers: Any,
    layout: Layout,
    graph: Graph,
    work: Workspace,
    memory: Any,
    window: Any,
    iteration: int,
    unvisited: int,
    quiet: int,
) -> tuple[int, int]:
    """One iteration: which of the frames ``quiet`` stay so, and which flip a bit left behind.

    Positions from ``unvisited`` on have no messages yet.
    """
    keep_loops()
    disturbed, start, stop, behind = 0, window[0], window[1], window[4]
    number = graph.passes[iteration]
    step, end, position = graph.first_step[number], graph.first_step[number + 1], start
    begin_iteration(schedule, layout, memory, window)
    # One loop over steps and positions, since a matrix with Z = 1 has a step for every check.
    while step < end:
        if not quiet and graph.positions == 1:
            fresh = position >= unvisited
            if run_rest(schedule, rule, numbers, graph, work, memory, step, end, fresh):
                break
        at = np.uint64(step)
        fresh = position >= unvisited and not graph.repeats[at]
        row = row_at(graph, graph.layers[at] * graph.positions + position, graph.scales[at], fresh)
        step, position = (step, position + 1) if position + 1 < stop else (step + 1, start)
        if row.degree <= 0:
            continue
        back = 0
        while behind and back < row.degree and graph.columns[np.uint64(row.first + back)] < behind:
            back += 1
        visit = Visit(row, iteration, back, quiet)
        quiet, flips = run_row(schedule, rule, numbers, layout, graph, work, memory, visit)
        disturbed |= flips
    changed, flips = end_iteration(schedule, layout, memory, window)
    return quiet & ~changed, disturbed | flips


@inline
def _holding(
    schedule: Any,
    layout: Layout,
    graph: Graph,
    work: Workspace,
    memory: Any,
    window: Any,
    frames: int,
) -> int:
    """Those of ``frames`` that satisfy the window's checks in the ``checked`` layers."""
    keep_loops()
    for layer in graph.checked:
        for position in range(window[0], window[1]):
            if not frames:
                return 0
            row = row_at(graph, layer * graph.positions + position, 0.0, np.False_)
            frames &= ~check_row(schedule, layout, graph, work, memory, row)
    return frames


@inline
def _copy_lanes(live: Any, kept: Any, start: int, end: int, chosen: Any, restore: bool) -> None:
    """The lanes in which the first vector of ``chosen`` is negative."""
    keep_loops()
    source, target = (kept, live) if restore else (live, kept)
    for at in range(start, end, LANES):
        mask = negative(load(chosen, 0))
        store(target, at, where(mask, load(source, at), load(target, at)))


@inline
def _straighten(layout: Layout, work: Workspace, memory: Any) -> None:
    keep_loops()
    if layout.stride > layout.width:
        for column in range(len(work.rotations)):
            turn_column(layout, work, memory, column, 0)


@inline
def _record_signs(layout: Layout, work: Workspace, memory: Any, signs: Any) -> None:
    """A word of ``signs`` for each vector of each column, unshifted."""
    keep_loops()
    word = 0
    for column in range(len(work.rotations)):
        start, rotation = column * layout.stride, work.rotations[column]
        offset = layout.width - rotation if rotation else 0
        for at in range(0, layout.width, LANES):
            signs[word] = mask_bits(negative(load_shifted(layout, memory, start, offset + at)))
            word += 1


@inline
def _forget_rotations(layout: Layout, work: Workspace, memory: Any) -> None:
    """Take every column as it lies for unshifted."""
    keep_loops()
    if layout.stride > layout.width:
        for column in range(len(work.rotations)):
            work.rotations[column] = 0
            wrap(layout, memory, column * layout.stride)


@inline
def _keep(
    layout: Layout,
    graph: Graph,
    work: Workspace,
    memory: Any,
    window: Any,
    frames: int,
    restore: bool,
) -> None:
    """Set aside, or bring back, the state of frames that stop before the rest of their group.

    Passes that are alike leave the columns in the same rotations, so that lanes correspond.
    """
    if not graph.alike:
        _straighten(layout, work, memory)
    # In memory, since LLVM takes a mask apart bit by bit to keep it through a loop.
    store(work.before, 0, where(bits_mask(frames), full(memory, -1), full(memory, 0)))
    start, end = window[2] * layout.stride, window[3] * layout.stride
    _copy_lanes(memory, work.kept_posteriors, start, end, work.before, restore)
    if window[1] < graph.positions:
        for layer in range(graph.rows):
            start = graph.first_edge[layer * graph.positions + window[0]] * padded(layout.width)
            end = graph.first_edge[layer * graph.positions + window[1]] * padded(layout.width)
            _copy_lanes(work.edges.messages, work.kept_messages, start, end, work.before, restore)


@kernel
def decode_groups(
    schedule: Any,
    rule: Any,
    numbers: Any,
    layout: Layout,
    graph: Graph,
    work: Workspace,
    groups: NDArray[Any],
    iterations: NDArray[np.int32],
    satisfied: NDArray[np.bool_],
    signs: NDArray[np.int64],
) -> None:
    """Turn (groups, elements) channel values into posteriors, and add up ``iterations``.

    Unless it is empty, (iterations, groups, vectors) ``signs`` gets those of each iteration.
    """
    keep_loops()
    for group in range(len(groups)):
        memory, base = groups[group], group * layout.frames
        _forget_rotations(layout, work, memory)
        good, unvisited = -1, 0
        for index in range(len(graph.windows)):
            window, active, kept, settled = graph.windows[index], -1, 0, 0
            for iteration, number in enumerate(graph.passes):
                left = len(graph.passes) - 1 - iteration
                watch = graph.stop == _QUIET or (graph.stop == _NEVER and not left)
                watched = active * (watch and graph.whole[number])
                settled, disturbed = _iterate(
                    schedule,
                    rule,
                    numbers,
                    layout,
                    graph,
                    work,
                    memory,
                    window,
                    iteration,
                    unvisited,
                    watched,
                )
                unvisited = window[1]
                if len(signs):
                    _record_signs(layout, work, memory, signs[iteration, group])
                good &= ~(disturbed & active)
                if graph.stop == _SYNDROME or (graph.stop == _CHECKED and not left):
                    settled = _holding(schedule, layout, graph, work, memory, window, active)
                for frame in range(layout.frames):
                    iterations[base + frame] += active >> frame & 1
                active &= ~settled
                if not active:
                    break
                if settled and left:
                    _keep(layout, graph, work, memory, window, settled, np.bool_(False))
                    kept |= settled
            if kept:
                _keep(layout, graph, work, memory, window, kept, np.bool_(True))
            good &= ~active
        for frame in range(layout.frames):
            satisfied[base + frame] = good >> frame & 1
        _straighten(layout, work, memory)
