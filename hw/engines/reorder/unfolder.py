"""The unfolder: sends the words of a column out in the standard's order."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout.folding import Pace
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.reorder.fold_walks import PieceWalk, WordWalk, reorder_memory, widest_piece
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import STATUS
from esrl.hw.rtl.wires import lanes_of, mask, named, pick, state

# Cycles from the reading of a beat's last piece to the offer of that beat.
UNFOLD_LATENCY = 2


def folded_word(geometry: Geometry) -> StructLayout:
    """A word to send. A ``refused`` frame has one, and only a frame's ``last`` has a status."""
    label = {"folding": geometry.folding.layout, "refused": 1, "last": 1, "status": STATUS}
    return StructLayout({"values": geometry.word_bits_out, **label, "cut": geometry.cuts_out.shape})


class Unfolder(wiring.Component):
    """Takes the words of a column into a small memory, one a cycle, and then reads it out by
    pieces, one a cycle. All of it stalls while a beat waits to be taken.

    Ports:
        column: A stream of the words of each column, turned to their natural order.
        m_axis: The core's output stream. A beat is offered `UNFOLD_LATENCY` cycles after its last
            piece is read.
        cut: With each beat: that of its column.

    Nets:
        sending: The memory holds a whole column, and a piece of it is read.
        held: What came with the last word.
        placing: A piece is on the memory's output, and goes into the beat.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        super().__init__(
            {
                "column": In(stream.Signature(folded_word(geometry))),
                "m_axis": Out(geometry.outgoing.signature(STATUS)),
                "cut": Out(geometry.cuts_out.shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, folds, sink, given = Module(), self.geometry.folding, self.m_axis, self.column.payload
        sending = Signal()
        placing = Signal()
        held = state(given.shape(), "held")
        advance = named(m, "advance", ~sink.tvalid | sink.tready)
        takes = named(m, "takes", self.column.valid & self.column.ready)
        stores, reads = (
            named(m, "stores", takes & ~given.refused),
            named(m, "reads", sending & advance),
        )
        words = add_part(m, "words", WordWalk(folds), folding=given.folding, step=stores)
        pieces = add_part(m, "pieces", PieceWalk(folds), folding=held.folding, step=reads)
        m.d.comb += self.column.ready.eq(advance & ~sending)
        m.d.sync += sending.eq(sending & ~(reads & pieces.ends_column) | stores & words.last)
        with m.If(takes):
            m.d.sync += held.eq(given)

        rows = []
        for place in range(widest_piece(folds)):
            write = stores & (words.place == place), words.row, given["values"]
            name, read = f"words_{place}", (reads, pieces.row)
            rows.append(reorder_memory(m, self.library, name, folds.rows, write, read))

        group, part = state(len(pieces.group), "late_group"), state(len(pieces.part), "late_part")
        ends_beat, ends_column = state(1, "ends_beat"), state(1, "ends_column")
        beat = Signal(self.geometry.outgoing.beat_bits)
        options = [self._placed(m, pace, rows, group, part, beat) for pace in folds.paces]
        last = named(m, "last", placing & ends_column & held.last)
        with m.If(advance):
            m.d.sync += [
                placing.eq(sending | takes & given.refused),
                group.eq(pieces.group),
                part.eq(pieces.part),
                ends_beat.eq(~sending | pieces.ends_beat),
                ends_column.eq(~sending | pieces.ends_column),
                sink.tvalid.eq(placing & ends_beat),
                sink.tlast.eq(last),
                self.cut.eq(mask(held.cut, placing)),
                sink.tuser.eq(mask(held.status, last)),
            ]
            with m.If(placing):
                filled = pick(folds.pace_number(held.folding), options)
                m.d.sync += beat.eq(mask(filled, ~held.refused))
        m.d.comb += sink.tdata.eq(beat)
        return m

    def _placed(
        self, m: Module, pace: Pace, rows: list[Signal], group: Value, part: Value, beat: Value
    ) -> Value:
        """The beat with one more piece. Its first clears the rest, which a column may not fill."""
        bits, lanes = self.geometry.outgoing.bits, self.geometry.design.lanes
        words = [lanes_of(row, bits) for row in rows[: pace.words]]
        runs = [Cat(word[lane] for word in words) for lane in range(lanes)]
        runs += [Const(0, len(runs[0]))] * (-lanes % pace.lanes)
        groups = [Cat(runs[at : at + pace.lanes]) for at in range(0, lanes, pace.lanes)]
        piece = named(m, f"piece_{pace.words}_by_{pace.lanes}", pick(group, groups))
        first, *others = lanes_of(beat, len(piece))
        later = (Mux(part == n, piece, mask(old, part.any())) for n, old in enumerate(others, 1))
        return Cat(Mux(part.any(), first, piece), *later)
