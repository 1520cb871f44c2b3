"""The dispatcher: works out each bank's part in an instruction and hands it over on time."""

from functools import reduce
from operator import or_

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.datapath import controls
from esrl.hw.engines.datapath.engine import FLAG_LATENCY
from esrl.hw.engines.dispatch import needs
from esrl.hw.engines.dispatch.bank_masks import BankMasks, first_entering
from esrl.hw.engines.dispatch.stage import ARRIVAL_STAGE, MEMORY_LATENCY, Stage
from esrl.hw.engines.dispatch.turns import Turns
from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.wires import delayed, mask, named, pick, state

_REPORT_LATENCY = 1
_ENDING = StructLayout({"may_end": 1, "ends_frame": 1})


def dispatch_latency(geometry: Geometry) -> int:
    """Cycles from ``write`` until ``convergence`` reports its sign changes."""
    return geometry.design.pipeline.add_stage - ARRIVAL_STAGE + FLAG_LATENCY + _REPORT_LATENCY


class Dispatcher(wiring.Component):
    """Every bank runs every slot of its kind. Where the check at the other end of the edge is
    absent or outside the window, both messages are 0 and the column passes through unchanged.

    A read leaves what its write must know in a control queue.

    Ports:
        read, write: The instruction, `TURN_LATENCY` cycles before stage 0.
        banks, common: The datapath's controls.
        failed, flipped: The engines' flags.
        convergence: Those flags by pass; the last come `dispatch_latency` cycles after ``write``.

    Nets:
        arrives_0: FETCH. The bank's column is read for the first time in a frame, so it comes from
            the input buffer. Each later bank has the same nets.
        banks_0_posterior_read_enable: Stage 0: the reads of the posterior and the channel memory.
            A register that is named after another net holds that net a stage later.
        banks_0_fetch_amount: ROTATE. How far the bank turns its column. With clock gates it keeps
            its value while the bank is idle, so that the shifter does not switch.
        record_read: The banks whose check needs its old record, at a layer's first slot.
        sign_read: Those that need the edge's old sign.
        message_read: The banks that need the edge's old message.
        queue_write: SUBTRACT. The banks that leave an extrinsic value in their queue.
        record_write: COMPARE. The checks whose record is complete and will be needed again.
        sign_write: Those that store the edge's sign.
        restart: The layer has ended, so the running records start anew. A reset sets it too.
        checks_ending: The checks whose layer ends with this read; only their parity counts.
        convergence_unsatisfied: For each pass tag: one of those checks has failed.
        ending_0: For each pass tag, whether the pass may end its window, or ends its frame.
        writes: WRITE. The banks that read the column which this write returns. That mask, the
            addresses and the edge's place in its layer come out of the control queue.
        writing_tails: Those of the banks that hold a tail, and so write the tail's column.
        posterior_write: The banks whose posterior will be read again.
        result_write: The banks whose decisions may be the frame's result.
        message_write: The banks that store the edge's new message.
        convergence_flipped: For each pass tag: a sign has changed in a bank that was written.
        convergence_flipped_behind: The same in a bank behind the window.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library, self.design = geometry, library, geometry.design
        banks = self.design.banks
        super().__init__(
            {
                "read": In(words.read(geometry)),
                "write": In(words.write(geometry)),
                "banks": Out(ArrayLayout(controls.bank(geometry), banks)),
                "common": Out(controls.common(geometry)),
                "failed": In(banks),
                "flipped": In(banks),
                "convergence": Out(words.CONVERGENCE),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        masks = add_part(m, "masks", BankMasks(self.geometry), read=self.read)
        arrival = Stage(m, ARRIVAL_STAGE)
        self._fetch(m, arrival, masks)
        self._turn(m, arrival, masks)
        self._compare(m, arrival, masks)
        entry, write = self._queue(m, arrival, masks)
        self._write(m, Stage(m, 0), entry, write)
        return m

    def _gets_tail(self, bank: int) -> bool:
        """A frame ends before its first tail could slide to the last place behind the window."""
        return bank > 0 or not self.design.history

    def _to_all_lanes(self, m: Module, **fields: Value) -> None:
        m.d.comb += [bank.lanes[name].eq(v) for bank in self.banks for name, v in fields.items()]

    def _enable(self, now: Stage, targets: list[View], needed: needs.Needs) -> None:
        """Hand each bank its bit of every mask that its target has a field for."""
        for name, (stage, banks) in needed.items():
            if name not in targets[0].shape().members:
                continue
            late = now.at(stage, named(now.m, name, banks), reset=True)
            now.m.d.comb += [
                target[name].eq(bit) for target, bit in zip(targets, late, strict=True)
            ]

    def _fetch(self, m: Module, arrival: Stage, masks: BankMasks) -> None:
        """Stages 0 and 1: where each bank's column comes from."""
        design, read, context = self.design, self.read, self.read.context
        arrival.access(self.common.tail_read, 0, read.tail.valid, read.tail.column)
        for b, bank in enumerate(self.banks):
            gets_tail, has_channel = self._gets_tail(b), b >= design.history
            half = Mux(masks.tails[b], read.tail, read.batch) if gets_tail else read.batch
            half = named(m, f"half_{b}", half, read.batch.shape())
            arrives = named(m, f"arrives_{b}", half.first & masks.fresh[b] & has_channel)
            sources = {"from_moved": half.first & context.first_pass}
            if has_channel:
                arrival.access(bank.channel_read, 0, masks.uses[b] & arrives, half.column)
                sources["from_channel"] = arrives
            self._read_posterior(arrival, b, half, masks)
            if gets_tail:
                sources["from_tail"] = masks.tails[b] & ~arrives
            for name, chosen in sources.items():
                m.d.comb += bank.fetch[name].eq(self._steady(arrival, 1, chosen, masks.uses[b]))
            # With a single tail memory there is none to choose.
            if gets_tail and not (design.window and design.coupling_width == 1):
                tails = Cat(tail[b] for tail in context.tails)
                m.d.comb += bank.tail_read.eq(arrival.at(MEMORY_LATENCY, tails))

    def _read_posterior(self, arrival: Stage, b: int, half: View, masks: BankMasks) -> None:
        design, bank, batch, context = (
            self.design,
            self.banks[b],
            self.read.batch,
            self.read.context,
        )
        enable = masks.uses[b]
        if design.clock_gating and design.double_buffer:
            enable &= ~(half.first & context.first_pass)
        if design.window:
            # The bank S places back may need this memory even where this bank does not.
            moved = batch.first & context.first_pass & ~context.first_window
            enable = enable & ~masks.tails[b] | batch.valid & (moved | (not design.clock_gating))
        arrival.access(bank.posterior_read, 0, enable, (batch if design.window else half).column)
        # Passes that may stop early can have a gap between them, which no register may span.
        across = batch.first & (context.first_pass | context.early_stop)
        recall = mask(self.read.recall, batch.valid & ~across & ~context.checking)
        arrival.m.d.comb += bank.recall.eq(arrival.at(0, recall, reset=True))

    def _steady(self, now: Stage, stage: int, value: Value, wanted: Value) -> Value:
        """A choice that moves a whole column, and so had better stay while nothing needs it."""
        return now.held(stage, value, wanted) if self.design.clock_gating else now.at(stage, value)

    def _turn(self, m: Module, arrival: Stage, masks: BankMasks) -> None:
        """The rotate stage: how far each bank turns its column."""
        geometry, design, context = self.geometry, self.design, self.read.context
        lanes = geometry.folding.lanes(context.folding, context.lifting_size)
        columns = {"batch": geometry.columns, "tail": geometry.rows}
        halves = [
            add_part(
                m,
                f"{half}_turns",
                Turns(geometry, self.library, columns[half] * geometry.fold),
                read=self.read[half],
                first_pass=context.first_pass,
                checking=context.checking | self.read.sums.resting.any(),
                lanes=lanes,
            )
            for half in geometry.halves
        ]
        rotate = design.pipeline.rotate_stage
        size = arrival.at(rotate, lanes)
        tails, fresh, uses = (
            arrival.at(0, bits) for bits in (masks.tails, masks.fresh, masks.uses)
        )
        clocks = [bank.fetch.clocks for bank in self.banks]
        self._enable(arrival, clocks, needs.aligner_clocks(design.pipeline, masks))
        for b, bank in enumerate(self.banks):
            # The two turns differ only in a first pass, where the entering banks are all fresh.
            if b >= first_entering(geometry):
                choices = [half.fresh_turn for half in halves]
            elif b < design.history:
                choices = [half.turn for half in halves]
            else:
                choices = [Mux(fresh[b], half.fresh_turn, half.turn) for half in halves]
            amount = pick(tails[b], choices) if self._gets_tail(b) else choices[0]
            m.d.comb += bank.fetch.amount.eq(self._steady(Stage(m, 0), rotate, amount, uses[b]))
            m.d.comb += bank.fetch.size.eq(size)

    def _compare(self, m: Module, arrival: Stage, masks: BankMasks) -> None:
        """From the recall of the old message to the compare stage."""
        design, read, common, at = self.design, self.read, self.common, arrival.at
        stages = design.pipeline
        recall, subtract, compare = stages.recall_stage, stages.subtract_stage, stages.compare_stage
        accesses = needs.read_accesses(design, read, masks)
        self._enable(arrival, [bank.enables for bank in self.banks], accesses)
        self._enable(
            arrival, [bank.clocks for bank in self.banks], needs.read_clocks(design, masks)
        )
        addresses = {"record": read.layer, "sign": read.slot, "queue": read.queue}
        for name, (stage, _) in accesses.items():
            if name == "message_read":
                self._address_messages(
                    arrival, name, stage, masks.tails, read.batch.edge, read.tail.edge
                )
            else:
                m.d.comb += common[name].eq(at(stage, addresses[name.split("_")[0]]))
        lead, early = stages.control_lead, arrival.ahead(stages.control_lead).at
        # The reset clears the running records, which have none of their own.
        restart = Signal(init=1)
        m.d.sync += restart.eq(early(compare - 1, read.last, reset=True))
        self._to_all_lanes(
            m,
            recall_moved=early(recall + MEMORY_LATENCY, read.context.first_pass),
            recall_index=early(stages.rebuild_stage, read.index),
            old_spread=early(subtract, read.spread),
            scale=early(stages.normalise_stage, read.scale),
            compare_spread=early(compare, read.spread),
            compare_index=early(compare, read.index),
            old_lacking=early(subtract, read.sums.lacking),
            compare_lacking=early(compare, read.sums.lacking),
            compare_restart=restart,
            compare_keep=early(compare, mask(Const(1) << read.hold, read.last)),
        )
        has_old, active = early(subtract, masks.has_old), early(compare, masks.active, reset=True)
        for b, bank in enumerate(self.banks):
            m.d.comb += bank.lanes.old_enable.eq(has_old[b])
            if b >= design.history:
                m.d.comb += bank.lanes.compare_active.eq(active[b])
            if b >= design.history and design.clock_gating:
                running = delayed(m, f"running_{b}", active[b] | restart, lead)
                m.d.comb += bank.clocks.running.eq(running)

        seen = compare + FLAG_LATENCY
        ending = named(m, "checks_ending", mask(masks.checks, read.last))
        failed = self.failed & at(seen, ending, reset=True)
        self._report(m, "unsatisfied", failed[design.history :], at(seen, read.context.tag))

    def _address_messages(
        self, now: Stage, port: str, stage: int, tails: Value, edge: Value, tail_edge: Value
    ) -> None:
        """A bank stores a message under the number of its edge, in B or in Q."""
        tails, edge, tail_edge = (now.at(stage, value) for value in (tails, edge, tail_edge))
        for b, bank in enumerate(self.banks):
            in_tail = tails[b] if self.design.programmable else self.geometry.always_tail(b)
            now.m.d.comb += bank[port].eq(Mux(in_tail, tail_edge, edge))

    def _queue(self, m: Module, arrival: Stage, masks: BankMasks) -> tuple[View, View]:
        """Keep what the write of a read must know. Returns that and the write, in stage 0."""
        geometry, read, write = self.geometry, self.read, self.write
        fields = {
            "uses": mask(masks.uses, ~read.sums.resting.any()),
            "lacking": read.sums.lacking,
            "linked": masks.linked,
            "tails": read.context.tails.as_value(),
            "batch_column": read.batch.column,
            "tail_column": read.tail.column[: geometry.layer.width],
            "batch_edge": read.batch.edge,
            "tail_edge": read.tail.edge,
            "spread": read.spread,
            "index": read.index,
            "hold": read.hold,
            "tag": read.context.tag,
            "page": read.context.page,
        }
        entry = Signal(StructLayout({name: len(value) for name, value in fields.items()}))
        m.submodules.control_queue = self.library.ram(
            "control",
            geometry.queue_depth,
            write_enable=read.batch.valid | read.tail.valid,
            write_address=read.queue,
            write_data=Cat(fields.values()),
            read_enable=arrival.at(-MEMORY_LATENCY, write.valid, reset=True),
            read_address=arrival.at(-MEMORY_LATENCY, write.queue),
            read_data=entry,
        )
        late = Signal(write.shape(), name="late_write")
        m.d.comb += late.eq(arrival.at(0, write))
        m.d.comb += late.valid.eq(arrival.at(0, write.valid, reset=True))
        return entry, late

    def _ending(self, m: Module, tag: Value) -> View:
        """Whether the pass with a tag may end its window, or ends its frame."""
        read, passes = self.read, [state(_ENDING, f"ending_{n}") for n in range(words.PASS_TAGS)]
        for number, ending in enumerate(passes):
            with m.If(read.context.tag == number):
                m.d.sync += [ending[name].eq(read.context[name]) for name in _ENDING.members]
        return named(m, "ending", pick(tag, passes), _ENDING)

    def _write(self, m: Module, start: Stage, entry: View, write: View) -> None:
        """From the choice of the new message to the write stage."""
        design, common, at, stages = self.design, self.common, start.at, self.design.pipeline
        store, tails = stages.write_stage, words.tails(self.geometry)(entry.tails)
        writes = named(m, "writes", mask(entry.uses, write.valid))
        any_tail = named(m, "writing_tails", reduce(or_, tails, Const(0, design.banks)))
        start.access(common.tail_write, store, write.valid, entry.tail_column)
        ending, last = self._ending(m, entry.tag), write.last if self.geometry.bypasses else None
        accesses = needs.write_accesses(design, writes, any_tail, last, ending)
        dequeues = writes if design.clock_gating else write.valid.replicate(design.banks)
        accesses["queue_read"] = stages.dequeue_stage, dequeues
        if design.edge_messages:
            accesses["message_write"] = (
                stages.add_stage,
                mask(entry.linked & writes, ~ending.ends_frame),
            )
            edges = entry.batch_edge, entry.tail_edge
            self._address_messages(start, "message_write", stages.add_stage, any_tail, *edges)
        self._enable(start, [bank.enables for bank in self.banks], accesses)
        self._enable(
            start, [bank.clocks for bank in self.banks], needs.write_clocks(stages, writes)
        )
        # A pass that may be the last leaves every column in the memory.
        keep = at(store, mask(write.keep, write.valid & ~(write.last & ending.may_end)), reset=True)
        m.d.comb += [bank.keep.eq(keep) for bank in self.banks]
        m.d.comb += common.queue_read.eq(at(stages.dequeue_stage, write.queue))
        m.d.comb += common.write_page.eq(at(store, entry.page))
        chosen, early = ("hold", "index", "spread"), start.ahead(stages.control_lead).at
        self._to_all_lanes(
            m, **{f"select_{n}": early(stages.select_stage, entry[n]) for n in chosen}
        )
        self._to_all_lanes(m, new_lacking=early(stages.add_stage, entry.lacking))
        enables = early(stages.add_stage, entry.linked)
        for b, bank in enumerate(self.banks):
            column = entry.batch_column
            if self._gets_tail(b):
                column = Mux(any_tail[b], entry.tail_column, column)
                m.d.comb += bank.tail_write.eq(at(store, Cat(tail[b] for tail in tails)))
            start.access(bank.write, store, writes[b], column)
            m.d.comb += bank.lanes.new_enable.eq(enables[b])

        seen = stages.add_stage + FLAG_LATENCY
        flipped, tag = self.flipped & at(seen, writes, reset=True), at(seen, entry.tag)
        self._report(m, "flipped", flipped, tag)
        self._report(m, "flipped_behind", flipped[: design.history], tag)

    def _report(self, m: Module, name: str, banks: Value, tag: Value) -> None:
        event = Cat(banks.any() & (tag == number) for number in range(words.PASS_TAGS))
        m.d.comb += self.convergence[name].eq(delayed(m, name, event, _REPORT_LATENCY, reset=True))
