"""A beam search for small sets of bits that leave few checks unsatisfied.

An elementary (a, b) set is a bits whose checks meet it once (b of them) or twice. Sets of one size
grow from those of the last by a bit on an odd check, and from those before by two bits that meet,
and short cycles join them. These are the dot and path expansions of Hashemi and Banihashemi,
arXiv:1510.04954, with a limit on the sets that are kept in place of their bounds on b.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.support.kernels import cached_njit

MAX_SIZE = 32

# A key is b above a hash that all rotations of a set share. So sorting keys ranks sets, finds
# repeats, and takes a fair sample of the last class that fits.
_HASH_BITS = 52
_HASH_MASK = (1 << _HASH_BITS) - 1
_NO_KEY = (1 << 63) - 1
_BARRED = 1 << 20  # more than any b that a key holds
_STEPS_A_SET = 1000  # Past this mean, a graph is so dense that only its best sets are grown.
_LEAST_ROOM = 1 << 16

# These functions allocate nothing, so reference counting would only slow them.
_inlined: Any = cached_njit(_nrt=False, forceinline=True)
_kernel: Any = cached_njit(_nrt=False, nogil=True)


class _Graph(NamedTuple):
    """Bit v is on ``checks[bit_starts[v]:bit_starts[v + 1]]``, and ``bits`` is the reverse.

    A bit that joins a path raises b by ``least_rise`` or more.
    """

    bit_starts: NDArray[np.int32]
    checks: NDArray[np.int32]
    check_starts: NDArray[np.int32]
    bits: NDArray[np.int32]
    lanes: NDArray[np.int32]
    hashes: NDArray[np.int64]
    size: int
    elementary: bool
    least_rise: int


class _Work(NamedTuple):
    """For each check, its ``meetings`` with the set. For each ``near`` bit, its ``links`` to odd
    checks and what it ``changes`` b by. From ``heads`` on, by way of ``earlier`` edges, the near
    ``owners`` on each check. Room for the ``pivots`` of `_hash`, for a parent and for a child."""

    meetings: NDArray[np.int32]
    heads: NDArray[np.int32]
    stamps: NDArray[np.int32]
    near: NDArray[np.int32]
    links: NDArray[np.int32]
    changes: NDArray[np.int32]
    earlier: NDArray[np.int32]
    owners: NDArray[np.int32]
    pivots: NDArray[np.int64]


@dataclass(frozen=True)
class Sets:
    """Sets of one size, lowest b first, each for all its rotations.

    ``copies`` counts the distinct rotations. In a ``leafless`` set every bit is on two even checks
    or more, and in an ``absorbing`` one on more even than odd.
    """

    bits: NDArray[np.int32]
    odd_checks: NDArray[np.int64]
    copies: NDArray[np.int64]
    leafless: NDArray[np.bool_]
    absorbing: NDArray[np.bool_]


@_inlined
def _turned(graph: _Graph, bit: int, lane: int) -> int:
    """The hash of a bit after a rotation that takes ``lane`` to 0."""
    return graph.hashes[bit - lane + (graph.size if graph.lanes[bit] < lane else 0)]


@_inlined
def _hash(graph: _Graph, members: NDArray[np.int32], pivots: Any) -> tuple[int, int, int, int]:
    """Hash the set with each bit of its first block column in lane 0, into ``pivots``.

    Returns the least hash, how many give it, the number of pivots, and the end of that column.
    """
    first = members[0]
    for bit in members:
        first = min(first, bit)
    end, least, ties, count = first - graph.lanes[first] + graph.size, _NO_KEY, 0, 0
    for pivot in members:
        if pivot < end:
            total = 0
            for bit in members:
                total += _turned(graph, bit, graph.lanes[pivot])
            total &= _HASH_MASK
            pivots[count, 0], pivots[count, 1], count = graph.lanes[pivot], total, count + 1
            if total < least:
                least, ties = total, 0
            if total == least:
                ties += 1
    return least, ties, count, end


@_inlined
def _child_hash(graph: _Graph, work: _Work, child: Any, width: int, count: int, end: int) -> int:
    """From the hashes of its first ``width`` bits, unless a new bit is a pivot."""
    for bit in child[width:]:
        if bit < end and graph.size > 1:
            return _hash(graph, child, work.pivots[1])[0]
    least = _NO_KEY
    for pivot in range(count):
        total = work.pivots[0, pivot, 1]
        for bit in child[width:]:
            total += _turned(graph, bit, work.pivots[0, pivot, 0])
        least = min(least, total & _HASH_MASK)
    return least


@_inlined
def _meet(graph: _Graph, meetings: NDArray[np.int32], bit: int, change: int) -> None:
    for at in range(graph.bit_starts[bit], graph.bit_starts[bit + 1]):
        meetings[graph.checks[at]] += change


@_kernel
def _describe(
    graph: _Graph, work: _Work, sets: NDArray[np.int32], facts: NDArray[np.int64]
) -> None:
    """Fill in each set's key, its rotations, and the two flags of `Sets`."""
    meetings = work.meetings
    for index in range(len(sets)):
        for bit in sets[index]:
            _meet(graph, meetings, bit, 1)
        odd, elementary, leafless, absorbing = 0, True, True, True
        for bit in sets[index]:
            own, degree = 0, graph.bit_starts[bit + 1] - graph.bit_starts[bit]
            for at in range(graph.bit_starts[bit], graph.bit_starts[bit + 1]):
                elementary &= meetings[graph.checks[at]] <= 2
                if meetings[graph.checks[at]] == 1:
                    own += 1
            odd += own
            leafless &= degree - own >= 2
            absorbing &= degree - own > own
        for bit in sets[index]:
            _meet(graph, meetings, bit, -1)
        value, ties, _, _ = _hash(graph, sets[index], work.pivots[0])
        usable = elementary and odd < _NO_KEY >> _HASH_BITS
        facts[0, index] = odd << _HASH_BITS | value if usable else _NO_KEY
        facts[1, index] = graph.size // ties
        facts[2, index], facts[3, index] = leafless, absorbing


