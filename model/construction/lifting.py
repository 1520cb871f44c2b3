"""Circulant lifting: the shifts of P and Q for a target girth, over the whole coupled matrix."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.construction.cycle_equations import Walks, closed_walks
from esrl.model.support.kernels import cached_njit
from esrl.model.support.progress import Progress, no_progress

MAX_WALKS = 1_500_000
"""With more walks of one length than this, no lifting size within the limit avoids them all."""

MAX_GIRTH = 12

_ROUNDS = 40
_REPAIR_WORK = 30_000_000
_POLISH_WORK = 6_000_000
_FORBIDDEN = 1e9


@dataclass(frozen=True)
class Lifted:
    """A lifted code, and the girth that it is sure to have."""

    code: Code
    girth: int


class _System(NamedTuple):
    """Walk w closes if Σ ``factors[w]`` × shift of ``edges[w]`` is 0 mod Z. Edge e is in the walks
    ``walks[starts[e]:starts[e + 1]]``, where it has the factors ``own``."""

    edges: NDArray[np.int32]
    factors: NDArray[np.int8]
    starts: NDArray[np.int64]
    walks: NDArray[np.int32]
    own: NDArray[np.int8]

    @classmethod
    def of(cls, groups: list[Walks], free: NDArray[np.bool_]) -> "_System":
        """Edges that are not ``free`` keep a shift of 0, and so have no factor."""
        edge_count = len(free)
        longest = max(group.edges.shape[1] for group in groups)
        edges = np.zeros((sum(len(group.edges) for group in groups), longest), np.int32)
        factors, at = np.zeros(edges.shape, np.int8), 0
        for group in groups:
            count, length = group.edges.shape
            edges[at : at + count, :length] = group.edges
            factors[at : at + count, :length] = (-1) ** np.arange(length)
            at += count
        # A long walk may pass an edge twice, and its shift then counts twice or not at all.
        for early, late in zip(*np.triu_indices(longest, 3), strict=True):
            same = np.flatnonzero(edges[:, early] == edges[:, late])
            factors[same, early] += factors[same, late]
            factors[same, late] = 0
        factors *= free[edges]
        walks, steps = np.nonzero(factors)
        members = edges[walks, steps]
        order = np.argsort(members.astype(np.uint16 if edge_count < 65536 else int), kind="stable")
        starts = np.r_[0, np.cumsum(np.bincount(members, minlength=edge_count))]
        return cls(
            edges, factors, starts, walks[order].astype(np.int32), factors[walks, steps][order]
        )

    def sums(self, shifts: NDArray[np.int64], size: int) -> NDArray[np.int32]:
        return ((shifts[self.edges] * self.factors).sum(axis=1) % size).astype(np.int32)


def lift(
    code: Code,
    lifting_size: int,
    *,
    girth: int = 8,
    seed: int = 0,
    effort: float = 1.0,
    unshifted: NDArray[np.bool_] | None = None,
    progress: Progress = no_progress,
) -> Lifted:
    """Choose new shifts for ``code``; B and T stay, and ``unshifted`` edges get 0.

    One cycle length after another is cleared, up to ``girth`` or until one resists. The shortest
    cycles that remain are then thinned out, first those with few edges leading out of them.
    """
    rng = np.random.default_rng([seed, lifting_size])
    count = len(code.edges) + len(code.tail_edges)
    shifts = rng.integers(lifting_size, size=count)
    free = np.ones(count, bool) if unshifted is None else ~unshifted
    cleared: list[Walks] = []
    reached = 4
    while reached < girth and (walks := closed_walks(code, reached, MAX_WALKS)) is not None:
        stage = f"Z = {lifting_size}: clearing {reached}-cycles"
        system, trial = _System.of([*cleared, walks], free), shifts.copy()
        if not _clear(system, trial, lifting_size, rng, effort, stage, progress):
            break
        shifts, reached = trial, reached + 2
        cleared.append(walks)

    # If they are too many, those of the core matter most: its rate has the highest floor.
    everywhere = closed_walks(code, reached, MAX_WALKS // 2)
    shortest = everywhere or closed_walks(code, reached, MAX_WALKS, code.min_rows)
    if shortest is not None and len(shortest.edges):
        system = _System.of([*cleared, shortest], free)
        weights = np.full(len(system.edges), _FORBIDDEN)
        weights[-len(shortest.edges) :] = 1 / (1.0 + shortest.exits - shortest.exits.min()) ** 2
        sums = system.sums(shifts, lifting_size)
        sweeps = int(np.clip(effort * _POLISH_WORK / len(system.walks), 1, 50))
        for done in range(_ROUNDS):
            progress(f"Z = {lifting_size}: thinning {reached}-cycles", done / _ROUNDS)
            visits = np.concatenate([rng.permutation(count) for _ in range(sweeps)])
            noise = 0.5 * (1 - (done + 1) / _ROUNDS) ** 3 + 1e-6
            _polish(
                system, weights, sums, shifts, visits, noise * rng.gumbel(size=2 * lifting_size)
            )
        if reached < girth and everywhere and sums.all():
            reached += 2

    return Lifted(with_shifts(code, lifting_size, shifts * free), reached)


def with_shifts(code: Code, lifting_size: int, shifts: NDArray[np.int64]) -> Code:
    """``shifts`` are those of the edges, and then of the tail's."""
    edges, tail = code.edges.copy(), code.tail_edges.copy()
    edges["shift"], tail["shift"] = np.split(shifts, [len(edges)])
    return replace(code, lifting_size=lifting_size, edges=edges, tail_edges=tail)


