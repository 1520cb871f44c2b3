"""What each cell of a library computes, and the energy that the library's tables give for it."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from esrl.model.support.errors import EsrlError
from esrl.synth.cells.liberty import Group
from esrl.synth.cells.library import CellLibrary
from esrl.synth.cells.sequential import acting_level
from esrl.synth.power.expressions import Truth, evaluate, sensitive, variables
from esrl.synth.power.tables import Floats, Tables

STATE, NEXT_STATE = "$state", "$next"
_MAX_INPUTS = 12
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


@dataclass(frozen=True)
class Transition:
    """The internal energy of a change of pin ``target`` that pin ``source`` causes.

    Each table in ``energies`` has a column of ``conditions``, with its weight in each state.
    ``possible`` marks the states that have a table. An input is its own source.
    """

    source: int
    target: int
    energies: Tables
    conditions: Floats
    possible: Truth


@dataclass(frozen=True)
class PowerCell:
    """``pins`` start with the variables, whose values make up a state: the inputs, and a
    flip-flop's `STATE`. Each further pin has its function in ``functions``.

    ``slews`` has the transition time of each (source, target) pair of pins.
    """

    name: str
    pins: tuple[str, ...]
    loads: dict[int, float]
    functions: dict[int, Truth]
    slews: dict[tuple[int, int], Tables]
    transitions: tuple[Transition, ...]
    leakage_watts: Floats

    @property
    def variables(self) -> int:
        return len(self.pins) - len(self.functions)


def unit_of(library: Group, key: str, symbol: str, default: str) -> float:
    """One of a library's units, in seconds, watts or volts."""
    text = library.get(key, default)
    if not (match := re.fullmatch(rf"(10*) *([munpf]?){symbol}", text.lower())):
        raise EsrlError(f"the {key} of the library {library.name} is not understood")
    return int(match[1]) * _PREFIXES[match[2]]


class PowerLibrary:
    """The cells of ``timing``, read when first asked for. Tables stay in the library's units:
    ``slew`` is the transition of clocks and ports, and an energy of 1 is ``joules``."""

    def __init__(self, timing: CellLibrary) -> None:
        self.timing, source = timing, timing.source
        self._groups = {group.name: group for group in source.each("cell")}
        self._templates = {g.name: g for g in source.groups if g.kind.endswith("_template")}
        self._cells: dict[str, PowerCell] = {}
        self.slew = timing.slew_ns * 1e-9 / unit_of(source, "time_unit", "s", "1ns")
        self._watts = unit_of(source, "leakage_power_unit", "w", "1nW")
        volt = unit_of(source, "voltage_unit", "v", "1V")
        self.joules = timing.femtofarads * 1e-15 * volt**2
        corner = source.get("default_operating_conditions")
        stated = [g.get("voltage") for g in source.each("operating_conditions") if g.name == corner]
        voltage = "".join(stated[:1]) or source.get("nom_voltage")
        if not re.fullmatch(r"\d+\.?\d*|\.\d+", voltage) or not float(voltage):
            raise EsrlError(f"the library {timing.name} has no nom_voltage, which power needs")
        self.volts = float(voltage) * volt
        if not self[timing.inverter.name].transitions:
            raise EsrlError(
                f"the library {timing.name} has no internal_power tables for "
                f"{timing.inverter.name}, so it cannot give power"
            )

    @property
    def joules_per_load(self) -> float:
        """½ C V² for one transition of one unit of load."""
        return self.timing.femtofarads * 1e-15 * self.volts**2 / 2

    def __contains__(self, name: str) -> bool:
        return name in self._groups

    def __getitem__(self, name: str) -> PowerCell:
        if name not in self._cells:
            try:
                self._cells[name] = self._read(self._groups[name])
            except ValueError as error:
                raise EsrlError(f"the library {self.timing.name}, cell {name}: {error}") from None
        return self._cells[name]

    def _read(self, cell: Group) -> PowerCell:
        inputs, outputs = (
            [pin for pin in cell.each("pin") if pin.get("direction") == direction]
            for direction in ("input", "output")
        )
        free, made = [pin.name for pin in inputs], [pin.name for pin in outputs]
        if any(map(_takes_at_rising_edge, cell.groups)):
            free.append(STATE)
            made.append(NEXT_STATE)
        known, names = _values(cell, free), (*free, *made)
        default = self.timing.source.get("default_input_pin_cap", "0")
        return PowerCell(
            name=cell.name,
            pins=names,
            loads={n: float(pin.get("capacitance", default)) for n, pin in enumerate(inputs)},
            functions={n: known[name] for n, name in enumerate(names) if name not in free},
            slews={
                (names.index(source), names.index(pin.name)): tables
                for pin in outputs
                for source, tables in self._slews(pin).items()
                if source in names
            },
            transitions=tuple(
                transition
                for pin in inputs + outputs
                for transition in self._transitions(pin, names, outputs, known)
            ),
            leakage_watts=self._leakage(cell, known) * self._watts,
        )

    def _tables(self, group: Group, *kinds: str) -> list[Tables]:
        return [Tables.read(table, self._templates) for kind in kinds for table in group.each(kind)]

    def _slews(self, pin: Group) -> dict[str, Tables]:
        """For each source, the mean of the slowest rise and the slowest fall."""
        found = defaultdict[str, list[Tables]](list)
        for timing in pin.each("timing"):
            tables = self._tables(timing, "rise_transition", "fall_transition")
            if len(tables) == 2:
                for source in timing.get("related_pin").split():
                    found[source] += tables
        result = {}
        for source, tables in found.items():
            stack = Tables.stack(tables)
            slowest = stack.values.reshape(*stack.values.shape[:2], -1, 2).max(axis=2)
            result[source] = replace(stack, values=slowest.mean(axis=2, keepdims=True))
        return result

    def _transitions(
        self, pin: Group, names: tuple[str, ...], outputs: list[Group], known: dict[str, Truth]
    ) -> list[Transition]:
        by_source = defaultdict(list)
        for group in pin.each("internal_power"):
            related = group.get("related_pin").split() if pin in outputs else []
            for source in related or [pin.name]:
                if source in names and self._tables(group, "rise_power", "fall_power", "power"):
                    by_source[source].append(group)
        result = []
        for source, groups in by_source.items():
            # An output's tables hold where the source can change it, and an input's where not.
            scope, number = known["1"], names.index(source)
            if STATE not in names and (pin not in outputs or source != pin.name):
                watched = [pin] if pin in outputs else outputs
                changes = np.any([sensitive(known[o.name], number) for o in watched], axis=0)
                scope = changes if pin in outputs else ~changes
            # A latch's clock changes no output in the model of `_values`, and yet has tables.
            conditions = (
                _conditions(groups, known) * (scope if scope.any() else known["1"])[:, None]
            )
            energies = Tables.stack([self._mean_energy(group) for group in groups])
            target = names.index(pin.name)
            result.append(Transition(number, target, energies, conditions, conditions.sum(1) > 0))
        return result

    def _mean_energy(self, group: Group) -> Tables:
        """Half of all transitions rise."""
        stack = Tables.stack(self._tables(group, "rise_power", "fall_power", "power", "power"))
        return replace(stack, values=stack.values.sum(axis=2, keepdims=True) / 2)

    def _leakage(self, cell: Group, known: dict[str, Truth]) -> Floats:
        groups = cell.each("leakage_power")
        default = self.timing.source.get("default_cell_leakage_power", "0")
        conditions = _conditions(groups, known)
        stated = conditions @ np.array([float(group.get("value", "0")) for group in groups])
        plain = float(cell.get("cell_leakage_power", default))
        if not np.isfinite([*stated, plain]).all():
            raise ValueError("a leakage power is not finite")
        return np.where(conditions.any(axis=1), stated, plain)