@_inlined
def _change(graph: _Graph, meetings: NDArray[np.int32], bit: int) -> int:
    """What a new bit adds to b; at least `_BARRED` if the set must not have it."""
    change = 0
    for at in range(graph.bit_starts[bit], graph.bit_starts[bit + 1]):
        met = meetings[graph.checks[at]]
        change += _BARRED if met > 1 and graph.elementary else 1 - 2 * (met & 1)
    return change


@_inlined
def _gather(graph: _Graph, work: _Work, members: NDArray[np.int32]) -> tuple[int, int]:
    """List the bits on a set's odd checks, each with what it would add to b were it allowed.

    Returns how many there are, and the steps taken.
    """
    count = steps = 0
    near, links = work.near, work.links
    for member in members:
        for at in range(graph.bit_starts[member], graph.bit_starts[member + 1]):
            check = graph.checks[at]
            if work.meetings[check] & 1:
                for edge in range(graph.check_starts[check], graph.check_starts[check + 1]):
                    # Unsigned, since Numba would test each index for a sign.
                    bit = np.uint32(graph.bits[np.uint32(edge)])
                    near[np.uint32(count)] = bit
                    count += 0 if links[bit] else 1
                    links[bit] += 1
                    steps += 1
    for member in members:
        links[member] = -_BARRED
    for place in range(count):
        bit = np.uint32(near[place])
        work.changes[place] = graph.bit_starts[bit + 1] - graph.bit_starts[bit] - 2 * links[bit]
        links[bit] = 0
    for member in members:
        links[member] = 0
    return count, steps


@_kernel
def _grow(
    graph: _Graph, work: _Work, parents: NDArray[np.int32], cutoff: int, lost: int,
    max_steps: int, children: NDArray[np.int32], keys: NDArray[np.int64],
) -> tuple[int, int, int]:  # fmt: skip
    """Fill ``children``, which are one or two bits wider, with sets whose key is below ``cutoff``.

    A pair is needed only if each of its bits alone gives a b of ``lost`` or more. The last child is
    scratch. Stops when half the room is used. Returns the parents done, the children and the steps.
    """
    width, most = parents.shape[1], cutoff >> _HASH_BITS
    meetings, heads, stamps, near, _, changes, earlier, owners, pivots = work
    child, done, count, steps = children[len(keys)], 0, 0, 0
    for check in range(len(stamps)):
        stamps[check] = -1
    while done < len(parents) and 2 * count < len(keys) and steps < max_steps:
        odd = 0
        for place in range(width):
            child[place] = parents[done, place]
            odd += _change(graph, meetings, child[place])
            _meet(graph, meetings, child[place], 1)
        nearby, taken = _gather(graph, work, parents[done])
        _, _, turns, end = _hash(graph, parents[done], pivots[0])
        least, spare = 1 - _BARRED, most - odd
        if len(child) == width + 2:
            least = max(lost - odd, graph.least_rise)
            spare += 2 - least  # A pair shares a check.
        for place in range(nearby):
            if not least <= changes[place] <= spare:
                continue
            child[width] = bit = near[place]
            after = odd + _change(graph, meetings, bit)
            taken += graph.bit_starts[bit + 1] - graph.bit_starts[bit]
            if len(child) == width + 1 and after <= most:
                key = after << _HASH_BITS | _child_hash(graph, work, child, width, turns, end)
                count = _keep(child, key, cutoff, children, keys, count)
            elif len(child) == width + 2 and after < _BARRED // 2:
                _meet(graph, meetings, bit, 1)
                for at in range(graph.bit_starts[bit], graph.bit_starts[bit + 1]):
                    check = graph.checks[at]
                    if meetings[check] != 1:
                        continue
                    other = heads[check] if stamps[check] == done else -1
                    earlier[at], owners[at], heads[check], stamps[check] = other, place, at, done
                    while other >= 0:
                        partner, other, taken = owners[other], earlier[other], taken + 1
                        if after + changes[partner] - 2 <= most:
                            child[width + 1] = near[partner]
                            both = after + _change(graph, meetings, near[partner])
                            taken += graph.bit_starts[bit + 1] - graph.bit_starts[bit]
                            if both <= most:
                                key = _child_hash(graph, work, child, width, turns, end)
                                key |= both << _HASH_BITS
                                count = _keep(child, key, cutoff, children, keys, count)
                _meet(graph, meetings, bit, -1)
        for member in parents[done]:
            _meet(graph, meetings, member, -1)
        done, steps = done + 1, steps + taken
    return done, count, steps


