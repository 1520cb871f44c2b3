"""The top of the unrolled decoder: the plan's layers, and the registers between them."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import pairwise

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import BeatFormat
from esrl.hw.rtl.wires import lanes_of, mask, named, pick
from esrl.hw.settings.design import Design
from esrl.hw.settings.limits import MAX_LENGTH
from esrl.hw.unrolled.check import Check, CheckShape
from esrl.hw.unrolled.plan import Layer, Line, Plan, Source
from esrl.hw.unrolled.registers import Delay
from esrl.hw.unrolled.shell import Shell
from esrl.hw.unrolled.syndrome import SyndromeCheck


class Checks(wiring.Component):
    """The Z checks of a layer. Each word of a `Check` is a port here, with a lane for each."""

    def __init__(self, number: int, shape: CheckShape, design: Design, library: Library) -> None:
        self.number, self.shape, self.design, self.library = number, shape, design, library
        self.inputs = shape.inputs(design.fixed_point)
        self.outputs = shape.outputs(design.fixed_point)
        super().__init__(
            {"enable": In(1), "control": In(shape.control)}
            | {name: In(word.width * design.lifting_size) for name, word in self.inputs}
            | {name: Out(word.width * design.lifting_size) for name, word in self.outputs}
        )

    def elaborate(self, platform: object) -> Module:
        m, lanes = Module(), range(self.design.lifting_size)
        inputs = [lanes_of(getattr(self, name), word.width) for name, word in self.inputs]
        outputs = [Signal(self.outputs, name=f"outputs_{lane}") for lane in lanes]
        for lane in lanes:
            m.submodules[f"check_{lane}"] = self.library.place(
                f"check_{self.number}",
                partial(Check, self.shape, self.design, self.library),
                enable=self.enable,
                control=self.control,
                inputs=Cat(word[lane] for word in inputs),
                outputs=outputs[lane],
            )
        for name, _ in self.outputs:
            m.d.comb += getattr(self, name).eq(Cat(words[name] for words in outputs))
        return m


class Decoder(Shell):
    """Takes a batch or a tail in each beat, and gives the decisions on a batch in each.

    Ports:
        s_axis, m_axis: The streams. With no stall, a batch leaves ``plan.output_time`` cycles
            after it entered, and those of the intake and the outlet.
    """

    def __init__(self, plan: Plan, library: Library) -> None:
        design, framing = plan.design, plan.design.framing
        beats = (
            BeatFormat(framing.sent_lanes, framing.sent_lanes, design.fixed_point.channel_bits),
            BeatFormat(framing.message_lanes, framing.message_lanes, 1),
        )
        self.plan, self._shapes = plan, list(dict.fromkeys(layer.shape for layer in plan.layers))
        self._starts = {n: Signal(n.bits * design.lifting_size, name=n.name) for n in plan.lines}
        self._taps: dict[tuple[Line, int], Value] = {}
        super().__init__(design, library, beats, plan.closing_time, plan.output_time)

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self.plan
        self.surround(m, "decoder", self._faults)
        m.d.comb += Cat(self._starts[line] for line in plan.inputs).eq(self.values)
        # A register belongs to the layer that its value is on its way to.
        times = [*sorted(layer.time for layer in plan.layers), plan.output_time]
        parts = {time: self.paced(m, f"time_{time}") for time in dict.fromkeys(times)}
        for line in plan.lines:
            self._carry(line, lambda time: parts[times[bisect_left(times, time)]])
        for number, layer in enumerate(plan.layers):
            self._layer(m, f"layer_{number}", layer, parts[layer.time])
        self._output(m, self._broken(parts[plan.output_time]))
        return m

    def _faults(self, asked: View) -> Mapping[Error, Value]:
        design = self.design
        wrong = [asked[name] != value for name, value in design.fixed_fields.items()]
        wrong.append(asked.process != 0)
        if design.longest < MAX_LENGTH:
            wrong.append(asked.length > design.longest)
        return {
            Error.NO_CODE: asked.code != 0,
            Error.BAD_RATE: ~asked.rows.matches(*self.rates),
            Error.BAD_FIELD: Cat(wrong, ~asked.lifting_size.matches(0, design.lifting_size)).any(),
            Error.EMPTY_PROCESS: asked.combine,
            Error.BAD_INCREMENT: asked.first_row != 0,
        }

    def _carry(self, line: Line, part_at: Callable[[int], Callable[..., None]]) -> None:
        """A line's registers. Past the last use of its values, they carry only the signs."""
        word = self._taps[line, line.time] = self._starts[line]
        for start, time in pairwise(sorted({line.time, *line.taps})):
            if not any(whole for at, whole in line.taps.items() if at >= time):
                word = self._signs(word)
            later, steps = Signal(len(word), name=f"{line.name}_at_{time}"), time - start
            delay = partial(Delay, len(word), steps, self.design, self.library)
            kind = f"delay_{len(word)}_{steps}"
            part_at(time - steps + 1)(f"{line.name}_to_{time}", kind, delay, word=word, later=later)
            word = self._taps[line, time] = later

    def _signs(self, word: Value) -> Value:
        bits = len(word) // self.design.lifting_size
        return word[bits - 1 :: bits]

    def _read(self, source: Source) -> Value:
        lanes = self.design.lifting_size
        if source.line is self.plan.erased:
            return Const(0, lanes)
        word = self._taps[source.line, source.time]
        word = word if source.whole else self._signs(word)
        return word.rotate_right(source.turn % lanes * (len(word) // lanes))

    def _runs(self, rates: Collection[int], time: int) -> Value:
        """Whether the slot at this time has one of these rates."""
        return Const(1) if len(rates) == len(self.rates) else self.slots[time].rate.matches(*rates)

    def _layer(self, m: Module, name: str, layer: Layer, place: Callable[..., None]) -> None:
        shape, scales, slot = layer.shape, layer.step.scales, self.slots[layer.time]
        control, runs = (
            Signal(shape.control, name=f"{name}_control"),
            self._runs(scales, layer.time),
        )
        numbers = [
            shape.scales.index(scales.get(r, shape.scales[0])) for r in range(len(self.rates))
        ]
        m.d.comb += [
            control.active.eq(Cat(g.present(self.slots, layer.time) & runs for g in layer.groups)),
            control.tail.eq(slot.tail),
            control.scale.eq(pick(slot.rate, numbers)),
        ]
        sources = {f"batch_{n}": source for n, source in enumerate(layer.batches)}
        sources |= {f"tail_{n}": source for n, source in enumerate(layer.tails)}
        sources["recalled"] = layer.recalled
        nets = {port: self._read(source) for port, source in sources.items() if source}
        nets |= {f"result_{n}": self._starts[line] for n, line in enumerate(layer.results)}
        if layer.record:
            nets["record"] = self._record(m, layer, layer.record)
        number = self._shapes.index(shape)
        checks = partial(Checks, number, shape, self.design, self.library)
        place(name, f"layer_{number}", checks, control=control, **nets)

    def _record(self, m: Module, layer: Layer, line: Line) -> Value:
        """The net for a layer's record. A rate that skips the layer keeps the one before."""
        if not layer.bypassed:
            return self._starts[line]
        fresh = Signal.like(self._starts[line], name=f"{line.name}_fresh")
        older = self._read(layer.carried) if layer.carried else 0
        m.d.comb += self._starts[line].eq(
            Mux(self._runs(layer.step.scales, line.time), fresh, older)
        )
        return fresh

    def _broken(self, place: Callable[..., None]) -> Value:
        plan, closing = self.plan, self.slots[self.closing_time]
        broken = Signal()
        active = []
        for row, groups in enumerate(plan.parities):
            runs = self._runs([n for n, r in enumerate(self.rates) if row < r], plan.syndrome_time)
            active += [group.present(self.slots, plan.syndrome_time) & runs for group in groups]
        sizes = [[len(terms) for terms in groups.values()] for groups in plan.parities]
        sources = (s for groups in plan.parities for terms in groups.values() for s in terms)
        place(
            "syndrome",
            "syndrome",
            partial(SyndromeCheck, sizes, self.design, self.library),
            signs=Cat(map(self._read, sources)),
            active=Cat(active),
            continued=(closing.batch | closing.tail) & ~closing.last,
            broken=broken,
        )
        return broken

    def _output(self, m: Module, broken: Value) -> None:
        batch, closing = self.slots[self.last_time].batch, self.slots[self.closing_time]
        decoded, status = named(m, "decoded", closing.batch | closing.tail), self.leaving.status
        m.d.comb += [
            self.valid.eq(batch | closing.last),
            self.leaving.data.eq(mask(Cat(map(self._read, self.plan.decisions)), batch)),
            self.leaving.last.eq(closing.last),
            status.tag.eq(self.closing.tag),
            status.error.eq(self.closing.error),
            status.iterations.eq(mask(Const(self.design.iterations), decoded)),
            status.satisfied.eq(~broken & ~self.closing.error.any()),
        ]
