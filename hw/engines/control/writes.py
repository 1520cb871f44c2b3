"""The writes of a program of steps, and the entries of the queue in which they wait."""

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.wires import delayed, mask, named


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
