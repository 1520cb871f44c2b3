"""The whole coupled matrix of a code: rows by position; columns by batch, then the tails."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.compound import lifted_ones


def coupled_edges(code: Code) -> NDArray[Any]:
    """The circulants of the coupled matrix as an `EDGE` list, sorted by row and column."""
    length = code.coupling_length
    parts = []
    for batch in range(length):
        part = code.edges.copy()
        part["row"] += (batch + part["spread"]) * code.rows
        part["column"] += batch * code.columns
        parts.append(part)
    for tail in range(code.coupling_width):
        part = code.tail_edges.copy()
        part["row"] += (length + tail) * code.rows
        part["column"] += length * code.columns + tail * code.rows
        parts.append(part)
    edges = np.concatenate(parts)
    edges["spread"] = 0
    return edges[np.lexsort((edges["column"], edges["row"]))]


def parity_check_matrix(code: Code) -> scipy.sparse.csr_array:
    """The lifted binary matrix H."""
    code = code.flattened
    size = code.lifting_size
    checks, bits = lifted_ones(coupled_edges(code), size)
    return scipy.sparse.csr_array(
        (np.ones(checks.size, np.uint8), (checks.ravel(), bits.ravel())),
        shape=(code.positions * code.rows * size, code.code_bits),
    )


def is_codeword(code: Code, words: NDArray[Any]) -> NDArray[np.bool_]:
    """For each of (frames, code_bits) words, whether it satisfies every check."""
    return ~np.any(parity_check_matrix(code) @ words.T.astype(np.uint8) & 1, axis=0)
