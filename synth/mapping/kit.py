"""What a core is built from on one library: alike for `esrl synth` and the stand-alone script."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from esrl.hw.rtl.clock_gates import NO_GATES
from esrl.hw.rtl.library import Memory
from esrl.hw.seam.core import Core
from esrl.synth.cells import sram
from esrl.synth.cells.library import OUTPUT_LOAD, Cell, CellLibrary
from esrl.synth.mapping.tree_rules import tree_rules

LIBERTY_FILE, CONSTRAINT_FILE = "cells.lib", "cells.constr"
# The instance that drives a gated clock.
GATE_DRIVER = "clock_gate_driver"


@dataclass(frozen=True)
class Kit:
    core: Core
    library: CellLibrary

    @cached_property
    def macros(self) -> dict[str, Memory]:
        """The memories that stay black boxes, by module. The others become flip-flops."""
        memories = self.core.memories
        return {m.module: m for m in memories if not sram.in_flip_flops(m, self.library)}

    @property
    def clock_gate(self) -> str | None:
        return self.core.clock_gate

    @property
    def boxes(self) -> list[str]:
        """The modules that Yosys leaves alone."""
        return [*self.macros, *filter(None, [self.clock_gate])]

    @property
    def defines(self) -> str:
        """A library with no means to gate a clock gets registers with enables."""
        return "" if self.library.clock_gate else f"-D{NO_GATES} "

    @property
    def files(self) -> dict[str, str]:
        """The cells, and what ABC takes to drive each input of a module and to load each output."""
        library = self.library
        load = OUTPUT_LOAD * library.unit_load * library.femtofarads
        constraints = f"set_driving_cell {library.inverter.name}\nset_load {load:g}\n"
        return {LIBERTY_FILE: library.text, CONSTRAINT_FILE: constraints}

    @property
    def made(self) -> dict[str, Any]:
        """The netlists that need no mapping: the clock gate's."""
        if not self.clock_gate:
            return {}
        placed = self.library.clock_gate
        nets = {"clk": 2, "enable": 3, "gated_clk": 4 if placed else 2, "latched": 5}
        directions = {"clk": "input", "enable": "input", "gated_clk": "output"}
        netlist = {
            "ports": {p: {"direction": way, "bits": [nets[p]]} for p, way in directions.items()},
            "netnames": {name: {"bits": [bit]} for name, bit in nets.items()},
            "cells": {
                GATE_DRIVER if "gated_clk" in pins.values() else "clock_gate_latch": {
                    "type": cell,
                    "connections": {pin: [nets.get(net, net)] for pin, net in pins.items()},
                }
                for cell, pins in placed.items()
            },
        }
        return {self.clock_gate: netlist}

    @property
    def rules(self) -> dict[str, Any]:
        """For the buffer trees. The gate's clock input weighs nothing, so no clock is buffered."""
        library = self.library
        boxes = [sram.macro_cell(memory, library) for memory in self.macros.values()]
        if self.clock_gate:
            pins = ((c, p, n) for c, nets in library.clock_gate.items() for p, n in nets.items())
            load = sum(library.cells[cell].loads[pin] for cell, pin, net in pins if net == "enable")
            boxes.append(Cell(self.clock_gate, 0, {"enable": load}, (), {}))
        rules = tree_rules(library, boxes)
        if self.clock_gate:
            # An ideal driver. With none, a gated clock that leaves its module would be tied to 0.
            rules["cells"][self.clock_gate]["drivers"] = {"gated_clk": (0.0, math.inf)}
        return rules
