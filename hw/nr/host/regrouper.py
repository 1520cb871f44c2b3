"""Packets from words of one width to words of another. Both widths are powers of two."""

from amaranth import Cat, Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.wires import lanes_of, mask, named, pick, state


def word(bits: int, side: ShapeLike = 0) -> StructLayout:
    """Of a packet's ``last`` word only so many ``bits`` count, and ``side`` is valid."""
    return StructLayout({"data": bits, "last": 1, "bits": range(bits + 1), "side": side})


def turned_bytes(value: Signal) -> Cat:
    """Each byte with its highest bit lowest."""
    return Cat(byte[::-1] for byte in lanes_of(value, 8))


class Regrouper(wiring.Component):
    """Splits words in the same cycle, or gathers them by the next. Every packet keeps one word.

    Ports:
        source, sink: Streams of words. The sink's ``bits`` are not set, and spare bits are 0.
    """

    def __init__(self, incoming: int, outgoing: int, side: ShapeLike = 0) -> None:
        self.incoming, self.outgoing = incoming, outgoing
        super().__init__(
            {
                "source": In(stream.Signature(word(incoming, side))),
                "sink": Out(stream.Signature(word(outgoing, side))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self.incoming >= self.outgoing:
            self._split(m)
        else:
            self._gather(m)
        return m

    def _split(self, m: Module) -> None:
        source, sink, pieces = self.source, self.sink, self.incoming // self.outgoing
        piece = Signal(range(pieces))
        reach = (piece + 1).shift_left(self.outgoing.bit_length() - 1)
        ends = named(m, "ends", source.payload.last & (reach >= source.payload.bits))
        used_up = named(m, "used_up", ends | (piece == pieces - 1))
        m.d.comb += [
            sink.valid.eq(source.valid),
            sink.payload.data.eq(pick(piece, lanes_of(source.payload.data, self.outgoing))),
            *(sink.payload.last.eq(ends), sink.payload.side.eq(source.payload.side)),
            source.ready.eq(sink.ready & used_up),
        ]
        with m.If(sink.valid & sink.ready):
            m.d.sync += piece.eq(mask(piece + 1, ~used_up))

    def _gather(self, m: Module) -> None:
        source, sink = self.source, self.sink
        slot = Signal(range(self.outgoing // self.incoming))
        gathered = state(sink.payload.shape(), "gathered")
        m.d.comb += [source.ready.eq(~sink.valid | sink.ready), sink.payload.eq(gathered)]
        m.d.comb += sink.payload.bits.eq(0)
        with m.If(sink.ready):
            m.d.sync += sink.valid.eq(0)
        with m.If(source.valid & source.ready):
            m.d.sync += [
                sink.valid.eq(source.payload.last | slot.all()),
                slot.eq(mask(slot + 1, ~source.payload.last)),
                *(gathered.last.eq(source.payload.last), gathered.side.eq(source.payload.side)),
            ]
            for number, part in enumerate(lanes_of(gathered.data, self.incoming)):
                with m.If(slot == number):
                    m.d.sync += part.eq(source.payload.data)
                with m.Elif(slot == 0):
                    m.d.sync += part.eq(0)
