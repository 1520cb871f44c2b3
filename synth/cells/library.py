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
from esrl.synth.cells.generic import generic_liberty
from esrl.synth.cells.liberty import Group, merged_library, parse_liberty, read_liberty
from esrl.synth.cells.sequential import Placed, clock_gate_cells, latch_cells, testable_gate_cells
from esrl.synth.cells.wires import WireChoice, WireModel, wire_choice

Liberty = Path | str | Sequence[Path | str] | None
SENSES = ("positive_unate", "negative_unate", "non_unate", "clock", "falling_clock")
TABLES = ("cell_rise", "cell_fall", "rise_transition", "fall_transition")
# The load on an output of a module or of the core, in inputs of the smallest inverter.
OUTPUT_LOAD = 4
_SPECIAL = ("is_isolation_cell", "is_level_shifter", "always_on", "pad_cell")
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
    """``loads`` has each input but the clock, and ``edge_loads`` the most that one can weigh when
    it rises and when it falls, if that differs. ``setups`` has the time that an input needs before
    the clock's edge when it rises and when it falls, against the clock's transition and its own.
    """

    name: str
    area: float
    loads: dict[str, float]
    arcs: tuple[Arc, ...]
    setups: dict[str, tuple[Table, Table]]
    edge_loads: dict[str, tuple[float, float]] = field(default_factory=dict)
    is_flip_flop: bool = False
    is_latch: bool = False

    def edge_load(self, pin: str) -> tuple[float, float]:
        return self.edge_loads.get(pin) or (self.loads[pin],) * 2

    def inverts(self, inputs: int) -> bool:
        """Whether it is an inverter (one input), or a NAND or NOR gate (two)."""
        senses = [arc.sense for arc in self.arcs]
        return len(self.loads) == inputs and senses == ["negative_unate"] * inputs


@dataclass(frozen=True)
class CellLibrary:
    """``source`` is all that the files hold, and ``cells`` are those that a netlist may use.

    ``clock_gate`` has the cells of the clock gate, with the net on each pin, and ``test_gate``
    those of one with a test enable. ``latches`` go by the level of the clock that opens them.
    Areas are taken to be in µm², and ``design_area`` chooses the wire load. Loads are in the
    library's unit, which is ``femtofarads`` fF; its unit of time is ``nanoseconds`` ns, but all
    times here are in ns.
    """

    name: str
    cells: dict[str, Cell]
    clock_gate: dict[str, dict[str, str]]
    femtofarads: float
    nanoseconds: float
    max_slew_ns: float
    source: Group = field(repr=False)
    test_gate: dict[str, dict[str, str]] = field(default_factory=dict)
    latches: dict[int, Placed] = field(default_factory=dict)
    design_area: float = np.inf

    @property
    def builds_latch_rams(self) -> bool:
        return bool(self.clock_gate) and self.latches.keys() == {0, 1}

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
    def wire_choice(self) -> WireChoice:
        max_load = self.inverter.arcs[0].max_load
        return wire_choice(self.source, self.unit_load, max_load, self.femtofarads)

    @property
    def wires(self) -> WireModel:
        return self.wire_choice.at(self.design_area)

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
    with blamed(place):
        reader = CellReader(library)
    plain = [group for group in library.each("cell") if _plain(group)]
    for pattern in dont_use:
        if not any(fnmatchcase(group.name, pattern) for group in library.each("cell")):
            raise EsrlError(f"--dont-use {pattern} matches no cell of {place}")
        plain = [group for group in plain if not fnmatchcase(group.name, pattern)]
    allowed = [group for group in plain if group.get("dont_use").lower() != "true"]
    cells, usable = {}, list(filter(_usable, allowed))
    for group in usable:
        with blamed(f"{place}, cell {group.name}"):
            if (cell := reader.cell(group)).arcs:
                cells[cell.name] = cell
    for what, present in (
        ("inverter", any(cell.inverts(1) for cell in cells.values())),
        ("two-input NAND or NOR gate", any(cell.inverts(2) for cell in cells.values())),
        ("rising-edge flip-flop", any(cell.is_flip_flop for cell in cells.values())),
    ):
        if not present:
            left = " that --dont-use leaves" if dont_use else ""
            raise EsrlError(f"{place} has no {what} with an area and delay tables{left}")
    with blamed(place):
        offered = [group for group in allowed if group.name in cells or not _usable(group)]
        gate, latches = clock_gate_cells(offered), latch_cells(offered)
        test_gate = testable_gate_cells(offered, plain) if gate else []
        named = {placed.cell for placed in (*gate, *test_gate)} - cells.keys()
        cells |= {g.name: reader.gate_cell(g) for g in plain if g.name in named}
        for level, latch in latches.items():
            (group,) = (group for group in offered if group.name == latch.cell)
            cells[latch.cell] = reader.latch_cell(group, latch, level)
        default = library.get("default_max_transition", "inf")
        pins = (pin for group in usable for pin in group.each("pin"))
        max_slew = min(float(pin.get("max_transition", default)) for pin in pins)
        result = CellLibrary(
            name=library.name,
            cells=cells,
            clock_gate=dict(gate),
            femtofarads=reader.femtofarads,
            nanoseconds=reader.nanoseconds,
            max_slew_ns=max_slew * reader.nanoseconds if max_slew > 0 else np.inf,
            source=library,
            test_gate=dict(test_gate),
            latches=latches,
        )
        if not (result.fo4_ns > 0 and result.unit_load > 0):
            raise ValueError(f"the inverter {result.inverter.name} has no delay or no load")
        result.wire_load(1)
    return result


