"""``esrl compare``."""

import re
from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.cores.synth import DontUseOption, LibertyOption
from esrl.cli.links import options
from esrl.cli.shared import common
from esrl.cli.shared.code_options import SEVERAL
from esrl.model.support.errors import EsrlError
from esrl.report.tables import comparison_table, comparison_title


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar=SEVERAL,
            help="Names or files. The first sets the rates, and takes the options of a code.",
        ),
    ],
    rate: Annotated[
        list[str] | None,
        typer.Option(metavar="R,R", help="Near these rates; by default the highest that all have."),
    ] = None,
    iterations: Annotated[str, typer.Option(metavar="N,N", help="Iteration counts.")] = "3,5,10",
    tuning: Annotated[
        str,
        typer.Option(help="What is searched: `sequences` of layers, their `order`, or `none`."),
    ] = "sequences",
    decoder: options.Algorithm = "fixed",
    modulation: options.Modulation = "bpsk",
    channel: Annotated[str, typer.Option(help="awgn or rayleigh.")] = "awgn",
    target_fer: Annotated[float, typer.Option(help="Compare Eb/N0 at this error rate.")] = 1e-2,
    errors: Annotated[int, typer.Option(help="Frame errors at each point.")] = 100,
    effort: Annotated[
        float | None, typer.Option(help="A factor on the length of the tuning; 1.")
    ] = None,
    hardware: Annotated[
        bool, typer.Option("--hardware", help="Map a core for each point, for area and energy.")
    ] = False,
    liberty: LibertyOption = None,
    dont_use: DontUseOption = None,
    out: Annotated[
        Path,
        typer.Option(
            metavar="F.html", help="The page. F.csv and F.checkpoint.json are written beside it."
        ),
    ] = Path("comparison.html"),
    seed: common.SeedOption = 0,
    workers: common.WorkersOption = None,
    scheduler: options.Scheduler = None,
    as_json: common.JsonOption = False,
) -> None:
    """Tune codes alike, match their rates, and plot the SNR that each needs against its work.

    Run the same command again to resume it, or with more codes, rates or iterations to add them.
    """
    from esrl.model.support.files import check_file
    from esrl.model.support.locks import claimed
    from esrl.model.support.publish import publish_beside
    from esrl.model.support.workers import open_workers
    from esrl.report.comparison import comparison_csv, render_comparison
    from esrl.study.comparison.comparison import Comparison
    from esrl.study.comparison.cores import Process
    from esrl.study.ledger import Ledger

    if out.suffix.lower() != ".html" or out.is_dir():
        raise EsrlError(f"--out {out} must be a file that ends in .html")
    table, saved = out.with_suffix(".csv"), out.with_suffix(".checkpoint.json")
    if len(set(sources)) < max(len(sources), 2):
        raise EsrlError("give two or more different codes to compare")
    if (liberty or dont_use) and not hardware:
        raise EsrlError("--liberty and --dont-use need --hardware")
    if effort is not None and tuning.lower() == "none":
        raise EsrlError("--effort is that of the tuning, and --tuning is none")
    if not re.fullmatch(r"[0-9]{1,6}([,\s]+[0-9]{1,6})*", iterations.strip()):
        raise EsrlError(f"--iterations {iterations!r} is not a list of counts, as in 3,5,10")
    codes = [common.open_code(sources[0])]
    try:
        codes += map(common.open_code, sources[1:])
    except EsrlError as error:
        hint = ". Only the first code takes such options, so `esrl export` this one to JSON"
        raise EsrlError(f"{error}{hint * (' --' in str(error))}") from None
    names = [code.name for code in codes]
    comparison = Comparison(
        codes=dict(zip(names if len(set(names)) == len(names) else sources, codes, strict=True)),
        rates=tuple(common.parse_rate(part) for text in rate or () for part in text.split(",")),
        iterations=tuple(map(int, re.findall("[0-9]+", iterations))),
        tuning=tuning.lower(),
        algorithm=decoder.lower(),
        modulation=options.plain_name(modulation),
        channel=channel.lower(),
        target_fer=target_fer,
        errors=errors,
        effort=1.0 if effort is None else effort,
        seed=seed,
        process=Process(liberty, dont_use or ()) if hardware else None,
    )
    for near in comparison.rates:
        common.chosen_rows(codes[0], None, near)  # It remarks on a rate that is far off.
    check_file(out)
    check_file(table)
    with claimed(saved):
        ledger = Ledger.read(saved) if saved.exists() else Ledger(saved)
        if saved.exists():
            common.stderr.print(f"resuming from {saved}", soft_wrap=True)
        with open_workers(workers, scheduler) as pool, common.progress_bar() as progress:
            comparison.run(ledger, pool, progress)
            progress("Drawing the page", None)
            summary = comparison.summary(ledger)
            files = {out.name: render_comparison(summary), table.name: comparison_csv(summary)}
    with common.warnings_shown():
        publish_beside(out, files)
    if as_json:
        common.print_json({**summary, "files": [str(out), str(table), str(saved)]})
        return
    common.stdout.print(comparison_title(summary), soft_wrap=True)
    for matched in dict.fromkeys(point["matched_rate"] for point in summary["points"]):
        points = [point for point in summary["points"] if point["matched_rate"] == matched]
        common.print_table(*comparison_table(points), f"Rate {matched:.3f}")
    common.stdout.print(f"Wrote {out} and {table}", soft_wrap=True)
