"""The receiver's soft bits in external memory, behind an AXI4 manager."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.packets import axis
from esrl.hw.nr.common.setup import BLOCK, COLUMN
from esrl.hw.nr.host.packets import ADDRESS_BITS, BURST_BEATS
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import queued, queued_in_ram
from esrl.hw.rtl.wires import mask, named, state
from esrl.hw.settings.design import Design
from esrl.model.transport.soft_bits import SOFT_BITS

# Four bursts of reads hide the latency of DRAM. One of writes gathers while another leaves.
_READ_BEATS, _WRITE_BEATS = 4 * BURST_BEATS, 2 * BURST_BEATS
# Bursts of writes that may await their response, and blocks that may await their turn.
_OPEN_BURSTS, _WAITING_BLOCKS = 8, 2
_INCREMENTING, _NORMAL_BUFFERABLE = 0b01, 0b0011


def transfer(design: Design) -> StructLayout:
    """A block's address in beats, the beats of a column, and the columns to read and to write."""
    within = design.beat_lanes.bit_length() - 1
    column_beats = BLOCK["lifting_size"].width - within + 1
    return StructLayout(
        {
            "beat": ADDRESS_BITS - within,
            "column_beats": column_beats,
            "held": COLUMN,
            "kept": COLUMN,
        }
    )


def axi(data_bytes: int) -> wiring.Signature:
    """AXI4, as its manager sees it."""
    address = {
        "id": 1,
        "addr": ADDRESS_BITS,
        "len": 8,
        "size": 3,
        "burst": 2,
        "cache": 4,
        "prot": 3,
    }
    requests = {
        "aw": address,
        "w": {"data": 8 * data_bytes, "strb": data_bytes, "last": 1},
        "ar": address,
    }
    replies = {
        "b": {"id": 1, "resp": 2},
        "r": {"id": 1, "data": 8 * data_bytes, "resp": 2, "last": 1},
    }
    members: dict[str, wiring.Member] = {}
    for channels, forth, back in ((requests, Out, In), (replies, In, Out)):
        for channel, fields in channels.items():
            members |= {channel + name: forth(bits) for name, bits in fields.items()}
            members |= {f"{channel}valid": forth(1), f"{channel}ready": back(1)}
    return wiring.Signature(members)


class _Bursts:
    """Cuts so many beats from an address on into bursts, and offers them on an address channel."""

    def __init__(self, m: Module, bus: Any, channel: str, wanted: Any, lanes: int) -> None:
        self.m, self.port = m, lambda name: getattr(bus, channel + name)
        self.left = Signal(len(wanted.column_beats) + len(wanted.held), name=f"{channel}_left")
        self._beat = state(len(wanted.beat), f"{channel}_beat")
        self._within = lanes.bit_length() - 1
        room = BURST_BEATS - self._beat[: BURST_BEATS.bit_length() - 1]
        length = Mux(self.left < room, self.left, room)
        self.length = named(m, f"{channel}_length", length, range(BURST_BEATS + 1))
        self.free = named(m, f"{channel}_free", self.left.any() & ~self.port("valid"))
        constants = {"size": self._within, "burst": _INCREMENTING, "cache": _NORMAL_BUFFERABLE}
        m.d.comb += [self.port(name).eq(value) for name, value in constants.items()]
        with m.If(self.port("ready")):
            m.d.sync += self.port("valid").eq(0)

    def load(self, beat: Value, count: Value) -> None:
        self.m.d.sync += [self._beat.eq(beat), self.left.eq(count)]

    def issue(self) -> None:
        self.m.d.sync += [
            self.port("addr").eq(Cat(Const(0, self._within), self._beat)),
            *(self.port("len").eq(self.length - 1), self.port("valid").eq(1)),
            *(self._beat.eq(self._beat + self.length), self.left.eq(self.left - self.length)),
        ]


