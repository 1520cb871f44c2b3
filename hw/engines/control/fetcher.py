"""The fetcher: turns the sequencer's program addresses into reads with their columns and shifts."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.table_store import TableReader, table_port
from esrl.hw.engines.layout import entries, words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import delayed, mask, named

# A table, and the register after it.
_TABLE_LATENCY = 2
_REMAINDER_STEPS_A_CYCLE = 3


def _remainder_cycles(geometry: Geometry) -> int:
    return -(-geometry.shift.width // _REMAINDER_STEPS_A_CYCLE) * geometry.design.programmable


def _edge_latency(geometry: Geometry) -> int:
    return _TABLE_LATENCY + _remainder_cycles(geometry)


def fetch_latency(geometry: Geometry) -> int:
    """Cycles from ``issue`` to ``read``: the program, and then the edges."""
    return _TABLE_LATENCY + _edge_latency(geometry)


class Fetcher(TableReader):
    """Looks up the instruction, then its edges. A programmable core takes each shift modulo Z.

    Ports:
        issue: The instruction to fetch.
        table_write: Fills the program and the edge tables of a programmable core.
        read, write: The instruction's two halves, `fetch_latency` cycles later.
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
        fetching = issue.reading | issue.carrying
        word = self.look_up(m, "program", entries.instruction(geometry), issue.address, fetching)
        word = delayed(m, "instruction", word)
        reading, carrying, start, abandon = (
            delayed(m, name, issue[name], _TABLE_LATENCY, reset=True)
            for name in ("reading", "carrying", "start", "abandon")
        )
        context = delayed(m, "context", issue.context, _TABLE_LATENCY)
        valid = {
            half: named(m, f"{half}_valid", reading & word.read[half].valid)
            for half in geometry.halves
        }
        any_read = named(m, "any_read", valid["batch"] | valid.get("tail", 0))
        early = self._count(m, word.read, context, any_read, start, abandon)
        rest = _edge_latency(geometry)
        m.d.comb += self.read.eq(delayed(m, "late", early, rest))
        m.d.comb += self.read.last.eq(delayed(m, "late_last", early.last, rest, reset=True))
        if "tail" not in geometry.halves:
            m.d.comb += self.read.tail.eq(0)
        for half in geometry.halves:
            self._fetch_edge(m, half, word.read[half], context, valid[half])

        writing = (reading | carrying) & word.write.valid
        writing = named(
            m, "writing", writing & Mux(word.write.wrapped, carrying, reading & ~context.checking)
        )
        m.d.comb += [
            self.write.valid.eq(delayed(m, "late_writing", writing, rest, reset=True)),
            self.write.queue.eq(delayed(m, "late_entry", word.write.queue, rest)),
        ]
        if geometry.bypasses:
            hint = self.look_up(m, "hints", entries.hint(geometry), issue.address, fetching)
            hint = delayed(m, "late_hint", delayed(m, "hint", hint), rest)
            m.d.comb += self.read.recall.eq(hint.recall)
            m.d.comb += [self.write.keep.eq(hint.keep), self.write.last.eq(hint.last)]
        return m

    def _count(
        self, m: Module, word: View, context: View, valid: Value, start: Value, abandon: Value
    ) -> View:
        """The read but for its edges, with its place in the pass and in the layer."""
        common = context.common_scale
        early = Signal(self.read.shape())
        last = named(m, "last", valid & word.last | abandon)
        slot = Signal.like(early.slot)
        layer = Signal.like(early.layer)
        index = Signal.like(early.index)
        hold = Signal.like(early.hold)
        m.d.comb += [
            early.last.eq(last),
            early.repeat.eq(word.repeat if self.geometry.sequenced else 0),
            early.scale.eq(Mux(common.valid, common.scale, word.scale)),
            early.queue.eq(word.queue),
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

    def _fetch_edge(self, m: Module, half: str, word: View, context: View, valid: Value) -> None:
        geometry, target, rest = self.geometry, self.read[half], _edge_latency(self.geometry)
        address = context.edges[half] + word.edge
        edge = self.look_up(m, f"{half}_edges", entries.edge_entry(geometry), address, valid)
        edge = delayed(m, f"{half}_edge", edge)
        size = delayed(m, f"{half}_size", context.lifting_size, _TABLE_LATENCY)
        shift = self._remainder(m, half, edge.shift, size)
        edge = delayed(m, f"{half}_late_edge", edge, _remainder_cycles(geometry))
        m.d.comb += [
            target.valid.eq(delayed(m, f"{half}_late_valid", valid, rest, reset=True)),
            target.first.eq(delayed(m, f"{half}_first", word.first, rest)),
            target.edge.eq(delayed(m, f"{half}_number", word.edge, rest)),
            target.column.eq(edge.column),
            target.shift.eq(shift),
        ]
        if half == "batch":
            m.d.comb += self.read.spread.eq(mask(edge.spread, target.valid))

    def _remainder(self, m: Module, name: str, value: Value, size: Value) -> Value:
        """Restoring division, with a register after every few steps."""
        if not self.geometry.design.programmable:
            return value
        for step in reversed(range(len(value))):
            multiple = size << step
            value = named(
                m,
                f"{name}_rest_{step}",
                Mux(value >= multiple, value - multiple, value),
                len(value),
            )
            if step % _REMAINDER_STEPS_A_CYCLE == 0:
                value = delayed(m, f"{name}_rest_held_{step}", value)
                size = delayed(m, f"{name}_size_{step}", size)
        return value
