"""How the kernel applies a row's update: at once, at once but in turns, or at an iteration's end.

The class of a schedule chooses its functions when the kernel is compiled, so none slows another.
`decode_reference` says what each computes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.decoding.compiled_rules import selected
from esrl.model.decoding.graph import (
    Graph,
    Workspace,
    aim,
    flipped,
    frames_of,
    row_at,
    turn_column,
    violated,
)
from esrl.model.decoding.lanes import Layout, padded, wrap
from esrl.model.decoding.row_update import Edges, Row, accumulate, read_at, update_row
from esrl.model.decoding.vectors import LANES, full, inline, keep_loops, load, store


class Layers(NamedTuple):
    """Each row changes the posteriors that the next reads. ``shifted`` is false for Z = 1."""

    shifted: bool


class Turns(NamedTuple):
    """Layers of a compound code. Edge e is written in the iterations that are ``turn[e]`` modulo
    ``turns[e]``, and otherwise goes to a spare column while its messages wait in ``held``.

    A ``broken`` edge lacks its check 0, which reads ``surest`` while the true values wait in
    ``hidden``.
    """

    shifted: bool
    turn: NDArray[np.int64]
    turns: NDArray[np.int64]
    broken: NDArray[np.bool_]
    surest: NDArray[Any]
    held: NDArray[Any]
    hidden: NDArray[Any]


class Flooding(NamedTuple):
    """All rows read the same posteriors. Their changes gather in ``pending``, which lies as the
    posteriors do. ``held`` has a row's share of it, less the old messages."""

    shifted: bool
    pending: NDArray[Any]
    held: NDArray[Any]


class Visit(NamedTuple):
    """A row in an iteration. Its first ``back`` edges reach behind the window, and the frames
    ``quiet`` have been quiet so far."""

    row: Row
    iteration: int
    back: int
    quiet: int


@inline
def _update(
    rule: Any,
    numbers: Any,
    shifted: bool,
    layout: Layout,
    work: Workspace,
    memory: Any,
    visit: Visit,
) -> tuple[int, int]:
    """Of a row that has been aimed: the frames that stay quiet, and those that flip a bit behind.

    Signs are watched only while some frame is still quiet, which makes the stop rule nearly free
    until the last iteration.
    """
    keep_loops()
    row, quiet, disturbed = visit.row, visit.quiet, 0
    if quiet or visit.back:
        quiet &= ~violated(layout, work, row, memory)
    update_row(rule, numbers, layout, work.edges, row, memory)
    if shifted:
        for edge in range(row.first, row.first + row.degree):
            wrap(layout, memory, work.edges.starts[np.uint64(edge)])
    if quiet:
        quiet &= ~flipped(layout, work, row, memory, row.degree)
    if visit.back:
        disturbed = flipped(layout, work, row, memory, visit.back)
    return quiet, disturbed


def _run_layer(
    schedule: Layers,
    rule: Any,
    numbers: Any,
    layout: Layout,
    graph: Graph,
    work: Workspace,
    memory: Any,
    visit: Visit,
) -> tuple[int, int]:
    keep_loops()
    if schedule.shifted:
        aim(layout, graph, work, visit.row, np.True_)
    return _update(rule, numbers, schedule.shifted, layout, work, memory, visit)


def _run_single_checks(
    schedule: Layers,
    rule: Any,
    numbers: Any,
    graph: Graph,
    work: Workspace,
    memory: Any,
    step: int,
    end: int,
    fresh: bool,
) -> bool:
    """With Z = 1 a row is one vector of a few edges, so its bookkeeping must be slight."""
    keep_loops()
    if schedule.shifted:
        return False
    layout, starts = Layout(LANES, LANES, LANES), work.edges.starts
    edges = Edges(starts, starts, 1, work.edges.messages, work.edges.partial)
    for at in range(np.uint64(step), np.uint64(end)):
        row = row_at(graph, graph.layers[at], graph.scales[at], fresh and not graph.repeats[at])
        update_row(rule, numbers, layout, edges, row, memory)
    return True


def _check_layer(
    schedule: Any, layout: Layout, graph: Graph, work: Workspace, memory: Any, row: Row
) -> int:
    keep_loops()
    if schedule.shifted:
        aim(layout, graph, work, row, np.False_)
    return violated(layout, work, row, memory)


@inline
def _hide_broken(
    schedule: Turns,
    layout: Layout,
    graph: Graph,
    work: Workspace,
    memory: Any,
    row: Row,
    hide: bool,
) -> None:
    """A broken edge is its row's last. Its column is turned so that check 0 comes first."""
    keep_loops()
    edge = row.first + row.degree - 1
    if schedule.broken[edge]:
        turn_column(layout, work, memory, graph.columns[edge], graph.shifts[edge])
        start = np.int64(work.edges.starts[edge])
        for frame in range(layout.frames):
            if hide:
                schedule.hidden[frame] = memory[start + frame]
            memory[start + frame] = schedule.surest[0] if hide else schedule.hidden[frame]
        wrap(layout, memory, start)


@inline
def _hold_messages(
    schedule: Turns, layout: Layout, work: Workspace, row: Row, edge: int, restore: bool
) -> None:
    """Set an edge's messages aside, or bring them back. Those of a fresh row are zeros."""
    keep_loops()
    messages, base = work.edges.messages, row.first * padded(layout.width)
    for check in range(0, layout.width, LANES):
        at = check * row.degree + (edge - row.first) * LANES
        if restore:
            store(messages, base + at, load(schedule.held, at))
        else:
            store(schedule.held, at, full(messages, 0) if row.fresh else load(messages, base + at))


