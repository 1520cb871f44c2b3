"""The loader: takes frames from the input stream and fills the banks, one window at a time."""

from functools import partial
from typing import NamedTuple

import numpy as np
from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.table_store import table_port
from esrl.hw.engines.datapath import controls
from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.reorder.folder import Folder
from esrl.hw.engines.reorder.parity_folder import ParityFolder
from esrl.hw.engines.reorder.ranges import Expander
from esrl.hw.engines.streams.admission import ADMISSION_LATENCY, Admission
from esrl.hw.engines.streams.harq import COMBINER_LATENCY, Combiner, process_columns
from esrl.hw.engines.streams.load_walk import LoadWalk
from esrl.hw.protocol.frames import value_slots
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import DESCRIPTOR, STATUS, BeatFormat, Framer
from esrl.hw.rtl.wires import delayed, mask, named, or_tree, pick, state
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code

_TAKE_DESCRIPTOR = _ADMIT = _GATHER = 1
# Cycles from a frame's first offer to an idle loader until it asks for the banks.
DESCRIPTOR_CYCLES = _TAKE_DESCRIPTOR + ADMISSION_LATENCY + _ADMIT
# Cycles between a window's last column and the offer of its job.
CLOSING_CYCLES = 1


def fill_beats(design: Design, code: Code) -> int:
    """The beats of the fill bits after each of the code's blocks."""
    filled = np.ones((1, code.fill_bits), bool)
    return len(value_slots(filled, code.lifting_size, design.beat_lanes))


class _Intake(NamedTuple):
    """How the beats of the walk's present column become words."""

    collect: Value  # The framer may take a beat.
    wants_beat: Value  # The column is not yet whole.
    storing: Value  # A word is complete,
    word: Value  # with this number,
    values: Value  # and has these values a cycle later.
    done: Value  # It is the column's last.


def _intake_of(folder: Folder | ParityFolder) -> _Intake:
    takes = folder.gathering & folder.ends_beat
    return _Intake(takes, folder.gathering, folder.storing, folder.word, folder.values, folder.done)


