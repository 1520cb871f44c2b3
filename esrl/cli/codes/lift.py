"""esrl lift: a code from a table of edge counts."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.codes import protographs
from esrl.cli.shared.common import JsonOption, SeedOption, print_json, progress_bar, stderr, stdout


def lift(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A text table of edge counts.")],
    lifting_size: Annotated[int, typer.Option(metavar="Z", help="The bits of each column.")],
    out: Annotated[Path, typer.Option(help="The code to write, in any format of `export`.")],
    puncture: Annotated[
        list[str] | None,
        typer.Option(metavar="A:B", help="Columns A to B − 1 are not sent; may be repeated."),
    ] = None,
    coupling_width: protographs.CouplingWidth = 0,
    length: Annotated[int | None, typer.Option(help="The copies in a coupled chain.")] = None,
    parts: Annotated[
        int | None,
        typer.Option(help="The factor of Z that parts parallel edges; the least that can."),
    ] = None,
    girth: Annotated[int, typer.Option(help="The target girth.")] = 8,
    min_distance: protographs.MinDistance = None,
    avoid_sets: protographs.AvoidSets = None,
    effort: Annotated[float, typer.Option(help="Scales the length of every search.")] = 1.0,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Spread and lift a protograph to a quasi-cyclic code."""
    from esrl.model.formats.common.options import CodeOptions
    from esrl.model.formats.writing import check_format, write_code
    from esrl.model.protographs import lifting

    check_format(out)
    columns = CodeOptions(puncture=puncture or ()).puncture  # type: ignore[arg-type]
    protograph = protographs.open_protograph(file, columns, coupling_width, length)
    with progress_bar() as progress:
        found = lifting.lift(
            protograph,
            lifting_size,
            parts=parts,
            girth=girth,
            min_distance=min_distance or 0,
            avoid_sets=protographs.parse_sets(avoid_sets or ()),
            effort=effort,
            seed=seed,
            progress=progress,
        )
    code, distance = found.code, found.distance
    warnings = [*found.warnings, *write_code(code, out)]
    for warning in warnings:
        stderr.print(f"esrl: warning: {warning}", soft_wrap=True)
    if as_json:
        sizes = {"k": code.info_bits, "n": code.sent_bits, "rate": code.rate}
        steps = {"lifting_size": code.lifting_size, "parts": found.parts}
        checks = {"girth": found.girth, "distance": asdict(distance) if distance else None}
        print_json({"file": str(out), **sizes, **steps, **checks, "warnings": warnings})
        return
    line = f"Wrote {out}: K = {code.info_bits}, N = {code.sent_bits}, Z = {code.lifting_size}"
    if found.parts > 1:
        line += f" with {found.parts} columns for each of the table's"
    line += f"; girth {found.girth or 'endless'}"
    if distance:
        line += f", distance at most {distance.weight}"
    stdout.print(line, soft_wrap=True)
