"""``esrl mutate``."""

from dataclasses import asdict
from typing import Annotated

import typer

from esrl.cli.shared import common
from esrl.cli.shared.common import DesignArgument, JsonOption, SeedOption, WorkersOption


def mutate(
    design: DesignArgument = "tiny-window",
    mutants: Annotated[int, typer.Option(min=1, max=10_000, help="Faults to try.")] = 200,
    seed: SeedOption = 0,
    only: Annotated[
        list[int] | None, typer.Option(min=0, help="Try just this mutant; may be repeated.")
    ] = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plant small faults in the Verilog one by one, and count those that the bench catches."""
    from esrl.hw.assembly.building import build_decoder
    from esrl.tb.regression import mutation

    chosen = common.open_design(design)
    with common.progress_bar() as progress:
        progress("Generating the Verilog", None)
        verdicts = mutation.mutate(
            build_decoder(chosen),
            mutants,
            seed,
            only=only or (),
            workers=workers,
            progress=progress,
        )
    counts = {
        outcome: sum(verdict.outcome == outcome for verdict in verdicts)
        for outcome in ("caught", "equivalent", "survived")
    }
    if as_json:
        common.print_json(
            {"mutants": len(verdicts), **counts, "verdicts": [*map(asdict, verdicts)]}
        )
        return
    common.print_table(("Mutants", *counts), [(len(verdicts), *counts.values())])
    for verdict in verdicts:
        if verdict.outcome != "caught":
            line = f"{verdict.number} {verdict.outcome}: {verdict.mutant}"
            common.stdout.print(line, soft_wrap=True)
