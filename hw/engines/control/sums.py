"""What the sums of circulants make of a slot: whose turn it is, and whether a read is the first."""

from amaranth import Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.wires import mask, named, pick, state


class Sums(wiring.Component):
    """Circulants that meet the same word have neighbouring slots, and only the last is written.
    Their edges move on by one slot in each iteration, so that they take turns. It adds no delay.

    Ports:
        stored: A slot as the program has it.
        iterates: The next cycle has the first slot of an iteration.
        first_pass: With that: it is its frame's first.
        slot: The slot, with the edge that it reads now, and ``first`` for this very word.
        flags: What the dispatcher must know of it.

    Nets:
        turn: Which edge of the slot's group is written in this iteration.
        member: Which of them the slot reads.
        wraps: That one has had its turn since the turns last began anew.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        super().__init__(
            {
                "stored": In(words.slot(geometry)),
                "iterates": In(1),
                "first_pass": In(1),
                "slot": Out(words.slot(geometry)),
                "flags": Out(words.sum_flags(geometry)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, read, word = Module(), self.stored.batch, self.stored.word
        in_first_runs = (read.first_runs == 0) | (word < read.first_runs)
        m.d.comb += [
            self.slot.eq(self.stored),
            self.slot.batch.first.eq(read.first & in_first_runs),
        ]
        if self.geometry.accumulators:
            m.d.comb += self.flags.lacking.eq(read.broken & (word == 0))
        if self.geometry.turns > 1:
            counters = [self._count(m, count) for count in range(2, self.geometry.turns + 1)]
            turns, first_rounds = zip((Const(0), Const(0)), *counters, strict=True)
            turn = named(m, "turn", pick(read.others, turns))
            onward = named(m, "onward", turn + read.ahead)
            wraps = named(m, "wraps", onward > read.others)
            member = named(
                m, "member", Mux(wraps, onward - read.others - 1, onward), len(read.ahead)
            )
            m.d.comb += [
                self.slot.batch.edge.eq(read.edge + member),
                self.flags.resting.eq(read.ahead.any()),
                self.flags.unheard.eq(pick(read.others, first_rounds) & ~wraps),
            ]
        return m

    def _count(self, m: Module, count: int) -> tuple[Value, Value]:
        """The iteration modulo ``count``, and whether it is still below that."""
        turn, first_round = state(range(count), f"turn_of_{count}"), state(1, f"first_{count}")
        goes_on = turn != count - 1
        with m.If(self.iterates):
            m.d.sync += turn.eq(mask(turn + 1, goes_on & ~self.first_pass))
            m.d.sync += first_round.eq(self.first_pass | first_round & goes_on)
        return turn, first_round
