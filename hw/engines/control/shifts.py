"""From an edge's stored shift to the word of its column that a read meets, and that word's turn."""

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout import entries
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.wires import delayed, mask, named, resized

_DIVISION_STEPS_A_CYCLE = 3


def _division_cycles(quotient_bits: int) -> int:
    return -(-quotient_bits // _DIVISION_STEPS_A_CYCLE)


def _remainder_cycles(geometry: Geometry) -> int:
    return _division_cycles(geometry.stored_shift.width) if geometry.folding.sizes_vary else 0


def _split_cycles(geometry: Geometry) -> int:
    return _division_cycles(geometry.shift.width) if geometry.folding.looked_up else 0


def shift_latency(geometry: Geometry) -> int:
    """The remainder by Z, the division by the fold, and the sums for the word."""
    sums = 1 if geometry.design.folded else 0
    return _remainder_cycles(geometry) + _split_cycles(geometry) + sums


class Shifts(wiring.Component):
    """Where frames choose their Z, a shift counts modulo Z and is then divided by the fold. A core
    of one Z stores it divided, as a turn and an offset.

    Ports:
        edge: An entry of an edge table.
        word: The word of the row's checks that is being worked on.
        lifting_size, folding: The frame's.
        address, shift: The word to read and its turn, `shift_latency` cycles later.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        super().__init__(
            {
                "edge": In(entries.edge_entry(geometry)),
                "word": In(geometry.folding.word),
                "lifting_size": In(geometry.lifting_size),
                "folding": In(geometry.folding.layout),
                "address": Out(geometry.word),
                "shift": Out(geometry.shift),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, geometry, folding = Module(), self.geometry, self.geometry.folding
        shift, first, second = self.edge.shift, _remainder_cycles(geometry), _split_cycles(geometry)
        if folding.sizes_vary:
            _, shift = _divided(m, "wrap", shift, self.lifting_size, len(shift))
        column = delayed(m, "column", self.edge.column, first + second)
        if not geometry.design.folded:
            m.d.comb += [self.address.eq(column), self.shift.eq(shift)]
            return m

        frame = delayed(m, "frame", self.folding, first)
        if folding.looked_up:
            fold = named(m, "fold", frame.last_word + 1)
            shift, offset = _divided(m, "split", shift, fold, geometry.shift.width)
            frame = delayed(m, "late_frame", frame, second)
        else:
            offset = self.edge.offset
        word = delayed(m, "late_word", self.word, first + second)
        total = named(m, "total", word + resized(offset, folding.word))
        beyond = named(m, "beyond", total - folding.last_word(frame) - 1)
        carries = named(m, "carries", ~beyond[-1])
        word = named(m, "met_word", Mux(carries, beyond, total), folding.word)
        further = named(m, "further", shift + 1)
        turn = Mux(carries, mask(further, further != folding.lanes(frame)), shift)
        m.d.comb += [
            self.address.eq(delayed(m, "place", folding.address(column, word, geometry.columns))),
            self.shift.eq(delayed(m, "turn", resized(turn, geometry.shift))),
        ]
        return m


def _divided(m: Module, name: str, value: Value, by: Value, bits: int) -> tuple[Value, Value]:
    """A quotient of ``bits`` bits and the remainder, with a register after every few steps."""
    quotient = Cat()
    for step in reversed(range(bits)):
        # The bits below the step take no part in it.
        low, high = value[:step], value[step:]
        difference = named(m, f"{name}_less_{step}", high - by)
        fits = ~difference[-1]
        rest = Cat(low, Mux(fits, difference[: len(high)], high))
        value, quotient = named(m, f"{name}_rest_{step}", rest), Cat(fits, quotient)
        if step % _DIVISION_STEPS_A_CYCLE == 0:
            value = delayed(m, f"{name}_held_{step}", value)
            quotient = delayed(m, f"{name}_quotient_{step}", quotient)
            by = delayed(m, f"{name}_by_{step}", by)
    return quotient, value
