"""QAM and fading at the decoder's pace: `modulation.transmit`, a vector at a time.

A *value* is one axis of one symbol. A group's bits are sorted into *planes*: plane d holds bit d
of the label of every value, frame after frame. The arithmetic is in double precision, so that the
LLRs round to the same float32 as those of `transmit`, from the same noise. That noise is
NumPy's, unless the fast noise of the vector lanes is asked for.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from esrl.model.decoding.elementary import ROUNDER, ROUNDER_DOUBLE, exp_double, log_ratio
from esrl.model.decoding.lanes import Layout, Pool, aligned, pack, unpack
from esrl.model.decoding.settings import FixedPoint
from esrl.model.decoding.vectors import (
    convert,
    fma,
    inline,
    keep_loops,
    kernel,
    magnitude,
    mask_bits,
    maximum,
    minimum,
    signed,
    sqrt,
    store,
    vector_sources,
    view,
    zipped,
)
from esrl.model.link.channels.binary import STATE_WORDS, fill_from_lanes, seed_lanes
from esrl.model.link.channels.generator import (
    NORMAL_LAYERS,
    draw_flags,
    draw_normals,
    draw_powers,
    seeded,
)
from esrl.model.link.channels.interleaving import FILLER
from esrl.model.link.channels.modulation import axis_levels, llr_unit, noise_variance

LANES = 16
load, full = vector_sources(LANES)
_load_pair, _ = vector_sources(2)

# Values whose noise is drawn at a time, so that it is still in the first cache when it is used.
_CHUNK = 1024
# The likeliest level weighs e^_PEAK, and none less than e^-_RANGE of that, which keeps an LLR
# finite. No product of two such numbers is subnormal.
_PEAK, _RANGE = 350.0, 700.0
_FLOOR = math.exp(_PEAK - _RANGE)
_ROUNDER_BITS = int(np.float32(ROUNDER).view(np.int32))


class _Signal(NamedTuple):
    """``spacing`` is half the distance between levels, in noise of unit variance. Fixed point
    brings an LLR of ``unit`` to ``level``, and clips at ``limit``."""

    axes: int
    fading: bool
    fast_noise: bool
    spacing: float
    unit: np.float32
    level: np.float32
    limit: int


class _Memory(NamedTuple):
    pool: NDArray[np.int64]
    noise: NDArray[np.float64]
    powers: NDArray[np.float64]
    weights: NDArray[np.float64]
    lanes: NDArray[np.uint32]


class SymbolChannel:
    """Sends groups of codewords. ``places`` are those of `symbol_bits_of`."""

    def __init__(
        self,
        layout: Layout,
        places: NDArray[np.int64],
        modulation: str,
        channel: str,
        fast_noise: bool = False,
    ) -> None:
        self._layout, self._link, self._fast_noise = layout, (modulation, channel), bool(fast_noise)
        symbols, width = places.shape
        self._axes = min(width, 2)
        # (depth, values of a frame)
        by_depth = places.reshape(symbols, -1, self._axes).transpose(1, 0, 2)
        order = by_depth.reshape(len(by_depth), -1)
        self._count = order.shape[1] * layout.frames
        self._shape = len(order), self._count + -self._count % LANES
        at = np.arange(len(order))[:, None] * self._shape[1] + np.arange(order.shape[1])
        in_labels = at.reshape(len(at), symbols, -1).transpose(1, 0, 2).reshape(places.shape)
        frames = np.arange(layout.frames)[:, None] * order.shape[1]
        self._fillers = (frames + in_labels[places == FILLER]).ravel()
        self._moves = _Moves.between(order[order != FILLER], at[order != FILLER], order.shape[1])
        self._memories: Pool[_Memory] = Pool()

    def send(
        self,
        key: np.uint64,
        first_group: int,
        words: NDArray[np.uint8],
        channel: NDArray[Any],
        ebn0_db: float,
        rate: float,
        fixed: FixedPoint | None,
    ) -> None:
        """Fill ``channel`` for ``words``. Both lie in the layout; unsent bits get any value."""
        layout, (modulation, fading) = self._layout, self._link
        spacing = np.abs(axis_levels(modulation)).min()
        signal = _Signal(
            self._axes,
            fading != "awgn",
            self._fast_noise,
            spacing / math.sqrt(noise_variance(ebn0_db, rate, modulation)),
            np.float32(llr_unit(ebn0_db, rate, *self._link) if fixed else 1),
            np.float32(fixed.level(rate) if fixed else 1),
            fixed.channel_max if fixed else 0,
        )
        shape = len(words) * layout.frames, channel.shape[1] * layout.width // layout.frames
        bits, values = np.empty(shape, np.uint8), np.empty(shape, channel.dtype)
        unpack(layout, words[:, : channel.shape[1]], bits)
        with self._memories.lend(self._allocate) as memory:
            planes = self._planes(np.uint8), self._planes(channel.dtype)
            rest = self._moves, self._fillers, NORMAL_LAYERS, memory, *planes
            _send(signal, key, first_group, layout.frames, bits, values, *rest)
        pack(layout, values, channel)

    def _planes(self, dtype: DTypeLike) -> NDArray[Any]:
        return np.empty(math.prod(self._shape), dtype)

    def _allocate(self) -> _Memory:
        size = _CHUNK if self._fast_noise or self._link[1] == "awgn" else self._shape[1]
        noise, powers = (aligned((size + LANES,), np.float64) for _ in range(2))
        weights = aligned((LANES << self._shape[0],), np.float64)
        return _Memory(
            np.zeros(8, np.int64), noise, powers, weights, aligned((STATE_WORDS,), np.uint32)
        )


class _Moves(NamedTuple):
    """Where a frame's sent bits lie in the planes, each of which has ``values`` of a frame.

    A long run is a row (bit, place, length). Runs of two, and all other bits, are two rows each:
    their bits and their places.
    """

    runs: NDArray[np.int64]
    pairs: NDArray[np.uint32]
    singles: NDArray[np.uint32]
    values: int

    @classmethod
    def between(cls, bits: NDArray[Any], places: NDArray[Any], values: int) -> "_Moves":
        broken = (np.diff(bits, prepend=-2) != 1) | (np.diff(places, prepend=-2) != 1)
        starts = np.flatnonzero(broken)
        lengths = np.diff(starts, append=len(bits))
        long = lengths >= LANES
        runs = np.stack([bits[starts], places[starts], lengths], axis=1)[long]
        each, single = np.stack([bits, places], axis=1).astype(np.uint32), ~long & (lengths != 2)
        pairs, singles = each[starts[lengths == 2]], each[np.repeat(single, lengths)]
        return cls(runs, pairs.T.copy(), singles.T.copy(), values)


@inline
def _move(moves: _Moves, source: Any, target: Any, side: int) -> None:
    """From a frame's bits to its part of the planes if ``side`` is 0, and back if it is 1."""
    for run in range(len(moves.runs)):
        here, there, length = moves.runs[run, side], moves.runs[run, 1 - side], moves.runs[run, 2]
        for at in range(0, length - LANES, LANES):
            store(target, there + at, load(source, here + at))
        store(target, there + length - LANES, load(source, here + length - LANES))
    pairs, singles = moves.pairs, moves.singles
    for at in range(pairs.shape[1]):
        store(target, pairs[1 - side, at], _load_pair(source, pairs[side, at]))
    for at in range(singles.shape[1]):
        target[singles[1 - side, at]] = source[singles[side, at]]


