"""Frames from random bits to error counts: encoding, the channel and decoding."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.decoding.compiled_rules import FLOAT_LIMIT
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.lanes import Layout, Pool, aligned, batch_groups, pack, unpack
from esrl.model.decoding.row_update import SUM_PRODUCT_LIMIT
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.decoding.vectors import LANES, convert, full, kernel, load, negative, store
from esrl.model.encoding.encoder import Encoder
from esrl.model.link.channels.binary import STATE_WORDS, draw_bits, send_bits, send_bpsk
from esrl.model.link.channels.interleaving import chosen_interleaver, symbol_bits_of
from esrl.model.link.channels.modulation import (
    BINARY_CHANNELS,
    BITS_PER_SYMBOL,
    check_link,
    noise_variance,
    probability_at,
    symbol_gain_db,
)
from esrl.model.link.channels.symbols import SymbolChannel
from esrl.model.support.errors import EsrlError

# Further down, noise could pass 2^22, where rounding by addition stops working.
_MIN_DB, _MAX_DB = -50, 100


@dataclass(frozen=True)
class Outcomes:
    """Per frame: wrong information bits, iterations, and the decoder's parity flag."""

    bit_errors: NDArray[np.int32]
    iterations: NDArray[np.int32]
    satisfied: NDArray[np.bool_]


class _Buffers(NamedTuple):
    words: NDArray[np.uint8]
    channel: NDArray[Any]
    scratch: NDArray[np.uint32]


@kernel
def _count_errors(
    layout: Layout, columns: Any, is_info: Any, words: Any, posteriors: Any, counts: Any
) -> None:
    """Wrong information bits in each lane of each group."""
    for group in range(len(words)):
        total = full(counts, 0)
        for column in columns:
            for at in range(column * layout.stride, column * layout.stride + layout.width, LANES):
                decided = convert(negative(load(posteriors[group], at)), words)
                wrong = (decided ^ load(words[group], at)) & load(is_info, at)
                total = total + convert(wrong, counts)
        store(counts, group * LANES, total)


