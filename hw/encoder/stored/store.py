"""The RAM of the stored encoder, which can be read from any bit on."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.encoder.stored.layout import Layout
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import below, index_shape, mask, named, resized, state


def write_port(layout: Layout) -> StructLayout:
    """The word that holds bit ``index`` of a column."""
    place = {"column": layout.column, "index": layout.index}
    return StructLayout({"valid": 1, **place, "bits": layout.width})


class Store(wiring.Component):
    """Keeps even and odd words apart, so that it reads any two neighbours at once, and adds up the
    pieces that it reads. A sum is on offer `READ_LATENCY` cycles after the piece that ends it.

    Ports:
        write: A word to store. No piece may need it in that cycle.
        read, piece: Add these bits to the sum.
        advance: While it is low, everything waits and no piece is taken.
        done, total: A sum, until the next cycle with ``advance``.
        busy: A piece or a sum is still on its way.
    """

    def __init__(self, layout: Layout, library: Library) -> None:
        self.layout, self.library = layout, library
        super().__init__(
            {
                "write": In(write_port(layout)),
                "read": In(1),
                "piece": In(layout.piece),
                "advance": In(1),
                "done": Out(1),
                "total": Out(layout.width),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, layout, piece, width = Module(), self.layout, self.piece, self.layout.width
        place = Cat(piece.index, piece.column)
        start = named(m, "start", place - piece.first, len(place))
        word = start[layout.offset_bits :]
        written = Cat(self.write.index[layout.offset_bits :], self.write.column)
        depth = -(-layout.words // 2)
        pairs = named(m, "even_pair", word[1:] + word[0], len(word) - 1), word[1:]
        banks = [Signal(width, name=name) for name in ("even_word", "odd_word")]
        for odd, (pair, data) in enumerate(zip(pairs, banks, strict=True)):
            m.submodules[f"bank_{odd}"] = self.library.ram(
                "codeword",
                depth,
                read_enable=self.read & self.advance,
                read_address=resized(pair, index_shape(depth)),
                read_data=data,
                write_enable=self.write.valid & (written[0] == odd),
                write_address=resized(written[1:], index_shape(depth)),
                write_data=self.write.bits,
            )

        offset = state(layout.offset_bits + 1, "offset")
        lanes = state(width, "lanes")
        addend = state(width, "addend")
        ends = state(2, "ends")
        valid = Signal(2)
        # The long steps of the rotation come first, and narrow the rest.
        window = Cat(banks + banks)
        for step in reversed(range(len(offset))):
            kept = width + (1 << step) - 1
            moved = Mux(offset[step], window[1 << step :][:kept], window[:kept])
            window = named(m, f"window_{step}", moved)
        wanted = below(m, "before_stop", piece.stop, width) & ~below(
            m, "skipped", piece.first, width
        )
        with m.If(self.advance):
            m.d.sync += [
                *(offset.eq(start), lanes.eq(wanted), addend.eq(window & lanes)),
                *(valid.eq(Cat(self.read, valid[0])), ends.eq(Cat(piece.ends, ends[0]))),
                self.total.eq(mask(self.total, ~self.done) ^ mask(addend, valid[1])),
                self.done.eq(valid[1] & ends[1]),
            ]
        m.d.comb += self.busy.eq(valid.any() | self.done)
        return m
