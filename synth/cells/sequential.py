"""The cells that a library offers as clock gates and as latches. Yosys maps to neither."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from esrl.synth.cells.liberty import Group

Nets = dict[str, str]


class Placed(NamedTuple):
    """A cell, and on each of its pins a net's name or the constant "0" or "1"."""

    cell: str
    nets: Nets

    def pin(self, net: str) -> str:
        return next(pin for pin, name in self.nets.items() if name == net)


def clock_gate_cells(cells: Sequence[Group]) -> list[Placed]:
    """The smallest integrated gate; else a latch and an AND gate; else nothing.

    The nets are the gate's ports ``clk``, ``enable`` and ``gated_clk``, and ``latched``.
    """
    integrated = _smallest(cells, partial(_integrated, test="0"))
    return [integrated] if integrated else _latch_and_gate(cells)


def testable_gate_cells(cells: Sequence[Group], reserved: Sequence[Group]) -> list[Placed]:
    """The same with the port ``test_enable``: a gate that has a pin for it, or else an OR gate
    before the latch. Libraries mark such gates as ``reserved`` for those who place them by name."""
    for choice in (cells, reserved):
        if integrated := _smallest(choice, _with_test_pin):
            return [integrated]
    either = _smallest(cells, partial(_two_inputs, "|+", ("enable", "test_enable", "wanted")))
    plain = clock_gate_cells(cells)
    if not either or not plain:
        return []
    first, *others = plain
    return [either, Placed(first.cell, first.nets | {first.pin("enable"): "wanted"}), *others]


def latch_cells(cells: Sequence[Group]) -> dict[int, Placed]:
    """The smallest latch that is open at each level of its clock, with nets ``E``, ``D``, ``Q``."""
    found = {level: _smallest(cells, partial(_latch, level, ("E", "D", "Q"))) for level in (0, 1)}
    return {level: placed for level, placed in found.items() if placed}


def _smallest(cells: Sequence[Group], wire: Callable[[Group], Nets]) -> Placed | None:
    by_area = sorted(cells, key=lambda cell: float(cell.get("area", "0")))
    return next((Placed(cell.name, nets) for cell in by_area if (nets := wire(cell))), None)


def _latch_and_gate(cells: Sequence[Group]) -> list[Placed]:
    latch = _smallest(cells, partial(_latch, 0, ("clk", "enable", "latched")))
    gate = _smallest(cells, partial(_two_inputs, "&* ", ("clk", "latched", "gated_clk")))
    return [latch, gate] if latch and gate else []


def _pins(cell: Group, direction: str) -> list[Group]:
    return [pin for pin in cell.each("pin") if pin.get("direction") == direction]


def _bare(expression: str) -> str:
    return re.sub(r"[()]", " ", expression).strip()


def _integrated(cell: Group, test: str) -> Nets:
    if not cell.get("clock_gating_integrated_cell").startswith("latch_posedge"):
        return {}
    nets = {"clock": "clk", "enable": "enable", "test": test, "out": "gated_clk"}
    pins = {
        pin.name: net
        for pin in cell.each("pin")
        for role, net in nets.items()
        if pin.get(f"clock_gate_{role}_pin") == "true"
    }
    whole = {"clk", "enable", "gated_clk"} <= set(pins.values())
    return pins if whole and all(pin.name in pins for pin in _pins(cell, "input")) else {}


def _with_test_pin(cell: Group) -> Nets:
    nets = _integrated(cell, "test_enable")
    return nets if "test_enable" in nets.values() else {}


def acting_level(expression: str) -> tuple[str, int] | None:
    """The pin and level at which an expression of one pin is true."""
    match = re.fullmatch(r"(!?) *(\w+) *('?)", _bare(expression))
    return (match[2], int(bool(match[1]) == bool(match[3]))) if match else None


def _latch(level: int, nets: tuple[str, str, str], cell: Group) -> Nets:
    """One that is open at a level of its clock. A reset or preset is tied off."""
    clock, data, output = nets
    if cell.get("clock_gating_integrated_cell"):
        return {}
    for latch in cell.each("latch"):
        state, opens = re.split(r"\W", latch.name)[0], acting_level(latch.get("enable"))
        outputs = [p.name for p in _pins(cell, "output") if _bare(p.get("function")) == state]
        if not opens or opens[1] != level or not outputs:
            continue
        pins = {_bare(latch.get("data_in")): data, opens[0]: clock}
        for pin, acts in filter(None, (acting_level(latch.get(k)) for k in ("clear", "preset"))):
            pins[pin] = str(1 - acts)
        if set(pins) == {pin.name for pin in _pins(cell, "input")}:
            return pins | {outputs[0]: output}
    return {}


def _two_inputs(signs: str, nets: tuple[str, str, str], cell: Group) -> Nets:
    """A gate whose function joins its two inputs by one of ``signs``."""
    inputs, outputs = [pin.name for pin in _pins(cell, "input")], _pins(cell, "output")
    if len(inputs) != 2 or len(outputs) != 1:
        return {}
    terms = re.split(rf" *[{signs}]+ *", _bare(outputs[0].get("function")))
    if sorted(terms) != sorted(inputs):
        return {}
    return dict(zip((*inputs, outputs[0].name), nets, strict=True))
