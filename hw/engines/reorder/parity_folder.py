"""The parity folder: turns an accumulator's parity, in the standard's order, into words."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import delayed, lanes_of, mask, named, pick


class ParityFolder(wiring.Component):
    """With m rows and f words, parity value p belongs to column p mod m, to word (p div m) mod f
    and to lane p div mf. So the values arrive lane after lane, a value a cycle. Each is shifted
    into its word from the top, in a memory of all the parity, and the last lane's push the others
    into place. The words then leave column by column, one a cycle.

    Ports:
        folding, lifting_size, last_row: The frame's.
        collect: Work on a parity column in this cycle.
        gathering: A beat is wanted.
        offered, beat: It is there. It must stay until it is taken.
        ends_beat: With ``gathering``: this is its last value, so it is taken if it is offered.
        storing, word: This word of the column leaves.
        values: That word, a cycle later.
        done: It is the column's last.

    Nets:
        full: All the parity has been gathered.
        row: The parity column, counted from the first.
        stored: The word that was addressed a cycle before.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        super().__init__(
            {
                "folding": In(geometry.folding.layout),
                "lifting_size": In(geometry.lifting_size),
                "last_row": In(geometry.row),
                **dict.fromkeys(("collect", "offered"), In(1)),
                "beat": In(geometry.incoming.beat_bits),
                **dict.fromkeys(("gathering", "ends_beat", "storing", "done"), Out(1)),
                "word": Out(geometry.folding.word),
                "values": Out(geometry.word_bits_in),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, geometry, folds, word = Module(), self.geometry, self.geometry.folding, self.word
        full = Signal()
        row = Signal(geometry.row)
        lane = Signal(geometry.shift)
        lanes = folds.lanes(self.folding)
        takes = named(m, "takes", self.gathering & self.offered)
        last_row = named(m, "at_last_row", row == self.last_row)
        last_word = named(m, "at_last_word", word == folds.last_word(self.folding))
        last_lane = named(m, "at_last_lane", lane + 1 == lanes)
        m.d.comb += [
            self.gathering.eq(self.collect & ~full),
            self.storing.eq(self.collect & full),
            self.done.eq(self.storing & last_word),
        ]
        with m.If(takes | self.done):
            m.d.sync += row.eq(mask(row + 1, ~last_row))
        with m.If(takes & last_row | self.storing):
            m.d.sync += word.eq(mask(word + 1, ~last_word))
        with m.If(takes & last_row & last_word):
            m.d.sync += [lane.eq(mask(lane + 1, ~last_lane)), full.eq(last_lane)]
        with m.If(self.done & last_row):
            m.d.sync += full.eq(0)

        value = delayed(m, "value", self._next_value(m, takes))
        stored = Signal.like(self.values)
        above = [*lanes_of(stored, len(value))[1:], value]
        if folds.lanes_vary:
            above = [Mux(lanes > n + 1, old, value) for n, old in enumerate(above)]
        address = named(m, "address", folds.address(row, word, geometry.accumulator_rows))
        depth = geometry.accumulator_rows * geometry.fold
        address = address[: (depth - 1).bit_length()]
        m.submodules.parity = self.library.ram(
            "reorder",
            depth,
            read_enable=takes | self.storing,
            read_address=address,
            read_data=stored,
            write_enable=delayed(m, "took", takes, reset=True),
            write_address=delayed(m, "late_address", address),
            write_data=Cat(above),
        )
        m.d.comb += self.values.eq(stored)
        return m

    def _next_value(self, m: Module, takes: Value) -> Value:
        """The beat's value that is due. After every Z values, as after a column, a beat ends."""
        values = lanes_of(self.beat, self.geometry.incoming.bits)
        if len(values) == 1:
            m.d.comb += self.ends_beat.eq(1)
            return values[0]
        part = Signal(range(len(values)))
        count = Signal(self.geometry.lifting_size, init=1)
        ends_column = named(m, "ends_column", count == self.lifting_size)
        m.d.comb += self.ends_beat.eq((part == len(values) - 1) | ends_column)
        with m.If(takes):
            m.d.sync += part.eq(mask(part + 1, ~self.ends_beat))
            m.d.sync += count.eq(Mux(ends_column, 1, count + 1))
        return pick(part, values)
