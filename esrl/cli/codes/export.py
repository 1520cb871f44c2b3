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
    from esrl.model.formats.writing import save_code

    saved = save_code(open_code(code, rows, rate), out)
    if as_json:
        print_json(saved.to_json())
    else:
        sizes = f"K = {saved.k}, N = {saved.n}, Z = {saved.lifting_size}"
        stdout.print(f"Wrote {out}: {sizes}", soft_wrap=True)
