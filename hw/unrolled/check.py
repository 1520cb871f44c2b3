"""One check, which takes all its edges at once and a new position at every step."""

from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl import arithmetic
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import index_shape, mask, named, pick
from esrl.hw.settings.design import Design
from esrl.hw.unrolled.registers import Stepper
from esrl.model.decoding.settings import FixedPoint

# The result always has a register. Each further stage adds the next of these, most useful first.
CUTS = ("counted", "subtracted", "measured", "selected")


@dataclass(frozen=True)
class EdgeShape:
    """The words of one edge. It has no input for batches or for tails where their bits are 0.

    ``freezes`` says that its value may have reached the freeze limit.
    """

    group: int
    batch_bits: int
    tail_bits: int
    extrinsic_bits: int
    result_bits: int
    freezes: bool


@dataclass(frozen=True)
class CheckShape:
    """No extrinsic value is larger than ``reach``. A row's first visit ``recalls`` no messages,
    and its last ``keeps`` none."""

    edges: tuple[EdgeShape, ...]
    scales: tuple[int, ...]
    reach: int
    recalls: bool
    keeps: bool

    def record(self, fixed: FixedPoint) -> StructLayout:
        """All messages of the check: the edge at ``index`` has ``second``, the others ``least``."""
        sizes = dict.fromkeys(("least", "second"), fixed.message_bits - 1)
        degree = len(self.edges)
        return StructLayout({**sizes, "index": index_shape(degree), "negative": degree})

    def inputs(self, fixed: FixedPoint) -> StructLayout:
        words = {f"batch_{n}": edge.batch_bits for n, edge in enumerate(self.edges)}
        words |= {f"tail_{n}": edge.tail_bits for n, edge in enumerate(self.edges)}
        words["recalled"] = self.record(fixed).size if self.recalls else 0
        return StructLayout({name: bits for name, bits in words.items() if bits})

    def outputs(self, fixed: FixedPoint) -> StructLayout:
        words = {f"result_{n}": edge.result_bits for n, edge in enumerate(self.edges)}
        return StructLayout(words | ({"record": self.record(fixed).size} if self.keeps else {}))

    @property
    def control(self) -> StructLayout:
        """Which groups of edges are there, whether this is a tail, and the number of the scale."""
        groups = 1 + max(edge.group for edge in self.edges)
        return StructLayout({"active": groups, "tail": 1, "scale": index_shape(len(self.scales))})


