"""``esrl explore``."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from esrl.cli.cores.synth import DontUseOption, LibertyOption
from esrl.cli.shared import common
from esrl.cli.shared.code_options import options_of
from esrl.cli.shared.common import DesignArgument, JsonOption, RateOption, RowsOption, WorkersOption
from esrl.model.support.errors import EsrlError
from esrl.report.tables import COLUMNS

if TYPE_CHECKING:
    from esrl.hw.settings.design import Design
    from esrl.model.codes.code import Code

_KIND, _VERSION = "esrl-exploration", 1


def _values(text: str, metavar: str = "N,N") -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Sweep", show_default=False)


def explore(
    design: DesignArgument,
    bits: Annotated[
        str, _values("Channel, message and posterior bits, as in 6/6/8,5/5/7.", "C/M/P,…")
    ] = "",
    lifting_size: Annotated[str, _values("Values of Z.")] = "",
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
    target: Annotated[
        str, typer.Option(metavar="asic|xilinx|ecp5", help="What to map to.")
    ] = "asic",
    liberty: LibertyOption = None,
    dont_use: DontUseOption = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(help="A .json or .csv table, or a .png, .svg or .pdf plot; may be repeated."),
    ] = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sweep a design's settings, and find the best trades of coding loss against area."""
    from esrl.model.link.results import write_csv
    from esrl.model.support.files import write_json
    from esrl.model.support.workers import open_workers
    from esrl.report.curve_plots import FORMATS, save_figure
    from esrl.report.front_plot import front_figure
    from esrl.synth import exploration

    kinds = {path: path.suffix.lower()[1:] for path in out or ()}
    for path in (path for path in kinds if kinds[path] not in ("json", "csv", *FORMATS)):
        raise EsrlError(f"--out {path} must end in .json, .csv, .png, .svg or .pdf")
    given = {"lifting_size": lifting_size, "window": window, "iterations": iterations}
    given |= {"pipeline_depth": pipeline_depth, "layer_stages": layer_stages}
    choices: dict[str, list[Any]] = {"bits": _parse("bits", bits, 3)}
    choices |= {name: [v for (v,) in _parse(name, text, 1)] for name, text in given.items()}
    base, at_size = _open(design, choices["lifting_size"])
    rows = common.chosen_rows(base.code, rows, rate) or base.row_counts(base.code)[0]
    if kinds_of_core := re.findall(r"[^,;\s]+", architecture.lower()):
        choices["architecture"] = kinds_of_core
        if rows in base.row_counts(base.code):
            base = replace(base, codes=base.codes[:1], rows=(rows,))
    with open_workers(workers) as pool, common.progress_bar() as progress:
        designs = exploration.variants(base, choices, cache(at_size))
        options: dict[str, Any] = {"rows": rows, "target_fer": target_fer, "target": target}
        points = exploration.explore(
            base,
            designs,
            pool,
            **options,
            liberty=liberty,
            dont_use=dont_use or (),
            progress=progress,
        )
    summary = {"design": base.name, **options, "points": points}
    efficiency = exploration.efficiency_key(target)
    for path, kind in kinds.items():
        if kind == "json":
            write_json(path, _KIND, _VERSION, summary)
        elif kind == "csv":
            write_csv(path, points)
        else:
            save_figure(front_figure(summary, efficiency, COLUMNS[efficiency][0]), path)
    if as_json:
        common.print_json(summary)
    else:
        _print(summary, efficiency)


def _parse(name: str, text: str, parts: int) -> list[tuple[int, ...]]:
    items = [item for item in re.split(r"[,;\s]+", text) if item]
    for item in items:
        if not re.fullmatch("/".join(["[0-9]{1,6}"] * parts), item):
            example = "6/6/8,5/5/7" if parts > 1 else "4,5,6"
            raise EsrlError(f"--{name.replace('_', '-')} has {item!r}; use values as in {example}")
    return [tuple(map(int, item.split("/"))) for item in items]


def _open(source: str, sizes: list[int]) -> tuple["Design", Callable[[int], "Code"]]:
    """The design, and its code at another size. A file that needs a size is read for each."""
    if not (sizes and options_of(source).lifting_rule):
        try:
            design = common.open_design(source)
            return design, partial(_at_size, design.code)
        except EsrlError:
            if not sizes:
                raise
    first = common.open_design(source, lifting_size=sizes[0])
    return first, lambda size: common.open_design(source, lifting_size=size).code


def _at_size(code: "Code", size: int) -> "Code":
    """The shipped member of the same family, or else the same protograph lifted afresh."""
    from esrl.designs.catalog import load_code, shipped_codes
    from esrl.hw.settings.limits import MAX_LIFTING_SIZE
    from esrl.model.construction.lifting import lift

    family = re.sub(r"-z\d+$", "", code.name)
    name = f"{family}-z{size}"
    if size == code.lifting_size:
        return code
    if family in ("nr-bg1", "nr-bg2") or name in shipped_codes():
        member = load_code(name)
        if member.columns != code.columns:
            raise EsrlError(f"{code.name} is shortened by a count of bits, so its Z is fixed")
        return replace(member, punctured=code.punctured, tail_punctured=code.tail_punctured)
    if not code.coupling_width:
        raise EsrlError(f"{code.name} has one lifting size; only ESRL codes can be lifted afresh")
    if not 2 <= size <= MAX_LIFTING_SIZE:
        raise EsrlError(f"--lifting-size has {size}; use 2 to {MAX_LIFTING_SIZE}")
    return replace(lift(code, size).code, name=name)


def _print(summary: dict[str, Any], efficiency: str) -> None:
    from esrl.report.front_plot import point_labels

    points = summary["points"]
    size = "gate_equivalents" if summary["target"] == "asic" else "luts"
    keys = size, "info_bits_per_cycle", efficiency
    rows = [
        (
            label,
            *(
                "not reached" if p[key] is None else f"{p[key]:.2f}"
                for key in ("ebn0_db", "loss_db")
            ),
            *(format(p[key], COLUMNS[key][1]) for key in keys),
            "yes" * p["pareto"],
        )
        for label, p in zip(point_labels(points), points, strict=True)
    ]
    header = "Point", "Eb/N0, dB", "Loss, dB", *(COLUMNS[key][0] for key in keys), "Pareto"
    title = f"{summary['design']} at {summary['rows']} rows and FER {summary['target_fer']:g}"
    common.print_table(header, rows, f"{title}: Eb/N0 is measured, size and speed are estimated")
