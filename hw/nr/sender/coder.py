"""The sender's first two stages: the CRC, and the codeword into the ring."""

from functools import partial

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.bits import CRC_BITS, BitQueue, Countdown, CrcUnit, crc_length
from esrl.hw.nr.common.packets import DESCRIPTOR, ERROR, Intake, add_source, axis
from esrl.hw.nr.common.setup import BLOCK, copied, fields, part_of
from esrl.hw.nr.common.walks import COLUMNS, RUNS, ColumnWalk, span
from esrl.hw.nr.sender.parity import CODE, ParityUnit
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.wires import named, resized, state
from esrl.hw.settings.design import Design

CODED = fields(*RUNS.members, "tag", "error", "refused", "rows", "coded_bits")


def ring_write(lanes: int) -> StructLayout:
    return span(lanes, valid=1, page=1, bits=lanes)


class Attacher(wiring.Component):
    """Puts a block's payload and then its CRC into a queue, a beat a cycle.

    Ports:
        s_axis, block: The payloads, and a stream of the blocks that they belong to.
        announced: The block is on offer to the `Coder`: before its bits or, if it is refused,
            once its packet has been dropped.
        accepted: The coder takes it.
        arriving: Its packet has not ended.
        error: Of its ``tlast``, from then until the next block is accepted.
        wanted, enough, head, pop: The `BitQueue`.
    """

    def __init__(self, lanes: int, library: Library) -> None:
        self.lanes, self.library = lanes, library
        super().__init__(
            {
                "s_axis": In(axis(lanes, DESCRIPTOR)),
                "block": In(stream.Signature(BLOCK)),
                "announced": Out(1),
                "accepted": In(1),
                "arriving": Out(1),
                "error": Out(ERROR),
                "wanted": In(range(lanes + 1)),
                "enough": Out(1),
                "head": Out(lanes),
                "pop": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes, block = Module(), self.lanes, self.block.payload
        intake, queue = Intake(lanes, DESCRIPTOR), BitQueue(lanes)
        beat = Countdown(m, "beat", len(block.block_bits), lanes)
        remainder = Signal(CRC_BITS)
        push = Signal()
        ends = named(m, "ends", push & beat.last)
        with m.If(push):
            beat.step()
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(self.block.valid):
                beat.load(block.payload_bits)
                with m.If(block.refused):
                    m.next = "DROP"
                with m.Else():
                    m.next = "ANNOUNCE"
            with m.State("DROP"), m.If(intake.closed):
                m.next = "ANNOUNCE"
            with m.State("ANNOUNCE"), m.If(self.accepted):
                m.d.comb += self.block.ready.eq(block.refused)
                with m.If(block.refused):
                    m.next = "IDLE"
                with m.Else():
                    m.next = "PAYLOAD"
            with m.State("PAYLOAD"):
                m.d.comb += [
                    intake.beats.ready.eq(queue.room),
                    push.eq(queue.room & intake.beats.valid),
                ]
                with m.If(ends):
                    m.next = "CLOSE"
            with m.State("CLOSE"), m.If(intake.closed):
                m.d.sync += self.error.eq(intake.error)
                beat.load(crc_length(block.crc))
                m.next = "CRC"
            with m.State("CRC"):
                m.d.comb += [push.eq(queue.room), self.block.ready.eq(ends)]
                with m.If(ends):
                    m.next = "IDLE"
        closing = fsm.ongoing("DROP") | fsm.ongoing("CLOSE")
        add_source(m, "intake", intake, packet=self.s_axis, close=closing)
        # A CRC unit that takes in its own first bits shifts the others down.
        bits = Mux(fsm.ongoing("CRC"), resized(remainder, lanes), intake.beats.payload)
        entering = {"bits": named(m, "bits", bits), "count": beat.count}
        leaving = {name: getattr(self, name) for name in ("wanted", "enough", "head", "pop")}
        add_part(m, "queue", queue, push=push, **entering, **leaving)
        m.submodules.crc = self.library.place(
            "crc",
            partial(CrcUnit, lanes),
            kind=block.crc,
            clear=fsm.ongoing("IDLE"),
            step=push,
            **entering,
            remainder=remainder,
        )
        m.d.comb += self.arriving.eq(fsm.ongoing("PAYLOAD") | fsm.ongoing("CLOSE"))
        m.d.comb += self.announced.eq(fsm.ongoing("ANNOUNCE"))
        return m


class Coder(wiring.Component):
    """Writes a codeword to a page of the ring, a step of a `ColumnWalk` each cycle: the message
    as it comes from the `Attacher`, and then only the parity that will be sent.

    Ports:
        s_axis, block: The payloads, and a stream of the blocks that they belong to.
        write: A `ring_write`, the cycle after its step.
        coded: A stream of the blocks in the ring. Pages take turns, and it is ready while one is
            free. A refused block has a page too.
    """

    def __init__(self, design: Design, library: Library) -> None:
        self.design, self.library, self.lanes = design, library, design.beat_lanes
        super().__init__(
            {
                "s_axis": In(axis(self.lanes, DESCRIPTOR)),
                "block": In(stream.Signature(BLOCK)),
                "write": Out(ring_write(self.lanes)),
                "coded": Out(stream.Signature(CODED)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes, coded, block = Module(), self.lanes, self.coded, state(BLOCK, "current")
        source, walk = Attacher(lanes, self.library), ColumnWalk(lanes, punctured=True)
        step = walk.steps.payload
        page = Signal()
        parity = Signal(lanes)
        parity_valid = Signal()
        m.d.comb += walk.steps.ready.eq(Mux(step.in_message, source.enough, parity_valid))
        moves = named(m, "moves", walk.steps.valid & walk.steps.ready)
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(source.announced & coded.ready):
                m.d.sync += block.eq(self.block.payload)
                m.next = "BEGIN"
            with m.State("BEGIN"):
                with m.If(block.refused):
                    m.next = "DONE"
                with m.Else():
                    m.next = "WALK"
            with m.State("WALK"), m.If(moves & step.last):
                m.next = "DONE"
            with m.State("DONE"), m.If(~source.arriving):
                m.d.sync += page.eq(~page)
                m.next = "IDLE"
        add_part(
            m,
            "attacher",
            source,
            s_axis=self.s_axis,
            block=self.block,
            accepted=fsm.ongoing("IDLE") & coded.ready,
            wanted=step.count,
            pop=moves & step.in_message,
        )
        start = fsm.ongoing("BEGIN") & ~block.refused
        add_source(m, "walk", walk, block=part_of(m, "columns", block, COLUMNS), start=start)
        m.submodules.parity_unit = self.library.place(
            "parity",
            partial(ParityUnit, self.design, self.library),
            run=fsm.ongoing("WALK"),
            block=part_of(m, "code", block, CODE),
            message=source.head,
            valid=parity_valid,
            parity=parity,
            step=moves,
            ends_column=step.ends_column,
        )
        m.d.sync += [
            *copied(self.write, step),
            *(self.write.valid.eq(moves & step.sent), self.write.page.eq(page)),
            self.write.bits.eq(Mux(step.in_message, source.head, parity)),
        ]
        m.d.comb += [
            *copied(coded.payload, block),
            coded.payload.error.eq(Mux(block.refused, block.error, source.error)),
            coded.valid.eq(fsm.ongoing("DONE") & ~source.arriving),
        ]
        return m
