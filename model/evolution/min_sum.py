"""Density evolution of layered normalised min-sum, fast enough to be the cost of a search.

A density has two forms. At a variable node it is the Laplace transform E[exp(-sX)] at 32 points
s = θ + iω, where a sum of messages is a product. At a check node it is the tails P(X > t) and
P(X < -t) at 16 magnitudes, where sign and minimum are products too. One small matrix leads from
each form to the other. The damping θ keeps the large sums of heavy columns from wrapping round,
and error rates down to 1e-8 within reach of single precision. A noiseless symbol is 1.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.plan import SCALE_UNIT
from esrl.model.decoding.vectors import (
    fma,
    magnitude,
    maximum,
    minimum,
    store,
    vector_sources,
    where,
)
from esrl.model.support.kernels import cached_njit

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

# These functions allocate nothing, so reference counting would only slow them.
_OPTIONS: Any = {"_nrt": False}
_uncounted: Any = cached_njit(**_OPTIONS)
_inlined: Any = cached_njit(**_OPTIONS, forceinline=True)

LANES = 16
load, full = vector_sources(LANES)

_POINTS = 2 * LANES
_FREQUENCY = (np.arange(_POINTS) + 0.5) / _POINTS
_PERIOD = 20  # of the inverse transform, in standard deviations of the noise
_LARGEST_MAGNITUDE = 3.8  # where the default fixed-point messages saturate
FLOOR = 1e-10
"""Added to every error rate, so that it has a logarithm."""


class Graph(NamedTuple):
    """Check i meets ``columns[starts[i]:starts[i + 1]]``.

    ``weights`` say how much each column's error rate counts. With ``own_channels``, the table has
    a channel for each column.
    """

    starts: Indices
    columns: Indices
    sent: NDArray[np.bool_]
    weights: NDArray[np.float64]
    own_channels: bool = False


def transforms(
    sigma: float, scales: Sequence[int], channels: NDArray[np.float64] | None = None
) -> Floats:
    """Everything that depends on the noise, as rows of 64 numbers.

    Row 0 is the channel's transform, real parts first. The next 32 rows lead from a transform to
    P(X < t) and P(X < -t), and 32 more for each scale lead from tails back to a transform.
    The columns' own ``channels``, made by `laplace`, stand from the last row backwards.
    """
    parts = [_to_tails(sigma), *(_from_tails(sigma, scale) for scale in scales)]
    table = np.concatenate(parts if channels is None else [*parts, channels[::-1]])
    return aligned_copy(np.where(abs(table) < 2.0**-60, 0, table))


def laplace(sigma: float, values: NDArray[Any], masses: NDArray[Any]) -> NDArray[np.float64]:
    """The transform of a discrete density, as a row of the table for ``sigma``."""
    return _split(np.einsum("n,np->p", masses, np.exp(-np.outer(values, _points(sigma)))))


def _points(sigma: float) -> NDArray[np.complex128]:
    return 1.1 / sigma + 2j * np.pi * _POINTS * _FREQUENCY / (_PERIOD * sigma)


def _knots(sigma: float) -> NDArray[np.float64]:
    return min(_LARGEST_MAGNITUDE, 5.5 * sigma) * np.linspace(0, 1, LANES) ** 2


# One bisection after another passes through the same noise levels.
@lru_cache(maxsize=256)
def _to_tails(sigma: float) -> NDArray[np.float64]:
    s, knots, period = _points(sigma), _knots(sigma), _PERIOD * sigma
    # The Bromwich integral. The taper stops the ripple of a punctured column's narrow density.
    taper = np.exp(-8 * _FREQUENCY**8)
    inverse = (2 / period * taper / s)[:, None] * np.exp(np.outer(s, np.r_[knots, -knots]))
    return _split(np.vstack([np.exp(-s + (sigma * s) ** 2 / 2), inverse.conj()]))


@lru_cache(maxsize=1024)
def _from_tails(sigma: float, scale: int) -> NDArray[np.float64]:
    nodes, weights = _quadrature(sigma)
    # By parts, E[exp(-rX)] = 1 - r ∫ exp(-rt) P(X > t) dt, plus the same for -X.
    both = (sign * scale / SCALE_UNIT * _points(sigma) for sign in (1, -1))
    rows = [np.einsum("kn,np->kp", weights, -r * np.exp(-np.outer(nodes, r))) for r in both]
    return _split(np.vstack(rows))


def _split(values: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.hstack([values.real, values.imag])


@lru_cache(maxsize=64)
def _quadrature(sigma: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Gauss nodes, and each knot's weight at them under piecewise cubic interpolation."""
    knots = _knots(sigma)
    points, masses = np.polynomial.legendre.leggauss(8)
    half = np.diff(knots)[:, None] / 2
    nodes = knots[:-1, None] + half * (points + 1)
    weights = np.zeros((LANES, *nodes.shape))
    for cell, inside in enumerate(nodes):
        near = np.arange(4) + np.clip(cell - 1, 0, LANES - 4)
        for knot in near:
            others = knots[near[near != knot], None]
            weights[knot, cell] = np.prod((inside - others) / (knots[knot] - others), axis=0)
    return nodes.ravel(), (weights * half * masses).reshape(LANES, -1)


