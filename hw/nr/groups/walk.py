"""The beats of a frame, column by column."""

from amaranth import Module, Mux, Value

from esrl.hw.nr.common.bits import Countdown
from esrl.hw.nr.common.setup import COLUMN
from esrl.hw.nr.groups.banks import GroupBanks
from esrl.hw.rtl.wires import state


class BeatCounter:
    """Where a beat lies in a `GroupBanks`: ``word`` words from the ``base`` of its ``column``."""

    def __init__(self, m: Module, name: str, banks: GroupBanks) -> None:
        self.m, self.banks = m, banks
        self.column, self.base = (
            state(COLUMN, f"{name}_column"),
            state(banks.address, f"{name}_base"),
        )
        self.word = state(banks.word, f"{name}_word")
        self._values = Countdown(m, name, banks.seating.design.lanes.bit_length(), banks.lanes)
        self.ends_column = self._values.last

    def start(self, page: Value, size: Value) -> None:
        self.m.d.sync += [self.column.eq(0), self.word.eq(0)]
        self.m.d.sync += self.base.eq(Mux(page, self.banks.page_words, 0))
        self._values.load(size)

    def step(self, size: Value, words: Value | int) -> None:
        """A column has ``size`` values, and its beats lie so many ``words`` apart."""
        m = self.m
        m.d.sync += self.word.eq(self.word + words)
        self._values.step()
        with m.If(self.ends_column):
            m.d.sync += [self.column.eq(self.column + 1), self.word.eq(0)]
            m.d.sync += self.base.eq(self.base + self.banks.column_words)
            self._values.load(size)
