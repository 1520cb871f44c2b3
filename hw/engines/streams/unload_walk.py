"""The order of a finished window's columns on their way out."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.streams import STATUS
from esrl.hw.rtl.wires import mask, named, state


def label_layout(geometry: Geometry) -> StructLayout:
    """What travels beside a column. Only a frame's last has a status."""
    sizes = {"size": geometry.outgoing.size_bits, "folding": geometry.folding.layout}
    return StructLayout(
        {
            "last": 1,
            "refused": 1,
            **sizes,
            "status": STATUS,
            "in_tail": 1,
            "cut": geometry.cuts_out.shape,
        }
    )


class UnloadWalk(wiring.Component):
    """Names a window's columns, the first in the cycle after the window is offered.

    A refused frame has one column, in no bank. In a folded core it names each word of a column.

    Ports:
        finished: A stream of windows. Each is taken, and so its page freed, once it is read.
        valid: A column is named, by ``banks`` (a mask), ``column`` and ``page``.
        label: What travels with that column.
        advance: Go to the next column.
        fetching: The column named before is still on the memory's output.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        super().__init__(
            {
                "finished": In(stream.Signature(words.finished(geometry))),
                "valid": Out(1),
                "banks": Out(geometry.design.banks),
                "column": Out(geometry.word),
                "page": Out(1),
                "label": Out(label_layout(geometry)),
                "advance": In(1),
                "fetching": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, geometry, design, label = Module(), self.geometry, self.geometry.design, self.label
        column = Signal(geometry.column, name="column_number")
        word = Signal(geometry.folding.word)
        window = state(self.finished.payload.shape(), "sending")
        result = window.result
        banks_left = Signal(design.banks)
        later_banks = named(m, "later_banks", banks_left & (banks_left - 1), design.banks)
        bank = named(m, "bank", banks_left ^ later_banks)
        last_column = column == Mux(label.in_tail, result.last_tail_column, result.last_column)
        last_word = word == geometry.folding.last_word(result.folding)
        last_word = named(m, "last_word", result.refused | last_word)
        last_column = named(m, "last_column", result.refused | last_column & last_word)
        ending = named(m, "ending", last_column & (later_banks == 0))
        m.d.comb += [
            self.column.eq(geometry.folding.address(column, word, geometry.columns)),
            self.page.eq(window.page),
            label.last.eq(ending & result.last_window),
            label.refused.eq(result.refused),
            label.size.eq(mask(result.lifting_size, ~result.refused)),
            label.folding.eq(mask(result.folding, ~result.refused)),
            label.in_tail.eq((bank & ~result.batches).any() & design.soft_output),
        ]
        if geometry.cuts_out:
            cut = geometry.cuts_out.number(result.code, bank, column)
            m.d.comb += label.cut.eq(mask(cut, ~result.refused))
        with m.If(label.last):
            m.d.comb += [
                label.status.tag.eq(result.tag),
                label.status.iterations.eq(window.iterations),
                label.status.satisfied.eq(window.satisfied & (result.error == 0)),
                label.status.error.eq(result.error),
            ]

        with m.FSM():
            with m.State("IDLE"), m.If(self.finished.valid):
                offered = self.finished.payload
                m.d.sync += [window.eq(offered), banks_left.eq(offered.result.leaving)]
                with m.If(offered.result.leaving.any() | offered.result.refused):
                    m.next = "WALK"
                with m.Else():
                    m.next = "SETTLE"
            with m.State("WALK"):
                m.d.comb += [self.valid.eq(1), self.banks.eq(bank)]
                with m.If(self.advance):
                    m.d.sync += word.eq(mask(word + 1, ~last_word))
                    m.d.sync += column.eq(mask(column + last_word, ~last_column))
                    with m.If(last_column):
                        m.d.sync += banks_left.eq(later_banks)
                    with m.If(ending):
                        m.next = "SETTLE"
            with m.State("SETTLE"), m.If(~self.fetching):
                m.d.comb += self.finished.ready.eq(1)
                m.next = "IDLE"
        return m
