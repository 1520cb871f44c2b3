"""esrl construct: a rate-compatible ESRL family or a base graph, from its parameters."""

import math
import time
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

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
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.model.codes.code import Code
    from esrl.model.construction.spec import Specification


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
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Design and lift a code family. Run the same command again to resume it."""
    given = {key: value for key, value in locals().items() if value is not None}

    from esrl.hw.engines.schedule.compiler import cycles_per_iteration
    from esrl.model.construction.flow import construct_codes
    from esrl.model.construction.spec import read_specification, write_specification
    from esrl.model.formats.profile import write_profile
    from esrl.model.support.checkpoint import Checkpoint
    from esrl.model.support.files import check_file
    from esrl.model.support.inputs import is_input
    from esrl.model.support.locks import claimed
    from esrl.model.support.publish import Content, publish_beside

    if out.suffix.lower() != ".json" or out.is_dir():
        raise EsrlError(f"--out {out} must name a .json file; `esrl export` writes other formats")
    spec, started = _specification(source, given), time.monotonic()
    saved, stored = out.with_suffix(".checkpoint.json"), out.with_suffix(".spec.json")
    if is_input(stored) and read_specification(stored) != spec:
        check_file(stored)
    with claimed(saved):
        checkpoint = Checkpoint(spec, saved)
        if checkpoint.resumed:
            stderr.print(f"resuming from {saved}", soft_wrap=True)
        checkpoint.check_writable()
        with progress_bar() as progress:
            codes = construct_codes(
                spec,
                checkpoint=checkpoint,
                workers=workers,
                progress=progress,
                count_cycles=cycles_per_iteration,
            )
            progress("checking the result", None)
            results = []
            files: dict[str, Content] = {}
            if not is_input(stored):
                files[stored.name] = partial(write_specification, spec)
            for code in codes:
                path = out.with_stem(f"{out.stem}-z{code.lifting_size}") if len(codes) > 1 else out
                files[path.name] = partial(write_profile, code)
                results.append({"file": str(path), **_facts(code, spec)})
        with warnings_shown():
            publish_beside(out, files)
        checkpoint.discard()

    for result in results:
        for warning in result["warnings"]:
            stderr.print(f"esrl: warning: {result['name']}: {warning}", soft_wrap=True)
    if as_json:
        seconds = round(time.monotonic() - started, 1)
        print_json({"codes": results, "specification": str(stored), "seconds": seconds})
        return
    for result in results:
        line = (
            "Wrote {file}: K = {k}, {edges} edges ({core_edges} at the highest rate), girth {girth}"
        )
        stdout.print(line.format_map(result), soft_wrap=True)
    stdout.print(f"Wrote {stored}, which rebuilds it", soft_wrap=True)


def _specification(source: str | None, options: dict[str, Any]) -> "Specification":
    from esrl.designs.specifications import load_specification
    from esrl.model.construction.spec import Specification

    base = Specification() if source is None else load_specification(source)
    changes = {key: options[key] for key in asdict(base) if key in options}
    if options.get("lifting_size"):
        changes["lifting_sizes"] = tuple(options["lifting_size"])
    if options.get("coupling_width") == 0 and base.coupling_width:
        changes = {"objective": "iterations", "coupling_length": 1} | changes
        if source is None:
            core_rows = max(base.core_rows, options.get("punctured", 0) + 2)
            changes = {"lifting_sizes": (384,), "core_rows": core_rows} | changes
            if "core_columns" not in changes:
                options = {"info_columns": base.info_columns} | options
    for key, others in (("info_columns", {"core_columns"}), ("lowest_rate", {"rows", "columns"})):
        for other in others & changes.keys() if key in options else ():
            raise EsrlError(f"give --{key} or --{other}, not both".replace("_", "-"))
    if "info_columns" in options:
        changes["core_columns"] = options["info_columns"] + changes.get("core_rows", base.core_rows)
    sizes = asdict(base) | changes
    info_columns = sizes["core_columns"] - sizes["core_rows"]
    if "lowest_rate" in options:
        changes["rows"] = sizes["rows"] = _rows_for(options["lowest_rate"], info_columns, sizes)
    if changes.keys() & {"rows", "core_rows"}:
        span = range(sizes["core_rows"], sizes["rows"] + 1)
        changes["rate_weights"] = tuple(pair for pair in base.rate_weights if pair[0] in span)
    if "columns" not in changes:
        changes["columns"] = info_columns + sizes["rows"]
    elif "rows" not in changes:
        changes["rows"] = sizes["columns"] - info_columns
    spec = replace(base, **changes)
    for key in ("iterations", "max_core_cycles"):
        if key in options and spec.objective != "iterations":
            raise EsrlError(f"--{key.replace('_', '-')} needs --objective iterations")
    return spec


def _rows_for(rate: float, info_columns: int, sizes: dict[str, Any]) -> int:
    """The fewest rows whose rate is no higher."""
    if not 0.001 <= rate < 1:
        raise EsrlError(f"--lowest-rate is {rate}; use a value between 0.001 and 1")
    length, width = max(sizes["coupling_length"], 1), max(sizes["coupling_width"], 0)
    parity = info_columns * length * (1 / rate - 1) / (length + width)
    return max(math.ceil(parity - 1e-9) + sizes["punctured"], sizes["core_rows"])


def _facts(code: "Code", spec: "Specification") -> dict[str, Any]:
    """Measured on the finished code, apart from the search that made it."""
    from esrl.hw.engines.schedule.compiler import cycles_per_iteration
    from esrl.model.analysis.cycles import LiftedGraph
    from esrl.model.codes.rules import rule_violations

    girth = LiftedGraph(code).cycles(lengths=1).girth
    warnings = rule_violations(code) if code.coupling_width else []
    if girth is not None and girth < spec.girth:
        warnings.append(
            f"girth {spec.girth} was not reached; the best found is {girth}. "
            f"A larger lifting size{', a wider coupling' * bool(code.coupling_width)} "
            "or fewer edges would help"
        )
    cycles = cycles_per_iteration(code.pruned(code.min_rows)) if spec.max_core_cycles else 0
    if cycles > (spec.max_core_cycles or 0):
        warnings.append(
            f"the highest rate takes {cycles} cycles an iteration, not {spec.max_core_cycles}. "
            "More effort or a looser limit would help"
        )
    return {
        "name": code.name,
        "k": code.info_bits,
        "lifting_size": code.lifting_size,
        "edges": len(code.edges),
        "core_edges": len(code.pruned(code.min_rows).edges),
        "girth": girth,
        "warnings": warnings,
    }
