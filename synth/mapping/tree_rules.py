"""What `Trees` needs to know of a library, as plain data in its units."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from esrl.synth.cells.library import OUTPUT_LOAD, Arc, Cell, CellLibrary

# The share of the library's longest transition that a net may take, after an input of half of it.
_SLEW_SHARE = 0.7


def tree_rules(library: CellLibrary, boxes: Iterable[Cell]) -> dict[str, Any]:
    """``boxes`` are the modules that get no trees inside: macros and the clock gate."""
    unit, wires = library.unit_load, library.wires
    cells = {
        cell.name: {
            "loads": {pin: load / unit for pin, load in cell.loads.items()},
            "drivers": {
                pin: _driver([arc for arc in cell.arcs if arc.target == pin], library)
                for pin in sorted({arc.target for arc in cell.arcs})
            },
        }
        for cell in (*library.cells.values(), *boxes)
    }
    return {
        "cells": cells,
        "repeaters": _repeaters(library),
        "wire": (wires.load(np.arange(int(wires.sinks[-1]) + 1)) / unit).tolist(),
        "wire_slope": wires.slope * wires.capacitance / unit,
        "input_driver": _driver(library.inverter.arcs, library),
        "output_load": OUTPUT_LOAD,
    }


def _delay(arc: Arc, load: float, library: CellLibrary) -> float:
    """The mean of rise and fall."""
    times = (table.at(library.slew_ns, load * library.unit_load) for table in arc.tables[:2])
    return sum(times) / 2 / library.fo4_ns


def _driver(arcs: Iterable[Arc], library: CellLibrary) -> list[float]:
    """The resistance of an output, and the load that keeps it within the library's limits."""
    unit, longest, resistance, limit = library.unit_load, library.max_slew_ns, 1e-6, 1e6
    for arc in arcs:
        resistance = max(resistance, (_delay(arc, 32, library) - _delay(arc, 4, library)) / 28)
        limit = min(limit, arc.max_load / unit)
        if longest == np.inf:
            continue
        for table in arc.tables[2:]:
            light, heavy = (table.at(longest / 2, load * unit) for load in (4, limit))
            if heavy > _SLEW_SHARE * longest > light:
                limit = 4 + (limit - 4) * (_SLEW_SHARE * longest - light) / (heavy - light)
    return [resistance, limit]


def _repeaters(library: CellLibrary) -> list[dict[str, Any]]:
    """Buffers and pairs of inverters, but for those that another beats in every way."""
    gates = (cell for cell in library.cells.values() if not cell.is_latch)
    single = [cell for cell in gates if len(cell.loads) == len(cell.arcs) == 1]
    inverters = [cell for cell in single if cell.inverts(1)]
    chains = [[cell] for cell in single if cell.arcs[0].sense == "positive_unate"]
    chains += [[a, b] for a in inverters for b in inverters if a.area <= b.area]
    unit, wire = library.unit_load, float(library.wire_load(1))
    repeaters: list[dict[str, Any]] = []
    for chain in chains:
        arcs = [cell.arcs[0] for cell in chain]
        loads = [sum(cell.loads.values()) for cell in chain]
        driver = _driver(arcs[-1:], library)
        delay = _delay(arcs[-1], 4, library) - 4 * driver[0]
        delay += sum(_delay(arc, (loads[1] + wire) / unit, library) for arc in arcs[:-1])
        repeaters.append(
            {
                "stages": [[c.name, a.source, a.target] for c, a in zip(chain, arcs, strict=True)],
                "area": sum(cell.area for cell in chain) / library.gate_area,
                "load": loads[0] / unit,
                "delay": delay,
                "driver": driver,
            }
        )
    costs = np.array([[r["area"], r["load"], r["delay"], r["driver"][0]] for r in repeaters])
    beaten = [((costs <= own).all(axis=1) & (costs < own).any(axis=1)).any() for own in costs]
    return [repeater for repeater, out in zip(repeaters, beaten, strict=True) if not out]