def _takes_at_rising_edge(store: Group) -> bool:
    opens = acting_level(store.get("enable")) if store.kind == "latch" else None
    return store.kind == "ff" or bool(opens and opens[1])


def _values(cell: Group, free: list[str]) -> dict[str, Truth]:
    """The value of every pin and inner node in each state.

    A clock has the value 1 in a cycle in which it pulses. A latch that is open while its clock is
    low passes its settled data to the coming pulse, so it counts as transparent. One that the
    pulse opens takes that data as a flip-flop does.
    """
    if len(free) > _MAX_INPUTS:
        raise ValueError(f"it has more than {_MAX_INPUTS} inputs")
    always = np.ones(1 << len(free), bool)
    known = {"0": ~always, "1": always, **dict(zip(free, variables(len(free)), strict=True))}

    def marked(*flags: str) -> Truth:
        pins = (p for p in cell.each("pin") if any(p.get(flag) == "true" for flag in flags))
        return np.any([known["0"], *(known[pin.name] for pin in pins)], axis=0)

    enabled = marked("clock_gate_enable_pin", "clock_gate_test_pin")
    known |= {pin.name: enabled for pin in cell.each("pin") if pin.get("direction") == "internal"}
    for store in cell.each("ff") + cell.each("latch"):
        keys = ("clocked_on", "next_state") if store.kind == "ff" else ("enable", "data_in")
        held = known[STATE] if _takes_at_rising_edge(store) else evaluate(store.get(keys[1]), known)
        known |= zip(re.findall(r"\w+", store.name), (held, ~held), strict=False)
        if _takes_at_rising_edge(store):
            clocked, taken = (evaluate(store.get(key), known) for key in keys)
            known[NEXT_STATE] = np.where(clocked, taken, held)
    for pin in cell.each("pin"):
        if pin.get("clock_gate_out_pin") == "true":
            known[pin.name] = marked("clock_gate_clock_pin") & enabled
        elif pin.get("direction") == "output":
            known[pin.name] = evaluate(pin.get("function"), known)
    return known


def _conditions(groups: list[Group], known: dict[str, Truth]) -> Floats:
    """The weight of each group in each state.

    Supply pins add up. For one of them, groups whose ``when`` holds share a state, and groups
    with no ``when`` take the states that are left.
    """
    weights = np.zeros((len(known["1"]), len(groups)))
    supplies = np.array([group.get("related_pg_pin") for group in groups])
    plain = np.array([not group.get("when") for group in groups])
    for number in np.flatnonzero(plain == 0):
        weights[:, number] = evaluate(groups[number].get("when"), known)
    for supply in set(supplies):
        own = supplies == supply
        weights[:, own & plain] = ~weights[:, own].any(axis=1, keepdims=True)
        weights[:, own] /= np.maximum(weights[:, own].sum(axis=1, keepdims=True), 1)
    return weights
