"""A line of a text table as cells, and rows of cells as a `Table`."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from esrl.model.formats.common.tables import MAX_SUM_TERMS, Table, check_table_size
from esrl.model.formats.text.numbers import NUMBER, refuse, whole_number
from esrl.model.formats.text.sums import COMMA_SUMS, SUM, terms_of

MAX_TABLE_LINES = 1 << 16
EMPTY_MARKS = ("-", "--", ".", "NaN", "nan", "Inf", "inf", "-Inf", "-inf", "∞", "None", "np.nan")

_BRACKETS = str.maketrans(dict.fromkeys("[]{}", " "))
_DECIMAL_COMMAS = re.compile(r'(?:[ "]*+(?:-?[0-9]++(?:,0++)?|-)?[ "]*+;)++')


@dataclass(frozen=True)
class Row:
    """``separator`` is a space where any run of white space parts the cells."""

    line: int
    text: str
    separator: str
    cells: list[str]

    @property
    def is_data(self) -> bool:
        """Whether it is mostly numbers. A first cell of text may be the row's label."""
        filled = [cell for cell in self.cells if cell]
        numbers = sum(
            count
            for cell, count in Counter(filled).items()
            if cell in EMPTY_MARKS or NUMBER.fullmatch(cell) or SUM.fullmatch(cell)
        )
        return 2 * numbers > len(filled)

    @property
    def width(self) -> int:
        """The cells up to the last that is filled."""
        return next((i + 1 for i in reversed(range(len(self.cells))) if self.cells[i]), 0)


def split_rows(text: str, path: Path, line: int) -> list[Row]:
    """The rows on a line: one, unless it holds a literal such as ``[0 1; 2 -1]``."""
    literal = "[" in text or "]" in text or "{" in text
    text = re.sub(r"[\]}][ ,]{0,8}[\[{]", ";", text).translate(_BRACKETS).replace("\\\\", " ")
    pieces = text.split(";")
    if len(pieces) > 1 and (literal or not _DECIMAL_COMMAS.fullmatch(text + ";")):
        if len(pieces) > MAX_TABLE_LINES:
            raise refuse(path, line, f"more semicolons than the limit of {MAX_TABLE_LINES}")
        rows = [_row(piece, path, line) for piece in pieces if re.search(r"[0-9][\s,]", piece)]
        if any(row.is_data and sum(map(bool, row.cells)) > 1 for row in rows):
            return [_row(piece.strip(), path, line) for piece in pieces]
    return [_row(text, path, line)]


def _row(text: str, path: Path, line: int) -> Row:
    separator = next((mark for mark in ";\t,|&" if mark in text), " ")
    if separator == "," and COMMA_SUMS.fullmatch(text.strip()):
        separator = " "
    check_table_size(1, text.count(separator), f"{path}, line {line}")
    if separator != " ":
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise refuse(path, line, "a cell is too long") from None
        cells = [cell.strip() for cell in cells]
        if separator != "\t" or not re.search(r"[0-9] +-?[0-9]", text):
            return Row(line, text, separator, cells)
    return Row(line, text, " ", text.replace('"', " ").split())


def make_table(name: str, rows: list[Row], path: Path) -> Table:
    """Rows of equal length as numbers, less their labels and margins."""
    rows = _without_sizes(rows)
    marked = any(cell.startswith(("-", ".")) for row in rows for cell in row.cells)
    if marked and not _same_width(rows):
        # Beside -1 or -, a run of tabs only lines the columns up.
        rows = [
            replace(row, cells=[cell for cell in row.cells if cell])
            if row.separator == "\t"
            else row
            for row in rows
        ]
    elif not marked and all(row.separator == " " for row in rows):
        rows = _by_alignment(rows)
    width = max(row.width for row in rows)
    check_table_size(len(rows), width, path)
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        # Editors trim the tabs of a last blank cell.
        if row.separator == "\t" and not marked:
            continue
        if row.width > usual or (row.width if marked else len(row.cells)) < min(usual, width):
            count = row.width if marked or row.width > usual else len(row.cells)
            reason = f"{count} cells, but the other rows have {min(usual, width)}"
            raise refuse(path, row.line, reason)
    grid = [(row.cells + [""] * width)[:width] for row in rows]
    first = 0
    while first < width - 1 and all(_is_margin(cells[first]) for cells in grid):
        first += 1
    table, *more = _layers([cells[first:] for cells in grid], rows, path)
    result = _without_numbering(Table(name, path, table, [row.line for row in rows], tuple(more)))
    if not marked:
        return result
    height, width = result.values.shape
    for index, cells in enumerate(grid[-height:]):
        if "" in (cells := cells[-width:]):
            reason = f"column {cells.index('')} is blank, though other empty blocks are marked"
            raise result.refuse(index, reason)
    return result


