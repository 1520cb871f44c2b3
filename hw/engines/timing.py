"""The exact cycles that a decoder takes over frames sent back to back, with no stall outside it.

Each block is followed from event to event; co-simulation compares the result with the Verilog.
"""

from typing import NamedTuple

import numpy as np

from esrl.hw.engines.control.convergence import MONITOR_LATENCY
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.streams.loader import CLOSING_CYCLES, DESCRIPTOR_CYCLES
from esrl.hw.engines.streams.unfolder import UNFOLD_LATENCY
from esrl.hw.engines.streams.unloader import UNLOAD_STAGES
from esrl.hw.engines.top import pass_latency
from esrl.hw.protocol.packing import output_columns
from esrl.hw.seam.architecture import Timeline
from esrl.model.codes.code import Code

# What a block hears in one cycle changes its state by the next.
_REACT = 1


class _ColumnCycles(NamedTuple):
    """What one column takes on its way in and out."""

    words: int
    loading: int  # Cycles to load it, if it is sent.
    first_beat: int  # Of those, the ones before its first beat is taken.
    dwell: int  # Cycles for which a word stays in the unloader's last stage, at least.
    pause: int  # Cycles after its last word in which no other can leave that stage.
    last_beat: int  # Cycles from there to its last beat.


def _column_cycles(geometry: Geometry, lifting_size: int) -> _ColumnCycles:
    design, folding = geometry.design, geometry.folding
    if not design.folded:
        beats = -(-lifting_size // design.beat_lanes)
        return _ColumnCycles(1, beats, 0, beats, 0, 0)
    words, pieces = design.fold(lifting_size), folding.pieces(lifting_size)
    first_beat = min(design.beat_lanes // folding.pace(words).values, pieces) - 1
    return _ColumnCycles(words, pieces + words, first_beat, 1, pieces, pieces + UNFOLD_LATENCY)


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
    starts, ends = [], []
    banks_free, page_free = 0, [0] * geometry.pages
    taken, decoded, completed = -1, -1, -1
    for _ in range(frames):
        waiting = taken + _REACT + DESCRIPTOR_CYCLES
        for number, (arriving, leaving) in enumerate(_window_columns(geometry, code)):
            walk = max(waiting, banks_free) + _REACT
            if number == 0:
                starts.append(walk + int(np.argmax(arriving)) * column.words + column.first_beat)
            loaded = walk + int(np.where(arriving, column.loading, column.words).sum())
            if code.accumulator:
                # Its parity arrives a value a cycle.
                slower = code.lifting_size + column.words - column.loading
                loaded += slower * code.rows * code.coupling_length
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


def _window_columns(geometry: Geometry, code: Code) -> list[tuple[np.ndarray, int]]:
    """For each window, which of the columns that it loads are sent, and how many it puts out."""
    design = geometry.design
    widths = [code.columns] * code.coupling_length + [code.rows] * code.coupling_width
    outputs = widths if design.soft_output else [output_columns(code)] * code.coupling_length
    bounds = np.cumsum([0, *widths])
    result, loaded, left = [], 0, 0
    for window in design.settings().windows(code):
        leaving = window.start + (design.step or 0) - design.history
        leaving = code.positions if window.stop == code.positions else max(leaving, 0)
        arriving = code.sent_columns[bounds[loaded] : bounds[window.stop]]
        result.append((arriving, sum(outputs[left:leaving])))
        loaded, left = window.stop, leaving
    return result


class _Stages(NamedTuple):
    """The unloader's stages, which move on together once the last can hand its word over.

    ``moved`` is the cycle in which they last did, and ``free`` the first in which the last stage
    can again. Each of ``words`` is None, or whether the word there ends its column.
    """

    moved: int = 0
    free: int = 0
    words: tuple[bool | None, ...] = (None,) * UNLOAD_STAGES

    def next_move(self, column: _ColumnCycles) -> int:
        if self.words[-1] is None:
            return self.moved + 1
        return max(self.moved + column.dwell, self.free)

    def move(self, column: _ColumnCycles, entering: bool | None) -> "_Stages":
        moved = self.next_move(column)
        free = moved + column.pause + 1 if self.words[-1] else self.free
        return _Stages(moved, free, (entering, *self.words[:-1]))


class _Unloader:
    def __init__(self, column: _ColumnCycles) -> None:
        self.column, self.stages, self.idle = column, _Stages(), 0

    def send(self, ready: int, columns: int) -> tuple[int, int]:
        """The cycles in which a page that is ready is given back, and sends its last beat."""
        column, stages = self.column, self.stages
        first = max(ready, self.idle) + _REACT
        done = last_beat = first
        if columns:
            while (
                any(word is not None for word in stages.words) and stages.next_move(column) < first
            ):
                stages = stages.move(column, None)
            if all(word is None for word in stages.words):
                stages = stages._replace(moved=max(stages.moved, first - 1))
            for number in range(1, columns * column.words + 1):
                stages = stages.move(column, number % column.words == 0)
            self.stages, done = stages, stages.next_move(column) + _REACT
            for _ in range(UNLOAD_STAGES):
                stages = stages.move(column, None)
            last_beat = stages.moved + column.last_beat
        self.idle = done + _REACT
        return done, last_beat
