"""Static timing of a whole mapped core, across all module boundaries.

Rising and falling arrivals and transitions pass through the library's tables. The clock is ideal.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from esrl.hw.rtl.clock_gates import TEST_PREFIX
from esrl.model.support.kernels import cached_njit
from esrl.synth.cells.library import OUTPUT_LOAD, SENSES, Arc, CellLibrary
from esrl.synth.cells.wires import placed_delay, whole_wires
from esrl.synth.memories.macro import TimedMacro
from esrl.synth.timing.graph import GraphBuilder

_CLOCK, _FALLING_CLOCK = SENSES.index("clock"), SENSES.index("falling_clock")
# The ends that are looked at for each path that is reported.
_ENDS_A_PATH = 100


@dataclass(frozen=True)
class TimingPath:
    """From a register, memory or port to another. ``steps``: each instance passed, and its FO4."""

    start: str
    end: str
    ns: float
    fo4: float
    steps: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Timing:
    """The worst path into each of the slowest registers, worst first, and the count of nets past
    the library's limit on transition and on load."""

    paths: tuple[TimingPath, ...]
    slow_nets: int
    overloaded_nets: int


def analyse_timing(
    top: str,
    netlists: Mapping[str, Any],
    macros: Collection[TimedMacro],
    library: CellLibrary,
    paths: int = 8,
) -> Timing:
    """Time ``top``. Inputs arrive with the clock edge, and outputs are due at the next.

    Test ports are static. A path that a falling edge launches has half a cycle, and so counts
    twice. The shortest period of a macro counts as a path too.
    """
    builder = GraphBuilder(netlists, macros, library)
    graph = builder.graph(top)
    size, joins = len(graph.loads), graph.joins
    pairs = coo_array((np.ones(len(joins), np.int8), (joins[:, 0], joins[:, 1])), (size, size))
    count, net = connected_components(pairs, directed=False)

    ports: dict[str, list[int]] = {"input": [], "output": []}
    for name, port in netlists[top]["ports"].items():
        if not name.startswith(TEST_PREFIX):
            ports[port["direction"]] += [bit for bit in port["bits"] if isinstance(bit, int)]
    outputs = np.array(ports["output"], np.int32)
    leaving = np.bincount(net[outputs], minlength=count)
    sinks = np.bincount(net, graph.sinks, count) + leaving
    by_edge = [np.bincount(net, graph.loads[:, edge], count) for edge in (0, 1)]
    load = np.column_stack(by_edge).astype(np.float64)
    load += OUTPUT_LOAD * library.unit_load * leaving[:, None]
    if builder.placed:
        wires = whole_wires(net, graph.wires, count)
        load += wires[:, :1]
        wire_delay = placed_delay(wires, load.max(axis=1))
    else:
        load += library.wire_load(sinks)[:, None]
        wire_delay = library.wires.delay(sinks, load.max(axis=1))
    del sinks, leaving

    order = np.argsort(net[graph.arcs[:, 0]], kind="stable")
    arcs = graph.arcs[order]
    sources, targets = net[arcs[:, 0]], net[arcs[:, 1]]
    starts = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=count))])
    edges, tables = (starts, targets, np.ascontiguousarray(arcs[:, 2])), _packed(builder.kinds)
    ends = np.concatenate([graph.ends, np.column_stack([outputs, outputs])])
    setups, end_nets = np.pad(graph.setups, ((0, len(outputs)), (0, 0))), net[ends[:, 0]]
    launches = [SENSES.index(arc.sense) >= _CLOCK for arc in builder.kinds]

    def full_name(raw: int) -> str:
        return ".".join(filter(None, graph.locate(int(raw))))

    def trace(
        end: int, needed: NDArray, arrival: NDArray, cause: NDArray, times: int
    ) -> TimingPath:
        raw, edge = ends[end, 0], int(needed[end].argmax())
        at, later, steps = net[raw], needed[end, edge], list[tuple[str, float]]()
        ns, place = times * float(later), graph.locate(int(ends[end, 1]))[0]
        while True:
            now = arrival[at, edge] if at >= 0 else 0.0
            spent = steps.pop()[1] if steps and steps[-1][0] == (place or top) else 0.0
            steps.append((place or top, float(spent + (later - now) / library.fo4_ns)))
            if at < 0:
                break
            arc, edge = divmod(int(cause[at, edge]), 2)
            if arc < 0:
                raw, at = next(bit for bit in ports["input"] if net[bit] == at), -1
            else:
                raw = arcs[arc, 1]
                at = -1 if launches[arcs[arc, 2]] else sources[arc]
            place, later = graph.locate(int(raw))[0], now
        if times > 1:
            steps.append(("the clock's high half", ns / times / library.fo4_ns))
        last = full_name(ends[end, 1])
        return TimingPath(full_name(raw), last, ns, ns / library.fo4_ns, tuple(steps[::-1]))

    worst = [_own_period(macro, library) for macro in macros if macro.shortest_period_ns]
    for launch, times in ((_CLOCK, 1), (_FALLING_CLOCK, 2)):
        if launch == _FALLING_CLOCK and launch not in tables[0]:
            break
        arrival, cause = np.full((count, 2), -np.inf), np.full((count, 2), -1, np.int64)
        if launch == _CLOCK:
            arrival[net[ports["input"]]] = wire_delay[net[ports["input"]], None]
        waiting = np.bincount(targets, minlength=count)
        slew = np.where(waiting == 0, library.slew_ns, 0.0).repeat(2).reshape(count, 2)
        _propagate(edges, tables, (load, wire_delay), launch, waiting, arrival, slew, cause)
        if waiting.any():
            loop = graph.locate(int(np.flatnonzero(waiting[net])[0]))
            raise RuntimeError(f"a combinational loop runs through or into {'.'.join(loop)}")
        needed = arrival[end_nets] + setups[:, :2] + setups[:, 2:] * slew[end_nets]
        due = needed.max(axis=1)
        # Lanes repeat each path thousands of times; one end stands for all that take as long.
        _, distinct = np.unique(-due[np.isfinite(due)].round(6), return_index=True)
        found: dict[str, TimingPath] = {}
        for end in np.flatnonzero(np.isfinite(due))[distinct[: _ENDS_A_PATH * paths]]:
            register = re.sub(r"\d+", "", full_name(ends[end, 1])).removesuffix("[]")
            if register not in found:
                found[register] = trace(end, needed, arrival, cause, times)
            if len(found) == paths:
                break
        worst += found.values()
    max_loads = np.array([arc.max_load for arc in builder.kinds], np.float32)
    overloaded = np.unique(targets[load[targets].max(axis=1) > max_loads[arcs[:, 2]]])
    slow = np.count_nonzero(slew.max(axis=1) > library.max_slew_ns)
    worst.sort(key=lambda path: -path.ns)
    return Timing(tuple(worst[:paths]), int(slow), len(overloaded))


