"""esrl construct: a rate-compatible ESRL family or a base graph, from its parameters."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from esrl.cli.codes import protographs
from esrl.cli.shared.common import (
    JsonOption,
    WorkersOption,
    parse_rate,
    print_json,
    progress_bar,
    stderr,
    stdout,
    warnings_shown,
)


def _option(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


def construct(
    out: Annotated[
        Path,
        typer.Option(help="The profile to write, NAME.json; with several sizes, NAME-z<Z>.json."),
    ],
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SPEC]",
            help="A specification file, or a shipped code to rebuild. Options override it.",
        ),
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            help="`threshold` (the paper's flow, the default) or `iterations` (the error rate "
            "after a few layered min-sum iterations)."
        ),
    ] = None,
    core_rows: Annotated[int | None, _option("m′, rows at the highest rate; 4 by default.")] = None,
    core_columns: Annotated[int | None, _option("n′, columns at the highest rate; 26.")] = None,
    rows: Annotated[int | None, _option("m, rows at the lowest rate; 40.")] = None,
    columns: Annotated[int | None, _option("n; follows from the other sizes.")] = None,
    info_columns: Annotated[int | None, _option("k, in place of n′; 22.")] = None,
    lowest_rate: Annotated[
        float | None,
        typer.Option(parser=parse_rate, metavar="R", help="The rate to reach, in place of m."),
    ] = None,
    punctured: Annotated[int | None, _option("ρ, punctured columns; 1.")] = None,
    coupling_width: Annotated[
        int | None, _option("ω; 1. With 0, a base graph in 5G NR's form, for `iterations`.")
    ] = None,
    coupling_length: Annotated[int | None, _option("L; 10.")] = None,
    girth: Annotated[int | None, _option("g, the target girth; 8.")] = None,
    lifting_size: Annotated[
        list[int] | None, _option("Z, one or several times; 390, or 384 for ω = 0.")
    ] = None,
    modulation: Annotated[
        str | None, _option("The modulation that a base graph is designed for; bpsk.")
    ] = None,
    max_edges: Annotated[int | None, _option("Edge budget; the paper's 314, scaled.")] = None,
    max_core_edges: Annotated[
        int | None, _option("Edge budget at the highest rate; 84, scaled.")
    ] = None,
    max_core_cycles: Annotated[
        int | None, _option("Most cycles an iteration at the highest rate, for `iterations`.")
    ] = None,
    iterations: Annotated[int | None, _option("Decoder iterations, for `iterations`; 5.")] = None,
    effort: Annotated[float | None, _option("Scales the length of every search; 1.")] = None,
    seed: Annotated[int | None, _option("Seed of all randomness; 0.")] = None,
    name: Annotated[str | None, _option("The codes are called NAME-z<Z>.")] = None,
    ssc_edges: Annotated[int | None, _option("Edges off the diagonal of the SSC; none.")] = None,
    min_distance: protographs.MinDistance = None,
    avoid_sets: protographs.AvoidSets = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Design and lift a code family. Run the same command again to resume it."""
    changes = {key: value for key, value in locals().items() if value is not None}
    for key in ("out", "source", "workers", "as_json", "lifting_size", "avoid_sets"):
        changes.pop(key, None)
    if lifting_size:
        changes["lifting_sizes"] = tuple(lifting_size)
    if avoid_sets:
        changes["avoid_sets"] = protographs.parse_sets(avoid_sets)

    from esrl.api import construction

    started = time.monotonic()
    if out.name and (saved := out.with_suffix(construction.CHECKPOINT)).exists():
        stderr.print(f"resuming from {saved}", soft_wrap=True)
    with warnings_shown(), progress_bar() as progress:
        found = construction.construct(
            source, out=out, workers=workers, progress=progress, **changes
        )
    stored = out.with_suffix(construction.SPECIFICATION)
    for member in found.members:
        for warning in member.warnings:
            stderr.print(f"esrl: warning: {member.code.name}: {warning}", soft_wrap=True)
    results = [member.to_json() for member in found.members]
    if as_json:
        seconds = round(time.monotonic() - started, 1)
        print_json({"codes": results, "specification": str(stored), "seconds": seconds})
        return
    line = "Wrote {file}: K = {k}, {edges} edges ({core_edges} at the highest rate), girth {girth}"
    for result in results:
        stdout.print(line.format_map(result), soft_wrap=True)
    stdout.print(f"Wrote {stored}, which rebuilds it", soft_wrap=True)
