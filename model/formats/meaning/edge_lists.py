"""A line for each edge: its row, its column, and none, one or several shifts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.formats.common.tables import Contents, stacked
from esrl.model.formats.meaning.bit_lists import are_bit_lists
from esrl.model.formats.meaning.choice import Candidate, pick
from esrl.model.formats.meaning.ones import ones_code
from esrl.model.formats.meaning.shifts import shifts_code
from esrl.model.support.errors import EsrlError

MAX_SHIFT_COLUMNS = 64

_ROW = re.compile(r"row|check|^(i|r|m|cn)$", re.IGNORECASE)
_COLUMN = re.compile(r"col|bit|var|^(j|n|vn)$", re.IGNORECASE)
# The near-earth code of CCSDS 131.0-B circulates as its 32 pairs of shifts, and nothing else.
_C2_START, _C2_BLOCKS, _C2_SIZE = [0, 176, 12, 239], (2, 16), 511


def edge_list_code(
    contents: Contents, values: NDArray[Any], counts: NDArray[Any], titles: Sequence[str] = ()
) -> Code | None:
    """The code of lines of ``counts`` numbers each, or None if they list no edges."""
    found = _rectangle(values, counts)
    if found is None:
        return None
    table, header = found
    titles = [title for title in titles if title]
    if table.shape[1] > 2 and np.array_equal(table[:, 0] - table[0, 0], np.arange(len(table))):
        table = table[:, 1:]  # The lines are numbered, as pandas does it.
    width = table.shape[1]
    places = [
        next((at for at, title in enumerate(titles[:width]) if pattern.search(title)), None)
        for pattern in (_ROW, _COLUMN)
    ]
    titled = None not in places and places[0] != places[1]
    # In a quasi-cyclic code, the first two bits of each check may also run without a gap.
    if not titled and width > 3 and are_bit_lists(values, counts):
        return None
    first = [place or 0 for place in places] if titled else [0, 1]
    order = first + [at for at in range(width) if at not in first]
    table = _without_sizes(contents, table[:, order])
    numbered = _from_zero(table[:, :2], titled)
    if numbered is None or len(table) <= width:
        if titled and len(titles) == width <= 3:
            raise EsrlError(
                f"{contents.path} lists edges, but its rows and columns must both count from 0 "
                "or both from 1, without a gap, and there must be more columns than rows"
            )
        return None
    (rows, columns), shifts = numbered.T, table[:, 2:]
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    titles_shifts = len(header) == shifts.shape[1] > 1
    if header and not titles_shifts and sorted(header) not in (sorted(shape), [len(table)]):
        raise EsrlError(
            f"{contents.path} lists edges, but its first line of numbers is too short for one, "
            "and does not give their sizes either"
        )
    if (shifts == 1).all():
        return ones_code(contents, shape, rows, columns)
    names = [str(index) for index in range(shifts.shape[1])]
    if len(header) == len(names) == len(set(header)):
        names = list(map(str, header))
    elif len(set(titles)) == width:
        names = [titles[at] for at in order[2:]]
    tables = {
        name: stacked("", contents.path, np.column_stack([rows, columns, column]))
        for name, column in zip(names, shifts.T, strict=True)
    }
    candidates = {name: Candidate(table.values) for name, table in tables.items()}
    return shifts_code(contents, tables[pick(contents.request, candidates, "columns of shifts")])


def _rectangle(values: NDArray[Any], counts: NDArray[Any]) -> tuple[NDArray[Any], list[int]] | None:
    """Lines of one length, and the shorter line above them if there is one."""
    pairs = len(counts) - 1
    if pairs > 2 and counts[0] == 3 and (counts[1:] == 2).all() and values[2] == pairs:
        # The sizes and the number of ones, as Matrix Market has them.
        return values[3:].reshape(-1, 2), values[:2].tolist()
    if len(counts) < 3 or not 2 <= (width := int(counts[1:].max())) <= 2 + MAX_SHIFT_COLUMNS:
        return None
    header = values[: counts[0]].tolist() if counts[0] < width else []
    values, counts = values[len(header) :], counts[bool(header) :]
    whole = counts == width
    if not whole[0] or not (whole | (counts == width - 1)).all() or (width < 3 and not whole.all()):
        return None
    # As in the tables of TS 38.212, only the first edge of a row may give the row's number.
    ends = np.cumsum(counts)
    rows = values[(ends - counts)[whole]]
    if not whole.all() and (np.diff(rows) != 1).any():
        return None
    rest = values[ends[:, None] + np.arange(1 - width, 0)]
    return np.column_stack([rows[np.cumsum(whole) - 1], rest]), header


def _without_sizes(contents: Contents, table: NDArray[Any]) -> NDArray[Any]:
    """Drop a first line that gives the sizes, or the last line that spconvert takes for them."""
    if table.shape[1] == 3 and table[-1, 2] == 0 and (table[:-1, 2] == 1).all():
        return table[:-1]
    first, rest = table[0], table[1:]
    sizes = rest[:, :2].max(axis=0) + 1 - rest[:, :2].min(axis=0)
    if table.shape[1] > 3 or sorted(first[:2]) != sorted(sizes):
        return table
    # Counted from 1, the sizes are also the place of the last block, but that does not come first.
    in_order = (np.diff(rest[:, :2], axis=0) >= 0).all(axis=0).any()
    if rest[:, :2].min() and not in_order and not (rest[:, :2] == first[:2]).all(axis=1).any():
        return table
    if len(first) == 3 and first[2] != len(rest) and first[2] > rest[:, 2].max():
        contents.settings.setdefault("Z", ((int(first[2]),), str(contents.path)))
    return rest


def _from_zero(pairs: NDArray[Any], titled: bool) -> NDArray[Any] | None:
    """(row, column) from 0, if both run without a gap. The fewer of the two are the rows."""
    low, high = pairs.min(axis=0), pairs.max(axis=0)
    # A graph library numbers the nodes of one kind after those of the other.
    apart = low[0] == high[1] + 1 or low[1] == high[0] + 1
    sizes = high - low + 1
    if low.min() not in (0, 1) or not (low[0] == low[1] or apart) or sizes.max() >= len(pairs):
        return None
    pairs = pairs - low
    if not all(np.bincount(side).all() for side in pairs.T):
        return None
    if titled:
        return pairs if sizes[0] <= sizes[1] else None
    # With as many of each, these are rather the two checks of each bit.
    return pairs[:, np.argsort(sizes)] if sizes.max() > 1.05 * sizes.min() else None


def block_list_code(contents: Contents, values: NDArray[Any], counts: NDArray[Any]) -> Code | None:
    """A line for each block, row by row, with its shifts. The file or the user gives the shape."""
    request, lines = contents.request, len(counts)
    stated = (*contents.numbers("rows"), *contents.numbers("columns"))
    if match := re.fullmatch(r"([0-9]{1,6}) ?[x×] ?([0-9]{1,6})", (request.variable or "").lower()):
        stated, request.variable = (int(match[1]), int(match[2])), None
        if stated[0] * stated[1] != lines:
            raise EsrlError(f"{contents.path} has {lines} lines, not one for each of {match[0]}")
    elif lines == 32 and values[:4].tolist() == _C2_START and "Z" not in contents.settings:
        stated = _C2_BLOCKS
        if request.options.lifting_size is None:
            raise EsrlError(
                f"{contents.path} does not give the lifting size; these are the 2 × 16 pairs of "
                f"shifts of the CCSDS C2 code, which has --lifting-size {_C2_SIZE}"
            )
    if len(stated) != 2 or min(stated) < 1 or stated[0] * stated[1] != lines:
        return None
    blocks = np.divmod(np.repeat(np.arange(lines), counts), stated[1])
    return shifts_code(contents, stacked("", contents.path, np.column_stack([*blocks, values])))
