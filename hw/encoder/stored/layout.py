"""The sizes and tables of the stored encoder for some codes, and its cycles."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from amaranth import Shape
from amaranth.lib.data import StructLayout
from numpy.typing import NDArray

from esrl.hw.encoder.stored.program import Mode, Program, parity_program
from esrl.hw.rtl.wires import index_shape
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code

# Cycles from a piece's read until the sum that it ends is on offer.
READ_LATENCY = 3
SUBTRACTIONS_A_CYCLE = 2
# At most: for a descriptor, between the three phases of a block, and for a frame's last beat.
_FIXED_CYCLES = 16


class Run(NamedTuple):
    """Neighbouring bits, up to bit ``stop`` of ``column``, that are all in a stream or all not.

    Attributes:
        closes: It holds the last streamed bit of the column in which it stops.
        last: No run follows.
    """

    column: int
    stop: int
    streamed: bool
    closes: bool
    last: bool


def runs(streamed: NDArray[np.bool_], size: int) -> list[Run]:
    stops = [*(np.flatnonzero(np.diff(streamed)) + 1).tolist(), len(streamed)]
    return [
        Run(
            *divmod(stop, size),
            streamed=bool(streamed[stop - 1]),
            closes=not streamed[stop : stop + -stop % size].any(),
            last=stop == len(streamed),
        )
        for stop in stops
    ]


def sent_mask(code: Code) -> NDArray[np.bool_]:
    """Of one block, and then of its fill bits."""
    return np.concatenate([code.with_length(1).sent_mask, np.ones(code.fill_bits, bool)])


def lowest_rate(design: Design, code: Code) -> Code:
    return _pruned(code, design.row_counts(code)[-1])


# A program is kept for each object, so equal members must be the same one.
_pruned = lru_cache(maxsize=256)(Code.pruned)


def lifting_sizes(design: Design, code: Code) -> list[int]:
    """Those that a frame can ask of the stored encoder. A program holds for any divisor of Z."""
    size = code.lifting_size
    plain = not (code.compound or code.irregular_bits or code.redundant_checks)
    if design.programmable and code.core_rows is not None and plain:
        return [part for part in range(2, size + 1) if size % part == 0]
    return [size]


@dataclass(frozen=True)
class Layout:
    """The encoder of the codes with these ``numbers``."""

    design: Design
    numbers: tuple[int, ...]

    @cached_property
    def codes(self) -> list[Code]:
        """Each at the lowest rate that a frame may have."""
        return [lowest_rate(self.design, self.design.codes[number]) for number in self.numbers]

    @cached_property
    def programs(self) -> list[Program]:
        return [parity_program(code) for code in self.codes]

    @cached_property
    def largest(self) -> int:
        return max(code.lifting_size for code in self.codes)

    @cached_property
    def width(self) -> int:
        """The bits of a word: about as many as the decoder has lanes, and at least a beat."""
        wanted = max(min(self.design.lanes, self.largest), self.design.beat_lanes, 2)
        return 1 << (wanted - 1).bit_length()

    @property
    def offset_bits(self) -> int:
        return self.width.bit_length() - 1

    @property
    def index(self) -> Shape:
        """Of a bit within its column. Columns lie a power of two apart in the RAM."""
        return Shape.cast(range(max(self.largest, self.width)))

    @property
    def size(self) -> Shape:
        return Shape.cast(range(self.largest + 1))

    @cached_property
    def columns(self) -> int:
        return max(program.columns for program in self.programs)

    @property
    def column(self) -> Shape:
        """It also holds the column of the fill bits, and the one past it."""
        return index_shape(self.columns + 2)

    @property
    def words(self) -> int:
        return self.columns << self.index.width - self.offset_bits

    @cached_property
    def reduces_shifts(self) -> bool:
        return any(len(lifting_sizes(self.design, code)) > 1 for code in self.codes)

    @property
    def reduction_powers(self) -> range:
        """Z times 2 to each of these is taken from a shift, where it fits."""
        return range(self.index.width - 2, -1, -1) if self.reduces_shifts else range(0)

    @cached_property
    def modes(self) -> set[Mode]:
        return {each.mode for program in self.programs for each in program.sums}

    @property
    def frame(self) -> StructLayout:
        """What the parts need to know of a frame. It sends columns ``first_sent`` to ``stop``."""
        columns = dict.fromkeys(("first_parity", "first_sent", "stop"), self.column)
        return StructLayout({"code": index_shape(len(self.codes)), "size": self.size, **columns})

    @property
    def piece(self) -> StructLayout:
        """Lanes ``first`` up to ``stop`` of a word get the RAM's bits from a column's ``index``."""
        lanes = {"first": self.offset_bits, "stop": range(self.width + 1)}
        return StructLayout({"column": self.column, "index": self.index, **lanes, "ends": 1})

    def cycles(self, member: Code) -> int:
        """The most from frame to frame, for one of the codes at a frame's rate, length and Z."""
        number = next(n for n, code in enumerate(self.codes) if code.name == member.name)
        program, size, lanes = self.programs[number], member.lifting_size, self.design.beat_lanes
        columns = len(program.message) // self.codes[number].lifting_size
        message = program.message if size == self.codes[number].lifting_size else None
        words = -(-size // self.width)
        # A beat takes a second cycle where it crosses a word.
        crossings = 0 if self.width % lanes == 0 and not member.irregular_bits else words
        loading = columns * (-(-size // lanes) + crossings)
        if message is not None and not message.all():
            loading = _stream_cycles(message, size, lanes) + 2 * columns * words
        sending = _stream_cycles(sent_mask(member), size, lanes)
        if member.accumulator:
            sending += member.rows * (size - -(-size // lanes))
        gap = -(-len(self.reduction_powers) // SUBTRACTIONS_A_CYCLE) + READ_LATENCY + 4
        solving = gap
        for each in program.sums:
            if each.mode == Mode.ROW and each.target >= member.columns:
                break
            # A term takes a second cycle in the one word in which its column wraps round.
            wraps = sum(shift % size % self.width != size % self.width for _, shift in each.terms)
            wraps -= sum(shift % size == 0 for _, shift in each.terms) if size % self.width else 0
            solving += len(each.terms) * words + wraps + gap
        # A column is loaded once the one before it has been sent, unless that was parity.
        moving = loading + sending
        if columns <= member.columns - member.rows:
            moving = min(moving, max(loading, sending) + 2 * -(-loading // columns))
        return member.coupling_length * (moving + solving + _FIXED_CYCLES)


def _stream_cycles(streamed: NDArray[Any], size: int, lanes: int) -> int:
    """A cycle for each beat, at least one for each column, and one for each run within one."""
    columns = np.pad(streamed, (0, -len(streamed) % size)).reshape(-1, size)
    beats = np.maximum(-(-columns.sum(axis=1) // lanes), 1)
    return int(beats.sum() + 2 * np.count_nonzero(np.diff(columns)))