def _without_sizes(rows: list[Row]) -> list[Row]:
    """Drop a first line that gives the numbers of rows and columns, in either order."""
    height, width = len(rows) - 1, max(row.width for row in rows)
    first = sorted(rows[0].cells[: rows[0].width])
    return rows[1:] if 1 < height < width and first == sorted([str(height), str(width)]) else rows


def _layers(grid: list[list[str]], rows: list[Row], path: Path) -> list[np.ndarray]:
    """The first shift of each cell, then the second of each, and so on."""
    # One cell like 1,5 is a fraction; several are pairs of shifts.
    commas = sum(bool(re.search(", ?0*[1-9]", cell)) for cell in set().union(*grid)) > 1
    # Beside -1, a NaN is a cell gone wrong.
    marks = EMPTY_MARKS[:3] if any("-1" in cells for cells in grid) else EMPTY_MARKS
    values = {mark: [-1] for mark in ("", *marks)}
    for row, cells in zip(rows, grid, strict=True):
        for cell in cells:
            if cell not in values:
                terms = terms_of(cell, commas)
                if len(terms) > MAX_SUM_TERMS:
                    raise refuse(
                        path, row.line, f"a sum is past the limit of {MAX_SUM_TERMS} terms"
                    )
                values[cell] = [whole_number(term, path, row.line) for term in terms]
    count = max(map(len, values.values()))
    check_table_size(count * len(grid), len(grid[0]), path)
    padded = {cell: terms + [-1] * count for cell, terms in values.items()}
    return [
        np.array([[padded[cell][term] for cell in cells] for cells in grid], np.int64)
        for term in range(count)
    ]


def _is_margin(cell: str) -> bool:
    return not cell or (cell[0].isalpha() and cell not in EMPTY_MARKS)


def _by_alignment(rows: list[Row]) -> list[Row]:
    """Columns that are lined up with spaces, where a gap is an empty block."""
    length = max(len(row.text) for row in rows)
    if _same_width(rows) or length * len(rows) > 1 << 24:
        return rows
    ink = np.array([[c != " " for c in row.text.ljust(length)] for row in rows]).any(axis=0)
    column_at = np.cumsum(np.diff(ink.astype(int), prepend=0) == 1) - 1
    aligned, gaps = [], False
    for row in rows:
        cells = {column_at[word.start()]: word[0] for word in re.finditer(r"\S+", row.text)}
        if len(cells) < len(row.cells):
            return rows
        gaps |= max(cells) >= len(cells)
        aligned.append(replace(row, cells=[cells.get(i, "") for i in range(column_at[-1] + 1)]))
    # Rows that only stop short have lost their ends.
    return aligned if gaps else rows


def _same_width(rows: list[Row]) -> bool:
    return len({len(row.cells) for row in rows}) == 1


def _without_numbering(table: Table) -> Table:
    """Drop a frame of row and column numbers; column numbers alone could be shifts."""
    values = table.values

    def counts(cells: np.ndarray) -> bool:
        return len(cells) > 1 and cells[0] in (0, 1) and bool((np.diff(cells) == 1).all())

    if values[0, 0] == -1 and values.shape[1] > 3 and counts(values[0, 1:]):
        if counts(values[1:, 0]):
            more = tuple(layer[1:, 1:] for layer in table.more)
            return replace(table, values=values[1:, 1:], lines=table.lines[1:], more=more)
    elif not table.name and values.shape[1] > 5 and counts(values[0]):
        raise table.refuse(
            0, "this row may number the columns; delete it, or put a line `P` above it to keep it"
        )
    return table
