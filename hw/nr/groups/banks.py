"""A memory that holds a group's frame, and can be reached by its words or block by block.

Value i of block b is value g = i F + b of the frame's column. With F = d × 2^k for an odd d, and
n lanes, it lies in bank (g + skew) mod n, where the skew is (g div (n d)) mod 2^k. Then a word of
the frame uses each bank once, and so does a beat of one block.
"""

from itertools import accumulate
from typing import Any

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib.data import ArrayLayout

from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import index_shape, lanes_of, moved, named, pick, resized
from esrl.hw.seam.seating import PAGES, Seating


class GroupBanks:
    """The pieces of such a memory in a module, for two pages of so many ``columns``."""

    def __init__(self, m: Module, seating: Seating, columns: int, bits: int) -> None:
        self.m, self.seating, self.bits = m, seating, bits
        self.lanes = seating.design.beat_lanes
        self.column_words = -(-seating.design.lanes // self.lanes)
        self.page_words = columns * self.column_words
        self.address = index_shape(PAGES * self.page_words)
        self.word = index_shape(self.column_words + 1)

    def _bank(self, factor: int, place: int) -> int:
        power = factor & -factor
        return (place + place // (self.lanes * factor // power) % power) % self.lanes

    def _order(self, factor: int) -> list[int]:
        """The bank of each lane of a beat of block 0. Those of block b lie b further on."""
        return [self._bank(factor, lane * factor) for lane in range(self.lanes)]

    def _turn(self, amount: Value) -> Value:
        return amount[: self.lanes.bit_length() - 1]

    def skew(self, choice: Value, word: Value) -> Value:
        """The bank of a word's first value."""
        widest = index_shape(max(factor & -factor for factor in self.seating.factors))
        tables = (
            [Const(self._bank(f, at * self.lanes), widest) for at in range(self.column_words)]
            for f in self.seating.factors
        )
        return pick(choice, [pick(word, table) for table in tables])

    def word_to_banks(self, values: Value, skew: Value) -> Value:
        return moved(self.m, "skewed", values, skew, Value.rotate_left, self.bits)

    def banks_to_word(self, values: Value, skew: Value) -> Value:
        return moved(self.m, "unskewed", values, skew, Value.rotate_right, self.bits)

    def beat_to_banks(self, values: Value, choice: Value, block: Value) -> Value:
        lanes, options = lanes_of(values, self.bits), []
        for order in map(self._order, self.seating.factors[1:]):
            options.append(Cat(lanes[order.index(bank)] for bank in range(self.lanes)))
        spread = named(self.m, "spread", pick(choice, [options[-1], *options]))
        return moved(self.m, "seated", spread, self._turn(block), Value.rotate_left, self.bits)

    def banks_to_beat(self, values: Value, choice: Value, block: Value) -> Value:
        turned = moved(self.m, "unseated", values, self._turn(block), Value.rotate_right, self.bits)
        banks, orders = lanes_of(turned, self.bits), map(self._order, self.seating.factors[1:])
        options = [Cat(banks[bank] for bank in order) for order in orders]
        return pick(choice, [options[-1], *options])

    def word_offsets(self, choice: Value, block: Value) -> Any:
        """For each bank, the word that a block's first beat has there. Each further beat's words
        lie F further on."""
        factors, layout = (
            self.seating.factors,
            ArrayLayout(index_shape(self.seating.most), self.lanes),
        )
        table = []
        for factor in factors:
            for first in range(factor):
                places = range(first, factor * self.lanes, factor)
                words = {self._bank(factor, place): place // self.lanes for place in places}
                table.append(layout.const([words[bank] for bank in range(self.lanes)]))
        firsts = [Const(first, index_shape(len(table))) for first in accumulate(factors, initial=0)]
        seat = named(self.m, "seat", pick(choice, firsts[:-1]) + block, index_shape(len(table)))
        return layout(pick(seat, table))

    def place(
        self, library: Library, role: str, writes: list[Any], reads: list[Any], data: Value
    ) -> Value:
        """The RAMs, given an enable and an address for each. Returns what they read."""
        stored = Signal(len(data), name="stored")
        words = zip(lanes_of(data, self.bits), lanes_of(stored, self.bits), strict=True)
        for bank, (write, read, (going, coming)) in enumerate(
            zip(writes, reads, words, strict=True)
        ):
            self.m.submodules[f"bank_{bank}"] = library.ram(
                role,
                PAGES * self.page_words,
                write_enable=write[0],
                write_address=resized(write[1], self.address),
                write_data=going,
                read_enable=read[0],
                read_address=resized(read[1], self.address),
                read_data=coming,
            )
        return stored
