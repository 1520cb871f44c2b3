"""The receiver's second stage: soft combining, and the decoder's frames."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.packets import ERROR, Intake, add_source, axis, either
from esrl.hw.nr.common.setup import POSITION, copied, fields, part_of
from esrl.hw.nr.common.walks import COLUMNS, ColumnWalk
from esrl.hw.nr.receiver.recovery import RECOVERED
from esrl.hw.nr.receiver.soft_buffer import clipped, removal, soft_sum
from esrl.hw.rtl.streams import DESCRIPTOR as FRAME_DESCRIPTOR
from esrl.hw.rtl.streams import outlet
from esrl.hw.rtl.wires import below, delayed, lanes_of, mask, named, pick, state
from esrl.hw.settings.design import Design
from esrl.model.transport.soft_bits import SOFT_BITS

# ``informed``: at least K' soft bits are not 0.
FED = fields(
    *("tag", "error", "refused", "crc", "rows"),
    *("lifting_size", "info_columns", "block_bits", "payload_bits"),
    informed=1,
)


class Feeder(wiring.Component):
    """Empties a page, a beat a cycle, through three stages: the read, the sum with the soft bits
    from outside, and the offer to the decoder.

    A refused block is one beat that the decoder refuses too, so that answers stay in order.

    Ports:
        recovered: A stream of the blocks in the ring. Each is taken when its page is empty.
        take, taken: The `SoftBuffer`.
        s_soft, m_soft: The soft bits of earlier transmissions, and the new sums.
        frame: The decoder's input: the sums, scaled and clipped, and filler bits as sure zeros.
        fed: A stream of the blocks that have gone to the decoder.
    """

    def __init__(self, design: Design) -> None:
        self.fixed, self.lanes = design.fixed_point, design.beat_lanes
        self.width = width = self.lanes * SOFT_BITS
        super().__init__(
            {
                "recovered": In(stream.Signature(RECOVERED)),
                "take": Out(removal(self.lanes)),
                "taken": In(width),
                "s_soft": In(axis(width)),
                "m_soft": Out(axis(width)),
                "frame": Out(axis(self.lanes * self.fixed.channel_bits, FRAME_DESCRIPTOR)),
                "fed": Out(stream.Signature(FED)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, fed, block = Module(), self.fed, state(RECOVERED, "block")
        intake, walk = Intake(self.width), ColumnWalk(self.lanes, punctured=False)
        page = Signal()
        error = state(ERROR, "error")
        informed = state(1, "informed")
        begins = Signal()
        combines = block.held_rows.any()
        sums, leaves = self._stages(m, block, walk, intake, refuse=begins & block.refused)
        evidence = self._evidence(m, sums["values"], leaves, begins)
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(self.recovered.valid):
                m.d.sync += block.eq(self.recovered.payload)
                m.next = "BEGIN"
            with m.State("BEGIN"):
                m.d.comb += begins.eq(1)
                m.next = "WALK"
            with m.State("WALK"), m.If(leaves & sums.last):
                m.d.comb += self.recovered.ready.eq(1)
                m.d.sync += page.eq(~page)
                m.next = "CLOSE"
            with m.State("CLOSE"), m.If(intake.closed | ~combines):
                m.d.sync += error.eq(either(block.error, intake.error))
                m.next = "COUNT"
            with m.State("COUNT"):
                m.d.sync += informed.eq(evidence >= block.block_bits)
                m.next = "REPORT"
            with m.State("REPORT"), m.If(fed.ready):
                m.next = "IDLE"
        add_source(m, "intake", intake, packet=self.s_soft, close=fsm.ongoing("CLOSE") & combines)
        columns = part_of(m, "columns", block, COLUMNS)
        add_source(m, "walk", walk, block=columns, start=begins & ~block.refused)
        asked = Signal(FRAME_DESCRIPTOR)
        m.d.comb += [
            self.take.page.eq(page),
            *copied(asked, block),
            asked.rows.eq(mask(block.rows, ~block.refused)),
            self.frame.tuser.eq(asked),
            *copied(fed.payload, block),
            *(fed.payload.error.eq(error), fed.payload.informed.eq(informed)),
            fed.valid.eq(fsm.ongoing("REPORT")),
        ]
        return m

    def _stages(
        self, m: Module, block: Any, walk: ColumnWalk, intake: Intake, refuse: Value
    ) -> tuple[Any, Value]:
        """Returns the last stage, and whether its beat leaves."""
        step, lanes, frame = walk.steps.payload, self.lanes, self.frame
        label = {"counted": lanes, "in_message": 1, "held": 1, "last": 1}
        read = state(StructLayout(label), "read")
        new, sums = (
            state(StructLayout(label | {"values": self.width}), n) for n in ("new", "sums")
        )
        read_valid = Signal()
        new_valid = Signal()
        sums_valid = Signal()
        kept = outlet(m, "kept", self.m_soft)
        leaves = named(m, "leaves", frame.tvalid & frame.tready)
        free = named(m, "free", ~sums_valid | leaves)
        adds = named(m, "adds", new_valid & free & (intake.beats.valid | ~new.held))
        advance = named(m, "advance", ~new_valid | adds)
        with m.If(advance):
            m.d.sync += [
                *(read_valid.eq(walk.steps.valid), *copied(read, step)),
                read.counted.eq(below(m, "counted", step.count, lanes)),
                read.held.eq(
                    block.held_rows.any() & (step.column < block.info_columns + block.held_rows)
                ),
                *(new_valid.eq(read_valid), *copied(new, read), new["values"].eq(self.taken)),
            ]
        pairs = zip(
            *(lanes_of(w, SOFT_BITS) for w in (new["values"], intake.beats.payload)), strict=True
        )
        totals = [
            soft_sum(m, f"sum_{lane}", value, mask(old, new.held & new.counted[lane]))
            for lane, (value, old) in enumerate(pairs)
        ]
        with m.If(free):
            m.d.sync += [sums_valid.eq(adds), *copied(sums, new), sums["values"].eq(Cat(totals))]
        with m.If(refuse):
            m.d.sync += [sums_valid.eq(1), sums.eq(0), sums.last.eq(1)]
        m.d.comb += [
            *copied(self.take, step),
            *(self.take.valid.eq(walk.steps.valid & advance), walk.steps.ready.eq(advance)),
            intake.beats.ready.eq(new_valid & free & new.held),
            frame.tvalid.eq(sums_valid & (kept.ready | ~block.keep)),
            *(frame.tdata.eq(self._channel(m, sums, block.shift)), frame.tlast.eq(sums.last)),
            kept.valid.eq(leaves & block.keep),
            *(kept.payload.data.eq(sums["values"]), kept.payload.last.eq(sums.last)),
        ]
        return sums, leaves

    def _channel(self, m: Module, sums: Any, shift: Value) -> Value:
        top, shifts, values = self.fixed.channel_max, range(1 << len(shift)), []
        # Halves round away from 0, so that neither bit is favoured.
        up = delayed(m, "round_up", pick(shift, [Const(1 << s >> 1, 3) for s in shifts]))
        down = delayed(m, "round_down", pick(shift, [Const((1 << s) - 1 >> 1, 3) for s in shifts]))
        for lane, value in enumerate(lanes_of(sums["values"], SOFT_BITS)):
            rounded = named(m, f"rounded_{lane}", value.as_signed() + Mux(value[-1], down, up))
            scaled = named(m, f"scaled_{lane}", pick(shift, map(rounded.shift_right, shifts)))
            values.append(Mux(sums.in_message & ~sums.counted[lane], top, clipped(scaled, top)))
        return Cat(values)

    def _evidence(self, m: Module, values: Value, leaves: Value, clear: Value) -> Signal:
        """How many of the block's soft bits are not 0, two cycles after they left."""
        terms = [value.any() for value in lanes_of(values, SOFT_BITS)]
        while len(terms) > 1:
            terms = [*terms[2:], terms[0] + terms[1]]
        count = state(POSITION, "evidence")
        m.d.sync += count.eq(mask(count + delayed(m, "not_zero", mask(terms[0], leaves)), ~clear))
        return count
