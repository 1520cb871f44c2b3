"""``esrl synth``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from esrl.cli.shared import common
from esrl.cli.shared.common import DesignArgument, JsonOption
from esrl.model.support.errors import EsrlError
from esrl.report.tables import figure_table, share_table

TargetOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="What to map to: asic, xilinx (UltraScale+), xc7, ecp5, cyclonev or gowin. By default "
        "asic, or the device's family.",
    ),
]
LibertyOption = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="A cell library, gzipped or not; a generic one by default. Repeat it for a library "
        "that comes in several files.",
    ),
]
DontUseOption = Annotated[
    list[str] | None,
    typer.Option(metavar="PATTERN", help="Cells to avoid, as in 'SDF*'; may be repeated."),
]
MacrosOption = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="A memory macro's Liberty file, a folder of them, or the TOML file of their pins; may "
        "be repeated. By default a model stands in for macros.",
    ),
]
MemoryStyleOption = Annotated[
    str | None,
    typer.Option(
        metavar="macros|latches|flip-flops",
        help="Build the lanes' RAMs in this way, whatever it costs. By default, in the least area.",
    ),
]
DeviceOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="An FPGA to fit, such as xc7z020, or its part number. It decides which memories take "
        "block RAM.",
    ),
]

_SHOWN_RATES = 6


def synth(
    design: DesignArgument,
    target: TargetOption = None,
    liberty: LibertyOption = None,
    dont_use: DontUseOption = None,
    macros: MacrosOption = None,
    memory_style: MemoryStyleOption = None,
    device: DeviceOption = None,
    route: Annotated[
        bool, typer.Option("--route", help="Place and route on an ECP5 or a Gowin part.")
    ] = False,
    flat: Annotated[
        bool, typer.Option("--flat", help="Map the core as one module; for small designs.")
    ] = False,
    encoder: Annotated[
        bool, typer.Option("--encoder", help="Map the design's encoder or sender.")
    ] = False,
    netlist: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the mapped Verilog, and beside it the constraints and a timing script.",
        ),
    ] = None,
    power: Annotated[
        bool, typer.Option("--power", help="Estimate power and energy under noisy frames.")
    ] = False,
    glitches: Annotated[
        bool, typer.Option("--glitches", help="As --power, with the glitches of the cells' delays.")
    ] = False,
    place: Annotated[
        bool, typer.Option("--place", help="Place the cells, and count their wires in all figures.")
    ] = False,
    wire: Annotated[
        str | None,
        typer.Option(metavar="FF,OHMS", help="A µm of wire for --place; by the cells' size."),
    ] = None,
    ebn0: Annotated[
        float | None,
        typer.Option(metavar="DB", help="Eb/N0 for --power; 2 dB above capacity by default."),
    ] = None,
    rows: Annotated[
        int | None, typer.Option(help="Rows for --power; the highest rate by default.")
    ] = None,
    frames: Annotated[
        int | None, typer.Option(help="Frames that --power measures; 2 to 16 by default.")
    ] = None,
    early_stop: Annotated[
        bool, typer.Option("--early-stop", help="The frames of --power may stop early.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Map a design with Yosys, and estimate its area, clock and throughput."""
    from esrl.hw.assembly.building import build_decoder, build_encoder
    from esrl.hw.nr.cores import outermost_top
    from esrl.hw.seam.core import Core
    from esrl.model.support.files import check_folder
    from esrl.synth.flow import check_options, synthesise
    from esrl.synth.power.workload import Workload
    from esrl.synth.results import check_netlist_name

    options: dict[str, Any] = {"dont_use": dont_use or (), "device": device}
    options |= {"macros": macros, "memory_style": memory_style}
    options |= {"place": place, "wire": wire and _parse_wire(wire)}
    power = power or glitches
    check_options(target, liberty, route, power=power, **options)
    chosen = common.open_design(design)
    workload = Workload(ebn0_db=ebn0, rows=rows, frames=frames, early_stop=early_stop)
    if workload != Workload() and not power:
        raise EsrlError("--ebn0, --rows, --frames and --early-stop need --power")
    workload.completed(chosen, encoder)
    if netlist:
        check_folder(netlist.parent)
        check_netlist_name(netlist)
    with common.progress_bar() as progress:
        progress("Generating the Verilog", None)
        if chosen.nr_link:
            core: Core = outermost_top(chosen, receives=not encoder)
        else:
            core = (build_encoder if encoder else build_decoder)(chosen)
        result = synthesise(
            core,
            target,
            liberty,
            **options,
            flat=flat,
            route=route,
            power=power and workload,
            glitches=glitches,
            progress=progress,
        )
    with common.warnings_shown():
        files = result.write_netlist(netlist) if netlist else []
    if as_json:
        common.print_json(result.to_json() | ({"files": list(map(str, files))} if files else {}))
        return
    print_synthesis(result.to_json())
    if files:
        common.stdout.print(f"Wrote {', '.join(map(str, files))}", soft_wrap=True)


def _parse_wire(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise EsrlError(f"--wire is {text!r}; give fF and ohms for a µm, as in 0.17,2.1") from None


def _shown_rates(rates: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A few of the first code's, and those of the others."""
    count = sum(rate["code"] == rates[0]["code"] for rate in rates)
    # Throughput changes fastest at the high rates, so the shown ones crowd there.
    places = {round(count ** (n / (_SHOWN_RATES - 1))) - 1 for n in range(_SHOWN_RATES)}
    return [
        rate
        for place, rate in enumerate(rates)
        if place in places or place >= count or rate["cycles_from"] == "co-simulation"
    ]


def print_synthesis(summary: dict[str, Any]) -> None:
    cells = summary.get("library", summary["target"])
    total = {key: summary.get(key, "total") for key in summary["blocks"][0]}
    title = f"{summary['top']} of {summary['design']} on {cells}: estimated size"
    common.print_table(*figure_table([*summary["blocks"], total]), title)
    if summary.get("macros"):
        counts = [(name, f"{count:,}") for name, count in summary["macros"].items()]
        common.print_table(("Macro", "Count"), counts)
    if "fits" in summary:
        outcome = "fits" if summary["fits"] else "does not fit"
        common.print_table(*share_table(summary), f"It {outcome} the {summary['device']}")
    if "critical_paths" in summary:
        path = summary["critical_paths"][0]
        length = f"{path['ns']:.3f} ns" + (f", {path['fo4']:.1f} FO4" if "fo4" in path else "")
        common.stdout.print(f"Clock: {summary['clock_mhz']:.1f} MHz. Critical path: {length}")
        common.stdout.print(f"  from {path['start']}\n  to   {path['end']}\n", soft_wrap=True)
    rates = _shown_rates(summary["throughput"])
    title = f"Information throughput at {rates[0]['iterations']} full iterations"
    if summary["top"].endswith("_encoder"):
        title = "Least information throughput"
    common.print_table(*figure_table(rates), title)
    if power := summary.get("power"):
        noise = f" and Eb/N0 = {power['ebn0_db']:g} dB" if power["ebn0_db"] is not None else ""
        title = f"Estimated power at rate {power['rate']:.2f}{noise}, and the parts of pJ a bit"
        rows = [*power["blocks"], power["total"]]
        common.print_table(*figure_table(rows), title)
    for note in summary["notes"]:
        common.stdout.print(note)
