"""Columns of values as stream beats, and back. Lane 0 is at the low end of a beat."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.encoding.encoder import Encoder


def pack_words(values: NDArray[Any], bits: int) -> list[int]:
    """Each row of (words, lanes) values as one word, in two's complement."""
    if values.shape[1] * bits < 64:
        places = np.arange(0, values.shape[1] * bits, bits)
        return ((values.astype(np.int64) & (1 << bits) - 1) @ (1 << places)).tolist()
    planes = (values.astype(np.int16)[..., None] >> np.arange(bits) & 1).astype(np.uint8)
    packed = np.packbits(planes.reshape(len(values), -1), axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def unpack_words(words: Sequence[int], lanes: int, bits: int) -> NDArray[np.int16]:
    """(words, lanes) values. One-bit values are 0 or 1, and wider ones are signed."""
    size, keep = -(-lanes * bits // 8), (1 << lanes * bits) - 1
    if lanes * bits < 64:
        fields = np.array([w & keep for w in words], np.int64)[:, None] >> bits * np.arange(lanes)
        sign = 1 << bits - 1 if bits > 1 else 0
        return ((fields & (1 << bits) - 1 ^ sign) - sign).astype(np.int16)
    raw = np.frombuffer(b"".join((w & keep).to_bytes(size, "little") for w in words), np.uint8)
    planes = np.unpackbits(raw.reshape(-1, size), axis=1, count=lanes * bits, bitorder="little")
    weights = 1 << np.arange(bits, dtype=np.int16)
    weights[-1] *= -1 if bits > 1 else 1
    return planes.reshape(-1, lanes, bits) @ weights


def to_beats(columns: NDArray[Any], beat_lanes: int, bits: int) -> list[int]:
    """(columns, Z) values as beats. Each column starts a new beat; its last is padded with 0."""
    count, size = columns.shape
    padded = np.zeros((count, size + -size % beat_lanes), columns.dtype)
    padded[:, :size] = columns
    return pack_words(padded.reshape(-1, beat_lanes), bits)


def from_beats(beats: Sequence[int], size: int, beat_lanes: int, bits: int) -> NDArray[np.int16]:
    """The (columns, Z) values in a whole number of columns' beats."""
    lanes = unpack_words(beats, beat_lanes, bits)
    return lanes.reshape(-1, -(-size // beat_lanes) * beat_lanes)[:, :size]


@cache
def output_columns(code: Code) -> int:
    """The leading block columns of a batch that hold all its information bits."""
    if code.coupling_width or code.core_rows is not None:
        return code.columns - code.rows
    return int(Encoder(code.with_length(1)).info_positions.max()) // code.lifting_size + 1


@dataclass(frozen=True)
class Framing:
    """How a design's streams carry the columns of a frame.

    A multi-engine core starts a new beat with each column. An unrolled one has a beat for each
    batch or tail, with its first column lowest. The *sent* columns go from encoder to decoder. The
    *message* columns go into the encoder and leave the decoder, as do the columns of soft output.
    """

    design: Design

    @property
    def sent_lanes(self) -> int:
        """Values in a beat of sent columns."""
        design = self.design
        if not design.unrolled:
            return design.beat_lanes
        widest = design.code.pruned(design.row_counts(design.code)[-1])
        return max(sent_by_position(widest)) * design.lanes

    @property
    def message_lanes(self) -> int:
        """Values in a beat of message columns."""
        design = self.design
        return output_columns(design.code) * design.lanes if design.unrolled else design.beat_lanes

    def sent_beats(self, code: Code, columns: int) -> int:
        """The beats of a frame that sends this many columns."""
        if self.design.unrolled:
            return code.positions
        return columns * -(-code.lifting_size // self.sent_lanes)

    def message_beats(self, code: Code, columns: int) -> int:
        """The beats of this many message columns."""
        if self.design.unrolled:
            return columns * code.lifting_size // self.message_lanes
        return columns * -(-code.lifting_size // self.message_lanes)

    def pack_sent(self, code: Code, columns: NDArray[Any], bits: int) -> list[int]:
        """A frame's (columns, Z) sent values as beats."""
        if not self.design.unrolled:
            return to_beats(columns, self.sent_lanes, bits)
        beats = np.zeros((code.positions, self.sent_lanes), columns.dtype)
        beats[self._used(code)] = columns.ravel()
        return pack_words(beats, bits)

    def unpack_sent(self, code: Code, beats: Sequence[int], bits: int) -> NDArray[np.int16]:
        """The (columns, Z) values in all beats of a frame."""
        if not self.design.unrolled:
            return from_beats(beats, code.lifting_size, self.sent_lanes, bits)
        values = unpack_words(beats, self.sent_lanes, bits)[self._used(code)]
        return values.reshape(-1, code.lifting_size)

    def pack_message(self, columns: NDArray[Any], bits: int = 1) -> list[int]:
        """The (columns, Z) values of whole batches as beats."""
        lanes = self.message_lanes
        return to_beats(
            columns.reshape(-1, lanes) if self.design.unrolled else columns, lanes, bits
        )

    def unpack_message(self, beats: Sequence[int], size: int, bits: int = 1) -> NDArray[np.int16]:
        """The (columns, Z) values in the beats of whole batches."""
        if self.design.unrolled:
            return unpack_words(beats, self.message_lanes, bits).reshape(-1, size)
        return from_beats(beats, size, self.message_lanes, bits)

    def _used(self, code: Code) -> NDArray[np.bool_]:
        """For each beat and lane of an unrolled core's frame, whether a value lies there."""
        counts = np.array(sent_by_position(code))[:, None]
        return np.arange(self.sent_lanes) < counts * code.lifting_size


def sent_by_position(code: Code) -> list[int]:
    batch, tail = code.columns - len(code.punctured), code.rows - len(code.tail_punctured)
    return [batch] * code.coupling_length + [tail] * code.coupling_width
