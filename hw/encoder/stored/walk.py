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
    """Goes through a block's message if it ``loads``, and otherwise through its codeword, in the
    order of the stream and a piece a cycle.

    No piece crosses a beat, a column, the end of a run of streamed or left-out bits or, on the way
    in, a word of the RAM. The parity of an accumulator leaves a bit a cycle, from column to column.

    Ports:
        frame: It must stay until the walk is over.
        start, step: Go to the first piece, or to the next.
        piece: Its place in the RAM and in its beat. ``ends`` marks the last of a beat.
        count: Its bits.
        streamed: It is in the stream.
        filling: It is of the zeros that follow a codeword.
        over: There is no piece left.
    """

    def __init__(self, layout: Layout, loads: bool) -> None:
        self.layout, self.loads = layout, loads
        super().__init__(
            {
                "frame": In(layout.frame),
                **dict.fromkeys(("start", "step"), In(1)),
                "piece": Out(layout.piece),
                "count": Out(layout.size),
                **dict.fromkeys(("streamed", "filling", "over"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, layout, frame, piece = Module(), self.layout, self.frame, self.piece
        lanes, streamed = layout.design.beat_lanes, self.streamed
        column = state(layout.column, "column")
        index = state(layout.index, "index")
        used = state(range(lanes), "used")
        ends_run = Signal()
        run = self._run(m, ends_run)
        in_last_column = named(m, "in_last_column", column == run.column)
        left = named(m, "left", Mux(in_last_column, run.stop, frame.size) - index, layout.size)
        m.d.comb += [piece.column.eq(column), piece.index.eq(index)]
        room = lanes - used
        if self.loads:
            in_word = named(m, "in_word", layout.width - index[: layout.offset_bits])
            room, leaps = Mux(streamed & (room < in_word), room, in_word), Const(0)
            m.d.comb += streamed.eq(run.streamed)
        else:
            across = self._across(m, column)
            room, leaps = Mux(across, 1, room), ~streamed & ~across
            m.d.comb += streamed.eq(run.streamed & (column >= frame.first_sent))
        room = named(m, "room", room, len(piece.stop))
        to_end = named(m, "to_end", (left <= room) | leaps)
        ends_column = named(m, "ends_column", to_end & ~in_last_column)
        next_column = named(m, "next_column", column + 1, layout.column)
        stops_with_column = (next_column == run.column) & (run.stop == 0)
        m.d.comb += [
            ends_run.eq(to_end & (in_last_column | stops_with_column)),
            self.count.eq(Mux(to_end, left, room)),
            *(piece.first.eq(used), piece.stop.eq(used + self.count)),
            piece.ends.eq(streamed & ((piece.stop == lanes) | ends_column | to_end & run.closes)),
        ]
        ends = ends_run & run.last
        if not self.loads:
            # A frame of a higher rate stops short of its code's last run.
            is_short = pick(frame.code, [frame.stop != code.columns for code in layout.codes])
            ends |= ends_column & (next_column == frame.stop) & is_short
            if any(code.fill_bits for code in layout.codes):
                m.d.comb += self.filling.eq(column >= frame.stop)
        with m.If(self.step):
            m.d.sync += [index.eq(mask(index + self.count, ~ends_column)), self.over.eq(ends)]
            m.d.sync += column.eq(Mux(ends_column, next_column, column))
            with m.If(streamed):
                m.d.sync += used.eq(mask(piece.stop, ~piece.ends))
        with m.If(self.start):
            m.d.sync += [self.over.eq(0), column.eq(0), index.eq(0), used.eq(0)]
        return m

    def _run(self, m: Module, ends_run: Value) -> Any:
        """The present one of the code's list of runs."""
        layout, flags = self.layout, dict.fromkeys(("streamed", "closes", "last"), 1)
        shape = StructLayout({"column": layout.column, "stop": layout.index, **flags})
        lists = [
            runs(program.message if self.loads else sent_mask(code), code.lifting_size)
            for code, program in zip(layout.codes, layout.programs, strict=True)
        ]
        table = [shape.const(each._asdict()) for some in lists for each in some]
        place = index_shape(len(table))
        starts = [Const(at, place) for at in accumulate(map(len, lists[:-1]), initial=0)]
        number = state(place, "run_number")
        run = state(shape, "run")
        following = Mux(self.start, pick(self.frame.code, starts), number + 1)
        following = named(m, "next_run", following, place)
        with m.If(self.start | self.step & ends_run):
            m.d.sync += [number.eq(following), run.eq(pick(following, table))]
        return run

    def _across(self, m: Module, column: Value) -> Value:
        """Whether the piece is of an accumulator's parity, which then gets its place in the RAM."""
        layout, frame, piece = self.layout, self.frame, self.piece
        if not any(code.accumulator for code in layout.codes):
            return Const(0)
        accumulates = pick(frame.code, [Const(code.accumulator, 1) for code in layout.codes])
        in_parity = (column >= frame.first_parity) & (column < frame.stop)
        across = named(m, "across", accumulates & in_parity)
        parity_column = state(layout.column, "parity_column")
        lane = state(layout.index, "parity_lane")
        with m.If(across):
            m.d.comb += [piece.column.eq(parity_column), piece.index.eq(lane)]
        with m.If(self.step & across):
            m.d.sync += parity_column.eq(parity_column + 1)
            with m.If(resized(parity_column + 1, layout.column) == frame.stop):
                m.d.sync += [parity_column.eq(frame.first_parity), lane.eq(lane + 1)]
        with m.If(self.start):
            m.d.sync += [parity_column.eq(frame.first_parity), lane.eq(0)]
        return across
