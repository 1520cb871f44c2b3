"""The rank of any sparse matrix, and a way to solve it, after Richardson and Urbanke.

Most checks are put in triangular form, a whole circulant at a time. Only the rest, the gap,
needs dense elimination.
"""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import coupled_edges, parity_check_matrix
from esrl.model.support.errors import EsrlError
from esrl.model.support.kernels import cached_njit

MAX_GAP = 1 << 14
MAX_GAP_CELLS = 1 << 33
# Checks times blocks, up to which the rank is found from polynomials within about half a minute.
MAX_RING_STEPS = 1 << 26

_ONE = np.uint64(1)

Row = list[int]
"""Circulants as polynomials over GF(2) modulo x^Z + 1. Bit s of an int is x^s."""


def _peel(code: Code, first_parity: int) -> NDArray[np.int64]:
    """(row, column) of pivot blocks, each row meeting no column of an earlier pivot.

    Columns from ``first_parity`` on go first; then the lightest, then the last. A column's
    other open rows fall to the gap.
    """
    edges = coupled_edges(code)
    rows_of: list[list[int]] = [[] for _ in range(code.block_columns)]
    columns_of: list[list[int]] = [[] for _ in range(code.positions * code.rows)]
    for row, column in zip(edges["row"].tolist(), edges["column"].tolist(), strict=True):
        rows_of[column].append(row)
        columns_of[row].append(column)
    degrees = [len(rows) for rows in rows_of]
    queue = [(column < first_parity, degree, -column) for column, degree in enumerate(degrees)]
    heapq.heapify(queue)
    pivots = []
    while queue:
        _, degree, key = heapq.heappop(queue)
        if degree != degrees[-key]:
            continue
        rows = [row for row in rows_of[-key] if columns_of[row]]
        pivots.append((rows[0], -key))
        for row in rows:
            for column in columns_of[row]:
                degrees[column] -= 1
                if degrees[column]:
                    heapq.heappush(queue, (column < first_parity, degrees[column], -column))
            columns_of[row] = []
    return np.array(pivots, np.int64)


