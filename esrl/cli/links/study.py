"""`esrl study`: the paper's claims against stored results, and the run that extends them."""

import math
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.links.options import Scheduler
from esrl.cli.shared import common
from esrl.model.support.errors import EsrlError

_OWN_RESULTS = Path("esrl-study.json")


def study(
    run: Annotated[bool, typer.Option("--run", help="Measure what is still missing.")] = False,
    results: Annotated[
        Path | None,
        typer.Option(
            help="The results file. By default the shipped one is shown, and a run goes on from it "
            f"in {_OWN_RESULTS}."
        ),
    ] = None,
    minutes: Annotated[float | None, typer.Option(help="End the run after this long.")] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Run only tasks like '*@1e-2'.")
    ] = None,
    page: Annotated[
        Path | None, typer.Option(help="Write the Markdown page, and plots/ beside it.")
    ] = None,
    workers: common.WorkersOption = None,
    scheduler: Scheduler = None,
    json: common.JsonOption = False,
) -> None:
    """Show the paper's claims beside our measurements; with --run, go on measuring."""
    from esrl.model.support.locks import claimed
    from esrl.model.support.publish import Content, publish_beside
    from esrl.model.support.workers import open_workers
    from esrl.study.claims import claims
    from esrl.study.page import measurements, render_page
    from esrl.study.results import STORED, StudyResults

    if not run and (only or minutes is not None or scheduler or workers):
        raise EsrlError("--only, --minutes, --workers and --scheduler need --run")
    if minutes is not None and not 0 < minutes < math.inf:
        raise EsrlError(f"--minutes is {minutes}; use a time above 0")
    path = results or (_OWN_RESULTS if run else STORED)
    if page and page.resolve() == path.resolve():
        raise EsrlError(f"{page} cannot be both the page and the results")
    with claimed(path if run else None):
        if run and not path.exists():
            stored = StudyResults(path) if results else replace(StudyResults.read(), path=path)
        else:
            stored = StudyResults.read(path)
        if run:
            with open_workers(workers, scheduler) as pool, common.progress_bar() as progress:
                stored.run(pool, only, 60 * (minutes or math.inf), progress)
            if not results:
                stored.save()
                common.stderr.print(f"esrl: the results are in {path}; show them with --results")
    if page:
        from esrl.report.curve_plots import save_figure
        from esrl.study.plots import study_figures

        files: dict[str, Content] = {page.name: render_page(stored)}
        for name, figure in study_figures(stored).items():
            files[f"plots/{name}.svg"] = partial(save_figure, figure)
        publish_beside(page, files)
    found = claims(stored)
    if json:
        common.print_json({"claims": [*map(asdict, found)], "measurements": measurements(stored)})
        return
    common.print_table(
        ("claim", "paper", "ours; against the authors' 5G NR", "best-scheduled", "holds?"),
        ([cell.replace("`", "") for cell in claim.cells()] for claim in found),
    )
