"""``esrl run``."""

from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.cores.generate import warn_of_backups
from esrl.cli.cores.synth import (
    DeviceOption,
    DontUseOption,
    LibertyOption,
    MacrosOption,
    MemoryStyleOption,
    TargetOption,
    print_synthesis,
)
from esrl.cli.cores.verify import (
    fail_on_mismatch,
    print_verification,
    replay_commands,
    verification_json,
)
from esrl.cli.shared import common
from esrl.cli.shared.common import DesignArgument, JsonOption, SeedOption


def run(
    design: DesignArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to; esrl-out/NAME.")
    ] = None,
    target: TargetOption = None,
    liberty: LibertyOption = None,
    dont_use: DontUseOption = None,
    macros: MacrosOption = None,
    memory_style: MemoryStyleOption = None,
    device: DeviceOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Generate, verify, synthesise and simulate a design, and write its files and a report."""
    from esrl.api import cores
    from esrl.delivery.common.naming import plain_name

    chosen = common.open_design(design)
    folder = out or Path("esrl-out", plain_name(chosen.name))
    with common.progress_bar() as progress:
        done = cores.run(
            chosen,
            folder,
            target=target,
            liberty=liberty,
            dont_use=dont_use or (),
            macros=macros,
            memory_style=memory_style,
            device=device,
            seed=seed,
            progress=progress,
        )
    assert done.verification is not None
    replays = replay_commands(done.verification, design, {})
    summary = done.to_json() | {"verify": verification_json(done.verification, replays)}
    if done.verification.failures:
        if as_json:
            common.print_json(summary)
        common.stderr.print(f"esrl: nothing is written to {folder}", soft_wrap=True)
        fail_on_mismatch(done.verification, replays)
    warn_of_backups(done.files)
    report = folder / cores.REPORT
    if as_json:
        common.print_json({**summary, "report": str(report), "files": [*map(str, done.files)]})
        return
    print_verification(done.verification)
    print_synthesis(summary["synth"])
    common.stdout.print(f"\nVerilog: {folder / done.core.top}.v\nReport:  {report}", soft_wrap=True)
