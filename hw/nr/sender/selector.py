"""The sender's last stage: bit selection and interleaving."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.packets import STATUS, add_source, axis
from esrl.hw.nr.common.setup import part_of
from esrl.hw.nr.common.walks import RUNS, RunWalk, bank_accesses, ring_words
from esrl.hw.nr.sender.coder import CODED, ring_write
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import outlet
from esrl.hw.rtl.wires import below, mask, moved, named, state
from esrl.hw.settings.design import Design
from esrl.model.transport.rate_matching import MODULATION_ORDERS


class Selector(wiring.Component):
    """Holds the ring's two pages, and reads one a step of a `RunWalk` each cycle. The runs of a
    tile are gathered while the tile before leaves as Q_m beats.

    Ports:
        write: Bits for the other page.
        coded: A stream of the blocks in the ring. Each is taken with its last beat.
        m_axis: The sender's output.
    """

    def __init__(self, design: Design, library: Library) -> None:
        self.design, self.library, self.lanes = design, library, design.beat_lanes
        super().__init__(
            {
                "write": In(ring_write(self.lanes)),
                "coded": In(stream.Signature(CODED)),
                "m_axis": Out(axis(self.lanes, STATUS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes, block = Module(), self.lanes, state(CODED, "block")
        walk = RunWalk(lanes)
        beat = outlet(m, "out", self.m_axis)
        page = Signal()
        tile = state(MODULATION_ORDERS[-1] * lanes, "tile")
        left = state(len(block.coded_bits), "left")
        beats = Signal.like(block.modulation_order)
        sends = named(m, "sends", beat.valid & beat.ready)
        ends = named(m, "ends", block.refused | (left <= lanes))
        free = named(m, "free", (beats == 0) | (beats == 1) & beat.ready)
        runs, moves = self._gather(m, walk, page, free)
        with m.If(sends):
            m.d.sync += [
                tile.eq(tile[lanes:]),
                left.eq(left - lanes),
                beats.eq(mask(beats - 1, ~ends)),
            ]
        with m.If(moves):
            m.d.sync += beats.eq(block.modulation_order)
            for order in MODULATION_ORDERS:
                with m.If(block.modulation_order == order):
                    m.d.sync += tile.eq(Cat(run[j] for j in range(lanes) for run in runs[:order]))
        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(self.coded.valid):
                m.d.sync += block.eq(self.coded.payload)
                m.next = "BEGIN"
            with m.State("BEGIN"):
                m.d.sync += [left.eq(block.coded_bits), tile.eq(0), beats.eq(block.refused)]
                m.next = "WALK"
            with m.State("WALK"), m.If(sends & ends):
                m.d.comb += self.coded.ready.eq(1)
                m.d.sync += page.eq(~page)
                m.next = "IDLE"
        start = fsm.ongoing("BEGIN") & ~block.refused
        add_source(m, "walk", walk, block=part_of(m, "runs", block, RUNS), start=start)
        status = STATUS(beat.payload.user)
        m.d.comb += [beat.valid.eq(beats != 0), beat.payload.data.eq(tile[:lanes])]
        with m.If(ends):
            m.d.comb += [
                beat.payload.last.eq(1),
                status.tag.eq(block.tag),
                status.error.eq(block.error),
            ]
            m.d.comb += status.rows.eq(mask(block.rows, ~block.refused))
        return m

    def _gather(
        self, m: Module, walk: RunWalk, page: Value, free: Value
    ) -> tuple[list[Any], Value]:
        """A tile's runs, with zeros past their end, and whether they move on in this cycle."""
        step, lanes = walk.steps.payload, self.lanes
        read = state(step.shape(), "read")
        read_valid = Signal()
        gathered = Signal()
        runs = [state(lanes, f"run_{row}") for row in range(MODULATION_ORDERS[-1])]
        advance = named(m, "advance", ~gathered | free)
        stored = self._ring(m, step, walk.steps.valid & advance, page)
        turn = named(m, "turn", read.position - read.skip, range(lanes))
        piece = moved(m, "in_order", stored, turn, Value.rotate_right)
        earlier = below(m, "earlier", read.skip, lanes)
        so_far = below(m, "so_far", read.skip + read.count, lanes)
        m.d.comb += walk.steps.ready.eq(advance)
        with m.If(advance):
            m.d.sync += [read.eq(step), read_valid.eq(walk.steps.valid)]
            m.d.sync += gathered.eq(read_valid & read.ends_tile)
            for row, run in enumerate(runs):
                with m.If(read_valid & (read.row == row)):
                    m.d.sync += run.eq(run & earlier | piece & so_far & ~earlier)
        return runs, named(m, "moves", gathered & free)

    def _ring(self, m: Module, step: Any, reads: Value, page: Value) -> Value:
        """A bit from each bank, a cycle after ``reads``."""
        design, write, lanes = self.design, self.write, self.lanes
        bits = moved(
            m, "by_bank", write.bits, write.position[: lanes.bit_length() - 1], Value.rotate_left
        )
        stored = [Signal(name=f"stored_{bank}") for bank in range(lanes)]
        reading = bank_accesses(m, "read", reads, step, design)
        writing = bank_accesses(m, "write", write.valid, write, design)
        for bank in range(lanes):
            m.submodules[f"bank_{bank}"] = self.library.ram(
                "coded bits",
                2 * ring_words(design),
                read_enable=reading[bank][0],
                read_address=Cat(page, reading[bank][1]),
                read_data=stored[bank],
                write_enable=writing[bank][0],
                write_address=Cat(write.page, writing[bank][1]),
                write_data=bits[bank],
            )
        return Cat(stored)
