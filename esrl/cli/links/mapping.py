"""`esrl map`: which columns get the safe bits of a QAM symbol."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.links import options
from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError


def map_(
    source: common.CodeArgument,
    modulation: Annotated[str, typer.Option(help="16qam, 64qam, 256qam or 1024qam.")],
    out: Annotated[Path, typer.Option(metavar="F.json", help="The profile to write.")],
    rows: common.RowsOption = None,
    rate: common.RateOption = None,
    iterations: Annotated[int, typer.Option(help="Iterations to search for.")] = 5,
    effort: Annotated[float, typer.Option(help="A factor on the length of the search.")] = 1.0,
    seed: common.SeedOption = 0,
    json: common.JsonOption = False,
) -> None:
    """Search for the best mapping of columns to QAM bit levels, and write the code with it.

    Every rate is mapped, unless --rows or --rate names one.
    """
    from esrl.model.decoding.settings import DecoderSettings
    from esrl.model.formats.common.tables import check_table_size
    from esrl.model.formats.profile import write_profile
    from esrl.model.support.files import check_folder
    from esrl.model.tuning.mapping import map_columns, predicted_ebn0_db

    if out.suffix.lower() != ".json" or out.is_dir():
        raise EsrlError(f"--out {out} must be a file that ends in .json")
    modulation, settings = options.plain_name(modulation), DecoderSettings(iterations=iterations)
    code = common.open_code(source, rows, rate).flattened
    counts = list(code.row_counts) if rows is None and rate is None else [code.rows]
    check_table_size(code.rows, code.columns, code.name)
    check_folder(out.parent)
    with common.progress_bar() as progress:
        code = map_columns(
            code, modulation, settings, counts, effort=effort, seed=seed, progress=progress
        )
        write_profile(replace(code, name=out.stem), out)
        found = [(m, predicted_ebn0_db(m, modulation, settings)) for m in map(code.pruned, counts)]
    if json:
        rates = [{"rows": m.rows, "rate": m.rate, "ebn0_db": needs} for m, needs in found]
        report = {"code": code.name, "file": str(out), "modulation": modulation}
        common.print_json({**report, "iterations": iterations, "rates": rates})
        return
    common.print_table(
        ("Rows", "Rate", "Eb/N0, dB", "Gain over no interleaver, dB"),
        (
            (m.rows, f"{m.rate:.3f}", f"{db['mapped']:.2f}", f"{db['none'] - db['mapped']:z.2f}")
            for m, db in found
        ),
        "Predicted by density evolution; `esrl simulate` measures",
    )
    common.stdout.print(f"Wrote {out}", soft_wrap=True)