class Loader(wiring.Component):
    """Leads each frame through `Admission`, and then along the `LoadWalk`.

    Every frame ends in a job, so that statuses leave in order. A refused frame is discarded up
    to ``tlast``. After a misplaced ``tlast`` the walk goes on to its end, with zeros or with
    the extra beats dropped.

    Ports:
        s_axis: The core's input stream.
        hold: Start no frame.
        loaded_codes, table_write: For `Admission`.
        load, load_data: A column for the banks, one cycle after its last beat; two with HARQ.
            In a folded core they are its words, as the `Folder` hands them over.
        job: A stream of the windows that are loaded.
        released: The banks may be filled again.
        idle: No frame is open.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library, self.design = geometry, library, geometry.design
        super().__init__(
            {
                "s_axis": In(geometry.incoming.signature(DESCRIPTOR)),
                "loaded_codes": In(len(self.design.codes)),
                **({"hold": In(1)} if self.design.loadable else {}),
                **table_port(geometry),
                "load": Out(controls.load(geometry)),
                "load_data": Out(geometry.word_bits_in),
                "job": Out(stream.Signature(words.job(geometry))),
                "released": In(1),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, geometry = Module(), self.geometry
        # The framer of a folded core gathers nothing: to it, each beat is a column.
        beats = geometry.incoming
        if self.design.folded:
            beats = BeatFormat(beats.beat_lanes, beats.beat_lanes, beats.bits)
        framer, walk = Framer(beats), LoadWalk(geometry)
        result = self.job.payload.result
        frame = Signal(words.frame(geometry))
        walking = Signal()
        intake = (self._fold if self.design.folded else self._gather)(
            m, framer, walk, frame, walking
        )
        fill_left = Signal(range(max(fill_beats(self.design, c) for c in self.design.codes) + 1))
        if len(fill_left):
            intake = self._drop_fill(m, intake, framer, walk, fill_left)
        states = self._control(m, framer, walk, frame, intake, fill_left.any())
        m.d.comb += walking.eq(states["WALK"] & ~fill_left.any())
        taken = self.job.valid & self.job.ready
        sound = result.error == Error.NONE.value
        m.submodules.admission = self.library.place(
            "admission",
            partial(Admission, geometry, self.library),
            descriptor=framer.descriptor,
            look=states["LOOK"],
            loaded_codes=self.loaded_codes,
            frame=frame,
            commit=taken & result.last_window & sound,
            discard=taken & result.last_window & ~sound & ~result.refused,
            **{name: getattr(self, name) for name in table_port(geometry)},
        )
        add_part(
            m,
            "framer",
            framer,
            s_axis=self.s_axis,
            idle=states["IDLE"],
            size=frame.lifting_size if beats.variable else 0,
            collect=intake.collect,
            sent=1 if self.design.folded else walk.sent,
            discard=states["DISCARD"],
        )
        moves = {"start": states["ADMIT"], "step": intake.done, "slide": taken}
        add_part(m, "walk", walk, descriptor=framer.descriptor, frame=frame, **moves)
        self._load(m, intake, walk)
        self._describe_job(m, framer.descriptor, frame, walk)
        m.d.comb += [self.job.valid.eq(states["OFFER"]), self.idle.eq(states["IDLE"])]
        return m

    def _gather(
        self, m: Module, framer: Framer, walk: LoadWalk, frame: View, walking: Value
    ) -> _Intake:
        return _Intake(walking, walk.sent, framer.done, Const(0, 0), framer.gathered, framer.done)

    def _fold(
        self, m: Module, framer: Framer, walk: LoadWalk, frame: View, walking: Value
    ) -> _Intake:
        beat = named(m, "beat", mask(self.s_axis.tdata[: framer.beats.beat_bits], ~framer.ended))
        offered, cuts = self.s_axis.tvalid | framer.ended, self.geometry.cuts_in
        if not cuts:
            return self._folders(m, walk, frame, walking, walk.sent, offered=offered, beat=beat)
        expander = Expander(self.geometry)
        whole = {"offered": expander.offered, "beat": expander.beat}
        intake = self._folders(m, walk, frame, walking, walk.sent | expander.cut.any(), **whole)
        column = walk.column + self._columns_ahead(m, intake, expander.offered, frame)
        cut = cuts.number(framer.descriptor.code, walk.bank, named(m, "arriving", column))
        nets = {"wanted": intake.wants_beat, "ends_beat": intake.collect, "source": beat}
        nets["sent"] = walk.sent
        add_part(m, "expander", expander, cut=cut, source_offered=offered, **nets)
        return intake._replace(collect=expander.takes_source, wants_beat=expander.needs_source)

    def _columns_ahead(self, m: Module, intake: _Intake, offered: Value, frame: View) -> Value:
        """How far the stream is ahead of the walk: an accumulator's parity arrives all at once."""
        if not self.geometry.accumulators:
            return Const(0)
        lanes = self.design.beat_lanes
        ahead = Signal(self.geometry.row)
        arrived = Signal(self.geometry.lifting_size)
        with m.If(intake.collect & offered):
            whole = named(m, "column_arrives", arrived + lanes >= frame.lifting_size)
            m.d.sync += [arrived.eq(mask(arrived + lanes, ~whole)), ahead.eq(ahead + whole)]
        with m.If(intake.storing):
            m.d.sync += ahead.eq(0)
        return ahead

    def _drop_fill(
        self, m: Module, intake: _Intake, framer: Framer, walk: LoadWalk, left: Signal
    ) -> _Intake:
        """The fill bits after each block tell a decoder nothing. ``left`` counts their beats."""
        beats = [fill_beats(self.design, code) for code in self.design.codes]
        with m.If(intake.done & walk.ends_position):
            m.d.sync += left.eq(pick(framer.descriptor.code, map(Const, beats)))
        with m.Elif(left.any() & (self.s_axis.tvalid | framer.ended)):
            m.d.sync += left.eq(left - 1)
        return intake._replace(
            collect=intake.collect | left.any(), wants_beat=intake.wants_beat | left.any()
        )

    def _folders(
        self, m: Module, walk: LoadWalk, frame: View, walking: Value, sent: Value, **beats: Value
    ) -> _Intake:
        geometry, code = self.geometry, frame.code
        stream = {"folding": frame.folding, **beats}
        in_parity = Const(0)
        if geometry.accumulators:
            in_parity = named(m, "in_parity", code.accumulator & (walk.column >= code.info_columns))
        folder = Folder(geometry, self.library)
        add_part(m, "folder", folder, collect=walking & ~in_parity, sent=sent, **stream)
        if not geometry.accumulators:
            return _intake_of(folder)
        parity = ParityFolder(geometry, self.library)
        sizes = {"lifting_size": frame.lifting_size, "last_row": walk.last_row}
        add_part(m, "parity_folder", parity, collect=walking & in_parity, **sizes, **stream)
        both = zip(_Intake._fields, _intake_of(parity), _intake_of(folder), strict=True)
        was_parity = delayed(m, "was_parity", in_parity)
        return _Intake(
            *(
                named(m, f"folded_{name}", Mux(was_parity if name == "values" else in_parity, a, b))
                for name, a, b in both
            )
        )

    def _control(
        self,
        m: Module,
        framer: Framer,
        walk: LoadWalk,
        frame: View,
        intake: _Intake,
        filling: Value,
    ) -> dict[str, Value]:
        """Follow a frame, and note its errors in the job. Returns a flag for each state."""
        job = self.job.payload
        filled = Signal()
        timer = state(range(ADMISSION_LATENCY + 1), "timer")
        error, refused = state(STATUS["error"].shape, "error"), state(1, "refused")
        first_window = state(1, "first_window")
        m.d.comb += [job.result.error.eq(error), job.result.refused.eq(refused)]
        m.d.comb += job.first_window.eq(first_window)
        with m.If(self.released):
            m.d.sync += filled.eq(0)
        with m.If(filling & framer.ended):
            m.d.sync += error.eq(Error.EARLY_LAST.value)
        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += timer.eq(ADMISSION_LATENCY)
                offered = self.s_axis.tvalid
                with m.If(offered & ~self.hold if self.design.loadable else offered):
                    m.next = "LOOK"
            with m.State("LOOK"):
                m.d.sync += timer.eq(timer - 1)
                with m.If(timer == 1):
                    m.next = "ADMIT"
            with m.State("ADMIT"):
                refusing = frame.error != Error.NONE.value
                m.d.sync += [error.eq(frame.error), refused.eq(refusing), first_window.eq(1)]
                with m.If(refusing):
                    m.next = "DISCARD"
                with m.Else():
                    m.next = "WAIT"
            with m.State("WAIT"), m.If(~filled):
                m.next = "WALK"
            with m.State("WALK"):
                with m.If(intake.wants_beat & framer.ended):
                    m.d.sync += error.eq(Error.EARLY_LAST.value)
                with m.If(intake.done & walk.last_column):
                    m.next = "CLOSE"
            with m.State("CLOSE"), m.If(~filling):
                m.d.sync += filled.eq(1)
                with m.If(walk.last_window & ~framer.ended):
                    m.d.sync += error.eq(Error.LATE_LAST.value)
                    m.next = "DISCARD"
                with m.Else():
                    m.next = "OFFER"
            with m.State("DISCARD"), m.If(framer.discarded):
                m.next = "OFFER"
            with m.State("OFFER"):
                with m.If(self.job.ready & job.result.last_window):
                    m.next = "IDLE"
                if self.design.window:
                    with m.Elif(self.job.ready):
                        m.d.sync += first_window.eq(0)
                        m.next = "WAIT"
        return {s: fsm.ongoing(s) for s in ("IDLE", "LOOK", "ADMIT", "WALK", "DISCARD", "OFFER")}

    def _load(self, m: Module, intake: _Intake, walk: LoadWalk) -> None:
        """Hand each word to its bank, through the combiner if there is one."""
        geometry, folding = self.geometry, self.geometry.folding
        if self.design.harq_processes:
            stored = self.design.harq_processes * process_columns(geometry)
            m.submodules.combiner = self.library.place(
                "combiner",
                partial(Combiner, self.geometry, self.library),
                valid=intake.storing,
                address=folding.address(walk.harq_address, intake.word, stored),
                held=walk.held,
                arrived=intake.values,
                combined=self.load_data,
            )
        else:
            m.d.comb += self.load_data.eq(intake.values)
        latency = COMBINER_LATENCY if self.design.harq_processes else _GATHER
        banks = delayed(m, "banks", mask(walk.bank, intake.storing), latency, reset=True)
        m.d.comb += self.load.banks.eq(banks)
        address = folding.address(walk.column, intake.word, geometry.columns)
        m.d.comb += self.load.column.eq(delayed(m, "load_column", address, latency))

    def _describe_job(self, m: Module, asked: View, frame: View, walk: LoadWalk) -> None:
        design, code, job = self.design, frame.code, self.job.payload
        result = job.result
        sendable = or_tree([walk.batches, *walk.tails]) if design.soft_output else walk.batches
        behind = sendable[: design.step or design.banks]
        last = walk.last_row + code.info_columns if design.soft_output else code.output_columns - 1
        shorter = frame.core.period.any() & (frame.core.program != frame.rate.program)
        m.d.comb += [
            job.rate.eq(frame.rate),
            job.edges.eq(code.edges),
            job.iterations.eq(asked.iterations),
            job.early_stop.eq(asked.early_stop),
            job.syndrome.eq(asked.syndrome | asked.core_syndrome),
            job.checks_core.eq(asked.core_syndrome & shorter),
            job.core.eq(frame.core),
            job.tails.eq(walk.tails),
            result.tag.eq(asked.tag),
            result.code.eq(asked.code),
            result.last_window.eq(result.refused | walk.last_window),
            result.lifting_size.eq(frame.lifting_size),
            result.folding.eq(frame.folding),
            result.last_column.eq(last),
            result.last_tail_column.eq(walk.last_row),
            result.leaving.eq(Mux(walk.last_window, sendable, behind)),
            result.batches.eq(walk.batches),
        ]
