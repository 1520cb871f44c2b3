"""The receiver's ring of soft bits. While one of its two pages fills, the other is emptied."""

from functools import partial

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.walks import bank_accesses, ring_words, span
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import below, delayed, index_shape, lanes_of, mask, moved, named, pick, state
from esrl.hw.settings.design import Design
from esrl.model.transport.soft_bits import SOFT_BITS, SOFT_MAX


def clipped(value: Value, top: int) -> Value:
    """A signed value within ±``top``, in the bits that this takes."""
    return Mux(value > top, top, Mux(value < -top, -top, value))[: top.bit_length() + 1]


def soft_sum(m: Module, name: str, first: Value, second: Value) -> Value:
    return clipped(named(m, name, first.as_signed() + second.as_signed()), SOFT_MAX)


def addition(lanes: int) -> StructLayout:
    """Lane ``skip`` of ``values`` is added at ``position``, and so on."""
    return span(lanes, valid=1, page=1, skip=range(lanes), values=lanes * SOFT_BITS)


def removal(lanes: int) -> StructLayout:
    return span(lanes, valid=1, page=1)


class SoftBank(wiring.Component):
    """One lane of both pages. Each access reads in its own cycle, and writes in the next.

    Ports:
        add, value: Add to a word, with saturation.
        take: Read a word of the other page, and leave 0 there.
        taken: That word, from the next cycle until the next ``take``.
        wipe: Write 0 to both pages, at the word that ``take`` named a cycle before.
    """

    def __init__(self, words: int, library: Library) -> None:
        self.words, self.library = words, library
        access = StructLayout({"valid": 1, "page": 1, "word": index_shape(words)})
        super().__init__(
            {
                "add": In(access),
                "value": In(SOFT_BITS),
                "take": In(access),
                "taken": Out(SOFT_BITS),
                "wipe": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, add, take = Module(), self.add, self.take
        adding, taking = (
            delayed(m, n, a, reset=True) for n, a in (("adding", add), ("taking", take))
        )
        stored = [Signal(SOFT_BITS, name=f"stored_{page}") for page in range(2)]
        # In a short ring, a word can be needed again while it is still on its way back.
        again = named(m, "again", adding.valid & (add.word == adding.word))
        total = Signal(SOFT_BITS)
        last_total = state(SOFT_BITS, "last_total")
        old = Mux(delayed(m, "forwarded", again), last_total, pick(adding.page, stored))
        m.d.comb += total.eq(soft_sum(m, "sum", old, delayed(m, "addend", self.value)))
        m.d.sync += last_total.eq(total)
        for page in range(2):
            adds, takes, added, took = (
                access.valid & (access.page == page) for access in (add, take, adding, taking)
            )
            m.submodules[f"page_{page}"] = self.library.ram(
                "soft bits",
                self.words,
                read_enable=adds & ~again | takes,
                read_address=Mux(adds, add.word, take.word),
                read_data=stored[page],
                write_enable=added | took | self.wipe,
                write_address=Mux(added, adding.word, taking.word),
                write_data=mask(total, added),
            )
        m.d.comb += self.taken.eq(pick(taking.page, stored))
        return m


class SoftBuffer(wiring.Component):
    """A bank for each lane, so that any run of neighbours is one access.

    Ports:
        ready: Both pages have been wiped, which takes a cycle a word after a reset.
        add: An `addition`, which is stored two cycles later.
        take: A `removal`. Its ``page`` must stay while ``taken`` is in use.
        taken: Its values from lane 0 up, and then zeros, from the next cycle until the next.
    """

    def __init__(self, design: Design, library: Library) -> None:
        self.design, self.library, lanes = design, library, design.beat_lanes
        super().__init__(
            {
                "ready": Out(1),
                "add": In(addition(lanes)),
                "take": In(removal(lanes)),
                "taken": Out(lanes * SOFT_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, add, take = Module(), self.design, self.add, self.take
        lanes, words = design.beat_lanes, ring_words(design)
        wiped = Signal(index_shape(words))
        with m.If(~self.ready):
            m.d.sync += [wiped.eq(wiped + 1), self.ready.eq(wiped == words - 1)]
        wipe = delayed(m, "wipe", ~self.ready, reset=True)
        turn = named(m, "turn", add.position - add.skip, range(lanes))
        values = moved(m, "by_bank", add["values"], turn, Value.rotate_left, SOFT_BITS)
        adds = bank_accesses(m, "add", add.valid, add, design)
        takes = bank_accesses(m, "take", take.valid, take, design)
        read = [Signal(SOFT_BITS, name=f"read_{bank}") for bank in range(lanes)]
        for bank, value in enumerate(lanes_of(values, SOFT_BITS)):
            m.submodules[f"bank_{bank}"] = self.library.place(
                "soft_bank",
                partial(SoftBank, words, self.library),
                add=Cat(adds[bank][0], add.page, adds[bank][1]),
                value=value,
                take=Cat(takes[bank][0], take.page, Mux(self.ready, takes[bank][1], wiped)),
                taken=read[bank],
                wipe=wipe,
            )
        first_bank, counted = state(range(lanes), "first_bank"), state(lanes, "counted")
        with m.If(take.valid):
            m.d.sync += [
                first_bank.eq(take.position),
                counted.eq(below(m, "due", take.count, lanes)),
            ]
        in_order = moved(m, "in_order", Cat(read), first_bank, Value.rotate_right, SOFT_BITS)
        m.d.comb += self.taken.eq(Cat(map(mask, lanes_of(in_order, SOFT_BITS), counted)))
        return m