@_inlined
def _keep(child: Any, key: int, cutoff: int, children: Any, keys: Any, count: int) -> int:
    if key < cutoff and count < len(keys):
        keys[count] = key
        for place in range(len(child)):
            children[count, place] = child[place]
        count += 1
    return count


class SetSearch:
    """The search on a matrix whose bits and checks rotate in blocks of ``size``.

    With ``elementary``, no check meets a set more than twice, and no bit has degree 1.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, size: int, elementary: bool) -> None:
        by_bit = matrix.tocsc()
        degrees = np.diff(by_bit.indptr)
        usable, lanes = degrees > (1 if elementary else 0), np.arange(len(degrees)) % size
        by_check = (matrix @ scipy.sparse.diags_array(1.0 * usable)).tocsr()
        by_check.eliminate_zeros()
        tables: Any = by_bit.indptr, by_bit.indices, by_check.indptr, by_check.indices, lanes
        hashes = np.random.default_rng(0).integers(_HASH_MASK, size=len(degrees))
        tables = *(table.astype(np.int32) for table in tables), hashes, int(size), elementary
        self._graph = _Graph._make((*tables, 0 if 2 in degrees else 1 if any(degrees % 2) else 2))
        rooms = [matrix.shape[0]] * 3 + [len(degrees) + 1] * 3 + [matrix.nnz] * 2
        pivots = np.zeros((2, MAX_SIZE, 2), np.int64)
        self._work = _Work._make((*(np.zeros(room, np.int32) for room in rooms), pivots))
        self.steps = 0
        self._roots = np.flatnonzero((lanes == 0) & usable)[:, None]

    def sizes(self, kept: int, cycles: dict[int, NDArray[Any]]) -> Iterator[Sets]:
        """The ``kept`` best sets of 1, 2, … bits. ``cycles`` has seeds by their number of bits."""
        levels: list[Sets] = []
        for width in range(1, MAX_SIZE + 1):
            seeds = cycles.get(width, np.empty((0, width))) if levels else self._roots
            bits = np.ascontiguousarray(seeds, np.int32)
            bits, keys = _best(bits, self._facts(bits)[0], kept)
            if levels:
                bits, keys = self._with_children(levels[-1], bits, keys, kept)
            if len(levels) > 1 and len(levels[-1].bits) == kept and levels[-1].odd_checks[-1]:
                lost = int(levels[-1].odd_checks[-1])
                bits, keys = self._with_children(levels[0], bits, keys, kept, lost)
            _, copies, *flags = self._facts(bits)
            level = Sets(bits, keys >> _HASH_BITS, copies, *(flag.astype(bool) for flag in flags))
            levels = [*levels[-1:], level]
            yield level

    def _facts(self, bits: NDArray[np.int32]) -> NDArray[np.int64]:
        facts = np.empty((4, len(bits)), np.int64)
        _describe(self._graph, self._work, bits, facts)
        return facts

    def _with_children(
        self, parents: Sets, bits: Any, keys: Any, kept: int, lost: int = 0
    ) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """For pairs, ``lost`` is the least b of which the size between is not whole."""
        room = max(2 * kept, _LEAST_ROOM)
        children, child_keys = np.empty((room + 1, bits.shape[1]), np.int32), np.empty(room, int)
        first, steps = 0, kept * _STEPS_A_SET
        while steps > 0:
            cutoff, stop = int(keys[-1]) if len(keys) == kept else _NO_KEY, len(parents.bits)
            if lost:
                most = (cutoff >> _HASH_BITS) + 2
                span = 2 * lost - most, most - 2 * self._graph.least_rise + 1
                start, stop = np.searchsorted(parents.odd_checks, span).tolist()
                first = max(first, start)
            if first >= stop:
                break
            rest = parents.bits[first:stop]
            done, count, taken = _grow(
                self._graph, self._work, rest, cutoff, lost, steps, children, child_keys
            )
            first, steps = first + done, steps - taken
            self.steps += taken
            bits, keys = _best(np.r_[bits, children[:count]], np.r_[keys, child_keys[:count]], kept)
        return bits, keys


def _best(
    bits: NDArray[np.int32], keys: NDArray[np.int64], kept: int
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    order = np.argsort(keys)
    ranked = keys[order]
    order = order[(ranked != np.r_[-1, ranked[:-1]]) & (ranked != _NO_KEY)][:kept]
    return bits[order], keys[order]
