"""The encoder of one code whose every shift is wiring: information columns in, sent ones out."""

from functools import partial

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import View
from amaranth.lib.fifo import SyncFIFO

from esrl.hw.encoder.parity import ParityUnit
from esrl.hw.encoder.stored.layout import lowest_rate
from esrl.hw.encoder.walk import EncoderWalk
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import STATUS, BeatFormat, Framer, Serialiser, first_error, stream_members
from esrl.hw.rtl.wires import mask, named
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code

# Two columns can wait, so that no input of the core reaches an output in one cycle.
_WAITING_COLUMNS = 2
# One cycle takes a frame's descriptor, and one checks it.
_DESCRIPTOR_CYCLES = 2


class WiredEncoder(wiring.Component):
    """Walks over a frame's columns, one a cycle, and takes one more cycle for each position.

    A column is on offer one cycle after its last beat came in. The encoder keeps nothing between
    frames: for a HARQ increment, send the information bits again with ``first_row``.

    Ports:
        s_axis, m_axis: The decoder's streams, with their errors, at one bit a value.
    """

    def __init__(self, design: Design, number: int, library: Library) -> None:
        self.design, self.number, self.library = design, number, library
        self.code = lowest_rate(design, design.codes[number])
        self.beats = BeatFormat(self.code.lifting_size, design.beat_lanes, 1)
        super().__init__(stream_members(self.beats, self.beats))

    def elaborate(self, platform: object) -> Module:
        m, framer, walk = Module(), Framer(self.beats), EncoderWalk(self.code)
        m.submodules.fifo = fifo = SyncFIFO(width=self.beats.outgoing.size, depth=_WAITING_COLUMNS)
        states = self._control(m, framer, walk, fifo)
        add_part(
            m,
            "framer",
            framer,
            s_axis=self.s_axis,
            idle=states["IDLE"],
            size=0,
            collect=states["WALK"] & fifo.w_rdy,
            sent=walk.in_message & ~framer.ended,
            discard=states["DISCARD"],
        )
        moves = {"step": framer.done, "advance": states["ADVANCE"]}
        add_part(m, "walk", walk, descriptor=framer.descriptor, start=states["ADMIT"], **moves)
        word = Signal(self.code.lifting_size)
        m.submodules.parity = self.library.place(
            f"parity_{self.number}" if self.number else "parity",
            partial(ParityUnit, self.code),
            place=walk.place,
            message=framer.column,
            clear=states["IDLE"],
            word=word,
            **moves,
        )
        m.d.comb += self.beats.outgoing(fifo.w_data)["values"].eq(mask(word, states["WALK"]))
        leaving = fifo.r_stream
        leaving.payload = mask(fifo.r_data, fifo.r_rdy)
        add_part(m, "serialiser", Serialiser(self.beats), column=leaving, m_axis=self.m_axis)
        return m

    def _control(
        self, m: Module, framer: Framer, walk: EncoderWalk, fifo: SyncFIFO
    ) -> dict[str, Value]:
        """Follow a frame, and label the columns that enter the FIFO. Returns a flag by state."""
        error = Signal(STATUS["error"].shape)
        entry = self.beats.outgoing(fifo.w_data)
        closing = entry.last.eq(1), entry.status.tag.eq(framer.descriptor.tag)
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(self.s_axis.tvalid):
                m.next = "ADMIT"
            with m.State("ADMIT"):
                refusal = named(m, "refusal", self._refusal(framer.descriptor))
                m.d.sync += error.eq(refusal)
                with m.If(refusal != Error.NONE.value):
                    m.next = "DISCARD"
                with m.Else():
                    m.next = "WALK"
            with m.State("WALK"):
                m.d.comb += fifo.w_en.eq(framer.done & walk.sent)
                with m.If(walk.in_message & framer.ended):
                    m.d.sync += error.eq(Error.EARLY_LAST.value)
                with m.If(~walk.in_message & ~framer.ended & walk.last_batch):
                    m.d.sync += error.eq(Error.LATE_LAST.value)
                with m.If(walk.last_column & walk.last_position):
                    m.d.comb += [*closing, entry.status.error.eq(error)]
                    with m.If(~framer.ended):
                        m.d.comb += entry.status.error.eq(Error.LATE_LAST.value)
                with m.If(framer.done & walk.last_column):
                    m.next = "ADVANCE"
            with m.State("ADVANCE"):
                with m.If(~walk.finished):
                    m.next = "WALK"
                with m.Elif(framer.ended):
                    m.next = "IDLE"
                with m.Else():
                    m.next = "DISCARD"
            with m.State("DISCARD"), m.If(framer.discarded):
                with m.If(error == Error.LATE_LAST.value):
                    m.next = "IDLE"
                with m.Else():
                    m.next = "REFUSE"
            with m.State("REFUSE"):
                m.d.comb += [*closing, entry.status.error.eq(error)]
                m.d.comb += [entry.refused.eq(1), fifo.w_en.eq(1)]
                with m.If(fifo.w_rdy):
                    m.next = "IDLE"
        return {name: fsm.ongoing(name) for name in ("IDLE", "ADMIT", "WALK", "ADVANCE", "DISCARD")}

    def _refusal(self, asked: View) -> Value:
        size = asked.lifting_size
        return first_error(
            {
                Error.NO_CODE: asked.code != self.number,
                Error.BAD_RATE: ~asked.rows.matches(*self.design.row_counts(self.code)),
                Error.BAD_FIELD: (size != 0) & (size != self.code.lifting_size),
                Error.BAD_INCREMENT: asked.first_row >= asked.rows,
            }
        )


def wired_cycles(design: Design, code: Code) -> int:
    """The most cycles from frame to frame in the encoder; exact where a column is one beat."""
    beats = BeatFormat(code.lifting_size, design.beat_lanes, 1).beats
    return code.block_columns * beats + code.positions + _DESCRIPTOR_CYCLES
