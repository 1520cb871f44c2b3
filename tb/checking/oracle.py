"""What a decoder core must answer to each frame, worked out from the model."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.protocol.frames import (
    input_beats,
    output_mask,
    pack_output,
    unpack_cut_output,
    unpack_input,
)
from esrl.hw.protocol.interface import Descriptor, Error, Status
from esrl.hw.protocol.packing import output_columns
from esrl.hw.seam.architecture import Architecture
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.decoding.decoder import Decoder
from esrl.tb.checking.script import HANDOVER_CYCLES

# Channel values that may wait to be decoded together.
_BATCH_VALUES = 1 << 22
_decoder = lru_cache(maxsize=64)(Decoder)


class Answer:
    """The output of one frame. A refused frame has no ``code``, and one beat of zeros."""

    posteriors: NDArray[np.int8] | None
    most_iterations = 0

    def __init__(self, status: Status, beats: list[int], code: Code | None = None) -> None:
        self.status, self.beats, self.code = status, beats, code
        self.posteriors = None


class _Decoding(Answer):
    """An answer that is worked out when it is first looked at, together with all that wait."""

    def __init__(self, code: Code, most_iterations: int, decode: Callable[[], None]) -> None:
        self.code, self.most_iterations, self._decode = code, most_iterations, decode

    def __getattr__(self, name: str) -> Any:
        if name not in ("status", "beats", "posteriors"):
            raise AttributeError(name)
        self._decode()
        return vars(self)[name]


@lru_cache(maxsize=256)
def frame_code(code: Code, rows: int, length: int, lifting_size: int) -> Code:
    """The code that a descriptor's fields make of a loaded one: shifts count modulo Z."""
    code = code.pruned(rows).with_length(length or code.coupling_length)
    if lifting_size in (0, code.lifting_size):
        # Traffic draws its codewords in batches for each object, so a seed's frames depend on this.
        return copy(code)
    edges, tail_edges = code.edges.copy(), code.tail_edges.copy()
    edges["shift"] %= lifting_size
    tail_edges["shift"] %= lifting_size
    return replace(code, lifting_size=lifting_size, edges=edges, tail_edges=tail_edges)


def column_rows(code: Code) -> NDArray[np.int64]:
    """For each block column of the coupled matrix, the row whose parity it is; below 0 if none."""
    batch = np.arange(code.columns) - (code.columns - code.rows)
    tails = [np.arange(code.rows)] * code.coupling_width
    return np.concatenate([batch] * code.coupling_length + tails)


@lru_cache(maxsize=256)
def arriving_columns(code: Code, first_row: int) -> NDArray[np.bool_]:
    """The block columns that a transmission carries."""
    return code.sent_columns & ((column_rows(code) >= first_row) | (first_row == 0))


@lru_cache(maxsize=256)
def _places(code: Code) -> list[tuple[int, int]]:
    """For each block column, a name that stays the same at every rate."""
    rows = column_rows(code)
    positions = np.cumsum(np.diff(rows, prepend=rows[0]) != 1)
    return list(zip(positions.tolist(), rows.tolist(), strict=True))


def shown_columns(design: Design, code: Code) -> int | None:
    """The columns of each batch that the decoder sends out; None for all, and the tails too."""
    return None if design.soft_output else output_columns(code)


def output_values(design: Design, code: Code, beats: Sequence[int]) -> NDArray[np.int16]:
    """The values in the decoder's answer to a frame of this code, in their order."""
    if not code.shortened_bits:
        return design.framing.unpack_message(beats, code.lifting_size, design.output_bits).ravel()
    carried = output_mask(code, shown_columns(design, code))
    return unpack_cut_output(design.framing, code, beats, design.output_bits, carried)


