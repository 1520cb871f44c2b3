"""``esrl list``."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from esrl.cli.shared import common
from esrl.cli.shared.common import JsonOption
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.model.codes.family import Family

_PRESETS = ("presets", "designs")
_WIDTH = 80


def list_(
    start: Annotated[
        str, typer.Argument(metavar="[FAMILY]", help="A family, the start of a name, or `presets`.")
    ] = "",
    as_json: JsonOption = False,
) -> None:
    """Show the shipped families of codes and the design presets, or the members of one family."""
    from esrl.designs.catalog import presets
    from esrl.designs.families import FAMILIES, code_names, near_names
    from esrl.hw.settings.design_file import read_settings

    start = start.strip().lower()
    members = {
        key: names
        for key, family in FAMILIES.items()
        if (names := [name for name in family.members if key == start or name.startswith(start)])
    }
    families = [FAMILIES[key] for key in members]
    designs = [
        {"name": name, "description": read_settings(path)["description"]}
        for name, path in presets().items()
        if start in _PRESETS or name.startswith(start)
    ]
    if not families and not designs:
        near = near_names(start, [*FAMILIES, "presets", *code_names(), *presets()])
        hint = f"did you mean {' or '.join(near)}?" if near else f"use {', '.join(FAMILIES)}"
        raise EsrlError(f"no shipped name starts with {start!r}; {hint}")
    if as_json:
        common.print_json(
            {
                "codes": [_facts(f, name) for f in families for name in members[f.name]],
                "designs": designs,
                "families": [
                    {"name": f.name, "summary": f.summary, "source": f.source} for f in families
                ],
            }
        )
    elif not start:
        _print_overview(families, [design["name"] for design in designs])
    else:
        for family in families:
            _print_members(family, members[family.name])
        if designs:
            _print_columns(("Preset", "What"), [[*design.values()] for design in designs])


def _facts(family: "Family", name: str) -> dict[str, Any]:
    code = family.code(name)
    return {
        "name": name,
        "family": family.name,
        "k": code.info_bits,
        "n": code.sent_bits,
        "lifting_size": code.lifting_size,
        "rows": [code.min_rows, code.rows],
        "rates": [code.pruned(code.min_rows).rate, code.rate],
    }


def _print_overview(families: Iterable["Family"], presets: Iterable[str]) -> None:
    rows = [(f.name, str(len(f.members)), f.example, f.summary) for f in families]
    _print_columns(("Family", "Codes", "For example", "What"), rows)
    print()
    common.stdout.print("Design presets", style="bold")
    print(textwrap.fill(", ".join(presets), _WIDTH, break_on_hyphens=False))
    print("\n`esrl list wifi` shows a family's codes, and `esrl list presets` each preset.")


def _print_members(family: "Family", names: Iterable[str]) -> None:
    rows = [
        (
            facts["name"],
            *(f"{facts[key]:,}" for key in ("k", "n", "lifting_size")),
            " to ".join(dict.fromkeys(f"{rows:,}" for rows in facts["rows"])),
            " to ".join(dict.fromkeys(f"{rate:.2f}" for rate in facts["rates"])),
        )
        for facts in (_facts(family, name) for name in names)
    ]
    _print_columns(("Code", "K", "N", "Z", "Rows", "Rate"), rows)
    print(f"Source: {family.source}\n")


def _print_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A table with no frame and no folding: one line a row, which `grep` can pick out."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        line = "  ".join(map(str.ljust, row, widths)).rstrip()
        common.stdout.print(line, style="bold" if row is header else None, soft_wrap=True)
