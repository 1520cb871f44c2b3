"""Which banks and which checks take part in a read."""

from functools import reduce
from operator import or_

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.wires import mask, pick, resized


def first_entering(geometry: Geometry) -> int:
    """The first of the banks that every window loads."""
    return geometry.design.banks - (geometry.design.step or geometry.design.banks)


class BankMasks(wiring.Component):
    """Masks with a bit for each bank and the check beside it, in the cycle of the read.

    Ports:
        read: From the fetcher.
        tails: The bank holds a tail.
        checks: The check is in the window and in the frame.
        fresh: The bank and the check are new to the window, in its first pass.
        uses: The bank reads a column.
        linked: The check at the other end of that edge is one of ``checks``.
        has_old: That check has also sent a message before.
        active: The check receives an edge.

    Nets:
        checks: MASKS, with a bit for each bank. The bank's check is in the window and the frame.
        fresh: The bank is new to the window, and this is its first pass.
        uses: The bank reads a column in this slot.
        linked: The check at the other end of its edge is present.
        has_old: That check has sent a message before.
        active: The bank's own check receives an edge.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.design = geometry, geometry.design
        masks = "tails", "checks", "fresh", "uses", "linked", "has_old", "active"
        super().__init__(
            {"read": In(words.read(geometry)), **dict.fromkeys(masks, Out(self.design.banks))}
        )

    def elaborate(self, platform: object) -> Module:
        m, geometry, design, read = Module(), self.geometry, self.design, self.read
        context, every = read.context, Const((1 << design.banks) - 1)
        depths = map(geometry.bank_words, range(design.history))
        whole = geometry.columns * geometry.fold
        stored = Cat(depth == whole or read.batch.column < depth for depth in depths)
        batches = context.batches & Cat(stored, every[: design.engines])
        entering = Mux(context.first_window, every, every << first_entering(geometry))
        unheard = mask(self._across(self.fresh, 1), ~read.repeat.any())
        m.d.comb += [
            self.tails.eq(reduce(or_, context.tails, Const(0))),
            self.checks.eq((context.batches | self.tails) & every << design.history),
            self.fresh.eq(mask(entering, context.first_pass)),
            self.uses.eq(mask(batches, read.batch.valid) | mask(self.tails, read.tail.valid)),
            self.linked.eq(self.uses & self._across(self.checks, 1)),
            self.has_old.eq(
                mask(self.linked & ~unheard, ~context.checking & ~read.sums.unheard.any())
            ),
            self.active.eq(self._across(self.linked, -1)),
        ]
        return m

    def _across(self, bits: Value, direction: int) -> Value:
        """A mask over checks as the banks see it (direction 1), or the other way (-1)."""
        moved = [bits.shift_right(t * direction) for t in range(self.design.coupling_width + 1)]
        return pick(self.read.spread, [resized(option, len(bits)) for option in moved])
