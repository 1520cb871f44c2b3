"""The order in which the stored encoder takes in a message and sends a codeword."""

from itertools import accumulate
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.encoder.stored.layout import Layout, runs, sent_mask
from esrl.hw.rtl.wires import index_shape, mask, named, pick, resized, state


class StreamWalk(wiring.Component):
    """Goes through the bits of a block in the order of the streams, a piece a cycle.

    No piece crosses a beat, a column, the end of a run of streamed or left-out bits or, on the way
    in, a word of the RAM. The parity of an accumulator leaves a bit a cycle, from column to column.

    Ports:
        frame: It must stay until the walk is over.
        first_sent: The columns before it are left out of the codeword.
        load, send: Start on the message, or on the codeword.
        step: Go to the next piece.
        piece: Its place in the RAM and in its beat. ``ends`` marks the last of a beat.
        count: Its bits.
        streamed: It is in the stream.
        filling: It is of the zeros that follow a codeword.
        over: There is no piece left.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(
            {
                "frame": In(layout.frame),
                "first_sent": In(layout.column),
                **dict.fromkeys(("load", "send", "step"), In(1)),
                "piece": Out(layout.piece),
                "count": Out(layout.size),
                **dict.fromkeys(("streamed", "filling", "over"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, layout, frame, piece = Module(), self.layout, self.frame, self.piece
        lanes = layout.design.beat_lanes
        loading = state(1, "loading")
        column = state(layout.column, "column")
        index = state(layout.index, "index")
        used = state(range(max(lanes, 2)), "used")
        ends_run = Signal()
        run = self._run(m, ends_run)
        streamed = named(m, "in_stream", run.streamed & (loading | (column >= self.first_sent)))
        in_last_column = named(m, "in_last_column", column == run.column)
        left = named(m, "left", Mux(in_last_column, run.stop, frame.size) - index, layout.size)
        in_beat = lanes - used
        in_word = named(m, "in_word", layout.width - index[: layout.offset_bits], len(piece.stop))
        taken_in = Mux(streamed & (in_beat < in_word), in_beat, in_word)
        across = self._across(m, loading, column, index)
        room = named(m, "room", Mux(loading, taken_in, Mux(across, 1, in_beat)), len(piece.stop))
        to_end = named(m, "to_end", (left <= room) | ~(loading | streamed | across))
        ends_column = named(m, "ends_column", to_end & ~in_last_column)
        next_column = named(m, "next_column", column + 1, layout.column)
        stops_with_column = (next_column == run.column) & (run.stop == 0)
        m.d.comb += [
            ends_run.eq(to_end & (in_last_column | stops_with_column)),
            self.count.eq(Mux(to_end, left, room)),
            self.streamed.eq(streamed),
            piece.first.eq(used),
            piece.stop.eq(used + self.count),
            piece.ends.eq(streamed & ((piece.stop == lanes) | ends_column | to_end & run.closes)),
        ]
        if any(code.fill_bits for code in layout.codes):
            m.d.comb += self.filling.eq(column >= frame.stop)
        # A frame of a higher rate stops short of its code's last run.
        is_short = pick(frame.code, [frame.stop != code.columns for code in layout.codes])
        cut_short = ends_column & ~loading & (next_column == frame.stop) & is_short
        with m.If(self.step):
            m.d.sync += [
                index.eq(mask(index + self.count, ~ends_column)),
                column.eq(Mux(ends_column, next_column, column)),
                self.over.eq(ends_run & run.last | cut_short),
            ]
            with m.If(streamed):
                m.d.sync += used.eq(mask(piece.stop, ~piece.ends) if lanes > 1 else 0)
        with m.If(self.load | self.send):
            m.d.sync += [loading.eq(self.load), self.over.eq(0)]
            m.d.sync += [column.eq(0), index.eq(0), used.eq(0)]
        return m

    def _run(self, m: Module, ends_run: Value) -> Any:
        """The present run. Each code has a list for its message, and one for its codeword."""
        layout, flags = self.layout, dict.fromkeys(("streamed", "closes", "last"), 1)
        shape = StructLayout({"column": layout.column, "stop": layout.index, **flags})
        lists = [
            runs(streamed, code.lifting_size)
            for code, program in zip(layout.codes, layout.programs, strict=True)
            for streamed in (program.message, sent_mask(code))
        ]
        table = [shape.const(each._asdict()) for some in lists for each in some]
        place = index_shape(len(table))
        starts = [Const(at, place) for at in accumulate(map(len, lists[:-1]), initial=0)]
        number = state(place, "run_number")
        run = state(shape, "run")
        first = Mux(self.load, *(pick(self.frame.code, starts[side::2]) for side in (0, 1)))
        following = named(m, "next_run", Mux(self.load | self.send, first, number + 1), place)
        with m.If(self.load | self.send | self.step & ends_run):
            m.d.sync += [number.eq(following), run.eq(pick(following, table))]
        return run

    def _across(self, m: Module, loading: Value, column: Value, index: Value) -> Value:
        """Give the piece its place in the RAM, and return whether it is an accumulator's parity."""
        layout, frame, piece = self.layout, self.frame, self.piece
        m.d.comb += [piece.column.eq(column), piece.index.eq(index)]
        if not any(code.accumulator for code in layout.codes):
            return Const(0)
        accumulates = pick(frame.code, [Const(code.accumulator, 1) for code in layout.codes])
        in_parity = (column >= frame.first_parity) & (column < frame.stop)
        across = named(m, "across", accumulates & ~loading & in_parity)
        parity_column = state(layout.column, "parity_column")
        lane = state(layout.index, "parity_lane")
        with m.If(across):
            m.d.comb += [piece.column.eq(parity_column), piece.index.eq(lane)]
        with m.If(self.step & across):
            m.d.sync += parity_column.eq(parity_column + 1)
            with m.If(resized(parity_column + 1, layout.column) == frame.stop):
                m.d.sync += [parity_column.eq(frame.first_parity), lane.eq(lane + 1)]
        with m.If(self.send):
            m.d.sync += [parity_column.eq(frame.first_parity), lane.eq(0)]
        return across
