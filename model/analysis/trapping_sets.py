"""Small elementary trapping sets, grown from the short cycles.

An (a, b) set is a bits whose checks meet it once (b of them) or twice. Here every bit is on two
checks of the second kind or more. The search starts from the counted cycles of lowest ACE and
adds one bit at a time, keeping the sets of lowest b, so a count is a lower bound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.analysis.cycles import Cycles, LiftedGraph
from esrl.model.codes.code import Code
from esrl.model.codes.coupling import parity_check_matrix

MAX_BITS = 8
MAX_KEPT = 20_000
_ACE_MARGIN = 6
_NEIGHBOURS = 5_000_000


@dataclass(frozen=True)
class TrappingSets:
    """``count`` sets of ``bits`` (a) bits that leave ``odd_checks`` (b) checks unsatisfied."""

    bits: int
    odd_checks: int
    count: int


def trapping_sets(code: Code, cycles: Cycles) -> list[TrappingSets]:
    """For each size up to `MAX_BITS`, the two classes of lowest b that the search finds."""
    graph, size = LiftedGraph(code), code.flattened.lifting_size
    checks = parity_check_matrix(code).astype(np.int16)
    bits = checks.T.tocsr()
    neighbours = bits @ np.diff(checks.indptr).astype(np.int64)
    sets, classes = np.empty((0, 2), np.int64), []
    for count in range(2, MAX_BITS + 1):
        if spectrum := cycles.spectrum.get(2 * count):
            sets = np.concatenate([sets, _seeds(graph, 2 * count, spectrum, size)])
        sets, symmetries = _distinct(sets, size)
        meetings = _indicator(sets, code.code_bits) @ bits
        odd = (meetings == 1).sum(axis=1)
        order = np.argsort(odd, kind="stable")
        order = order[(meetings > 2).sum(axis=1)[order] == 0]
        for value in np.unique(odd[order])[:2]:
            copies = size // symmetries[order[odd[order] == value]]
            classes.append(TrappingSets(count, int(value), int(copies.sum())))
        order = order[:MAX_KEPT]
        order = order[np.cumsum(neighbours[sets[order]].sum(axis=1)) <= _NEIGHBOURS]
        if count < MAX_BITS:
            sets = _grown(sets[order], meetings[order], checks, np.diff(bits.indptr))
    return classes


def _seeds(graph: LiftedGraph, length: int, spectrum: dict[int, int], size: int) -> NDArray[Any]:
    """The cycles of lowest ACE: as many whole ACE classes as fit, or a part of the first."""
    fitting = int((np.cumsum(list(spectrum.values())) <= MAX_KEPT * size).sum())
    max_ace = min(list(spectrum)[max(fitting - 1, 0)], min(spectrum) + _ACE_MARGIN)
    return graph.bits_of_cycles(length, max_ace, 4 * MAX_KEPT)


def _indicator(sets: NDArray[Any], width: int) -> scipy.sparse.csr_array:
    starts = np.arange(len(sets) + 1) * sets.shape[1]
    ones = np.ones(sets.size, np.int16)
    return scipy.sparse.csr_array((ones, sets.flatten(), starts), shape=(len(sets), width))


def _distinct(sets: NDArray[Any], size: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """One set for all its rotations, and how many of the Z rotations leave that set as it is."""
    blocks, lanes = np.divmod(np.sort(sets, axis=1), size)
    best = np.full_like(sets, np.iinfo(sets.dtype).max)
    symmetries, every = np.zeros(len(sets), int), np.arange(len(sets))
    for pivot in range(sets.shape[1]):
        turned = np.sort(blocks * size + (lanes - lanes[:, pivot, None]) % size, axis=1)
        lead = (turned - best)[every, (turned != best).argmax(axis=1)]
        lead[blocks[:, pivot] != blocks[:, 0]] = 1
        best[lead < 0], symmetries[lead < 0] = turned[lead < 0], 0
        symmetries += lead <= 0
    best, index = np.unique(best, axis=0, return_index=True)
    return best, symmetries[index]


def _grown(
    sets: NDArray[Any],
    meetings: scipy.sparse.csr_array,
    checks: scipy.sparse.csr_array,
    degrees: NDArray[Any],
) -> NDArray[Any]:
    """Each set with one more bit, which is on two of its odd checks and on no even one."""
    # One even check outweighs any number of odd ones. It also bars the set's own bits.
    weights = meetings.astype(np.int64)
    weights.data = np.where(weights.data == 1, 1, -int(degrees.max()))
    links = (weights @ checks).tocoo()
    joins = links.data >= 2
    parents, added = links.row[joins], links.col[joins]
    odd = (meetings == 1).sum(axis=1)[parents] + degrees[added] - 2 * links.data[joins]
    best = np.argsort(odd, kind="stable")[: 4 * MAX_KEPT]
    return np.column_stack([sets[parents[best]], added[best]])
