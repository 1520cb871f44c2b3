"""Cutting a frame into the pieces that pass between the bus and the core, one a cycle."""

from collections import defaultdict

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.packets import Grouping
from esrl.hw.rtl.streams import DESCRIPTOR
from esrl.hw.rtl.wires import mask, named, state


def largest_group(grouping: Grouping) -> int:
    return max(map(max, grouping.sizes.values()))


def outline(*sides: Grouping) -> StructLayout:
    """What the `Cutter` of each side must know of a frame's descriptor, with no 0 for a default."""
    by_rate = any(len(set(side.sizes.values())) > 1 for side in sides)
    by_length = any(side.per_batch for side in sides)
    return StructLayout(
        {
            "lifting_size": max(largest_group(s).bit_length() if s.variable else 0 for s in sides),
            "rows": DESCRIPTOR["rows"].width if by_rate else 0,
            "length": DESCRIPTOR["length"].width if by_length else 0,
            "last_group": max(s.per_batch.bit_length() if s.by_code else 0 for s in sides),
        }
    )


class Cutter(wiring.Component):
    """Cuts a frame into pieces. None is wider than the bus, or crosses a beat of the core.

    Ports:
        outline: The frame's; steady from its first piece to its last.
        step: The present piece passes in this cycle.
        last: With ``step``: the next piece starts a frame.
        first: The present piece does.
        count: Its values.
        slot: Its number within the core's beat.
        ends_beat: It completes that beat.
        ends_batches: It completes the last batch, if batches are counted.
    """

    def __init__(self, grouping: Grouping, bus_bytes: int) -> None:
        self.grouping, self.piece = grouping, grouping.piece(bus_bytes)
        self.slots = -(-grouping.lanes // self.piece)
        super().__init__(
            {
                "outline": In(outline(grouping)),
                "step": In(1),
                "last": In(1),
                "first": Out(1, init=1),
                "count": Out(range(self.piece + 1)),
                "slot": Out(range(self.slots)),
                "ends_beat": Out(1),
                "ends_batches": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, grouping = Module(), self.grouping
        ends_group = Signal()
        values = range(largest_group(grouping) + 1)
        size = self._size(self._count_batches(m, ends_group))
        still_left = state(values, "still_left")
        opens_group = Signal(init=1)
        room, last_slot = Const(self.piece), Const(1)
        if self.slots > 1:
            last_slot = named(m, "last_slot", self.slot == self.slots - 1)
            room = Mux(last_slot, grouping.lanes - (self.slots - 1) * self.piece, room)
        if values[-1] <= self.piece:
            left = size
            m.d.comb += ends_group.eq(1)
        else:
            left = named(m, "left", Mux(opens_group, size, still_left), values)
            m.d.comb += ends_group.eq(left <= room)
        m.d.comb += self.count.eq(Mux(ends_group, left, room))
        m.d.comb += self.ends_beat.eq(ends_group | last_slot)
        with m.If(self.step):
            m.d.sync += [
                self.first.eq(self.last),
                opens_group.eq(self.last | ends_group),
                still_left.eq(left - room),
                self.slot.eq(mask(self.slot + 1, ~(self.last | self.ends_beat))),
            ]
        return m

    def _size(self, in_tail: Value) -> Value:
        """The values of the present group. A frame at another rate is refused, so any will do."""
        if self.grouping.variable:
            return self.outline.lifting_size
        rates = defaultdict(list)
        for rows, sizes in self.grouping.sizes.items():
            rates[sizes].append(rows)
        size = None
        for (batch, tail), rows_alike in rates.items():
            own = Const(batch) if batch == tail else Mux(in_tail, tail, batch)
            size = own if size is None else Mux(self.outline.rows.matches(*rows_alike), own, size)
        return size

    def _count_batches(self, m: Module, ends_group: Value) -> Value:
        """Drive ``ends_batches``, and return whether all batches have passed."""
        if not (per_batch := self.grouping.per_batch):
            return Const(0)
        later = state(len(self.outline.length), "later_batches")
        group = Signal(range(per_batch))
        batches = named(m, "batches", Mux(self.first, self.outline.length, later))
        last_group = self.outline.last_group if self.grouping.by_code else per_batch - 1
        ends_batch = named(m, "ends_batch", ends_group & (group == last_group))
        m.d.comb += self.ends_batches.eq(ends_batch & (batches == 1))
        with m.If(self.step):
            m.d.sync += group.eq(mask(group + ends_group, ~(self.last | ends_batch)))
            m.d.sync += later.eq(batches - (ends_batch & batches.any()))
        return ~batches.any()
