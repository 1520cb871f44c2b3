"""``esrl verify``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from esrl.cli.shared import common
from esrl.cli.shared.code_options import quoted
from esrl.cli.shared.common import DesignArgument, JsonOption, RateOption, RowsOption, SeedOption
from esrl.model.support.errors import EsrlError
from esrl.report.tables import verification_rows

if TYPE_CHECKING:
    from esrl.tb.verify import Verification

_SHOWN_FAILURES = 5


def verify(
    design: DesignArgument,
    rows: RowsOption = None,
    rate: RateOption = None,
    frames: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10_000,
            help="Noisy frames to send. By default: every rate, and faulty frames too.",
        ),
    ] = None,
    seed: SeedOption = 0,
    length: Annotated[
        int | None,
        typer.Option(min=1, help="Batches a frame, L, on a core that lets frames choose."),
    ] = None,
    code: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Test and time this one code of a programmable core."),
    ] = None,
    verilog: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Test the files that `generate` wrote here.")
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Send the failing frames of a `simulate` result."),
    ] = None,
    waveform: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a VCD.")] = None,
    until: Annotated[int | None, typer.Option(min=0, help="Stop after this frame.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare the generated Verilog with the model, bit for bit, and measure its throughput."""
    from esrl.designs.catalog import load_code
    from esrl.model.link.results import failing_frames
    from esrl.tb import verify as benches

    chosen = common.open_design(design)
    own = {each.name: each for each in chosen.codes}
    picked = (own.get(code) or load_code(code)) if code else None
    rows = common.chosen_rows(picked or chosen.code, rows, rate)
    failing = failing_frames(replay, frames) if replay else None
    if failing:
        stored = {"rows": failing.code.rows, "length": failing.code.coupling_length}
        for name, value in (("rows", rows), ("length", length)):
            if value not in (None, stored[name]):
                raise EsrlError(f"the frames of {replay} have {name} = {stored[name]}, not {value}")
    with common.progress_bar() as progress:
        result = benches.verify(
            chosen,
            rows=rows,
            frames=frames,
            seed=seed,
            length=length,
            code=picked,
            verilog=verilog,
            replay=failing,
            until=until,
            waveform=waveform,
            progress=progress,
        )
    options = {
        "rows": rows,
        "frames": frames,
        "length": length,
        "code": code,
        "verilog": verilog,
        "replay": replay,
    }
    replays = replay_commands(result, design, options)
    if as_json:
        common.print_json(verification_json(result, replays))
    else:
        print_verification(result)
    fail_on_mismatch(result, replays)


def replay_commands(result: "Verification", design: str, options: dict[str, Any]) -> list[str]:
    """For each failure, the command that replays it with a waveform."""
    commands = []
    for failure in result.failures:
        given = options | {"seed": result.seed, "until": failure.frame, "waveform": "wave.vcd"}
        commands.append(f"esrl verify {quoted(design)} {common.flags(given)}")
    return commands


def verification_json(result: "Verification", replays: list[str]) -> dict[str, Any]:
    summary = result.as_json()
    for failure, replay in zip(summary["failures"], replays, strict=True):
        failure["replay"] = replay
    return summary


def print_verification(result: "Verification") -> None:
    ending = "FAILED" if result.failures else "passed"
    common.print_table(("Co-simulation", f"{result.design}: {ending}"), verification_rows(result))


def fail_on_mismatch(result: "Verification", replays: list[str]) -> None:
    """Name the first mismatches, and end the command with an error if there is any."""
    for failure in result.failures[:_SHOWN_FAILURES]:
        place = "" if failure.frame is None else f"frame {failure.frame}, "
        common.stderr.print(f"esrl: mismatch: {place}{failure.what}", soft_wrap=True)
    if result.failures:
        common.stderr.print(f"Replay: {replays[0]}", soft_wrap=True)
        raise typer.Exit(1)
