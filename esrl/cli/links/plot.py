"""`esrl plot`: draw result files."""

from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError


def plot(
    files: Annotated[
        list[Path], typer.Argument(help="JSON or CSV results, or any table of error rates.")
    ],
    out: Annotated[Path, typer.Option(help="A .png, .svg or .pdf file.")] = Path("curves.png"),
    label: Annotated[list[str] | None, typer.Option(help="A legend entry for each file.")] = None,
    title: Annotated[str, typer.Option(help="Text above the plot.")] = "",
    axis: Annotated[
        str | None,
        typer.Option(help="`ebn0`, `esn0` or `probability`; by default the one that suits."),
    ] = None,
    metric: Annotated[
        str | None, typer.Option(help="`fer` or `ber`; for HARQ also `throughput`, `system-rate`.")
    ] = None,
    ber: Annotated[bool, typer.Option("--ber", help="The same as `--metric ber`.")] = False,
    limits: Annotated[
        bool, typer.Option("--limits", help="Draw the capacity and the normal approximation.")
    ] = False,
    json: common.JsonOption = False,
) -> None:
    """Draw error rates with their confidence intervals, or the throughput of HARQ."""
    from esrl.api import plotting
    from esrl.report.curve_plots import save_figure

    if ber and metric is not None:
        raise EsrlError("give --ber or --metric, not both")
    curves = plotting.labelled_curves(files, label)
    metric = "ber" if ber else metric
    save_figure(plotting.plot(*curves, axis=axis, metric=metric, limits=limits, title=title), out)
    if json:
        drawn = [{"label": c.label, "points": [p.to_json() for p in c.points]} for c in curves]
        common.print_json({"file": str(out), "curves": drawn})
    else:
        common.stdout.print(f"Wrote {out}", soft_wrap=True)
