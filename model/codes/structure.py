"""What a matrix leaves unsaid: its circulants, its rank and its rate compatibility."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import MAX_CODE_BITS, MAX_LIFTING_SIZE, Code, edge_list
from esrl.model.codes.compound import diagonals, find_circulants, lifted_ones
from esrl.model.codes.rank import redundant_checks
from esrl.model.support.errors import EsrlError

MAX_ONES = 1 << 24


def code_name(text: str) -> str:
    """A file's stem or a stored name as one line, free of control characters."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", text).strip() or "code"


def block_code(
    name: str,
    lifting_size: int,
    shape: tuple[int, int],
    edges: NDArray[Any],
    punctured: tuple[int, ...] = (),
) -> Code:
    """The uncoupled code of a matrix, with its true dimension, prunable if it is Raptor-like.

    Several edges in one block are a sum of circulants.
    """
    name, (rows, columns) = code_name(name), shape
    if _has_sums(edges, columns):
        return _code_of_sums(name, lifting_size, shape, edges, punctured)
    code = Code(
        name=name,
        lifting_size=lifting_size,
        rows=rows,
        columns=columns,
        edges=edges,
        punctured=punctured,
        # A square or a tall matrix is a code only by its redundant checks, counted below.
        redundant_checks=max(rows - columns, 0) * lifting_size + 1,
    )
    return replace(code, redundant_checks=redundant_checks(code), core_rows=find_core_rows(code))


def _has_sums(edges: NDArray[Any], columns: int) -> bool:
    return len(np.unique(edges["row"].astype(np.int64) * columns + edges["column"])) < len(edges)


def _code_of_sums(
    name: str, size: int, shape: tuple[int, int], edges: NDArray[Any], punctured: tuple[int, ...]
) -> Code:
    if len(edges) * size > MAX_ONES or max(shape) * size > MAX_CODE_BITS:
        raise EsrlError(f"{name}: sums of circulants may have up to {MAX_ONES} ones in all")
    if len(np.unique(edges)) < len(edges):
        raise EsrlError(f"{name}: a block lists one shift twice")
    checks, bits = (part.ravel() for part in lifted_ones(edges, size))
    code = code_from_ones(name, (shape[0] * size, shape[1] * size), checks, bits, size)
    return code.with_punctured((column * size, column * size + size) for column in punctured)


def code_from_ones(
    name: str,
    shape: tuple[int, int],
    checks: NDArray[Any],
    bits: NDArray[Any],
    preferred_size: int | None = None,
) -> Code:
    """The code of a binary matrix, at the largest Z that makes every block one circulant.

    If that is 1, the code is compound where it can be. ``preferred_size`` is tried first.
    """
    rows, columns = shape
    checks, bits = checks.astype(np.int64), bits.astype(np.int64)
    common = math.gcd(rows, columns, len(checks))
    for size in (*filter(None, [preferred_size]), *range(min(common, MAX_LIFTING_SIZE), 1, -1)):
        edges = None if common % size else diagonals(checks, bits, columns, size)
        if edges is not None and not _has_sums(edges, columns):
            return block_code(name, size, (rows // size, columns // size), edges)
    flat = block_code(name, 1, shape, edge_list(checks, bits))
    # A rate-compatible matrix keeps a rate for each of its checks.
    return flat if flat.core_rows else find_circulants(flat, preferred_size)


def find_core_rows(code: Code) -> int | None:
    """The fewest rows that the code can be pruned to, or None if it has one rate.

    Each further row must bring a parity column that no earlier row meets. In a block code
    at least two such columns must be of degree one, or any staircase would count.
    """
    first = code.columns - code.rows
    if first < 1:
        return None
    core = max(1, max(code.punctured, default=0) - first + 1)
    core = max(core, max(code.tail_punctured, default=0) + 1)
    parts = [(code.edges, first), (code.tail_edges, 0)]
    for edges, offset in parts[: 2 if code.coupling_width else 1]:
        top = np.full(offset + code.rows, code.rows)
        np.minimum.at(top, edges["column"], edges["row"])
        own = np.zeros(code.rows, bool)
        own[edges["row"][(edges["column"] == offset + edges["row"]) & (edges["spread"] == 0)]] = 1
        own &= top[offset:] == np.arange(code.rows)
        if not code.coupling_width:
            own &= np.bincount(edges["column"])[offset:] == 1
        core = max(core, np.flatnonzero(~own).max(initial=0) + 1)
        core = max(core, top[: offset + core].max() + 1)
    spare = 1 if code.coupling_width else 2
    usable = core + spare <= code.rows and len(code.punctured) < first + core
    return int(core) if usable else None
