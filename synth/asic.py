"""A core as a circuit of standard cells and macros: its netlist, area and clock."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from esrl.hw.seam.core import Core
from esrl.model.support.progress import Progress, no_progress
from esrl.synth.cells.wires import OWN_MODEL, WIRE_LOAD
from esrl.synth.mapping.blocks import costs_by_block, memory_modules
from esrl.synth.mapping.kit import Kit
from esrl.synth.mapping.modules import MappedModule, map_core
from esrl.synth.mapping.structural import structural_file
from esrl.synth.mapping.trees import TREE_CELL, Trees
from esrl.synth.memories.building import with_built_rams, with_roms_in_logic
from esrl.synth.memories.generic import describe_model
from esrl.synth.memories.technology import Technology
from esrl.synth.placement.files import placement_svg, spef
from esrl.synth.placement.layout import UTILISATION, Layout
from esrl.synth.placement.wiring import Metal
from esrl.synth.results import ChipBlock, ChipSize, Placement
from esrl.synth.timing.analysis import Timing, analyse_timing
from esrl.synth.timing.handover import timing_files

_LEFT_OUT = "Left out: {}, the clock tree and its skew, test logic, power grid and pads."
_PLACEMENT = (
    "placement and routing (wire length and congestion, worst in the shifters; utilisation below "
    "100%)"
)
_ROUTING = "routing (congestion, detours and vias)"


@dataclass(frozen=True)
class Circuit:
    """``modules`` hold their buffer trees: this is the netlist that is timed and delivered."""

    kit: Kit
    modules: dict[str, MappedModule]
    timing: Timing
    layout: Layout | None = None

    @property
    def netlists(self) -> dict[str, Any]:
        return {name: module.netlist for name, module in self.modules.items()}

    @cached_property
    def used(self) -> Counter[str]:
        """How often the whole core places each cell and each macro."""
        return _used(self.kit, self.modules)

    def files(self, name: str) -> dict[str, str]:
        """The netlist under ``name``, and the files that time and simulate it."""
        beside = timing_files(
            self.kit, name, self.used, self.timing.paths[0].ns, placed=bool(self.layout)
        )
        if self.layout:
            stem = Path(name).stem
            beside[f"{stem}.spef"] = spef(self.layout)
            beside[f"{stem}_placement.svg"] = placement_svg(self.layout)
        return {name: structural_file(self.netlists), **beside}

    def size(self) -> ChipSize:
        library, blocks = self.kit.library, []
        for name, costs in self._costs().items():
            gates, flip_flops = round(costs["gate_equivalents"]), round(costs["flip_flops"])
            mm2 = gates * library.gate_area / 1e6
            blocks.append(ChipBlock(name, gates, flip_flops, costs["memory_bits"], mm2))
        gates = sum(block.gate_equivalents for block in blocks)
        in_memory = sum(block.gate_equivalents for block in blocks if block.memory_bits)
        worst = self.timing.paths[0]
        macros = {name: self.used[name] for name in sorted(self.kit.macros)}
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
            macros=macros if self.kit.technology.macros else None,
            placement=self._placement(),
        )

    def _placement(self) -> Placement | None:
        if not self.layout:
            return None
        whole, (_, *metal) = self.layout.plots[self.kit.core.top], self.layout.metal
        return Placement(
            whole.side / 1e3, UTILISATION, whole.wire_um / 1e6, whole.repeaters, *metal
        )

    def _costs(self) -> dict[str, Counter[str]]:
        """Buffer trees get a row of their own, but for those inside memories."""
        library, in_memory = self.kit.library, memory_modules(self.kit.core)
        own, trees = defaultdict[str, Counter[str]](Counter), 0.0
        for name, module in self.modules.items():
            for instance, placed in module.netlist["cells"].items():
                if cell := library.cells.get(placed["type"]):
                    gates = cell.area / library.gate_area
                    if instance.startswith(TREE_CELL) and name not in in_memory:
                        trees += module.copies * gates
                    else:
                        own[name].update(
                            {"gate_equivalents": gates, "flip_flops": cell.is_flip_flop}
                        )

        @cache
        def whole(name: str) -> Counter[str]:
            if macro := self.kit.macros.get(name):
                return Counter({"gate_equivalents": macro.cell.area / library.gate_area})
            costs, module = own[name].copy(), self.modules[name]
            for child, count in module.cells.items():
                if child in module.children:
                    costs.update({key: count * cost for key, cost in whole(child).items()})
            return costs

        blocks = costs_by_block(
            self.kit.core, self.modules, own.__getitem__, lambda m: whole(m.module)
        )
        return blocks | {"fan-out trees": Counter(gate_equivalents=round(trees))}

    def _memory_notes(self) -> list[str]:
        kit, notes = self.kit, []
        if not kit.technology.macros and kit.macros:
            notes.append(describe_model())
        if kit.technology.macros and any(memory.kind == "rom" for memory in kit.core.memories):
            notes.append("ROMs are built of standard cells.")
        if latches := sum(
            n
            for cell, n in self.used.items()
            if cell in kit.library.cells and kit.library.cells[cell].is_latch
        ):
            notes.append(f"There are {latches:,} latches beside the flip-flops.")
        return notes

    def notes(self) -> list[str]:
        library, timing, notes = self.kit.library, self.timing, self._memory_notes()
        if self.layout and (placed := self._placement()):
            notes.append(
                f"Placed in a square of {placed.side_mm:.3g} mm, with cells on {UTILISATION:.0%} "
                f"of their rows. The signals take {placed.wire_m:.3g} m of wire and "
                f"{placed.repeaters:,} repeaters, at {placed.wire_ff_per_um:g} fF and "
                f"{placed.wire_ohms_per_um:g} Ω a µm ({self.layout.metal.name})."
            )
        elif library.wires.name == OWN_MODEL:
            notes.append(
                "The library has no default wire load, so the wire to each sink counts as "
                f"{WIRE_LOAD} inputs of its smallest inverter."
            )
        else:
            notes.append(f"Wires follow the library's wire load {library.wires.name}.")
        if not self.layout and (selection := library.wire_choice.passed_over):
            notes.append(
                f"Its selection by area, {selection}, is not used: that would load a net of one "
                "sink with more than the smallest inverter may drive."
            )
        if self.kit.clock_gates and not self.kit.gate_cells:
            notes.append(
                "The library has neither a clock gate nor a latch and an AND gate, so registers "
                "have enables and no clock is gated."
            )
        if timing.slow_nets or timing.overloaded_nets:
            notes.append(
                f"{timing.slow_nets:,} nets exceed the library's longest transition, and "
                f"{timing.overloaded_nets:,} their driver's largest load."
            )
        return [*notes, _LEFT_OUT.format(_ROUTING if self.layout else _PLACEMENT)]


def build_circuit(
    core: Core,
    technology: Technology,
    *,
    flat: bool = False,
    metal: Metal | None = None,
    progress: Progress = no_progress,
) -> Circuit:
    """Build a core's memories, then map, buffer and time it. With ``metal``, place it too."""
    core = with_built_rams(core, technology)
    kit = Kit(with_roms_in_logic(core) if technology.macros else core, technology)
    modules = map_core(kit.core, kit, flat=flat, progress=progress)
    netlists = {name: module.netlist for name, module in modules.items()}
    progress("Buffering and timing the netlist", None)
    cells = kit.library.cells | {name: macro.cell for name, macro in kit.macros.items()}
    area = sum(cells[cell].area * count for cell, count in _used(kit, modules).items())
    kit = replace(
        kit, technology=replace(technology, library=replace(kit.library, design_area=area))
    )
    Trees(netlists, kit.rules).insert(core.top)
    layout = Layout(kit, netlists, metal, progress) if metal else None
    if layout:
        layout.plot(core.top)
        progress("Timing the placed netlist", None)
    timing = analyse_timing(core.top, netlists, kit.macros.values(), kit.library)
    return Circuit(kit, modules, timing, layout)


def _used(kit: Kit, modules: dict[str, MappedModule]) -> Counter[str]:
    used = Counter[str]()
    for module in modules.values():
        for cell, count in module.cells.items():
            if cell in kit.library.cells or cell in kit.macros:
                used[cell] += module.copies * count
    return used