@contextmanager
def blamed(place: object) -> Iterator[None]:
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


class CellReader:
    """Reads the cells of a library, with loads in units of ``femtofarads`` or else in its own."""

    def __init__(self, library: Group, femtofarads: float | None = None) -> None:
        time = re.fullmatch(r"(1|10|100) *([pnu]s)", library.get("time_unit", "1ns").lower())
        unit = re.sub(r'[\s"]', "", library.complex.get("capacitive_load_unit", "1,pf").lower())
        load = re.fullmatch(r"(\d+\.?\d*),([pf])f", unit)
        if not time or not load or not float(load[1]):
            raise ValueError("its time_unit or capacitive_load_unit is not understood")
        self.nanoseconds = int(time[1]) * _NANOSECONDS[time[2]]
        self.femtofarads = float(load[1]) * {"p": 1e3, "f": 1}[load[2]]
        self._load_scale = self.femtofarads / (femtofarads or self.femtofarads)
        self.templates = {group.name: group for group in library.each("lu_table_template")}
        self.default_load = library.get("default_input_pin_cap", "0")
        self.default_max_load = library.get("default_max_capacitance", "inf")

    def cell(self, group: Group, falling_edges: bool = False) -> Cell:
        """Only a macro may launch its data at ``falling_edges`` of the clock."""
        loads, edge_loads, arcs, setups = {}, {}, [], {}
        clocked = {"rising_edge": "clock"}
        if falling_edges:
            clocked["falling_edge"] = "falling_clock"
        for pin in group.each("pin"):
            if pin.get("direction") == "input":
                loads[pin.name], edge_loads[pin.name] = self._loads(pin)
            max_load = float(pin.get("max_capacitance", self.default_max_load)) or np.inf
            max_load *= self._load_scale
            if limits := self._setups(pin):
                setups[pin.name] = limits
            for timing in pin.each("timing"):
                kind = timing.get("timing_type", "combinational")
                if kind == "combinational" or kind in clocked:
                    sense = clocked.get(kind) or timing.get("timing_sense")
                    sense = sense if sense in SENSES else "non_unate"
                    tables = tuple(self._table(t) for name in TABLES for t in timing.each(name))
                    if len(tables) == len(TABLES):
                        sources = timing.get("related_pin").split()
                        arcs += [
                            Arc(pin_in, pin.name, sense, tables, max_load) for pin_in in sources
                        ]
        for arc in arcs:
            if arc.sense in clocked.values():
                loads.pop(arc.source, None)
        area = float(group.get("area", "0"))
        numbers = area, *loads.values(), *(load for pair in edge_loads.values() for load in pair)
        if not all(0 <= number < np.inf for number in numbers):
            raise ValueError("an area or a capacitance is negative or not finite")
        timed = tuple(arcs) if area else ()
        return Cell(group.name, area, loads, timed, setups, edge_loads, bool(group.each("ff")))

    def gate_cell(self, group: Group) -> Cell:
        """An integrated clock gate. Its clock is ideal, so it only ends the enables' paths."""
        cell = self.cell(group)
        enables = [p.name for p in group.each("pin") if p.get("clock_gate_clock_pin") != "true"]
        loads = {pin: load for pin, load in cell.loads.items() if pin in enables}
        return replace(cell, loads=loads, arcs=())

    def latch_cell(self, group: Group, latch: Placed, level: int) -> Cell:
        """A latch as half of a flip-flop, which borrows no time.

        One that is open at the low ``level`` of its clock passes its data like a gate. The other
        needs its data by the rising edge, and launches it from there.
        """
        cell, data, output = self.cell(group), latch.pin("D"), latch.pin("Q")
        source = latch.pin("E") if level else data
        arcs = tuple(arc for arc in cell.arcs if (arc.source, arc.target) == (source, output))
        setups = {data: (Table.constant(0),) * 2} if level else {}
        loads = {data: cell.loads[data]}
        return replace(cell, loads=loads, arcs=arcs, setups=setups, is_latch=True)

    def shortest_period(self, clock: Group) -> float:
        """What a macro's clock pin asks for, or 0."""
        timings = (t for t in clock.each("timing") if t.get("timing_type") == "minimum_period")
        periods = [
            n for timing in timings for table in timing.groups for n in table.numbers("values")
        ]
        return max([float(clock.get("min_period", "0")), *periods]) * self.nanoseconds

    def _loads(self, pin: Group) -> tuple[float, tuple[float, float]]:
        """The usual load, and the top of its range on each edge."""
        stated = [
            float(pin.get(key)) for key in ("rise_capacitance", "fall_capacitance") if pin.get(key)
        ]
        usual = float(pin.get("capacitance") or max(stated, default=self.default_load))
        rise, fall = (
            max(pin.numbers(f"{key}_range") or [float(pin.get(key) or usual)]) * self._load_scale
            for key in ("rise_capacitance", "fall_capacitance")
        )
        return usual * self._load_scale, (rise, fall)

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
        second = second * (self.nanoseconds if "constraint" in group.kind else self._load_scale)
        return Table(first * self.nanoseconds, second, values)
