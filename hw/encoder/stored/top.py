"""The top of the stored encoder."""

from functools import partial

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring

from esrl.hw.encoder.stored.layout import Layout
from esrl.hw.encoder.stored.loader import MessageLoader, loaded_block
from esrl.hw.encoder.stored.store import Store, write_port
from esrl.hw.encoder.stored.sums import Summer
from esrl.hw.encoder.stored.walk import StreamWalk
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import STATUS, BeatFormat, outlet, stream_members
from esrl.hw.rtl.wires import delayed, named, state


class StoredEncoder(wiring.Component):
    """Loads a block's message into a RAM, runs its code's program there, and sends the codeword.

    The next message is loaded meanwhile, into each column once that has been sent.

    Ports:
        s_axis, m_axis: The decoder's streams, with their errors, at one bit a value.
    """

    def __init__(self, layout: Layout, library: Library) -> None:
        self.layout, self.library, self.lanes = layout, library, layout.design.beat_lanes
        beats = BeatFormat(self.lanes, self.lanes, 1)
        super().__init__(stream_members(beats, beats))

    def elaborate(self, platform: object) -> Module:
        m, layout, library = Module(), self.layout, self.library
        loaded = stream.Signature(loaded_block(layout)).create(path=("loaded",))
        block = state(loaded_block(layout), "block")
        free = Signal(layout.column, init=layout.columns)
        held = Signal(self.lanes)
        holds = Signal()
        out, walk = outlet(m, "out", self.m_axis), StreamWalk(layout, loads=False)
        solved, done, busy, sends = (Signal(name=n) for n in ("solved", "done", "busy", "sends"))
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(loaded.valid):
                m.d.sync += block.eq(loaded.payload)
                with m.If(loaded.payload.refused):
                    m.next = "CLOSE"
                with m.Else():
                    m.d.sync += free.eq(0)
                    m.next = "SOLVE"
            with m.State("SOLVE"), m.If(solved):
                m.next = "SEND"
            with m.State("SEND"):
                with m.If(walk.over):
                    m.next = "DRAIN"
                # The parity of an accumulator does not leave column by column.
                with m.Elif(out.ready & (walk.piece.column <= block.frame.first_parity)):
                    m.d.sync += free.eq(walk.piece.column)
            with m.State("DRAIN"), m.If(~busy & ~sends):
                m.d.sync += free.eq(layout.columns)
                with m.If(block.last):
                    m.next = "CLOSE"
                with m.Else():
                    m.next = "IDLE"
            with m.State("CLOSE"):
                status = STATUS(out.payload.user)
                m.d.comb += [status.tag.eq(block.tag), status.error.eq(block.error)]
                m.d.comb += [out.valid.eq(1), out.payload.last.eq(1)]
                with m.If(out.ready):
                    m.d.sync += [held.eq(0), holds.eq(0)]
                    m.next = "IDLE"
        m.d.comb += [loaded.ready.eq(fsm.ongoing("IDLE")), out.payload.data.eq(held)]
        solving = named(m, "solving", fsm.ongoing("SOLVE"))
        step = named(m, "step", fsm.ongoing("SEND") & ~walk.over & out.ready)
        add_part(m, "walk", walk, frame=block.frame, start=solved, step=step)
        # The walk's piece waits a cycle, which keeps its arithmetic from the RAM's address.
        sent = state(layout.piece, "sent_piece")
        with m.If(out.ready):
            m.d.sync += [sent.eq(walk.piece), sends.eq(step & walk.streamed)]
            with m.If(walk.filling):
                m.d.sync += sent.stop.eq(0)

        message, summed = (Signal(write_port(layout), name=name) for name in ("message", "summed"))
        total = Signal(layout.width)
        term = Signal(layout.piece)
        reads_term = Signal()
        m.submodules.loader = library.place(
            "encoder_loader",
            partial(MessageLoader, layout),
            s_axis=self.s_axis,
            free=free,
            write=message,
            loaded=loaded,
        )
        m.submodules.summer = library.place(
            "encoder_summer",
            partial(Summer, layout, library),
            frame=block.frame,
            start=solving & ~delayed(m, "was_solving", solving, reset=True),
            finished=solved,
            read=reads_term,
            piece=term,
            done=done & solving,
            total=total,
            busy=busy,
            write=summed,
        )
        m.submodules.store = library.place(
            "encoder_store",
            partial(Store, layout, library),
            write=Mux(solving, summed, message),
            read=reads_term | sends,
            piece=Mux(solving, term, sent),
            advance=solving | out.ready,
            done=done,
            total=total,
            busy=busy,
        )
        # Each beat waits for the next, since only then is it known not to be the last.
        with m.If(done & ~solving & out.ready):
            m.d.comb += out.valid.eq(holds)
            m.d.sync += [held.eq(total), holds.eq(1)]
        return m
