"""Behind the decoder: a group's frame of decisions becomes a frame for each block."""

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
from esrl.hw.rtl.streams import STATUS, queued
from esrl.hw.rtl.wires import delayed, named, pick, state
from esrl.hw.seam.seating import PAGES, Seating

# The decoder holds one frame that is loading, two in its pages, and the end of a fourth.
FRAMES_IN_DECODER = 4


class Parter(wiring.Component):
    """Stores a frame in one page while the blocks of the other leave, each with its own status.
    A frame of a lone block passes straight through, once the blocks before it have left.

    Ports:
        groups: A stream with the group of each frame that enters the decoder.
        ended, endings: The decoder's, for each frame that it does not refuse.
        frames: The decoder's output.
        decoded: One of those frames has begun to arrive.
        blocks: A frame for each block. Its spare lanes may hold anything.
    """

    def __init__(self, seating: Seating, library: Library) -> None:
        self.seating, self.library = seating, library
        frames = axis(seating.design.beat_lanes, STATUS)
        super().__init__(
            {
                "groups": In(stream.Signature(seating.group)),
                "ended": In(1),
                "endings": In(seating.endings),
                "frames": In(frames),
                "decoded": Out(1),
                "blocks": Out(frames),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, seating, frames, blocks = Module(), self.seating, self.frames, self.blocks
        columns = max(code.columns - code.rows for code in seating.design.codes)
        banks = GroupBanks(m, seating, columns, 1)
        entering, inside = queued(m, "inside", seating.group, FRAMES_IN_DECODER)
        wiring.connect(m, wiring.flipped(self.groups), wiring.flipped(entering))
        ending, ended = queued(m, "endings", seating.endings, FRAMES_IN_DECODER)
        m.d.comb += [ending.valid.eq(self.ended), ending.payload.eq(self.endings)]
        layout = {"group": seating.group, "endings": seating.endings, "last_column": COLUMN}
        storing, whole = queued(m, "whole", StructLayout(layout | {"iterations": 8}), PAGES)
        group, status = inside.payload, STATUS(frames.tuser)
        size = delayed(m, "frame_size", seating.times(group.size, group.choice))
        counter = BeatCounter(m, "filling", banks)
        page = Signal()
        stores = Signal()
        begun = Signal()
        ends = named(m, "ends", frames.tvalid & frames.tready & frames.tlast)
        m.d.sync += begun.eq((begun | frames.tvalid) & ~ends)
        m.d.comb += [
            self.decoded.eq(frames.tvalid & ~begun),
            *(inside.ready.eq(ends), ended.ready.eq(ends & ~status.error.any())),
            *(storing.payload.group.eq(group), storing.payload.endings.eq(ended.payload)),
            storing.payload.last_column.eq(counter.column),
            storing.payload.iterations.eq(status.iterations),
        ]
        stored, reads = self._send(m, banks, whole)
        with m.FSM():
            with m.State("IDLE"), m.If(begun):
                counter.start(page, size)
                with m.If(group.choice.any() & storing.ready):
                    m.next = "STORE"
                with m.Elif(~group.choice.any() & ~whole.valid):
                    m.next = "PASS"
            with m.State("STORE"):
                m.d.comb += [frames.tready.eq(1), stores.eq(frames.tvalid), storing.valid.eq(ends)]
                with m.If(stores):
                    counter.step(size, 1)
                with m.If(ends):
                    m.d.sync += page.eq(~page)
                    m.next = "IDLE"
            with m.State("PASS"):
                pass_on(m, frames, blocks)
                with m.If(ends):
                    m.next = "IDLE"
        skew = named(m, "skew", banks.skew(group.choice, counter.word))
        data = banks.word_to_banks(frames.tdata[: banks.lanes], skew)
        writes = [(stores, named(m, "write_address", counter.base + counter.word))] * banks.lanes
        m.d.comb += stored.eq(banks.place(self.library, "grouped decisions", writes, reads, data))
        return m

    def _send(self, m: Module, banks: GroupBanks, whole: Any) -> tuple[Value, list[Any]]:
        """Read a stored group out, block by block. Returns the banks' data, and their reads."""
        blocks, frame, group = self.blocks, whole.payload, whole.payload.group
        stored = Signal(banks.lanes, name="read_beat")
        counter = BeatCounter(m, "sending", banks)
        block = Signal(range(self.seating.most))
        page = Signal(name="sent_page")
        valid = Signal()
        reads = Signal()
        last = state(1, "last_beat")
        offsets = delayed(m, "offsets", banks.word_offsets(group.choice, block))
        ends = named(m, "ends_block", counter.ends_column & (counter.column == frame.last_column))
        status = Signal(STATUS)
        endings = frame.endings
        own_iterations = pick(block, endings.iterations)
        m.d.comb += [
            status.iterations.eq(Mux(pick(block, endings.early), own_iterations, frame.iterations)),
            status.satisfied.eq(pick(block, endings.satisfied)),
            *(blocks.tuser.eq(status), blocks.tvalid.eq(valid), blocks.tlast.eq(last)),
            blocks.tdata.eq(banks.banks_to_beat(stored, group.choice, block)),
        ]
        m.d.sync += valid.eq(Mux(valid & ~blocks.tready, 1, reads))
        with m.FSM(name="sender"):
            with m.State("IDLE"), m.If(whole.valid):
                counter.start(page, group.size)
                m.next = "READ"
            with m.State("READ"), m.If(~valid | blocks.tready):
                m.d.comb += reads.eq(1)
                m.d.sync += last.eq(ends)
                counter.step(group.size, self.seating.times(Const(1), group.choice))
                with m.If(ends):
                    m.next = "END"
            with m.State("END"), m.If(blocks.tready):
                m.d.sync += block.eq(block + 1)
                with m.If(block + 1 == group.count):
                    m.d.comb += whole.ready.eq(1)
                    m.d.sync += [block.eq(0), page.eq(~page)]
                m.next = "IDLE"
        first = named(m, "first_address", counter.base + counter.word)
        return stored, [(reads, first + offset) for offset in offsets]
