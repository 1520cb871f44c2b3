"""From LLRs to decoded frames: the gain, further tries for faded frames, and the evidence."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.decoding.check_rules import MinSum
from esrl.model.decoding.frames import checked_llrs
from esrl.model.decoding.gain import find_levels
from esrl.model.decoding.lanes import batch_groups
from esrl.model.decoding.settings import Decoded
from esrl.model.decoding.vectors import kernel
from esrl.model.support.errors import EsrlError
from esrl.model.support.kernels import cached_njit
from esrl.model.support.workers import available_cores

if TYPE_CHECKING:
    from esrl.model.decoding.decoder import Decoder

# A channel value below this has lost much to rounding.
_WEAK = 2.5
# Further tries bring the median of the weak values to these channel values.
_WEAK_LEVELS = (1.8, 3.5, 1.1, 0.6, 7.0)
# Keeps the sums of infinite LLRs comparable.
_CERTAIN = 1e6
# One value up to this size, repeated through a frame, stands for erased bits.
_TINY = 0.01
# Floating-point min-sum needs no gain while the LLRs are this far inside float32, and a gain
# within it needs no float64.
_FLOAT_RANGE = 1e20

_matrix = lru_cache(maxsize=2)(parity_check_matrix)


@dataclass(frozen=True)
class Reception:
    """``channel`` holds the (frames, code_bits) values that gave the result, if they are kept."""

    decoded: Decoded
    channel: NDArray[Any]

    def put(self, frames: Any, other: "Reception", chosen: Any) -> None:
        """Replace some frames with the ``chosen`` ones of another reception."""
        self.channel[frames] = other.channel[chosen]
        for name, values in vars(self.decoded).items():
            values[frames] = getattr(other.decoded, name)[chosen]


def check_scale(gain: float | None, positive: int) -> None:
    if positive not in (0, 1):
        raise EsrlError(f"positive = {positive}; use the bit that a positive LLR means, 0 or 1")
    if gain is not None and not 0 < gain < math.inf:
        raise EsrlError(f"gain = {gain}; use a finite value above 0")


def receive(
    decoder: "Decoder",
    llrs: NDArray[Any],
    workers: int | None = None,
    gain: float | None = None,
    positive: int = 0,
    *,
    keep_channel: bool = False,
) -> Reception:
    """`Decoder.decode_llrs` for LLRs whose shape and type have been checked."""
    check_scale(gain, positive)
    code, frames, group = decoder.code, len(llrs), decoder.layout.frames
    workers = workers or available_cores()
    most = batch_groups(decoder.layout, code.block_columns)
    batch = min(most, -(-frames // (workers * group)) or 1) * group
    whole = Reception(
        decoder.empty_result(frames),
        np.empty((frames, code.code_bits * keep_channel), decoder.dtype),
    )

    def receive_batch(first: int) -> None:
        part = slice(first, first + batch)
        decoded, sign = whole.decoded.part(part), 1 - 2 * positive
        if (channel := _receive(decoder, llrs[part], gain, sign, decoded)) is None:
            checked_llrs(llrs[part], code, first)
        elif keep_channel:
            whole.channel[part] = channel

    if workers == 1 or frames <= batch:
        for first in range(0, frames, batch):
            receive_batch(first)
    else:
        with ThreadPoolExecutor(workers) as threads:
            list(threads.map(receive_batch, range(0, frames, batch)))
    return whole


def _receive(
    decoder: "Decoder", llrs: NDArray[Any], gain: float | None, sign: int, decoded: Decoded
) -> NDArray[Any] | None:
    """Fill in ``decoded``, and return its channel values; None if an LLR is NaN."""
    code, settings = decoder.code, decoder.settings
    llrs = np.ascontiguousarray(llrs, np.float32 if llrs.itemsize <= 4 else np.float64)
    levels = find_levels(llrs, code.rate)
    if settings.fixed:
        found = levels.gains(settings.fixed)
        gains = sign * (found if gain is None else np.full(len(llrs), float(gain)))
        channel, faded, has_nan = _quantised(decoder, llrs, gains)
        if has_nan:
            return None
        result = _decode(decoder, channel, decoded)
        if gain is None and len(again := np.flatnonzero(faded)):
            _try_again(decoder, llrs, gains, result, again)
    else:
        if np.isnan(llrs.min(initial=0)):
            return None
        gains = np.full(len(llrs), float(sign * (gain or 1)))
        if gain is None and settings.rule == MinSum():
            extreme = np.abs(np.log(levels.symbols)) > math.log(_FLOAT_RANGE)
            gains[extreme] /= levels.symbols[extreme]
        with np.errstate(over="ignore"):
            scaled = (llrs * gains[:, None] if (gains != 1).any() else llrs).astype(np.float32)
        result = _decode(decoder, code.depuncture(scaled), decoded)
    # Only a frame whose scale is tiny can have been decoded from such values.
    for frame in np.flatnonzero(decoded.satisfied & (levels.symbols < 10 * _TINY)):
        decoded.satisfied[frame] = evidence(llrs[frame]) >= code.info_bits
    return result.channel


def channel_values(decoder: "Decoder", llrs: NDArray[np.float64]) -> NDArray[Any]:
    """The decoder's input for true LLRs. Fixed point finds a gain for each frame."""
    if fixed := decoder.settings.fixed:
        return _quantised(decoder, llrs, find_levels(llrs, decoder.code.rate).gains(fixed))[0]
    return decoder.input_values(decoder.code.depuncture(llrs))


