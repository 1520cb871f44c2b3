"""The gain that brings LLRs of unknown scale to a fixed-point decoder's input.

A frame that can be decoded carries a little more than K bits of information. So the estimator
finds the scale at which its magnitudes, read as true LLRs, would carry K bits. An erased or deeply
faded bit then adds nothing and a known bit adds one, however many there are and whatever values
stand for them. The magnitudes that are neither tell which rate the frame acts as, and the gain
is that of BPSK over AWGN at this rate. All of it works on a histogram of log magnitudes.
"""

from functools import cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.decoding.settings import FixedPoint
from esrl.model.decoding.vectors import OPTIONS, inline, kernel, store, vector_sources
from esrl.model.support.kernels import cached_njit

# The exponent and the first three bits of a double's mantissa number its bin.
_OCTAVE, _SHIFT = 8, 49
_BINS = 2048 * _OCTAVE
_BIN_OF_ONE = 1023 * _OCTAVE
_LOWEST_SINGLE = (1023 - 127) * _OCTAVE
# True LLRs below 1/16 carry no information, and those above 16 a whole bit.
_REACH = 4 * _OCTAVE
# Empty bins at both ends of the histogram let the tables below lie anywhere on it.
_MARGIN = 2 * _REACH + 8
# A longer frame is sampled, in runs that hold whole symbols of every QAM.
_RUN = 24
_SAMPLE = 64 * _RUN
_load_run, _ = vector_sources(_RUN)
_RATES = np.linspace(0.15, 0.95, 9)
# How far from capacity the calibration takes a decoder to work.
_GAP_DB = 2.0

_STEPS = np.arange(-_REACH, _REACH, dtype=np.float32)
_SIZES = 2 ** (_STEPS / _OCTAVE)
_WRONG = 1 / (1 + np.exp(_SIZES))
_INFORMATION = 1 + _WRONG * np.log2(_WRONG) + (1 - _WRONG) * np.log2(1 - _WRONG)
# The slope of that over log magnitude: how much a bit stands to gain from a better channel.
_WEIGHT = _SIZES**2 * _WRONG * (1 - _WRONG)
_MOMENT = _WEIGHT * _STEPS


class Levels(NamedTuple):
    """For each frame, the LLR that acts as a noiseless symbol, and the rate that it acts as."""

    symbols: NDArray[np.float64]
    rates: NDArray[np.float64]

    def gains(self, fixed: FixedPoint) -> NDArray[np.float64]:
        """Channel values for each unit of the LLRs."""
        return np.interp(self.rates, _RATES, _levels(fixed)) / self.symbols


def find_levels(llrs: NDArray[Any], rate: float) -> Levels:
    """Measure (frames, sent_bits) LLRs of type float32 or float64, for a code of this rate."""
    ones, centres = _measure(_sample(llrs) if llrs.shape[1] > 2 * _SAMPLE else llrs, rate)
    known_centres, known_ones = _calibration()
    octaves = (ones - np.interp(centres, known_centres, known_ones)) / _OCTAVE
    return Levels(2.0 ** octaves.clip(-1000, 1000), np.interp(centres, known_centres, _RATES))


def _sample(llrs: NDArray[Any]) -> NDArray[Any]:
    _copy_runs(llrs, sample := np.empty((len(llrs), _SAMPLE), llrs.dtype))
    return sample


