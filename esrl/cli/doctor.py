"""``esrl doctor``."""

from dataclasses import asdict
from typing import Annotated

import typer

from esrl.cli.shared import common
from esrl.cli.shared.common import JsonOption
from esrl.model.support.errors import EsrlError


def doctor(
    verilator_folder: Annotated[
        bool,
        typer.Option(
            "--verilator-folder",
            help="Only print a folder for your PATH, whose `verilator` runs the one in use.",
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Check that the tools are there and work, and say which Verilator is in use."""
    if verilator_folder:
        from esrl.tb.simulation.toolchain import command_folder

        folder = str(command_folder())
        common.print_json({"folder": folder}) if as_json else print(folder)
        return

    from esrl.tb.simulation.doctor import examine

    findings = examine()
    broken = [finding.tool for finding in findings if finding.required and not finding.ok]
    if as_json:
        common.print_json({"ok": not broken, "tools": list(map(asdict, findings))})
    else:
        common.print_table(
            ("Tool", "Needed for", "State", "Detail"),
            [
                (
                    f.tool,
                    f.needed_for,
                    "ok" if f.ok else "FAULT" if f.required else "optional",
                    f.detail,
                )
                for f in findings
            ],
        )
        for note in (note for finding in findings for note in finding.notes):
            common.stdout.print(note, soft_wrap=True)
    if broken:
        raise EsrlError(f"not working: {', '.join(broken)}")
