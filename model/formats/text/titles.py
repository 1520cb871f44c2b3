"""Rows and columns whose titles show that they hold no shifts: row numbers and totals."""

import re
from dataclasses import replace
from itertools import takewhile

from esrl.model.formats.text.cells import EMPTY_MARKS, Row
from esrl.model.formats.text.numbers import counts_up

_INDEX = re.compile(
    r"(?:(?:block|base)\W?)?(?:rows?|layers?|checks?|cn|index|idx|id|no|nr|number|line|i|r|m)"
    r"(?:[\W_]*(?:no|nr|number|index|idx|id|i|j|n|c|col|columns?))?\W*|unnamed: 0",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"(?<![a-z])(?:weights?|wt|degrees?|deg|totals?|sums?|counts?|nnz|d_?[cv]|w_?[rc])(?![a-z])",
    re.IGNORECASE,
)


def without_titled(rows: list[Row], titles: Row | None) -> tuple[list[Row], list[str]]:
    """The rows less their numbers and totals, and the titles of the columns that are left."""
    if len(rows) > 2 and _numbers_columns(rows[0]) and not _label(rows[1]):
        titles, rows = rows[0], rows[1:]
    totals = [_is_total(_label(row)) for row in rows]
    if 2 * sum(totals) < len(rows):
        rows = [row for row, total in zip(rows, totals, strict=True) if not total]
    names = _names(titles, rows)
    dropped = {at for at, name in enumerate(names) if _is_total(name)}
    first = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    if {_label(row) for row in rows} == {word := _label(rows[0])} and _INDEX.fullmatch(word):
        # As in `Row 1`, where a space parts the cells.
        if _count(rows, first + 1):
            dropped.add(first + 1)
    elif first < len(names) and _titles_row_numbers(names[first:], rows, first):
        dropped.add(first)
    dropped |= {
        at
        for at, name in enumerate(names)
        if at > first and len(name) > 1 and _INDEX.fullmatch(name) and _count(rows, at)
    }
    if dropped and len(dropped) + first < max(row.width for row in rows):
        rows = [
            replace(row, cells=[cell for at, cell in enumerate(row.cells) if at not in dropped])
            for row in rows
        ]
    return rows, [name for at, name in enumerate(names) if name and at not in dropped]


def odd_title(titles: list[str]) -> str | None:
    """One without a number among titles such as ``C1, C2, C3``. Its column may hold no shifts."""
    plain = [title for title in titles if not re.search("[0-9]", title)]
    return plain[0] if 0 < 4 * len(plain) <= len(titles) else None


def _is_total(title: str) -> bool:
    """A title such as ``column weight 3`` describes the code instead."""
    return bool(_TOTAL.search(title)) and len(title.split()) <= 3 and not re.search("[0-9]", title)


def _label(row: Row) -> str:
    """The words before a row's first number."""
    words = takewhile(lambda cell: cell[0].isalpha(), filter(None, row.cells[:8]))
    return " ".join(word[:64] for word in words if word not in EMPTY_MARKS)


def _numbers_columns(row: Row) -> bool:
    """Whether it is like ``layer, 0, 1, 2``."""
    numbers = [cell for cell in row.cells if cell and not cell[0].isalpha()]
    return bool(_INDEX.fullmatch(_label(row))) and counts_up(numbers)


def _names(titles: Row | None, rows: list[Row]) -> list[str]:
    """The title of each column, if the line above the rows has one for each."""
    if titles is None or titles.separator != rows[0].separator:
        return []
    names, width = [cell[:64] for cell in titles.cells], max(row.width for row in rows)
    if titles.width == width - 1 and is_series(names[: titles.width]) and _count(rows, 0):
        return ["", *names]  # R and pandas print no title above the row numbers.
    if titles.separator == " " and not is_series(names[1:-1]):
        return []  # It is a sentence.
    return names if titles.width == width else []


def _titles_row_numbers(names: list[str], rows: list[Row], at: int) -> bool:
    cells = [row.cells[at] for row in rows if at < len(row.cells)]
    others = [name for name in names[1:] if name and not _is_total(name)]
    if len(names[0]) > 1 and _INDEX.fullmatch(names[0]):
        # In a list of edges, a row's number comes several times.
        return len(set(cells)) == len(rows)
    stands_out = is_series(others) and _stem(names[0]) != _stem(others[0])
    return stands_out and _count(rows, at)


def _stem(name: str) -> str:
    return re.sub("[0-9]+", "0", name)


def is_series(names: list[str]) -> bool:
    """Whether they are like ``C1, C2, C3``."""
    return len(names) > 1 and len(set(map(_stem, names))) == 1 and "0" in _stem(names[0])


def _count(rows: list[Row], at: int) -> bool:
    cells = (row.cells[at] if at < len(row.cells) else "" for row in rows)
    return counts_up([re.sub(r"(?:[.,]0*|:+)$", "", cell) for cell in cells])
