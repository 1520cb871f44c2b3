"""The .qc file: ``columns rows Z``, the shifts, and optionally 1 for each column that is sent."""

import re

import numpy as np

from esrl.model.codes.code import MAX_CODE_BITS, MAX_LIFTING_SIZE, Code
from esrl.model.formats.common.request import Request
from esrl.model.formats.common.tables import MAX_TABLE_CELLS, Contents, Table, coupled_shifts
from esrl.model.formats.meaning.shifts import shifts_code
from esrl.model.formats.text.numbers import (
    Numbers,
    first_numbers,
    number_lines,
    read_numbers,
    refuse,
)
from esrl.model.formats.text.plain import parse_plain

_HEADER = re.compile(r"(?m)^[ \t]*+" + r"[ \t]++".join([r"([0-9]{1,9})"] * 3) + r"[ \t]*+$")
_SUM_LINE = re.compile(r"(?m)^[-0-9 \t]++\+ ?[0-9]")


def has_header(text: str) -> bool:
    """Whether three numbers stand above a row whose length is one of the first two."""
    lines = first_numbers(text)
    if len(lines) < 2 or len(lines[0]) != 3:
        return False
    return len(lines[1]) != 3 and str(len(lines[1])) in lines[0][:2]


def parse_qc(text: str, request: Request) -> Code:
    """The code in the text of a .qc file."""
    if _SUM_LINE.search(text) and (header := _HEADER.search(text)):
        rows, columns = sorted(map(int, header.groups()[:2]))
        settings_line = f"rows = {rows}, columns = {columns}, Z = {header[3]}"
        return parse_plain(text.replace(header[0], settings_line, 1), request)
    numbers = read_numbers(text, request.path)
    if len(numbers.values) < 3:
        raise numbers.refuse(0, "a .qc file starts with `columns rows Z`")
    columns, rows, size = numbers.values[:3].tolist()
    header, *lengths = numbers.counts[: 1 + max(columns, 0)].tolist()
    if rows > columns == len(lengths) and header == 3 and set(lengths) == {rows}:
        # The header gives the rows first, as its lines show.
        rows, columns = columns, rows
    for name, value, limit in (
        ("columns", columns, MAX_TABLE_CELLS),
        ("rows", rows, MAX_TABLE_CELLS),
        ("as Z", size, MAX_LIFTING_SIZE),
        ("blocks", rows * columns, MAX_TABLE_CELLS),
        ("bits", columns * size, MAX_CODE_BITS),
    ):
        if not 1 <= value <= limit:
            raise numbers.refuse(0, f"the header claims {value} {name}; the limit is 1 to {limit}")
    _check_shape(numbers, rows, columns)
    body = numbers.values[3:].reshape(-1, columns)
    lines = [numbers.line(3 + row * columns) for row in range(rows)]
    punctured, place = np.flatnonzero(body[rows:] == 0).tolist(), str(request.path)
    stated = {"Z": [size], "rows": [rows], "columns": [columns], "punctured": punctured}
    settings = {name: (tuple(values), place) for name, values in stated.items()}
    return shifts_code(Contents(request, settings), Table("P", request.path, body[:rows], lines))


def _check_shape(numbers: Numbers, rows: int, columns: int) -> None:
    body = numbers.values[3:]
    counts = numbers.counts
    if len(body) % columns and counts[0] == 3:
        odd = 1 + np.flatnonzero(counts[1:] != columns)[0]
        reason = f"{counts[odd]} numbers, but the header promises {columns} columns"
        raise refuse(numbers.path, numbers.lines[odd], reason)
    found, end = len(body) // columns, len(numbers.values)
    last = body[-columns:]
    flags = bool(np.isin(last, (0, 1)).all() and last.any())
    # Flags in place of a lost row would pass for shifts; real shifts leave blocks empty or vary.
    if found == rows > 1 and flags and body.max() > 1 and 2 * last.sum() > columns:
        raise numbers.refuse(
            end,
            f"the table ends after {rows - 1} of the header's {rows} rows, as this line seems to "
            "mark the columns that are sent; if it holds shifts, add such a line below it",
        )
    if found < rows:
        raise numbers.refuse(end, f"the table ends after {found} of the header's {rows} rows")
    if len(body) > (rows + 1 if flags else rows) * columns:
        raise numbers.refuse(
            3 + rows * columns,
            f"more than the header's {rows} rows; only one line of 0 and 1 may follow them",
        )


def qc_text(code: Code) -> str:
    """The whole coupled matrix as a .qc file."""
    shifts = coupled_shifts(code)
    text = f"{shifts.shape[1]} {shifts.shape[0]} {code.lifting_size}\n\n"
    text += number_lines(shifts.tolist())
    if code.sent_bits < code.code_bits or np.isin(shifts[-1], (0, 1)).all():
        text += "\n" + number_lines([code.sent_columns.astype(int).tolist()])
    return text
