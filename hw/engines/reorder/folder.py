"""The folder: turns a column that arrives in the standard's order into the words of a bank."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.reorder.fold_walks import PieceWalk, WordWalk, reorder_memory, widest_piece
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.wires import delayed, lanes_of, mask, named, pick, resized


class Folder(wiring.Component):
    """Each lane has a small memory for its own run of a column's values. A column is gathered in
    these, a piece a cycle, and then leaves them, a word a cycle.

    Ports:
        folding: The frame's.
        collect: Work on a column in this cycle.
        sent: The column is in the stream. One that is not is zeros, and needs no gathering.
        gathering: A beat is wanted.
        offered, beat: It is there. It must stay until it is taken.
        ends_beat: With ``gathering``: this is its last piece, so it is taken if it is offered.
        storing, word: This word of the column leaves.
        values: That word, a cycle later.
        done: It is the column's last.

    Nets:
        full: The column has been gathered.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        super().__init__(
            {
                "folding": In(geometry.folding.layout),
                **dict.fromkeys(("collect", "sent", "offered"), In(1)),
                "beat": In(geometry.incoming.beat_bits),
                **dict.fromkeys(("gathering", "ends_beat", "storing", "done"), Out(1)),
                "word": Out(geometry.folding.word),
                "values": Out(geometry.word_bits_in),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, folds, bits = Module(), self.geometry.folding, self.geometry.incoming.bits
        full = Signal()
        takes = named(m, "takes", self.gathering & self.offered)
        pieces = add_part(m, "pieces", PieceWalk(folds), folding=self.folding, step=takes)
        words = add_part(m, "words", WordWalk(folds), folding=self.folding, step=self.storing)
        m.d.comb += [
            self.gathering.eq(self.collect & self.sent & ~full),
            self.ends_beat.eq(pieces.ends_beat),
            self.storing.eq(self.collect & ~self.gathering),
            self.word.eq(words.word),
            self.done.eq(self.storing & words.last),
        ]
        m.d.sync += full.eq(full & ~self.done | takes & pieces.ends_column)

        # For each pace, what the piece has for each lane of its group.
        runs = []
        for number, pace in enumerate(folds.paces):
            piece = pick(pieces.part, lanes_of(self.beat, pace.values * bits))
            runs.append(lanes_of(named(m, f"piece_{number}", piece), pace.words * bits))
        pace_number, width = folds.pace_number(self.folding), widest_piece(folds) * bits
        place, values = delayed(m, "late_place", words.place), []
        for lane in range(self.geometry.design.lanes):
            own = pick(pace_number, [pieces.group == lane // pace.lanes for pace in folds.paces])
            run = pick(pace_number, [resized(each[lane % len(each)], width) for each in runs])
            write, read = (takes & own, pieces.row, run), (self.storing & full, words.row)
            row = reorder_memory(m, self.library, f"lane_{lane}", folds.rows, write, read)
            values.append(pick(place, lanes_of(row, bits)))
        m.d.comb += self.values.eq(mask(Cat(values), delayed(m, "was_full", full)))
        return m
