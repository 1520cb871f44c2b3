"""The energy of memory macros: from a maker's own tables, or else from a model.

The model is fitted to the tables of IHP's 130 nm SRAMs. An access charges bit lines and word lines,
whose length follows the pitch of the process. So its energy is scaled by the square root of a
gate's area, and by the square of the supply voltage.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from esrl.hw.memories.macro import MacroPort
from esrl.synth.cells.liberty import Group
from esrl.synth.cells.library import CellReader, blamed
from esrl.synth.memories.generic import side_by_side
from esrl.synth.memories.macro import TimedMacro
from esrl.synth.memories.reading import whole_pins
from esrl.synth.power.cells import PowerLibrary, unit_of
from esrl.synth.power.expressions import evaluate
from esrl.synth.power.tables import Tables

IHP_GATE_UM2, IHP_VOLTS = 7.2576, 1.2
# pJ for each bit of the width: a constant, and a part that grows with the root of the depth.
READ_PJ, WRITE_PJ = (0.31, 0.036), (0.38, 0.045)


@dataclass(frozen=True)
class MacroPower:
    """Joules of a clock cycle that is idle, what a ``read`` and a ``write`` add to that, and of a
    transition of one bit of each of some ``pins``. The clock tree serves so many ``clock_pins``."""

    read: float
    write: float
    leakage_watts: float
    clock_pins: int
    idle: float = 0.0
    pins: dict[str, float] = field(default_factory=dict)


def macro_power(macro: TimedMacro, library: PowerLibrary) -> MacroPower:
    if macro.source:
        with blamed(f"the macro {macro.name}"):
            return _from_tables(macro, macro.source, library)
    timing = library.timing
    read, write = access_joules(macro.depth, macro.width, timing.gate_area, library.volts)
    gate_watts = library[timing.gate.name].leakage_watts.mean()
    gates = macro.cell.area / timing.gate_area
    return MacroPower(read, write, gates * gate_watts, side_by_side(macro.width))


def _from_tables(macro: TimedMacro, source: Group, library: PowerLibrary) -> MacroPower:
    (cell,), reader = source.each("cell"), CellReader(source)
    joules = reader.femtofarads * 1e-15 * unit_of(source, "voltage_unit", "v", "1V") ** 2
    slew = np.array([library.timing.slew_ns / reader.nanoseconds])
    templates = {group.name: group for group in source.groups if group.kind.endswith("_template")}
    pins = {pin.name: pin for pin in whole_pins(cell)}

    def rise_and_fall(pin: str, levels: dict[str, int]) -> float:
        """The mean of the tables that may hold at some levels of pins; supplies add up."""
        by_supply: dict[str, list[float]] = {}
        for group in pins[pin].each("internal_power"):
            if _may_hold(group.get("when"), levels):
                kinds = "rise_power", "fall_power", "power", "power"
                tables = [Tables.read(t, templates) for kind in kinds for t in group.each(kind)]
                energy = sum(table.at(slew, 0 * slew).item() for table in tables)
                by_supply.setdefault(group.get("related_pg_pin"), []).append(energy * joules)
        return sum(sum(found) / len(found) for found in by_supply.values())

    def cycle(port: MacroPort, **access: bool) -> float:
        return rise_and_fall(port.clock, macro.tied | macro.test_pins | port.levels(**access))

    assert macro.writer
    if not (read := cycle(macro.reader, reading=True)):
        raise ValueError(f"its clock {macro.reader.clock} has no internal_power for a read")
    ports = dict.fromkeys((macro.reader, macro.writer))
    others = {pin for port in ports for pin in port.pins.values()} - {p.clock for p in ports}
    stated = [group.get("value", "0") for group in cell.each("leakage_power")]
    leakage = float(cell.get("cell_leakage_power") or max(stated, key=float, default="0"))
    return MacroPower(
        read=read - cycle(macro.reader),
        write=cycle(macro.writer, writing=True) - cycle(macro.writer),
        leakage_watts=leakage * unit_of(source, "leakage_power_unit", "w", "1nW"),
        clock_pins=len(ports),
        idle=sum(map(cycle, ports)),
        pins={pin: rise_and_fall(pin, {}) / 2 for pin in others},
    )


def _may_hold(condition: str, levels: dict[str, int]) -> bool:
    """With the pins that have no given level all low, or all high."""
    plain = re.sub(r"\[[\d:]*\]", "", condition)
    known = {name: np.array([False, True]) for name in re.findall(r"\w+", plain)}
    known |= {pin: np.full(2, bool(level)) for pin, level in {"0": 0, "1": 1, **levels}.items()}
    return not plain or bool(evaluate(plain, known).any())


def scale(gate_um2: float, volts: float) -> float:
    """The energy of an access in a process, over that in IHP's."""
    return math.sqrt(gate_um2 / IHP_GATE_UM2) * (volts / IHP_VOLTS) ** 2


def access_joules(depth: int, width: int, gate_um2: float, volts: float) -> list[float]:
    """One read and one write. A ROM is read at the cost of a RAM."""
    bit = (fixed + growing * math.sqrt(depth) for fixed, growing in (READ_PJ, WRITE_PJ))
    return [pj * 1e-12 * width * scale(gate_um2, volts) for pj in bit]
