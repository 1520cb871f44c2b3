"""The exact parity flag: every check, on the decisions that leave the pipeline."""

from collections.abc import Sequence

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import mask, xor_tree
from esrl.hw.settings.design import Design
from esrl.hw.unrolled.registers import Stepper

# One step adds up each check, and one finds whether any fails.
SYNDROME_LATENCY = 2


class SyndromeCheck(wiring.Component):
    """Adds up the decisions on the edges of every check, and finds whether any sum is odd.

    Ports:
        enable: Take a step.
        signs: The Z decisions on each edge of one position, row by row and group by group.
        active: Which groups are there.
        continued: `SYNDROME_LATENCY` steps later: the next position is of the same frame.
        broken: At that time: a check of the frame fails, at this position or an earlier one.
    """

    def __init__(self, rows: Sequence[Sequence[int]], design: Design, library: Library) -> None:
        """``rows`` gives, for each row, the number of edges in each of its groups."""
        self.rows, self.design, self.library = rows, design, library
        super().__init__(
            {
                "enable": In(1),
                "signs": In(ArrayLayout(design.lifting_size, sum(map(sum, rows)))),
                "active": In(sum(map(len, rows))),
                "continued": In(1),
                "broken": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, signs, active = Module(), iter(self.signs), iter(self.active)
        stepper = Stepper(m, self.enable, self.library, self.design)
        syndromes = []
        for row, groups in enumerate(self.rows):
            sums = [mask(xor_tree([next(signs) for _ in range(n)]), next(active)) for n in groups]
            syndromes.append(stepper.held(f"syndrome_{row}", xor_tree(sums)))
        so_far = Signal()
        earlier = stepper.held("earlier", so_far & self.continued)
        m.d.comb += so_far.eq(earlier | stepper.held("failing", Cat(syndromes).any()))
        m.d.comb += self.broken.eq(so_far)
        return m