def _run_in_turns(
    schedule: Turns,
    rule: Any,
    numbers: Any,
    layout: Layout,
    graph: Graph,
    work: Workspace,
    memory: Any,
    visit: Visit,
) -> tuple[int, int]:
    keep_loops()
    row, starts, spare = visit.row, work.edges.starts, len(work.rotations) * layout.stride
    _hide_broken(schedule, layout, graph, work, memory, row, np.True_)
    if schedule.shifted:
        aim(layout, graph, work, row, np.False_)
    for edge in range(row.first, row.first + row.degree):
        turns = schedule.turns[edge]
        if turns == 1 or visit.iteration % turns == schedule.turn[edge]:
            work.rotations[graph.columns[edge]] = graph.shifts[edge]
        else:
            starts[edge] = spare
            _hold_messages(schedule, layout, work, row, edge, np.False_)
    outcome = _update(rule, numbers, schedule.shifted, layout, work, memory, visit)
    for edge in range(row.first, row.first + row.degree):
        if starts[edge] == spare:
            starts[edge] = graph.columns[edge] * layout.stride
            _hold_messages(schedule, layout, work, row, edge, np.True_)
    _hide_broken(schedule, layout, graph, work, memory, row, np.False_)
    return outcome


def _check_in_turns(
    schedule: Turns, layout: Layout, graph: Graph, work: Workspace, memory: Any, row: Row
) -> int:
    keep_loops()
    _hide_broken(schedule, layout, graph, work, memory, row, np.True_)
    if schedule.shifted:
        aim(layout, graph, work, row, np.False_)
    failing = violated(layout, work, row, memory)
    _hide_broken(schedule, layout, graph, work, memory, row, np.False_)
    return failing


def _flood(
    schedule: Flooding,
    rule: Any,
    numbers: Any,
    layout: Layout,
    graph: Graph,
    work: Workspace,
    memory: Any,
    visit: Visit,
) -> tuple[int, int]:
    """The update runs as a layer's does, and the posteriors that it read are then put back."""
    keep_loops()
    row, edges, pending = visit.row, work.edges, schedule.pending
    base = row.first * padded(layout.width)
    if schedule.shifted:
        aim(layout, graph, work, row, np.True_)
    quiet, at = visit.quiet & ~violated(layout, work, row, memory), 0
    for check in range(0, layout.width, LANES):
        for edge in range(row.first, row.first + row.degree):
            total = load(pending, read_at(edges, edge, check))
            if not row.fresh:
                total = accumulate(numbers, total, 0 - load(edges.messages, base + at))
            store(schedule.held, at, total)
            at += LANES
    update_row(rule, numbers, layout, edges, row, memory)
    at = 0
    for check in range(0, layout.width, LANES):
        for edge in range(row.first, row.first + row.degree):
            place = edges.starts[np.uint64(edge)] + check
            total = accumulate(numbers, load(schedule.held, at), load(edges.messages, base + at))
            store(pending, place, total)
            store(memory, place, load(work.before, at))
            at += LANES
    for edge in range(row.first, row.first + row.degree):
        wrap(layout, memory, edges.starts[np.uint64(edge)])
        wrap(layout, pending, edges.starts[np.uint64(edge)])
    return quiet, 0


def _begin_flood(schedule: Flooding, layout: Layout, memory: Any, window: Any) -> None:
    keep_loops()
    for at in range(window[2] * layout.stride, window[3] * layout.stride, LANES):
        store(schedule.pending, at, load(memory, at))


def _end_flood(schedule: Flooding, layout: Layout, memory: Any, window: Any) -> tuple[int, int]:
    keep_loops()
    changed, behind = full(memory, 0), full(memory, 0)
    for column in range(window[2], window[3]):
        start = column * layout.stride
        for at in range(start, start + layout.width, LANES):
            after = load(schedule.pending, at)
            changed = changed | (after ^ load(memory, at))
            store(memory, at, after)
        wrap(layout, memory, start)
        if column < window[4]:
            behind = changed
    return frames_of(layout, changed), frames_of(layout, behind)


def _by_schedule(usual: Callable[..., Any], **others: Callable[..., Any]) -> Any:
    return selected(lambda schedule: others.get(schedule.instance_class.__name__, usual))


# Update a row. Gives the frames that stay quiet, and those that flip a bit behind the window.
run_row = _by_schedule(_run_layer, Turns=_run_in_turns, Flooding=_flood)
# Run the remaining steps of a block code, with no signs watched, if there is a faster way to.
run_rest = _by_schedule(
    lambda schedule, rule, numbers, graph, work, memory, step, end, fresh: False,
    Layers=_run_single_checks,
)
# The frames that fail a check of a row.
check_row = _by_schedule(_check_layer, Turns=_check_in_turns)
begin_iteration = _by_schedule(lambda schedule, layout, memory, window: None, Flooding=_begin_flood)
# The frames in which the iteration's end flips a sign, and those in which it flips one behind.
end_iteration = _by_schedule(lambda schedule, layout, memory, window: (0, 0), Flooding=_end_flood)
