"""The timing graph of a whole core, put together from its mapped modules.

Every instance gets a run of net numbers of its own, and ``joins`` pairs the two numbers that a
net has on either side of a port. So placing a module once more is a few array additions.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.synth.cells.library import Arc, Cell, CellLibrary
from esrl.synth.cells.wires import own_wires
from esrl.synth.mapping.kit import GATE_DRIVER
from esrl.synth.memories.macro import TimedMacro


@dataclass(frozen=True)
class Graph:
    """``arcs``: source net, target net, kind. ``ends``: net, and the net that names the end.

    ``loads``, rising and falling, and ``sinks`` are per net. ``setups`` has for each end and edge
    the time that it needs, and how that grows with its transition. ``instances`` lists each one's
    first net, name and graph; ``names`` is the module's own ``netnames``. ``wires`` has each
    net's piece of wire, once the core is placed.
    """

    ports: dict[str, list[Any]]
    names: dict[str, Any]
    instances: list[tuple[int, str, "Graph"]]
    loads: NDArray[np.float32]
    sinks: NDArray[np.int32]
    arcs: NDArray[np.int32]
    ends: NDArray[np.int32]
    setups: NDArray[np.float32]
    joins: NDArray[np.int32]
    wires: NDArray[np.float32]

    def locate(self, net: int) -> tuple[str, str]:
        """The instance that holds a net, and the net's best name there."""
        place = bisect_right(self.instances, net, key=lambda instance: instance[0])
        if place:
            first, instance, graph = self.instances[place - 1]
            inner, name = graph.locate(net - first)
            return f"{instance}.{inner}".rstrip("."), name
        found = [
            (name[0] in "_$", len(name), f"{name}[{bits.index(net)}]" if len(bits) > 1 else name)
            for name, bits in ((name, wire["bits"]) for name, wire in self.names.items())
            if net in bits
        ]
        return "", min(found)[-1]


def _rows(rows: Iterable[Any], width: int) -> NDArray[np.int32]:
    return np.array(list(rows), np.int32).reshape(-1, width)


def _nets(bits: list[Any]) -> NDArray[np.int32]:
    """Yosys numbers nets from 2 and writes constants as text; those become net 0."""
    return np.array([bit if isinstance(bit, int) else 0 for bit in bits], np.int32)