@cached_njit(nogil=True)
def _eliminate(
    starts: NDArray[Any], bits: NDArray[Any], pivots: NDArray[Any], gap: int, columns: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Fold the triangle into the gap's packed ``columns``, and pick a basis from the last on.

    Returns the basis bits, one gap check for each, and for each of those checks the packed
    set of basis bits that flips it and none of the others.
    """
    words = columns.shape[1]
    for check in range(len(pivots)):
        pivot = pivots[check]
        for edge in range(starts[check], starts[check + 1]):
            if bits[edge] != pivot:
                for word in range(words):
                    columns[bits[edge], word] ^= columns[pivot, word]
        for word in range(words):
            columns[pivot, word] = 0
    basis = np.zeros((gap, 2 * words), np.uint64)
    chosen, leads = np.zeros(gap, np.int64), np.zeros(gap, np.int64)
    rank = 0
    for bit in range(len(columns) - 1, -1, -1):
        if rank == gap:
            break
        new = basis[rank]
        for word in range(words):
            new[word], new[words + word] = columns[bit, word], 0
        for old in range(rank):
            if columns[bit, leads[old] >> 6] >> np.uint64(leads[old] & 63) & _ONE:
                for word in range(2 * words):
                    new[word] ^= basis[old, word]
        lead = 0
        while lead < gap and not new[lead >> 6] >> np.uint64(lead & 63) & _ONE:
            lead += 1 if new[lead >> 6] else 64
        if lead >= gap:
            continue
        new[words + (rank >> 6)] ^= _ONE << np.uint64(rank & 63)
        for old in range(rank):
            if basis[old, lead >> 6] >> np.uint64(lead & 63) & _ONE:
                for word in range(2 * words):
                    basis[old, word] ^= new[word]
        chosen[rank], leads[rank] = bit, lead
        rank += 1
    return chosen[:rank], leads[:rank], basis[:rank, words:]


@dataclass(frozen=True)
class Solution:
    """Row i of ``triangle`` gives bit ``pivots[i]``, last row first. The ``gap_bits`` are the
    sum of the packed rows of ``inverse`` whose row of ``gap`` fails while they are zero."""

    triangle: scipy.sparse.csr_array
    pivots: NDArray[np.int64]
    gap: scipy.sparse.csr_array
    gap_bits: NDArray[np.int64]
    inverse: NDArray[np.uint64]


def solve(code: Code, parity_bits: int) -> Solution:
    """Solve for the last ``parity_bits`` bits if they are a basis, and else for other late ones."""
    size = code.lifting_size
    blocks = _peel(code, code.block_columns - parity_bits // size)
    gap_size = (code.positions * code.rows - len(blocks)) * size
    if gap_size > (limit := _gap_limit(code)):
        raise EsrlError(
            f"{code.name}: {gap_size} checks need dense elimination; "
            f"the limit at this length is {limit}"
        )
    matrix = parity_check_matrix(code)
    checks = (blocks[:, :1] * size + np.arange(size)).ravel()
    triangle, gap = matrix[checks], matrix[np.delete(np.arange(matrix.shape[0]), checks)]
    wanted = np.repeat(np.repeat(blocks[:, 1], size), np.diff(triangle.indptr))
    pivots = triangle.indices[triangle.indices // size == wanted].astype(np.int64)
    if not gap_size:
        return Solution(triangle, pivots, gap, pivots[:0], np.zeros((0, 0), np.uint64))
    columns = np.zeros((code.code_bits, -(-gap_size // 64)), np.uint64)
    check, bit = gap.nonzero()
    np.bitwise_or.at(columns, (bit, check >> 6), _ONE << (check & 63).astype(np.uint64))
    gap_bits, leads, inverse = _eliminate(*index_lists(triangle), pivots, gap_size, columns)
    return Solution(triangle, pivots, gap[leads], gap_bits, np.ascontiguousarray(inverse))


def _gap_limit(code: Code) -> int:
    return min(MAX_GAP, MAX_GAP_CELLS // code.code_bits)


def _has_wide_gap(code: Code) -> bool:
    rows = code.positions * code.rows
    gap = rows - len(_peel(code, code.block_columns - rows))
    return gap * code.lifting_size > _gap_limit(code)


def index_lists(matrix: scipy.sparse.csr_array) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)


def redundant_checks(code: Code) -> int:
    """How many lifted checks depend on others, whatever ``code.redundant_checks`` claims."""
    code = code.flattened
    checks = code.positions * code.rows * code.lifting_size
    rows, columns = code.positions * code.rows, code.block_columns
    if checks * rows * columns <= MAX_RING_STEPS and _has_wide_gap(code):
        # Few but large circulants, whose rank is cheap to find though their encoder is not.
        matrix = [[0] * columns for _ in range(rows)]
        for row, column, _, shift in coupled_edges(code).tolist():
            matrix[row][column] ^= 1 << shift
        return checks - lifted_rank(matrix, code.lifting_size)
    solution = solve(code, checks)
    return checks - len(solution.pivots) - len(solution.gap_bits)


def lifted_rank(matrix: list[Row], size: int) -> int:
    """The rank over GF(2) of the binary matrix, by Euclid's algorithm on whole rows.

    A column whose pivot has degree d adds Z - d to it.
    """
    rank = 0
    rows = [list(row) for row in matrix]
    for column in range(count := len(matrix[0])):
        pivot = [0] * count
        pivot[column] = 1 << size | 1
        for index, row in enumerate(rows):
            while row[column]:
                reduce_row(pivot, row, column, size)
                pivot, row = row, pivot
            rows[index] = row
        rank += size + 1 - pivot[column].bit_length()
    return rank


def reduce_row(row: Row, by: Row, column: int, size: int) -> None:
    """Leave in ``row[column]`` its remainder after division by ``by[column]``."""
    mask = (1 << size) - 1
    while (shift := row[column].bit_length() - by[column].bit_length()) >= 0:
        row[column] ^= by[column] << shift
        for at in range(column + 1, len(row)):
            row[at] ^= by[at] << shift & mask | by[at] >> size - shift
