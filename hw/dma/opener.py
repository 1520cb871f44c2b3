"""Opening a packet: its descriptor, its clipped values, and what is wrong with its form."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.cutter import largest_group
from esrl.hw.dma.packets import DESCRIPTOR_BYTES, Grouping
from esrl.hw.rtl.streams import DESCRIPTOR
from esrl.hw.rtl.wires import lanes_of, mask, named, or_tree, pick, state
from esrl.hw.settings.design import Design


def byte_stream(bus_bytes: int) -> wiring.Signature:
    """A plain AXI4-Stream, as its sender sees it."""
    widths = {"tdata": 8 * bus_bytes, "tkeep": bus_bytes, "tlast": 1, "tvalid": 1}
    return wiring.Signature({name: Out(w) for name, w in widths.items()} | {"tready": In(1)})


def kept_bytes(m: Module, bus: Any) -> tuple[Value, Value, Value]:
    """Of the beat on offer: its data with 0 for bytes that are not kept, the bytes up to the
    highest that is, and whether it leaves a gap in its packet."""
    kept = named(m, "kept", Cat(map(mask, lanes_of(bus.tdata, 8), bus.tkeep)))
    hole = named(m, "hole", (bus.tkeep[1:] & ~bus.tkeep[:-1]).any())
    spanned: Value = bus.tkeep
    for step in range(len(bus.tkeep).bit_length() - 1):
        spanned = named(m, f"spanned_{step}", spanned | spanned.shift_right(1 << step))
    topmost = named(m, "topmost", spanned & ~Cat(spanned[1:], 0))
    count = Cat(
        or_tree(top for n, top in enumerate(topmost, 1) if n >> bit & 1)
        for bit in range(len(bus.tkeep).bit_length())
    )
    return kept, named(m, "count", count), hole | ~bus.tlast & ~bus.tkeep[-1]


def own_sizes(design: Design, grouping: Grouping) -> ArrayLayout:
    """The lifting size of each code that is loaded, where frames can choose theirs."""
    loaded = len(design.codes) if grouping.variable and not grouping.by_code else 0
    return ArrayLayout(design.lifting_size.bit_length(), loaded)


def sizes_after_reset(design: Design, grouping: Grouping) -> list[int]:
    """Those of the codes that a core holds without any write to its tables."""
    held = () if design.tables == "ram" else design.codes
    return [code.lifting_size for code in held[: own_sizes(design, grouping).length]]


class Opener(wiring.Component):
    """Turns a beat of the bus into a word of values in the same cycle. Bytes not kept are 0.

    Ports:
        s_axis: The bus.
        hold: Start no packet.
        own_sizes: For a descriptor whose ``lifting_size`` is 0.
        under_way: A packet has started and not ended.
        word: A stream of the beats that hold values, and of each packet's last. ``bytes`` reach
            to the highest kept. ``headless`` marks a packet that ends within its descriptor, which
            is then given 0 rows so that the core refuses it; ``gap`` one with a gap so far.
    """

    def __init__(
        self, design: Design, grouping: Grouping, bus_bytes: int, outline: StructLayout
    ) -> None:
        self.design, self.grouping, self.bus_bytes = design, grouping, bus_bytes
        self.layout = StructLayout(
            {
                "data": grouping.bus_values(bus_bytes) * grouping.bits,
                "bytes": range(bus_bytes + 1),
                **dict.fromkeys(("last", "headless", "gap"), 1),
                "descriptor": DESCRIPTOR,
                "outline": outline,
            }
        )
        super().__init__(
            {
                "s_axis": In(byte_stream(bus_bytes)),
                "hold": In(1),
                "own_sizes": In(own_sizes(design, grouping)),
                "under_way": Out(1),
                "word": Out(stream.Signature(self.layout)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, bus, word, width = Module(), self.s_axis, self.word.payload, self.bus_bytes
        heads = max(DESCRIPTOR_BYTES // width, 1)
        seen = Signal(range(heads + 1))
        had_gap = Signal()
        in_head = named(m, "in_head", seen != heads)
        admitted = named(m, "admitted", self.under_way | ~self.hold)
        has_values = Const(1) if width > DESCRIPTOR_BYTES else ~in_head
        kept, count, gap = kept_bytes(m, bus)
        whole_head = (seen == heads - 1) & (count >= min(width, DESCRIPTOR_BYTES))
        m.d.comb += [
            self.under_way.eq(seen.any()),
            bus.tready.eq(self.word.ready & admitted),
            self.word.valid.eq(bus.tvalid & admitted & (has_values | bus.tlast)),
            word.data.eq(mask(self._clipped(kept), has_values)),
            word.bytes.eq(mask(count, has_values)),
            word.last.eq(bus.tlast),
            word.headless.eq(bus.tlast & in_head & ~whole_head),
            word.gap.eq(had_gap | gap),
        ]
        with m.If(bus.tvalid & bus.tready):
            m.d.sync += seen.eq(mask(seen + in_head, ~bus.tlast))
            m.d.sync += had_gap.eq(word.gap & ~bus.tlast)
        self._describe(m, self._descriptor(m, kept, seen))
        return m

    def _clipped(self, kept: Value) -> Value:
        bits = self.grouping.bits
        if bits == 1:
            return kept
        top, clipped = self.design.fixed_point.channel_max, []
        for byte in lanes_of(kept, 8):
            high = ~byte[-1] & byte[bits - 1 : -1].any()
            low = byte[-1] & (~byte[bits - 1 : -1].all() | ~byte[: bits - 1].any())
            clipped.append(Mux(high, top, Mux(low, (1 << bits) - top, byte[:bits])))
        return Cat(clipped)

    def _descriptor(self, m: Module, kept: Value, seen: Value) -> View:
        """As much of it as has arrived, with the beat on offer."""
        stored = state(DESCRIPTOR, "stored")
        asked = Signal(DESCRIPTOR)
        earlier = lanes_of(stored.as_value(), len(kept))
        parts = (Mux(seen == n, kept, mask(part, seen > n)) for n, part in enumerate(earlier))
        m.d.comb += asked.eq(Cat(parts))
        m.d.sync += stored.eq(asked)
        return asked

    def _describe(self, m: Module, asked: View) -> None:
        design, word = self.design, self.word.payload
        own_length, size = Const(design.code.coupling_length), asked.lifting_size
        if shapes := self.grouping.by_code:
            sizes, groups, lengths = zip(*shapes, strict=True)
            own_size, own_length = pick(asked.code, sizes), pick(asked.code, lengths)
            m.d.comb += word.outline.last_group.eq(pick(asked.code, [n - 1 for n in groups]))
            by_column = [s == c.lifting_size for s, c in zip(sizes, design.codes, strict=True)]
            size = mask(size, pick(asked.code, by_column))
        elif self.grouping.variable:
            own_size = pick(asked.code, self.own_sizes)
        m.d.comb += [
            word.descriptor.eq(asked),
            word.descriptor.rows.eq(mask(asked.rows, ~word.headless)),
            word.outline.rows.eq(asked.rows),
            word.outline.length.eq(Mux(asked.length.any(), asked.length, own_length)),
        ]
        if self.grouping.variable:
            size, largest = (
                named(m, "size", Mux(size.any(), size, own_size)),
                largest_group(self.grouping),
            )
            # The core refuses any other size, but the packet must still drain.
            valid = size.any() & (Cat(size, 0) <= largest)
            m.d.comb += word.outline.lifting_size.eq(Mux(valid, size, largest))
