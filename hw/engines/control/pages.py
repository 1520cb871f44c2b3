"""Which window each page of the result memories belongs to."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.streams import STATUS
from esrl.hw.rtl.wires import named, pick, state


class PageTable(wiring.Component):
    """Pages are taken in turn, filled in as their windows are decoded, and leave in order.

    Every command acts by the next cycle.

    Ports:
        next_page, free: The page that the next window gets, and whether it can have it now.
        take, result: Give it to this window. That of a refused frame is finished at once.
        count, count_page, iterations: Note the iterations that a page's frame has used.
        done, done_page, satisfied: A page's window is decoded.
        finished: A stream of those windows. Taking one frees its page.

    Nets:
        taken: A bit for each page: it belongs to a window.
        ready: That window is decoded, and can leave.
        next_page: The page that the next window gets.
        out_page: The page that leaves next.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        super().__init__(
            {
                "next_page": Out(1),
                "free": Out(1),
                "result": In(words.result(geometry)),
                "iterations": In(STATUS["iterations"].shape),
                **dict.fromkeys(("take", "count", "count_page"), In(1)),
                **dict.fromkeys(("done", "done_page", "satisfied"), In(1)),
                "finished": Out(stream.Signature(words.finished(geometry))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, pages, finished = Module(), self.geometry.pages, self.finished
        stored = [state(finished.payload.shape(), f"page_{page}") for page in range(pages)]
        taken = Signal(pages)
        ready = Signal(pages)
        out_page = Signal()
        leaves = named(m, "leaves", finished.valid & finished.ready)
        for page, entry in enumerate(stored):
            opens = named(m, f"opens_{page}", self.take & (self.next_page == page))
            closes = named(m, f"closes_{page}", leaves & (out_page == page))
            decoded = named(m, f"decoded_{page}", self.done & (self.done_page == page))
            m.d.sync += taken[page].eq(taken[page] & ~closes | opens)
            m.d.sync += ready[page].eq(
                ready[page] & ~closes | decoded | opens & self.result.refused
            )
            with m.If(self.count & (self.count_page == page)):
                m.d.sync += entry.iterations.eq(self.iterations)
            with m.If(decoded):
                m.d.sync += entry.satisfied.eq(self.satisfied)
            with m.If(opens):
                m.d.sync += [entry.result.eq(self.result), entry.iterations.eq(0)]
        if pages > 1:
            m.d.sync += self.next_page.eq(self.next_page ^ self.take)
            m.d.sync += out_page.eq(out_page ^ leaves)
        m.d.comb += [
            self.free.eq(~pick(self.next_page, taken)),
            finished.payload.eq(pick(out_page, stored)),
            finished.payload.page.eq(out_page),
            finished.valid.eq(pick(out_page, ready)),
        ]
        return m
