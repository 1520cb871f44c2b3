"""A long table of speeds: a few rows for the sheet, and all of them for a CSV file."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from esrl.delivery.common.markdown import paragraphs, section, table
from esrl.hw.seam.core import Core
from esrl.model.codes.code import Code

# About as many rows as one takes in at a glance.
SHORT = 12

_Item = TypeVar("_Item")


@dataclass
class Timing:
    """``method`` says how the figures were found. ``shown`` are the rows that the sheet has."""

    method: str
    rows: list[dict[str, object]] = field(default_factory=list)
    shown: list[dict[str, object]] = field(default_factory=list)

    def add(self, row: dict[str, object], shown: bool) -> None:
        self.rows.append(row)
        if shown:
            self.shown.append(row)

    def section(self, core: Core) -> str:
        where = f"`{core.top}_timing.csv` has "
        where += "this table." if self.shown == self.rows else f"all {len(self.rows)} rows."
        cells = (list(row.values()) for row in self.shown)
        return section("Timing", paragraphs(self.method, table(list(self.rows[0]), cells), where))

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(name.replace("`", "").replace("′", "'") for name in self.rows[0])
        writer.writerows([_plain(cell) for cell in row.values()] for row in self.rows)
        return text.getvalue()


def _plain(cell: object) -> str:
    """A code's name has no backticks here, and no spreadsheet takes it for a formula."""
    text = str(cell).replace("`", "")
    return f"'{text}" if text.startswith(("+", "-")) else text


def spread(items: Sequence[_Item], count: int) -> list[_Item]:
    """At most so many, evenly spaced, from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    return [items[place] for place in places]


def members(core: Core) -> list[tuple[int, Code, bool]]:
    """Each code's number, the code at each of its rates, and whether the short table has it."""
    design = core.design
    each = max(SHORT // len(design.codes), 1)
    return [
        (number, code.pruned(rows), rows in spread(design.row_counts(code), each))
        for number, code in enumerate(design.codes)
        for rows in design.row_counts(code)
    ]
