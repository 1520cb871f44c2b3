"""The top of the stored encoder."""

from functools import partial
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import View

from esrl.hw.encoder.stored.layout import Layout, lifting_sizes
from esrl.hw.encoder.stored.store import Store, write_port
from esrl.hw.encoder.stored.sums import Summer
from esrl.hw.encoder.stored.walk import StreamWalk
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import DESCRIPTOR, STATUS, BeatFormat, first_error, outlet, stream_members
from esrl.hw.rtl.wires import below, delayed, mask, moved, named, resized, state


class StoredEncoder(wiring.Component):
    """Loads a block's message into a RAM, runs its code's program there, and sends the codeword.

    The three phases take turns. A frame's last beat waits until the input has had its ``tlast``.

    Ports:
        s_axis, m_axis: The decoder's streams, with their errors, at one bit a value.
    """

    def __init__(self, layout: Layout, library: Library) -> None:
        self.layout, self.library, self.lanes = layout, library, layout.design.beat_lanes
        beats = BeatFormat(self.lanes, self.lanes, 1)
        super().__init__(stream_members(beats, beats))

    def elaborate(self, platform: object) -> Module:
        m, layout, source = Module(), self.layout, self.s_axis
        asked = state(DESCRIPTOR, "descriptor")
        frame = state(layout.frame, "frame")
        first_sent = state(layout.column, "first_sent")
        blocks = state(len(asked.length), "blocks_left")
        error = state(STATUS["error"].shape, "error")
        ended = state(1, "last_taken")
        held = state(self.lanes, "held_beat")
        holds = Signal()
        out = outlet(m, "out", self.m_axis)
        walk = StreamWalk(layout)
        done, busy, store_busy = (Signal(name=n) for n in ("done", "busy", "store_busy"))
        total = Signal(layout.width)
        load, solve, solved, step = (Signal(name=n) for n in ("load", "solve", "solved", "step"))
        loads = Signal()
        loaded = self._gather(m, walk, loads, mask(source.tdata[: self.lanes], ~ended))
        with m.If(source.tvalid & source.tready):
            m.d.sync += ended.eq(source.tlast)
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(source.tvalid):
                m.d.sync += [asked.eq(source.tuser), ended.eq(0), held.eq(0)]
                m.next = "ADMIT"
            with m.State("ADMIT"):
                self._admit(m, asked, frame, first_sent, blocks, error)
                m.next = "BEGIN"
            with m.State("BEGIN"), m.If(~busy):
                with m.If((error > Error.LATE_LAST.value) | (blocks == 0)):
                    m.next = "CLOSE"
                with m.Else():
                    m.d.comb += load.eq(1)
                    m.d.sync += blocks.eq(blocks - 1)
                    m.next = "LOAD"
            with m.State("LOAD"):
                with m.If(walk.over):
                    m.d.comb += solve.eq(1)
                    m.next = "SOLVE"
                with m.Else():
                    m.d.comb += [
                        loads.eq(source.tvalid | ended | ~walk.streamed),
                        step.eq(loads),
                        source.tready.eq(walk.piece.ends & ~ended),
                    ]
                    with m.If(walk.streamed & ended):
                        m.d.sync += error.eq(Error.EARLY_LAST.value)
            with m.State("SOLVE"), m.If(solved):
                m.next = "SEND"
            with m.State("SEND"):
                m.d.comb += step.eq(~walk.over & out.ready)
                with m.If(walk.over):
                    m.next = "BEGIN"
            with m.State("CLOSE"):
                with m.If(~ended):
                    m.d.comb += source.tready.eq(1)
                    with m.If(error == Error.NONE.value):
                        m.d.sync += error.eq(Error.LATE_LAST.value)
                with m.Else():
                    status = STATUS(out.payload.user)
                    m.d.comb += [status.tag.eq(asked.tag), status.error.eq(error)]
                    m.d.comb += [out.valid.eq(1), out.payload.last.eq(1)]
                    with m.If(out.ready):
                        m.d.sync += holds.eq(0)
                        m.next = "IDLE"
        solving = named(m, "solving", fsm.ongoing("SOLVE"))
        add_part(
            m, "walk", walk, frame=frame, first_sent=first_sent, load=load, send=solved, step=step
        )
        summed = Signal(write_port(layout))
        term = Signal(layout.piece)
        reads_term = Signal()
        m.submodules.summer = self.library.place(
            "encoder_summer",
            partial(Summer, layout, self.library),
            frame=frame,
            start=delayed(m, "starts_solving", solve, reset=True),
            finished=solved,
            read=reads_term,
            piece=term,
            done=done & solving,
            total=total,
            busy=busy,
            write=summed,
        )
        # The walk's piece waits a cycle, which keeps its arithmetic from the RAM's address.
        sent = state(layout.piece, "sent_piece")
        sends = Signal()
        with m.If(out.ready):
            m.d.sync += [sent.eq(walk.piece), sends.eq(fsm.ongoing("SEND") & step & walk.streamed)]
            with m.If(walk.filling):
                m.d.sync += sent.stop.eq(0)
        m.submodules.store = self.library.place(
            "encoder_store",
            partial(Store, layout, self.library),
            write=Mux(loaded.valid, loaded, summed),
            read=reads_term | sends,
            piece=Mux(solving, term, sent),
            advance=solving | out.ready,
            done=done,
            total=total,
            busy=store_busy,
        )
        m.d.comb += [busy.eq(store_busy | sends), out.payload.data.eq(held)]
        # Each beat waits for the next, since only then is it known not to be the last.
        with m.If(done & ~solving & out.ready):
            m.d.comb += out.valid.eq(holds)
            m.d.sync += [held.eq(total), holds.eq(1)]
        return m

    def _admit(
        self, m: Module, asked: View, frame: Any, first_sent: Value, blocks: Value, error: Value
    ) -> None:
        """Look up the descriptor's code, and check the rest of it."""
        layout, design = self.layout, self.layout.design
        m.d.sync += [frame.eq(0), error.eq(Error.NO_CODE.value)]
        for place, (number, code) in enumerate(zip(layout.numbers, layout.codes, strict=True)):
            info, size = code.columns - code.rows, asked.lifting_size
            faults = {
                Error.BAD_RATE: ~asked.rows.matches(*design.row_counts(code)),
                Error.BAD_FIELD: ~size.matches(0, *lifting_sizes(design, code)),
                Error.BAD_INCREMENT: asked.first_row >= asked.rows,
            }
            with m.If(asked.code == number):
                m.d.sync += [
                    error.eq(first_error(faults)),
                    frame.code.eq(place),
                    frame.size.eq(code.lifting_size),
                    frame.first_parity.eq(info),
                    frame.stop.eq(info + asked.rows if code.min_rows < code.rows else code.columns),
                    first_sent.eq(mask(info + asked.first_row, asked.first_row.any())),
                    blocks.eq(Mux(asked.length.any(), asked.length, code.coupling_length)),
                ]
        if layout.reduces_shifts:
            with m.If(asked.lifting_size.any()):
                m.d.sync += frame.size.eq(asked.lifting_size)

    def _gather(self, m: Module, walk: StreamWalk, loads: Value, beat: Value) -> Any:
        """The word that a piece of the message lies in, as far as it is known, two cycles later."""
        layout, width = self.layout, self.layout.width
        took = delayed(m, "took", loads, reset=True)
        piece = delayed(m, "taken_piece", walk.piece)
        bits = delayed(m, "taken_bits", mask(beat, walk.streamed))
        count = delayed(m, "taken_count", resized(walk.count, len(piece.stop)))
        offset = piece.index[: layout.offset_bits]
        turn = named(m, "turn", offset - piece.first, layout.offset_bits)
        turned = moved(m, "turned", resized(bits, width), turn, Value.rotate_left)
        earlier = below(m, "earlier", offset, width)
        so_far = below(m, "so_far", offset + count, width)
        write = Signal(write_port(layout), name="loaded")
        m.d.sync += write.valid.eq(took)
        with m.If(took):
            m.d.sync += [write.column.eq(piece.column), write.index.eq(piece.index)]
            m.d.sync += write.bits.eq(write.bits & earlier | turned & so_far & ~earlier)
        return write
