"""``esrl regress``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esrl.cli.shared import common
from esrl.cli.shared.common import JsonOption, WorkersOption
from esrl.cli.shared.outputs import check_distinct

if TYPE_CHECKING:
    from esrl.tb.regression.run import Regression


def regress(
    designs: Annotated[int, typer.Option(min=1, max=10_000, help="Random designs to run.")] = 20,
    frames: Annotated[
        int, typer.Option(min=1, max=100_000, help="The least number of frames for each design.")
    ] = 50,
    seed: Annotated[
        int, typer.Option(min=0, help="Seed of the first design; the others count on from it.")
    ] = 0,
    coverage: Annotated[
        int, typer.Option(min=0, help="Count lines and toggles in this many of the designs.")
    ] = 2,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the designs that passed here, and go on from it."),
    ] = None,
    waveform: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a VCD of a single design.")
    ] = None,
    until: Annotated[int | None, typer.Option(min=0, help="Stop after this frame.")] = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare random designs under random traffic with the model, and report what was covered."""
    from esrl.tb.regression import run as regression
    from esrl.tb.regression.junit import Case, write_junit

    check_distinct(checkpoint, junit, waveform)
    with common.progress_bar() as progress:
        result = regression.regress(
            designs=designs,
            frames=frames,
            seed=seed,
            coverage=coverage,
            workers=workers,
            checkpoint=checkpoint,
            until=until,
            waveform=waveform,
            progress=progress,
        )

    def replay(failure: regression.Failure) -> str:
        given: dict[str, object] = {"seed": failure.seed, "designs": 1, "frames": frames}
        given |= {"coverage": int(failure.seed < seed + coverage), "until": failure.frame}
        return f"esrl regress {common.flags(given)} --waveform=wave.vcd"

    def told(failure: regression.Failure) -> str:
        place = "" if failure.frame is None else f"frame {failure.frame}, "
        return f"{place}{failure.what}\nReplay: {replay(failure)}"

    if as_json:
        summary = result.to_json()
        for entry, failure in zip(summary["failures"], result.failures, strict=True):
            entry["replay"] = replay(failure)
        # Release 0.1 knew one bin under another name.
        summary["plan"]["traffic=wavering"] = summary["plan"]["traffic=sign_flips"]
        common.print_json(summary)
    else:
        _print(result)
    if junit:
        cases = [
            Case(f"design-{run.seed}", run.seconds, "\n".join(map(told, run.failures)))
            for run in result.runs
        ]
        write_junit(junit, "esrl.regress", cases)
    for run in result.runs:
        if run.failures:
            common.stderr.print(f"esrl: design {run.seed}: {told(run.failures[0])}", soft_wrap=True)
    if result.failures:
        raise typer.Exit(1)


def _print(result: "Regression") -> None:
    summary = result.to_json()
    bins, missed, counted = len(summary["plan"]), summary["plan_missed"], summary["code_coverage"]
    rows = [
        ("Designs", summary["designs"]),
        ("Frames", f"{summary['frames']:,}"),
        ("Posteriors compared", f"{summary['posteriors_compared']:,}"),
        ("Mismatches", summary["mismatches"]),
        ("Test plan", f"{bins - len(missed)} of {bins} bins hit"),
    ]
    if missed:
        rows.append(("Not hit", "  ".join(missed)))
    if counted["designs"]:
        for kind in ("line", "toggle"):
            hit, points = counted[kind]["hit"], counted[kind]["points"]
            share = f"{hit / points:.1%} of {points:,} points in {counted['designs']} design(s)"
            rows.append((f"{kind.capitalize()} coverage", share))
    common.print_table(("Regression", "FAILED" if summary["mismatches"] else "passed"), rows)
