"""Every size that follows from a design."""

from collections import Counter

from amaranth import Shape

from esrl.hw.engines.schedule.bypass import BYPASS_REGISTERS
from esrl.hw.engines.schedule.proven import proven_schedule, structure
from esrl.hw.protocol.packing import output_columns
from esrl.hw.rtl.streams import BeatFormat
from esrl.hw.rtl.wires import index_shape
from esrl.hw.settings.design import Design


class Geometry:
    """The capacity of a core: the largest of each dimension over all its codes and rates."""

    def __init__(self, design: Design) -> None:
        self.design = design
        members = [code.pruned(rows) for code in design.codes for rows in design.row_counts(code)]
        schedules = {structure(code): proven_schedule(code, design.pipeline) for code in members}
        largest = [code.pruned(design.row_counts(code)[-1]) for code in design.codes]
        self.rows = max(code.rows for code in members)
        self.columns = max(code.columns for code in members)
        self.info_columns = max(map(output_columns, design.codes))
        self.scales = sorted({scale for code in members for scale in code.plan.used_scales})
        self.first_scales = int(any(code.plan.first_scale for code in members))
        self.last_scales = max(len(code.plan.last_scales) for code in members)
        self.slots = max(len(schedule.slots) for schedule in schedules.values())
        self.period = max(len(p) for schedule in schedules.values() for p in schedule.passes)
        self.passes = max(len(schedule.starts) for schedule in schedules.values())
        self.sequenced = design.has_passes
        self.queue_depth = max(schedule.queue_depth for schedule in schedules.values())
        self.degree = max(
            max(Counter(slot.layer for slot in schedule.slots).values())
            for schedule in schedules.values()
        )
        self.program_words = sum(schedule.period for schedule in schedules.values())
        self.rate_words = sum(code.rows + 1 for code in largest)
        self.edge_words = sum(len(code.edges) for code in largest)
        self.tail_edge_words = sum(len(code.tail_edges) for code in largest)
        self.most_edges = {
            "batch": max(len(code.edges) for code in largest),
            "tail": max(len(code.tail_edges) for code in largest),
        }
        self.pages = 2 if design.double_buffer else 1
        # The plan for them is a table that the images of a programmable core do not have.
        self.bypasses = BYPASS_REGISTERS * (
            design.clock_gating and not (design.programmable or self.sequenced)
        )

        self.column = index_shape(self.columns)
        self.layer = index_shape(self.rows)
        self.index = index_shape(self.degree)
        self.slot = index_shape(self.slots)
        self.edge = Shape.cast(range(max(2, *self.most_edges.values()) * design.edge_messages))
        self.queue_entry = index_shape(self.queue_depth)
        self.shift = index_shape(design.lanes)
        self.lifting_size = Shape.cast(range(design.lanes + 1))
        self.spread = Shape.cast(range(design.coupling_width + 1))
        self.hold = Shape.cast(range(design.pipeline.layers_in_flight))
        self.scale = Shape.cast(range(len(self.scales)))

        self.incoming, self.outgoing = (
            BeatFormat(design.lanes, design.beat_lanes, bits, design.programmable)
            for bits in (design.fixed_point.channel_bits, design.output_bits)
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

    def bank_columns(self, bank: int) -> int:
        """Columns that a bank stores. Behind the window, only those that reach into it matter."""
        if bank < self.design.history and not (self.design.soft_output or self.design.programmable):
            edges = self.design.code.edges
            reaching = edges["column"][edges["spread"] > 0] + 1
            return min(int(reaching.max(initial=self.info_columns)), self.columns)
        return self.rows if self.always_tail(bank) else self.columns

    def bank_edges(self, bank: int) -> int:
        """Edges whose messages a bank may have to store."""
        if self.always_tail(bank):
            return self.most_edges["tail"]
        return (
            max(self.most_edges.values()) if self.design.programmable else self.most_edges["batch"]
        )

    def result_columns(self, bank: int) -> int:
        """Columns of a bank that can be sent out."""
        if self.design.soft_output:
            return self.bank_columns(bank)
        return 0 if self.always_tail(bank) else self.info_columns

    @property
    def halves(self) -> dict[str, int]:
        """A slot serves the batches and, in a coupled code, the tails: the edges of each."""
        counts = {"batch": self.edge_words, "tail": self.tail_edge_words}
        return {half: count for half, count in counts.items() if count}
