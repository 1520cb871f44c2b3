"""``esrl tune``."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError

_SHOWN_RATES = 8


def tune(
    source: common.CodeArgument,
    out: Annotated[Path, typer.Option(metavar="F.json", help="The profile to write.")],
    rows: common.RowsOption = None,
    rate: common.RateOption = None,
    iterations: Annotated[
        int, typer.Option(help="Passes of the plan; by default it gets the work of as many too.")
    ] = 5,
    cycles: Annotated[
        int | None, typer.Option(help="Cycles that a frame may take instead, at one rate.")
    ] = None,
    gain_db: Annotated[
        float | None,
        typer.Option(help="Take the fewest cycles that gain this much instead; 0 for no loss."),
    ] = None,
    edge_updates: Annotated[
        int | None,
        typer.Option(help="Edge updates that a frame may take instead, whatever the stalls."),
    ] = None,
    whole_iterations: Annotated[
        bool, typer.Option("--whole-iterations", help="Search only the order and the scales.")
    ] = False,
    modulation: Annotated[str, typer.Option(help="The modulation to tune for.")] = "bpsk",
    pipeline_depth: Annotated[
        int, typer.Option(help="That of the core, which decides its stalls; 1 for none.")
    ] = 5,
    scales: Annotated[str, typer.Option(help="Sixteenths to choose from.")] = "10,12,14,16",
    bit_error_rate: Annotated[
        float | None, typer.Option(help="Compare plans there; by the length of a frame if absent.")
    ] = None,
    effort: Annotated[float, typer.Option(help="A factor on the length of the search.")] = 1.0,
    seed: common.SeedOption = 0,
    workers: common.WorkersOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Search for the layers that each iteration should run, and write the code with that plan.

    Every rate is tuned, unless --rows or --rate names one.
    """
    from esrl.hw.assembly import tuning
    from esrl.model.decoding.advice import scale_for_heavy_columns
    from esrl.model.formats.common.tables import check_table_size
    from esrl.model.formats.profile import write_profile
    from esrl.model.support.files import check_folder
    from esrl.model.support.workers import available_cores
    from esrl.model.tuning.tune import Budget

    if out.suffix.lower() != ".json" or out.is_dir():
        raise EsrlError(f"--out {out} must be a file that ends in .json")
    try:
        choices = tuple(map(int, scales.split(",")))
    except ValueError:
        raise EsrlError(
            f"--scales {scales!r} is not a list of sixteenths, as in 10,13,15"
        ) from None
    budget = Budget(
        iterations=iterations,
        cycles=cycles,
        gain_db=gain_db,
        pipeline_depth=pipeline_depth,
        scales=choices,
        bit_error_rate=bit_error_rate,
        effort=effort,
        seed=seed,
        edge_updates=edge_updates,
        whole_iterations=whole_iterations,
        modulation=modulation.strip().lower(),
    )
    code = common.open_code(source, rows, rate).flattened
    counts = list(code.row_counts) if rows is None and rate is None else [code.rows]
    if (cycles or edge_updates) and len(counts) > 1:
        flag = "--cycles" if cycles else "--edge-updates"
        raise EsrlError(f"{code.name} has {len(counts)} rates; {flag} needs --rows or --rate")
    check_table_size(code.rows, code.columns, code.name)
    check_folder(out.parent)
    if (suited := scale_for_heavy_columns(code)) and suited < min(choices):
        note = f"the heavy columns of {code.name} want low scales; try --scales "
        note += ",".join(str(suited + step) for step in (-1, 0, 1, 2))
        common.print_note(note)
    with common.progress_bar() as progress:
        tuned = tuning.tune(code, budget, counts, workers or available_cores(), progress)
    write_profile(replace(tuned, name=out.stem), out)
    pairs = [(code.pruned(count), tuned.pruned(count)) for count in counts]
    predict = tuning.predict_on_core
    found = [(old, predict(old, budget), predict(new, budget)) for old, new in pairs]
    if as_json:
        rates = [
            {"rows": m.rows, "rate": m.rate, "before": asdict(old), "after": asdict(new)}
            for m, old, new in found
        ]
        common.print_json({"code": code.name, "file": str(out), **asdict(budget), "rates": rates})
        return
    common.print_table(
        ("Rows", "Rate", "Gain, dB", "Edge updates", "Cycles"),
        (
            (
                member.rows,
                f"{member.rate:.3f}",
                f"{old.ebn0_db - new.ebn0_db:z.2f}",
                f"{old.edge_updates} → {new.edge_updates}",
                f"{old.cycles} → {new.cycles}" if new.cycles else "",
            )
            for member, old, new in found[:: -(-len(found) // _SHOWN_RATES)]
        ),
        "Predicted by density evolution; `esrl simulate` measures",
    )
    common.stdout.print(f"Wrote {out}. Decode it with --iterations {iterations}.", soft_wrap=True)
