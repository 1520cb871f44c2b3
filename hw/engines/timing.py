"""The exact cycles that a decoder takes over frames sent back to back, with no stall outside it.

Each block is followed from event to event; co-simulation compares the result with the Verilog.
"""

from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from esrl.hw.engines.control.convergence import MONITOR_LATENCY
from esrl.hw.engines.layout.cuts import cut_columns
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.reorder.ranges import COMPACT_LATENCY
from esrl.hw.engines.reorder.unfolder import UNFOLD_LATENCY
from esrl.hw.engines.streams.loader import CLOSING_CYCLES, DESCRIPTOR_CYCLES, fill_beats
from esrl.hw.engines.streams.unloader import UNLOAD_STAGES
from esrl.hw.engines.top import pass_latency
from esrl.hw.protocol.packing import output_columns
from esrl.hw.seam.architecture import Timeline
from esrl.model.codes.code import Code

# What a block hears in one cycle changes its state by the next.
_REACT = 1


class _ColumnCycles(NamedTuple):
    """What one column takes on its way out."""

    words: int
    dwell: int  # Cycles for which a word stays in the unloader's last stage, at least.
    pause: int  # Cycles after its last word in which no other can leave that stage.
    last_beat: int  # Cycles from the end of that pause to its last beat.


def _column_cycles(geometry: Geometry, lifting_size: int) -> _ColumnCycles:
    design, folding = geometry.design, geometry.folding
    if not design.folded:
        beats = -(-lifting_size // design.beat_lanes)
        return _ColumnCycles(1, beats, 0, 0)
    words, pieces = design.fold(lifting_size), folding.pieces(lifting_size)
    latency = UNFOLD_LATENCY + (COMPACT_LATENCY if geometry.cuts_out else 0)
    return _ColumnCycles(words, 1, pieces, latency)


def timeline(
    geometry: Geometry, code: Code, frames: int, iterations: int | None = None
) -> Timeline:
    """``code`` is the frames' own: pruned, and at their length and lifting size."""
    design = geometry.design
    schedule, column = geometry.schedule(code), _column_cycles(geometry, code.lifting_size)
    cycles = schedule.cycles(column.words)
    rounds, further = divmod(iterations or design.iterations, len(cycles))
    passes = rounds * sum(cycles) + sum(cycles[:further])
    drain = schedule.drains[further - 1]
    latency = pass_latency(geometry)
    unloader = _Unloader(column)
    arrivals = _arrivals(geometry, code)
    windows = _window_columns(geometry, code)
    starts, ends = [], []
    banks_free, page_free = 0, [0] * geometry.pages
    taken, decoded, completed = -1, -1, -1
    for _ in range(frames):
        waiting = taken + _REACT + DESCRIPTOR_CYCLES
        for number, (arriving, leaving) in enumerate(windows):
            walk = max(waiting, banks_free) + _REACT
            if number == 0:
                starts.append(walk + _first_beat(arrivals))
            loaded = walk + sum(arrival.cycles for arrival in arrivals[arriving])
            available = max(loaded + CLOSING_CYCLES, page_free.pop(0))
            # Only the plan's last pass holds the first one's reads beside its own last writes.
            chained = available < decoded and not further
            taken = decoded if chained else max(available, completed + _REACT)
            decoded = taken + passes
            completed = decoded + drain + latency + MONITOR_LATENCY
            done, last_beat = unloader.send(completed + _REACT, leaving)
            page_free.append(done + _REACT)
            read_out = taken + cycles[0] + latency
            banks_free = (read_out if design.double_buffer else done) + _REACT
            waiting = taken + _REACT
        ends.append(last_beat)
    return Timeline([cycle - starts[0] for cycle in starts], [cycle - starts[0] for cycle in ends])


class _Arrival(NamedTuple):
    """The cycles to load a column, and those before its first beat is taken, if it has one."""

    cycles: int
    first_beat: int | None


def _first_beat(arrivals: list[_Arrival]) -> int:
    cycle = 0
    for arrival in arrivals:
        if arrival.first_beat is not None:
            return cycle + arrival.first_beat
        cycle += arrival.cycles
    raise AssertionError("every code sends a bit")


def _arrivals(geometry: Geometry, code: Code) -> list[_Arrival]:
    """Of each block column."""
    design, size = geometry.design, code.lifting_size
    if not design.folded:
        sent = _Arrival(-(-size // design.beat_lanes), 0)
        return [sent if is_sent else _Arrival(1, None) for is_sent in code.sent_columns]
    words = design.fold(size)
    piece, cut = geometry.folding.pace(words).values, cut_columns(code, incoming=True)
    present, arrivals = code.sent_mask.reshape(-1, size), []
    for number, is_sent in enumerate(code.sent_columns):
        in_parity = code.accumulator and number % code.columns >= code.columns - code.rows
        gathering = _Arrival(0, None)
        if is_sent or cut[number]:
            values = present[number] if cut[number] else None
            gathering = _gathering(size, design.beat_lanes, 1 if in_parity else piece, values)
        ends_block = number % code.columns == code.columns - 1
        rest = words + (fill_beats(design, code) if ends_block else 0)
        arrivals.append(gathering._replace(cycles=gathering.cycles + rest))
    return arrivals


def _gathering(size: int, lanes: int, piece: int, present: np.ndarray | None) -> _Arrival:
    """A column that has a cut, with these values ``present``, first gathers each beat."""
    if present is None:
        return _Arrival(-(-size // piece), -(-min(lanes, size) // piece) - 1)
    cycles = np.ones(size, int)
    for first in range(0, size, lanes):
        last = min(first + lanes, size) - 1
        cycles[last] = -(-(last + 1 - first) // piece)
    if not present.any():
        return _Arrival(int(cycles.sum()), None)
    # A beat is taken with its last value, or else with the column's last bit.
    using_up = np.append(np.flatnonzero(present)[lanes - 1 :], size - 1)[0]
    return _Arrival(int(cycles.sum()), int(cycles[: using_up + 1].sum()) - 1)


class _Word(NamedTuple):
    """One on its way out. The beats of a column that has a cut hold the unloader up: those before
    its last for ``stalls`` cycles in all, and the last for ``last_stall``."""

    ends_column: bool
    stalls: int = 0
    last_stall: int = 0


def _window_columns(geometry: Geometry, code: Code) -> list[tuple[slice, list[_Word]]]:
    """For each window, the columns that it loads, and the last word of each that it puts out."""
    design, size = geometry.design, code.lifting_size
    widths = [code.columns] * code.coupling_length + [code.rows] * code.coupling_width
    outputs = widths if design.soft_output else [output_columns(code)] * code.coupling_length
    bounds = np.cumsum([0, *widths]).tolist()
    last_stall = (size - 1) % design.beat_lanes
    stalled = _Word(True, size - -(-size // design.beat_lanes) - last_stall, last_stall)
    last_words = [stalled if cut else _Word(True) for cut in cut_columns(code, incoming=False)]
    shown = [last_words[bounds[at] :][:count] for at, count in enumerate(outputs)]
    result, loaded, left = [], 0, 0
    for window in design.settings().windows(code):
        leaving = window.start + (design.step or 0) - design.history
        leaving = code.positions if window.stop == code.positions else max(leaving, 0)
        arriving = slice(bounds[loaded], bounds[window.stop])
        result.append((arriving, list(chain(*shown[left:leaving]))))
        loaded, left = window.stop, leaving
    return result


class _Stages(NamedTuple):
    """The unloader's stages, which move on together once the last can hand its word over.

    ``moved`` is the cycle in which they last did. The last stage can do so again from ``free`` on,
    but not in the cycles that are ``stalled``.
    """

    moved: int = 0
    free: int = 0
    stalled: range = range(0)
    words: tuple[_Word | None, ...] = (None,) * UNLOAD_STAGES

    def next_move(self, column: _ColumnCycles) -> int:
        if self.words[-1] is None:
            return self.moved + 1
        cycle = max(self.moved + column.dwell, self.free)
        return self.stalled.stop if cycle in self.stalled else cycle

    def move(self, column: _ColumnCycles, entering: _Word | None) -> "_Stages":
        moved, leaving = self.next_move(column), self.words[-1]
        free, stalled = self.free, self.stalled
        if leaving and leaving.ends_column:
            still_due = len(stalled) if moved < stalled.start else 0
            free = moved + still_due + column.pause + leaving.stalls + 1
            stalled = range(free + 1, free + 1 + leaving.last_stall)
        return _Stages(moved, free, stalled, (entering, *self.words[:-1]))


class _Unloader:
    def __init__(self, column: _ColumnCycles) -> None:
        self.column, self.stages, self.idle = column, _Stages(), 0

    def send(self, ready: int, last_words: list[_Word]) -> tuple[int, int]:
        """The cycles in which a page that is ready is given back, and sends its last beat."""
        column, stages = self.column, self.stages
        first = max(ready, self.idle) + _REACT
        done = last_beat = first
        if last_words:
            while any(stages.words) and stages.next_move(column) < first:
                stages = stages.move(column, None)
            if not any(stages.words):
                stages = stages._replace(moved=max(stages.moved, first - 1))
            for last in last_words:
                for word in [*repeat(_Word(False), column.words - 1), last]:
                    stages = stages.move(column, word)
            self.stages, done = stages, stages.next_move(column) + _REACT
            for _ in range(UNLOAD_STAGES):
                stages = stages.move(column, None)
            last_beat = stages.free - 1 + len(stages.stalled) + column.last_beat
        self.idle = done + _REACT
        return done, last_beat
