"""How far a read must turn a column, which is stored as the read before it left it."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import delayed, index_shape, resized

# The table of the columns' last shifts, and a register after the subtraction.
TURN_LATENCY = 2


class Turns(wiring.Component):
    """All banks hold a column in one rotation, so a table of ``columns`` words remembers it.

    Ports:
        read, first_pass, checking, lanes: A read of the batches or tails, and its context.
        turn: Its shift less the column's last, `TURN_LATENCY` cycles later.
        fresh_turn: The same for a bank that was just loaded, where a first read finds no rotation.

    Nets:
        difference: TURN. The read's shift less the one that the column was left with.
        wrapped: The same with a whole turn added, for a difference below zero.
        unturned: The column comes from the input, which is in its natural order.
    """

    def __init__(self, geometry: Geometry, library: Library, columns: int) -> None:
        self.geometry, self.library, self.columns = geometry, library, columns
        super().__init__(
            {
                "read": In(words.half_read(geometry)),
                "first_pass": In(1),
                "checking": In(1),
                "lanes": In(geometry.folding.lane_count),
                "turn": Out(geometry.shift),
                "fresh_turn": Out(geometry.shift),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, address = Module(), index_shape(self.columns)
        late = delayed(m, "late", self.read, reset=True)
        previous = Signal(self.geometry.shift)
        m.submodules.rotations = self.library.ram(
            "control",
            self.columns,
            read_enable=self.read.valid,
            read_address=resized(self.read.column, address),
            read_data=previous,
            write_enable=late.valid & ~delayed(m, "late_checking", self.checking),
            write_address=resized(late.column, address),
            write_data=late.shift,
        )
        # The memory answers late in its cycle, so both differences are taken at once, and the
        # choice between them waits for the next.
        shift = self.geometry.shift
        lap_on = delayed(m, "lap_on", resized(self.read.shift + self.lanes, shift))
        difference = delayed(m, "difference", late.shift - previous)
        wrapped = delayed(m, "wrapped", resized(lap_on - previous, shift))
        unturned = delayed(
            m, "unturned", late.first & delayed(m, "late_first_pass", self.first_pass)
        )
        m.d.comb += [
            self.turn.eq(Mux(difference[-1], wrapped, difference)),
            self.fresh_turn.eq(Mux(unturned, delayed(m, "whole_shift", late.shift), self.turn)),
        ]
        return m
