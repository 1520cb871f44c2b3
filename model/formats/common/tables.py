"""The tables and settings that describe a code, whichever file they come in."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import coupled_edges
from esrl.model.formats.common.request import Request
from esrl.model.support.errors import EsrlError

VERSION = 1
MAX_NUMBER = 999_999_999
MAX_TABLE_CELLS = 1 << 22
MAX_SUM_TERMS = 32
MAX_VARIABLES = 1000
# How deep structs and cells are searched.
MAX_DEPTH = 8

TABLE_NAMES = ("B", "T", "P", "Q")
OWN_SETTINGS = {
    "z": "Z",
    "zc": "Z",
    "lifting_size": "Z",
    "l": "L",
    "omega": "omega",
    "ω": "omega",
    "coupling_width": "omega",
    **{name: name for name in ("rows", "columns", "core_rows", "format_version")},
    **{name: name for name in ("coupling_length", "punctured", "tail_punctured")},
}
SETTING_NAMES = OWN_SETTINGS | dict.fromkeys(
    ("lifting_factor", "expansion_factor", "circulant_size", "submatrix_size", "subblock_size"), "Z"
)

Setting = tuple[tuple[int, ...], str]
"""Numbers, and the place where they stand."""


def setting_name(name: str) -> str:
    """``Z`` for ``liftingSize``. A name that is no setting comes back in lower case."""
    plain = name.lower().replace("_", "").replace(" ", "")
    return next((own for key, own in SETTING_NAMES.items() if key.replace("_", "") == plain), plain)


@dataclass(frozen=True)
class Table:
    """Whole numbers, -1 for an empty block, and in a text file the line of each row.

    ``more`` are tables of the same shape with the further shifts of blocks that are sums.
    ``titled`` says that a line of titles counts every column as one of the table's own.
    """

    name: str
    path: Path
    values: Any
    lines: Sequence[int] = ()
    more: tuple[NDArray[Any], ...] = ()
    titled: bool = False

    def refuse(self, row: int, reason: str) -> EsrlError:
        line = f", line {self.lines[min(row, len(self.lines) - 1)]}" if self.lines else ""
        return EsrlError(f"{self.path}{line}: {reason}")

    def forbid(self, wrong: NDArray[np.bool_], advice: str) -> None:
        """Refuse the first cell that is ``wrong``."""
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            value = self.values[row, column]
            cell = f"{self.name or 'the table'} has {value} at row {row}, column {column}"
            raise self.refuse(row, f"{cell}{advice}")

    def check_shape(self, shape: tuple[int, ...], source: str) -> None:
        if self.values.shape != shape:
            found = "{} rows and {} columns".format(*self.values.shape)
            reason = (
                f"{self.name or 'the table'} has {found}, but {source} {shape[0]} and {shape[1]}"
            )
            raise self.refuse(len(self.values), reason)

    def check_shifts(self, lifting_size: int, advice: str = "") -> None:
        """``advice`` is for a shift that is too large."""
        span = f"; with Z = {lifting_size} a shift is 0 to {lifting_size - 1}, or -1 for no block"
        for values in (self.values, *self.more):
            layer = replace(self, values=values)
            layer.forbid(values < -1, span)
            layer.forbid(values >= lifting_size, span + advice)
        if (empty := (self.values < 0).all(axis=1)).any():
            row = int(empty.argmax())
            raise self.refuse(row, f"row {row} of {self.name or 'the table'} has no edge")
        if (empty := (self.values < 0).all(axis=0)).any():
            column = empty.argmax()
            reason = f"{self.name or 'the table'} ends with no edge in column {column}"
            raise self.refuse(len(self.values), f"{reason}; is a row missing?")


def stacked(name: str, path: Path, entries: NDArray[Any], lines: Sequence[int] = ()) -> Table:
    """The table of (row, column, shift) entries. Those of one block are a sum."""
    shape = tuple(entries[:, :2].max(axis=0) + 1)
    check_table_size(shape[0], shape[1], path)
    blocks = entries[:, 0] * shape[1] + entries[:, 1]
    order = np.argsort(blocks, kind="stable")
    term = np.arange(len(order)) - np.searchsorted(blocks[order], blocks[order])
    if (terms := int(term.max()) + 1) > MAX_SUM_TERMS:
        raise EsrlError(f"{path}: a block has {terms} shifts; the limit is {MAX_SUM_TERMS}")
    check_table_size(shape[0] * terms, shape[1], path)
    layers = np.full((terms, *shape), -1, np.int64)
    layers[term, entries[order, 0], entries[order, 1]] = entries[order, 2]
    return Table(name, path, layers[0], lines, tuple(layers[1:]))


@dataclass
class Contents:
    """What a file says about one code besides its matrix: settings, and the tables B, T and Q."""

    request: Request
    settings: dict[str, Setting] = field(default_factory=dict)
    companions: dict[str, Table] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.request.path

    def number(self, name: str, low: int, high: int) -> int | None:
        if name not in self.settings:
            return None
        values, place = self.settings[name]
        if len(values) != 1 or not low <= values[0] <= high:
            shown = " ".join(map(str, values[:4])) or "empty"
            raise EsrlError(f"{place}: {name} is {shown}; use one number from {low} to {high}")
        return values[0]

    def numbers(self, name: str, default: tuple[int, ...] = ()) -> tuple[int, ...]:
        return self.settings[name][0] if name in self.settings else default


def check_spread(spread: Table, shifts: Table, width: int) -> None:
    """Refuse a T that does not match P or ω. Where there is no edge, it has -1 or 0."""
    spread.check_shape(shifts.values.shape, f"{shifts.name} has")
    edge, values = shifts.values >= 0, spread.values
    spread.forbid(edge & (values < 0), f", where {shifts.name} has an edge")
    spread.forbid(~edge & (values != -1) & (values != 0), f", where {shifts.name} has no edge")
    spread.forbid(values > width, f", above the coupling width {width}")


def check_table_size(rows: int, columns: int, place: object) -> None:
    """Refuse a table past the limit, before any memory goes to it."""
    if rows * columns > MAX_TABLE_CELLS:
        raise EsrlError(
            f"{place}: a table of {rows} by {columns} is past the limit of {MAX_TABLE_CELLS} cells"
        )


def coupled_shifts(code: Code) -> NDArray[np.int32]:
    """The whole coupled matrix as one table of shifts."""
    shape = code.positions * code.rows, code.block_columns
    check_table_size(*shape, code.name)
    edges, table = coupled_edges(code), np.full(shape, -1, np.int32)
    table[edges["row"], edges["column"]] = edges["shift"]
    return table


def describe(code: Code) -> tuple[dict[str, list[int]], dict[str, NDArray[Any]]]:
    """The settings and the tables from which a reader makes this code again."""
    check_table_size(code.rows, code.columns, code.name)
    settings = {
        "format_version": [VERSION],
        "Z": [code.lifting_size],
        "rows": [code.rows],
        "columns": [code.columns],
        "core_rows": [code.min_rows],
        "punctured": list(code.punctured),
    }
    if code.positions > 1:
        settings |= {"omega": [code.coupling_width], "L": [code.coupling_length]}
    if not code.coupling_width:
        return settings, {"P": code.shifts}
    settings["tail_punctured"] = list(code.tail_punctured)
    base = (code.shifts >= 0).astype(np.int32)
    return settings, {"B": base, "T": code.spread, "P": code.shifts, "Q": code.tail_shifts}
