"""The writes of a program of steps, and the entries of the queue in which they wait."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.table_store import TableReader
from esrl.hw.engines.layout import entries, words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import delayed, index_shape, mask, named, pick, resized, state


class RingWrites(wiring.Component):
    """Writes a layer in the order of its reads, from its last read on. The queue is a ring.

    Ports:
        queueing, last: A read that must be written, and whether it ends its layer.
        entry: The entry of the queue that it gets, in the same cycle.
        write: The write of that cycle, `latency` cycles later.

    Nets:
        head: The entry for the next read.
        finished: The end of the entries whose layer has been read.
        tail: The entry to write next.
    """

    def __init__(self, geometry: Geometry, latency: int) -> None:
        self.geometry, self.latency = geometry, latency
        super().__init__(
            {
                "queueing": In(1),
                "last": In(1),
                "entry": Out(geometry.queue_entry),
                "write": Out(words.write(geometry)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        head = Signal.like(self.entry)
        finished = Signal.like(self.entry)
        tail = Signal.like(self.entry)
        finishing = named(m, "finishing", self.queueing & self.last)
        writing = named(m, "writing", finishing | (tail != finished))
        with m.If(self.queueing):
            m.d.sync += head.eq(self._after(head))
        with m.If(finishing):
            m.d.sync += finished.eq(self._after(head))
        with m.If(writing):
            m.d.sync += tail.eq(self._after(tail))
        m.d.comb += [
            self.entry.eq(head),
            self.write.valid.eq(delayed(m, "late_writing", writing, self.latency, reset=True)),
            self.write.queue.eq(delayed(m, "late_entry", tail, self.latency)),
        ]
        return m

    def _after(self, entry: Value) -> Value:
        return mask(entry + 1, entry != self.geometry.queue_depth - 1)


class PlannedWrites(TableReader):
    """Writes as the step's rhythm says: in each cycle, the next slot of one of the last layers, in
    that layer's stored order. A read gets the lowest free entry of the queue.

    Ports:
        running, cycle, step: A cycle of a step, one cycle before its read.
        start, carrying: With them: it is a pass's first, and writes of the pass before are due.
        queueing: A read that must be written.
        own: With it: writes of the present pass are due.
        entry: The entry of the queue that the read gets, in the same cycle.
        write: The write of that cycle, `LATENCY` cycles later.

    Nets:
        layer: Counts the steps, as far as any can have writes left.
        source: The layer that this cycle's write belongs to.
        in_pass: A bit for each of those layers: it is of the present pass.
        next_write_0: For each of those layers, where its order of writes goes on.
        busy: A bit for each entry of the queue: a read has it.
        lowest: One-hot: the entry for the next read. One that has just been freed counts.
    """

    LATENCY = 2

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        step = entries.step_entry(geometry)
        super().__init__(
            {
                **dict.fromkeys(("running", "start", "carrying", "queueing", "own"), In(1)),
                "cycle": In(words.step_cycle(geometry)),
                "step": In(step),
                "entry": Out(geometry.queue_entry),
                "write": Out(words.write(geometry)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, geometry, step = Module(), self.geometry, self.step
        layout = entries.rhythm_entry(geometry)
        beat = self.look_up(m, "rhythms", layout, step.rhythm + self.cycle, self.running)
        carrying = delayed(m, "carrying", self.carrying, reset=True)
        running = delayed(m, "was_running", self.running, reset=True)
        layer = Signal(range(geometry.holds + 1))
        following = named(m, "following", layer + 1, len(layer))
        source = named(m, "source", following - beat.source, len(layer))
        opens = named(m, "opens", self.running & (self.cycle == 0))
        in_pass = state(1 << len(layer), "in_pass")
        with m.If(opens):
            m.d.sync += in_pass.eq(mask(in_pass, ~self.start) | Const(1) << following)
        due = Mux(pick(source, in_pass), self.own, carrying)
        writing = named(m, "writing", running & beat.source.any() & due)
        pointers = [state(len(step.writes), f"next_write_{n}") for n in range(1 << len(layer))]
        address = named(m, "order_address", pick(source, pointers))
        for number, pointer in enumerate(pointers):
            with m.If(opens & (following == number)):
                m.d.sync += pointer.eq(step.writes)
            with m.Elif(writing & (source == number)):
                m.d.sync += pointer.eq(address + 1)
        with m.If(opens):
            m.d.sync += layer.eq(following)

        slot = self.look_up(m, "writes", entries.write_entry(geometry), address, writing)
        index = delayed(m, "index", resized(self.cycle, geometry.index))
        naming = delayed(m, "naming", writing, reset=True)
        places = geometry.degree << len(layer)
        named_slot = Cat(delayed(m, "late_source", source), slot.index)
        m.submodules.entries = self.library.ram(
            "control",
            places,
            write_enable=self.queueing,
            write_address=resized(Cat(layer, index), index_shape(places)),
            write_data=self.entry,
            read_enable=naming,
            read_address=resized(named_slot, index_shape(places)),
            read_data=self.write.queue,
        )
        m.d.comb += self.write.valid.eq(delayed(m, "late_writing", naming, reset=True))
        self._allocate(m)
        return m

    def _allocate(self, m: Module) -> None:
        depth = self.geometry.queue_depth
        wait = self.geometry.design.pipeline.queue_turnaround - self.LATENCY
        busy = Signal(depth)
        freeing = delayed(m, "freeing", self.write.valid, wait, reset=True)
        freed = delayed(m, "freed", self.write.queue, wait)
        held = named(m, "held", busy & ~mask(Cat(freed == n for n in range(depth)), freeing))
        lowest = named(m, "lowest", Cat(~held[n] & held[:n].all() for n in range(depth)))
        for bit, target in enumerate(self.entry):
            m.d.comb += target.eq(Cat(lowest[n] for n in range(depth) if n >> bit & 1).any())
        m.d.sync += busy.eq(held | mask(lowest, self.queueing))
