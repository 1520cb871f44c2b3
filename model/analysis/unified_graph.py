"""Cycles that survive edge spreading, counted by message passing on the unified graph.

The unified graph is the protograph with each edge labelled by its spread: the table T, with -1
for no edge. A closed walk is a cycle of the endless chain if its spreads, added towards a check
and subtracted towards a bit, sum to φ = 0. Counts are per position and leave the tail out.
Ren et al., arXiv:2410.16875, section IV-A.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.support.kernels import cached_njit

LENGTHS = (4, 6, 8)


@cached_njit(nogil=True)
def _closed_walks(
    rows: NDArray[Any], columns: NDArray[Any], spreads: NDArray[Any], starts: NDArray[Any],
    walks: NDArray[Any],
) -> None:  # fmt: skip
    """Fill walks[s, i, φ + middle]: walks of 2(i + 1) edges that leave by edge ``starts[s]``.

    A message is a polynomial, the number of walks for each φ. A node sends the sum of what it
    received, less what came over the same edge, so that no walk turns back.
    """
    span = walks.shape[2]
    for s in range(len(starts)):
        start = starts[s]
        messages = np.zeros((len(rows), span), np.int64)
        messages[start, span // 2 + spreads[start]] = 1
        for step in range(1, 2 * walks.shape[1] + 1):
            nodes, sign = (rows, -1) if step % 2 else (columns, 1)
            totals = np.zeros((nodes.max() + 1, span), np.int64)
            for edge in range(len(rows)):
                for value in range(span):
                    totals[nodes[edge], value] += messages[edge, value]
            if step % 2 == 0:
                for value in range(span):
                    back = totals[columns[start], value] - messages[start, value]
                    walks[s, step // 2 - 1, value] = back
            sent = np.zeros((len(rows), span), np.int64)
            for edge in range(len(rows)):
                move = sign * spreads[edge]
                for value in range(max(0, -move), min(span, span - move)):
                    sent[edge, value + move] = totals[nodes[edge], value] - messages[edge, value]
            messages = sent


def _polynomials(
    spread: NDArray[Any], width: int, longest: int, chosen: NDArray[np.bool_]
) -> NDArray[np.int64]:
    rows, columns = map(np.ascontiguousarray, np.nonzero(spread >= 0))
    starts = np.flatnonzero(chosen[rows, columns])
    walks = np.zeros((len(starts), longest // 2, longest * width + 1), np.int64)
    _closed_walks(rows, columns, spread[rows, columns].astype(np.int64), starts, walks)
    return walks


def surviving_cycles(spread: NDArray[Any]) -> dict[int, int]:
    """Cycles per position, by length.

    Closed walks are cycles only below twice the girth, so length 8 is left out if a 4-cycle
    survives.
    """
    walks = _polynomials(spread, int(spread.max()), LENGTHS[-1], spread >= 0)
    closed = walks[:, :, walks.shape[2] // 2].sum(axis=0)
    counts = {length: int(closed[length // 2 - 1]) // length for length in LENGTHS}
    if counts[4]:
        del counts[8]
    return counts


def move_effects(
    spread: NDArray[Any], width: int, longest: int = 6, edges: NDArray[np.bool_] | None = None
) -> dict[int, NDArray[np.int64]]:
    """By length, the change in `surviving_cycles` if one edge alone took another spread.

    Each array is (edge, new spread from 0 to ``width``), for the edges of the mask ``edges``
    (all by default) in row order. Length 8 holds for a move with no 4-cycle before or after.
    """
    edges = spread >= 0 if edges is None else edges & (spread >= 0)
    walks = _polynomials(spread, width, longest, edges)
    middle = walks.shape[2] // 2
    # A move by θ adds θ to the φ of each walk through the edge, so those at -θ become cycles.
    moves = np.arange(width + 1) - spread[edges][:, None]

    def change(polynomials: NDArray[Any], passes: int = 1) -> NDArray[np.int64]:
        after = np.take_along_axis(polynomials, middle - passes * moves, axis=1)
        return after - polynomials[:, middle, None]

    effects = {length: change(walks[:, length // 2 - 1]) for length in LENGTHS if length <= longest}
    if 8 in effects:
        # Two 4-walks in a row pass the edge twice: φ moves by 2θ, and either pass can be first.
        twice = np.array([np.convolve(four, four, "same") for four in walks[:, 1]])
        effects[8] += change(twice, 2) // 2 - change(twice)
    return effects
