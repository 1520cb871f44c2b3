"""A column or a row with no title, whose values look like row numbers or totals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.formats.common.tables import Contents, Table

# Three cells may fit by chance in a small code, and two often do.
_FEWEST = 3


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