@kernel
def _send(
    signal: _Signal,
    key: Any,
    first_group: int,
    frames: int,
    bits: Any,
    values: Any,
    moves: _Moves,
    fillers: Any,
    layers: Any,
    memory: _Memory,
    labels: Any,
    llrs: Any,
) -> None:
    count = moves.values * frames
    plane = count + -count % LANES
    for group in range(len(bits) // frames):
        for frame in range(frames):
            _move(moves, bits[group * frames + frame], labels[frame * moves.values :], np.int64(0))
        state = draw_flags(seeded(key, first_group + group, memory.pool), labels, fillers)
        if signal.fast_noise:
            seed_lanes(key, first_group + group, memory.lanes)
        # NumPy's stream has all of a group's noise before its fading.
        chunk = count if signal.fading and not signal.fast_noise else _CHUNK
        for first in range(0, count, chunk):
            size = min(chunk, count - first)
            symbols = size // signal.axes * signal.fading
            if signal.fast_noise:
                fill_from_lanes(memory.lanes, memory.noise, size, np.True_)
                fill_from_lanes(memory.lanes, memory.powers, symbols, np.False_)
            else:
                state = draw_normals(state, layers, memory.noise, size)
                draw_powers(state, memory.powers, symbols)
            _receive(signal, memory, labels, llrs, plane, first, size)
        for frame in range(frames):
            _move(moves, llrs[frame * moves.values :], values[group * frames + frame], np.int64(1))


@kernel
def _receive(
    signal: _Signal, memory: _Memory, labels: Any, llrs: Any, plane: int, first: int, size: int
) -> None:
    """The values from ``first`` on, whose noise and fading lie at the start of the memory."""
    depth, spacing = len(labels) // plane, full(np.float64, signal.spacing)
    if depth == 1 and not signal.fading:
        for at in range(0, size, LANES):
            seen = _signed(spacing, labels, first + at) + load(memory.noise, at)
            _put(signal, llrs, first + at, seen * (2 * signal.spacing))
        return
    for at in range(0, size, LANES):
        step = spacing
        if signal.fading:
            power = load(memory.powers, at >> signal.axes - 1)
            step = sqrt(zipped(power, power)[0] if signal.axes == 2 else power) * spacing
        level = _signed(full(np.float64, 1), labels, (depth - 1) * plane + first + at)
        for bit in range(depth - 2, -1, -1):
            level = _signed((1 << depth - 1 - bit) - level, labels, bit * plane + first + at)
        seen = step * level + load(memory.noise, at)
        if depth == 1:
            _put(signal, llrs, first + at, (step + step) * seen)
        else:
            # The sign of a value matters to its first bit alone.
            _weigh(memory.weights, 1 << depth, step, magnitude(seen), min(size - at, LANES))
            _demap(signal, memory.weights, llrs, plane, first + at, depth, seen)


@inline
def _signed(size: Any, labels: Any, at: int) -> Any:
    return size ^ view(convert(load(labels, at), np.uint64) << 63, np.float64)


@inline
def _weigh(weights: Any, count: int, step: Any, size: Any, lanes: int) -> None:
    """The likelihood of each level, from the highest down, for a value of ``size`` above 0."""
    keep_loops()
    half = minimum(size / (step + step), count // 2 - 0.5)
    nearest = size - step * fma(half - 0.5 + ROUNDER_DOUBLE - ROUNDER_DOUBLE, 2, 1)
    peak, above = fma(0.5 * nearest, nearest, _PEAK), size - step * (count - 1)
    first, fall = peak - 0.5 * above * above, -2 * step * (above + step)
    bend = -4 * step * step
    if mask_bits(minimum(first, fma(bend, count, fall)) < _PEAK - _RANGE) & (1 << lanes) - 1:
        for level in range(count):
            distance = size - step * (count - 1 - 2 * level)
            exponent = maximum(peak - 0.5 * distance * distance, _PEAK - _RANGE)
            store(weights, level * LANES, exp_double(exponent))
        return
    # The exponents lie on a parabola, so two products a level take the place of an exponential.
    weight, ratio, change = exp_double(first), exp_double(fall), exp_double(bend)
    for level in range(count):
        store(weights, level * LANES, weight)
        weight, ratio = maximum(weight * ratio, _FLOOR), ratio * change


@inline
def _demap(
    signal: _Signal, weights: Any, llrs: Any, plane: int, at: int, depth: int, seen: Any
) -> None:
    """Log-MAP, from the weights of all levels."""
    keep_loops()
    # Neighbours differ in the last bit, which runs 1, 0, 0, 1; the first bit runs 0, 1.
    for bit in range(depth - 1, 0, -1):
        zero = one = full(np.float64, 0)
        for four in range(0, (2 << bit) * LANES, 4 * LANES):
            a, b = load(weights, four), load(weights, four + LANES)
            c, d = load(weights, four + 2 * LANES), load(weights, four + 3 * LANES)
            zero, one = zero + (b + c), one + (a + d)
            store(weights, four >> 1, a + b)
            store(weights, (four >> 1) + LANES, c + d)
        _put(signal, llrs, bit * plane + at, log_ratio(zero, one))
    _put(signal, llrs, at, signed(log_ratio(load(weights, 0), load(weights, LANES)), seen, 1))


@inline
def _put(signal: _Signal, llrs: Any, at: int, exact: Any) -> None:
    value = convert(exact, np.float32)
    if isinstance(llrs[0], np.float32):
        store(llrs, at, value + 0)  # The decoder would read -0.0 as bit 1.
    else:
        clipped = minimum(maximum(value / signal.unit * signal.level, -signal.limit), signal.limit)
        whole = view(clipped + ROUNDER, np.int32) - _ROUNDER_BITS
        # Saturating to a byte is the one narrowing that x86 does in an instruction.
        store(llrs, at, convert(minimum(maximum(whole, -128), 127), np.int8))
