"""``esrl prove``."""

from dataclasses import asdict

import typer

from esrl.cli.shared import common
from esrl.cli.shared.common import DesignArgument, JsonOption


def prove(design: DesignArgument, as_json: JsonOption = False) -> None:
    """Prove with Yosys that the shifters rotate, the arithmetic is exact and AXI's rules hold."""
    from esrl.tb.formal import proofs

    chosen = common.open_design(design)
    with common.progress_bar() as progress:
        done = proofs.prove(chosen, progress=progress)
    failed = [proof for proof in done if proof.counterexample]
    if as_json:
        common.print_json({"failed": len(failed), "proofs": list(map(asdict, done))})
    else:
        rows = ((p.name, p.claim, "FAILED" if p.counterexample else "proven") for p in done)
        common.print_table(("Block", "Claim", "Result"), rows)
    for proof in failed:
        common.stderr.print(f"esrl: {proof.name} fails: {proof.counterexample}", soft_wrap=True)
    if failed:
        raise typer.Exit(1)
