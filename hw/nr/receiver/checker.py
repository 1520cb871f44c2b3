"""The receiver's last stage: the CRC, and the payload without gaps."""

from functools import partial

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.bits import CRC_BITS, BitQueue, Countdown, CrcUnit, crc_length, take_from
from esrl.hw.nr.common.packets import STATUS, add_source, axis
from esrl.hw.nr.common.setup import POSITION, copied
from esrl.hw.nr.common.walks import COLUMNS, ColumnWalk
from esrl.hw.nr.receiver.feeder import FED
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import STATUS as FRAME_STATUS
from esrl.hw.rtl.streams import outlet
from esrl.hw.rtl.wires import below, delayed, named, state


class Checker(wiring.Component):
    """Takes a beat of decisions a cycle. The payload's last beat waits for the status.

    Ports:
        fed: A stream of the blocks that are in the decoder.
        decoded: The decoder's output.
        m_axis: The receiver's output.
    """

    def __init__(self, lanes: int, library: Library) -> None:
        self.lanes, self.library = lanes, library
        super().__init__(
            {
                "fed": In(stream.Signature(FED)),
                "decoded": In(axis(lanes, FRAME_STATUS)),
                "m_axis": Out(axis(lanes, STATUS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes, decoded, block = Module(), self.lanes, self.decoded, state(FED, "block")
        walk, queue = ColumnWalk(lanes, punctured=True), BitQueue(lanes)
        step, bits, beat = walk.steps.payload, decoded.tdata[:lanes], outlet(m, "out", self.m_axis)
        to_queue, leaving = (
            state(POSITION, "to_queue"),
            Countdown(m, "leaving", len(block.payload_bits), lanes),
        )
        decoder_status, any_one = state(FRAME_STATUS, "decoder_status"), state(1, "any_one")
        start = Signal()
        remainder = Signal(CRC_BITS)
        takes = named(m, "takes", walk.steps.valid & decoded.tvalid & queue.room)
        _, count, kept = take_from(m, "count", to_queue, step.count)
        last_beat = leaving.last
        # The queue and the CRC get each beat a cycle later.
        took, taken = delayed(m, "took", takes, reset=True), delayed(m, "taken", bits)
        sends = named(m, "sends", beat.valid & beat.ready)
        m.d.comb += [
            walk.steps.ready.eq(decoded.tvalid & queue.room),
            decoded.tready.eq(walk.steps.valid & queue.room),
        ]
        with m.If(takes):
            ones = bits & below(m, "counted", step.count, lanes)
            m.d.sync += [to_queue.eq(kept), any_one.eq(any_one | ones.any())]
        with m.If(decoded.tvalid & decoded.tready):
            m.d.sync += decoder_status.eq(decoded.tuser)
        with m.If(sends):
            leaving.step()
        with m.FSM():
            with m.State("IDLE"), m.If(self.fed.valid):
                m.d.comb += self.fed.ready.eq(1)
                m.d.sync += block.eq(self.fed.payload)
                m.next = "BEGIN"
            with m.State("BEGIN"), m.If(decoded.tvalid):
                m.d.sync += [to_queue.eq(block.payload_bits), any_one.eq(0)]
                leaving.load(block.payload_bits)
                with m.If(decoded.tlast):  # Only a refused frame is a single beat.
                    m.d.comb += decoded.tready.eq(1)
                    m.d.sync += [leaving.count.eq(0), leaving.last.eq(1)]
                    m.next = "FINISH"
                with m.Else():
                    m.d.comb += start.eq(1)
                    m.next = "WALK"
            with m.State("WALK"):
                m.d.comb += beat.valid.eq(queue.enough & ~last_beat)
                with m.If(takes & step.last):
                    m.next = "FINISH"
            with m.State("FINISH"):
                m.d.comb += beat.valid.eq(queue.enough & ~took)
                with m.If(sends & last_beat):
                    m.next = "IDLE"

        columns = Signal(COLUMNS)
        m.d.comb += [*copied(columns, block), columns.rows.eq(0)]
        add_source(m, "walk", walk, block=columns, start=start)
        add_part(
            m,
            "queue",
            queue,
            push=took,
            bits=taken,
            count=delayed(m, "queued_count", count),
            wanted=leaving.count,
            pop=sends,
        )
        m.submodules.crc = self.library.place(
            "crc",
            partial(CrcUnit, lanes),
            kind=block.crc,
            clear=start,
            step=took,
            bits=taken,
            count=delayed(m, "checked_count", step.count),
            remainder=remainder,
        )
        status = STATUS(beat.payload.user)
        m.d.comb += [beat.payload.data.eq(queue.head), beat.payload.last.eq(last_beat)]
        with m.If(last_beat):
            # The decoder refuses what the receiver did, but knows less of why.
            error = Mux(
                block.refused | ~decoder_status.error.any(), block.error, decoder_status.error
            )
            m.d.comb += [status.tag.eq(block.tag), status.error.eq(error)]
            with m.If(~decoder_status.error.any()):
                # Knowing nothing reads as all zeros, which would pass any CRC.
                trusted = any_one | decoder_status.satisfied & block.informed
                holds = Mux(crc_length(block.crc) == 0, decoder_status.satisfied, ~remainder.any())
                m.d.comb += [
                    *(status.rows.eq(block.rows), status.iterations.eq(decoder_status.iterations)),
                    status.all_zero.eq(~any_one),
                    status.satisfied.eq(decoder_status.satisfied & ~block.error.any()),
                    status.crc_ok.eq(holds & trusted & ~block.error.any()),
                ]
        return m