def _own_period(macro: TimedMacro, library: CellLibrary) -> TimingPath:
    clock, ns = f"{macro.name}.{macro.reader.clock}", macro.shortest_period_ns
    return TimingPath(clock, clock, ns, ns / library.fo4_ns, ((macro.name, ns / library.fo4_ns),))


def _packed(kinds: Iterable[Arc]) -> tuple[NDArray[Any], ...]:
    """Each kind of arc's sense and four tables, as arrays. Axes are padded with infinity."""
    tables = [table for arc in kinds for table in arc.tables]
    side = max(max(table.values.shape) for table in tables)
    axes, values = np.full((len(tables), 2, side + 1), np.inf), np.zeros((len(tables), side, side))
    for number, table in enumerate(tables):
        rows, columns = table.values.shape
        axes[number, 0, :rows], axes[number, 1, :columns] = table.slews, table.loads
        values[number, :rows, :columns] = table.values
    return np.array([SENSES.index(arc.sense) for arc in kinds]), axes, values


@cached_njit()
def _look_up(axes: Any, values: Any, table: int, slew: float, load: float) -> float:
    i = j = 0
    while axes[table, 0, i + 1] < slew and axes[table, 0, i + 2] < np.inf:
        i += 1
    while axes[table, 1, j + 1] < load and axes[table, 1, j + 2] < np.inf:
        j += 1
    x = (slew - axes[table, 0, i]) / (axes[table, 0, i + 1] - axes[table, 0, i])
    y = (load - axes[table, 1, j]) / (axes[table, 1, j + 1] - axes[table, 1, j])
    low = values[table, i, j] * (1 - y) + values[table, i, j + 1] * y
    high = values[table, i + 1, j] * (1 - y) + values[table, i + 1, j + 1] * y
    return low * (1 - x) + high * x


@cached_njit()
def _propagate(
    edges: Any,
    tables: Any,
    loading: Any,
    launch: int,
    waiting: Any,
    arrival: Any,
    slew: Any,
    cause: Any,
) -> None:
    """Visit nets in topological order, with paths from the arcs whose sense is ``launch``.

    ``cause`` is twice the latest arc, plus its input's edge.
    """
    (starts, targets, kinds), (senses, axes, values), (load, wire_delay) = edges, tables, loading
    ready, queued, done = np.empty(len(waiting), np.int64), 0, 0
    for net in range(len(waiting)):
        if waiting[net] == 0:
            ready[queued] = net
            queued += 1
    while done < queued:
        net = ready[done]
        done += 1
        for arc in range(starts[net], starts[net + 1]):
            target, sense = targets[arc], senses[kinds[arc]]
            for before in range(2):
                for after in range(2):
                    if sense < 2 and before ^ after != sense:
                        continue
                    table, entering = 4 * kinds[arc] + after, slew[net, before]
                    time = 0.0 if sense == launch else arrival[net, before]
                    time += _look_up(axes, values, table, entering, load[target, after])
                    if time + wire_delay[target] > arrival[target, after]:
                        arrival[target, after] = time + wire_delay[target]
                        cause[target, after] = 2 * arc + before
                    leaving = _look_up(axes, values, table + 2, entering, load[target, after])
                    slew[target, after] = max(slew[target, after], leaving)
            waiting[target] -= 1
            if waiting[target] == 0:
                ready[queued] = target
                queued += 1
