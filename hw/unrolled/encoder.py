"""The unrolled encoder: the message of a batch in each beat in, and all that is sent of it out."""

from collections.abc import Mapping

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import View

from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import BeatFormat
from esrl.hw.rtl.wires import lanes_of, mask, named, state, xor_tree
from esrl.hw.settings.design import Design
from esrl.hw.unrolled.shell import Shell

# One step adds up the message, and one solves for the parity.
ENCODER_LATENCY = 2

_Edges = list[tuple[int, int, int, int]]


class Encoder(Shell):
    """Back-substitution over all rows at once. Each shift is wiring.

    Ports:
        s_axis, m_axis: A frame is L beats in and L + ω beats out, so ``s_axis_tready`` is low for
            ω cycles after each. The pipeline between intake and outlet has `ENCODER_LATENCY` steps.
    """

    def __init__(self, design: Design, library: Library) -> None:
        framing = design.framing
        beats = [BeatFormat(n, n, 1) for n in (framing.message_lanes, framing.sent_lanes)]
        self.code = design.code.pruned(design.row_counts(design.code)[-1])
        super().__init__(design, library, (beats[0], beats[1]), ENCODER_LATENCY, ENCODER_LATENCY)

    def elaborate(self, platform: object) -> Module:
        m, code, slots = Module(), self.code, self.slots
        self.surround(m, "encoder", self._faults)
        info, edges = code.columns - code.rows, code.edges.tolist()
        continued = named(m, "continued", (slots[1].batch | slots[1].tail) & ~slots[1].last)
        message = lanes_of(mask(self.values, slots[0].batch), code.lifting_size)
        own = [edge for edge in edges if edge[1] < info]
        sums = self._open_checks(m, "message", message, own, continued)

        # The parity of earlier batches is known a step later than their message, and so joins late.
        parity = [Signal(code.lifting_size, name=f"parity_{row}") for row in range(code.rows)]
        square = [(r, v - info, spread, shift) for r, v, spread, shift in edges if v >= info]
        later = [(r, v, spread - 1, shift) for r, v, spread, shift in square if spread]
        fed = [mask(word, slots[1].batch & continued) for word in parity]
        back = self._open_checks(m, "parity", fed, later, continued)
        sums = [named(m, "known", a ^ b) for a, b in zip(sums, back, strict=True)]
        m.d.comb += Cat(parity).eq(Cat(self._solved(m, sums, [e for e in square if not e[2]])))
        beat = self._sent(self._held(m, "message", self.values), parity, code.punctured)
        if code.coupling_width:
            tail = self._solved(m, sums, code.tail_edges.tolist())
            beat = Mux(slots[1].tail, self._sent(Cat(), tail, code.tail_punctured), beat)
        filled, ending = slots[2].batch | slots[2].tail, self.leaving.status
        m.d.comb += [
            self.valid.eq(filled | slots[2].last),
            self.leaving.data.eq(mask(self._held(m, "beat", beat), filled)),
            self.leaving.last.eq(slots[2].last),
            ending.tag.eq(self.closing.tag),
            ending.error.eq(self.closing.error),
        ]
        return m

    def _faults(self, asked: View) -> Mapping[Error, Value]:
        return {
            Error.NO_CODE: asked.code != 0,
            Error.BAD_RATE: ~asked.rows.matches(*self.rates),
            Error.BAD_FIELD: ~asked.lifting_size.matches(0, self.design.lifting_size),
            Error.BAD_INCREMENT: asked.first_row != 0,
        }

    def _held(self, m: Module, name: str, value: Value) -> Signal:
        """The value a step later. The encoder has too few registers to repay a clock gate."""
        register = state(len(value), f"held_{name}")
        with m.If(self.running):
            m.d.sync += register.eq(value)
        return register

    def _open_checks(
        self, m: Module, name: str, columns: list[Value], edges: _Edges, continued: Value
    ) -> list[Value]:
        """For each row, the sum of these edges a step later. An edge of spread s waits s steps
        more, within its frame."""
        result = []
        for row in range(self.code.rows):
            total, own = (
                Const(0, self.design.lifting_size),
                [edge for edge in edges if edge[0] == row],
            )
            for ahead in reversed(range(1 + max((edge[2] for edge in own), default=-1))):
                terms = [columns[v].rotate_right(shift) for _, v, s, shift in own if s == ahead]
                total = xor_tree([*terms, mask(total, continued)])
                total = self._held(m, f"{name}_{row}_{ahead}", total)
            result.append(total)
        return result

    def _solved(self, m: Module, sums: list[Value], edges: _Edges) -> list[Value]:
        """The columns of a lower triangle that close all rows."""
        columns: list[Value] = []
        for row, total in enumerate(sums):
            *earlier, (_, shift) = [(v, shift) for r, v, _, shift in edges if r == row]
            total = xor_tree([total, *(columns[v].rotate_right(s) for v, s in earlier)])
            columns.append(named(m, "solved", total.rotate_left(shift)))
        return columns

    def _sent(self, message: Value, parity: list[Value], punctured: tuple[int, ...]) -> Value:
        """A beat. The parity of rows that the frame's rate lacks is 0."""
        columns, rate = lanes_of(message, self.design.lifting_size), self.slots[1].rate
        for row, word in enumerate(parity):
            lacking = sum(rows <= row for rows in self.rates)
            columns.append(mask(word, rate >= lacking) if lacking else word)
        return Cat(word for number, word in enumerate(columns) if number not in punctured)
