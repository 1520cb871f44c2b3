"""A core as a circuit of standard cells and macros: its netlist, area and clock."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from esrl.hw.rtl.library import Memory
from esrl.model.support.progress import Progress, no_progress
from esrl.synth.cells import sram
from esrl.synth.cells.wires import OWN_MODEL, WIRE_LOAD
from esrl.synth.mapping.blocks import costs_by_block
from esrl.synth.mapping.kit import Kit
from esrl.synth.mapping.modules import MappedModule, map_core
from esrl.synth.mapping.structural import structural_file
from esrl.synth.mapping.trees import TREE_CELL, Trees
from esrl.synth.results import ChipBlock, ChipSize
from esrl.synth.timing.analysis import Timing, analyse_timing
from esrl.synth.timing.handover import timing_files

_OMISSIONS = (
    "Left out: placement and routing (wire length and congestion, worst in the shifters; "
    "utilisation below 100%), the clock tree and its skew, test logic, power grid and pads."
)


@dataclass(frozen=True)
class Circuit:
    """``modules`` hold their buffer trees: this is the netlist that is timed and delivered."""

    kit: Kit
    modules: dict[str, MappedModule]
    timing: Timing

    @property
    def netlists(self) -> dict[str, Any]:
        return {name: module.netlist for name, module in self.modules.items()}

    def files(self, name: str) -> dict[str, str]:
        """The netlist under ``name``, and the files that time and simulate it."""
        kit, period = self.kit, self.timing.paths[0].ns
        used = Counter[str]()
        for module in self.modules.values():
            cells = module.cells.items()
            used.update({cell: module.copies * n for cell, n in cells if cell in kit.library.cells})
        return {name: structural_file(self.netlists), **timing_files(kit, name, used, period)}

    def size(self) -> ChipSize:
        library, blocks = self.kit.library, []
        for name, costs in self._costs().items():
            gates, flip_flops = round(costs["gate_equivalents"]), round(costs["flip_flops"])
            mm2 = gates * library.gate_area / 1e6
            blocks.append(ChipBlock(name, gates, flip_flops, costs["memory_bits"], mm2))
        gates = sum(block.gate_equivalents for block in blocks)
        in_memory = sum(block.gate_equivalents for block in blocks if block.memory_bits)
        worst = self.timing.paths[0]
        return ChipSize(
            library=library.name,
            gate_um2=library.gate_area,
            fo4_ps=library.fo4_ns * 1e3,
            gate_equivalents=gates,
            flip_flops=sum(block.flip_flops for block in blocks),
            memory_bits=sum(block.memory_bits for block in blocks),
            area_mm2=gates * library.gate_area / 1e6,
            logic_gate_equivalents=gates - in_memory,
            memory_gate_equivalents=in_memory,
            critical_path_fo4=worst.fo4,
            clock_mhz=1e3 / worst.ns,
            critical_paths=list(self.timing.paths),
            transition_violations=self.timing.slow_nets,
            capacitance_violations=self.timing.overloaded_nets,
            blocks=blocks,
        )

    def _costs(self) -> dict[str, Counter[str]]:
        library, own, trees = self.kit.library, {}, 0.0
        for name, module in self.modules.items():
            own[name] = costs = {"gate_equivalents": 0.0, "flip_flops": 0.0}
            for instance, placed in module.netlist["cells"].items():
                if cell := library.cells.get(placed["type"]):
                    gates, in_tree = cell.area / library.gate_area, instance.startswith(TREE_CELL)
                    trees += module.copies * gates * in_tree
                    costs["gate_equivalents"] += gates * (not in_tree)
                    costs["flip_flops"] += cell.is_flip_flop

        def memory_costs(memory: Memory) -> dict[str, float]:
            return own.get(memory.module) or {"gate_equivalents": sram.memory_gates(memory)}

        blocks = costs_by_block(self.kit.core, self.modules, own.__getitem__, memory_costs)
        return blocks | {"fan-out trees": Counter(gate_equivalents=round(trees))}

    def notes(self) -> list[str]:
        library, timing = self.kit.library, self.timing
        notes = [sram.describe_model()] * bool(self.kit.core.memories)
        if library.wires.name == OWN_MODEL:
            notes.append(
                "The library has no default wire load, so the wire to each sink counts as "
                f"{WIRE_LOAD} inputs of its smallest inverter."
            )
        else:
            notes.append(f"Wires follow the library's wire load {library.wires.name}.")
        if self.kit.clock_gate and not library.clock_gate:
            notes.append(
                "The library has neither a clock gate nor a latch and an AND gate, so registers "
                "have enables and no clock is gated."
            )
        if timing.slow_nets or timing.overloaded_nets:
            notes.append(
                f"{timing.slow_nets:,} nets exceed the library's longest transition, and "
                f"{timing.overloaded_nets:,} their driver's largest load."
            )
        return [*notes, _OMISSIONS]


def build_circuit(kit: Kit, *, flat: bool = False, progress: Progress = no_progress) -> Circuit:
    """Map, buffer and time a core."""
    modules = map_core(kit.core, kit, flat=flat, progress=progress)
    netlists = {name: module.netlist for name, module in modules.items()}
    progress("Buffering and timing the netlist", None)
    Trees(netlists, kit.rules).insert(kit.core.top)
    timing = analyse_timing(kit.core.top, netlists, kit.macros.values(), kit.library)
    return Circuit(kit, modules, timing)