class Oracle:
    """Follows a core from frame to frame: which codes are loaded, and what each process holds."""

    def __init__(self, design: Design) -> None:
        self.design, self.framing = design, design.framing
        self._settings = cache(design.settings)
        self._waiting = defaultdict[tuple, list[tuple[Answer, int, Error, NDArray[Any]]]](list)
        self._waiting_values = 0
        self.reset()

    def reset(self) -> None:
        starts_empty = self.design.loadable and self.design.tables != "preloaded"
        self.load(() if starts_empty else self.design.codes)
        self.processes: dict[int, tuple[tuple, int, dict[tuple[int, int], Any]]] = {}

    def load(self, codes: Sequence[Code], rows: Sequence[int] | None = None) -> None:
        self.codes, self.rows = codes, rows

    def _kind(self, asked: Descriptor) -> tuple[int, int, int]:
        code = self.codes[asked.code]
        length = asked.length or code.coupling_length
        return asked.code, length, asked.lifting_size or code.lifting_size

    def refusal(self, asked: Descriptor) -> Error:
        """Why the core will not decode a frame with this descriptor, if it will not."""
        design = self.design
        if asked.code >= len(self.codes):
            return Error.NO_CODE
        code = self.codes[asked.code]
        if asked.rows not in design.row_counts(code) or asked.rows not in (
            self.rows or [asked.rows]
        ):
            return Error.BAD_RATE
        _, length, size = kind = self._kind(asked)
        if (
            not asked.iterations
            or any(getattr(asked, name) != value for name, value in design.fixed_fields.items())
            or length not in design.lengths(code)
            or size not in design.sizes_of(code)
            or asked.process >= max(design.harq_processes, 1)
        ):
            return Error.BAD_FIELD
        if not asked.combine:
            return Error.BAD_INCREMENT if asked.first_row else Error.NONE
        if asked.process not in self.processes:
            return Error.EMPTY_PROCESS
        held_kind, held_rows, _ = self.processes[asked.process]
        if held_kind != kind or asked.first_row > min(held_rows, asked.rows - 1):
            return Error.BAD_INCREMENT
        return Error.NONE

    def answer(self, asked: Descriptor, beats: list[int]) -> Answer:
        if error := self.refusal(asked):
            return Answer(Status(tag=asked.tag, error=error), [0])
        design, fixed, loaded = self.design, self.design.fixed_point, self.codes[asked.code]
        code = frame_code(loaded, asked.rows, asked.length, asked.lifting_size)
        arriving = arriving_columns(code, asked.first_row)
        due = input_beats(self.framing, code, arriving)
        if len(beats) != due:
            error = Error.EARLY_LAST if len(beats) < due else Error.LATE_LAST
        whole = (beats + [0] * due)[:due]
        channel = unpack_input(self.framing, code, whole, fixed.channel_bits, arriving)
        if design.harq_processes:
            self._combine(asked, code, channel, sound=not error)

        bits = asked.early_stop, asked.syndrome, asked.core_syndrome
        settings = self._settings(asked.iterations, *map(bool, bits))
        # Each iteration may be followed by a pass that checks its syndrome.
        passes = asked.iterations * len(settings.windows(code)) * (2 if any(bits[1:]) else 1)
        answer = _Decoding(code, passes, self._decode)
        kind = code, settings, shown_columns(design, loaded)
        self._waiting[kind].append((answer, asked.tag, error, channel))
        self._waiting_values += channel.size
        if self._waiting_values > _BATCH_VALUES:
            self._decode()
        return answer

    def cycle_limit(self, architecture: Architecture, answer: Answer) -> int:
        """A core that has taken in a frame, and offers no output for longer than this, hangs."""
        columns = answer.code.block_columns if answer.code else 0
        passes = answer.most_iterations + 1
        return 2 * (columns + passes * (architecture.slowest_iteration + HANDOVER_CYCLES))

    def _decode(self) -> None:
        """Complete the answers that wait, with one call of the model for each kind of frame."""
        design, self._waiting_values = self.design, 0
        while self._waiting:
            (code, settings, shown), frames = self._waiting.popitem()
            count, size = len(frames), code.lifting_size
            channels = np.array([frame[-1] for frame in frames], np.int8).reshape(count, -1)
            decoded = _decoder(code, settings).decode(channels, workers=1)
            columns = decoded.posteriors.reshape(count, -1, size)
            output = decoded.posteriors if design.soft_output else decoded.bits
            carried = output_mask(code, shown)
            beats = pack_output(self.framing, code, output, design.output_bits, carried)
            each = len(beats) // count
            for number, (answer, tag, error, _) in enumerate(frames):
                answer.status = Status(
                    tag=tag,
                    iterations=int(decoded.iterations[number]),
                    satisfied=int(decoded.satisfied[number] and not error),
                    error=error,
                )
                answer.beats = beats[number * each : (number + 1) * each]
                answer.posteriors = columns[number]

    def _combine(self, asked: Descriptor, code: Code, channel: NDArray[Any], sound: bool) -> None:
        """Add what the process holds to ``channel``, and keep the sums."""
        _, held_rows, held = self.processes.pop(asked.process, ((), 0, {}))
        if not asked.combine:
            held_rows, held = 0, {}
        places, top = _places(code), self.design.fixed_point.channel_max
        if held:
            channel += [held.get(place, np.zeros_like(channel[0])) for place in places]
        held.update(zip(places, channel.clip(-top, top, out=channel), strict=True))
        if sound:
            self.processes[asked.process] = self._kind(asked), max(held_rows, asked.rows), held
