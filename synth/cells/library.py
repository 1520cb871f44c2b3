"""A standard-cell library: the area, loads and delay tables of the cells that mapping may use."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esrl.model.support.errors import EsrlError
from esrl.synth.cells.clock_gates import clock_gate_cells
from esrl.synth.cells.generic import generic_liberty
from esrl.synth.cells.liberty import Group, merged_library, parse_liberty, read_liberty
from esrl.synth.cells.wires import WireModel, wire_model

Liberty = Path | str | Sequence[Path | str] | None
SENSES = ("positive_unate", "negative_unate", "non_unate", "clock")
TABLES = ("cell_rise", "cell_fall", "rise_transition", "fall_transition")
# The load on an output of a module or of the core, in inputs of the smallest inverter.
OUTPUT_LOAD = 4
_SPECIAL = ("dont_use", "is_isolation_cell", "is_level_shifter", "always_on", "pad_cell")
# Power-gating, probe and delay cells, which libraries often fail to mark as special.
_SPECIAL_NAME = re.compile(r"lpflow|probe|dly|delay", re.I)
_NANOSECONDS = {"ps": 1e-3, "ns": 1.0, "us": 1e3}


@dataclass(frozen=True)
class Table:
    """Nanoseconds against input transition and load, linear between and beyond its points."""

    slews: NDArray[np.float64]
    loads: NDArray[np.float64]
    values: NDArray[np.float64]

    @classmethod
    def constant(cls, value: float) -> "Table":
        return cls(np.arange(2.0), np.arange(2.0), np.full((2, 2), value))

    def at(self, slew: float, load: float) -> float:
        def along(axis: NDArray[np.float64], values: NDArray[np.float64], x: float) -> NDArray:
            i = int(np.clip(np.searchsorted(axis, x) - 1, 0, len(axis) - 2))
            return values[i] + (values[i + 1] - values[i]) * (x - axis[i]) / (axis[i + 1] - axis[i])

        return float(along(self.loads, along(self.slews, self.values, slew), load))


@dataclass(frozen=True, eq=False)
class Arc:
    """A delay from pin to pin. ``tables``: rising and falling delay, then the two transitions."""

    source: str
    target: str
    sense: str
    tables: tuple[Table, ...]
    max_load: float = np.inf


@dataclass(frozen=True)
class Cell:
    """``loads`` has each input but the clock. ``setups`` has the time that an input needs before
    the clock's edge when it rises and when it falls, against the clock's transition and its own.
    """

    name: str
    area: float
    loads: dict[str, float]
    arcs: tuple[Arc, ...]
    setups: dict[str, tuple[Table, Table]]

    @property
    def is_flip_flop(self) -> bool:
        return bool(self.setups and self.arcs)

    def inverts(self, inputs: int) -> bool:
        """Whether it is an inverter (one input), or a NAND or NOR gate (two)."""
        senses = [arc.sense for arc in self.arcs]
        return len(self.loads) == inputs and senses == ["negative_unate"] * inputs


@dataclass(frozen=True)
class CellLibrary:
    """``source`` is all that the files hold, and ``cells`` are those that a netlist may use.

    ``clock_gate`` has the cells of the clock gate, with the net on each pin. Areas are taken to be
    in µm². Loads are in the library's unit, which is ``femtofarads`` fF; its unit of time is
    ``nanoseconds`` ns, but all times here are in ns.
    """

    name: str
    cells: dict[str, Cell]
    clock_gate: dict[str, dict[str, str]]
    femtofarads: float
    nanoseconds: float
    max_slew_ns: float
    source: Group = field(repr=False)

    def only(self, cells: Collection[str]) -> str:
        """The library as one Liberty file with just these cells, and without power tables."""
        groups = [g for g in self.source.groups if g.kind != "cell" or g.name in cells]
        return "\n".join(replace(self.source, name="cells", groups=groups).lines()) + "\n"

    @cached_property
    def text(self) -> str:
        """What Yosys maps to."""
        return self.only(self.cells)

    @cached_property
    def flip_flop(self) -> Cell:
        return min(
            (cell for cell in self.cells.values() if cell.is_flip_flop), key=lambda c: c.area
        )

    @cached_property
    def wires(self) -> WireModel:
        return wire_model(self.source, self.unit_load, self.femtofarads)

    def _smallest(self, inputs: int) -> Cell:
        gates = (cell for cell in self.cells.values() if cell.inverts(inputs))
        return min(gates, key=lambda cell: (cell.area, sum(cell.loads.values())))

    @cached_property
    def inverter(self) -> Cell:
        return self._smallest(1)

    @property
    def unit_load(self) -> float:
        """The input of the smallest inverter."""
        return sum(self.inverter.loads.values())

    @cached_property
    def gate(self) -> Cell:
        return self._smallest(2)

    def wire_load(self, sinks: ArrayLike) -> NDArray[np.float64]:
        """The wire of each net that has so many sinks."""
        return self.wires.load(sinks)

    @cached_property
    def gate_area(self) -> float:
        """One gate equivalent: the smallest two-input NAND or NOR."""
        return self.gate.area

    @cached_property
    def _inverter_chain(self) -> tuple[float, float]:
        rise, fall, rising, falling = self.inverter.arcs[0].tables
        load, up, down = 4 * self.unit_load, 0.0, 0.0
        for _ in range(20):
            up, down = rising.at(down, load), falling.at(up, load)
        return (rise.at(down, load) + fall.at(up, load)) / 2, (up + down) / 2

    @property
    def fo4_ns(self) -> float:
        """The delay of each inverter in a chain where each drives four of its kind."""
        return self._inverter_chain[0]

    @property
    def slew_ns(self) -> float:
        """The transition time in that chain, which clocks and ports are taken to have."""
        return self._inverter_chain[1]


def liberty_files(liberty: Liberty) -> list[Path]:
    """None, one path or several, as a list."""
    paths = [liberty] if isinstance(liberty, Path | str) else liberty or ()
    return list(dict.fromkeys(map(Path, paths)))


def load_library(liberty: Liberty = None, dont_use: Sequence[str] = ()) -> CellLibrary:
    """The cells of some Liberty files, or the generic ones, but for those that match a pattern."""
    parts: dict[object, Group] = {path: read_liberty(path) for path in liberty_files(liberty)}
    parts = parts or {"generic": parse_liberty(generic_liberty(), "generic")}
    return cell_library(merged_library(parts), ", ".join(map(str, parts)), dont_use)


def cell_library(library: Group, place: object, dont_use: Sequence[str] = ()) -> CellLibrary:
    """The usable cells of a parsed Liberty file."""
    unit = re.fullmatch(r"(1|10|100) *([pnu]s)", library.get("time_unit", "1ns").lower())
    load = re.fullmatch(
        r"(1[0.]*),([pf])f",
        re.sub(r'[\s"]', "", library.complex.get("capacitive_load_unit", "1,pf").lower()),
    )
    if not unit or not load:
        raise EsrlError(f"{place} has a time_unit or capacitive_load_unit that is not understood")
    reader = _CellReader(library, int(unit[1]) * _NANOSECONDS[unit[2]])
    allowed = [group for group in library.each("cell") if _plain(group)]
    for pattern in dont_use:
        if not any(fnmatchcase(group.name, pattern) for group in library.each("cell")):
            raise EsrlError(f"--dont-use {pattern} matches no cell of {place}")
        allowed = [group for group in allowed if not fnmatchcase(group.name, pattern)]
    cells, usable = {}, list(filter(_usable, allowed))
    for group in usable:
        with _blamed(f"{place}, cell {group.name}"):
            if (cell := reader.cell(group)).arcs:
                cells[cell.name] = cell
    for what, present in (
        ("inverter", any(cell.inverts(1) for cell in cells.values())),
        ("two-input NAND or NOR gate", any(cell.inverts(2) for cell in cells.values())),
        ("rising-edge flip-flop", any(cell.is_flip_flop for cell in cells.values())),
    ):
        if not present:
            left = " that --dont-use leaves" * bool(dont_use)
            raise EsrlError(f"{place} has no {what} with an area and delay tables{left}")
    with _blamed(place):
        gate = clock_gate_cells([g for g in allowed if g.name in cells or not _usable(g)])
        cells |= {group.name: reader.enable_cell(group, pins) for group, pins in gate[:1]}
        default = library.get("default_max_transition", "inf")
        pins = (pin for group in usable for pin in group.each("pin"))
        max_slew = min(float(pin.get("max_transition", default)) for pin in pins)
        result = CellLibrary(
            name=library.name,
            cells=cells,
            clock_gate={group.name: pins for group, pins in gate},
            femtofarads=float(load[1]) * {"p": 1e3, "f": 1}[load[2]],
            nanoseconds=reader.nanoseconds,
            max_slew_ns=max_slew * reader.nanoseconds if max_slew > 0 else np.inf,
            source=library,
        )
        if not (result.fo4_ns > 0 and result.unit_load > 0):
            raise ValueError(f"the inverter {result.inverter.name} has no delay or no load")
        result.wire_load(1)
    return result


@contextmanager
def _blamed(place: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise EsrlError(f"{place}: {error}") from None


def _plain(cell: Group) -> bool:
    """Not meant for a special use. Names go into scripts and netlists, so they must be plain."""
    return (
        all(re.fullmatch(r"\w+", group.name, re.A) for group in (cell, *cell.each("pin")))
        and not _SPECIAL_NAME.search(cell.name)
        and not any(cell.get(flag).lower() == "true" for flag in _SPECIAL)
    )


def _usable(cell: Group) -> bool:
    """Gates and rising-edge flip-flops."""
    pins = cell.each("pin")
    types = {timing.get("timing_type") for pin in pins for timing in pin.each("timing")}
    return bool(
        not any(cell.each(kind) for kind in ("latch", "statetable", "bus", "bundle", "ff_bank"))
        and not any(pin.get("three_state") for pin in pins)
        and (
            {"rising_edge", "setup_rising"} <= types
            if cell.each("ff")
            else [bool(p.get("function")) for p in pins if p.get("direction") == "output"] == [True]
        )
    )


class _CellReader:
    def __init__(self, library: Group, nanoseconds: float) -> None:
        self.templates = {group.name: group for group in library.each("lu_table_template")}
        self.nanoseconds = nanoseconds
        self.default_load = library.get("default_input_pin_cap", "0")
        self.default_max_load = library.get("default_max_capacitance", "inf")

    def cell(self, group: Group) -> Cell:
        loads, arcs, setups = {}, [], {}
        for pin in group.each("pin"):
            if pin.get("direction") == "input":
                loads[pin.name] = float(pin.get("capacitance", self.default_load))
            max_load = float(pin.get("max_capacitance", self.default_max_load)) or np.inf
            if limits := self._setups(pin):
                setups[pin.name] = limits
            for timing in pin.each("timing"):
                kind = timing.get("timing_type", "combinational")
                if kind in ("combinational", "rising_edge"):
                    sense = "clock" if kind == "rising_edge" else timing.get("timing_sense")
                    sense = sense if sense in SENSES else "non_unate"
                    tables = tuple(self._table(t) for name in TABLES for t in timing.each(name))
                    if len(tables) == len(TABLES):
                        sources = timing.get("related_pin").split()
                        arcs += [
                            Arc(pin_in, pin.name, sense, tables, max_load) for pin_in in sources
                        ]
        for arc in arcs:
            if arc.sense == "clock":
                loads.pop(arc.source, None)
        area = float(group.get("area", "0"))
        if not all(0 <= value < np.inf for value in (area, *loads.values())):
            raise ValueError("an area or a capacitance is negative or not finite")
        return Cell(group.name, area, loads, tuple(arcs) if area else (), setups)

    def enable_cell(self, group: Group, nets: dict[str, str]) -> Cell:
        """The cell that takes a clock gate's enable, as the end of a path.

        An enable must pass a latch, and reach the AND gate, before the clock's edge.
        """
        cell = self.cell(group)
        (pin,) = (pin for pin, net in nets.items() if net == "enable")
        setups = cell.setups.get(pin, (Table.constant(0),) * 2)
        for arc in cell.arcs:
            if arc.source == pin:
                rise, fall = (
                    Table(np.arange(2.0), t.slews, np.tile(t.values[:, 1], (2, 1)))
                    for t in arc.tables[:2]
                )
                setups = rise, fall
        return Cell(cell.name, cell.area, {pin: cell.loads[pin]}, (), {pin: setups})

    def _setups(self, pin: Group) -> tuple[Table, Table] | None:
        """The longest of each edge, where a library has several for different states."""
        timings = [t for t in pin.each("timing") if t.get("timing_type") == "setup_rising"]
        rise, fall = (
            [self._table(table) for timing in timings for table in timing.each(kind)]
            for kind in ("rise_constraint", "fall_constraint")
        )
        if not rise + fall:
            return None
        longest = partial(max, key=lambda table: table.values[0, 0])
        return longest(rise or fall), longest(fall or rise)

    def _table(self, group: Group) -> Table:
        template = self.templates.get(group.name, group)
        axes = [group.numbers(f"index_{n}") or template.numbers(f"index_{n}") for n in (1, 2)]
        shape = [max(len(axis), 1) for axis in axes]
        values = np.array(group.numbers("values")) * self.nanoseconds
        if values.size != shape[0] * shape[1] or not np.isfinite(values).all():
            raise ValueError(f"{group.kind} does not hold {shape[0]} x {shape[1]} numbers")
        if not all((np.diff(axis) > 0).all() for axis in axes):
            raise ValueError(f"an index of {group.kind} does not rise")
        # An axis of one point becomes two of equal values.
        values = np.broadcast_to(values.reshape(shape), [max(size, 2) for size in shape])
        first, second = (np.array(axis if len(axis) > 1 else [0.0, 1.0]) for axis in axes)
        if re.search("capacitance|constrained", template.get("variable_1")):
            first, second, values = second, first, values.T
        if "constraint" in group.kind:
            second = second * self.nanoseconds
        return Table(first * self.nanoseconds, second, values)
