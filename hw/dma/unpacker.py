"""The way in: from the packets on the bus to the frames of the core."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.cutter import Cutter, outline
from esrl.hw.dma.frame_fifo import FAULTS
from esrl.hw.dma.opener import Opener, byte_stream, own_sizes
from esrl.hw.dma.packets import DESCRIPTOR_BYTES, Grouping
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import DESCRIPTOR, BeatFormat
from esrl.hw.rtl.wires import lanes_of, mask, named, resized, state
from esrl.hw.settings.design import Design


class Unpacker(wiring.Component):
    """Holds two words of the bus, and moves a piece a cycle from them into a beat of the core.

    The packet's end is the frame's, so the core finds most packets that are short or long. A beat
    is on offer two cycles after the word that completes it was taken.

    Ports:
        s_axis: The bus.
        hold: Start no packet.
        own_sizes: The lifting size of each loaded code.
        frames: The core's input stream.
        room: A new frame may start.
        moving: A piece passes. It is its frame's ``first``, or not.
        outline, faults: The frame's entry in the `FrameFifo`, with each piece.
        busy: Some of a packet is in here.
    """

    def __init__(self, design: Design, sides: tuple[Grouping, Grouping], bus_bytes: int) -> None:
        self.design, self.sides, self.bus_bytes = design, sides, bus_bytes
        self.grouping = grouping = sides[0]
        self.beats = BeatFormat(grouping.lanes, grouping.lanes, grouping.bits)
        super().__init__(
            {
                "s_axis": In(byte_stream(bus_bytes)),
                "hold": In(1),
                "own_sizes": In(own_sizes(design, grouping)),
                "frames": Out(self.beats.signature(DESCRIPTOR)),
                "room": In(1),
                "moving": Out(1),
                "first": Out(1),
                "outline": Out(outline(sides[1])),
                "faults": Out(FAULTS),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, grouping, width = Module(), self.grouping, self.bus_bytes
        inputs = {"s_axis": self.s_axis, "hold": self.hold, "own_sizes": self.own_sizes}
        opener = Opener(self.design, grouping, width, outline(*self.sides))
        arriving = stream.Signature(opener.layout).create(path=("arriving",))
        add_part(m, "opener", opener, word=arriving, **inputs)
        front, back = (state(opener.layout, name) for name in ("front", "back"))
        has_front = Signal()
        has_back = Signal()
        ends = Signal()
        cutter = Cutter(grouping, width)
        own = Signal(outline(grouping))
        add_part(m, "cutter", cutter, outline=own, step=self.moving, last=ends)
        for target in (own, self.outline):
            m.d.comb += [target[name].eq(front.outline[name]) for name in target.shape().members]

        per_byte, values = grouping.bus_values(1), grouping.bus_values(width)
        start = DESCRIPTOR_BYTES * per_byte if width > DESCRIPTOR_BYTES else 0
        offset = Signal(range(values), init=start)
        end = reach = named(m, "piece_end", offset + cutter.count, range(2 * values))
        if grouping.bits == 1:  # Padding may follow the last bit.
            padded = Cat(0, 0, 0, 0, 0, end[5:] + end[:5].any())
            reach = named(m, "reach", Mux(cutter.ends_batches, padded, end))
        total = Mux(front.last, front.bytes, back.bytes + width)
        total = named(m, "packet_end", total.shift_left(per_byte.bit_length() - 1))
        back_follows = named(m, "back_follows", has_back & ~front.last)
        in_sight = front.last | has_back | (reach < values)
        free = ~self.frames.tvalid | self.frames.tready
        m.d.comb += [
            ends.eq((front.last | has_back & back.last) & (reach >= total)),
            self.moving.eq(has_front & in_sight & free & (self.room | ~cutter.first)),
            self.first.eq(cutter.first),
            self.faults.headless.eq(front.headless),
            self.faults.gap.eq(front.gap | ends & back_follows & back.gap),
            self.faults.short.eq(ends & ((end > total) | ~cutter.ends_beat)),
            self.busy.eq(opener.under_way | has_front | self.frames.tvalid),
        ]
        with m.If(self.moving):
            m.d.sync += offset.eq(Mux(ends, start, end))

        used_up = named(m, "used_up", self.moving & (ends | end[-1]))
        back_stays = named(m, "back_stays", has_back & ~(ends & back_follows))
        m.d.comb += arriving.ready.eq(~has_back | used_up)
        with m.If(used_up | ~has_front):
            m.d.sync += front.eq(Mux(back_stays, back, arriving.payload))
            m.d.sync += has_front.eq(back_stays | arriving.valid)
            m.d.sync += has_back.eq(back_stays & arriving.valid)
        with m.Elif(arriving.valid):
            m.d.sync += has_back.eq(1)
        with m.If(arriving.ready):
            m.d.sync += back.eq(arriving.payload)

        window = Cat(front.data, mask(back.data, back_follows))
        self._assemble(m, cutter, self._piece(m, window, offset, cutter.piece), front, ends)
        return m

    def _piece(self, m: Module, window: Value, offset: Value, count: int) -> Value:
        """``count`` values from ``offset`` on. The long steps come first, and narrow the rest."""
        bits = self.grouping.bits
        for step in reversed(range(len(offset))):
            width = (count + (1 << step) - 1) * bits
            moved = Mux(offset[step], window[bits << step :][:width], window[:width])
            window = named(m, f"window_{step}", moved)
        return window

    def _assemble(self, m: Module, cutter: Cutter, piece: Value, front: View, ends: Value) -> None:
        """The core's beat. Its first piece clears the rest, for a packet that ends early."""
        frames, beat = self.frames, state(self.beats.beat_bits, "beat")
        descriptor, last = state(DESCRIPTOR, "descriptor"), state(1, "last_beat")
        with m.If(self.moving):
            m.d.sync += frames.tvalid.eq(cutter.ends_beat | ends)
            m.d.sync += [descriptor.eq(front.descriptor), last.eq(ends)]
        with m.Elif(frames.tready):
            m.d.sync += frames.tvalid.eq(0)
        for slot, part in enumerate(lanes_of(beat, len(piece))):
            with m.If(self.moving & (cutter.slot == slot)):
                m.d.sync += part.eq(resized(piece, len(part)))
            if slot:
                with m.Elif(self.moving & (cutter.slot == 0)):
                    m.d.sync += part.eq(0)
        m.d.comb += [frames.tdata.eq(beat), frames.tuser.eq(descriptor), frames.tlast.eq(last)]
