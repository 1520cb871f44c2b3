"""The way out: from the frames of the core to the packets on the bus."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.cutter import Cutter
from esrl.hw.dma.frame_fifo import entry
from esrl.hw.dma.opener import byte_stream
from esrl.hw.dma.packets import BAD_PACKET, STATUS_BYTES, Grouping
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import STATUS, BeatFormat
from esrl.hw.rtl.wires import lanes_of, mask, named, pick, resized, sign_extended, state


class Packer(wiring.Component):
    """Gathers a piece a cycle into words of the bus, and ends each packet with the status.

    A word is sent when a piece spills over it, or in the cycle after its frame's last piece, while
    the next frame's first is gathered. A refused frame leaves only its status.

    Ports:
        frames: The core's output stream.
        entry: What the `FrameFifo` has of the frame on offer.
        close: Its last beat is taken.
        m_axis: The bus.
        sent, status: A packet's last beat is taken, and the status in it.
    """

    def __init__(self, grouping: Grouping, bus_bytes: int) -> None:
        self.grouping, self.bus_bytes = grouping, bus_bytes
        self.beats = BeatFormat(grouping.lanes, grouping.lanes, grouping.bits)
        super().__init__(
            {
                "frames": In(self.beats.signature(STATUS)),
                "entry": In(entry(grouping)),
                "close": Out(1),
                "m_axis": Out(byte_stream(bus_bytes)),
                "sent": Out(1),
                "status": Out(STATUS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, grouping, frames, width = Module(), self.grouping, self.frames, 8 * self.bus_bytes
        values = grouping.bus_values(self.bus_bytes)
        moving = Signal()
        last = Signal()
        cutter = Cutter(grouping, self.bus_bytes)
        add_part(m, "cutter", cutter, outline=self.entry.outline, step=moving, last=last)
        core_status = named(m, "core_status", frames.tuser, STATUS)
        refused = named(m, "refused", core_status.error > Error.LATE_LAST.value)
        ends_beat = named(m, "ends_beat", cutter.ends_beat | refused)

        gathered = Signal(width)
        fill = Signal(range(values + 1))
        closed = Signal()
        ending = state(STATUS, "ending")
        base = named(m, "base", mask(fill, ~closed))
        total = named(m, "total", base + mask(cutter.count, ~refused))
        spills = named(m, "spills", total > values)
        shifted = self._shifted(m, cutter, base)
        low, high = shifted[:width], shifted[width:]

        layout = {"data": width, "quads": range(width // 32 + 1), "last": 1, "status": STATUS}
        word = Signal(StructLayout(layout))
        free = Signal()
        m.d.comb += [
            last.eq(frames.tlast & ends_beat),
            moving.eq(frames.tvalid & (free | ~(closed | spills))),
            frames.tready.eq(moving & ends_beat),
            self.close.eq(moving & last),
        ]
        with m.If(moving):
            m.d.sync += [
                gathered.eq(Mux(spills, high, mask(gathered, ~closed) | low)),
                fill.eq(Mux(spills, total - values, total)),
                closed.eq(last),
                ending.eq(self._amended(m, core_status)),
            ]
        with m.Elif(free & closed):
            m.d.sync += [gathered.eq(0), fill.eq(0), closed.eq(0)]
        with m.If(free):
            m.d.sync += self.m_axis.tvalid.eq(closed | moving & spills)
        with m.If(free & (closed | moving & spills)):
            within = (32 // grouping.packed_bits).bit_length() - 1
            m.d.sync += [
                word.data.eq(gathered | mask(low, ~closed)),
                word.quads.eq(Mux(closed, fill[within:] + fill[:within].any(), width // 32)),
                word.last.eq(closed),
                word.status.eq(mask(ending, closed)),
            ]
        self._send(m, word, free)
        return m

    def _shifted(self, m: Module, cutter: Cutter, base: Value) -> Value:
        """The present piece, ``base`` values up. The core leaves its spare lanes 0."""
        grouping, packed = self.grouping, self.grouping.packed_bits
        beat = self.frames.tdata[: self.beats.beat_bits]
        piece = pick(cutter.slot, lanes_of(beat, cutter.piece * grouping.bits))
        word = sign_extended(named(m, "piece", piece), grouping.bits, packed)
        widest = len(word) + 8 * self.bus_bytes
        for step, bit in enumerate(base):
            moved = Mux(bit, Cat(Const(0, packed << step), word), word)
            word = named(m, f"shifted_{step}", resized(moved, min(len(moved), widest)))
        return word

    def _amended(self, m: Module, core_status: View) -> View:
        """The core's status, with the faults of the packet if the core has found none."""
        faults = self.entry.faults
        amended = Signal(STATUS)
        own = Mux(faults.gap, BAD_PACKET, mask(Error.EARLY_LAST.value, faults.short))
        error = Mux(
            faults.headless, BAD_PACKET, Mux(core_status.error.any(), core_status.error, own)
        )
        m.d.comb += [amended.eq(core_status), amended.error.eq(error)]
        m.d.comb += amended.satisfied.eq(core_status.satisfied & ~faults.as_value().any())
        return amended

    def _send(self, m: Module, word: View, free: Signal) -> None:
        """The status follows the word's ``quads`` of four bytes, or takes a beat of its own."""
        bus, quads = self.m_axis, range(self.bus_bytes // STATUS_BYTES)
        full = named(m, "full", word.quads == len(quads))
        overflows = named(m, "overflows", word.last & full)
        m.d.comb += [
            bus.tdata.eq(word.data | Cat(mask(word.status, word.quads == n) for n in quads)),
            bus.tkeep.eq(
                Cat((word.quads >= n if n else Const(1)).replicate(STATUS_BYTES) for n in quads)
            ),
            bus.tlast.eq(word.last & ~full),
            free.eq(~bus.tvalid | bus.tready & ~overflows),
            self.sent.eq(bus.tvalid & bus.tready & bus.tlast),
            self.status.eq(word.status),
        ]
        with m.If(bus.tvalid & bus.tready & overflows):
            m.d.sync += [word.data.eq(0), word.quads.eq(0)]
