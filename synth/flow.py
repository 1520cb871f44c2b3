"""From a core to its area, clock and throughput."""

import importlib.metadata
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from esrl.hw.nr.cores import LinkCore
from esrl.hw.nr.timing import block_cycles, full_block
from esrl.hw.seam.core import Core
from esrl.model.support.errors import EsrlError, EsrlWarning
from esrl.model.support.files import reading, write_text
from esrl.model.support.progress import Progress, no_progress
from esrl.synth import fpga
from esrl.synth.asic import build_circuit
from esrl.synth.cells.generic import FO4_PS, GATE_LEAKAGE_NW, GATE_UM2, VOLTS
from esrl.synth.cells.library import CellLibrary, Liberty, liberty_files, load_library
from esrl.synth.devices import routing
from esrl.synth.devices.catalog import find_device
from esrl.synth.mapping.kit import Kit
from esrl.synth.mapping.modules import map_core
from esrl.synth.mapping.scripts import TARGETS
from esrl.synth.power.cells import PowerLibrary
from esrl.synth.power.estimate import estimate_power, power_note
from esrl.synth.power.workload import Workload
from esrl.synth.timing.handover import xdc


@dataclass(frozen=True)
class Synthesis:
    """``figures`` are the whole core's; docs/synthesis.md explains each key.

    ``files`` gives the netlist under a file's name, and the files that go with it.
    """

    design: str
    top: str
    target: str
    figures: dict[str, Any]
    blocks: list[dict[str, Any]]
    notes: list[str]
    files: Callable[[str], dict[str, str]] = field(repr=False)
    throughput: list[dict[str, Any]] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        """All but the netlist. The first rate's throughput also stands at the top level."""
        first = self.throughput[0]
        return {
            "design": self.design,
            "top": self.top,
            "target": self.target,
            "yosys": importlib.metadata.version("pyosys"),
            **self.figures,
            **{key: first[key] for key in first if "bits_per" in key or "gbps" in key},
            "blocks": self.blocks,
            "throughput": self.throughput,
            "notes": self.notes,
        }

    def write_netlist(self, path: Path | str) -> list[Path]:
        """Write the mapped Verilog and the files that go with it, and return their paths.

        Args:
            path: The netlist's file, as for ``esrl synth --netlist``; the others stand beside it.
        """
        path = Path(path)
        check_netlist_name(path)
        files = {path.with_name(name): text for name, text in self.files(path.name).items()}
        if self.target == "asic" and not re.fullmatch(r"[\w.+-]+", path.name, re.ASCII):
            warnings.warn(
                f"OpenSTA 2.0 cannot open {path.name} or its script; "
                "for that tool, use a name of ASCII letters, digits, . _ + and -",
                EsrlWarning,
                stacklevel=2,
            )
        for file, text in files.items():
            write_text(file, text)
        return list(files)


def check_netlist_name(path: Path) -> None:
    if path.is_dir() or path.suffix.lower() in (".sdc", ".xdc"):
        raise EsrlError(f"the netlist cannot be written to {path}; give a file that ends in .v")


def check_options(
    target: str | None,
    liberty: Liberty = None,
    route: bool = False,
    *,
    dont_use: Sequence[str] = (),
    device: str | None = None,
    power: bool = False,
) -> str:
    """Refuse what `synthesise` would, before any long work. Returns the target."""
    implied = "asic" if device is None else find_device(device).target
    target = implied if target is None else target
    if target not in TARGETS:
        raise EsrlError(f"the target is {target!r}; use {', '.join(TARGETS)}")
    if device and target != implied:
        raise EsrlError(f"the device {device} is for the target {implied}, not {target}")
    asked = {"a Liberty file": liberty_files(liberty), "--dont-use": dont_use, "--power": power}
    for what, given in asked.items():
        if given and target != "asic":
            raise EsrlError(f"{what} is for the target asic, not {target}")
    for path in liberty_files(liberty):
        with reading(path):
            path.stat()
    if route and target != "ecp5":
        raise EsrlError(f"only the target ecp5 can be routed, not {target}")
    if route:
        routing.check_router()
    return target


