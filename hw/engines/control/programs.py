"""The two ways to store a program: an instruction for each cycle, or a step for each layer."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.table_store import TableReader, table_port
from esrl.hw.engines.control.writes import PlannedWrites, RingWrites
from esrl.hw.engines.layout import entries, words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.wires import delayed, mask, named, state

# Cycles from an issue to its slot, and from there to its write: two tables, or one and a register.
SLOT_LATENCY = WRITE_LATENCY = 2


class ProgramReader(TableReader):
    """Ports:
    issue: The cycle of the program that is wanted.
    table_write: Fills the tables, if they can be loaded.
    slot: Its read, `SLOT_LATENCY` cycles later.
    write: Its write, `WRITE_LATENCY` cycles after that.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        super().__init__(
            {
                "issue": In(words.issue(geometry)),
                **table_port(geometry),
                "slot": Out(words.slot(geometry)),
                "write": Out(words.write(geometry)),
            }
        )

    def _take_edges(self, m: Module, read: View, valid: Value) -> None:
        for half in self.geometry.halves:
            m.d.comb += self.slot[half].eq(read[half])
            m.d.comb += self.slot[half].valid.eq(valid & read[half].valid)


class InstructionReader(ProgramReader):
    """Looks up an instruction, which holds the read and the write of one cycle."""

    def elaborate(self, platform: object) -> Module:
        m, geometry, issue, slot = Module(), self.geometry, self.issue, self.slot
        fetching = issue.reading | issue.carrying
        word = self.look_up(m, "program", entries.instruction(geometry), issue.address, fetching)
        word = delayed(m, "instruction", word)
        reading, carrying = (
            delayed(m, name, issue[name], SLOT_LATENCY, reset=True)
            for name in ("reading", "carrying")
        )
        checking = delayed(m, "checking", issue.context.checking, SLOT_LATENCY)
        self._take_edges(m, word.read, reading)
        m.d.comb += [slot[name].eq(word.read[name]) for name in ("last", "scale", "queue")]
        if geometry.sequenced:
            m.d.comb += slot.repeat.eq(word.read.repeat)

        due = Mux(word.write.wrapped, carrying, reading & ~checking)
        writing = named(m, "writing", (reading | carrying) & word.write.valid & due)
        m.d.comb += [
            self.write.valid.eq(delayed(m, "late_writing", writing, WRITE_LATENCY, reset=True)),
            self.write.queue.eq(delayed(m, "late_entry", word.write.queue, WRITE_LATENCY)),
        ]
        if geometry.bypasses:
            hint = self.look_up(m, "hints", entries.hint(geometry), issue.address, fetching)
            hint = delayed(m, "hint", hint)
            late = delayed(m, "late_hint", hint, WRITE_LATENCY)
            m.d.comb += slot.recall.eq(hint.recall)
            m.d.comb += [self.write.keep.eq(late.keep), self.write.last.eq(late.last)]
        return m


class StepReader(ProgramReader):
    """Goes through the steps of a pass, from the address that comes with its start. A step runs
    its reads once for each word of a column, and then stalls until its cycles are over.

    Nets:
        cycle: Of the present step, or of its present run.
        word: The run: the word of the row's checks that it works on.
        reads_now: This cycle has a read.
        step_ends: The next step is looked up.
    """

    def elaborate(self, platform: object) -> Module:
        m, geometry, issue, slot = Module(), self.geometry, self.issue, self.slot
        layout, folding = entries.step_entry(geometry), geometry.folding
        following = state(len(issue.address), "next_step")
        cycle, word = state(words.step_cycle(geometry), "cycle"), state(folding.word, "word")
        step_ends = Signal()
        address = named(m, "step_address", Mux(issue.start, issue.address, following))
        advances = named(m, "advances", issue.start | step_ends)
        step = self.look_up(
            m, "steps", layout, address, advances & (issue.reading | issue.carrying)
        )

        last_word = delayed(m, "last_word", folding.last_word(issue.context.folding))
        last_slot = named(m, "last_slot", cycle == step.last_slot)
        run_ends = cycle == step.last_slot + step.pause if geometry.compound else last_slot
        runs_again = named(m, "runs_again", run_ends & (word != last_word))
        m.d.comb += step_ends.eq((cycle == step.last_slot + step.gap) & ~runs_again)
        m.d.sync += cycle.eq(mask(cycle + 1, ~(advances | runs_again)))
        m.d.sync += word.eq(mask(word + runs_again, ~advances))
        with m.If(advances):
            m.d.sync += following.eq(address + 1)

        reading = delayed(m, "reading", issue.reading, reset=True)
        reads_now = named(m, "reads_now", reading & (cycle <= step.last_slot))
        read = self.look_up(m, "reads", entries.read_entry(geometry), step.reads + cycle, reads_now)
        valid = delayed(m, "valid", reads_now, reset=True)
        self._take_edges(m, read, valid)
        m.d.comb += [
            slot.last.eq(delayed(m, "ends_layer", last_slot)),
            slot.scale.eq(delayed(m, "scale", step.scale)),
            slot.repeat.eq(delayed(m, "repeat", step.repeat)),
            slot.word.eq(delayed(m, "late_word", word)),
        ]
        checking = delayed(m, "checking", issue.context.checking, SLOT_LATENCY)
        nets = {"queueing": valid & ~checking, "entry": slot.queue, "write": self.write}
        if geometry.in_order:
            add_part(m, "writes", RingWrites(geometry, WRITE_LATENCY), last=slot.last, **nets)
            return m
        carrying = delayed(m, "carrying", issue.carrying, reset=True)
        add_part(
            m,
            "writes",
            PlannedWrites(geometry, self.library),
            running=reading | carrying,
            start=delayed(m, "start", issue.start),
            cycle=cycle,
            step=step,
            carrying=carrying,
            own=delayed(m, "was_reading", reading, reset=True) & ~checking,
            **nets,
        )
        return m
