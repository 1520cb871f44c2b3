"""The sender's arithmetic: the parity columns of any base graph and lifting size."""

from functools import partial
from itertools import accumulate
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.datapath.shifter import Shifter
from esrl.hw.nr.common.setup import fields
from esrl.hw.nr.sender.program import program, stored_columns
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import index_shape, mask, named, pick, resized, state
from esrl.hw.settings.design import Design

CODE = fields("code", "lifting_size", "info_columns")
_SUBTRACTIONS_A_CYCLE = 2
# More than the pipeline holds. They follow the last program, so that it too comes to a halt.
_SPARE_TERMS = 16


class ParityUnit(wiring.Component):
    """Stores the message, and then runs the code's `program`, a term a cycle.

    A term passes the ROM, its shift's reduction modulo Z, the columns' RAM, the shifter and the
    sum. All stages stall together: until the message is whole, and while a column waits to leave.

    Ports:
        run, block: Work on a block, which must be steady from the cycle before.
        message: A beat of the next message column.
        valid, parity: A beat of the next parity column.
        step, ends_column: The beat of either kind moves, and is its column's last.
    """

    def __init__(self, design: Design, library: Library) -> None:
        self.design, self.library, lanes = design, library, design.beat_lanes
        self.columns = max(map(stored_columns, design.codes))
        column = index_shape(self.columns)
        self.term = StructLayout(
            {"adds": 1, "column": column, "shift": index_shape(design.lifting_size)}
            | {"stores": 1, "target": column, "emits": 1}
        )
        super().__init__(
            {
                "run": In(1),
                "block": In(CODE),
                "message": In(lanes),
                "valid": Out(1),
                "parity": Out(lanes),
                "step": In(1),
                "ends_column": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, lanes = Module(), self.design, self.design.beat_lanes
        size = resized(self.block.lifting_size, range(design.lifting_size + 1))
        advance = Signal()
        reading = self._reduced(m, self._fetched(m, advance), size, advance)
        turning = self._stage(m, "turning", reading, advance)
        adding = self._stage(m, "adding", turning, advance)
        ending = self._stage(m, "ending", adding, advance)
        word = Signal(design.lifting_size)
        turned = Signal(design.lifting_size)
        addend, total = state(design.lifting_size, "addend"), state(design.lifting_size, "total")
        m.submodules.shifter = self.library.place(
            "shifter",
            partial(Shifter, self.library, design.lifting_size, 1, variable=True),
            word=word,
            amount=turning.shift,
            size=size,
            rotated=turned,
        )
        with m.If(advance):
            m.d.sync += addend.eq(mask(turned, turning.adds))
            kept = mask(total, ~ending.stores & ~ending.emits)
            m.d.sync += total.eq(kept ^ mask(addend, adding.adds))

        # One register gathers each message column, and later holds each parity column.
        beats = [
            state(lanes, f"beat_{number}") for number in range(-(-design.lifting_size // lanes))
        ]
        beat = Signal(index_shape(len(beats)))
        stored = state(self.term["column"].shape, "stored")
        gathered = Signal()
        whole = Signal()
        m.d.sync += gathered.eq(self.step & self.ends_column & ~self.valid)
        with m.If(self.step):
            m.d.sync += beat.eq(mask(beat + 1, ~self.ends_column))
            with m.If(self.ends_column):
                m.d.sync += self.valid.eq(0)
            for number, register in enumerate(beats):
                with m.If((beat == number) & ~self.valid):
                    m.d.sync += register.eq(self.message)
        with m.If(gathered):
            m.d.sync += [stored.eq(stored + 1), whole.eq(stored + 1 == self.block.info_columns)]
        with m.If(advance & ending.emits):
            m.d.sync += [Cat(beats).eq(total), self.valid.eq(1)]
        with m.If(~self.run):
            m.d.sync += [signal.eq(0) for signal in (stored, whole, total, self.valid)]
        occupied = self.valid & ~(self.step & self.ends_column)
        m.d.comb += [
            advance.eq(self.run & (whole | ~reading.adds) & ~(ending.emits & occupied)),
            self.parity.eq(pick(beat, beats)),
        ]
        m.submodules.columns = self.library.ram(
            "columns",
            self.columns,
            read_enable=advance & reading.adds,
            read_address=reading.column,
            read_data=word,
            write_enable=gathered | advance & ending.stores,
            write_address=Mux(gathered, stored, ending.target),
            write_data=Mux(gathered, Cat(beats)[: design.lifting_size], total),
        )
        return m

    def _stage(self, m: Module, name: str, term: Value, advance: Value) -> Any:
        later = Signal(self.term, name=name)
        with m.If(~self.run):
            m.d.sync += later.eq(0)
        with m.Elif(advance):
            m.d.sync += later.eq(term)
        return later

    def _fetched(self, m: Module, advance: Value) -> Any:
        programs = [program(code) for code in self.design.codes]
        terms = [term for each in programs for term in each] + programs[-1][-1:] * _SPARE_TERMS
        offsets = [field.offset for _, field in self.term]
        words = [sum(int(v) << at for v, at in zip(term, offsets, strict=True)) for term in terms]
        address = state(index_shape(len(words)), "address")
        word = Signal(self.term)
        fetched = Signal()
        starts = accumulate(map(len, programs[:-1]), initial=0)
        with m.If(~self.run):
            first = pick(self.block.code, [Const(start, len(address)) for start in starts])
            m.d.sync += [address.eq(first), fetched.eq(0)]
        with m.Elif(advance):
            m.d.sync += [address.eq(address + 1), fetched.eq(1)]
        m.submodules.terms = self.library.rom(
            "terms", words, read_enable=advance, read_address=address, read_data=word
        )
        return self._stage(m, "term", mask(word, fetched), advance)

    def _reduced(self, m: Module, term: Any, size: Value, advance: Value) -> Any:
        """The term with its shift modulo Z, which is at least 2."""
        powers = range(len(term.shift) - 2, -1, -1)
        for at in range(0, len(powers), _SUBTRACTIONS_A_CYCLE):
            shift, reduced = term.shift, Signal(self.term, name=f"reduced_{at}")
            for power in powers[at : at + _SUBTRACTIONS_A_CYCLE]:
                less = named(m, f"less_{power}", shift - size.shift_left(power))
                shift = named(m, f"shift_{power}", Mux(less[-1], shift, less), len(term.shift))
            m.d.comb += [reduced.eq(term), reduced.shift.eq(shift)]
            term = self._stage(m, f"reducing_{at}", reduced, advance)
        return term
