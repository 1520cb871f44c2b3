"""Small blocks of one code, side by side in the lanes.

F blocks of lifting size Z whose bits alternate are one block of F × Z, whose shifts are F times
theirs. So lane i belongs to block i mod F however a column is turned, and no shifter changes.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from amaranth import Cat, Const, Mux, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.streams import DESCRIPTOR
from esrl.hw.rtl.wires import index_shape, pick
from esrl.hw.settings.design import Design

# Each costs a way of a multiplexer around the decoder. With 12, a block of 32 in 384 lanes is
# decoded in fewer cycles than it takes to arrive.
_FACTORS = 1, 2, 3, 4, 6, 8, 12
_SMALLEST_SIZE = 2
PAGES = 2


@dataclass(frozen=True)
class Seating:
    """The ``factors`` are the numbers of blocks that a frame can have room for.

    Lanes whose numbers are equal modulo all factors are a *class*, and are in the same block.
    """

    design: Design

    @cached_property
    def factors(self) -> tuple[int, ...]:
        design = self.design
        # A factor's power of two may not exceed a beat, or its blocks' values would share banks.
        fits = (f for f in _FACTORS if f * _SMALLEST_SIZE <= design.lanes)
        return tuple(f for f in fits if f & -f <= design.beat_lanes)

    @property
    def most(self) -> int:
        return self.factors[-1]

    @property
    def classes(self) -> int:
        return min(math.lcm(*self.factors), self.design.lanes)

    def factor(self, size: int) -> int:
        """The most blocks of this lifting size that share a frame."""
        return max(f for f in self.factors if f * size <= self.design.lanes)

    def choice(self, size: Value) -> Value:
        """The same in hardware, as a place among the ``factors``."""
        place = Const(0)
        for number, factor in enumerate(self.factors[1:], 1):
            place = Mux(size <= self.design.lanes // factor, number, place)
        return place

    def times(self, value: Value, choice: Value) -> Value:
        """A value times a factor."""
        odd_parts = [(f // (f & -f), (f & -f).bit_length() - 1) for f in self.factors]
        multiples = {odd: value * odd if odd > 1 else value for odd, _ in odd_parts}
        return pick(choice, [multiples[odd].shift_left(power) for odd, power in odd_parts])

    def by_block(self, classes: Value, choice: Value) -> Value:
        """For each block, whether the bit of any of its classes is set."""
        return pick(choice, [Cat(classes[b::f].any() for b in range(f)) for f in self.factors])

    def by_class(self, blocks: Value, choice: Value) -> Value:
        """For each class, the bit of its block."""
        places = range(self.classes)
        return pick(choice, [Cat(blocks[c % f] for c in places) for f in self.factors])

    @property
    def flags(self) -> StructLayout:
        """The engine's two flags, with a bit for each class."""
        return StructLayout(dict.fromkeys(("unsatisfied", "flipped"), self.classes))

    @property
    def live(self) -> ArrayLayout:
        """For each page of the results, the classes whose block has not stopped."""
        return ArrayLayout(self.classes, PAGES)

    @property
    def group(self) -> StructLayout:
        """A frame's choice of factor, its blocks' lifting size, and how many there are."""
        size, count = range(self.design.lanes + 1), range(self.most + 1)
        return StructLayout(
            {"choice": index_shape(len(self.factors)), "size": size, "count": count}
        )

    @property
    def endings(self) -> StructLayout:
        """How each block of a frame has ended. One that was not ``early`` ran as many iterations
        as the frame."""
        iterations = ArrayLayout(DESCRIPTOR["iterations"].shape, self.most)
        return StructLayout({"satisfied": self.most, "early": self.most, "iterations": iterations})

    @property
    def ports(self) -> dict[str, wiring.Member]:
        """What a decoder has beside its streams, as plain bits: a stream with the group of each
        frame, which must be on offer before the frame is in; and how each decoded frame ended."""
        groups = stream.Signature(self.group.size)
        return {"groups": In(groups), "ended": Out(1), "endings": Out(self.endings.size)}