class Check(wiring.Component):
    """One parity check: takes each edge's old message out, and puts its new one in.

    It finds the least magnitudes without comparing any two. For each size at which the message
    changes, it counts whether one input, or two, lie below; that takes a few levels of gates.

    Ports:
        enable: Take a step. Behind a clock gate it is not needed.
        control, inputs: Those of one check position.
        outputs: ``design.stages`` steps later. An edge that is not active keeps its value.
    """

    def __init__(self, shape: CheckShape, design: Design, library: Library) -> None:
        self.shape, self.design, self.library = shape, design, library
        self.fixed, top = design.fixed_point, design.fixed_point.message_max
        sizes = np.arange(shape.reach + 1)
        # An edge that is not there counts as one more size, which gives the largest message.
        self.tables = [np.append(design.rule.shrunk(sizes, s, top), top) for s in shape.scales]
        self.limits = (np.flatnonzero(np.diff(self.tables).any(axis=0)) + 1).tolist() or [1]
        super().__init__(
            {
                "enable": In(1),
                "control": In(shape.control),
                "inputs": In(shape.inputs(self.fixed)),
                "outputs": Out(shape.outputs(self.fixed)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, numbers = Module(), range(len(self.shape.edges))
        stepper = Stepper(m, self.enable, self.library, self.design)

        def cut(name: str, **words: Value) -> dict[str, Value]:
            """The words behind a stage, if it is built. Yosys drops those that nothing reads."""
            if name not in CUTS[: self.design.stages - 1]:
                return words
            return {key: stepper.held(f"{name}_{key}", word) for key, word in words.items()}

        values = {f"value_{n}": self._extrinsic(m, n) for n in numbers}
        now = cut("subtracted", **values, active=self.control.active, scale=self.control.scale)
        now = cut("measured", **now, **{f"below_{n}": self._below(m, now, n) for n in numbers})
        now = cut("counted", **now, **self._counted(m, now))
        record = self._record(m, now | self._finished(m, now))
        sizes = self._magnitudes(m, record, now["active"])
        now = cut(
            "selected", **now, record=record.as_value(), **{f"size_{n}": sizes[n] for n in numbers}
        )
        record = record.shape()(now["record"])
        for n, edge in enumerate(self.shape.edges):
            change = now[f"size_{n}"], record.negative[n]
            result = self._added(m, edge, now[f"value_{n}"], *change, edge.result_bits)
            m.d.comb += self.outputs[f"result_{n}"].eq(stepper.held(f"result_{n}", result))
        if self.shape.keeps:
            m.d.comb += self.outputs.record.eq(stepper.held("kept", now["record"]))
        return m

    def _extrinsic(self, m: Module, number: int) -> Value:
        edge = self.shape.edges[number]
        ports = {"batch": edge.batch_bits, "tail": edge.tail_bits}
        values = [self.inputs[f"{kind}_{number}"].as_signed() for kind in ports if ports[kind]]
        value = values[0] if len(values) == 1 else Mux(self.control.tail, values[1], values[0])
        if self.shape.recalls:
            old = self.shape.record(self.fixed)(self.inputs.recalled)
            size = _magnitude(old, number, self.control.active[edge.group])
            value = self._added(m, edge, value, size, ~old.negative[number], edge.extrinsic_bits)
        return named(m, f"extrinsic_{number}", value, signed(edge.extrinsic_bits))

    def _added(
        self, m: Module, edge: EdgeShape, value: Value, size: Value, negative: Value, bits: int
    ) -> Value:
        """``value ± size`` in ``bits`` bits, which the plan has found to be enough."""
        if edge.freezes:
            whole = named(m, "whole", value, signed(self.fixed.posterior_bits))
            total = arithmetic.accumulate(m, whole, size, negative, Const(1), self.fixed)
        else:
            change = named(m, "change", size, bits) ^ negative.replicate(bits)
            # The low bit of both operands turns into the carry that completes the negation.
            total = (Cat(negative, named(m, "term", value, signed(bits))) + Cat(negative, change))[
                1:
            ]
        return named(m, "total", total[:bits].as_signed())

    def _below(self, m: Module, now: dict[str, Value], number: int) -> Value:
        """For each limit, whether the edge is there and its magnitude is less."""
        value, active = now[f"value_{number}"], now["active"][self.shape.edges[number].group]
        # Twice the magnitude, less one if the value is negative: this needs no adder.
        doubled = named(
            m, "doubled", Cat(value[-1], value[:-1] ^ value[-1].replicate(len(value) - 1))
        )
        places = [2 * limit - 2 for limit in self.limits]
        bits = max(places[-1].bit_length(), 1)
        at_most = named(m, "at_most", Const(-1, places[-1] + 1) << doubled[:bits], places[-1] + 1)
        below = mask(Cat(at_most[place] for place in places), active & ~doubled[bits:].any())
        return named(m, f"below_{number}", below)

    def _counted(self, m: Module, now: dict[str, Value]) -> dict[str, Value]:
        """``count_k`` tells at which limits more than k inputs lie below. ``index`` is the edge
        that lies alone below one of them, and ``parity`` the product of the signs."""
        edges = [
            (now[f"value_{n}"], now["active"][e.group]) for n, e in enumerate(self.shape.edges)
        ]
        level = [[now[f"below_{n}"]] for n in range(len(edges))]
        upper_halves = []
        while len(level) > 1:
            upper_halves.append(reduce(or_, (counts[0] for counts in level[1::2])))
            pairs = zip(level[::2], level[1::2], strict=False)
            merged = [_summed(m, *pair, self.design.rule.minima) for pair in pairs]
            level = merged + level[2 * len(merged) :]
        counts = (level[0] + [Const(0, len(self.limits))] * 2)[: self.design.rule.minima]
        index = Cat((half & ~counts[1]).any() for half in upper_halves)
        return {
            **{f"count_{k}": count for k, count in enumerate(counts)},
            "index": named(m, "index", index, index_shape(len(edges))),
            "parity": named(m, "parity", Cat(value[-1] & active for value, active in edges).xor()),
        }

    def _finished(self, m: Module, now: dict[str, Value]) -> dict[str, Value]:
        """The counts as the rule's two magnitudes."""
        rule = self.design.rule
        state = Signal(arithmetic.record_layout(self.fixed, 1, rule.minima))
        for k, name in enumerate(list(state.shape().members)[: rule.minima]):
            sizes = [self._size(now[f"count_{k}"], table) for table in self.tables]
            m.d.comb += state[name].eq(pick(now["scale"], sizes))
        finished = arithmetic.finish(m, state, rule, self.fixed)
        return {"least": finished.least, "second": finished.second}

    def _size(self, below: Value, table: np.ndarray) -> Value:
        """The message of an input that lies below the limits in ``below``, and no others."""
        between = Cat(below, 1) & ~Cat(0, below)
        sizes = table[[0, *self.limits]].tolist()
        return Cat(
            Cat(hit for hit, size in zip(between, sizes, strict=True) if size >> bit & 1).any()
            for bit in range(self.fixed.message_bits - 1)
        )

    def _record(self, m: Module, now: dict[str, Value]) -> View:
        record = Signal(self.shape.record(self.fixed))
        m.d.comb += [record[name].eq(now[name]) for name in ("least", "second", "index")]
        for n, edge in enumerate(self.shape.edges):
            negative = now[f"value_{n}"][-1] ^ now["parity"]
            m.d.comb += record.negative[n].eq(negative & now["active"][edge.group])
        return record

    def _magnitudes(self, m: Module, record: View, active: Value) -> list[Value]:
        edges = enumerate(self.shape.edges)
        return [named(m, f"size_{n}", _magnitude(record, n, active[e.group])) for n, e in edges]


def _magnitude(record: View, number: int, active: Value) -> Value:
    """Edges of one group share the two masks."""
    return Mux(record.index == number, mask(record.second, active), mask(record.least, active))


def _summed(m: Module, a: list[Value], b: list[Value], most: int) -> list[Value]:
    """Two counts added, each as its words "at least one", "at least two" and so on."""
    result = []
    for k in range(min(len(a) + len(b), most)):
        both = [x & y for i, x in enumerate(a) for j, y in enumerate(b) if i + j + 1 == k]
        result.append(named(m, f"more_than_{k}", reduce(or_, a[k : k + 1] + b[k : k + 1] + both)))
    return result
