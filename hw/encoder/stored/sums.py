"""The part of the stored encoder that runs a code's program."""

from itertools import accumulate
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.encoder.stored.layout import SUBTRACTIONS_A_CYCLE, Layout
from esrl.hw.encoder.stored.program import Mode, Program
from esrl.hw.encoder.stored.store import write_port
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import index_shape, mask, named, pick, resized, state


class Summer(wiring.Component):
    """Works out each sum a word at a time, and goes through its terms once for each word.

    In the ROM, a sum is a heading with its target and mode, and then its terms. A term is one piece
    a cycle, or two where its column wraps round. A sum starts once the one before is stored.

    Ports:
        frame: It must stay until ``finished``.
        start, finished: Run the program; all its sums are stored.
        read, piece, done, total, busy, write: The `Store`, which must never wait.
    """

    def __init__(self, layout: Layout, library: Library) -> None:
        self.layout, self.library = layout, library
        # A heading has its mode in the place of a shift.
        shift = max(layout.index.width, max(Mode).bit_length())
        self.entry = StructLayout({"column": layout.column, "shift": shift, "last": 1})
        self.term = StructLayout({"valid": 1, **self.entry.members, "base": layout.index})
        super().__init__(
            {
                "frame": In(layout.frame),
                "start": In(1),
                "finished": Out(1),
                "read": Out(1),
                "piece": Out(layout.piece),
                "done": In(1),
                "total": In(layout.width),
                "busy": In(1),
                "write": Out(write_port(layout)),
            }
        )

    def _words(self, program: Program) -> list[int]:
        entries = []
        for each in program.sums:
            entries.append((each.target, int(each.mode), False))
            entries += [(*term, at == len(each.terms)) for at, term in enumerate(each.terms, 1)]
        offsets = [field.offset for _, field in self.entry]
        return [
            sum(value << at for value, at in zip(entry, offsets, strict=True))
            for entry in [*entries, (0, int(Mode.END), False)]
        ]

    def elaborate(self, platform: object) -> Module:
        m, layout, frame = Module(), self.layout, self.frame
        tables = [self._words(program) for program in layout.programs]
        place = index_shape(sum(map(len, tables)))
        starts = [Const(at, place) for at in accumulate(map(len, tables[:-1]), initial=0)]
        entry = Signal(self.entry)
        fetch = Signal()
        wanted = Signal(place)
        address = state(place, "address")
        first_term = state(place, "first_term")
        base = state(layout.index, "base")
        mode = state(range(max(Mode) + 1), "mode")
        last_word = state(1, "last_word")
        advance = Signal()
        issued = Signal(self.term)
        m.submodules.program = self.library.rom(
            "encoder_program",
            [word for table in tables for word in table],
            read_enable=fetch,
            read_address=wanted,
            read_data=entry,
        )
        following = named(m, "following", address + 1, place)
        m.d.comb += wanted.eq(following)
        with m.If(fetch):
            m.d.sync += address.eq(wanted)
        stages = self._reduced(m, issued, advance)
        self._cut(m, stages[-1], advance)
        working = Cat(self.read, self.busy, self.write.valid, *(s.valid for s in stages)).any()
        begins = Signal()
        with m.FSM():
            with m.State("IDLE"), m.If(self.start):
                m.d.comb += [fetch.eq(1), wanted.eq(pick(frame.code, starts))]
                m.next = "HEADING"
            with m.State("HEADING"), m.If(~working):
                left_out = (entry.shift == Mode.ROW.value) & (entry.column >= frame.stop)
                with m.If(left_out | (entry.shift == Mode.END.value)):
                    m.d.comb += self.finished.eq(1)
                    m.next = "IDLE"
                with m.Else():
                    m.d.comb += [fetch.eq(1), begins.eq(1)]
                    m.d.sync += [first_term.eq(following), mode.eq(entry.shift), base.eq(0)]
                    m.d.sync += last_word.eq(frame.size <= layout.width)
                    m.d.sync += self.write.column.eq(entry.column)
                    m.next = "TERMS"
            with m.State("TERMS"), m.If(advance):
                m.d.comb += [fetch.eq(1), issued.eq(Cat(1, entry, base))]
                with m.If(entry.last & last_word):
                    m.next = "HEADING"
                with m.Elif(entry.last):
                    m.d.comb += wanted.eq(first_term)
                    m.d.sync += base.eq(base + layout.width)
                    m.d.sync += last_word.eq(frame.size <= base + 2 * layout.width)
        self._store(m, mode, begins)
        return m

    def _reduced(self, m: Module, term: Any, advance: Value) -> list[Any]:
        """The stages that take a term's shift modulo Z, which is at least 2."""
        powers = self.layout.reduction_powers
        stages: list[Any] = []
        starts = range(0, len(powers), SUBTRACTIONS_A_CYCLE)
        # The first stage only registers the term.
        for group in [(), *(powers[at : at + SUBTRACTIONS_A_CYCLE] for at in starts)]:
            shift, later = term.shift, Signal(self.term, name=f"term_{len(stages)}")
            for power in group:
                less = named(m, f"less_{power}", shift - self.frame.size.shift_left(power))
                shift = named(m, f"shift_{power}", Mux(less[-1], shift, less), len(shift))
            with m.If(advance):
                m.d.sync += [later.eq(term), later.shift.eq(shift)]
            stages.append(term := later)
        return stages

    def _cut(self, m: Module, term: Any, advance: Signal) -> None:
        """A term's bits up to its column's end, and then any from its start."""
        layout, size, piece = self.layout, self.frame.size, self.piece
        ahead = named(m, "ahead", term.base + term.shift)
        past = named(m, "past", ahead - size)
        index = named(m, "index", Mux(past[-1], ahead, past), layout.index)
        in_column = named(m, "in_column", size - index, layout.size)
        left = named(m, "left", size - term.base, layout.size)
        lanes = named(m, "lanes", Mux(left < layout.width, left, layout.width), len(piece.stop))
        wraps = named(m, "wraps", in_column < lanes)
        second = Signal()
        all_lanes = state(len(lanes), "all_lanes")
        last = state(1, "last_term")
        m.d.comb += advance.eq(~second)
        with m.If(second):
            m.d.sync += [second.eq(0), piece.index.eq(0), piece.ends.eq(last)]
            m.d.sync += [piece.first.eq(piece.stop), piece.stop.eq(all_lanes)]
        with m.Else():
            m.d.sync += [
                *(self.read.eq(term.valid), second.eq(term.valid & wraps)),
                *(piece.column.eq(term.column), piece.index.eq(index), piece.first.eq(0)),
                *(piece.stop.eq(Mux(wraps, in_column, lanes)), piece.ends.eq(term.last & ~wraps)),
                *(all_lanes.eq(lanes), last.eq(term.last)),
            ]

    def _store(self, m: Module, mode: Value, begins: Value) -> None:
        layout, write, bits = self.layout, self.write, self.total
        index = state(layout.index, "next_index")
        if Mode.RUNNING in layout.modes:
            carry = state(1, "carry")
            running = Cat(carry, bits)
            for step in range(layout.offset_bits + 1):
                moved = resized(running.shift_left(1 << step), len(running))
                running = named(m, f"running_{step}", running ^ moved)
            bits = Mux(mode == Mode.RUNNING.value, running[:-1], bits)
            m.d.sync += carry.eq(mask(Mux(self.done, running[-1], carry), ~begins))
        if Mode.FIRST_BIT in layout.modes:
            bits = Mux(mode == Mode.FIRST_BIT.value, self.total[0] & (index == 0), bits)
        m.d.sync += [write.valid.eq(self.done), write.index.eq(index), write.bits.eq(bits)]
        m.d.sync += index.eq(mask(index + mask(layout.width, self.done), ~begins))
