"""The manual's reference tables, made from the code. ``make docs`` brings the pages up to date.

A table stands between ``<!-- table NAME -->`` and ``<!-- end -->``.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from esrl.cli.main import app
from esrl.cli.shared.code_options import OPTIONS, PANEL
from esrl.delivery.common.markdown import table
from esrl.delivery.sheets import parts
from esrl.designs.catalog import DATA, presets
from esrl.hw.dma.packets import COUNTERS
from esrl.hw.nr.common.interface import BlockDescriptor, BlockStatus
from esrl.hw.protocol.interface import Descriptor, Status
from esrl.hw.settings.design_file import KEYS, read_settings
from esrl.model.formats.common.options import flag
from esrl.model.support.files import read_text, write_text
from esrl.study import block_codes, headline, llr_scaling
from esrl.study.results import StudyResults
from esrl.tb.regression.functional_coverage import PLAN


def all_commands() -> dict[str, Any]:
    """Each command by the words that call it, such as ``verify`` and ``nr encode``."""
    root: Any = typer.main.get_command(app)
    return {
        f"{name} {word}".strip(): command
        for name, group in root.commands.items()
        for word, command in getattr(group, "commands", {"": group}).items()
    }


def _commands() -> str:
    parts = []
    for name, command in all_commands().items():
        arguments, rows = [], []
        for option in command.params:
            if option.param_type_name == "argument":
                arguments.append(option.metavar or option.name.upper())
            elif option.opts != ["--json"] and option.rich_help_panel != PANEL:
                usage = " ".join(filter(None, (*option.opts, option.metavar))).replace("|", "\\|")
                plain = option.is_flag or option.default in (None, "")
                default = "required" if option.required else "" if plain else option.default
                rows.append((f"`{usage}`", default, option.help or ""))
        parts += [f"### {name}", f"`{' '.join(['esrl', name, *arguments])}`", command.help]
        if rows:
            parts.append(table(("Option", "Default", "Meaning"), rows))
        if any(option.rich_help_panel == PANEL for option in command.params):
            parts.append("It also takes the [options of a code](codes.md#options).")
    return "\n\n".join(parts)


_TABLES: dict[str, Callable[[], str]] = {
    "commands": _commands,
    "code_options": lambda: table(
        ("Option", "Meaning"),
        (
            (f"`{flag(name)} {info.metavar}`", info.help)
            for name, kind in OPTIONS.items()
            for info in kind.__metadata__
        ),
    ),
    "keys": lambda: table(
        ("Key", "Takes", "Meaning"),
        (
            (f"`{key}`", f"{takes}, or a list" if many else takes, meaning)
            for key, (takes, _, many, meaning) in KEYS.items()
        ),
    ),
    "presets": lambda: table(
        ("Preset", "What it is"),
        ((f"`{name}`", read_settings(path)["description"]) for name, path in presets().items()),
    ),
    "llr_loss": lambda: table(*llr_scaling.loss_table(DATA / "results" / "llr_scaling.json")),
    "block_codes": lambda: table(*block_codes.gain_table(StudyResults.read())),
    "headline": lambda: table(*headline.figure_table()),
    "lean": lambda: table(*headline.lean_table()),
    "descriptor": lambda: parts.word_table(Descriptor),
    "status": lambda: parts.word_table(Status),
    "block_descriptor": lambda: parts.word_table(BlockDescriptor),
    "block_status": lambda: parts.word_table(BlockStatus),
    "errors": parts.error_table,
    "registers": parts.register_table,
    "counters": lambda: parts.register_table(COUNTERS),
    "waivers": parts.waiver_table,
    "plan": lambda: table(
        ("Item", "Bins", "What must occur"),
        ((f"`{item.name}`", len(item.bins), item.meaning) for item in PLAN),
    ),
}


def refreshed(page: str) -> str:
    """A page with each of its tables made afresh."""
    return re.sub(
        r"(<!-- table (\w+) -->\n).*?(<!-- end -->)",
        lambda match: f"{match[1]}{_TABLES[match[2]]()}\n{match[3]}",
        page,
        flags=re.S,
    )


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:]):
        write_text(file, refreshed(read_text(file)))
