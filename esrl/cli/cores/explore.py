"""``esrl explore``."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from esrl.cli.cores.synth import (
    DeviceOption,
    DontUseOption,
    LibertyOption,
    MacrosOption,
    MemoryStyleOption,
    TargetOption,
)
from esrl.cli.shared import common
from esrl.cli.shared.code_options import options_of
from esrl.cli.shared.common import DesignArgument, JsonOption, RateOption, RowsOption, WorkersOption
from esrl.model.support.errors import EsrlError
from esrl.report.tables import COLUMNS

if TYPE_CHECKING:
    from esrl.api.exploration import Exploration
    from esrl.hw.settings.design import Design
    from esrl.model.codes.code import Code


def _values(text: str, metavar: str = "N,N") -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Sweep", show_default=False)


def explore(
    design: DesignArgument,
    bits: Annotated[
        str, _values("Channel, message and posterior bits, as in 6/6/8,5/5/7.", "C/M/P,…")
    ] = "",
    lifting_size: Annotated[str, _values("Values of Z.")] = "",
    lanes: Annotated[str, _values("Checks that an engine works on at once.")] = "",
    window: Annotated[str, _values("Values of W; 0 is the full decoder.")] = "",
    iterations: Annotated[str, _values("Iteration counts.")] = "",
    pipeline_depth: Annotated[str, _values("Pipeline depths.")] = "",
    architecture: Annotated[
        str, _values("engines, unrolled or both; each is built for the one rate.", "NAME,…")
    ] = "",
    layer_stages: Annotated[str, _values("Register stages in a layer of an unrolled core.")] = "",
    rows: RowsOption = None,
    rate: RateOption = None,
    target_fer: Annotated[float, typer.Option(help="Compare Eb/N0 at this error rate.")] = 1e-2,
    target: TargetOption = None,
    liberty: LibertyOption = None,
    dont_use: DontUseOption = None,
    macros: MacrosOption = None,
    memory_style: MemoryStyleOption = None,
    device: DeviceOption = None,
    throughput: Annotated[
        float | None,
        typer.Option(metavar="MB/S", help="Name the smallest design that gives so many Mb/s."),
    ] = None,
    clock: Annotated[
        float | None,
        typer.Option(
            metavar="MHZ", help="The clock to assume on an FPGA; its family's by default."
        ),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(help="A .json or .csv table, or a .png, .svg or .pdf plot; may be repeated."),
    ] = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sweep a design's settings, and find the best trades of coding loss against area."""
    from esrl.api import exploration

    for path in out or ():
        exploration.output_kind(path)
    given = {"lifting_size": lifting_size, "lanes": lanes, "window": window}
    given |= {
        "iterations": iterations,
        "pipeline_depth": pipeline_depth,
        "layer_stages": layer_stages,
    }
    choices: dict[str, Any] = {"bits": _parse("bits", bits, 3)}
    choices |= {name: [v for (v,) in _parse(name, text, 1)] for name, text in given.items()}
    base, at_size = _open(design, choices["lifting_size"])
    rows = common.chosen_rows(base.code, rows, rate)
    with common.progress_bar() as progress:
        found = exploration.explore(
            base,
            **choices,
            architecture=re.findall(r"[^,;\s]+", architecture.lower()),
            code_at_size=at_size,
            rows=rows,
            target_fer=target_fer,
            target=target,
            liberty=liberty,
            dont_use=dont_use or (),
            macros=macros,
            memory_style=memory_style,
            device=device,
            throughput_mbps=throughput,
            clock_mhz=clock,
            workers=workers,
            progress=progress,
        )
    for path in out or ():
        found.save(path)
    if as_json:
        common.print_json(found.to_json())
    else:
        _print(found)


def _parse(name: str, text: str, parts: int) -> list[tuple[int, ...]]:
    items = [item for item in re.split(r"[,;\s]+", text) if item]
    for item in items:
        if not re.fullmatch("/".join(["[0-9]{1,6}"] * parts), item):
            example = "6/6/8,5/5/7" if parts > 1 else "4,5,6"
            raise EsrlError(f"--{name.replace('_', '-')} has {item!r}; use values as in {example}")
    return [tuple(map(int, item.split("/"))) for item in items]


def _open(source: str, sizes: list[int]) -> tuple["Design", Callable[[int], "Code"] | None]:
    """The design, and for a file that needs a size, the way to read it at each."""
    if not (sizes and options_of(source).lifting_rule):
        try:
            return common.open_design(source), None
        except EsrlError:
            if not sizes:
                raise
    first = common.open_design(source, lifting_size=sizes[0])
    return first, lambda size: common.open_design(source, lifting_size=size).code


def _print(found: "Exploration") -> None:
    from esrl.report.front_plot import point_labels
    from esrl.synth.exploration import efficiency_key

    size = "gate_equivalents" if found.target == "asic" else "luts"
    keys = size, "info_bits_per_cycle", efficiency_key(found.target)
    rows = [
        (
            label,
            *("not reached" if db is None else f"{db:.2f}" for db in (p.ebn0_db, p.loss_db)),
            *(format(getattr(p, key), COLUMNS[key][1]) for key in keys),
            "yes" if p.pareto else "",
            *(["yes" if p.fits else "no"] if found.device else []),
        )
        for label, p in zip(point_labels(found.points), found.points, strict=True)
    ]
    header = "Point", "Eb/N0, dB", "Loss, dB", *(COLUMNS[key][0] for key in keys), "Pareto"
    if found.device:
        header += ("Fits",)
    title = f"{found.design} at {found.rows} rows and FER {found.target_fer:g}"
    common.print_table(header, rows, f"{title}: Eb/N0 is measured, size and speed are estimated")
    if found.wanted_mbps:
        common.stdout.print(_choice(found), soft_wrap=True)


def _choice(found: "Exploration") -> str:
    from esrl.report.front_plot import point_labels

    wanted = f"{found.wanted_mbps:g} Mb/s"
    if found.clock_mhz:
        wanted += f" on the {found.device or found.target} at an assumed {found.clock_mhz:g} MHz"
    if (best := found.smallest) is None:
        fastest = max(1e3 * (point.gbps or 0) for point in found.points)
        return (
            f"No point gives {wanted}, fits, and meets the error rate; the fastest gives "
            f"{fastest:.4g} Mb/s. Try fewer --iterations, or a larger device."
        )
    label = point_labels(found.points)[found.points.index(best)]
    size = f"{best.luts:,} LUTs" if best.luts else f"{best.area_mm2:.4g} mm²"
    return (
        f"The smallest design for {wanted} has lanes = {best.design.lanes} ({label}): {size} and "
        f"{1e3 * (best.gbps or 0):.4g} Mb/s."
    )
