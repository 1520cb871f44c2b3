"""Each arithmetic block equals its definition, written a second time in plain integer Verilog."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl import arithmetic
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import index_shape
from esrl.hw.seam.architecture import Architecture
from esrl.model.decoding.check_rules import CheckRule
from esrl.model.decoding.settings import FixedPoint
from esrl.tb.formal.solver import Proof, refute


class _Block(wiring.Component):
    """One of the generator's functions as a module."""

    def __init__(self, inputs: dict[str, int], bits: int, function: Callable[..., Any]) -> None:
        self.inputs, self.function = inputs, function
        super().__init__({**{name: In(width) for name, width in inputs.items()}, "y": Out(bits)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.y.eq(self.function(m, *(getattr(self, name) for name in self.inputs)))
        return m


def _prove(
    name: str, claim: str, inputs: dict[str, int], bits: int, function: Any, definition: str
) -> Proof:
    library = Library("block")
    module = library.define(name, lambda: _Block(inputs, bits, function))
    ports = "".join(f"input [{width - 1}:0] {port}, " for port, width in inputs.items())
    check = f"""
module check ({ports}output holds);
  wire [{bits - 1}:0] y;
  {module} block ({"".join(f".{port}({port}), " for port in inputs)}.y(y));
  {definition}
endmodule
"""
    return Proof(name, claim, refute(library.verilog()[module] + check))


class _Definitions:
    """The `Numbers` of a check rule, as Verilog expressions on 32-bit integers."""

    def steps(self, count: float) -> str:
        return str(int(count))

    def scaled(self, size: str, sixteenths: str | float) -> str:
        factor = sixteenths if isinstance(sixteenths, str) else int(sixteenths)
        return f"(({size} * {factor} + 7) / 16)"

    def less(self, size: str, amount: str) -> str:
        return f"({size} > {amount} ? {size} - {amount} : 0)"


def _clipped(size: str, fixed: FixedPoint) -> str:
    return f"({size} > {fixed.message_max} ? {fixed.message_max} : {size})"


def _prove_check(rule: CheckRule, fixed: FixedPoint, place: int) -> Iterator[Proof]:
    narrow, minima = fixed.message_bits - 1, ["least", "second", "third"][: rule.minima]
    taking = arithmetic.record_layout(fixed, place, rule.minima)
    record, message = arithmetic.record_layout(fixed, place), arithmetic.message_layout(fixed)

    def fields(names: list[str]) -> str:
        return f"""wire [{narrow - 1}:0] {", ".join(names)};
  wire [{place - 1}:0] where;
  wire sign;
  assign {{sign, where, {", ".join(reversed(names))}}} = state;
  """

    def inserted(at: int) -> str:
        """The minima with ``size`` in place ``at``, if that is one of them."""
        names = [*minima[:at], "size", *minima[at:]][: rule.minima]
        return f"{{{'where' if at else 'index'}, {', '.join(reversed(names))}}}"

    choice = "".join(f"size < {name} ? {inserted(at)} : " for at, name in enumerate(minima))
    choice += inserted(rule.minima)
    # An empty record is in order, and each step keeps it so.
    in_order = " && ".join(f"{low} <= {high}" for low, high in pairwise(minima))
    yield _prove(
        "take_in",
        "keeps the least magnitudes, the place of the first and the sign product",
        {"state": taking.size, "size": narrow, "negative": 1, "index": place},
        taking.size,
        lambda m, state, size, negative, index: arithmetic.take_in(
            m, taking(state), message(Cat(size, negative)), index
        ),
        f"{fields(minima)}assign holds = !({in_order}) || y == {{sign ^ negative, {choice}}};",
    )
    if rule.corrects():
        usual, other = rule.correct(_Definitions(), "least", "second", "third")
        yield _prove(
            "finish",
            f"gives the two magnitudes of {rule}",
            {"state": taking.size},
            record.size,
            lambda m, state: arithmetic.finish(m, taking(state), rule, fixed),
            f"""{fields(minima)}wire [{narrow - 1}:0] usual = {_clipped(usual, fixed)};
  wire [{narrow - 1}:0] other = least == second ? usual : {_clipped(other, fixed)};
  assign holds = y == {{sign, where, other, usual}};""",
        )
    yield _prove(
        "magnitude_for",
        "gives the least magnitude of the other edges",
        {"state": record.size, "index": place},
        narrow,
        lambda m, state, index: arithmetic.magnitude_for(record(state), index),
        f"{fields(minima[:2])}assign holds = y == (index == where ? second : least);",
    )


def prove_arithmetic(architecture: Architecture) -> Iterator[Proof]:
    """At the word lengths and scales of one design. docs/fixed-point.md has the definitions."""
    fixed, scales = architecture.design.fixed_point, architecture.scales
    rule, wide, narrow = architecture.design.rule, fixed.posterior_bits, fixed.message_bits - 1
    yield _prove(
        "accumulate",
        "adds or subtracts exactly, and leaves a frozen value",
        {"x": wide, "magnitude": narrow, "negative": 1, "enable": 1},
        wide,
        partial(arithmetic.accumulate, fixed=fixed),
        f"""wire signed [15:0] v = $signed(x), d = negative ? 16'd0 - magnitude : magnitude;
  wire moves = enable && v >= -{fixed.freeze_limit} && v < {fixed.freeze_limit};
  assign holds = $signed(y) == (moves ? v + d : v);""",
    )
    choice = "".join(f"number == {n} ? {scale} : " for n, scale in enumerate(scales))
    yield _prove(
        "normalise",
        f"gives the shrunk and clipped magnitude of {rule}",
        {"x": wide, "number": index_shape(len(scales)).width},
        narrow,
        lambda m, x, number: arithmetic.normalise(m, x, number, scales, rule, fixed),
        f"""wire signed [15:0] v = $signed(x), size = v < 0 ? -v : v;
  wire [15:0] scale = {choice}0, shrunk = {rule.shrink(_Definitions(), "size", "scale")};
  assign holds = !scale || y == {_clipped("shrunk", fixed)};""",
    )
    yield from _prove_check(rule, fixed, index_shape(architecture.degree).width)
    top = fixed.channel_max
    yield _prove(
        "saturating_sum",
        "adds two channel values, and clips",
        {"a": fixed.channel_bits, "b": fixed.channel_bits},
        fixed.channel_bits,
        lambda m, a, b: arithmetic.saturating_sum(m, a, b, fixed),
        f"""wire signed [15:0] v = $signed(a) + $signed(b);
  assign holds = $signed(y) == (v > {top} ? {top} : v < -{top} ? -{top} : v);""",
    )