def synthesise(
    core: Core,
    target: str | None = None,
    liberty: Liberty = None,
    *,
    dont_use: Sequence[str] = (),
    device: str | None = None,
    measured_cycles: Mapping[int, float] | None = None,
    flat: bool = False,
    route: bool = False,
    power: bool | Workload = False,
    progress: Progress = no_progress,
) -> Synthesis:
    """Map a core with Yosys, and estimate its area, clock and throughput.

    Args:
        core: What `build_decoder` or `build_encoder` gave.
        target: ``asic``, ``xilinx`` or ``ecp5``; by default the device's, or else ``asic``.
        liberty: The path of a cell library, or the paths of its files; generic cells by default.
        dont_use: Patterns of cell names to avoid, with ``*`` and ``?``.
        device: An FPGA. The core is mapped as `fit_to_device` leaves it, and ``fits`` is added.
        measured_cycles: Cycles a frame from co-simulation, by row count of the first code. Other
            rates take the generator's prediction.
        flat: Map the core as one module, which is slow.
        route: Place and route it on an ECP5, for its clock.
        power: Add the power and the energy a bit, under a `Workload` or the default one.
        progress: Called with each stage and the share of it that is done.
    """
    target = check_options(
        target, liberty, route, dont_use=dont_use, device=device, power=bool(power)
    )
    if power and isinstance(core, LinkCore):
        raise EsrlError("--power has no workload of code blocks; try the design without nr_link")
    asked = Workload() if power is True else power
    workload = asked.completed(core.design, core.encodes) if asked else None
    if target == "asic":
        result = _asic(core, load_library(liberty, dont_use), flat, workload, progress)
        if not core.encodes and (wiring := core.architecture.wiring(result.figures["area_mm2"])):
            result.figures["wiring"] = wiring
            result.notes.append(
                f"{wiring['wires']:,} wires run between layers, up to "
                f"{wiring['most_between_layers']:,} side by side. A simple placement needs "
                f"{wiring['total_m']:.3g} m for them, and {wiring['mean_mm']:.2g} mm for each on "
                "average; the clock and the power leave that out."
            )
        if not liberty_files(liberty):
            result.notes.append(
                f"The generic library is of no process: mm² and MHz assume {GATE_UM2} µm² a gate "
                f"and an FO4 delay of {FO4_PS:g} ps."
                + f" Power assumes {VOLTS} V, 1 fF an inverter's input and {GATE_LEAKAGE_NW:g} nW "
                "of leakage a gate." * bool(power)
            )
    else:
        result = _fpga(core, target, device, flat, route, progress)
    if core.design.nr_link and core.top == f"{core.design.prefix}_decoder":
        result.notes.append(
            "These figures are of the decoder alone. `esrl synth` gives those of the 5G NR "
            "receiver around it."
        )
    return replace(result, throughput=_throughput(core, result.figures, measured_cycles or {}))


def _asic(
    core: Core, library: CellLibrary, flat: bool, workload: Workload | None, progress: Progress
) -> Synthesis:
    tables = PowerLibrary(library) if workload else None
    circuit = build_circuit(Kit(core, library), flat=flat, progress=progress)
    (figures, blocks), notes = circuit.summary(), circuit.notes()
    if workload and tables:
        clock = figures["clock_mhz"]
        figures |= estimate_power(core, circuit.netlists, tables, workload, clock, progress)
        notes.append(power_note(tables))
    return Synthesis(core.design.name, core.top, "asic", figures, blocks, notes, circuit.files)


def _fpga(
    core: Core, target: str, name: str | None, flat: bool, route: bool, progress: Progress
) -> Synthesis:
    device = find_device(name) if name else None
    if device:
        core = fpga.fit_to_device(core, device.name, progress=progress)
    modules = map_core(core, target, flat=flat, progress=progress)
    (figures, blocks), notes = fpga.summary(core, modules, target, device), [fpga.NOTES[target]]
    if route:
        figures |= routing.route_ecp5(core, figures, device, progress)
        notes.append(routing.note(figures["device"]))

    def files(name: str) -> dict[str, str]:
        constraints = {f"{Path(name).stem}.xdc": xdc(core)} if target == "xilinx" else {}
        return {name: "\n".join(module.verilog for module in modules.values()), **constraints}

    return Synthesis(core.design.name, core.top, target, figures, blocks, notes, files)


def _throughput(
    core: Core, figures: Mapping[str, Any], measured: Mapping[int, float]
) -> list[dict[str, Any]]:
    """Information bits in steady state at full iterations, from the highest rate down."""
    design, result = core.design, []
    for rows in design.row_counts(design.code):
        code = design.code.pruned(rows)
        if isinstance(core, LinkCore):
            cycles = block_cycles(core, full_block(code, rows, modulation_order=8))
        elif core.encodes:
            cycles = core.architecture.encoder_cycles(code)
        else:
            cycles = measured.get(rows) or core.architecture.frame_cycles(code)
        bits = code.info_bits / cycles
        row: dict[str, Any] = {
            "rows": rows,
            "rate": code.rate,
            "iterations": design.iterations,
            "cycles_per_frame": cycles,
            "cycles_from": "co-simulation" if rows in measured else "timing model",
            "info_bits_per_cycle": bits,
        }
        if "luts" in figures:
            row["info_bits_per_cycle_per_klut"] = 1e3 * bits / figures["luts"]
        if "clock_mhz" in figures:
            row["gbps"] = bits * figures["clock_mhz"] / 1e3
        if "area_mm2" in figures:
            row["gbps_per_mm2"] = row["gbps"] / figures["area_mm2"]
            row["gbps_per_million_gates"] = 1e6 * row["gbps"] / figures["gate_equivalents"]
        result.append(row)
    return result
