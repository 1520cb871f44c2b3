"""Transitions that come and go within a cycle, from the cells' own delays.

The simulator has each net's value before and after a cycle. From those this follows every change
through the gates in time. Delays are inertial: a pulse that is shorter than a gate's delay ends
there, as in Verilog.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.support.kernels import cached_njit
from esrl.synth.cells.library import Arc
from esrl.synth.power.cells import STATE, PowerLibrary
from esrl.synth.power.loading import Loading
from esrl.synth.power.netlist import Cells, Netlist, Nets
from esrl.synth.power.tables import Floats, Tables


class Delays:
    """In ns, by the library's tables at each cell's own load and input transition.

    A net's wire counts for its driver. Where a cell has several arcs between two pins, for
    different states of the others, their mean stands for all.
    """

    def __init__(self, netlist: Netlist, loading: Loading, library: PowerLibrary) -> None:
        self.netlist, self.loading, self.library = netlist, loading, library.timing

    def of(self, cells: Cells, source: int, target: int) -> Floats:
        """For each of the cells, from one pin to a rise and to a fall of another."""
        names, cell = cells.cell.pins, self.library.cells.get(cells.cell.name)
        arcs = [arc for arc in cell.arcs if arc.target == names[target]] if cell else []
        outputs = cells.nets[:, target]
        if names[source] == STATE:
            return self._launched(arcs, outputs)
        slews = self.loading.slews[cells.nets[:, source]] * self.library.nanoseconds
        return self._mean([arc for arc in arcs if arc.source == names[source]], slews, outputs)

    def starts(self) -> Floats:
        """When each net changes that no gate drives: a macro's data late, and all else at once."""
        times = np.zeros(self.netlist.size, np.float32)
        for placed in self.netlist.macros:
            pin = placed.macro.reader.pins["data_out"]
            arcs = [arc for arc in placed.macro.cell.arcs if arc.target == pin]
            times[placed.ports[pin]] = self._launched(arcs, placed.ports[pin]).mean(axis=1)
        return times

    def _launched(self, arcs: list[Arc], outputs: Nets) -> Floats:
        return self._mean(arcs, np.full(len(outputs), self.library.slew_ns), outputs)

    def _mean(self, arcs: list[Arc], slews: Floats, outputs: Nets) -> Floats:
        delays = np.zeros((len(outputs), 2), np.float32)
        for arc in arcs:
            for edge, table in enumerate(arc.tables[:2]):
                tables = Tables(table.slews, table.loads, table.values[:, :, None])
                delays[:, edge] += tables.at(slews, self.loading.loads[outputs])[:, 0] / len(arcs)
        return np.maximum(delays, 0) + self.loading.wire_delays[outputs, None]


class GlitchCounter:
    """``counts`` has each net's transitions beyond the one that a cycle needs.

    Nets have the simulator's numbers, and ``delays`` has a row for each of its program's sources.
    """

    def __init__(self, starts: Floats, delays: Floats) -> None:
        self.counts = np.zeros(len(starts), np.uint32)
        self._starts, self._delays = starts, delays
        self._ends = np.zeros(len(starts) + 1, np.int64)
        self._times = np.empty(len(starts), np.float32)

    def add_cycle(self, before: NDArray, after: NDArray, program: tuple[NDArray, ...]) -> None:
        while not _follow(
            before, after, self._starts, *program, self._delays, self._ends, self._times
        ):
            self._times = np.empty(2 * len(self._times), np.float32)
        _add_spare(self._ends, self.counts)


@cached_njit()
def _follow(
    before: Any,
    after: Any,
    starts: Any,
    runs: Any,
    sources: Any,
    tables: Any,
    delays: Any,
    ends: Any,
    times: Any,
) -> bool:
    """Net n then changes at ``times[ends[n]:ends[n + 1]]``. False if ``times`` is too short.

    A gate whose delay is NaN is no real one, and is left out.
    """
    used, at = 0, 0
    for net in range(runs[0, 0]):
        if before[net] != after[net]:
            times[used] = starts[net]
            used += 1
        ends[net + 1] = used
    widest = runs[:, 2].max()
    cursors, stops = np.empty(widest, np.int64), np.empty(widest, np.int64)
    for run in range(len(runs)):
        start, stop, inputs, truth = runs[run]
        for net in range(start, stop):
            state, waiting = np.int64(0), 0
            for pin in range(inputs):
                source = np.int64(sources[at + pin])
                cursors[pin], stops[pin] = ends[source], ends[source + 1]
                waiting += stops[pin] - cursors[pin]
                state |= np.int64(before[source]) << pin
            if used + waiting > len(times):
                return False
            first, value = used, before[net]
            while waiting and not np.isnan(delays[at, 0]):
                now = np.float32(np.inf)
                for pin in range(inputs):
                    if cursors[pin] < stops[pin]:
                        now = min(now, times[cursors[pin]])
                delay = np.float32(np.inf)
                for pin in range(inputs):
                    if cursors[pin] < stops[pin] and times[cursors[pin]] == now:
                        state ^= 1 << pin
                        cursors[pin] += 1
                        waiting -= 1
                        delay = min(delay, delays[at + pin, value])
                if tables[truth + state] != value:
                    value ^= 1
                    if used > first and times[used - 1] > now:
                        used -= 1
                    else:
                        times[used] = now + delay
                        used += 1
            ends[net + 1] = used
            at += inputs
    return True


@cached_njit()
def _add_spare(ends: Any, counts: Any) -> None:
    for net in range(len(counts)):
        counts[net] += (ends[net + 1] - ends[net]) // 2 * 2
