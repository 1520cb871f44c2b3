"""``esrl regress``."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from esrl.cli.shared import common
from esrl.cli.shared.common import JsonOption, WorkersOption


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

    with common.progress_bar() as progress:
        summary = regression.regress(
            designs=designs,
            frames=frames,
            seed=seed,
            coverage=coverage,
            workers=workers,
            checkpoint=checkpoint,
            until=until,
            waveform=waveform,
            progress=progress,
        ).to_json()
    for failure in summary["failures"]:
        given = {"seed": failure["seed"], "designs": 1, "frames": frames}
        given |= {"coverage": int(failure["seed"] < seed + coverage), "until": failure["frame"]}
        flags = [f"--{name}={value}" for name, value in given.items() if value is not None]
        failure["replay"] = shlex.join(["esrl", "regress", *flags, "--waveform=wave.vcd"])
    if as_json:
        # Release 0.1 knew one bin under another name.
        renamed = {"traffic=wavering": summary["plan"]["traffic=sign_flips"]}
        common.print_json(summary | {"plan": summary["plan"] | renamed})
    else:
        _print(summary)
    if junit:
        _write_junit(junit, summary)
    firsts = {failure["seed"]: failure for failure in reversed(summary["failures"])}
    for number, failure in sorted(firsts.items()):
        common.stderr.print(f"esrl: design {number}: {_told(failure)}", soft_wrap=True)
    if firsts:
        raise typer.Exit(1)


def _told(failure: dict[str, Any]) -> str:
    place = "" if failure["frame"] is None else f"frame {failure['frame']}, "
    return f"{place}{failure['what']}\nReplay: {failure['replay']}"


def _write_junit(path: Path, summary: dict[str, Any]) -> None:
    from esrl.tb.regression.junit import Case, write_junit

    cases = []
    for run in summary["runs"]:
        told = [_told(failure) for failure in summary["failures"] if failure["seed"] == run["seed"]]
        cases.append(Case(f"design-{run['seed']}", run["seconds"], "\n".join(told)))
    write_junit(path, "esrl.regress", cases)


def _print(summary: dict[str, Any]) -> None:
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
    for kind in ("line", "toggle") if counted["designs"] else ():
        hit, points = counted[kind]["hit"], counted[kind]["points"]
        share = f"{hit / points:.1%} of {points:,} points in {counted['designs']} design(s)"
        rows.append((f"{kind.capitalize()} coverage", share))
    common.print_table(("Regression", "FAILED" if summary["mismatches"] else "passed"), rows)
