"""The two orders of a folded column: by pieces, as a stream has it, and by words, as a bank does.

Between them lies a small memory. Its rows hold as many words as a piece has.
"""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout.folding import Folding
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import mask, named, pick, state


def widest_piece(folding: Folding) -> int:
    """The words in a row of the memory."""
    return max(pace.words for pace in folding.paces)


class PieceWalk(wiring.Component):
    """Counts the pieces of a column, lane after lane. After the last it starts again.

    Ports:
        folding: The frame's.
        step: Go to the next piece, by the next cycle.
        row, group: The piece's row of the memory, and its lanes, in groups as large as a piece's.
        part: Its place in the beat, in pieces.
        ends_beat, ends_column: It is the last of its beat, and of its column.
    """

    def __init__(self, folding: Folding) -> None:
        self.folds, beat = folding, folding.design.beat_lanes
        groups = max(-(-folding.design.lanes // pace.lanes) for pace in folding.paces)
        super().__init__(
            {
                "folding": In(folding.layout),
                "step": In(1),
                "row": Out(range(folding.rows)),
                "group": Out(range(groups)),
                "part": Out(range(max(beat // pace.values for pace in folding.paces))),
                "ends_beat": Out(1),
                "ends_column": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, folds, frame = Module(), self.folds, self.folding
        beat, paces, number = folds.design.beat_lanes, folds.paces, folds.pace_number(frame)
        if folds.looked_up:
            first_word = Signal(folds.word)
            first_lane = Signal(folds.lane_count)
            next_word = named(m, "next_word", first_word + pick(number, [p.words for p in paces]))
            next_lane = named(m, "next_lane", first_lane + pick(number, [p.lanes for p in paces]))
            ends_lanes = named(m, "ends_lanes", next_word > frame.last_word)
            last_group = next_lane >= folds.lanes(frame)
            with m.If(self.step):
                m.d.sync += first_word.eq(mask(next_word, ~ends_lanes))
                with m.If(ends_lanes):
                    m.d.sync += first_lane.eq(mask(next_lane, ~self.ends_column))
        else:
            ends_lanes = named(m, "ends_lanes", self.row == folds.rows - 1)
            last_group = self.group == (folds.design.lanes - 1) // paces[0].lanes
        last_part = pick(number, [self.part == beat // pace.values - 1 for pace in paces])
        m.d.comb += self.ends_column.eq(ends_lanes & last_group)
        m.d.comb += self.ends_beat.eq(last_part | self.ends_column)
        with m.If(self.step):
            m.d.sync += self.row.eq(mask(self.row + 1, ~ends_lanes))
            m.d.sync += self.part.eq(mask(self.part + 1, ~self.ends_beat))
            with m.If(ends_lanes):
                m.d.sync += self.group.eq(mask(self.group + 1, ~self.ends_column))
        return m


class WordWalk(wiring.Component):
    """Counts the words of a column. After the last it starts again.

    Ports:
        folding: The frame's.
        step: Go to the next word, by the next cycle.
        word, last: Its number, and whether it ends the column.
        row, place: Its row of the memory, and its place in that row.
    """

    def __init__(self, folding: Folding) -> None:
        self.folds = folding
        super().__init__(
            {
                "folding": In(folding.layout),
                "step": In(1),
                "word": Out(folding.word),
                "last": Out(1),
                "row": Out(range(folding.rows)),
                "place": Out(range(widest_piece(folding))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, folds = Module(), self.folds
        last_places = [self.place == pace.words - 1 for pace in folds.paces]
        ends_row = named(m, "ends_row", pick(folds.pace_number(self.folding), last_places))
        m.d.comb += self.last.eq(self.word == folds.last_word(self.folding))
        with m.If(self.step):
            m.d.sync += [
                self.word.eq(mask(self.word + 1, ~self.last)),
                self.place.eq(mask(self.place + 1, ~ends_row)),
                self.row.eq(mask(self.row + ends_row, ~self.last)),
            ]
        return m


def reorder_memory(
    m: Module,
    library: Library,
    name: str,
    rows: int,
    write: tuple[Value, Value, Value],
    read: tuple[Value, Value],
) -> Signal:
    """Place a memory, and return the row that was last read. A single row is a register.

    ``write`` is (enable, row, data), and ``read`` is (enable, row).
    """
    enable, row, data = write
    if rows == 1:
        stored = state(len(data), name)
        m.d.sync += stored.eq(Mux(enable, data, stored))
        return stored
    stored = Signal(len(data), name=name)
    m.submodules[f"{name}_memory"] = library.ram(
        "reorder",
        rows,
        write_enable=enable,
        write_address=row,
        write_data=data,
        read_enable=read[0],
        read_address=read[1],
        read_data=stored,
    )
    return stored
