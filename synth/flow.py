"""From a core to its area, clock and throughput."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from esrl.hw.nr.cores import LinkCore
from esrl.hw.nr.timing import block_cycles, full_block
from esrl.hw.seam.core import Core, check_is_core
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import reading
from esrl.model.support.progress import Progress, no_progress
from esrl.synth import fpga, routing
from esrl.synth.asic import Circuit, build_circuit
from esrl.synth.cells.generic import FO4_PS, GATE_LEAKAGE_NW, GATE_UM2, VOLTS
from esrl.synth.cells.library import Liberty, liberty_files
from esrl.synth.devices.catalog import find_device
from esrl.synth.devices.families import FAMILIES, Family
from esrl.synth.mapping.modules import map_core
from esrl.synth.memories.technology import load_technology
from esrl.synth.placement.placer import check_placer
from esrl.synth.placement.wiring import Metal, usual_metal
from esrl.synth.power.cells import PowerLibrary
from esrl.synth.power.estimate import estimate_power, power_note
from esrl.synth.power.workload import Workload
from esrl.synth.results import ChipSize, FpgaSize, Synthesis, Throughput, speed
from esrl.synth.timing.constraints import xdc

TARGETS = ("asic", *FAMILIES)
# The link's throughput is that of 256-QAM, which brings the most values a beat.
_LINK_MODULATION_ORDER = 8


def check_options(
    target: str | None,
    liberty: Liberty = None,
    route: bool = False,
    *,
    dont_use: Sequence[str] = (),
    device: str | None = None,
    power: bool = False,
    macros: Liberty = None,
    memory_style: str | None = None,
    place: bool = False,
    wire: tuple[float, float] | None = None,
) -> str:
    """Refuse what `synthesise` would, before any long work. Returns the target."""
    if target is not None and target not in TARGETS:
        raise EsrlError(f"the target is {target!r}; use {', '.join(TARGETS)}")
    if device is not None:
        family = find_device(device).family
        if target not in (None, family.target, family.vendor):
            raise EsrlError(f"the device {device} is for the target {family.target}, not {target}")
        target = family.target
    target = target or "asic"
    asked: dict[str, object] = {
        "a Liberty file": liberty_files(liberty),
        "--dont-use": dont_use,
        "--power": power,
    }
    asked |= {"--macros": liberty_files(macros), "--memory-style": memory_style, "--place": place}
    for what, given in asked.items():
        if given and target != "asic":
            raise EsrlError(f"{what} is for the target asic, not {target}")
    for path in (*liberty_files(liberty), *liberty_files(macros)):
        with reading(path):
            path.stat()
    if wire is not None and not place:
        raise EsrlError("--wire needs --place")
    if wire is not None and not (len(wire) == 2 and all(0 < number < 1e4 for number in wire)):
        raise EsrlError(f"the wire is {wire}; give its fF and its ohms for a µm, as in 0.17,2.1")
    if place:
        check_placer()
    if route:
        routing.check_router(FAMILIES.get(target))
    return target


def synthesise(
    core: Core,
    target: str | None = None,
    liberty: Liberty = None,
    *,
    dont_use: Sequence[str] = (),
    macros: Liberty = None,
    memory_style: str | None = None,
    device: str | None = None,
    measured_cycles: Mapping[int, float] | None = None,
    flat: bool = False,
    route: bool = False,
    power: bool | Workload = False,
    glitches: bool = False,
    place: bool = False,
    wire: tuple[float, float] | None = None,
    progress: Progress = no_progress,
) -> Synthesis:
    """Map a core with Yosys, and estimate its area, clock and throughput.

    Args:
        core: What `build_decoder` or `build_encoder` gave.
        target: ``asic``, or an FPGA family: ``xilinx`` (UltraScale+), ``xc7``, ``ecp5``,
            ``cyclonev`` or ``gowin``. By default the device's, or else ``asic``.
        liberty: The path of a cell library, or the paths of its files; generic cells by default.
        dont_use: Patterns of cell names to avoid, with ``*`` and ``?``.
        macros: The Liberty files of memory macros, folders of them, and the TOML file of their
            pins if they are not IHP's or OpenRAM's. By default a model stands in for them.
        memory_style: ``macros``, ``latches`` or ``flip-flops``, for the lanes' RAMs. By default
            each takes the least area.
        device: An FPGA. The core is mapped as `fit_to_device` leaves it, and ``fits`` is added.
        measured_cycles: Cycles a frame from co-simulation, by row count of the first code. Other
            rates take the generator's prediction.
        flat: Map the core as one module, which is slow.
        route: Place and route it on an ECP5 or a Gowin part, for its clock.
        power: Add the power and the energy a bit, under a `Workload` or the default one.
        glitches: Count transitions with the cells' own delays. It implies ``power``.
        place: Place the cells, and take the wires of clock and power from that placement.
        wire: For ``place``, the fF and the ohms of a µm of wire; by default those of the known
            process that is nearest in size.
        progress: Called with each stage and the share of it that is done.
    """
    check_is_core(core)
    power = power or glitches
    target = check_options(
        target,
        liberty,
        route,
        dont_use=dont_use,
        device=device,
        power=bool(power),
        macros=macros,
        memory_style=memory_style,
        place=place,
        wire=wire,
    )
    if power and isinstance(core, LinkCore):
        raise EsrlError("--power has no workload of code blocks; try the design without nr_link")
    asked = Workload() if power is True else power
    workload = asked.completed(core.design, core.encodes) if asked else None
    if target == "asic":
        technology = load_technology(liberty, dont_use, macros, memory_style)
        metal = Metal("as given", *wire) if wire else usual_metal(technology.library)
        if workload:
            PowerLibrary(technology.library)  # One with no tables is refused before the long work.
        circuit = build_circuit(
            core, technology, flat=flat, metal=metal if place else None, progress=progress
        )
        result = _asic(circuit, workload, glitches, progress)
        if not liberty_files(liberty):
            result.notes.append(_generic_note(bool(power)))
    else:
        result = _fpga(core, FAMILIES[target], device, flat, route, progress)
    if core.design.nr_link and core.top == f"{core.design.prefix}_decoder":
        result.notes.append(
            "These figures are of the decoder alone. `esrl synth` gives those of the 5G NR "
            "receiver around it."
        )
    return replace(result, rates=_throughput(core, result.size, measured_cycles or {}))


def _generic_note(power: bool) -> str:
    note = (
        f"The generic library is of no process: mm² and MHz assume {GATE_UM2} µm² a gate and an "
        f"FO4 delay of {FO4_PS:g} ps."
    )
    if power:
        note += (
            f" Power assumes {VOLTS} V, 1 fF an inverter's input and {GATE_LEAKAGE_NW:g} nW of "
            "leakage a gate."
        )
    return note


def _asic(
    circuit: Circuit, workload: Workload | None, glitches: bool, progress: Progress
) -> Synthesis:
    kit, core = circuit.kit, circuit.kit.core
    size, notes, power = circuit.size(), circuit.notes(), None
    if workload:
        tables = PowerLibrary(kit.library)
        power = estimate_power(
            kit, circuit.netlists, tables, workload, size.clock_mhz, glitches, progress
        )
        notes.append(power_note(kit, tables, glitches))
    sketched = not core.encodes and not size.placement
    if sketched and (wiring := core.architecture.wiring(size.area_mm2)):
        size = replace(size, wiring=wiring)
        notes.append(
            f"{wiring['wires']:,} wires run between layers, up to "
            f"{wiring['most_between_layers']:,} side by side. A simple placement needs "
            f"{wiring['total_m']:.3g} m for them, and {wiring['mean_mm']:.2g} mm for each on "
            "average; the clock and the power leave that out, unless you give --place."
        )
    return Synthesis(core.design.name, core.top, "asic", size, notes, circuit.files, power=power)


def _fpga(
    core: Core, family: Family, part: str | None, flat: bool, route: bool, progress: Progress
) -> Synthesis:
    device = find_device(part) if part else None
    if part:
        core = fpga.fit_to_device(core, part, progress=progress)
    modules = map_core(core, family, flat=flat, progress=progress)
    size, notes = fpga.fpga_size(core, modules, family, device), [family.note]
    if route:
        size, note = routing.route(core, size, family, device, progress)
        notes.append(note)
    elif size.speed_grade:
        notes.append(f"Nothing is timed, so no figure depends on speed grade {size.speed_grade}.")

    def files(name: str) -> dict[str, str]:
        constraints = {f"{Path(name).stem}.xdc": xdc(core)} if family.takes_xdc else {}
        return {name: "\n".join(module.verilog for module in modules.values()), **constraints}

    return Synthesis(core.design.name, core.top, family.target, size, notes, files)


def _throughput(
    core: Core, size: ChipSize | FpgaSize, measured: Mapping[int, float]
) -> list[Throughput]:
    """Every rate of the first code from the highest down, then each other code's two ends."""
    design, result = core.design, []
    for whole in design.codes:
        counts, first = design.row_counts(whole), whole is design.codes[0]
        for rows in counts if first else sorted({*counts[:1], *counts[-1:]}):
            code, simulated = whole.pruned(rows), first and rows in measured
            if isinstance(core, LinkCore):
                cycles = block_cycles(core, full_block(code, rows, _LINK_MODULATION_ORDER))
            elif core.encodes:
                cycles = core.architecture.encoder_cycles(code)
            else:
                cycles = measured[rows] if simulated else core.architecture.frame_cycles(code)
            result.append(
                Throughput(
                    **asdict(speed(code.info_bits / cycles, size)),
                    code=whole.name,
                    rows=rows,
                    rate=code.rate,
                    iterations=design.iterations,
                    cycles_per_frame=cycles,
                    cycles_from="co-simulation" if simulated else "timing model",
                )
            )
    return result