class GirthKeeper:
    """Which changes of one shift keep the girth of a code, and that of its highest rate."""

    def __init__(self, code: Code, unshifted: NDArray[np.bool_] | None) -> None:
        shifts = np.r_[code.edges["shift"], code.tail_edges["shift"]]
        self.free = np.ones(len(shifts), bool) if unshifted is None else ~unshifted
        self._size, length, groups = code.lifting_size, 4, []
        for rows in dict.fromkeys((code.rows, code.min_rows)):
            while length < MAX_GIRTH and (walks := closed_walks(code, length, MAX_WALKS, rows)):
                if not _System.of([walks], self.free).sums(shifts, self._size).all():
                    break
                groups.append(walks)
                length += 2
        self._system = _System.of(groups, self.free) if groups else None

    def harmless_steps(self, shifts: NDArray[np.int64], edge: int) -> NDArray[np.int64]:
        """What may be added to the shift of one edge."""
        harm = np.zeros(self._size)
        if system := self._system:
            _harm(system, np.ones(len(system.edges)), system.sums(shifts, self._size), edge, harm)
        return 1 + np.flatnonzero(harm[1:] == 0)


def _clear(
    system: _System,
    shifts: NDArray[np.int64],
    size: int,
    rng: np.random.Generator,
    effort: float,
    stage: str,
    progress: Progress,
) -> bool:
    """Change ``shifts`` until no walk closes, or give up."""
    if not system.factors.any(axis=1).all():
        return False  # some walk closes whatever the shifts
    sums, weights = system.sums(shifts, size), np.ones(len(system.edges))
    work = system.edges.shape[1] * (len(system.walks) / len(shifts) + size)
    moves = int(np.clip(max(effort, 1) * _REPAIR_WORK / work, 100, 5000))
    for done in range(_ROUNDS):
        progress(stage, done / _ROUNDS)
        left = _repair(system, weights, sums, shifts, size, rng.random((moves, 2)))
        # With more cycles left than shifts to turn, the rest of the time would be wasted.
        if left == 0 or left > len(shifts):
            break
    return left == 0


@cached_njit()
def _harm(
    system: _System,
    weights: NDArray[np.float64],
    sums: NDArray[np.int32],
    edge: int,
    harm: NDArray[np.float64],
) -> None:
    """Set ``harm[d]`` to the weight of the edge's walks that close if its shift grows by d."""
    size = len(harm)
    harm[:] = 0
    for at in range(system.starts[edge], system.starts[edge + 1]):
        walk, factor = system.walks[at], system.own[at]
        total = sums[walk]
        if abs(factor) == 1:
            harm[size - total if factor > 0 and total else total] += weights[walk]
        else:
            for lap in range(-abs(factor), abs(factor) + 1):
                step, rest = divmod(lap * size - total, factor)
                if rest == 0 and 0 <= step < size:
                    harm[step] += weights[walk]


@cached_njit()
def _turn(
    system: _System, sums: NDArray[np.int32], shifts: NDArray, size: int, edge: int, step: int
) -> None:
    shifts[edge] = (shifts[edge] + step) % size
    for at in range(system.starts[edge], system.starts[edge + 1]):
        walk = system.walks[at]
        sums[walk] = (sums[walk] + system.own[at] * step) % size


@cached_njit(nogil=True)
def _repair(
    system: _System,
    weights: NDArray[np.float64],
    sums: NDArray[np.int32],
    shifts: NDArray[np.int64],
    size: int,
    dice: NDArray[np.float64],
) -> int:
    """Break a closed walk by its best single change, for each throw; return how many are left.

    A walk that cannot be broken for less than its weight gains weight, until it can.
    """
    harm, walk = np.empty(size), 0
    for throw in dice:
        for _ in range(len(sums)):
            walk = walk + 1 if walk + 1 < len(sums) else 0
            if sums[walk] == 0:
                break
        else:
            return 0
        best, best_edge, best_step = np.inf, 0, 0
        length = system.edges.shape[1]
        for turn in range(length):
            place = (turn + int(throw[0] * length)) % length
            if system.factors[walk, place]:
                edge = system.edges[walk, place]
                _harm(system, weights, sums, edge, harm)
                for offset in range(size - 1):
                    step = 1 + (offset + int(throw[1] * size)) % (size - 1)
                    if harm[step] - harm[0] < best:
                        best, best_edge, best_step = harm[step] - harm[0], edge, step
        if best >= 0:
            weights[walk] += 1
        if best <= 0:
            _turn(system, sums, shifts, size, best_edge, best_step)
    left = 0
    for total in sums:
        if total == 0:
            left += 1
    return left


@cached_njit(nogil=True)
def _polish(
    system: _System,
    weights: NDArray[np.float64],
    sums: NDArray[np.int32],
    shifts: NDArray[np.int64],
    visits: NDArray[np.int64],
    noise: NDArray[np.float64],
) -> None:
    """Give each visited edge the shift of least harm, after subtracting a stretch of ``noise``."""
    size = len(noise) // 2
    harm = np.empty(size)
    for visit, edge in enumerate(visits):
        _harm(system, weights, sums, edge, harm)
        best, offset = 0, visit % size
        for step in range(size):
            if harm[step] - noise[offset + step] < harm[best] - noise[offset + best]:
                best = step
        if best:
            _turn(system, sums, shifts, size, edge, best)
