"""What one array of numbers stands for: ones, shifts, or a list."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.formats.common.tables import MAX_NUMBER, Contents, Table, check_table_size
from esrl.model.formats.meaning.bit_lists import bit_lists_code
from esrl.model.formats.meaning.edge_lists import block_list_code, edge_list_code
from esrl.model.formats.meaning.lifting_size import has_size
from esrl.model.formats.meaning.ones import check_ones_size, ones_code
from esrl.model.formats.meaning.shifts import shifts_code
from esrl.model.support.errors import EsrlError

# Two rows of shifts are narrower.
_WIDE = 64


def is_binary(values: Any) -> bool:
    """Whether a dense or sparse matrix has ones, and besides only zeros."""
    if scipy.sparse.issparse(values):
        values = np.append(values.data, False)
    if values.min() != 0 or values.max() != 1:
        return False
    return values.dtype.kind != "f" or np.count_nonzero(values) == np.count_nonzero(values == 1)


def matrix_code(contents: Contents, table: Table, holds_shifts: bool = False) -> Code:
    """The code of a table as the file holds it."""
    values, sparse = table.values, scipy.sparse.issparse(table.values)
    if not holds_shifts and not table.more and is_binary(values):
        ones = values.data.size if sparse else int(np.count_nonzero(values))
        check_ones_size(values.shape, ones, contents.path)
        rows, columns = values.shape
        if table.lines:
            height, width = (contents.number(name, 1, MAX_NUMBER) for name in ("rows", "columns"))
            table.check_shape((height or rows, width or columns), "the file states")
        return ones_code(contents, (rows, columns), *values.nonzero())
    from_one = contents.request.options.lifting_rule == "from-one"
    table = whole(table, sparse_too=sparse and (from_one or values.data.min(initial=0) < 0))
    rows, columns = table.values.shape
    # The reader of plain text looks for lists itself, since it also sees their titles.
    may_list = (table.name or not table.lines) and "format_version" not in contents.settings
    if rows > columns and not table.more and may_list:
        code = lists_code(contents, table.values.ravel(), np.full(rows, columns))
        if code is not None:
            return code
    # `numpy.nonzero` and MATLAB's `find` give all rows of the ones, and then all their columns.
    if rows == 2 and columns > _WIDE and not table.more and not has_size(contents):
        code = edge_list_code(contents, table.values.T.ravel(), np.full(columns, rows))
        if code is not None:
            return code
    return shifts_code(contents, table)


def lists_code(
    contents: Contents, values: NDArray[Any], counts: NDArray[Any], titles: Sequence[str] = ()
) -> Code | None:
    """The code of lines that list blocks, edges or bits; None if they do none of that."""
    code = block_list_code(contents, values, counts)
    if code is None and contents.request.variable != "rows":
        code = edge_list_code(contents, values, counts, titles)
    return code or bit_lists_code(contents, values, counts)


def whole(table: Table, sparse_too: bool = False) -> Table:
    """The table as integers. NaN, which a spreadsheet's blank becomes, and ±inf are empty."""
    array = table.values
    place = f"{table.path}, variable {table.name}" if table.name else str(table.path)
    if scipy.sparse.issparse(array) and not sparse_too:
        raise EsrlError(
            f"{place} is sparse, with other values than 1. A non-binary code is not supported; "
            "for shifts that count from 1, give --lifting-rule from-one, and store others in full"
        )
    check_table_size(array.shape[0], array.shape[1], place)
    array = array.toarray() if scipy.sparse.issparse(array) else array
    with np.errstate(invalid="ignore"):
        empty = np.isnan(array) if (array == -1).any() else ~np.isfinite(array)
        values = np.where(empty, -1, array.astype(float))
    if (wrong := (values != np.rint(values)) | (np.abs(values) > MAX_NUMBER)).any():
        index = np.argwhere(wrong)[0]
        raise EsrlError(
            f"{place} has {array[tuple(index)]} at {index.tolist()}; "
            f"use whole numbers up to {MAX_NUMBER}"
        )
    return replace(table, values=values.astype(np.int64))
