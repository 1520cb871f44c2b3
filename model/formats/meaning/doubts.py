"""Signs that a table of numbers is not quite the table of shifts that it is read as."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.formats.common.tables import Contents, Table
from esrl.model.support.errors import EsrlError

# Three cells may fit by chance in a small code, and two often do.
_FEWEST = 3
# Published protographs seldom have more parallel edges, or more rows.
_MOST_EDGES, _USUAL_EDGES, _MOST_ROWS = 7, 3, 128
PROTOGRAPH_ADVICE = "`esrl lift` makes a code of it, and `esrl analyze --protograph` rates it"


def may_count_edges(table: Table) -> bool:
    """Whether it could be a protograph: small numbers, and one way of saying "no edge"."""
    values = table.values
    if table.more or table.name == "P" or len(values) > _MOST_ROWS:
        return False
    edges = values > 0
    connected = edges.any(axis=0).all() and edges.any(axis=1).all()
    two_marks = (values < 0).any() and (values == 0).any()
    return bool(connected and not two_marks and values.max() <= _MOST_EDGES)


def doubt_edge_counts(contents: Contents, table: Table, size: int) -> None:
    """Refuse small numbers that, as shifts, would close cycles which Z leaves room to avoid."""
    if contents.companions or not may_count_edges(table):
        return
    largest = int(table.values.max())
    message = (
        f"{contents.path} has only numbers up to {largest}, which seem to count the edges of a "
        f"protograph and to be no shifts; {PROTOGRAPH_ADVICE}. If they are shifts, say so with "
        "--lifting-rule modulo"
    )
    poor, roomy = _has_four_cycles(table.values), size > 2 * largest
    if poor and roomy:
        raise EsrlError(message)
    if largest <= _USUAL_EDGES and (poor or size > 4 * largest):
        contents.request.notes.append(f"{message}. They are read as shifts")


def _has_four_cycles(shifts: NDArray[Any]) -> bool:
    """At any Z. A single row counts too, since nobody would lift it by single circulants."""
    for first, second in combinations(shifts, 2):
        steps = (first - second)[(first >= 0) & (second >= 0)]
        if len(np.unique(steps)) < len(steps):
            return True
    return len(shifts) == 1


def doubt_margins(contents: Contents, table: Table, size: int) -> None:
    """Refuse a typed table whose margin may hold no shifts, unless the file vouches for it."""
    values, (rows, columns) = table.values, table.values.shape
    stated = "columns" in contents.settings or contents.numbers("n") == (columns * size,)
    if table.name or not table.lines or min(rows, columns) < 2:
        return
    open_columns = not stated and not table.titled
    # With totals on both sides, the corner is a total of totals.
    both = _ends_in_weights(values[:-1]) and _ends_in_weights(values.T[:-1])
    if open_columns and _starts_with_numbers(values, size):
        row, cells, doubt = 0, rows, "the first column may number the rows"
    elif open_columns and (both or _ends_in_weights(values)):
        row, cells, doubt = 0, rows, "the last column may hold the weights of the rows"
    elif "rows" not in contents.settings and _ends_in_weights(values.T):
        row, cells, doubt = rows - 1, columns, "this row may hold the weights of the columns"
    else:
        return
    error = table.refuse(row, f"{doubt}; delete it, or put a line `P` above the table to keep it")
    if cells > _FEWEST:
        raise error
    contents.request.notes.append(f"{error}. It is read as shifts")


def _ends_in_weights(values: NDArray[Any]) -> bool:
    weights = (values[:, :-1] >= 0).sum(axis=1)
    return len(values) >= _FEWEST and np.array_equal(values[:, -1], weights)


def _starts_with_numbers(values: NDArray[Any], size: int) -> bool:
    first = values[:, 0]
    if len(first) < _FEWEST or first[0] not in (0, 1) or (np.diff(first) != 1).any():
        return False
    return not _is_array_code(values, size)


def _is_array_code(values: NDArray[Any], size: int) -> bool:
    """Whether each column grows by one step modulo Z, and only the first by a step of 1."""
    steps = np.diff(values, axis=0) % size
    known = (values[1:] >= 0) & (values[:-1] >= 0)
    found = [set(step[where].tolist()) for step, where in zip(steps.T, known.T, strict=True)]
    # Most of a sparse table's columns would pass for want of two neighbours.
    return 2 * known.sum() > known.size and max(map(len, found)) == 1 and {1} not in found[1:]


def empty_mark(table: Table, size: int) -> int | None:
    """A number such as 9999 that stands, far above all shifts, where others write -1."""
    values, mark = table.values, int(table.values.max())
    apart = values.min() >= 0 and mark > 2 * size and ((values < size) | (values == mark)).all()
    return mark if apart and (values == mark).sum() > 1 else None


def doubt_sizes(contents: Contents, table: Table, size: int) -> None:
    """A header that does not fit its table tells of a lost row, or of another Z."""
    rows, columns = table.values.shape
    if not table.lines or contents.companions:
        return
    fitting = {"j": (rows, columns), "n": (rows, columns, size, columns * size)}
    options = contents.request.options
    if options.lifting_rule or options.puncture or options.shorten:
        del fitting["n"]
    for name, due in fitting.items():
        if (stated := contents.numbers(name)) and stated[0] not in due:
            contents.request.notes.append(
                f"{contents.settings[name][1]}: {name.upper()} = {stated[0]} is not used; the "
                f"table has {rows} rows and {columns} columns, or {columns * size} bits"
            )


def doubt_zeros(contents: Contents, table: Table) -> None:
    """A table that marks no block as empty may use 0 for that."""
    values = table.values
    if (
        values.min() < 0
        or table.more
        or contents.companions
        or "format_version" in contents.settings
    ):
        return
    # Textbooks fill the first row and the first column with zeros.
    zeros = values[values.any(axis=1)][:, values.any(axis=0)] == 0
    if zeros.sum() > 1 and values.any(axis=0).all():
        contents.request.notes.append(
            f"{contents.path} marks no block as empty, and its {(values == 0).sum()} zeros are "
            "read as shifts of 0. If 0 is an empty block and shifts count from 1, give "
            "--lifting-rule from-one; --lifting-rule modulo keeps this reading"
            + non_binary_hint(table)
        )


def non_binary_hint(table: Table) -> str:
    """A remark on a table that is mostly zeros, as the whole matrix of a code over GF(q) is."""
    values = table.values
    if values.min() < 0 or values.max() > 255 or 2 * (values > 0).sum() > values.size:
        return ""
    return ". If it is the matrix of a non-binary code, that is not supported"
