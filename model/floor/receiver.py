"""Frames as a function of their noise, so that the same noise can be decoded at any SNR.

Each code bit has one standard normal number, which is harmful where it is positive. On a binary
channel the bit flips or is erased where that number passes a threshold.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from esrl.model.decoding.compiled_rules import FLOAT_LIMIT
from esrl.model.decoding.settings import Decoded
from esrl.model.link.channels.modulation import BINARY_CHANNELS, noise_variance
from esrl.model.link.link import Link
from esrl.model.support.kernels import cached_njit

Floats = NDArray[np.float32]

# Fixed point takes 0 for bit 0, so the all-zero word would flatter it.
WORDS = 32
_FRAMES_A_DRAW = 16
_SHORT_FRAME = 2048  # bits; overlapping stretches of a shorter one would often fail together


class Frames(NamedTuple):
    """The noise of each frame, and the number of its codeword."""

    noise: Floats
    words: NDArray[np.int64]

    def at(self, chosen: Any) -> "Frames":
        return Frames(self.noise[chosen], self.words[chosen])


class Change(NamedTuple):
    """Frame i keeps ``kept[i]`` of its noise, and gets ``added[i]`` of the ``fresh`` numbers from
    ``offsets[i]`` on. Drawing takes longer than decoding, so long frames' stretches overlap."""

    kept: Floats
    added: Floats
    fresh: Floats
    offsets: NDArray[np.int64]

    @classmethod
    def draw(cls, kept: Any, added: Any, shape: tuple[int, ...], rng: Any) -> "Change":
        frames, bits = shape
        offsets = np.arange(frames) * bits
        if bits > _SHORT_FRAME:
            offsets = rng.integers(bits * -(-frames // _FRAMES_A_DRAW), size=frames)
        fresh = rng.standard_normal(offsets.max() + bits, np.float32)
        kept, added = (np.full(frames, share, np.float32) for share in (kept, added))
        return cls(kept, added, fresh, offsets)


@cached_njit(nogil=True)
def apply_change(noise: Floats, change: Change, frames: NDArray[np.int64]) -> None:
    for frame in frames:
        kept, added, own = change.kept[frame], change.added[frame], noise[frame]
        fresh = change.fresh[change.offsets[frame] :]
        for bit in range(len(own)):
            own[bit] = kept * own[bit] + added * fresh[bit]


@cached_njit(nogil=True)
def _receive(
    frames: Frames, change: Change, signs: NDArray[np.int8], channel: Floats, values: NDArray[Any]
) -> None:
    """``channel`` is a clean 0, the gain of the noise, the noise past which a 0 becomes the next
    entry, the largest value, and a number whose addition rounds."""
    clean, gain, threshold, spoilt = channel[0], channel[1], channel[2], channel[3]
    largest, rounder = channel[4], channel[5]
    for frame in range(len(values)):
        kept, added, own = change.kept[frame], change.added[frame], frames.noise[frame]
        fresh, sign = change.fresh[change.offsets[frame] :], signs[frames.words[frame]]
        received = values[frame]
        for bit in range(len(own)):
            noise = kept * own[bit] + added * fresh[bit]
            value = spoilt if noise > threshold else clean - gain * noise
            value = value if value < largest else largest
            value = value if value > -largest else -largest
            received[bit] = value * np.float32(sign[bit]) + rounder - rounder


@cached_njit(nogil=True)
def _failed(posteriors: NDArray[Any], words: NDArray[np.int64], due: NDArray[np.int8]) -> Any:
    """``due`` is 1 or -1 at each information bit of each codeword, and else 0."""
    failed = np.empty(len(words), np.bool_)
    for frame in range(len(words)):
        decided, signs, wrong = posteriors[frame], due[words[frame]], False
        for bit in range(len(signs)):
            wrong |= (signs[bit] != 0) & ((decided[bit] < 0) != (signs[bit] < 0))
        failed[frame] = wrong
    return failed


class Receiver:
    """The link's channel and decoder for one run, which counts the work that it does."""

    def __init__(self, link: Link, most_frames: int, rng: np.random.Generator) -> None:
        self.link, self._trial, code = link, link.trial(), link.code
        encoder, self._decoder = self._trial.encoder, self._trial.decoder
        self.codewords = encoder.encode(rng.integers(2, size=(WORDS, code.info_bits)))
        self.is_info, sent = np.zeros(code.code_bits, bool), code.sent_mask.copy()
        self.is_info[encoder.info_positions], sent[list(link.erased)] = True, False
        signs = 1 - 2 * self.codewords.astype(np.int8)
        self._signs, self._due = signs * sent, signs * self.is_info
        self._values = np.empty((most_frames, code.code_bits), self._decoder.dtype)
        self._decoded = self._decoder.empty_result(most_frames)
        unchanged = np.ones(most_frames, np.float32), np.zeros(most_frames, np.float32)
        no_noise = np.zeros(code.code_bits, np.float32)
        self._no_change = Change(*unchanged, no_noise, np.zeros(most_frames, np.int64))
        self.frames = self.iterations = 0

    def _channel(self, ebn0_db: float) -> Floats:
        fixed, rate = self._decoder.settings.fixed, self.link.rate
        limits = (fixed.channel_max, 1.5 * 2**23) if fixed else (FLOAT_LIMIT, 0)
        if self.link.channel in BINARY_CHANNELS:
            chance, clean, spoilt = self._trial.binary_values(ebn0_db)
            return np.array([clean, 0, -ndtri(int(chance) / 2**64), spoilt, *limits], np.float32)
        variance = noise_variance(ebn0_db, rate, "bpsk")
        level = fixed.level(rate) if fixed else 2 / variance
        return np.array([level, level * variance**0.5, np.inf, 0, *limits], np.float32)

    def values(self, frames: Frames, ebn0_db: float, change: Change | None = None) -> NDArray[Any]:
        """What the decoder gets. The next call writes over it."""
        values = self._values[: len(frames.words)]
        _receive(frames, change or self._no_change, self._signs, self._channel(ebn0_db), values)
        for first, stop in self.link.code.shortened_bits:
            values[:, first:stop] = (
                np.iinfo(np.int8).max if values.dtype == np.int8 else FLOAT_LIMIT
            )
        return values

    def decode(self, frames: Frames, ebn0_db: float, change: Change | None = None) -> Decoded:
        decoded = self._decoded.part(slice(len(frames.words)))
        self._decoder.decode_into(self.values(frames, ebn0_db, change), decoded, 1)
        self.frames += len(frames.words)
        self.iterations += int(decoded.iterations.sum())
        return decoded

    def fails(self, frames: Frames, ebn0_db: float, change: Change | None = None) -> Any:
        """Which frames end with a wrong information bit, if their noise is so changed."""
        return _failed(self.decode(frames, ebn0_db, change).posteriors, frames.words, self._due)
