"""Every size that follows from a design."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from amaranth import Shape

from esrl.hw.engines.layout.cuts import Cuts
from esrl.hw.engines.layout.folding import Folding
from esrl.hw.engines.schedule.bypass import BYPASS_REGISTERS
from esrl.hw.engines.schedule.in_order import ring_depth
from esrl.hw.engines.schedule.proven import (
    proven_buffer,
    proven_compound,
    proven_schedule,
    proven_shared,
    structure,
)
from esrl.hw.engines.schedule.schedule import Schedule
from esrl.hw.engines.schedule.steps import SteppedProgram
from esrl.hw.protocol.packing import output_columns
from esrl.hw.rtl.streams import BeatFormat
from esrl.hw.rtl.wires import index_shape
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.codes.plan import LayerPlan


def _most(buffers: Iterable[int | None]) -> int | None:
    """The buffer that serves all; None stands for one that is too large."""
    return max(buffers, key=lambda spare: math.inf if spare is None else spare)


class Geometry:
    """The capacity of a core: the largest of each dimension over all its codes and rates.

    Tables count in columns, rows and edges. Memories count in words, of which each of those has
    ``fold``; behind the fetcher, a "column" is the address of such a word.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.folding = design, Folding(design)
        self.fold = self.folding.most
        self.in_order = design.folded
        self.holds = 1 if self.in_order else design.pipeline.layers_in_flight
        self.sequenced = design.has_passes
        # Released cores take images with an instruction for each cycle, so those forms stay. So do
        # the short programs of fixed cores without passes, for the sake of their bypass registers.
        long_roms = not design.loadable and (self.sequenced or design.programmable)
        self.stepped = self.in_order or long_roms
        self.marks_firsts = self.in_order or not self.stepped
        self._shared: dict[tuple, Schedule] = {}
        # The schedule of a folded core does not name the words of an edge, so it has no banks.
        one_port = design.edge_messages and "message" in design.single_port_roles
        self.banked = one_port and not self.in_order
        self.pages = 2 if design.double_buffer else 1
        # The plan for them is a table beside the instructions of a fixed core's one pass.
        plain = not (design.programmable or self.sequenced or self.stepped)
        self.bypasses = BYPASS_REGISTERS if design.clock_gating and plain else 0
        members = [code.pruned(rows) for code in design.codes for rows in design.row_counts(code)]
        self._measure_codes(members)
        if design.contract.checks_core_rows:
            members += map(self.core_member, design.codes)
        self._measure_programs(list({structure(code): code for code in members}.values()))
        self._choose_shapes()
        self.cuts_in, self.cuts_out = Cuts(design.codes, True), Cuts(design.codes, False)

    def schedule(self, code: Code) -> Schedule:
        """That of a pruned code on this core. A folded core runs each of its layers many times."""
        if self._shared:
            return self._shared[structure(code)]
        pipeline = replace(self.design.pipeline, layers_in_flight=self.holds)
        if code.compound:
            return proven_compound(code, self.design.fold(code.lifting_size), pipeline)
        return proven_schedule(code, pipeline, self.in_order, self.banked)

    def core_member(self, code: Code) -> Code:
        """The code at its highest rate. Where frames cannot have that rate its program is only
        read, and so gets a plain plan with a scale that the lanes have anyway."""
        member = code.pruned(code.min_rows)
        if member.rows in self.design.row_counts(code):
            return member
        plan = LayerPlan(tuple(range(member.rows)), (self.scales[0],) * member.rows)
        return replace(member, plans={member.rows: plan})

    def _measure_codes(self, members: list[Code]) -> None:
        design = self.design
        largest = [code.pruned(design.row_counts(code)[-1]) for code in design.codes]
        self.rows = max(code.rows for code in members)
        self.columns = max(code.columns for code in members)
        self.info_columns = max(map(output_columns, design.codes))
        self.scales = sorted({scale for code in members for scale in code.plan.used_scales})
        self.first_scales = int(any(code.plan.first_scale for code in members))
        self.last_scales = max(len(code.plan.last_scales) for code in members)
        self.compound, self.turns = design.compound, max(map(design.turns, design.codes))
        self.accumulator_rows = max(code.rows if code.accumulator else 0 for code in members)
        self.accumulators = self.accumulator_rows > 0
        self.rate_words = sum(code.rows + 1 for code in largest)
        self.edge_words = sum(len(code.edges) for code in largest)
        self.tail_edge_words = sum(len(code.tail_edges) for code in largest)
        self.most_edges = {
            "batch": max(len(code.edges) for code in largest),
            "tail": max(len(code.tail_edges) for code in largest),
        }

    def _measure_programs(self, codes: list[Code]) -> None:
        pipeline = self.design.pipeline
        if self.stepped and not self.in_order:
            shared = proven_shared(codes, pipeline, self.banked)
            self._shared = dict(zip(map(structure, codes), shared, strict=True))
        schedules = [self.schedule(code) for code in codes]
        self.slots = max(len(schedule.slots) for schedule in schedules)
        self.period = max(len(cycles) for schedule in schedules for cycles in schedule.passes)
        self.longest_pass = max(max(schedule.cycles(self.fold)) for schedule in schedules)
        self.passes = max(len(schedule.starts) for schedule in schedules)
        self.degree = max(
            max(Counter(slot.layer for slot in schedule.slots).values()) for schedule in schedules
        )
        self.queue_depth = max(schedule.queue_depth for schedule in schedules)
        self.program_words = sum(schedule.period for schedule in schedules)
        self._schedules = schedules
        if self.stepped:
            program = SteppedProgram(self.in_order)
            for code, schedule in zip(codes, schedules, strict=True):
                program.add(code, schedule)
            self.program_words, self.read_words = len(program.steps), len(program.reads.items)
            self.longest_gap = max(step.cycles - step.slots for step in program.steps)
            self.longest_pause = max(step.pause for step in program.steps)
            self.write_words, self.rhythm_words = (
                len(program.writes.items),
                len(program.rhythms.items),
            )
        if self.in_order:
            self.queue_depth = ring_depth(self.degree, pipeline)
        elif self.stepped:
            self.queue_depth = max(
                each.most_queued(pipeline.queue_turnaround) for each in schedules
            )

    def _choose_shapes(self) -> None:
        design, fold, sizes_vary = self.design, self.fold, self.folding.sizes_vary
        self.column, self.row = index_shape(self.columns), index_shape(self.rows)
        self.word = index_shape(self.columns * fold)
        self.layer = index_shape(self.rows * fold)
        self.index = index_shape(self.degree)
        self.slot = index_shape(self.slots * fold)
        messages = index_shape(max(self.most_edges.values()) * fold)
        self.edge = messages if design.edge_messages else Shape(0)
        self.queue_entry = index_shape(self.queue_depth)
        self.shift = index_shape(design.lanes)
        self.stored_shift = index_shape(design.lifting_size) if sizes_vary else self.shift
        self.lifting_size = Shape.cast(range(design.lifting_size + 1))
        self.spread = Shape.cast(range(design.coupling_width + 1))
        self.hold = Shape.cast(range(self.holds))
        self.scale = Shape.cast(range(len(self.scales)))

        widths = design.fixed_point.channel_bits, design.output_bits
        self.word_bits_in, self.word_bits_out = (design.lanes * bits for bits in widths)
        self.incoming, self.outgoing = (
            BeatFormat(design.lifting_size, design.beat_lanes, bits, sizes_vary) for bits in widths
        )

    @property
    def record_bits(self) -> int:
        """A check's compressed messages: two minima, the place of the first, the sign product."""
        return 2 * (self.design.fixed_point.message_bits - 1) + self.index.width + 1

    @property
    def shared_tails(self) -> bool:
        """A window's tails have memories of their own, whichever engine works on them.

        In a bank's memory a tail would overwrite the batch that is still moving out of it.
        """
        return bool(self.design.window and self.design.coupling_width)

    def always_tail(self, bank: int) -> bool:
        """Only a full, fixed core knows where the chain ends."""
        design = self.design
        return not (design.window or design.programmable) and bank >= design.code.coupling_length

    def bank_words(self, bank: int) -> int:
        """Words that a bank stores. Behind the window, only columns that reach into it matter."""
        columns = self.rows if self.always_tail(bank) else self.columns
        if bank < self.design.history and not (self.design.soft_output or self.design.programmable):
            edges = self.design.code.edges
            reaching = edges["column"][edges["spread"] > 0] + 1
            columns = min(int(reaching.max(initial=self.info_columns)), self.columns)
        return columns * self.fold

    def bank_messages(self, bank: int) -> int:
        """Words of edges' messages that a bank may have to store."""
        if self.design.programmable:
            return max(self.most_edges.values()) * self.fold
        return self.most_edges["tail" if self.always_tail(bank) else "batch"] * self.fold

    def write_buffer(self, bank: int) -> int | None:
        """The writes that may wait, if a bank's messages lie in a `BankedRam`; otherwise None."""
        design = self.design
        if not self.banked:
            return None
        if design.programmable:
            return _most(self._write_buffers.values())
        return self._write_buffers["tail_edge" if self.always_tail(bank) else "edge"]

    @cached_property
    def _write_buffers(self) -> dict[str, int | None]:
        pipeline = self.design.pipeline
        return {
            edge: _most(proven_buffer(schedule, pipeline, edge) for schedule in self._schedules)
            for edge in ("edge", "tail_edge")
        }

    def result_words(self, bank: int) -> int:
        """Words of a bank that can be sent out."""
        if self.design.soft_output:
            return self.bank_words(bank)
        return 0 if self.always_tail(bank) else self.info_columns * self.fold

    @property
    def halves(self) -> dict[str, int]:
        """A slot serves the batches and, in a coupled code, the tails: the edges of each."""
        counts = {"batch": self.edge_words, "tail": self.tail_edge_words}
        return {half: count for half, count in counts.items() if count}
