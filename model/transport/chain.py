"""The 5G NR shared channel from a transport block to coded bits, and back with soft combining."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esrl.model.codes.nr import nr_code
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.frames import check_signed
from esrl.model.decoding.llr_input import evidence, receive
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError
from esrl.model.support.kernels import cached_njit
from esrl.model.transport.rate_matching import (
    CodeBlock,
    Transmission,
    block_groups,
    sent_positions,
)
from esrl.model.transport.segmentation import BlockFormat

DEFAULT_SETTINGS = DecoderSettings(algorithm="nms", iterations=25)
# Fewer than these are decoded in about the time that it takes to start threads.
_THREADED_LLRS = 1 << 19


@lru_cache(maxsize=16)
def block_encoder(base_graph: int, lifting_size: int, rows: int) -> Encoder:
    return Encoder(nr_code(base_graph, lifting_size).pruned(rows))


@lru_cache(maxsize=16)
def _decoder(base_graph: int, lifting_size: int, rows: int, settings: DecoderSettings) -> Decoder:
    return Decoder(nr_code(base_graph, lifting_size).pruned(rows), settings)


def _vector(given: ArrayLike, length: int, name: str) -> np.ndarray:
    values = np.asarray(given)
    if values.shape != (length,) or values.dtype.kind not in "biuf":
        raise EsrlError(
            f"the {name} are {values.dtype} of shape {values.shape}; give {length} numbers"
        )
    return values


def transmit(bits: ArrayLike, form: BlockFormat, transmission: Transmission) -> NDArray[np.uint8]:
    """The G coded bits of a transport block, before scrambling.

    Args:
        bits: The A bits of the transport block.
        form: Its `TransportFormat`, or the `CodeBlockFormat` of a single code block.
        transmission: What this transmission carries of it.
    """
    blocks = form.segment(checked_message(bits, form))
    groups = block_groups(form, transmission)
    return np.concatenate([encode_blocks(block, blocks[rows]).ravel() for block, rows in groups])


def checked_message(bits: ArrayLike, form: BlockFormat) -> NDArray[np.uint8]:
    message = _vector(bits, form.size, "bits")
    if (wrong := (message != 0) & (message != 1)).any():
        raise EsrlError(f"bit {wrong.argmax()} is {message[wrong.argmax()]}; use 0 or 1")
    return message.astype(np.uint8, copy=False)


def encode_blocks(block: CodeBlock, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """(blocks, K') bits, each row with its CRC, to the (blocks, E) bits that are sent."""
    messages, positions = np.zeros((len(bits), block.code.info_bits), np.uint8), block.positions()
    messages[:, : block.block_bits] = bits
    rows = block.rows_through(positions.max(initial=0))
    words = block_encoder(block.base_graph, block.lifting_size, rows).encode(messages)
    return words.take(positions, axis=1)


@cached_njit(nogil=True)
def _add(sums: NDArray[Any], positions: NDArray[Any], values: NDArray[Any]) -> None:
    for block in range(len(sums)):
        for i in range(len(positions)):
            sums[block, np.uint64(positions[i])] += values[block, i]


@cached_njit(nogil=True)
def _columns_in_use(llrs: NDArray[Any], size: int) -> int:
    """The number of columns up to the last that has a value other than 0 in any block."""
    for column in range(llrs.shape[1] // size, 1, -1):
        for block in range(len(llrs)):
            values, found = llrs[block, (column - 1) * size :], False
            for i in range(size):
                found |= values[i] != 0
            if found:
                return column
    return 1


@dataclass(frozen=True)
class Received:
    """The A bits, whether to acknowledge them, and whether each code block passed its CRC.

    A block with no CRC passes if the decoder confirms it as a codeword.
    """

    bits: NDArray[np.uint8]
    ok: bool
    blocks_ok: NDArray[np.bool_]


class Receiver:
    """The soft buffer of one transport block. Make a new one for new data.

    ``llrs`` holds the sum so far for each bit of the C whole codewords, infinite at filler bits.

    Args:
        form: Its `TransportFormat`, or the `CodeBlockFormat` of a single code block.
        settings: The decoder; floating-point min-sum with up to 25 iterations by default.
    """

    def __init__(self, form: BlockFormat, settings: DecoderSettings = DEFAULT_SETTINGS) -> None:
        self.form, self.settings = form, settings
        self.llrs = np.zeros((form.blocks, form.code.code_bits))
        self.llrs[:, form.block_bits : form.code.info_bits] = np.inf
        self._blocks = np.zeros((form.blocks, form.block_bits), np.uint8)
        self._passed = np.zeros(form.blocks, bool)

    def combine(self, llrs: ArrayLike, transmission: Transmission) -> None:
        """Add the G LLRs of one transmission, positive for bit 0."""
        values = _vector(llrs, transmission.coded_bits, "LLRs")
        finite = np.isfinite(values).all()
        if not finite and (lost := np.isnan(values)).any():
            raise EsrlError(f"LLR {lost.argmax()} is NaN")
        check_signed(values)
        groups = block_groups(self.form, transmission)
        longest = groups[-1][0]
        if not finite or longest.coded_bits > len(longest.ring()):
            self._combine_with_care(values, transmission)
            return
        values = np.ascontiguousarray(values, float)
        for block, numbers in groups:
            part, values = np.split(values, [len(numbers) * block.coded_bits])
            sums = self.llrs[numbers.start : numbers.stop]
            _add(sums, block.positions(), part.reshape(len(numbers), -1))

    def _combine_with_care(self, values: NDArray[Any], transmission: Transmission) -> None:
        """Repeated bits are summed first, and certainties that clash change nothing."""
        positions = sent_positions(self.form, transmission)
        with np.errstate(invalid="ignore"):
            total = self.llrs.ravel() + np.bincount(positions, values, self.llrs.size)
        if (clash := np.isnan(total[positions])).any():
            raise EsrlError(f"LLR {clash.argmax()} is of a bit that is certain to be both 0 and 1")
        self.llrs = total.reshape(self.llrs.shape)

    def decode(self) -> Received:
        """Decode the code blocks that have not yet passed their CRC."""
        form, code, size = self.form, self.form.code, self.form.lifting_size
        if len(pending := np.flatnonzero(~self._passed)):
            # A row whose own parity column was never sent can say nothing.
            columns = _columns_in_use(self.llrs, size)
            rows = max(int(columns) - (code.columns - code.rows), code.min_rows)
            decoder = _decoder(form.base_graph, size, rows, self.settings)
            chosen = pending if len(pending) < form.blocks else slice(None)
            llrs = self.llrs[chosen, 2 * size : decoder.code.code_bits]
            workers = None if llrs.size > _THREADED_LLRS else 1
            decoded = receive(decoder, llrs, workers).decoded
            posteriors = decoded.posteriors[:, : form.block_bits]
            self._blocks[pending] = blocks = (posteriors < 0).view(np.uint8)
            self._passed[pending] = ~form.block_crc.parity(blocks).any(axis=1)
            # Knowing nothing reads as all zeros, which would pass any CRC.
            for at in np.flatnonzero(~blocks.any(axis=1)):
                known = evidence(self.llrs[pending[at]]) >= code.info_bits
                self._passed[pending[at]] = known and posteriors[at].all()
            if not form.block_crc.length:
                self._passed[pending] &= decoded.satisfied
        bits, holds = form.join(self._blocks)
        result = Received(bits, holds and bool(self._passed.all()), self._passed.copy())
        if self._passed.all() and not holds:
            # Some code block passed by chance, and there is no telling which.
            self._passed[:] = False
        return result
