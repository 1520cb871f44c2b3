"""The receiver's first stage: de-interleaving and rate recovery."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.packets import DESCRIPTOR, Intake, add_source, axis, either
from esrl.hw.nr.common.setup import BLOCK, copied, fields, part_of
from esrl.hw.nr.common.walks import COLUMNS, RUNS, RunWalk
from esrl.hw.nr.receiver.soft_buffer import addition
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.wires import lanes_of, named, state
from esrl.model.transport.rate_matching import MODULATION_ORDERS
from esrl.model.transport.soft_bits import SOFT_BITS

RECOVERED = fields(
    *COLUMNS.members,
    *("tag", "error", "refused", "code", "crc", "payload_bits"),
    *("iterations", "early_stop", "syndrome", "keep", "held_rows", "shift"),
)


class Deinterleaver(wiring.Component):
    """Gathers the Q_m beats of a tile, while the tile before is given out run by run.

    Ports:
        start, coded_bits, order: A block of E values and its Q_m, which must stay.
        beats: A stream of its values, in the order in which they were sent.
        valid, run: A run, from two cycles after its tile's last beat.
        next_run, next_tile: Move on.
    """

    def __init__(self, lanes: int) -> None:
        self.lanes, width = lanes, lanes * SOFT_BITS
        super().__init__(
            {
                "start": In(1),
                "coded_bits": In(BLOCK["coded_bits"].shape),
                "order": In(BLOCK["modulation_order"].shape),
                "beats": In(stream.Signature(width)),
                "valid": Out(1),
                "run": Out(width),
                "next_run": In(1),
                "next_tile": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, beats, lanes, most = Module(), self.beats, self.lanes, MODULATION_ORDERS[-1]
        slots = [state(len(self.run), f"beat_{number}") for number in range(most)]
        tile, left = state(most * len(self.run), "tile"), state(len(self.coded_bits), "left")
        slot = Signal(range(most))
        wanting = Signal()
        gathered = Signal()
        moves = named(m, "moves", gathered & (~self.valid | self.next_tile))
        m.d.comb += beats.ready.eq(wanting & (~gathered | moves))
        with m.If(self.next_run):
            m.d.sync += tile[:-SOFT_BITS].eq(tile[SOFT_BITS:])
        with m.If(self.next_tile):
            m.d.sync += self.valid.eq(0)
        with m.If(moves):
            m.d.sync += [tile.eq(Cat(slots)), self.valid.eq(1), gathered.eq(0)]
        with m.If(beats.valid & beats.ready):
            m.d.sync += [left.eq(left - lanes), wanting.eq(left > lanes), slot.eq(slot + 1)]
            with m.If((slot + 1 == self.order) | (left <= lanes)):
                m.d.sync += [slot.eq(0), gathered.eq(1)]
            for number, register in enumerate(slots):
                with m.If(slot == number):
                    m.d.sync += register.eq(beats.payload)
        with m.If(self.start):
            m.d.sync += [left.eq(self.coded_bits), wanting.eq(1)]
        # The tile moves down by one value a run, so a run is always the first of each symbol.
        values = lanes_of(tile, SOFT_BITS)
        for order in MODULATION_ORDERS:
            with m.If(self.order == order):
                m.d.comb += self.run.eq(Cat(values[::order][:lanes]))
        return m


class Recovery(wiring.Component):
    """Adds a block's LLRs to an empty page of the ring, a step of a `RunWalk` each cycle.

    Ports:
        s_axis, block: The LLRs, and a stream of the blocks that they belong to.
        wiped, add: The `SoftBuffer`.
        recovered: A stream of the blocks that are in. Pages take turns, and it is ready while one
            is empty. A refused block has a page too.
    """

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(
            {
                "s_axis": In(axis(lanes * SOFT_BITS, DESCRIPTOR)),
                "block": In(stream.Signature(BLOCK)),
                "wiped": In(1),
                "add": Out(addition(lanes)),
                "recovered": Out(stream.Signature(RECOVERED)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes, block, done = Module(), self.lanes, self.block.payload, self.recovered
        start = Signal()
        page = Signal()
        adding = Signal()
        intake, walk = Intake(lanes * SOFT_BITS, DESCRIPTOR), RunWalk(lanes)
        step = walk.steps.payload
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(self.block.valid & self.wiped & done.ready):
                m.d.comb += start.eq(~block.refused)
                with m.If(block.refused):
                    m.next = "CLOSE"
                with m.Else():
                    m.next = "WALK"
            with m.State("WALK"), m.If(adding & step.last):
                m.next = "CLOSE"
            with m.State("CLOSE"), m.If(intake.closed):
                m.d.sync += page.eq(~page)
                m.next = "IDLE"
        add_source(m, "intake", intake, packet=self.s_axis, close=fsm.ongoing("CLOSE"))
        add_source(m, "walk", walk, block=part_of(m, "runs", block, RUNS), start=start)
        runs = add_part(
            m,
            "deinterleaver",
            Deinterleaver(lanes),
            start=start,
            coded_bits=block.coded_bits,
            order=block.modulation_order,
            beats=intake.beats,
            next_run=adding & step.ends_run,
            next_tile=adding & step.ends_tile,
        )
        m.d.comb += [
            adding.eq(walk.steps.valid & runs.valid),
            walk.steps.ready.eq(runs.valid),
            *copied(self.add, step),
            *(self.add.valid.eq(adding), self.add.page.eq(page), self.add["values"].eq(runs.run)),
            *copied(done.payload, block),
            done.payload.error.eq(either(block.error, intake.error)),
            *(done.valid.eq(intake.closed), self.block.ready.eq(intake.closed)),
        ]
        return m
