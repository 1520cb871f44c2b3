"""`esrl plot`: draw result files."""

from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError


def plot(
    files: Annotated[list[Path], typer.Argument(help="JSON or CSV results of `esrl simulate`.")],
    out: Annotated[Path, typer.Option(help="A .png, .svg or .pdf file.")] = Path("curves.png"),
    label: Annotated[list[str] | None, typer.Option(help="A legend entry for each file.")] = None,
    title: Annotated[str, typer.Option(help="Text above the plot.")] = "",
    ber: Annotated[bool, typer.Option("--ber", help="Draw bit errors, not frame errors.")] = False,
    json: common.JsonOption = False,
) -> None:
    """Draw error rates against Eb/N0, with their confidence intervals."""
    from esrl.model.link.tables import read_curve_table
    from esrl.report.curve_plots import error_rate_figure, save_figure

    if label and len(label) != len(files):
        raise EsrlError(f"{len(files)} files need {len(files)} labels, not {len(label)}")
    tables = [read_curve_table(path) for path in files]
    for path, table in zip(files, tables, strict=True):
        if ber and not all("ber" in point for point in table.points):
            raise EsrlError(f"{path} lacks the ber of a point")
    labels = label or [table.label for table in tables]
    if not label and len(set(labels)) < len(labels):
        labels = [str(path) for path in files]
    curves = [(name, table.points) for name, table in zip(labels, tables, strict=True)]
    save_figure(error_rate_figure(curves, metric="ber" if ber else "fer", title=title), out)
    if json:
        drawn = [{"label": name, "points": points} for name, points in curves]
        common.print_json({"file": str(out), "curves": drawn})
    else:
        common.stdout.print(f"Wrote {out}", soft_wrap=True)
