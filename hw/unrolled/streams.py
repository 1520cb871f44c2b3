"""Both ends of a pipeline: frames cut into slots, and beats that wait to be taken."""

from collections.abc import Callable, Mapping

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.streams import DESCRIPTOR, STATUS, BeatFormat, first_error
from esrl.hw.rtl.wires import delayed, mask, named, state, sum_tree
from esrl.hw.settings.design import Design
from esrl.hw.unrolled.slots import ENDING, slot_layout

INTAKE_LATENCY = OUTLET_LATENCY = 1
# One beat is on offer, one is leaving the pipeline, and one belongs to the step being decided.
_WAITING_BEATS = 3

Faults = Callable[[View], Mapping[Error, Value]]


class Intake(wiring.Component):
    """Makes a slot of each beat, and decides when the pipeline moves.

    Within a frame it moves only with a beat. Between frames it moves on, with empty slots, until
    all its steps are empty. In an encoder a frame's tails have no beats, and ``tready`` is low
    instead.

    Ports:
        s_axis: The input stream.
        room: The pipeline may move in the next cycle.
        step: It will.
        slot, ending, values: What enters it, `INTAKE_LATENCY` cycles after ``step``. The values
            that an early ``tlast`` leaves out are 0.
    """

    def __init__(
        self, design: Design, beats: BeatFormat, faults: Faults, depth: int, *, sent_tails: bool
    ) -> None:
        """``faults`` gives a descriptor's faults, the first to report first. The pipeline has
        ``depth`` steps."""
        self.code, self.rates = design.code, design.row_counts(design.code)
        self.faults, self.depth = faults, depth
        self.sent_tails = sent_tails and bool(design.coupling_width)
        super().__init__(
            {
                "s_axis": In(beats.signature(DESCRIPTOR)),
                "room": In(1),
                "step": Out(1),
                "slot": Out(slot_layout(len(self.rates))),
                "ending": Out(ENDING),
                "values": Out(beats.beat_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, source, asked = Module(), self.s_axis, DESCRIPTOR(self.s_axis.tuser)
        inside = Signal()
        erasing = Signal()
        dropping = Signal()
        refusal = named(m, "refusal", first_error(self.faults(asked)), ENDING["error"].shape)
        first = named(m, "first", source.tvalid & ~inside & ~dropping)
        refused = named(m, "refused", first & refusal.any())
        framed = named(m, "framed", inside | first & ~refused)
        tail, final_beat, last = self._count(m, asked, inside)
        filling = named(m, "filling", erasing if self.sent_tails else erasing | tail)
        taken = named(m, "taken", source.tvalid & ~filling)
        early = named(m, "early", framed & taken & source.tlast & ~final_beat)
        late = named(m, "late", framed & taken & ~source.tlast & final_beat)
        draining = self._draining(m, inside | first)
        m.d.comb += [
            source.tready.eq(self.room & ~filling),
            self.step.eq(self.room & (filling | source.tvalid | draining & ~inside)),
        ]

        ending, rate = state(ENDING, "frame_ending"), state(self.slot.rate.shape(), "frame_rate")
        with m.If(self.step):
            m.d.sync += inside.eq(framed & ~last)
            m.d.sync += erasing.eq((erasing | early) & ~last)
            with m.If(taken):
                m.d.sync += dropping.eq((dropping | refused | late) & ~source.tlast)
            with m.If(first):
                m.d.sync += [ending.tag.eq(asked.tag), ending.error.eq(refusal)]
                m.d.sync += rate.eq(sum_tree(asked.rows > rows for rows in self.rates[:-1]))
            with m.If(early | late):
                m.d.sync += ending.error.eq(Mux(late, Error.LATE_LAST, Error.EARLY_LAST))
        flags = delayed(m, "flags", Cat(framed & ~tail, tail, framed & last | refused))
        values = mask(source.tdata[: len(self.values)], source.tvalid & ~erasing)
        m.d.comb += [self.slot.eq(Cat(flags, rate)), self.ending.eq(ending)]
        m.d.comb += self.values.eq(delayed(m, "beat", values))
        return m

    def _count(self, m: Module, asked: View, inside: Value) -> tuple[Value, Value, Value]:
        """Whether the present slot is a tail, has the frame's last beat, and is its last."""
        width, own = self.code.coupling_width, self.code.coupling_length
        batches, tails = state(asked.length.shape(), "batches_left"), state(3, "tails_left")
        length = named(m, "length", Mux(inside, batches, Mux(asked.length, asked.length, own)))
        past_batches = state(1, "past_batches")
        tail = named(m, "tail", inside & past_batches)
        last_batch = named(m, "last_batch", ~tail & (length == 1))
        with m.If(self.step):
            m.d.sync += [batches.eq(length - 1), past_batches.eq(tail | last_batch)]
            m.d.sync += tails.eq(Mux(tail, tails - 1, width))
        if not width:
            return Const(0), last_batch, last_batch
        last = named(m, "last", tail & (tails == 1))
        return tail, last if self.sent_tails else last_batch, last

    def _draining(self, m: Module, filled: Value) -> Value:
        """Whether a slot with work in it may still be in the pipeline."""
        steps = state(range(self.depth + 1), "steps_left")
        draining = Signal()
        with m.If(self.step):
            m.d.sync += steps.eq(Mux(filled, self.depth, steps - 1))
            m.d.sync += draining.eq(filled | draining & (steps != 1))
        return draining


class Outlet(wiring.Component):
    """Holds the few beats that are under way when the output is blocked.

    Ports:
        running: The pipeline moves in this cycle.
        valid, beat: What then leaves it. It is on offer `OUTLET_LATENCY` cycles later, if no
            other waits. The status goes out only with ``last``.
        room: The pipeline may move in the next cycle too.
        m_axis: The output stream.
    """

    def __init__(self, beats: BeatFormat) -> None:
        super().__init__(
            {
                "running": In(1),
                "valid": In(1),
                "beat": In(self.beat_layout(beats)),
                "room": Out(1),
                "m_axis": Out(beats.signature(STATUS)),
            }
        )

    @staticmethod
    def beat_layout(beats: BeatFormat) -> StructLayout:
        return StructLayout({"data": beats.beat_bits, "last": 1, "status": STATUS})

    def elaborate(self, platform: object) -> Module:
        m, sink = Module(), self.m_axis
        held = Signal(_WAITING_BEATS)
        beats = [state(self.beat.shape(), f"waiting_{n}") for n in range(_WAITING_BEATS)]
        staying = named(m, "staying", Mux(sink.tready, held[1:], held))
        m.d.sync += held.eq(Mux(self.running & self.valid, Cat(1, staying), staying))
        for n, beat in enumerate(beats):
            behind = Mux(held[n + 1], beats[n + 1], self.beat) if beats[n + 1 :] else self.beat
            with m.If(sink.tready | ~held[n]):
                m.d.sync += beat.eq(behind)
        # Until the first beat, the registers are unknown.
        offered = named(m, "offered", mask(beats[0], held[0]), self.beat.shape())
        m.d.comb += [
            self.room.eq(~held[-1] & ~(held[-2] & self.running)),
            sink.tvalid.eq(held[0]),
            sink.tdata.eq(offered.data),
            sink.tlast.eq(offered.last),
            sink.tuser.eq(mask(offered.status, offered.last)),
        ]
        return m
