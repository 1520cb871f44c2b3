"""The short cycles of the lifted graph, with their ACE values, by exact enumeration.

A cycle is two disjoint paths of half its length from one bit to one node. Only the first bit of
each block column is a root, since the other Z - 1 see the same graph, and a finished block
column leaves the graph. The ACE of a cycle is the sum of its bits' degrees, less 2 for each.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import coupled_edges
from esrl.model.support.kernels import cached_njit

MAX_STEPS = 400_000_000
MAX_PATHS = 4_000_000
MAX_LENGTH = 32


@cached_njit(nogil=True)
def _walk(
    first: NDArray[Any], targets: NDArray[Any], turns: NDArray[Any], ace: NDArray[Any],
    rank: NDArray[Any], size: int, root: int, max_ace: int, paths: NDArray[Any],
) -> tuple[int, int]:  # fmt: skip
    """Store the paths from the root; returns the steps taken and the paths stored.

    A path is its nodes after the root, then the ACE of its inner bits and how many of those are
    in the root's block column.
    """
    half = paths.shape[1] - 2
    stack = np.zeros((6, half + 1), np.int64)
    blocks, lanes, nodes = stack[0], stack[1], stack[2]
    cursor, sums, returns = stack[3], stack[4], stack[5]
    blocks[0], nodes[0], cursor[0] = root, root * size, first[root]
    depth = stored = steps = 0
    while depth >= 0 and stored < len(paths) and steps < MAX_STEPS:
        edge = cursor[depth]
        if edge == first[blocks[depth] + 1]:
            depth -= 1
            continue
        cursor[depth] += 1
        steps += 1
        block, lane = targets[edge], lanes[depth] + turns[edge]
        lane -= size if lane >= size else 0
        node, total = block * size + lane, sums[depth] + ace[block]
        fresh = rank[block] >= rank[root] and total + ace[root] <= max_ace
        for earlier in range(depth - 1, -1, -2):
            fresh &= nodes[earlier] != node
        if not fresh:
            continue
        nodes[depth + 1] = node
        if depth + 1 < half:
            depth += 1
            blocks[depth], lanes[depth], cursor[depth] = block, lane, first[block]
            sums[depth], returns[depth] = total, returns[depth - 1] + (block == root)
        else:
            for i in range(half):
                paths[stored, i] = nodes[i + 1]
            paths[stored, half], paths[stored, half + 1] = sums[depth], returns[depth]
            stored += 1
    return steps, stored


@cached_njit(nogil=True)
def _group(paths: NDArray[Any], grouped: NDArray[Any], marks: NDArray[Any]) -> None:
    """Copy paths so that those with one end lie together: pairing them in place misses the cache.

    ``marks`` is zero for each node before and after.
    """
    last, used = paths.shape[1] - 3, 0
    for path in range(len(paths)):
        marks[paths[path, last]] -= 1
    for path in range(len(paths)):
        end = paths[path, last]
        if marks[end] < 0:
            marks[end], used = used, used - marks[end]
        for i in range(paths.shape[1]):
            grouped[marks[end], i] = paths[path, i]
        marks[end] += 1
    for path in range(len(paths)):
        marks[paths[path, last]] = 0


@cached_njit(nogil=True)
def _enumerate(
    first: NDArray[Any], targets: NDArray[Any], turns: NDArray[Any], ace: NDArray[Any],
    rank: NDArray[Any], size: int, max_steps: int, tally: NDArray[Any], found: NDArray[Any],
) -> tuple[int, int]:  # fmt: skip
    """Count cycles in tally[ACE, bits in the root's block column - 1], up to its last ACE.

    Lists their bits in ``found`` unless it is empty. Returns the steps taken, or -1 if a limit
    or a full list ended the search, and the number listed.
    """
    half = tally.shape[1]
    marks = np.zeros(len(ace) * size, np.int32)
    walked = np.empty((MAX_PATHS, half + 2), np.int32)
    paths = np.empty((MAX_PATHS, half + 2), np.int32)
    steps = listed = 0
    for root in range(len(ace)):
        if rank[root] == len(ace):
            break
        taken, stored = _walk(first, targets, turns, ace, rank, size, root, len(tally) - 1, walked)
        steps += taken
        _group(walked[:stored], paths, marks)
        start = 0
        for one in range(stored):
            end = paths[one, half - 1]
            if end != paths[start, half - 1]:
                start = one
            steps += one - start
            total = ace[root] + ace[end // size] + paths[one, half]
            visits = (end // size == root) + paths[one, half + 1]
            for other in range(start, one):
                value = total + paths[other, half]
                apart = value < len(tally)
                for i in range(half - 1):
                    for j in range(i % 2, half - 1, 2):
                        apart &= paths[other, i] != paths[one, j]
                if not apart:
                    continue
                tally[value, visits + paths[other, half + 1]] += 1
                if len(found):
                    found[listed, 0] = root * size
                    for i in range(1, half):
                        side, place = (one, i) if 2 * i <= half else (other, half - i)
                        found[listed, i] = paths[side, 2 * place - 1]
                    listed += 1
                    if listed == len(found):
                        return -1, listed
            if steps >= max_steps:
                return -1, listed
        if steps >= max_steps or stored == MAX_PATHS:
            return -1, listed
    return steps, listed


@dataclass(frozen=True)
class Cycles:
    """``spectrum`` maps each length that was counted in full to {ACE: cycles}.

    ``girth`` is None if no cycle was found; then there is none of a length in ``spectrum``.
    """

    girth: int | None
    spectrum: dict[int, dict[int, int]]

    @property
    def counts(self) -> dict[int, int]:
        return {length: sum(values.values()) for length, values in self.spectrum.items()}


class LiftedGraph:
    """The Tanner graph of a whole code, tail included, held as its circulants."""

    def __init__(self, code: Code) -> None:
        code = code.flattened
        edges, self._size = coupled_edges(code), code.lifting_size
        columns, rows = edges["column"], edges["row"] + code.block_columns
        sources = np.concatenate([columns, rows])
        order = np.argsort(sources, kind="stable")
        degrees = np.bincount(sources)
        is_column = np.arange(len(degrees)) < code.block_columns
        self._ace = np.where(is_column, np.maximum(degrees - 2, 0), 0)
        # Heavy columns go first: the graph that they leave behind has few paths.
        rank = np.where(is_column, np.argsort(np.argsort(-degrees, kind="stable")), len(degrees))
        self._arrays = (
            np.concatenate([[0], np.cumsum(degrees)]),
            np.concatenate([rows, columns])[order],
            np.concatenate([-edges["shift"] % self._size, edges["shift"]])[order],
            self._ace,
            rank,
        )

    def _search(
        self, length: int, max_ace: int, room: int, max_steps: int
    ) -> tuple[int, NDArray[np.int64], NDArray[np.int64]]:
        tally = np.zeros((max_ace + 1, length // 2), np.int64)
        found = np.empty((room, length // 2), np.int64)
        steps, listed = _enumerate(*self._arrays, self._size, max_steps, tally, found)
        return steps, tally, found[:listed]

    def cycles(self, lengths: int = 3, max_steps: int = MAX_STEPS) -> Cycles:
        """The girth and ``lengths`` lengths from it on, as far as ``max_steps`` each allow."""
        girth, spectrum, before = None, {}, max_steps
        for length in range(4, MAX_LENGTH + 1, 2):
            steps, tally, _ = self._search(length, int(self._ace.max()) * length // 2, 0, max_steps)
            if girth is None and tally.any():
                girth = length
            if steps < 0:
                break
            # A cycle with several bits in the root's block column was seen from each of them.
            counts = (tally * self._size // np.arange(1, length // 2 + 1)).sum(axis=1)
            spectrum[length] = {int(ace): int(counts[ace]) for ace in np.flatnonzero(counts)}
            # The work grows faster with each length; a search that will not end is not begun.
            expected, before = 4 * steps * steps // before, max(steps, 1)
            if girth and (length >= girth + 2 * lengths - 2 or expected > max_steps):
                break
        return Cycles(girth, spectrum)

    def bits_of_cycles(self, length: int, max_ace: int, room: int) -> NDArray[np.int64]:
        """The bits of up to ``room`` cycles; of those that differ by a rotation, at least one."""
        return self._search(length, max_ace, room, MAX_STEPS)[2]
