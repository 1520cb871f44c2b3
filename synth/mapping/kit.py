"""What a core is built from on one library: alike for `esrl synth` and the stand-alone script."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from esrl.hw.memories.bands import MACROS
from esrl.hw.memories.rams import is_memory_gate
from esrl.hw.rtl.clock_gates import NO_GATES, TEST_ENABLE
from esrl.hw.seam.core import Core
from esrl.synth.cells.library import OUTPUT_LOAD, Cell, CellLibrary
from esrl.synth.mapping.tree_rules import tree_rules
from esrl.synth.memories.generic import in_flip_flops, modelled_macro
from esrl.synth.memories.macro import TimedMacro
from esrl.synth.memories.technology import Technology
from esrl.synth.memories.tiling import forced_style

LIBERTY_FILE, CONSTRAINT_FILE, LATCH_FILE = "cells.lib", "cells.constr", "cells_latches.v"
# The instance that drives a gated clock.
GATE_DRIVER = "clock_gate_driver"
_GATE_PARTS = {"gated_clk": GATE_DRIVER, "latched": "clock_gate_latch", "wanted": "clock_gate_or"}


@dataclass(frozen=True)
class Kit:
    """``core`` has its RAMs as `with_built_rams` leaves them."""

    core: Core
    technology: Technology

    @property
    def library(self) -> CellLibrary:
        return self.technology.library

    @cached_property
    def macros(self) -> dict[str, TimedMacro]:
        """The black boxes among the memories' modules: the makers' macros, or else the model's."""
        core, technology = self.core, self.technology
        if technology.macros:
            return {macro.name: macro for macro in technology.macros if macro.name in core.modules}
        return {
            memory.module: modelled_macro(memory, self.library)
            for memory in dict.fromkeys(core.memories)
            if not core.children(memory.module)
            and (
                forced_style(memory, technology) == MACROS
                or not in_flip_flops(memory, self.library)
            )
        }

    @cached_property
    def clock_gates(self) -> list[str]:
        """The logic's gate, and those inside memories."""
        inside = filter(is_memory_gate, self.core.memory_parts)
        return [*filter(None, [self.core.clock_gate]), *inside]

    @property
    def gate_cells(self) -> dict[str, dict[str, str]]:
        return self.library.test_gate if self.core.for_test else self.library.clock_gate

    @property
    def boxes(self) -> list[str]:
        """The modules that Yosys leaves alone."""
        return [*self.macros, *self.clock_gates]

    @property
    def defines(self) -> str:
        """A library with no means to gate a clock gets registers with enables."""
        return "" if self.gate_cells else f"-D{NO_GATES} "

    @property
    def files(self) -> dict[str, str]:
        """The cells, what ABC takes to drive each input of a module and to load each output, and
        the cell for each kind of latch."""
        library = self.library
        load = OUTPUT_LOAD * library.unit_load * library.femtofarads
        constraints = f"set_driving_cell {library.inverter.name}\nset_load {load:g}\n"
        latches = "// For techmap: the library's smallest latches.\n"
        for level, latch in library.latches.items():
            nets = {pin: f"1'b{net}" if net.isdigit() else net for pin, net in latch.nets.items()}
            pins = ", ".join(f".{pin}({net})" for pin, net in nets.items())
            latches += f"module \\$_DLATCH_{'NP'[level]}_ (input E, input D, output Q);\n"
            latches += f"  {latch.cell} _TECHMAP_REPLACE_ ({pins});\nendmodule\n"
        return {LIBERTY_FILE: library.text, CONSTRAINT_FILE: constraints, LATCH_FILE: latches}

    @property
    def made(self) -> dict[str, Any]:
        """The netlists that need no mapping: the clock gates'."""
        return {name: self._gate_netlist() for name in self.clock_gates}

    def _gate_netlist(self) -> dict[str, Any]:
        nets = {"clk": 2, "enable": 3, "gated_clk": 4 if self.gate_cells else 2, "latched": 5}
        directions = {"clk": "input", "enable": "input", "gated_clk": "output"}
        if self.core.for_test:
            nets |= {TEST_ENABLE: 6, "wanted": 7}
            directions[TEST_ENABLE] = "input"
        cells = {}
        for cell, pins in self.gate_cells.items():
            instance = next(name for net, name in _GATE_PARTS.items() if net in pins.values())
            connections = {pin: [nets.get(net, net)] for pin, net in pins.items()}
            cells[instance] = {"type": cell, "connections": connections}
        return {
            "ports": {p: {"direction": way, "bits": [nets[p]]} for p, way in directions.items()},
            "netnames": {name: {"bits": [bit]} for name, bit in nets.items()},
            "cells": cells,
        }

    @property
    def rules(self) -> dict[str, Any]:
        """For the buffer trees. A gate's clock input weighs nothing, so no clock is buffered."""
        library = self.library
        loads = {
            net: library.cells[cell].loads[pin]
            for cell, nets in self.gate_cells.items()
            for pin, net in nets.items()
            if net in ("enable", TEST_ENABLE)
        }
        gates = [Cell(name, 0, loads, (), {}) for name in self.clock_gates]
        rules = tree_rules(library, [*(macro.cell for macro in self.macros.values()), *gates])
        for name in self.clock_gates:
            # An ideal driver. With none, a gated clock that leaves its module would be tied to 0.
            rules["cells"][name]["drivers"] = {"gated_clk": (0.0, math.inf)}
        return rules
