"""The exact cycles that a decoder takes over frames sent back to back, with no stall outside it.

Each block is followed from event to event; co-simulation compares the result with the Verilog.
"""

import numpy as np

from esrl.hw.engines.control.judge import VERDICT_LATENCY
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.schedule.proven import proven_schedule
from esrl.hw.engines.streams.loader import CLOSING_CYCLES, DESCRIPTOR_CYCLES
from esrl.hw.engines.streams.unloader import UNLOAD_STAGES
from esrl.hw.engines.top import pass_latency
from esrl.hw.protocol.packing import output_columns
from esrl.hw.seam.architecture import Timeline
from esrl.model.codes.code import Code

# What a block hears in one cycle changes its state by the next.
_REACT = 1


def timeline(
    geometry: Geometry, code: Code, frames: int, iterations: int | None = None
) -> Timeline:
    """``code`` is the frames' own: pruned, and at their length and lifting size."""
    design = geometry.design
    schedule = proven_schedule(code, design.pipeline)
    rounds, further = divmod(iterations or design.iterations, len(schedule.starts))
    passes = rounds * schedule.period + schedule.starts[further]
    drain = schedule.drains[further - 1]
    latency = pass_latency(geometry)
    beats = -(-code.lifting_size // design.beat_lanes)
    unloader = _Unloader(beats)
    starts, ends = [], []
    banks_free, page_free = 0, [0] * geometry.pages
    taken, decoded, judged = -1, -1, -1
    for _ in range(frames):
        waiting = taken + _REACT + DESCRIPTOR_CYCLES
        for number, (arriving, leaving) in enumerate(_window_columns(geometry, code)):
            walk = max(waiting, banks_free) + _REACT
            if number == 0:
                starts.append(walk + int(np.argmax(arriving)))
            loaded = walk + int(np.where(arriving, beats, 1).sum())
            available = max(loaded + CLOSING_CYCLES, page_free.pop(0))
            # Only the plan's last pass holds the first one's reads beside its own last writes.
            chained = available < decoded and not further
            taken = decoded if chained else max(available, judged + _REACT)
            decoded = taken + passes
            judged = decoded + drain + latency + VERDICT_LATENCY
            done, last_beat = unloader.send(judged + _REACT, leaving)
            page_free.append(done + _REACT)
            read_out = taken + len(schedule.passes[0]) + latency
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


class _Unloader:
    """Stages that move on together, once the last has sent all the beats of its column."""

    def __init__(self, beats: int) -> None:
        self.beats, self.stages, self.moved, self.idle = beats, [False] * UNLOAD_STAGES, 0, 0

    def send(self, ready: int, columns: int) -> tuple[int, int]:
        """The cycles in which a page that is ready is given back, and sends its last beat."""
        first = max(ready, self.idle) + _REACT
        done = last_beat = first
        while columns:
            if not any(self.stages):
                self.moved = max(self.moved, first - 1)
            self.moved += self._dwell(self.stages[-1])
            entering = self.moved >= first
            self.stages = [entering, *self.stages[:-1]]
            columns -= entering
            done = self.moved + self._dwell(self.stages[-1]) + _REACT
            last_beat = self.moved + sum(map(self._dwell, self.stages))
        self.idle = done + _REACT
        return done, last_beat

    def _dwell(self, occupied: bool) -> int:
        return self.beats if occupied else 1