def evidence(llrs: NDArray[Any]) -> int:
    """How many of a frame's LLRs say anything."""
    said = llrs[llrs != 0]
    weakest = said[np.abs(said).argmin()] if len(said) else 0
    # The factor allows for the rounding of float32.
    erased = abs(weakest) <= _TINY * 1.001 and -weakest not in said
    return int(np.sum(said != weakest)) if erased else len(said)


def _decode(decoder: "Decoder", channel: NDArray[Any], decoded: Decoded) -> Reception:
    decoder.decode_into(channel, decoded, workers=1)
    # A bit that nothing is known of reads as 0, and zeros satisfy every check.
    doubtful = np.flatnonzero(decoded.satisfied & _has_zeros(decoded.posteriors))
    unknown = (decoded.posteriors[doubtful] == 0) & (channel[doubtful] == 0)
    decoded.satisfied[doubtful] = ~unknown.any(axis=1)
    return Reception(decoded, channel)


def _quantised(
    decoder: "Decoder", llrs: NDArray[Any], gains: NDArray[np.float64]
) -> tuple[NDArray[np.int8], NDArray[np.bool_], bool]:
    """Channel values, which frames have a cluster of weak ones, and whether an LLR is NaN."""
    unsent, runs = _placement(decoder.code)
    if np.abs(np.log(np.abs(gains))).max() > math.log(_FLOAT_RANGE):
        llrs = llrs.astype(np.float64, copy=False)
    channel, counts = (
        np.empty((len(llrs), len(unsent)), np.int8),
        np.empty((len(llrs), 3), np.int32),
    )
    bounds = np.array([decoder.settings.fixed_point.channel_max, _WEAK, 2 * _WEAK], llrs.dtype)
    _quantise(llrs, gains.astype(llrs.dtype), bounds, runs, unsent, channel, counts)
    weak, small, nans = counts.T
    # Noise alone puts about as many values just above the weak ones as among them.
    return channel, weak > 1.5 * (small - weak) + 2 * np.sqrt(small), bool(nans.any())


