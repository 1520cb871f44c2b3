"""The encoder's arithmetic: one block column a cycle, by back-substitution."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.encoder.closing import Closing, closings
from esrl.hw.rtl.wires import mask, named, or_tree, xor_tree
from esrl.model.codes.code import Code


class ParityUnit(wiring.Component):
    """Keeps the sum of every check that is still open: ω + 1 positions of all rows.

    The code is fixed, so each shift is wiring.

    Ports:
        place: One-hot over the columns of a batch and then those of a tail.
        message: The values of an information column.
        word: The column, in the same cycle: ``message``, or what closes a parity column's rows.
        step: ``word`` enters all its checks, by the next cycle.
        advance: Move on to the next position.
        clear: Start a frame.
    """

    def __init__(self, code: Code) -> None:
        self.code = code
        super().__init__(
            {
                "place": In(code.columns + (code.rows if code.coupling_width else 0)),
                "message": In(code.lifting_size),
                "step": In(1),
                "advance": In(1),
                "clear": In(1),
                "word": Out(code.lifting_size),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, code = Module(), self.code
        info, zero = code.columns - code.rows, Const(0, code.lifting_size)
        edges = code.edges.tolist()
        edges += [(r, code.columns + v, t, s) for r, v, t, s in code.tail_edges.tolist()]
        # A row needs sums only as far ahead as its edges reach.
        sums = {
            (row, ahead): Signal(len(zero), name=f"sum_{row}_{ahead}", reset_less=True)
            for row in range(code.rows)
            for ahead in range(1 + max(spread for r, _, spread, _ in edges if r == row))
        }
        sources = [mask(self.message, self.place[:info].any())]
        terms: dict[tuple[int, int], list[Value]] = {key: [] for key in sums}
        closed = dict(enumerate(closings(code) or [], info))
        for row, place, spread, shift in edges:
            if not spread and place == code.columns + row:
                closed[place] = Closing((row,), shift)
        for place, (rows, shift) in closed.items():
            total = xor_tree(sums[row, 0] for row in rows)
            sources.append(mask(total.rotate_left(shift), self.place[place]))
        for row, place, spread, shift in edges:
            if spread or place not in closed or closed[place].rows != (row,):
                enters = self.step & self.place[place]
                terms[row, spread].append(mask(self.word.rotate_right(shift), enters))
        m.d.comb += self.word.eq(or_tree(sources))
        for (row, ahead), total in sums.items():
            change = named(m, f"change_{row}_{ahead}", or_tree(terms[row, ahead] or [zero]))
            following = Mux(self.advance, sums.get((row, ahead + 1), zero), total ^ change)
            m.d.sync += total.eq(mask(following, ~self.clear))
        return m