class GraphBuilder:
    """Builds the graph of each module once. ``kinds`` numbers the arcs that the graphs use."""

    def __init__(
        self, netlists: Mapping[str, Any], macros: Iterable[TimedMacro], library: CellLibrary
    ) -> None:
        self.netlists, self.library = netlists, library
        self.macros = {macro.name: macro for macro in macros}
        self.placed = any("wires" in netlist for netlist in netlists.values())
        self.kinds: dict[Arc, int] = {}
        self._graphs: dict[str, Graph] = {}
        self._setups = {name: self._setup_lines(cell) for name, cell in library.cells.items()}

    def _setup_lines(self, cell: Cell) -> dict[str, list[float]]:
        """Each table as a straight line through the usual transition and four times that."""
        slew, lines = self.library.slew_ns, {}
        for pin, tables in cell.setups.items():
            usual, slow = (np.array([t.at(slew, n * slew) for t in tables]) for n in (1, 4))
            slope = (slow - usual) / (3 * slew or 1)
            lines[pin] = [*(usual - slope * slew), *slope]
        return lines

    def _wires(self, netlist: Mapping[str, Any], count: int) -> NDArray[np.float32]:
        return own_wires(netlist, count if self.placed else 0)

    def _kind(self, arc: Arc) -> int:
        return self.kinds.setdefault(arc, len(self.kinds))

    def graph(self, name: str) -> Graph:
        if name not in self._graphs:
            macro = self.macros.get(name)
            self._graphs[name] = self._macro(macro) if macro else self._module(name)
        return self._graphs[name]

    def _macro(self, macro: TimedMacro) -> Graph:
        cell, ports, count = macro.cell, {}, 2
        for pin, width in macro.pins.items():
            ports[pin], count = list(range(count, count + width)), count + width
        loads, sinks = np.zeros((count, 2), np.float32), np.zeros(count, np.int32)
        for pin in cell.loads.keys() & ports.keys():
            loads[ports[pin]], sinks[ports[pin]] = cell.edge_load(pin), 1
        ends = [(net, line) for pin, line in self._setup_lines(cell).items() for net in ports[pin]]
        read = [arc for arc in cell.arcs if arc.target == macro.reader.data_out]
        return Graph(
            ports=ports,
            names={port: {"bits": bits} for port, bits in ports.items()},
            instances=[],
            loads=loads,
            sinks=sinks,
            arcs=_rows(((0, net, self._kind(arc)) for arc in read for net in ports[arc.target]), 3),
            ends=_rows(((net, net) for net, _ in ends), 2),
            setups=np.array([line for _, line in ends], np.float32).reshape(-1, 4),
            joins=_rows((), 2),
            wires=self._wires({}, count),
        )

    def _module(self, name: str) -> Graph:
        netlist = self.netlists[name]
        wires = netlist["netnames"].values()
        count = 1 + max(int(_nets(wire["bits"]).max(initial=1)) for wire in wires)
        loads, sinks = np.zeros((count, 2), np.float32), np.zeros(count, np.int32)
        arcs, ends, setups, joins, instances = [], [], [], [_rows((), 2)], []
        for instance, placed in netlist["cells"].items():
            kind, connections = placed["type"], placed["connections"]
            if kind not in self.library.cells:
                child = self.graph(kind)
                for port in connections.keys() & child.ports.keys():
                    outer = _nets(connections[port])
                    pairs = np.column_stack([outer, _nets(child.ports[port])[: len(outer)]])
                    joins.append(pairs[pairs.all(axis=1)] + np.array([0, count], np.int32))
                instances.append((count, instance, child))
                count += len(child.loads)
                continue
            cell = self.library.cells[kind]
            nets = {p: b[0] for p, b in connections.items() if b and isinstance(b[0], int)}
            for pin in cell.loads.keys() & nets.keys():
                loads[nets[pin]] += cell.edge_load(pin)
                sinks[nets[pin]] += 1
            live = [arc for arc in cell.arcs if arc.source in nets and arc.target in nets]
            required = self._setups[kind]
            if instance == GATE_DRIVER and live:
                # An AND gate whose output is an ideal clock: its inputs are due at the edge.
                live, required = [], {pin: [0.0] * 4 for pin in cell.loads}
            for arc in live:
                source = 0 if arc.sense == "clock" else nets[arc.source]
                arcs.append((source, nets[arc.target], self._kind(arc)))
            for pin, setup in required.items():
                if pin in nets:
                    ends.append((nets[pin], nets[live[0].target if live else pin]))
                    setups.append(setup)

        def gathered(own: NDArray[Any], field: str, nets: tuple[int, ...] = (0,)) -> NDArray[Any]:
            """This module's rows, then each instance's, with its columns of nets moved up."""
            moved = np.array(nets, own.dtype)
            parts = (getattr(graph, field) + first * moved for first, _, graph in instances)
            return np.concatenate([own, *parts])

        return Graph(
            ports={port: wire["bits"] for port, wire in netlist["ports"].items()},
            names=netlist["netnames"],
            instances=instances,
            loads=gathered(loads, "loads"),
            sinks=gathered(sinks, "sinks"),
            arcs=gathered(_rows(arcs, 3), "arcs", (1, 1, 0)),
            ends=gathered(_rows(ends, 2), "ends", (1, 1)),
            setups=gathered(np.array(setups, np.float32).reshape(-1, 4), "setups"),
            joins=gathered(np.concatenate(joins), "joins", (1, 1)),
            wires=gathered(self._wires(netlist, len(loads)), "wires"),
        )
