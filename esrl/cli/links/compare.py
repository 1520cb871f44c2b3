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
    from esrl.comparison import comparison
    from esrl.comparison.points import by_rate, point_table
    from esrl.model.support.workers import open_workers

    if len(set(sources)) < max(len(sources), 2):
        raise EsrlError("give two or more different codes to compare")
    if effort is not None and tuning.lower() == "none":
        raise EsrlError("--effort is that of the tuning, and --tuning is none")
    if not re.fullmatch(r"[0-9]{1,6}([,\s]+[0-9]{1,6})*", iterations.strip()):
        raise EsrlError(f"--iterations {iterations!r} is not a list of counts, as in 3,5,10")
    codes = [common.open_code(sources[0])]
    try:
        codes += map(common.open_code, sources[1:])
    except EsrlError as error:
        if " --" not in str(error):
            raise
        hint = "Only the first code takes such options, so `esrl export` this one to JSON"
        raise EsrlError(f"{error}. {hint}") from None
    names = [code.name for code in codes]
    rates = [common.parse_rate(part) for text in rate or () for part in text.split(",")]
    for near in rates:
        common.chosen_rows(codes[0], None, near)  # It remarks on a rate that is far off.
    _, table = comparison.page_files(out)
    if (saved := out.with_suffix(".checkpoint.json")).exists():
        common.stderr.print(f"resuming from {saved}", soft_wrap=True)
    with open_workers(workers, scheduler) as pool, common.progress_bar() as progress:
        found = comparison.compare(
            dict(zip(names if len(set(names)) == len(names) else sources, codes, strict=True)),
            rates=rates,
            iterations=[int(count) for count in re.findall("[0-9]+", iterations)],
            tuning=tuning.lower(),
            algorithm=decoder.lower(),
            modulation=options.plain_name(modulation),
            channel=channel.lower(),
            target_fer=target_fer,
            errors=errors,
            effort=1.0 if effort is None else effort,
            hardware=hardware,
            liberty=liberty,
            dont_use=dont_use or (),
            seed=seed,
            checkpoint=saved,
            workers=pool,
            progress=progress,
        )
        progress("Drawing the page", None)
        with common.warnings_shown():
            found.save(out)
    if as_json:
        common.print_json({**found.to_json(), "files": [str(out), str(table), str(saved)]})
        return
    common.stdout.print(found.setup.title, soft_wrap=True)
    for matched, points in by_rate(found.points).items():
        common.print_table(*point_table(points, hardware), f"Rate {matched:.3f}")
    common.stdout.print(f"Wrote {out} and {table}", soft_wrap=True)