def _try_again(
    decoder: "Decoder",
    llrs: NDArray[Any],
    gains: NDArray[np.float64],
    best: Reception,
    frames: NDArray[np.int64],
) -> None:
    """Decode faded frames at higher gains until two tries give the same codeword.

    A channel value cannot hold both the strong and the weak bits of a deep fade, and which of
    them the code needs depends on where the fade lies. Only decoding can tell. One codeword
    is not enough, since the fade may cover all that it differs in from a likelier one. The result
    that is kept fails the fewest checks, and then contradicts the LLRs least.
    """
    code, posteriors = decoder.code, best.decoded.posteriors[frames]
    llrs, gains = llrs[frames], gains[frames]
    with np.errstate(over="ignore"):
        scaled = (llrs * gains[:, None]).clip(-_CERTAIN, _CERTAIN).astype(np.float32)
    sizes = np.sort(np.abs(scaled), axis=1)
    middle = (np.sum(sizes == 0, axis=1) + np.sum(sizes < _WEAK, axis=1)) // 2
    weak = sizes[np.arange(len(frames)), np.minimum(middle, sizes.shape[1] - 1)].clip(1e-6)
    failed = _failed_checks(code, posteriors, best.channel[frames])
    against, due = _contradicted(code, posteriors, scaled), np.arange(len(frames))
    for factors in (*(level / weak for level in _WEAK_LEVELS), np.full(len(frames), 2.0)):
        channel = _quantised(decoder, llrs[due], (gains * np.maximum(factors, 1))[due])[0]
        tried = _decode(decoder, channel, decoder.empty_result(len(due)))
        now = _failed_checks(code, tried.decoded.posteriors, tried.channel)
        cost = _contradicted(code, tried.decoded.posteriors, scaled[due])
        better = (now < failed[due]) | ((now == failed[due]) & (cost < against[due]))
        agreed = (now == 0) & (failed[due] == 0) & (cost == against[due])
        best.put(frames[due[better]], tried, better)
        failed[due[better]], against[due[better]] = now[better], cost[better]
        if not len(due := due[~agreed]):
            return


def _failed_checks(code: Code, posteriors: NDArray[Any], channel: NDArray[Any]) -> NDArray[Any]:
    """A bit of which nothing is known counts as one more."""
    syndromes = _matrix(code) @ np.ascontiguousarray((posteriors < 0).T).view(np.uint8) & 1
    return syndromes.sum(axis=0, dtype=np.int64) + np.sum((posteriors | channel) == 0, axis=1)


def _contradicted(code: Code, posteriors: NDArray[Any], llrs: NDArray[Any]) -> NDArray[Any]:
    """The summed magnitudes of the LLRs that the decisions go against."""
    return np.sum(np.abs(llrs) * (code.puncture(posteriors < 0) != (llrs < 0)), axis=1)


@lru_cache(maxsize=8)
def _placement(code: Code) -> tuple[NDArray[np.int8], NDArray[np.int64]]:
    """The channel values of a frame with no LLRs, and (first LLR, first bit, length) of each run
    of sent bits. An empty run marks the end."""
    bits = np.flatnonzero(code.sent_mask)
    starts = np.flatnonzero(np.diff(bits, prepend=-2) != 1)
    runs = np.stack([starts, bits[starts], np.diff(starts, append=len(bits))], axis=1)
    runs = np.vstack([runs, [len(bits), code.code_bits, 0]])
    return code.depuncture(np.zeros(code.sent_bits, np.int8)), runs


@cached_njit(nogil=True)
def _has_zeros(values: NDArray[Any]) -> NDArray[np.bool_]:
    found = np.empty(len(values), np.bool_)
    for frame in range(len(values)):
        row, zero = values[frame], False
        for i in range(len(row)):
            zero |= row[i] == 0
        found[frame] = zero
    return found


@kernel
def _quantise(
    llrs: Any, gains: Any, bounds: Any, runs: Any, unsent: Any, channel: Any, counts: Any
) -> None:
    """Clips at the first bound. Also counts, for each frame, the values above 0 that lie below
    each of the other two, and the NaNs. All of it stays 32 bits wide, for the vectoriser."""
    limit, low, high = bounds[0], bounds[1], bounds[2]
    for frame in range(len(llrs)):
        gain, done = gains[frame], 0
        zeros = weak = small = nans = np.int32(0)
        for run in range(len(runs)):
            for i in range(np.uint64(done), np.uint64(runs[run, 1])):
                channel[frame, i] = unsent[i]
            source, target = llrs[frame, runs[run, 0] :], channel[frame, runs[run, 1] :]
            for i in range(runs[run, 2]):
                value = source[i] * gain
                zeros, nans = np.int32(zeros + (value == 0)), np.int32(nans | (value != value))
                weak = np.int32(weak + (abs(value) < low))
                small = np.int32(small + (abs(value) < high))
                value = value if value > -limit else -limit
                target[i] = np.int32(np.rint(value if value < limit else limit))
            done = runs[run, 1] + runs[run, 2]
        counts[frame, 0], counts[frame, 1], counts[frame, 2] = weak - zeros, small - zeros, nans