def aligned_copy(values: NDArray[Any]) -> Floats:
    """As float32 on a cache line's boundary, which halves the cost of a vector load."""
    result = _aligned(values.size).reshape(values.shape)
    result[...] = values
    return result


@cached_njit(nogil=True)
def _aligned(size: int) -> Floats:
    space = np.empty(size + LANES, np.float32)
    start = -(np.int64(space.ctypes.data) // 4) % LANES
    return space[start : start + size]


@_inlined
def _splat(value: float) -> Any:
    return full(np.float32, value)


@_inlined
def _probability(value: Any) -> Any:
    return minimum(maximum(value, 0), 1)


@_inlined
def _flush(value: Any) -> Any:
    """Zero what is so small that a product could be denormal, which many processors crawl on."""
    return where(magnitude(value) < 2.0**-60, _splat(0), value)


@_uncounted
def _get(array: Floats, row: int) -> Any:
    at = 4 * LANES * row
    first, second = load(array, at), load(array, at + LANES)
    return first, second, load(array, at + 2 * LANES), load(array, at + 3 * LANES)


@_uncounted
def _put(array: Floats, row: int, value: Any) -> None:
    at = 4 * LANES * row
    store(array, at, value[0])
    store(array, at + LANES, value[1])
    store(array, at + 2 * LANES, value[2])
    store(array, at + 3 * LANES, value[3])


@cached_njit()
def _convolve(a: Any, b: Any) -> Any:
    """The transform of a sum: a complex product."""
    return (
        _flush(a[0] * b[0] - a[2] * b[2]),
        _flush(a[1] * b[1] - a[3] * b[3]),
        _flush(fma(a[0], b[2], a[2] * b[0])),
        _flush(fma(a[1], b[3], a[3] * b[1])),
    )


@cached_njit()
def _meet(a: Any, b: Any) -> Any:
    """The tails of the product of the signs times the lesser magnitude."""
    return _flush(fma(a[0], b[0], a[1] * b[1])), _flush(fma(a[0], b[1], a[1] * b[0]))


@cached_njit()
def _add_scaled(total: Any, row: Any, a: Any, b: Any) -> Any:
    return (
        fma(a, row[0], total[0]),
        fma(a, row[1], total[1]),
        fma(b, row[2], total[2]),
        fma(b, row[3], total[3]),
    )


@_inlined
def _tails(table: Floats, density: Floats, row: int) -> Any:
    at, zero = 2 * _POINTS * row, _splat(0)
    if density[at] == 1 and density[at + _POINTS] == 0:
        return zero, zero  # a punctured bit that has heard nothing
    # Two sums, so that no addition waits for the one before.
    even = odd = (zero, zero, zero, zero)
    for i in range(0, _POINTS, 2):
        real, imaginary = at + i, at + _POINTS + i
        even = _add_scaled(
            even, _get(table, 1 + i), _splat(density[real]), _splat(density[imaginary])
        )
        odd = _add_scaled(
            odd, _get(table, 2 + i), _splat(density[real + 1]), _splat(density[imaginary + 1])
        )
    below = even[0] + even[2] + (odd[0] + odd[2])
    return _probability(_splat(1) - below), _probability(even[1] + even[3] + (odd[1] + odd[3]))


@_inlined
def _transform(table: Floats, scale: int, tails: Floats, row: int) -> Any:
    at, first, zero, one = 4 * LANES * row, 1 + _POINTS * (1 + scale), _splat(0), _splat(1)
    up, down = (one, one, zero, zero), (zero, zero, zero, zero)
    for i in range(LANES):
        above, below = _splat(tails[at + i]), _splat(tails[at + LANES + i])
        up = _add_scaled(up, _get(table, first + i), above, above)
        down = _add_scaled(down, _get(table, first + LANES + i), below, below)
    return up[0] + down[0], up[1] + down[1], up[2] + down[2], up[3] + down[3]


@cached_njit(nogil=True)
def _densities(count: int) -> Floats:
    """Room for so many transforms."""
    return _aligned(4 * LANES * count)


@_inlined
def _silence() -> Any:
    """The transform of a message that is 0."""
    return _splat(1), _splat(1), _splat(0), _splat(0)


@_inlined
def _heard(table: Floats, graph: Any, column: int) -> Any:
    """The transform of a column's channel values."""
    row = len(table) - 1 - column if graph.own_channels else 0
    return _get(table, row) if graph.sent[column] else _silence()


@_inlined
def _meet_others(table: Floats, inputs: Floats, degree: int, work: Floats) -> None:
    """For each of a check's inputs, the tails of the others' minimum."""
    before = after = (_splat(1), _splat(0))
    for edge in range(degree):
        own = _tails(table, inputs, edge)
        _put(work, edge, before + own)
        before = _meet(before, own)
    for edge in range(degree - 1, -1, -1):
        kept = _get(work, edge)
        _put(work, edge, _meet(kept[:2], after) + after)
        after = _meet(after, kept[2:])


@_inlined
def _wrong_share(table: Floats, posterior: Any, work: Floats) -> float:
    """The error rate of a posterior's transform."""
    _put(work, 0, posterior)
    wrong = _tails(table, work, 0)
    store(work, 0, wrong[0])
    store(work, LANES, wrong[1])
    return work[LANES] if work[0] else 0.5


@_inlined
def _begin_sweep(table: Floats, graph: Any, messages: Floats, sums: Floats) -> None:
    """Turn each edge's message into the sum of the channel and the later edges' messages."""
    for column in range(len(graph.sent)):
        _put(sums, column, _heard(table, graph, column))
    for edge in range(len(graph.columns) - 1, -1, -1):
        later = _get(sums, graph.columns[edge])
        _put(sums, graph.columns[edge], _convolve(later, _get(messages, edge)))
        _put(messages, edge, later)
    for column in range(len(graph.sent)):
        _put(sums, column, _silence())


@_inlined
def _added(total: Any, messages: Floats, following: Indices, edge: int, but: int) -> Any:
    """``total`` and the messages of a column's edges from ``edge`` on, but for one."""
    while edge >= 0:
        if edge != but:
            total = _convolve(total, _get(messages, edge))
        edge = following[edge]
    return total


@cached_njit(nogil=True)
def error_rate(
    graph: Graph, table: Floats, checks: Indices, scales: Indices, in_sweeps: bool
) -> float:
    """The weighted sum of the columns' bit error rates after these checks, for endless Z.

    ``scales`` index those that ``table`` was made for. A transform cannot be divided safely, so the
    other edges' messages are added anew for each edge. ``in_sweeps`` promises whole iterations that
    take the checks first to last; running sums then do that in a time that ignores the degree.
    """
    starts, columns, sent, weights, _ = graph
    messages, sums = _densities(len(columns)), _densities(len(sent))
    inputs, work = _densities(len(sent)), _densities(len(sent))
    first_edges, following = np.full(len(sent), -1), np.empty(len(columns), np.int64)
    for edge in range(len(columns) - 1, -1, -1):
        following[edge], first_edges[columns[edge]] = first_edges[columns[edge]], edge
        _put(messages, edge, _silence())

    for step, check in enumerate(checks):
        if in_sweeps and check == 0:
            _begin_sweep(table, graph, messages, sums)
        first, stop = starts[check], starts[check + 1]
        for edge in range(first, stop):
            column = columns[edge]
            if in_sweeps:
                others = _convolve(_get(messages, edge), _get(sums, column))
            else:
                channel = _heard(table, graph, column)
                others = _added(channel, messages, following, first_edges[column], edge)
            _put(inputs, edge - first, others)
        _meet_others(table, inputs, stop - first, work)
        for edge in range(first, stop):
            column = columns[edge]
            # Nobody needs the message to an uncounted column of degree 1.
            if weights[column] or following[first_edges[column]] >= 0:
                message = _transform(table, scales[step], work, edge - first)
                _put(messages, edge, message)
                if in_sweeps:
                    _put(sums, column, _convolve(_get(sums, column), message))

    total = FLOOR
    for column in range(len(sent)):
        if weights[column]:
            channel = _heard(table, graph, column)
            if in_sweeps:
                posterior = _convolve(_get(sums, column), channel)
            else:
                posterior = _added(channel, messages, following, first_edges[column], -1)
            total += weights[column] * _wrong_share(table, posterior, work)
    return total
