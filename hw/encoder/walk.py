"""The order of a frame's columns in the encoder."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.streams import DESCRIPTOR
from esrl.model.codes.code import Code


class EncoderWalk(wiring.Component):
    """Counts the columns of each batch and then of each tail. Commands act by the next cycle.

    Ports:
        descriptor: The frame's.
        start: Go to its first column.
        step: Go to the next column.
        advance: After a position's last column, go to the next position.
        place: The column, as `ParityUnit` takes it.
        in_message: It is an information column.
        sent: It is neither punctured nor left out of an increment.
        last_column: It ends its position.
        last_batch, last_position: Which position that is.
        finished: No position is left.
    """

    def __init__(self, code: Code) -> None:
        self.code = code
        flags = "in_message", "sent", "last_column", "last_batch", "last_position", "finished"
        super().__init__(
            {
                "descriptor": In(DESCRIPTOR),
                **dict.fromkeys(("start", "step", "advance"), In(1)),
                "place": Out(code.columns + (code.rows if code.coupling_width else 0)),
                **dict.fromkeys(flags, Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, code, asked, place = Module(), self.code, self.descriptor, self.place
        tails = code.coupling_width
        # Of a parity column, `row` is the number of its row, counted from 1.
        row = Signal.like(asked.rows)
        positions_left = Signal(len(asked.length) + 1)
        with m.If(self.start):
            length = Mux(asked.length == 0, code.coupling_length, asked.length)
            m.d.sync += [place.eq(1), row.eq(1), positions_left.eq(length + tails)]
        with m.If(self.step):
            m.d.sync += [place.eq(place << 1), row.eq(row + ~self.in_message)]
            with m.If(self.last_column):
                m.d.sync += positions_left.eq(positions_left - 1)
        with m.If(self.advance):
            m.d.sync += [place.eq(Mux(positions_left > tails, 1, 1 << code.columns)), row.eq(1)]

        punctured = [*code.punctured, *(code.columns + v for v in code.tail_punctured)]
        known = Mux(self.in_message, asked.first_row != 0, row <= asked.first_row)
        m.d.comb += [
            self.in_message.eq(place[: code.columns - code.rows].any()),
            self.sent.eq(~Cat(place[v] for v in punctured).any() & ~known),
            self.last_column.eq(~self.in_message & (row == asked.rows)),
            self.last_batch.eq(positions_left == tails + 1),
            self.last_position.eq(positions_left == 1),
            self.finished.eq(positions_left == 0),
        ]
        return m
