"""The way out: a block's bits and its status as a packet of bytes."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.opener import byte_stream
from esrl.hw.dma.packets import STATUS_BYTES
from esrl.hw.nr.common.packets import STATUS, axis, either
from esrl.hw.nr.host.entrance import note
from esrl.hw.nr.host.packets import MEMORY_ERROR
from esrl.hw.nr.host.regrouper import Regrouper, turned_bytes
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import outlet, queued_in_ram
from esrl.hw.rtl.wires import mask, named, or_tree
from esrl.hw.settings.design import Design

_QUAD_BITS = 8 * STATUS_BYTES


class Exit(wiring.Component):
    """A block's last beat waits for its note and, in the receiver, until its soft bits are stored.

    Ports:
        answers: The core's output.
        notes: A stream with the note of each block, which is queued here.
        stored: In the receiver, a stream that says of each block whether the memory has failed it.
        m_axis: The bus.
        sent, status: A cycle after a packet's last beat is taken, the status in it.
    """

    def __init__(self, design: Design, receives: bool, blocks: int, library: Library) -> None:
        assert design.dma_bytes
        self.design, self.receives, self.blocks, self.library = design, receives, blocks, library
        self.quads = design.dma_bytes // STATUS_BYTES
        members = {
            "answers": In(axis(design.beat_lanes, STATUS)),
            "notes": In(stream.Signature(note(design))),
            "m_axis": Out(byte_stream(design.dma_bytes)),
            "sent": Out(1),
            "status": Out(STATUS),
        }
        if receives:
            members["stored"] = In(stream.Signature(1))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, answers, lanes = Module(), self.answers, self.design.beat_lanes
        side = StructLayout({"status": STATUS, "quads": range(self.quads + 1)})
        m.submodules.regrouper = regrouper = Regrouper(lanes, self.quads * _QUAD_BITS, side)
        waiting = [self._queued(m, "notes", self.notes)]
        noted, failed = waiting[0].payload, Const(0)
        if self.receives:
            waiting.append(self._queued(m, "stored", self.stored))
            failed = waiting[1].payload

        own, words = STATUS(answers.tuser), regrouper.source
        refused = named(m, "refused", own.error > Error.LATE_LAST.value)
        fault = either(noted.fault, mask(MEMORY_ERROR, failed))
        # The sender counts the beats of padding as late, and the note does not.
        fault = named(m, "fault", either(fault, own.error) if self.receives else fault)
        status = words.payload.side.status
        m.d.comb += [
            status.eq(own),
            status.error.eq(Mux(refused & ~noted.headless, own.error, fault)),
        ]
        with m.If(fault.any()):
            m.d.comb += [status.satisfied.eq(0), status.crc_ok.eq(0)]
        known = named(m, "known", ~answers.tlast | Cat(each.valid for each in waiting).all())
        last_quad = noted.last_bit[_QUAD_BITS.bit_length() - 1 :][: self.quads.bit_length() - 1]
        m.d.comb += [
            *(words.valid.eq(answers.tvalid & known), answers.tready.eq(words.ready & known)),
            *(words.payload.data.eq(answers.tdata), words.payload.last.eq(answers.tlast)),
            words.payload.bits.eq(mask(noted.last_bit[: lanes.bit_length() - 1] + 1, ~refused)),
            words.payload.side.quads.eq(mask(last_quad + 1, ~refused)),
            *(each.ready.eq(words.valid & words.ready & answers.tlast) for each in waiting),
        ]
        self._send(m, regrouper.sink)
        return m

    def _queued(self, m: Module, name: str, source: stream.Interface) -> stream.Interface:
        shape = source.payload.shape()
        entering, leaving = queued_in_ram(m, self.library, name, shape, self.blocks)
        wiring.connect(m, wiring.flipped(source), wiring.flipped(entering))
        return leaving

    def _send(self, m: Module, words: stream.Interface) -> None:
        """The status follows the last word's ``quads`` of four bytes, or takes its own beat."""
        out, word, slots = outlet(m, "out", self.m_axis), words.payload, range(self.quads)
        alone = Signal()
        quads = named(m, "quads", Mux(word.last, mask(word.side.quads, ~alone), self.quads))
        ends = named(m, "ends", quads != self.quads)
        placed = Cat(mask(word.side.status, quads == slot) for slot in slots)
        m.d.comb += [
            out.valid.eq(words.valid),
            out.payload.data.eq(mask(turned_bytes(word.data), ~alone) | placed),
            out.payload.keep.eq(
                Cat((quads >= n if n else Const(1)).replicate(STATUS_BYTES) for n in slots)
            ),
            out.payload.last.eq(ends),
            words.ready.eq(out.ready & (ends | ~word.last)),
        ]
        with m.If(out.valid & out.ready):
            m.d.sync += alone.eq(word.last & ~ends)
        bus = self.m_axis
        last_slot = [
            bus.tkeep[STATUS_BYTES * n] & ~bus.tkeep[STATUS_BYTES * (n + 1) :].any() for n in slots
        ]
        status = or_tree(mask(bus.tdata.word_select(n, _QUAD_BITS), last_slot[n]) for n in slots)
        m.d.sync += [self.sent.eq(bus.tvalid & bus.tready & bus.tlast), self.status.eq(status)]
