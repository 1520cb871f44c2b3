"""The order of a frame's columns on their way in, and the bank that each goes to."""

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.streams.harq import process_columns
from esrl.hw.rtl.streams import DESCRIPTOR
from esrl.hw.rtl.wires import delayed, index_shape, mask, named, pick, resized, state

_FACTS = StructLayout({"sent": 1, "held": 1, "ends_position": 1})


class LoadWalk(wiring.Component):
    """Counts the columns of each batch and then of each tail. Commands act by the next cycle.

    Ports:
        descriptor, frame: Must be steady from the cycle before ``start``.
        start: Go to the frame's first column.
        step: Go to the next column.
        slide: Move the window on, so that its last banks are empty.
        bank, column: Where the present column goes; ``bank`` is a mask.
        sent: It is in the stream: neither punctured nor left out of an increment.
        held, harq_address: Whether its HARQ process holds it, and where.
        ends_position: It is the last of its batch or tail.
        last_column: It is the last that this window loads.
        last_row: The frame's.
        batches, tails: Masks of the banks that are filled.
        last_window: They hold the end of the frame.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.design = geometry, geometry.design
        banks, stored = self.design.banks, self.design.harq_processes * process_columns(geometry)
        super().__init__(
            {
                "descriptor": In(DESCRIPTOR),
                "frame": In(words.frame(geometry)),
                **dict.fromkeys(("start", "step", "slide"), In(1)),
                "bank": Out(banks),
                "column": Out(geometry.column),
                "sent": Out(1),
                "held": Out(1),
                "harq_address": Out(index_shape(stored)),
                "ends_position": Out(1),
                "last_column": Out(1),
                "last_row": Out(geometry.row),
                "batches": Out(banks),
                "tails": Out(words.tails(geometry)),
                "last_window": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, geometry, design, frame = Module(), self.geometry, self.design, self.frame
        # `tail` is one-hot among the tails, and 0 in a batch.
        bank, tail = state(design.banks, "filling"), state(design.coupling_width, "tail")
        batches_left = state(range(design.longest + 1), "batches_left")
        positions_left = state(range(design.longest + design.coupling_width + 1), "positions_left")
        harq_base = state(len(self.harq_address), "harq_base")
        batches, tails = state(design.banks, "with_batch"), state(self.tails.shape(), "with_tail")
        last_window = state(1, "at_end")
        in_tail = named(m, "in_tail", tail.any())
        next_tail = named(m, "next_tail", Mux(in_tail, tail << 1, batches_left == 1), len(tail))
        position_ends = self._count_columns(m, in_tail, next_tail.any())

        with m.If(self.start):
            m.d.sync += [
                bank.eq(1 << design.history),
                *(register.eq(0) for register in (tail, batches, tails, last_window)),
                batches_left.eq(frame.length),
                positions_left.eq(frame.length + frame.code.width),
                harq_base.eq(self.descriptor.process * process_columns(geometry)),
            ]
        with m.If(self.step & position_ends):
            m.d.sync += [
                bank.eq(bank << 1),
                tail.eq(next_tail),
                batches_left.eq(batches_left - 1),
                positions_left.eq(positions_left - 1),
                harq_base.eq(harq_base + geometry.columns),
                batches.eq(batches | mask(bank, ~in_tail)),
                *(banks.eq(banks | mask(bank, tail[j])) for j, banks in enumerate(tails)),
                last_window.eq(positions_left == 1),
            ]
        if design.step:
            with m.If(self.slide):
                m.d.sync += bank.eq(1 << design.banks - design.step)
                m.d.sync += [banks.eq(banks >> design.step) for banks in (batches, *tails)]
        m.d.comb += [
            self.bank.eq(bank),
            self.ends_position.eq(position_ends),
            self.harq_address.eq(harq_base + self.column),
            self.last_column.eq(position_ends & ((positions_left == 1) | bank[-1])),
            self.batches.eq(batches),
            self.tails.eq(tails),
            self.last_window.eq(last_window),
        ]
        return m

    def _count_columns(self, m: Module, in_tail: Value, tail_follows: Value) -> Value:
        """Drive ``column``, ``sent`` and ``held``, and return whether the column ends its position.

        Those are worked out a step ahead, because the stream's handshake waits for them.
        """
        asked, code = self.descriptor, self.frame.code
        last_row = delayed(m, "highest_row", resized(asked.rows - 1, self.geometry.row))
        rows = {"batch_end": last_row}
        if self.design.harq_processes:
            rows |= {"first_new": asked.first_row, "first_unheld": self.frame.held_rows}
        columns = {name: delayed(m, name, row + code.info_columns) for name, row in rows.items()}

        def facts(column: Value, tail: Value) -> Value:
            parity = {name: Mux(tail, rows[name], columns[name]) for name in rows}
            punctured = pick(column, code.punctured)
            if self.design.coupling_width:
                punctured = Mux(tail, pick(column, code.tail_punctured), punctured)
            new, held = Const(1), Const(0)
            if self.design.harq_processes:
                new = (asked.first_row == 0) | (column >= parity["first_new"])
                held = asked.combine & (column < parity["first_unheld"])
            return Cat(~punctured & new, held, column == parity["batch_end"])

        known, following = state(_FACTS, "facts"), state(self.geometry.column, "next_column")
        zero, anew = Const(0, self.geometry.column), self.start | known.ends_position
        with m.If(self.start | self.step):
            first = facts(zero, tail_follows & ~self.start)
            m.d.sync += [
                known.eq(Mux(anew, first, facts(following, in_tail))),
                self.column.eq(mask(following, ~anew)),
                following.eq(Mux(anew, 1, following + 1)),
            ]
        m.d.comb += [self.sent.eq(known.sent), self.held.eq(known.held), self.last_row.eq(last_row)]
        return known.ends_position
