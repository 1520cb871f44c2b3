"""Before the decoder: consecutive blocks of one code become one frame."""

from typing import Any

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.packets import axis, pass_on
from esrl.hw.nr.common.setup import COLUMN
from esrl.hw.nr.groups.banks import GroupBanks
from esrl.hw.nr.groups.walk import BeatCounter
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import DESCRIPTOR, queued
from esrl.hw.rtl.wires import delayed, mask, named, state
from esrl.hw.seam.seating import PAGES, Seating

# The decoder works on one frame while it loads the next.
_FRAMES_TO_KEEP_BUSY = 2
# Blocks can share a frame if these fields are the same.
_SHARED = "code", "rows", "lifting_size", "iterations", "early_stop", "syndrome"


class Gatherer(wiring.Component):
    """Collects a group in one page while the other goes to the decoder.

    Blocks are collected only while the decoder has work enough. As soon as it could take a frame
    it gets the group as it is, and a block that finds it so passes straight through. So no block
    ever waits for company.

    Ports:
        blocks: A frame for each block.
        frames: The decoder's input.
        groups: A stream with the group of each of those frames, as the frame begins.
        decoded: The decoder has begun to send a frame out.
    """

    def __init__(self, seating: Seating, library: Library) -> None:
        self.seating, self.library, design = seating, library, seating.design
        self.bits = design.fixed_point.channel_bits
        frames = axis(design.beat_lanes * self.bits, DESCRIPTOR)
        super().__init__(
            {
                "blocks": In(frames),
                "frames": Out(frames),
                "groups": Out(stream.Signature(seating.group)),
                "decoded": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, seating, blocks, frames = Module(), self.seating, self.blocks, self.frames
        columns = max(code.columns - len(code.punctured) for code in seating.design.codes)
        banks = GroupBanks(m, seating, columns, self.bits)
        shared = {name: DESCRIPTOR[name].shape for name in _SHARED}
        layout = StructLayout({"group": seating.group, **shared, "last_column": COLUMN})
        closing, closed = queued(m, "closed", layout, PAGES)
        forming, asked = state(layout, "forming"), DESCRIPTOR(blocks.tuser)
        is_open = Signal()
        page = Signal()
        undecoded = Signal(range(_FRAMES_TO_KEEP_BUSY + PAGES + 2))
        m.d.sync += undecoded.eq(undecoded + (self.groups.valid & self.groups.ready) - self.decoded)
        wanted = named(m, "wanted", (undecoded < _FRAMES_TO_KEEP_BUSY) & ~closed.valid)
        choice = named(m, "choice", mask(seating.choice(asked.lifting_size), asked.rows.any()))
        factor = named(m, "factor", seating.times(Const(1), forming.group.choice))
        fits = Const(1)
        for name in _SHARED:
            fits &= asked[name] == forming[name]
        counter = BeatCounter(m, "filling", banks)
        stores = Signal()
        m.d.comb += closing.payload.eq(forming)
        reads = self._send(m, banks, closed)
        with m.FSM():
            with m.State("IDLE"):
                counter.start(page, asked.lifting_size)
                with m.If(is_open):
                    is_full = forming.group.count == factor
                    with m.If(is_full | wanted | blocks.tvalid & ~fits):
                        m.d.comb += closing.valid.eq(1)
                        m.d.sync += [is_open.eq(0), page.eq(~page)]
                    with m.Elif(blocks.tvalid):
                        m.next = "COLLECT"
                with m.Elif(blocks.tvalid & (wanted | (choice == 0))):
                    with m.If(~closed.valid):
                        m.d.comb += [self.groups.valid.eq(1), self.groups.payload.eq(0)]
                        m.d.comb += self.groups.payload.size.eq(asked.lifting_size)
                        m.d.comb += self.groups.payload.count.eq(1)
                        with m.If(self.groups.ready):
                            m.next = "PASS"
                with m.Elif(blocks.tvalid & closing.ready):
                    m.d.sync += [forming[name].eq(asked[name]) for name in _SHARED]
                    m.d.sync += [forming.group.choice.eq(choice), forming.group.count.eq(0)]
                    m.d.sync += [forming.group.size.eq(asked.lifting_size), is_open.eq(1)]
                    m.next = "COLLECT"
            with m.State("COLLECT"):
                m.d.comb += [blocks.tready.eq(1), stores.eq(blocks.tvalid)]
                with m.If(stores):
                    counter.step(forming.group.size, factor)
                with m.If(stores & blocks.tlast):
                    m.d.sync += forming.group.count.eq(forming.group.count + 1)
                    m.d.sync += forming.last_column.eq(counter.column)
                    m.next = "IDLE"
            with m.State("PASS"):
                pass_on(m, blocks, frames)
                with m.If(blocks.tvalid & frames.tready & blocks.tlast):
                    m.next = "IDLE"
        self._store(m, banks, counter, stores, forming.group, reads)
        return m

    def _store(
        self,
        m: Module,
        banks: GroupBanks,
        counter: BeatCounter,
        stores: Value,
        group: Any,
        reads: Any,
    ) -> None:
        """Write each beat a cycle after it is taken."""
        beat = self.blocks.tdata[: banks.lanes * self.bits]
        storing = delayed(m, "storing", stores, reset=True)
        data = delayed(m, "to_store", banks.beat_to_banks(beat, group.choice, group.count))
        offsets = delayed(m, "offsets", banks.word_offsets(group.choice, group.count))
        first = delayed(m, "first_address", counter.base + counter.word)
        # The spare lanes of a column's last beat may lie past its end.
        room = delayed(m, "room", banks.column_words - counter.word)
        writes = [(storing & (offset < room), first + offset) for offset in offsets]
        stored, enable, address = reads
        read = [(enable, address)] * banks.lanes
        m.d.comb += stored.eq(
            banks.place(self.library, "grouped channel values", writes, read, data)
        )

    def _send(self, m: Module, banks: GroupBanks, closed: Any) -> tuple[Value, Value, Value]:
        """Read a closed group out, word by word. Returns the banks' data, enable and address."""
        frames, group = self.frames, closed.payload.group
        stored = Signal(banks.lanes * self.bits, name="read_word")
        counter = BeatCounter(m, "sending", banks)
        size = delayed(m, "frame_size", self.seating.times(group.size, group.choice))
        page = Signal(name="sent_page")
        valid = Signal()
        reads = Signal()
        skew, last = (
            state(len(banks.skew(group.choice, counter.word)), "skew"),
            state(1, "last_word"),
        )
        ends = named(
            m, "ends_frame", counter.ends_column & (counter.column == closed.payload.last_column)
        )
        asked = Signal(DESCRIPTOR)
        m.d.comb += [asked[name].eq(closed.payload[name]) for name in _SHARED]
        m.d.comb += [
            *(asked.lifting_size.eq(size), frames.tuser.eq(asked), frames.tvalid.eq(valid)),
            *(frames.tdata.eq(banks.banks_to_word(stored, skew)), frames.tlast.eq(last)),
            self.groups.payload.eq(group),
        ]
        m.d.sync += valid.eq(Mux(valid & ~frames.tready, 1, reads))
        with m.FSM(name="sender"):
            with m.State("IDLE"), m.If(closed.valid):
                m.d.comb += self.groups.valid.eq(1)
                with m.If(self.groups.ready):
                    m.next = "BEGIN"
            with m.State("BEGIN"):
                counter.start(page, size)
                m.next = "READ"
            with m.State("READ"), m.If(~valid | frames.tready):
                m.d.comb += reads.eq(1)
                m.d.sync += [skew.eq(banks.skew(group.choice, counter.word)), last.eq(ends)]
                counter.step(size, 1)
                with m.If(ends):
                    m.next = "END"
            with m.State("END"), m.If(frames.tready):
                m.d.comb += closed.ready.eq(1)
                m.d.sync += page.eq(~page)
                m.next = "IDLE"
        return stored, reads, named(m, "read_address", counter.base + counter.word)
