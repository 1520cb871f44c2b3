"""Decoding thresholds by the reciprocal channel approximation (RCA) on the coupled protograph.

Each edge carries one SNR. A bit adds SNRs, and a check adds their reciprocals R(s). Ren et al.,
arXiv:2410.16875, section IV-B, after Chung's thesis (MIT, 2000).
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.analysis.capacity import capacity_limit_db, reciprocal_snr
from esrl.model.codes.code import Code
from esrl.model.codes.coupling import coupled_edges
from esrl.model.support.kernels import cached_njit

ITERATIONS = 1000
STOP_SNR = 30.0
"""The paper's T. A bit with this SNR is wrong with probability 2e-8."""
STEP_DB = 0.002
MAX_DB = 20.0
MAX_ITERATIONS = 100_000
LIMIT_FACTOR, LIMIT_MARGIN_DB = 10, 0.01
"""The iteration limit decided a threshold if so many times the iterations gain this much."""

# R(s) is tabulated against the leading bits of s as a float, which spares a logarithm.
_LOW, _HIGH = 2.0**-44, 64.0
_DROPPED_BITS = 45
_FIRST_INDEX = int(np.float64(_LOW).view(np.int64)) >> _DROPPED_BITS
_STALLED = 1 + 2e-5


@cache
def _table(erasures: bool) -> NDArray[np.float64]:
    """For each stretch of s, the intercept and slope of R."""
    last = int(np.float64(_HIGH).view(np.int64)) >> _DROPPED_BITS
    knots = (np.arange(_FIRST_INDEX, last + 2) << _DROPPED_BITS).view(np.float64)
    # No knowledge must stay exactly none, or a punctured stopping set would grow out of nothing.
    exact = -2 * np.log(-np.expm1(-knots / 2)) if erasures else reciprocal_snr(knots)
    values = np.where(knots < 52, exact, 0)
    slopes = np.diff(values) / np.diff(knots)
    return np.column_stack([values[:-1] - slopes * knots[:-1], slopes])


@cached_njit(nogil=True, inline="always")
def _reciprocal(table: NDArray[Any], snr: float) -> float:
    clipped = np.float64(min(max(snr, _LOW), _HIGH))
    index = np.uint64((clipped.view(np.int64) >> _DROPPED_BITS) - _FIRST_INDEX)
    return table[index, 0] + table[index, 1] * clipped


@cached_njit(nogil=True, fastmath={"contract"})
def _converges(
    table: NDArray[Any], rows: NDArray[Any], columns: NDArray[Any], channel: NDArray[Any],
    iterations: int, batches: int, width: int,
) -> bool:  # fmt: skip
    """Whether the mean over ``batches`` of each of ``width`` columns, tail mixed in, gets there."""
    to_bits, to_checks = np.zeros(len(rows)), np.zeros(len(rows))
    duals = np.zeros(rows.max() + 1)
    totals, previous = channel.copy(), channel.copy()
    for _ in range(iterations):
        duals[:] = 0
        for edge in range(len(rows)):
            to_checks[edge] = _reciprocal(table, totals[columns[edge]] - to_bits[edge])
            duals[rows[edge]] += to_checks[edge]
        totals, previous = previous, totals
        for column in range(len(totals)):
            totals[column] = channel[column]
        for edge in range(len(rows)):
            to_bits[edge] = _reciprocal(table, duals[rows[edge]] - to_checks[edge])
            totals[columns[edge]] += to_bits[edge]
        tail, weakest, moving = 0.0, np.inf, False
        for column in range(batches * width, len(totals)):
            tail += totals[column]
        for column in range(width):
            total = 0.0
            for batch in range(batches):
                total += totals[batch * width + column]
            weakest = min(weakest, total)
        if (weakest * width + tail) / len(totals) > STOP_SNR:
            return True
        for column in range(len(totals)):
            moving |= totals[column] > previous[column] * _STALLED
        if not moving:
            break
    return False


class Evolution:
    """RCA on one protograph, given as edge lists; a row and a column may share several edges.

    Decoding succeeds when every column reaches `STOP_SNR`. With ``average`` = (L, n), the
    paper's modified rule applies instead: each column's mean over the L batches, weighted with
    the mean of the tail.

    With ``erasures`` it is exact density evolution for the channel of `erasure_probability`.
    """

    def __init__(
        self,
        rows: NDArray[Any],
        columns: NDArray[Any],
        sent: NDArray[np.bool_],
        rate: float,
        iterations: int = ITERATIONS,
        average: tuple[int, int] | None = None,
        erasures: bool = False,
    ) -> None:
        # Neighbouring edges that share a node would wait for each other's sums.
        order = np.argsort(np.arange(len(rows)) % 37, kind="stable")
        self._edges = rows[order].astype(np.uint32), columns[order].astype(np.uint32)
        self._sent, self._rate, self._table = sent, rate, _table(erasures)
        self.iterations, self._average = iterations, average or (1, len(sent))

    @classmethod
    def of(cls, code: Code, iterations: int = ITERATIONS, averaged: bool = False) -> "Evolution":
        edges = coupled_edges(code)
        average = (code.coupling_length, code.columns) if averaged else None
        return cls(edges["row"], edges["column"], code.sent_columns, code.rate, iterations, average)

    def converges(self, ebn0_db: float, iterations: int | None = None) -> bool:
        channel = self._sent * (2 * self._rate * 10 ** (ebn0_db / 10))
        limit = iterations or self.iterations
        return _converges(self._table, *self._edges, channel, limit, *self._average)

    def is_limited(self, threshold_db: float | None) -> bool:
        """Whether more iterations would lower this threshold, or find one where there is none."""
        better = MAX_DB if threshold_db is None else threshold_db - LIMIT_MARGIN_DB
        return self.converges(better, LIMIT_FACTOR * self.iterations)

    def threshold_db(self, below: float | None = None) -> float | None:
        """The least Eb/N0 that converges, on a grid of `STEP_DB`; None if none is ``below``."""
        top = round((MAX_DB if below is None else below) / STEP_DB) - 1
        if not self.converges(top * STEP_DB):
            return None
        if below is None:
            guess, stride = round(min(capacity_limit_db(self._rate) + 0.5, MAX_DB) / STEP_DB), 128
        else:
            guess, stride = top - 4, 8
        step = _least(lambda i: i >= top or self.converges(i * STEP_DB), guess, stride)
        return round(step * STEP_DB, 3)


def erasure_probability(ebn0_db: float, rate: float) -> float:
    """That of the erasure channel which stands for an Eb/N0: exp(-s / 2), so that a bit adds s."""
    return float(np.exp(-rate * 10 ** (ebn0_db / 10)))


def _least(holds: Callable[[int], bool], guess: int, stride: int) -> int:
    """The least integer for which a monotone condition holds."""
    side = holds(guess)
    stride = -stride if side else stride
    while holds(guess + stride) == side:
        guess, stride = guess + stride, 2 * stride
    low, high = sorted((guess, guess + stride))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