@kernel
def _copy_runs(llrs: Any, sample: Any) -> None:
    apart = llrs.shape[1] // (_SAMPLE // _RUN)
    for frame in range(len(llrs)):
        for run in range(_SAMPLE // _RUN):
            first = run * apart + (apart - _RUN) // 2
            store(sample[frame], run * _RUN, _load_run(llrs[frame], first))


@cache
def _levels(fixed: FixedPoint) -> list[float]:
    return [fixed.level(rate) for rate in _RATES]


@cache
def _calibration() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """What `_measure` finds for symbols of ±1 in AWGN, at each of the rates."""
    noise = np.array([NormalDist().inv_cdf((i + 0.5) / _SAMPLE) for i in range(_SAMPLE)])
    sigmas = np.geomspace(0.3, 3, 40)
    llrs = 2 * (1 + sigmas[:, None] * noise) / sigmas[:, None] ** 2
    losses = np.logaddexp(0, -llrs).mean(axis=1) / np.log(2)
    working = np.interp(1 - _RATES, losses, sigmas) * 10 ** (-_GAP_DB / 20)
    found = [_measure(1 + s * noise[None], r) for s, r in zip(working, _RATES, strict=True)]
    ones, centres = np.array(found)[..., 0].T
    return centres, ones


def _measure(llrs: NDArray[Any], rate: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each frame, the bin of a true LLR of 1, counted from the bin of the number 1; and the
    bin of the magnitudes that matter, counted from there."""
    ones, centres = np.zeros((2, len(llrs)))
    counts, above = np.zeros((2, _BINS + 2 * _MARGIN), np.int32)
    _solve(llrs, rate, np.empty(llrs.shape[1], np.int32), counts, above, ones, centres)
    return ones, centres


@kernel
def _solve(
    llrs: Any, rate: float, bins: Any, counts: Any, above: Any, ones: Any, centres: Any
) -> None:
    for frame in range(len(llrs)):
        low, high, known = _histogram(llrs[frame], bins, counts)
        if low > high:
            continue
        total = 0
        for at in range(high + 2 * _REACH + 1, low - 2, -1):
            total += counts[np.uint64(at)]
            above[np.uint64(at)] = total
        # Known bits alone, or too few others, leave no scale at which the frame carries K bits.
        due = min(max(rate * len(bins) - known, 0.1 * total), 0.99 * total)
        under, more, over, less = low - _REACH, float(total), high + _REACH + 1, 0.0
        while over - under > 1:
            middle = (under + over) >> 1
            carried = above[middle + _REACH] + _weighted(counts, middle, _INFORMATION)
            if carried > due:
                under, more = middle, carried
            else:
                over, less = middle, carried
        part = (more - due) / (more - less)
        ones[frame] = under + part - _MARGIN - _BIN_OF_ONE
        weight = _weighted(counts, under, _WEIGHT)
        centres[frame] = _weighted(counts, under, _MOMENT) / max(weight, 1e-9) - part
        for at in range(low, high + 1):
            counts[np.uint64(at)] = 0


@kernel
def _histogram(values: Any, bins: Any, counts: Any) -> tuple[int, int, int]:
    """Count the finite values other than 0; returns their lowest and highest bin, and how many
    are infinite."""
    # A float32's own bits give its bin in a third of the time, unless it is subnormal.
    low, high, known = _binned(values, bins, np.bool_(values.itemsize == 4))
    if values.itemsize == 4 and low < _LOWEST_SINGLE + _OCTAVE + _MARGIN:
        low, high, known = _binned(values, bins, np.False_)
    for i in range(len(bins)):
        counts[np.uint32(bins[i])] += 1
    return int(low), int(high), int(known)


@inline
def _binned(values: Any, bins: Any, single: bool) -> Any:
    low, high, known = np.int32(_BINS + _MARGIN), np.int32(0), np.int32(0)
    for i in range(len(bins)):
        if single:
            size = np.int32(np.float32(values[i]).view(np.int32) & 0x7FFFFFFF)
            at = np.int32((size >> 20) + _LOWEST_SINGLE)
            zero, infinite = size == 0, size >= 0x7F800000
        else:
            at = np.int32(np.float64(values[i]).view(np.int64) >> _SHIFT & _BINS - 1)
            zero, infinite = at == 0, at >= _BINS - _OCTAVE
        # The rest go to bins of the margin that nothing reads, and not all to one, which is slow.
        counted, place = ~(zero | infinite), np.int32(at + _MARGIN)
        bins[i] = place if counted else np.int32(i & 7)
        low = min(low, place if counted else np.int32(_BINS + _MARGIN))
        high = max(high, place if counted else np.int32(0))
        known = np.int32(known + infinite)
    return low, high, known


@cached_njit(nogil=True, fastmath=True, **OPTIONS)
def _weighted(counts: Any, middle: int, table: Any) -> float:
    total = np.float32(0)
    for i in range(2 * _REACH):
        total += np.float32(counts[np.uint64(middle - _REACH + i)]) * table[i]
    return float(total)
