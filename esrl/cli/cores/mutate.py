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
    from esrl.tb.regression import mutation

    chosen = common.open_design(design)
    with common.progress_bar() as progress:
        results = mutation.mutate(
            chosen, mutants, seed, only=only or (), workers=workers, progress=progress
        )
    counts = {name: sum(each.outcome == name for each in results) for name in mutation.OUTCOMES}
    if as_json:
        common.print_json({"mutants": len(results), **counts, "verdicts": [*map(asdict, results)]})
        return
    common.print_table(("Mutants", *counts), [(len(results), *counts.values())])
    for each in results:
        if each.outcome != "caught":
            common.stdout.print(f"{each.number} {each.outcome}: {each.mutant}", soft_wrap=True)
