"""The part of the stored encoder that takes frames in."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.encoder.stored.layout import Layout, lifting_sizes
from esrl.hw.encoder.stored.store import write_port
from esrl.hw.encoder.stored.walk import StreamWalk
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import DESCRIPTOR, STATUS, BeatFormat, first_error
from esrl.hw.rtl.wires import below, delayed, mask, moved, named, resized, state


def loaded_block(layout: Layout) -> StructLayout:
    """A block whose message is in the RAM. Only a frame's ``last`` has its final ``error``."""
    status = {name: STATUS[name].shape for name in ("tag", "error")}
    return StructLayout({"frame": layout.frame, **status, "refused": 1, "last": 1})


class MessageLoader(wiring.Component):
    """Checks a descriptor, and writes the message of each of its blocks to the RAM.

    Ports:
        s_axis: The encoder's input.
        free: The columns before this one may be written.
        write: A word for the RAM, two cycles after its bits were taken.
        loaded: A stream of the blocks, each from the cycle after its last write. A refused frame
            is one block.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.lanes = layout, layout.design.beat_lanes
        super().__init__(
            {
                "s_axis": In(BeatFormat(self.lanes, self.lanes, 1).signature(DESCRIPTOR)),
                "free": In(layout.column),
                "write": Out(write_port(layout)),
                "loaded": Out(stream.Signature(loaded_block(layout))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, layout, source, block = Module(), self.layout, self.s_axis, self.loaded.payload
        asked = state(DESCRIPTOR, "descriptor")
        frame = state(layout.frame, "frame")
        blocks = state(len(asked.length), "blocks_left")
        error = state(STATUS["error"].shape, "error")
        ended = state(1, "last_taken")
        loads = Signal()
        walk = StreamWalk(layout, loads=True)
        m.d.comb += [
            self.write.eq(self._gather(m, walk, loads, mask(source.tdata[: self.lanes], ~ended))),
            *(block.frame.eq(frame), block.tag.eq(asked.tag), block.error.eq(error)),
            block.refused.eq(error > Error.LATE_LAST.value),
            block.last.eq(block.refused | (blocks == 1)),
        ]
        with m.If(source.tvalid & source.tready):
            m.d.sync += ended.eq(source.tlast)
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(source.tvalid):
                m.d.sync += [asked.eq(source.tuser), ended.eq(0)]
                m.next = "ADMIT"
            with m.State("ADMIT"):
                self._admit(m, asked, frame, blocks, error)
                m.next = "BEGIN"
            with m.State("BEGIN"):
                with m.If(block.refused):
                    m.next = "CLOSE"
                with m.Else():
                    m.next = "LOAD"
            with m.State("LOAD"):
                with m.If(walk.over):
                    m.next = "CLOSE"
                with m.Elif(walk.piece.column < self.free):
                    m.d.comb += loads.eq(source.tvalid | ended | ~walk.streamed)
                    m.d.comb += source.tready.eq(walk.piece.ends & ~ended)
                    with m.If(walk.streamed & ended):
                        m.d.sync += error.eq(Error.EARLY_LAST.value)
            with m.State("CLOSE"):
                with m.If(block.last & ~ended):
                    m.d.comb += source.tready.eq(1)
                    with m.If(error == Error.NONE.value):
                        m.d.sync += error.eq(Error.LATE_LAST.value)
                with m.Else():
                    m.next = "OFFER"
            with m.State("OFFER"), m.If(self.loaded.ready):
                m.d.sync += blocks.eq(blocks - 1)
                with m.If(block.last):
                    m.next = "IDLE"
                with m.Else():
                    m.next = "BEGIN"
        m.d.comb += self.loaded.valid.eq(fsm.ongoing("OFFER"))
        add_part(m, "walk", walk, frame=frame, start=fsm.ongoing("BEGIN"), step=loads)
        return m

    def _admit(self, m: Module, asked: View, frame: Any, blocks: Value, error: Value) -> None:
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
                    frame.first_sent.eq(mask(info + asked.first_row, asked.first_row.any())),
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
        write = Signal(write_port(layout), name="gathered")
        m.d.sync += write.valid.eq(took)
        with m.If(took):
            m.d.sync += [write.column.eq(piece.column), write.index.eq(piece.index)]
            m.d.sync += write.bits.eq(write.bits & earlier | turned & so_far & ~earlier)
        return write
