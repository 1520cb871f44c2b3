"""The fetcher: turns the sequencer's program addresses into reads with their columns and shifts."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.programs import (
    SLOT_LATENCY,
    WRITE_LATENCY,
    InstructionReader,
    StepReader,
)
from esrl.hw.engines.control.shifts import Shifts, shift_latency
from esrl.hw.engines.control.sums import Sums
from esrl.hw.engines.control.table_store import TableReader, table_port
from esrl.hw.engines.layout import entries, words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.wires import delayed, mask, named, pick, state

# An edge table, and the register after it.
_TABLE_LATENCY = 2


def _edge_latency(geometry: Geometry) -> int:
    return _TABLE_LATENCY + shift_latency(geometry)


def fetch_latency(geometry: Geometry) -> int:
    """Cycles from ``issue`` to ``read``: the program, and then the edges."""
    return SLOT_LATENCY + _edge_latency(geometry)


class Fetcher(TableReader):
    """Looks up a cycle of the program, then its edges, and works out the words that they meet.

    Ports:
        issue: The cycle to fetch.
        table_write: Fills the program and the edge tables, if they can be loaded.
        read, write: That cycle's read and write, `fetch_latency` cycles later.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        super().__init__(
            {
                "issue": In(words.issue(geometry)),
                **table_port(geometry),
                "read": Out(words.read(geometry)),
                "write": Out(words.write(geometry)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, geometry, issue = Module(), self.geometry, self.issue
        reader = (StepReader if geometry.stepped else InstructionReader)(geometry, self.library)
        tables = {name: getattr(self, name) for name in table_port(geometry)}
        add_part(m, "program", reader, issue=issue, **tables)
        start, abandon = (
            delayed(m, name, issue[name], SLOT_LATENCY, reset=True) for name in ("start", "abandon")
        )
        context = delayed(m, "context", issue.context, SLOT_LATENCY)
        early, slot = self._count(m, reader.slot, context, start, abandon), reader.slot
        if geometry.compound:
            iterates = issue.start & issue.reading & ~issue.context.checking
            slot = add_part(
                m,
                "sums",
                Sums(geometry),
                stored=reader.slot,
                iterates=delayed(m, "iterates", iterates, SLOT_LATENCY - 1),
                first_pass=delayed(m, "first_pass", issue.context.first_pass, SLOT_LATENCY - 1),
                flags=early.sums,
            ).slot
        rest = _edge_latency(geometry)
        m.d.comb += self.read.eq(delayed(m, "late", early, rest))
        m.d.comb += self.read.last.eq(delayed(m, "late_last", early.last, rest, reset=True))
        for half in geometry.halves:
            self._fetch_edge(m, half, slot, context, start)
        if "tail" not in geometry.halves:
            m.d.comb += self.read.tail.eq(0)

        write, rest = reader.write, rest - WRITE_LATENCY
        m.d.comb += self.write.eq(delayed(m, "late_write", write, rest))
        m.d.comb += self.write.valid.eq(delayed(m, "late_writing", write.valid, rest, reset=True))
        return m

    def _count(self, m: Module, asked: View, context: View, start: Value, abandon: Value) -> View:
        """The read but for its edges, with its place in the pass and in the layer."""
        common = context.common_scale
        early = Signal(self.read.shape())
        valid = named(m, "any_read", asked.batch.valid | asked.tail.valid)
        last = named(m, "last", valid & asked.last | abandon)
        slot = Signal.like(early.slot)
        layer = Signal.like(early.layer)
        index = Signal.like(early.index)
        hold = Signal.like(early.hold)
        m.d.comb += [
            early.last.eq(last),
            *(early[name].eq(asked[name]) for name in ("repeat", "queue", "recall")),
            early.scale.eq(Mux(common.valid, common.scale, asked.scale)),
            early.slot.eq(mask(slot, ~start)),
            early.layer.eq(mask(layer, ~start)),
            early.index.eq(index),
            early.hold.eq(hold),
            early.context.eq(context),
        ]
        with m.If(valid | abandon):
            m.d.sync += [slot.eq(early.slot + 1), layer.eq(early.layer + last)]
            m.d.sync += [index.eq(mask(index + 1, ~last)), hold.eq(hold + last)]
        return early

    def _fetch_edge(self, m: Module, half: str, slot: View, context: View, start: Value) -> None:
        geometry, asked, target = self.geometry, slot[half], self.read[half]
        address, rest = context.edges[half] + asked.edge, _edge_latency(geometry)
        edge = self.look_up(m, f"{half}_edges", entries.edge_entry(geometry), address, asked.valid)
        if geometry.marks_firsts:
            first = delayed(m, f"{half}_first", asked.first, rest)
        else:
            first = self._first_read(m, half, edge.column, asked.valid, start)
            first = delayed(m, f"{half}_first", first, rest - 1)
        edge = delayed(m, f"{half}_edge", edge)
        add_part(
            m,
            f"{half}_shifts",
            Shifts(geometry),
            edge=edge,
            word=delayed(m, f"{half}_word", slot.word, _TABLE_LATENCY),
            lifting_size=delayed(m, f"{half}_size", context.lifting_size, _TABLE_LATENCY),
            folding=delayed(m, f"{half}_folding", context.folding, _TABLE_LATENCY),
            address=target.column,
            shift=target.shift,
        )
        message = geometry.folding.address(asked.edge, slot.word, geometry.most_edges[half])
        m.d.comb += [
            target.valid.eq(delayed(m, f"{half}_late_valid", asked.valid, rest, reset=True)),
            target.first.eq(first),
            target.edge.eq(delayed(m, f"{half}_number", message, rest)),
        ]
        if half == "batch":
            spread = delayed(m, "late_spread", edge.spread, shift_latency(geometry))
            m.d.comb += self.read.spread.eq(mask(spread, target.valid))

    def _first_read(self, m: Module, half: str, column: Value, valid: Value, start: Value) -> Value:
        """Whether the pass has not yet met the column, which comes a cycle after the others."""
        columns = self.geometry.rows if half == "tail" else self.geometry.columns
        met, valid = state(columns, f"{half}_met"), delayed(m, f"{half}_meets", valid)
        meeting = mask(Cat(column == number for number in range(columns)), valid)
        m.d.sync += met.eq(mask(met | meeting, ~start))
        return ~pick(column, met)
