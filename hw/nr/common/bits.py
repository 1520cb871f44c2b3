"""Words of which only the first so many lanes count: shifts, a queue and the CRC."""

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.wires import below, mask, moved, named, pick, resized, state
from esrl.model.transport.crc import BLOCK_CRCS

CRC_BITS = max(crc.length for crc in BLOCK_CRCS)


def crc_length(kind: Value) -> Value:
    """The bits of the CRC that a descriptor's ``crc`` names."""
    return pick(kind, [Const(crc.length, 8) for crc in BLOCK_CRCS])


class Countdown:
    """A total, given out a beat at a time. ``count`` and ``last`` come straight from registers."""

    def __init__(self, m: Module, name: str, bits: int, lanes: int) -> None:
        self.m, self.name, self.lanes = m, name, lanes
        self.count, self.last = state(range(lanes + 1), f"{name}_count"), state(1, f"{name}_last")
        self._later = state(bits, f"{name}_later")

    def load(self, total: Value) -> None:
        self.m.d.sync += [
            self.count.eq(Mux(total >= self.lanes, self.lanes, total)),
            self.last.eq(total <= self.lanes),
            self._later.eq(total - self.lanes),
        ]

    def step(self) -> None:
        self.load(self._later)


def take_from(m: Module, name: str, left: Value, wanted: Value) -> tuple[Value, Value, Value]:
    """Whether ``left`` falls short of ``wanted``, how much of that it gives, and what it keeps."""
    short = named(m, f"{name}_short", ~left[len(wanted) :].any() & (left[: len(wanted)] < wanted))
    given = named(m, name, Mux(short, left, wanted), len(wanted))
    return short, given, mask(left - wanted, ~short)


class BitQueue(wiring.Component):
    """Regroups bits. What enters can leave from the next cycle on.

    Ports:
        push, bits, count: The first ``count`` of ``bits`` enter.
        room: A whole word can enter, now and in the next cycle.
        wanted, enough: So many bits are there.
        head: Those bits, and zeros above them.
        pop: They leave.
    """

    def __init__(self, lanes: int) -> None:
        self.lanes, count = lanes, range(lanes + 1)
        super().__init__(
            {
                "push": In(1),
                "bits": In(lanes),
                "count": In(count),
                "room": Out(1),
                "wanted": In(count),
                "enough": Out(1),
                "head": Out(lanes),
                "pop": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes, size = Module(), self.lanes, 4 * self.lanes
        ring = state(size, "ring")
        level = Signal(range(size))
        write_at = Signal(range(size))
        read_at = Signal(range(size))
        bits = moved(m, "arriving", resized(self.bits, size), write_at, Value.rotate_left)
        places = resized(below(m, "counted", self.count, lanes), size)
        places = moved(m, "places", places, write_at, Value.rotate_left)
        with m.If(self.push):
            m.d.sync += [
                ring.eq(ring & ~places | bits & places),
                write_at.eq(write_at + self.count),
            ]
        with m.If(self.pop):
            m.d.sync += read_at.eq(read_at + self.wanted)
        m.d.sync += level.eq(level + mask(self.count, self.push) - mask(self.wanted, self.pop))
        oldest = moved(m, "oldest", ring, read_at, Value.rotate_right)
        m.d.comb += [
            self.room.eq(level < 2 * lanes),
            self.enough.eq(level >= self.wanted),
            self.head.eq(oldest[:lanes] & below(m, "asked", self.wanted, lanes)),
        ]
        return m


class CrcUnit(wiring.Component):
    """The CRC of all bits so far, by the next cycle. Bit 0 of a word comes first.

    Ports:
        kind: The descriptor's ``crc``.
        clear: Start anew.
        step, bits, count: Take in the first ``count`` of ``bits``.
        remainder: The parity bits in the order in which they are sent, and zeros above them.
    """

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(
            {
                "kind": In(range(len(BLOCK_CRCS))),
                "clear": In(1),
                "step": In(1),
                "bits": In(lanes),
                "count": In(range(lanes + 1)),
                "remainder": Out(CRC_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes, remainder = Module(), self.lanes, state(CRC_BITS, "held")
        # The bits that count move to a word's end, since zeros before them change no CRC.
        total = Cat(Const(0, lanes), resized(remainder, lanes) ^ self.bits)
        word = moved(m, "aligned", total, self.count, Value.shift_right)[:lanes]
        kept = moved(m, "kept", remainder, self.count, Value.shift_right)
        parities = [
            Cat(Cat(word[int(i)] for i in np.flatnonzero(taps)).xor() for taps in matrix.T)
            for matrix in (crc.parity(np.eye(lanes, dtype=np.uint8)) for crc in BLOCK_CRCS)
        ]
        with m.If(self.clear):
            m.d.sync += remainder.eq(0)
        with m.Elif(self.step):
            m.d.sync += remainder.eq(kept ^ pick(self.kind, parities))
        m.d.comb += self.remainder.eq(remainder)
        return m
