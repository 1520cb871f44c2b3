"""Columns of values as stream beats, and back. Lane 0 is at the low end of a beat."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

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
    if code.coupling_width or code.core_rows is not None or code.accumulator:
        return code.columns - code.rows
    return int(Encoder(code.with_length(1)).info_positions.max()) // code.lifting_size + 1


class Framing(ABC):
    """How a core's streams carry the columns of a frame.

    The *sent* columns go from encoder to decoder. The *message* columns go into the encoder and
    leave the decoder, as do the columns of soft output. Columns come in *groups*, and each group
    starts a new beat.

    Attributes:
        tails_differ: The group of a tail need not be as large as that of a batch.
    """

    tails_differ: ClassVar[bool]

    @property
    @abstractmethod
    def sent_lanes(self) -> int:
        """Values in a beat of sent columns."""

    @property
    @abstractmethod
    def message_lanes(self) -> int:
        """Values in a beat of message columns."""

    @abstractmethod
    def sent_group(self, rows: int) -> tuple[int, int]:
        """The sent columns in a group of a batch and in one of a tail, at a row count."""

    @property
    @abstractmethod
    def message_group(self) -> int:
        """The message columns in a group."""

    @abstractmethod
    def wording(self, lanes: int, coupled: bool) -> tuple[str, str]:
        """For a data sheet: what a beat of so many lanes carries, and what lies past its end."""

    @abstractmethod
    def sent_beats(self, code: Code, columns: int) -> int:
        """The beats of a frame that sends this many columns."""

    @abstractmethod
    def pack_sent(self, code: Code, columns: NDArray[Any], bits: int) -> list[int]:
        """A frame's (columns, Z) sent values as beats."""

    @abstractmethod
    def unpack_sent(self, code: Code, beats: Sequence[int], bits: int) -> NDArray[np.int16]:
        """The (columns, Z) values in all beats of a frame."""

    def message_beats(self, code: Code, columns: int) -> int:
        """The beats of this many message columns."""
        group = self.message_group
        return columns // group * -(-group * code.lifting_size // self.message_lanes)

    def pack_message(self, columns: NDArray[Any], bits: int = 1) -> list[int]:
        """The (columns, Z) values of whole batches as beats."""
        groups = columns.reshape(-1, self.message_group * columns.shape[1])
        return to_beats(groups, self.message_lanes, bits)

    def unpack_message(self, beats: Sequence[int], size: int, bits: int = 1) -> NDArray[np.int16]:
        """The (columns, Z) values in the beats of whole batches."""
        groups = from_beats(beats, self.message_group * size, self.message_lanes, bits)
        return groups.reshape(-1, size)


@dataclass(frozen=True)
class ColumnFraming(Framing):
    """Each column starts a new beat, of ``beat_lanes`` values."""

    beat_lanes: int
    tails_differ = False

    @property
    def sent_lanes(self) -> int:
        return self.beat_lanes

    @property
    def message_lanes(self) -> int:
        return self.beat_lanes

    def sent_group(self, rows: int) -> tuple[int, int]:
        return 1, 1

    @property
    def message_group(self) -> int:
        return 1

    def wording(self, lanes: int, coupled: bool) -> tuple[str, str]:
        return f"{lanes} of them", "Each column starts a new beat."

    def sent_beats(self, code: Code, columns: int) -> int:
        return columns * -(-code.lifting_size // self.beat_lanes)

    def pack_sent(self, code: Code, columns: NDArray[Any], bits: int) -> list[int]:
        return to_beats(columns, self.beat_lanes, bits)

    def unpack_sent(self, code: Code, beats: Sequence[int], bits: int) -> NDArray[np.int16]:
        return from_beats(beats, code.lifting_size, self.beat_lanes, bits)


@dataclass(frozen=True)
class BatchFraming(Framing):
    """A beat for each batch or tail, with its first column lowest. ``widest`` is the code at the
    lowest rate that a frame may have."""

    widest: Code
    tails_differ = True

    @property
    def sent_lanes(self) -> int:
        return max(sent_by_position(self.widest)) * self.widest.lifting_size

    @property
    def message_lanes(self) -> int:
        return self.message_group * self.widest.lifting_size

    def sent_group(self, rows: int) -> tuple[int, int]:
        counts = sent_by_position(self.widest.pruned(rows))
        return counts[0], counts[-1]

    @property
    def message_group(self) -> int:
        return output_columns(self.widest)

    def wording(self, lanes: int, coupled: bool) -> tuple[str, str]:
        if not coupled:
            return "all columns of one codeword", "What a higher rate leaves over is spare."
        return (
            "the columns of one batch or tail, the first lowest",
            "What a tail or a higher rate leaves over is spare.",
        )

    def sent_beats(self, code: Code, columns: int) -> int:
        return code.positions

    def pack_sent(self, code: Code, columns: NDArray[Any], bits: int) -> list[int]:
        beats = np.zeros((code.positions, self.sent_lanes), columns.dtype)
        beats[self._used(code)] = columns.ravel()
        return pack_words(beats, bits)

    def unpack_sent(self, code: Code, beats: Sequence[int], bits: int) -> NDArray[np.int16]:
        values = unpack_words(beats, self.sent_lanes, bits)[self._used(code)]
        return values.reshape(-1, code.lifting_size)

    def _used(self, code: Code) -> NDArray[np.bool_]:
        """For each beat and lane of a frame, whether a value lies there."""
        counts = np.array(sent_by_position(code))[:, None]
        return np.arange(self.sent_lanes) < counts * code.lifting_size


def sent_by_position(code: Code) -> list[int]:
    batch, tail = code.columns - len(code.punctured), code.rows - len(code.tail_punctured)
    return [batch] * code.coupling_length + [tail] * code.coupling_width
