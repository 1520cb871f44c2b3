"""From a descriptor to the numbers that steer a code block: TS 38.212, clause 5.4.2.1.

The *ring* is the circular buffer without its filler bits: first the ``systematic`` bits that
follow the two punctured columns, and then the ``parity`` bits up to N_cb.
"""

from collections import defaultdict
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.bits import crc_length
from esrl.hw.nr.common.interface import base_graph, code_numbers
from esrl.hw.nr.common.packets import DESCRIPTOR, ERROR
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.streams import first_error
from esrl.hw.rtl.wires import delayed, mask, named, pick, resized, state
from esrl.hw.settings.design import Design
from esrl.hw.settings.limits import MAX_CODES
from esrl.model.codes.nr import nr_code
from esrl.model.transport.crc import BLOCK_CRCS
from esrl.model.transport.rate_matching import MODULATION_ORDERS, VERSION_STARTS

_LARGEST = {graph: nr_code(graph, 384) for graph in (1, 2)}
POSITION = range(_LARGEST[1].sent_bits + 1)
ROWS = range(_LARGEST[1].rows + 1)
COLUMN = range(_LARGEST[1].columns)
_PASSED_ON = "tag", "symbols", "modulation_order", "iterations", "early_stop", "syndrome", "keep"
BLOCK = StructLayout(
    {
        **{name: DESCRIPTOR[name].shape for name in (*_PASSED_ON, "held_rows", "shift")},
        "error": ERROR,
        "refused": 1,
        "code": range(MAX_CODES),
        "crc": range(len(BLOCK_CRCS)),
        "lifting_size": range(_LARGEST[1].lifting_size + 1),
        "info_columns": COLUMN,
        "rows": ROWS,
        **dict.fromkeys(("block_bits", "payload_bits", "systematic", "parity", "ring"), POSITION),
        # Where the interleaver's first row starts in the ring, and how far apart its rows lie.
        **dict.fromkeys(("start", "stride"), POSITION),
        "coded_bits": range(MODULATION_ORDERS[-1] << DESCRIPTOR["symbols"].width),
    }
)
# Cycles from the one after a descriptor is taken until its block is offered.
SETUP_CYCLES = 26


def fields(*names: str, **more: Any) -> StructLayout:
    """Some of a block's numbers."""
    return StructLayout({name: BLOCK[name].shape for name in names} | more)


def copied(target: View, source: View) -> list[Any]:
    """Assignments of the fields that both have."""
    return [target[name].eq(source[name]) for name, _ in target.shape() if name in _names(source)]


def part_of(m: Module, name: str, source: View, layout: StructLayout) -> View:
    part = Signal(layout, name=name)
    m.d.comb += copied(part, source)
    return part


def _names(view: View) -> set[str]:
    return set(view.shape().members)


class _Steps:
    """Arithmetic over many cycles, on a descriptor that stays as it is."""

    def __init__(self, m: Module, timer: Signal) -> None:
        self.m, self.timer, self.cycle, self.end = m, timer, 0, 0

    def __call__(self, **values: Value) -> list[Signal]:
        """A register for each value, a cycle later."""
        self.cycle += 1
        self.end = max(self.end, self.cycle)
        return [delayed(self.m, name, value) for name, value in values.items()]

    def divide(self, name: str, dividend: Value, divisor: Value, bits: int) -> tuple[Value, Value]:
        """A quotient of so many bits, at one a cycle, and the remainder. See `wait`."""
        m, first = self.m, self.cycle
        rest, digits = state(len(divisor), f"{name}_rest"), state(bits, f"{name}_digits")
        trial = named(m, f"{name}_trial", Cat(digits[-1], rest) - divisor)
        with m.If(self.timer == first):
            m.d.sync += Cat(digits, rest).eq(dividend)
        with m.Elif(self.timer <= first + bits):
            m.d.sync += digits.eq(Cat(~trial[-1], digits))
            m.d.sync += rest.eq(Mux(trial[-1], Cat(digits[-1], rest), trial))
        self.end = max(self.end, first + bits + 1)
        return digits, rest

    def quotient(self, name: str, dividend: Value, divisor: Value, bits: int) -> Value:
        """The same, and later steps wait for it."""
        digits, _ = self.divide(name, dividend, divisor, bits)
        self.cycle += bits + 1
        return digits