class SoftMemory(wiring.Component):
    """Reads and writes the soft bits of one block after the other.

    A burst is asked for only when its data has room, or is all there. So the memory is never kept
    waiting, and may serve the bursts in any order. A block reads only after every earlier write
    has been answered, so it may follow straight on the transmission that it adds to.

    Ports:
        transfers: A stream of what each block needs, which may be nothing.
        s_soft, m_soft: The receiver's streams of the same names.
        stored: A stream with a bit for each block, set if the memory answered it with an error.
        m_axi: The memory.
    """

    def __init__(self, design: Design, library: Library) -> None:
        self.design, self.library, self.lanes = design, library, design.beat_lanes
        super().__init__(
            {
                "transfers": In(stream.Signature(transfer(design))),
                "s_soft": Out(axis(self.lanes * SOFT_BITS)),
                "m_soft": In(axis(self.lanes * SOFT_BITS)),
                "stored": Out(stream.Signature(1)),
                "m_axi": Out(axi(self.lanes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, bus = Module(), self.m_axi
        entering, waiting = queued(m, "waiting", transfer(self.design), _WAITING_BLOCKS)
        wiring.connect(m, wiring.flipped(self.transfers), wiring.flipped(entering))
        wanted = waiting.payload
        reads, writes = (_Bursts(m, bus, name, wanted, self.lanes) for name in ("ar", "aw"))
        unread = Signal.like(reads.left)
        read_failed = state(1, "read_failed")
        # An entry for each burst of writes, and then one that ends the block.
        opening, opened = queued(m, "open", StructLayout({"ends": 1, "failed": 1}), _OPEN_BURSTS)
        self._read(m, reads, unread, read_failed)
        self._write(m, writes, opening)
        self._respond(m, opened)
        with m.FSM():
            with m.State("IDLE"), m.If(waiting.valid & ~(opened.valid & wanted.held.any())):
                held = named(m, "held_beats", wanted.held * wanted.column_beats)
                reads.load(wanted.beat, held)
                writes.load(wanted.beat, wanted.kept * wanted.column_beats)
                m.d.sync += [unread.eq(held), read_failed.eq(0)]
                m.d.comb += waiting.ready.eq(1)
                m.next = "MOVE"
            with m.State("MOVE"), m.If(~unread.any() & ~writes.left.any()):
                m.d.comb += [opening.valid.eq(1), opening.payload.ends.eq(1)]
                m.d.comb += opening.payload.failed.eq(read_failed)
                with m.If(opening.ready):
                    m.next = "IDLE"
        return m

    def _read(self, m: Module, reads: _Bursts, unread: Signal, failed: Signal) -> None:
        bus, soft = self.m_axi, self.s_soft
        layout = StructLayout({"data": len(bus.rdata), "last": 1})
        entering, leaving = queued_in_ram(m, self.library, "held soft bits", layout, _READ_BEATS)
        room = Signal(range(_READ_BEATS + 1), init=_READ_BEATS)
        asks = named(m, "asks", reads.free & (room >= BURST_BEATS))
        with m.If(asks):
            reads.issue()
        m.d.sync += room.eq(room - mask(reads.length, asks) + (leaving.valid & leaving.ready))
        with m.If(bus.rvalid):
            m.d.sync += [unread.eq(unread - 1), failed.eq(failed | bus.rresp[1])]
        m.d.comb += [
            *(bus.rready.eq(1), entering.valid.eq(bus.rvalid)),
            entering.payload.eq(Cat(mask(bus.rdata, ~bus.rresp[1]), unread == 1)),
            *(soft.tdata.eq(leaving.payload.data), soft.tlast.eq(leaving.payload.last)),
            *(soft.tvalid.eq(leaving.valid), leaving.ready.eq(soft.tready)),
        ]

    def _write(self, m: Module, writes: _Bursts, opening: stream.Interface) -> None:
        bus, soft = self.m_axi, self.m_soft
        entering, leaving = queued_in_ram(
            m, self.library, "kept soft bits", len(bus.wdata), _WRITE_BEATS
        )
        unclaimed = Signal(range(_WRITE_BEATS + 2))
        unsent = Signal(range(BURST_BEATS + 1))
        sends = named(m, "sends", bus.wvalid & bus.wready)
        channel_free = (unsent == 0) | bus.wlast & sends
        gives = named(
            m, "gives", writes.free & channel_free & (unclaimed >= writes.length) & opening.ready
        )
        with m.If(gives):
            writes.issue()
            m.d.comb += opening.valid.eq(1)
        m.d.sync += [
            unclaimed.eq(unclaimed + (soft.tvalid & soft.tready) - mask(writes.length, gives)),
            unsent.eq(Mux(gives, writes.length, unsent - sends)),
        ]
        m.d.comb += [
            *(entering.payload.eq(soft.tdata), entering.valid.eq(soft.tvalid)),
            *(soft.tready.eq(entering.ready), leaving.ready.eq(sends)),
            bus.wvalid.eq(leaving.valid & unsent.any()),
            bus.wdata.eq(mask(leaving.payload, leaving.valid)),
            *(bus.wstrb.eq(-1), bus.wlast.eq(unsent == 1)),
        ]

    def _respond(self, m: Module, opened: stream.Interface) -> None:
        bus, entry = self.m_axi, opened.payload
        write_failed = Signal()
        m.d.comb += [
            bus.bready.eq(opened.valid & ~entry.ends),
            self.stored.valid.eq(opened.valid & entry.ends),
            self.stored.payload.eq(entry.failed | write_failed),
            opened.ready.eq(Mux(entry.ends, self.stored.ready, bus.bvalid)),
        ]
        with m.If(opened.valid & opened.ready):
            m.d.sync += write_failed.eq(~entry.ends & (write_failed | bus.bresp[1]))
