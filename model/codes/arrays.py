"""Codes from a user's arrays: a table of shifts, or a parity-check matrix."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.codes.code import EDGE, MAX_CODE_BITS, MAX_LIFTING_SIZE, Code
from esrl.model.codes.structure import MAX_ONES, block_code, code_from_ones
from esrl.model.support.arguments import whole
from esrl.model.support.errors import EsrlError


def code_of_shifts(shifts: Any, lifting_size: int, punctured: Iterable[int], name: str) -> Code:
    """`Code.from_shifts`."""
    size = whole("lifting_size", lifting_size)
    if not 1 <= size <= MAX_LIFTING_SIZE:
        raise EsrlError(f"lifting_size = {size}; use 1 to {MAX_LIFTING_SIZE}")
    if scipy.sparse.issparse(shifts):
        raise EsrlError("a sparse array cannot tell shift 0 from an empty block; use -1 for those")
    table = _listed(shifts)
    if not table or not all(map(_listed, table)):
        raise EsrlError("the shifts must be a table: a list of rows, each a list of shifts")
    edges = []
    for row, cells in enumerate(map(_listed, table)):
        if len(cells) != len(table[0]):
            raise EsrlError(f"row {row} has {len(cells)} shifts, but row 0 has {len(table[0])}")
        for column, cell in enumerate(cells):
            terms = _terms(cell, size, f"row {row}, column {column}")
            edges += [(row, column, 0, shift) for shift in terms]
    shape = len(table), len(table[0])
    columns = _indices(punctured, shape[1], "column")
    return block_code(name, size, shape, np.array(edges, EDGE), columns)


def _listed(values: Any) -> list[Any]:
    """The entries of an array, a list or a tuple; none for anything else."""
    if hasattr(values, "__array__"):
        values = np.asarray(values).tolist()
    return list(values) if isinstance(values, list | tuple) else []


def _terms(cell: Any, size: int, place: str) -> list[int]:
    """The shifts of one block."""
    values = _listed(cell) if isinstance(cell, list | tuple) or np.ndim(cell) else [cell]
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real) or value not in range(-1, size):
            raise EsrlError(
                f"{place} has the shift {value!r:.40}; "
                f"use 0 to {size - 1}, or -1 for an empty block"
            )
    return [int(value) for value in values if value >= 0]


def code_of_matrix(matrix: Any, punctured: Iterable[int], name: str) -> Code:
    """`Code.from_matrix`."""
    checks, bits, columns = _ones(matrix)
    if len(unchecked := np.flatnonzero(np.bincount(bits, minlength=columns) == 0)):
        raise EsrlError(f"column {unchecked[0]} of the parity-check matrix is all zero")
    used, checks = np.unique(checks, return_inverse=True)
    code = code_from_ones(name, (len(used), columns), checks, bits)
    unsent = _indices(punctured, columns, "bit")
    return code.with_punctured((bit, bit + 1) for bit in unsent) if unsent else code


def _ones(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], int]:
    """The row and the column of each one, and the number of columns."""
    if not scipy.sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix)
        except ValueError:
            raise EsrlError("the rows of the parity-check matrix differ in length") from None
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise EsrlError(
            f"the parity-check matrix has shape {matrix.shape} and type {matrix.dtype}; "
            "give (checks, bits) zeros and ones"
        )
    if not 1 <= min(matrix.shape) <= max(matrix.shape) <= MAX_CODE_BITS:
        raise EsrlError(f"a matrix of shape {matrix.shape}; the limit is 1 to {MAX_CODE_BITS}")
    if scipy.sparse.issparse(matrix):
        entries = scipy.sparse.coo_array(matrix, dtype=float, copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        checks, bits, values = entries.row, entries.col, entries.data
    else:
        checks, bits = np.nonzero(matrix)
        values = matrix[checks, bits]
    if len(wrong := np.flatnonzero(values != 1)):
        at = wrong[0]
        raise EsrlError(
            f"row {checks[at]}, column {bits[at]} of the parity-check matrix is {values[at]:g}; "
            "use 0 or 1, or Code.from_shifts for a table of shifts"
        )
    if len(values) > MAX_ONES:
        raise EsrlError(f"a matrix with {len(values)} ones; the limit is {MAX_ONES}")
    return checks, bits, matrix.shape[1]


def _indices(given: Iterable[int], count: int, noun: str) -> tuple[int, ...]:
    values = np.asarray(list(given))
    if values.dtype.kind == "b":
        raise EsrlError(f"punctured is a mask; give the number of each {noun} that is not sent")
    indices = tuple(whole(f"a punctured {noun}", value) for value in values.tolist())
    if outside := [index for index in indices if not 0 <= index < count]:
        raise EsrlError(f"cannot puncture {noun} {outside[0]}; use 0 to {count - 1}")
    return indices