class Trial:
    """The simulator of one link. It may be used from several threads at once.

    Frame i depends only on the seed, Eb/N0 and i: all decoders of a code see the same bits and
    the same noise. ``erased`` codeword bits are not sent, and cost no energy.
    """

    def __init__(
        self,
        code: Code,
        settings: DecoderSettings | None = None,
        modulation: str = "bpsk",
        channel: str = "awgn",
        erased: range = range(0),
        interleaver: str | None = None,
        fast_noise: bool = False,
    ) -> None:
        check_link(modulation, channel)
        self.encoder, self.decoder = Encoder(code), Decoder(code, settings)
        self.code = code = code.flattened
        self._link, self._layout = (modulation, channel), self.decoder.layout
        self._sent = code.sent_mask.copy()
        if erased and not (
            0 <= erased[0] <= erased[-1] < code.code_bits
            and self._sent[erased].all()
            and len(erased) < code.sent_bits
        ):
            raise EsrlError(f"erased bits {erased[0]} to {erased[-1]} are not among the sent bits")
        self._sent[list(erased)] = False
        self.rate = code.info_bits / (code.sent_bits - len(erased))
        width, self._symbols = BITS_PER_SYMBOL[modulation], None
        interleaver = chosen_interleaver(code, width, interleaver)
        # QPSK over AWGN is BPSK on each axis. Only its noise can tell the two apart.
        if channel == "rayleigh" or width > 2 or (width == 2 and not fast_noise):
            places = symbol_bits_of(code, self._sent, width, interleaver)
            self._symbols = SymbolChannel(self._layout, places, modulation, channel, fast_noise)
        self._sent_columns = np.flatnonzero(code.sent_columns)
        self._unsent = _runs(self._in_lanes(~self._sent).ravel())
        self._known = _runs(self._in_lanes(code.known_mask).ravel())
        self._surest = np.int8(127) if self.decoder.dtype == np.int8 else np.float32(FLOAT_LIMIT)
        is_info = np.zeros(code.code_bits, bool)
        is_info[self.encoder.info_positions] = True
        self._is_info = self._in_lanes(is_info)
        self._info_columns = np.flatnonzero(self._is_info.any(axis=1))
        self._batch = batch_groups(self._layout, code.block_columns)
        self._buffers: Pool[_Buffers] = Pool()

    def run(self, ebn0_db: float, seed: int, first_frame: int, frames: int) -> Outcomes:
        """Simulate ``frames`` frames from number ``first_frame`` on, mostly without the GIL."""
        errors, iterations, satisfied = [], [], []
        for words, channel, wanted in self._batches(ebn0_db, seed, first_frame, frames):
            spent, flags = self._decode(channel)
            errors.append(self._errors(words, channel)[wanted])
            iterations.append(spent[wanted])
            satisfied.append(flags[wanted])
        return Outcomes(
            np.concatenate(errors), np.concatenate(iterations), np.concatenate(satisfied)
        )

    def run_stepwise(
        self, ebn0_db: float, seed: int, first_frame: int, frames: int
    ) -> NDArray[np.int32]:
        """The wrong information bits of the same frames, as (frames, iterations)."""
        parts, limit = [], self.decoder.settings.iterations
        for words, channel, wanted in self._batches(ebn0_db, seed, first_frame, frames):
            spent, history = self.decoder.decode_stepwise(channel)
            errors = np.repeat(self._errors(words, channel)[:, None], limit, axis=1)
            for iteration, signs in enumerate(history):
                running = iteration < spent
                errors[running, iteration] = self._errors(words, signs)[running]
            parts.append(errors[wanted])
        return np.concatenate(parts)

    def _batches(
        self, ebn0_db: float, seed: int, first_frame: int, frames: int
    ) -> Iterator[tuple[NDArray[np.uint8], NDArray[Any], slice]]:
        """Codewords and channel values in whole groups, and which of their frames are wanted."""
        _check(ebn0_db, first_frame, frames)
        together, end = self._layout.frames, first_frame + frames
        groups = range(
            first_frame // together, max(-(-end // together), first_frame // together + 1)
        )
        with self._buffers.lend(self._allocate) as buffers:
            for first in groups[:: self._batch]:
                count, start = min(self._batch, groups.stop - first), first * together
                words, channel = self._send(buffers, ebn0_db, seed, first, count)
                yield words, channel, slice(max(first_frame - start, 0), end - start)

    def _errors(self, words: NDArray[np.uint8], posteriors: NDArray[Any]) -> NDArray[np.int32]:
        """The wrong information bits of each frame."""
        layout, columns = self._layout, self._info_columns
        lanes = np.empty((len(words), LANES // layout.frames, layout.frames), np.int32)
        _count_errors(layout, columns, self._is_info, _flat(words), _flat(posteriors), lanes)
        return lanes.sum(axis=1, dtype=np.int32).ravel()

    def frame(
        self, ebn0_db: float, seed: int, index: int
    ) -> tuple[NDArray[np.uint8], NDArray[Any]]:
        """Rebuild one frame: its K information bits, and the code_bits values that were decoded."""
        messages, channel = self.frames(ebn0_db, seed, [index])
        return messages[0], channel[0]

    def frames(
        self, ebn0_db: float, seed: int, indices: Iterable[int]
    ) -> tuple[NDArray[np.uint8], NDArray[Any]]:
        """`frame` for several, as two arrays. Neighbours that share a group are drawn once."""
        messages, values, together = [], [], self._layout.frames
        with self._buffers.lend(self._allocate) as buffers:
            for group, members in groupby(map(int, indices), lambda index: index // together):
                _check(ebn0_db, group * together, 1)
                words, channel = map(self._frames, self._send(buffers, ebn0_db, seed, group, 1))
                lanes = [index % together for index in members]
                messages.append(words[lanes][:, self.encoder.info_positions])
                values.append(channel[lanes])
        return np.concatenate(messages), np.concatenate(values)

    def _decode(self, channel: NDArray[Any]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        return self.decoder.decode_in_place(channel)

    def _send(
        self, buffers: _Buffers, ebn0_db: float, seed: int, first: int, groups: int
    ) -> tuple[NDArray[np.uint8], NDArray[Any]]:
        """The codewords and channel values of some groups."""
        layout, words, channel = self._layout, buffers.words[:groups], buffers.channel[:groups]
        digest = hashlib.blake2b(f"{seed:d} {float(ebn0_db) + 0.0!r}".encode(), digest_size=16)
        bits_key, noise_key = np.frombuffer(digest.digest(), "<u8")
        draw_bits(layout, bits_key, first, buffers.scratch, self._info_columns, _flat(words))
        for run in self._known:
            _flat(words)[:, run] = 0
        self.encoder.encode_in_place(words)
        self._add_noise(buffers.scratch, words, channel, ebn0_db, noise_key, first)
        for run in self._unsent:
            _flat(channel)[:, run] = 0
        for run in self._known:
            _flat(channel)[:, run] = self._surest
        return words, channel

    def _add_noise(
        self, scratch: Any, words: Any, channel: Any, ebn0_db: float, key: np.uint64, first: int
    ) -> None:
        """Fill ``channel`` for the groups from ``first`` on. Unsent bits may get any value."""
        settings, kind = self.decoder.settings, self._link[1]
        fixed = settings.fixed
        source = (self._layout, key, first, scratch, self._sent_columns, _flat(words))
        if self._symbols:
            self._symbols.send(key, first, words, channel, ebn0_db, self.rate, fixed)
        elif kind in BINARY_CHANNELS:
            send_bits(*source, _flat(channel), *self.binary_values(ebn0_db))
        else:
            variance = noise_variance(ebn0_db, self.rate, "bpsk")
            level = fixed.level(self.rate) if fixed else 2 / variance
            limit = settings.fixed_point.channel_max
            send_bpsk(*source, _flat(channel), level, level**2 * variance, limit)

    def binary_values(self, ebn0_db: float) -> tuple[np.uint64, float, float]:
        """The chance of a flip or an erasure, and what a zero is received as without and with."""
        fixed, kind = self.decoder.settings.fixed, self._link[1]
        probability = probability_at(ebn0_db + symbol_gain_db(self.rate, "bpsk"), kind)
        chance = np.uint64(probability * 2.0**64)
        if kind == "bec":
            return chance, float(fixed.channel_max) if fixed else SUM_PRODUCT_LIMIT, 0.0
        odds = (1 - probability) / max(probability, 1e-300)
        size = fixed.level(self.rate) if fixed else math.log(odds)
        return chance, size, -size

    def _allocate(self) -> _Buffers:
        stride = self._layout.stride
        return _Buffers(
            aligned((self._batch, self.encoder.columns, stride), np.uint8),
            aligned((self._batch, self.code.block_columns, stride), self.decoder.dtype),
            aligned((STATE_WORDS,), np.uint32),
        )

    def _in_lanes(self, flags: NDArray[np.bool_]) -> NDArray[np.uint8]:
        """One flag for each codeword bit, laid out for every frame of a group."""
        layout = self._layout
        group = aligned((1, self.code.block_columns, layout.stride), np.uint8)
        return pack(layout, np.tile(flags, (layout.frames, 1)), group)[0]

    def _frames(self, groups: NDArray[Any]) -> NDArray[Any]:
        frames = np.empty((len(groups) * self._layout.frames, self.code.code_bits), groups.dtype)
        unpack(self._layout, groups[:, : self.code.block_columns], frames)
        return frames


def _check(ebn0_db: float, first_frame: int, frames: int) -> None:
    if not _MIN_DB <= ebn0_db <= _MAX_DB:
        raise EsrlError(f"Eb/N0 is {ebn0_db} dB; use {_MIN_DB} to {_MAX_DB}")
    if not 0 <= first_frame <= first_frame + frames <= 1 << 55:
        raise EsrlError(f"{frames} frames from number {first_frame} on are not within 0 to 2^55")


def _flat(groups: NDArray[Any]) -> NDArray[Any]:
    return groups.reshape(len(groups), -1)


def _runs(flags: NDArray[np.uint8]) -> list[slice]:
    bounds = np.flatnonzero(np.diff(flags, prepend=0, append=0)).tolist()
    return [slice(*run) for run in zip(bounds[::2], bounds[1::2], strict=True)]
