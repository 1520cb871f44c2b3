"""esrl export: a code as a file for other tools."""

from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.shared.common import (
    CodeArgument,
    JsonOption,
    RateOption,
    RowsOption,
    open_code,
    print_json,
    stderr,
    stdout,
)


def export(
    code: CodeArgument,
    out: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="Ends in .qc, .alist, .txt, .csv, .tsv, .npy, .npz, .mat or .json."
        ),
    ],
    rows: RowsOption = None,
    rate: RateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a code as a parity-check matrix or as tables of shifts."""
    from esrl.model.formats.dispatch import write_code

    chosen = open_code(code, rows, rate)
    warnings = write_code(chosen, out)
    for warning in warnings:
        stderr.print(f"esrl: warning: {warning}", soft_wrap=True)
    k, n, size = chosen.info_bits, chosen.sent_bits, chosen.lifting_size
    if as_json:
        print_json({"file": str(out), "k": k, "n": n, "lifting_size": size, "warnings": warnings})
    else:
        stdout.print(f"Wrote {out}: K = {k}, N = {n}, Z = {size}", soft_wrap=True)