class Setup(wiring.Component):
    """Takes a descriptor, checks it, and offers its block `SETUP_CYCLES` cycles later.

    Ports:
        offered, descriptor: ``tvalid`` and ``tuser`` of the input stream.
        block: A stream. Take each block only when its packet is all in.
    """

    def __init__(self, design: Design, receives: bool) -> None:
        self.design, self.receives = design, receives
        super().__init__(
            {
                "offered": In(1),
                "descriptor": In(DESCRIPTOR.size),
                "block": Out(stream.Signature(BLOCK)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        asked = state(DESCRIPTOR, "asked")
        busy = Signal()
        timer = Signal(range(SETUP_CYCLES + 1))
        m.d.comb += self.block.valid.eq(timer == SETUP_CYCLES)
        with m.If(~busy):
            m.d.sync += [asked.eq(self.descriptor), busy.eq(self.offered)]
        with m.Elif(~self.block.valid):
            m.d.sync += timer.eq(timer + 1)
        with m.Elif(self.block.ready):
            m.d.sync += [busy.eq(0), timer.eq(0)]
        steps = _Steps(m, timer)
        numbers = self._numbers(m, steps, asked)
        assert steps.end == SETUP_CYCLES, steps.end
        m.d.comb += copied(self.block.payload, asked)
        m.d.comb += [self.block.payload[name].eq(value) for name, value in numbers.items()]
        return m

    def _numbers(self, m: Module, step: _Steps, asked: View) -> dict[str, Value]:
        size = resized(asked.lifting_size, BLOCK["lifting_size"].shape)
        second = named(m, "second_graph", asked.base_graph == 2)

        def position(value: Value) -> Value:
            return resized(value, POSITION)

        def by_graph(of: Any) -> Value:
            return Mux(second, of(2), of(1))

        def columns(graph: int) -> int:
            return _LARGEST[graph].columns - _LARGEST[graph].rows

        def times_order(low: int) -> Value:
            # No Q_m has both bits of either half set, so a product is one addition.
            halves = (
                mask(asked.symbols.shift_left(at), asked.modulation_order[at])
                for at in (low, low + 1)
            )
            return next(halves) | next(halves)

        crc_bits = crc_length(asked.crc)
        full, info_sent, systematic, payload_bits, *coded_halves = step(
            full=position(by_graph(lambda graph: size * (_LARGEST[graph].columns - 2))),
            info_sent=position(by_graph(lambda graph: size * (columns(graph) - 2))),
            systematic=position(asked.block_bits - 2 * size),
            payload_bits=position(asked.block_bits - crc_bits),
            coded_low=times_order(0),
            coded_high=times_order(2),
        )
        length, fillers, coded_bits, version_start = step(
            length=position(Mux(asked.buffer_length == 0, full, asked.buffer_length)),
            fillers=position(info_sent - systematic),
            coded_bits=coded_halves[0] + coded_halves[1],
            version_start=by_graph(
                lambda g: pick(asked.redundancy_version, map(Const, VERSION_STARTS[g]))
            ),
        )
        code, known = self._code(m, asked)
        bad_fields = [
            ~asked.modulation_order.matches(*MODULATION_ORDERS),
            asked.symbols == 0,
            (asked.block_bits <= crc_bits) | (asked.block_bits <= 2 * size),
            asked.block_bits > info_sent + 2 * size,
            (asked.buffer_length > full) | (length <= systematic),
        ]
        if self.receives:
            most_rows = by_graph(lambda graph: _LARGEST[graph].rows)
            bad_fields += [asked.iterations == 0, asked.held_rows > most_rows]
        parity, scaled_low, scaled_high, bad_field = step(
            parity=position(mask(length - info_sent, length > info_sent)),
            scaled_low=version_start[:3] * length,
            scaled_high=version_start[3:] * length,
            bad_fields=Cat(bad_fields),
        )
        scaled, ring, error = step(
            scaled=scaled_low + scaled_high.shift_left(3),
            ring=position(systematic + parity),
            error=first_error({Error.NO_CODE: ~known, Error.BAD_FIELD: bad_field.any()}),
        )
        _, stride = step.divide("stride", asked.symbols, ring, len(asked.symbols))
        column = step.quotient("first_column", scaled, full, len(version_start))
        (k0,) = step(k0=position(column * size))
        # A start among the filler bits moves on to the parity, or round to 0 if there is none.
        past_fillers = Mux(k0 < info_sent, systematic, k0 - fillers)
        (unwrapped,) = step(unwrapped=position(Mux(k0 < systematic, k0, past_fillers)))
        (start,) = step(start=mask(unwrapped, unwrapped < ring))
        (end,) = step(end=start + coded_bits)
        (reach,) = step(reach=position(Mux(end < ring, end, ring)))
        (padded,) = step(padded=position(mask(reach - systematic + size - 1, reach > systematic)))
        arrived = step.quotient("arrived", padded, size, BLOCK["rows"].width)
        held = resized(asked.held_rows, ROWS)
        (needed,) = step(needed=Mux(held > arrived, held, arrived) if self.receives else arrived)
        (rows,) = step(rows=self._supported(needed, second))
        return {
            "code": code,
            "error": error,
            "refused": error.any(),
            "rows": rows,
            "info_columns": by_graph(columns),
            "payload_bits": payload_bits,
            "systematic": systematic,
            "parity": parity,
            "ring": ring,
            "start": start,
            "stride": stride,
            "coded_bits": coded_bits,
        }

    def _code(self, m: Module, asked: View) -> tuple[Value, Value]:
        """The number of the code that serves the block, and whether there is one."""
        code, known = state(BLOCK["code"].shape, "code"), state(1, "known")
        keys = defaultdict(list)
        for (graph, size), number in code_numbers(self.design.codes).items():
            keys[number].append(graph | size << len(asked.base_graph))
        m.d.sync += [code.eq(0), known.eq(0)]
        for number, values in keys.items():
            with m.If(Cat(asked.base_graph, asked.lifting_size).matches(*values)):
                m.d.sync += [code.eq(number), known.eq(1)]
        return code, known

    def _supported(self, needed: Value, second: Value) -> Value:
        """The fewest rows, from ``needed`` up, that the core can work with."""
        design, by_graph = self.design, {}
        for code in design.codes:
            counts = design.row_counts(code) if self.receives else code.row_counts
            rows = needed
            for fewer, count in zip([-1, *counts], counts, strict=False):
                if count > fewer + 1:
                    rows = Mux(needed.matches(*range(fewer + 1, count)), count, rows)
            by_graph[base_graph(code)] = rows
        return Mux(second, by_graph.get(2, needed), by_graph.get(1, needed))
