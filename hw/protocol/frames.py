"""A decoder's frames as beats, also where ranges of bits are left out.

Such a range leaves no hole: the remaining values of a column close up, and still start a new beat.
A code's fill bits are one more short column after each block.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.protocol.packing import Framing, pack_words, unpack_words
from esrl.model.codes.code import Code

Mask = NDArray[np.bool_]
_NO_BIT = -1


def value_slots(streamed: Mask, size: int, lanes: int) -> Mask:
    """By beat and lane, where the streamed bits of some blocks lie. Each column starts a beat."""
    columns = np.pad(streamed, ((0, 0), (0, -streamed.shape[1] % size))).reshape(-1, size)
    counts = [min(lanes, n - at) for n in columns.sum(axis=1) for at in range(0, n, lanes)]
    return np.arange(lanes) < np.array(counts, int)[:, None]


def _places(code: Code, carried: Mask, lanes: int, fill_bits: int = 0) -> NDArray[np.int64]:
    """By beat and lane, the bit of the codeword that lies there."""
    blocks = code.coupling_length if fill_bits else 1
    bits = np.arange(code.code_bits).reshape(blocks, -1)
    bits = np.pad(bits, ((0, 0), (0, fill_bits)), constant_values=_NO_BIT)
    streamed = carried[bits] | (bits == _NO_BIT)
    slots = value_slots(streamed, code.lifting_size, lanes)
    places = np.full(slots.shape, _NO_BIT)
    places[slots] = bits[streamed]
    return places


def _input_places(framing: Framing, code: Code, arriving: Mask) -> NDArray[np.int64]:
    carried = code.sent_mask & np.repeat(arriving, code.lifting_size)
    return _places(code, carried, framing.sent_lanes, code.fill_bits)


def input_beats(framing: Framing, code: Code, arriving: Mask) -> int:
    """The beats of a transmission that carries the ``arriving`` block columns."""
    if code.irregular_bits:
        return len(_input_places(framing, code, arriving))
    return framing.sent_beats(code, int(arriving.sum()))


def pack_input(
    framing: Framing, code: Code, values: NDArray[Any], bits: int, arriving: Mask
) -> list[int]:
    """That transmission's share of (code_bits) values, as beats. Fill bits are 0."""
    if code.irregular_bits:
        return pack_words(np.append(values, 0)[_input_places(framing, code, arriving)], bits)
    return framing.pack_sent(code, np.reshape(values, (-1, code.lifting_size))[arriving], bits)


def unpack_input(
    framing: Framing, code: Code, beats: Sequence[int], bits: int, arriving: Mask
) -> NDArray[np.int16]:
    """The (block columns, Z) values that a core takes those beats for: 0 for a bit that did not
    come, and the largest value for a shortened one."""
    columns = np.zeros((code.block_columns, code.lifting_size), np.int16)
    if not code.irregular_bits:
        columns[arriving] = framing.unpack_sent(code, beats, bits)
        return columns
    places = _input_places(framing, code, arriving)
    used = places != _NO_BIT
    columns.flat[places[used]] = unpack_words(beats, framing.sent_lanes, bits)[used]
    columns[code.known_mask.reshape(columns.shape)] = (1 << bits - 1) - 1
    return columns


def output_mask(code: Code, shown: int | None) -> Mask:
    """The bits that a decoder sends out: those of each batch's first ``shown`` columns, or else
    of all. Shortened ones are left out."""
    columns = np.ones(code.block_columns, bool)
    if shown is not None:
        numbers = np.arange(code.block_columns)
        columns = (numbers % code.columns < shown) & (numbers < code.coupling_length * code.columns)
    return np.repeat(columns, code.lifting_size) & ~code.known_mask


def pack_output(
    framing: Framing, code: Code, values: NDArray[Any], bits: int, carried: Mask
) -> list[int]:
    """The ``carried`` ones of (frames, code_bits) values as beats, frame after frame."""
    if not code.shortened_bits:
        return framing.pack_message(values[:, carried].reshape(-1, code.lifting_size), bits)
    lanes = np.pad(values, ((0, 0), (0, 1)))[:, _places(code, carried, framing.message_lanes)]
    return pack_words(lanes.reshape(-1, framing.message_lanes), bits)


def unpack_cut_output(
    framing: Framing, code: Code, beats: Sequence[int], bits: int, carried: Mask
) -> NDArray[np.int16]:
    """The values in the beats of one frame of a shortened code, in their order."""
    used = _places(code, carried, framing.message_lanes) != _NO_BIT
    return unpack_words(beats, framing.message_lanes, bits)[used]


def output_beats(framing: Framing, code: Code, carried: Mask) -> int:
    """The beats of a frame's answer."""
    if code.shortened_bits:
        return len(_places(code, carried, framing.message_lanes))
    return framing.message_beats(code, int(carried.sum()) // code.lifting_size)
