"""A whole core, placed from the leaves up. Each distinct module is placed once, in a square.

A module's ports lie among the cells that they serve, and wires run over everything. Each placed
netlist gains ``wires``: for each net its capacitance, and the resistance to its farthest sink.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from esrl.model.support.progress import Progress
from esrl.synth.mapping.kit import Kit
from esrl.synth.mapping.trees import TREE_CELL
from esrl.synth.placement.placer import Pin, Points, place_blocks, place_cells
from esrl.synth.placement.wiring import Metal, Repeaters, Sink, Source, centre, reach, tree_length

UTILISATION = 0.7
# A NAND2 is about twice as high as wide, which gives the height of a row.
_GATE_ASPECT = 2


@dataclass(frozen=True)
class Plot:
    """A placed module. ``parts`` names the kind of each of ``centres`` and ``sizes``.

    ``inputs`` and ``outputs`` have each port's bits, at places from -0.5 to 0.5 of its ``side``.
    ``wire_um`` and ``repeaters`` count all that is below it.
    """

    side: float
    inputs: dict[str, list[Sink | None]]
    outputs: dict[str, list[Source | None]]
    parts: list[str] = field(default_factory=list)
    centres: Points = field(default_factory=lambda: np.zeros((0, 2)))
    sizes: Points = field(default_factory=lambda: np.zeros((0, 2)))
    wire_um: float = 0.0
    repeaters: int = 0


class Layout:
    """Places ``netlists``, and adds their repeaters and wires in place."""

    def __init__(
        self, kit: Kit, netlists: dict[str, Any], metal: Metal, progress: Progress
    ) -> None:
        self.kit, self.netlists, self.metal, self.progress = kit, netlists, metal, progress
        self.rules = kit.rules
        self.repeaters = Repeaters.of(kit.library, self.rules, metal)
        self.row = math.sqrt(_GATE_ASPECT * kit.library.gate_area)
        self.plots: dict[str, Plot] = {}

    def plot(self, kind: str) -> Plot:
        if kind not in self.plots:
            self.plots[kind] = (
                self._box(kind) if kind in self.rules["cells"] else self._module(kind)
            )
        return self.plots[kind]

    def _box(self, kind: str) -> Plot:
        """A cell, a macro or a clock gate, with all its pins at its centre."""
        kit, rules = self.kit, self.rules["cells"][kind]
        if kind in kit.macros:
            area = kit.macros[kind].cell.area
        else:
            cells = kit.gate_cells if kind in kit.clock_gates else [kind]
            area = sum(kit.library.cells[cell].area for cell in cells) / UTILISATION
        return Plot(
            math.sqrt(area) or self.row,
            {pin: [Sink(0, 0, load, 0, [], 0)] for pin, load in rules["loads"].items()},
            {pin: [Source(0, 0, *driver)] for pin, driver in rules["drivers"].items()},
        )

    def _module(self, name: str) -> Plot:
        netlist = self.netlists[name]
        cells = list(netlist["cells"].values())
        plots = [self.plot(cell["type"]) for cell in cells]
        self.progress(
            "Placing", sum(map(self.plots.__contains__, self.netlists)) / len(self.netlists)
        )
        sinks, sources = defaultdict[Any, list[tuple[int, Sink]]](list), {}
        for part, (cell, plot) in enumerate(zip(cells, plots, strict=True)):
            for pin, bits in cell["connections"].items():
                inputs, outputs = plot.inputs.get(pin), plot.outputs.get(pin)
                for place, bit in enumerate(bits):
                    if inputs and (sink := inputs[place % len(inputs)]) and type(bit) is int:
                        sinks[bit].append((part, sink._replace(bits=bits, place=place)))
                    elif outputs and (source := outputs[place % len(outputs)]):
                        sources[bit] = part, source
        nets: list[list[Pin]] = []
        for net, ends in sinks.items():
            pins: list[tuple[int, Sink | Source]] = [
                *ends,
                *([sources[net]] if net in sources else []),
            ]
            if len({part for part, _ in pins}) > 1:
                nets.append([(part, pin.x, pin.y) for part, pin in pins])
        areas = np.array([plot.side**2 for plot in plots])
        side = math.sqrt(areas.sum()) or self.row
        if all(cell["type"] in self.kit.library.cells for cell in cells):
            centres = place_cells(areas, nets, side, self.row)
            sizes = np.column_stack([areas * UTILISATION / self.row, np.full(len(areas), self.row)])
        else:
            centres, sizes = place_blocks(areas, nets, side, self.row)
        at, across = centres.tolist(), sizes.tolist()

        def moved(part: int, pin: Any) -> Any:
            (x, y), (width, height) = at[part], across[part]
            return pin._replace(x=x + pin.x * width, y=y + pin.y * height)

        wired = _Wired(self, netlist, side)
        wired.connect(
            {net: moved(*source) for net, source in sources.items()},
            {net: [moved(*end) for end in ends] for net, ends in sinks.items()},
        )
        return Plot(
            side,
            wired.inputs,
            wired.outputs,
            [cell["type"] for cell in cells],
            centres,
            sizes,
            wired.wire_um + sum(plot.wire_um for plot in plots),
            wired.repeaters + sum(plot.repeaters for plot in plots),
        )


class _Wired:
    """The wires of one module, between pins that have their places."""

    def __init__(self, layout: Layout, netlist: dict[str, Any], side: float) -> None:
        self.layout, self.netlist, self.side = layout, netlist, side
        self.inputs: dict[str, list[Sink | None]] = {}
        self.outputs: dict[str, list[Source | None]] = {}
        self.wire_um, self.repeaters = 0.0, 0
        netlist["wires"] = {}

    def connect(self, sources: dict[Any, Source], sinks: dict[Any, list[Sink]]) -> None:
        repeaters, ports = self.layout.repeaters, self.netlist["ports"]
        for net, ends in sinks.items():
            if net in sources:
                source = sources[net]
                load = self._wire(net, source, self._driven(net, source, ends))
                sources[net] = source._replace(load=source.load + load)
        for name, port in ports.items():
            if port["direction"] == "output":
                self.outputs[name] = [self._within(sources.get(bit)) for bit in port["bits"]]
                continue
            self.inputs[name] = []
            for net in port["bits"]:
                entry = None
                if ends := sinks.get(net, []):
                    # What lies outside can place a repeater at the port.
                    source = Source(*centre(ends), *repeaters.kind["driver"])
                    ends = self._driven(net, source, ends)
                    farthest = reach(source.x, source.y, ends)
                    entry = Sink(source.x, source.y, self._wire(net, source, ends), farthest, [], 0)
                self.inputs[name].append(self._within(entry))

    def _within(self, pin: Any) -> Any:
        return pin and pin._replace(x=pin.x / self.side - 0.5, y=pin.y / self.side - 0.5)

    def _driven(self, net: int, source: Source, sinks: list[Sink]) -> list[Sink]:
        left = self.layout.repeaters.drive(source, sinks, self._add_repeater)
        for sink in left:
            sink.bits[sink.place] = net
        return left

    def _wire(self, net: int, source: Source, sinks: list[Sink]) -> float:
        """Note a net's wire, and return all that the net weighs."""
        library, metal = self.layout.kit.library, self.layout.metal
        length = tree_length([source, *sinks])
        self.wire_um += length
        self.netlist["wires"][net] = (
            length * metal.femtofarads / library.femtofarads,
            reach(source.x, source.y, sinks) * metal.ohms * library.femtofarads * 1e-6,
        )
        return length * self.layout.repeaters.load + sum(sink.load for sink in sinks)

    def _add_repeater(self, x: float, y: float, sinks: list[Sink]) -> Sink:
        kind, added = self.layout.repeaters.kind, self.netlist["netnames"][TREE_CELL]["bits"]
        entry = source = [0]
        for cell, into, out in kind["stages"]:
            fresh = added[-1]
            added.append(fresh + 1)
            wired = {into: source, out: [fresh]}
            self.netlist["cells"][f"{TREE_CELL}{fresh}"] = {"type": cell, "connections": wired}
            source = [fresh]
        for sink in sinks:
            sink.bits[sink.place] = fresh
        self._wire(fresh, Source(x, y, 0, 0), sinks)
        self.repeaters += 1
        return Sink(x, y, kind["load"], 0, entry, 0)
