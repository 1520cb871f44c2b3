"""What a file leaves unsaid about its matrix: circulants, rank and rate compatibility."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import EDGE, MAX_CODE_BITS, MAX_LIFTING_SIZE, Code
from esrl.model.encoding.elimination import redundant_checks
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

    Several edges in one block are a sum of circulants. The decoders take one circulant a block,
    so such a matrix is kept at the largest Z where that holds, which is mostly 1.
    """
    name, (rows, columns) = code_name(name), shape
    if len(np.unique(edges["row"].astype(np.int64) * columns + edges["column"])) < len(edges):
        return _code_of_sums(name, lifting_size, shape, edges, punctured)
    if rows > columns:
        raise EsrlError(f"{name} has more rows ({rows}) than columns ({columns}); transpose it")
    code = Code(
        name=name,
        lifting_size=lifting_size,
        rows=rows,
        columns=columns,
        edges=edges,
        punctured=punctured,
        # A square matrix is a code only by its redundant checks, which are counted below.
        redundant_checks=1,
    )
    return replace(code, redundant_checks=redundant_checks(code), core_rows=find_core_rows(code))


def _code_of_sums(
    name: str, size: int, shape: tuple[int, int], edges: NDArray[Any], punctured: tuple[int, ...]
) -> Code:
    if len(edges) * size > MAX_ONES or max(shape) * size > MAX_CODE_BITS:
        raise EsrlError(f"{name}: sums of circulants may have up to {MAX_ONES} ones in all")
    if len(np.unique(edges)) < len(edges):
        raise EsrlError(f"{name}: a block lists one shift twice")
    lanes = np.arange(size)
    checks = edges["row"][:, None] * size + lanes
    bits = edges["column"][:, None] * size + (edges["shift"][:, None] + lanes) % size
    code = code_from_ones(name, (shape[0] * size, shape[1] * size), checks.ravel(), bits.ravel())
    return code.with_punctured((column * size, column * size + size) for column in punctured)


def code_from_ones(
    name: str,
    shape: tuple[int, int],
    checks: NDArray[Any],
    bits: NDArray[Any],
    preferred_size: int | None = None,
) -> Code:
    """The code of a binary matrix, at the largest Z that makes every block one circulant.

    ``preferred_size`` is tried first.
    """
    rows, columns = shape
    checks, bits = checks.astype(np.int64), bits.astype(np.int64)
    common = math.gcd(rows, columns, len(checks))
    for size in (*filter(None, [preferred_size]), *range(min(common, MAX_LIFTING_SIZE), 0, -1)):
        if common % size or np.count_nonzero(first := checks % size == 0) * size != len(checks):
            continue
        blocks = checks // size * columns + bits // size
        diagonals = blocks * size + (bits - checks) % size
        # The ones are distinct, so they can only fit on these diagonals by filling them.
        single = len(np.unique(blocks[first])) * size == len(checks)
        if single and np.isin(diagonals, diagonals[first]).all():
            break
    edges = np.zeros(len(checks) // size, EDGE)
    edges["row"] = checks[first] // size
    edges["column"], edges["shift"] = np.divmod(bits[first], size)
    return block_code(name, size, (rows // size, columns // size), edges)


def find_core_rows(code: Code) -> int | None:
    """The fewest rows that the code can be pruned to, or None if it has one rate.

    Each further row must bring a parity column that no earlier row meets. In a block code
    at least two such columns must be of degree one, or any staircase would count.
    """
    first = code.columns - code.rows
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
    usable = first > 0 and core + spare <= code.rows and len(code.punctured) < first + core
    return int(core) if usable else None


def check_encodable(code: Code) -> None:
    """Refuse a family whose members cannot all be encoded, or whose dimension is misstated.

    A coupled code is encoded a batch at a time, so the parity part of B₀ and the tail must
    be invertible.
    """
    first, core = code.columns - code.rows, code.min_rows
    parts = [(code.edges[code.edges["spread"] == 0], first, "", "the core's parity part of B0")]
    if code.coupling_width:
        parts.append((code.tail_edges, 0, "tail ", "the core of the tail Q"))
    for edges, offset, part, title in parts:
        diagonal = edges["row"][edges["column"] == offset + edges["row"]]
        for row in np.setdiff1d(np.arange(core, code.rows), diagonal)[:1]:
            raise EsrlError(
                f"{code.name}: {part}row {row}, column {offset + row} needs an edge of spread 0, "
                "or the row's parity bits cannot be encoded"
            )
        if code.coupling_width:
            square = edges[(edges["row"] < core) & (edges["column"] >= offset)]
            square["column"] -= offset
            if _singular(code, square):
                raise EsrlError(
                    f"{code.name}: {title} (rows 0 to {core - 1}, columns {offset} to "
                    f"{offset + core - 1}) is singular, so the code cannot be encoded"
                )
    length = code.coupling_length
    block = replace(code, coupling_length=1, punctured_bits=(), shortened_bits=())
    found = 0 if code.coupling_width else redundant_checks(block)
    if code.redundant_checks != found * length:
        raise EsrlError(
            f"{code.name}: redundant_checks is {code.redundant_checks}, "
            f"but the matrix has {found * length}"
        )


def _singular(code: Code, edges: NDArray[Any]) -> bool:
    size = code.min_rows
    if min(len(np.unique(edges["row"])), len(np.unique(edges["column"]))) < size:
        return True
    if len(edges) == size:
        return False
    square = Code(
        name=code.name,
        lifting_size=code.lifting_size,
        rows=size,
        columns=size,
        edges=edges,
        redundant_checks=1,
    )
    return redundant_checks(square) > 0
