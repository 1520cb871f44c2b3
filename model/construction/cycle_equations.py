"""The closed walks of a coupled protograph, as linear forms in the shifts.

A walk that never turns straight back lifts to closed walks exactly when the alternating sum of its
shifts is 0 mod Z (Fossorier, 2004). The girth is the length of the shortest walk that does.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import coupled_edges
from esrl.model.support.kernels import cached_njit


class Walks(NamedTuple):
    """``edges[w]`` are the edges of walk w in turn, numbered as in `Code.edges` and then
    `Code.tail_edges`. ``exits[w]`` is its ACE at the highest rate that has all its rows."""

    edges: NDArray[np.int32]
    exits: NDArray[np.int32]


def closed_walks(code: Code, length: int, limit: int, rows: int | None = None) -> Walks | None:
    """The walks within the first ``rows`` rows, or None if there are more than ``limit``.

    Of a walk's copies along the chain, only the last is listed.
    """
    width = code.coupling_width
    chain = code.with_length(min(code.coupling_length, 1 + width * (length // 4 + 1)))
    edges = coupled_edges(chain)
    body = chain.coupling_length * code.columns
    in_tail = edges["column"] >= body
    row = edges["row"] % code.rows
    column = np.where(in_tail, code.columns + (edges["column"] - body) % code.rows, 0)
    column += np.where(in_tail, 0, edges["column"] % code.columns)
    number = edge_numbers(code)
    degrees = np.cumsum(number >= 0, axis=0)
    degrees[: code.min_rows] = degrees[code.min_rows - 1]

    kept = np.flatnonzero(row < (rows or code.rows))
    kept = kept[np.argsort(edges["column"][kept], kind="stable")]
    checks, bits = edges["row"][kept].astype(np.int64), edges["column"][kept].astype(np.int64)
    found = np.empty((limit + 1, length), np.int32)
    first = int(np.searchsorted(bits, body - code.columns))
    count = _search(_neighbours(checks), _neighbours(bits), checks, bits, first, found)
    if count > limit:
        return None
    walks = kept[found[:count]]
    exits = (degrees[row[walks].max(axis=1)[:, None], column[walks[:, ::2]]] - 2).sum(axis=1)
    return Walks(number[row, column][walks].astype(np.int32), exits.astype(np.int32))


def edge_numbers(code: Code) -> NDArray[np.int64]:
    """The number of the edge at each row and column, or -1. The tail's columns come last."""
    number, tail = np.full((code.rows, code.columns + code.rows), -1), code.tail_edges
    number[code.edges["row"], code.edges["column"]] = np.arange(len(code.edges))
    number[tail["row"], code.columns + tail["column"]] = len(code.edges) + np.arange(len(tail))
    return number


def _neighbours(nodes: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each node, its edges in rising order, then a number above them all."""
    table = np.full((nodes.max() + 1, np.bincount(nodes).max() + 1), len(nodes))
    order = np.argsort(nodes, kind="stable")
    ranks = np.arange(len(nodes)) - np.searchsorted(nodes[order], nodes[order])
    table[nodes[order], ranks] = order
    return table


@cached_njit(nogil=True)
def _search(
    at_check: NDArray[np.int64],
    at_bit: NDArray[np.int64],
    checks: NDArray[np.int64],
    bits: NDArray[np.int64],
    first: int,
    found: NDArray[np.int32],
) -> int:
    """Depth first from each edge, over edges that are no higher. Stops when ``found`` is full."""
    length, count = found.shape[1], 0
    path, cursor = np.zeros(length, np.int64), np.zeros(length, np.int64)
    closing = np.empty(len(at_check), np.int64)
    for start in range(first, len(bits)):
        closing[:] = -1
        for edge in at_bit[bits[start]]:
            if edge < start:
                closing[checks[edge]] = edge
        path[0], cursor[1], depth = start, 0, 1
        while depth:
            last = path[depth - 1]
            if depth % 2:
                edge = at_check[checks[last], cursor[depth]]
            else:
                edge = at_bit[bits[last], cursor[depth]]
            cursor[depth] += 1
            if edge > start:
                depth -= 1
            elif edge != last:
                path[depth] = edge
                if depth < length - 2:
                    depth += 1
                    cursor[depth] = 0
                elif closing[checks[edge]] >= 0 and closing[checks[edge]] != edge:
                    path[-1] = closing[checks[edge]]
                    for step in range(length):
                        found[count, step] = path[step]
                    count += 1
                    if count == len(found):
                        return count
    return count
