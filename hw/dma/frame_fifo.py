"""What the way out must know of each frame that is inside the core."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.cutter import outline
from esrl.hw.dma.packets import Grouping
from esrl.hw.rtl.wires import named, pick, state

FAULTS = StructLayout(dict.fromkeys(("headless", "gap", "short"), 1))
"""What the core cannot see of a packet. A ``short`` one ends within a beat of the core."""


def entry(outgoing: Grouping) -> StructLayout:
    return StructLayout({"outline": outline(outgoing), "faults": FAULTS})


class FrameFifo(wiring.Component):
    """A FIFO with an entry for each frame in the core. The newest entry can be written again.

    Ports:
        written: The entry of the frame that is going in.
        write: Store it. With ``opens`` it is a new entry, which needs ``room``.
        oldest: The entry of the frame that is coming out, from the cycle after its write.
        close: That frame has left.
    """

    def __init__(self, outgoing: Grouping, frames: int) -> None:
        self.bits = (frames - 1).bit_length()
        super().__init__(
            {
                "written": In(entry(outgoing)),
                "write": In(1),
                "opens": In(1),
                "room": Out(1),
                "oldest": Out(entry(outgoing)),
                "close": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, depth = Module(), 1 << self.bits
        newest = Signal(self.bits, init=depth - 1)
        leaving = Signal(self.bits)
        level = Signal(range(depth + 1))
        entries = [state(self.written.shape(), f"entry_{n}") for n in range(depth)]
        place = named(m, "place", newest + self.opens, self.bits)
        with m.If(self.write):
            m.d.sync += newest.eq(place)
        for number, stored in enumerate(entries):
            with m.If(self.write & (place == number)):
                m.d.sync += stored.eq(self.written)
        m.d.sync += leaving.eq(leaving + self.close)
        m.d.sync += level.eq(level + (self.write & self.opens) - self.close)
        m.d.comb += [self.room.eq(~level[-1]), self.oldest.eq(pick(leaving, entries))]
        return m
