"""Wire loads: the capacitance and delay of a net that has not been routed, from its sinks."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esrl.synth.cells.liberty import Group

# Where a library has no model: the wire to each sink, in inputs of the smallest inverter.
WIRE_LOAD = 0.5
OWN_MODEL = "esrl_wires"


@dataclass(frozen=True)
class WireModel:
    """A net with ``sinks[n]`` sinks is ``lengths[n]`` long, and each further sink adds ``slope``.

    For a unit of length, ``capacitance`` is in the library's unit and ``resistance`` in ns for each
    such unit. ``tree`` is Liberty's ``tree_type``.
    """

    name: str
    sinks: tuple[float, ...]
    lengths: tuple[float, ...]
    slope: float
    capacitance: float
    resistance: float = 0.0
    tree: str = "balanced_tree"

    def _length(self, sinks: ArrayLike) -> NDArray[np.float64]:
        beyond = np.maximum(np.subtract(sinks, self.sinks[-1]), 0)
        return np.interp(np.asarray(sinks), self.sinks, self.lengths) + self.slope * beyond

    def load(self, sinks: ArrayLike) -> NDArray[np.float64]:
        return self.capacitance * self._length(sinks)

    def delay(self, sinks: NDArray, load: NDArray) -> NDArray[np.float64]:
        """Elmore's delay to each sink, in ns. ``load`` is the whole net's."""
        shares = {"best_case_tree": np.inf, "worst_case_tree": 1}.get(self.tree)
        return self.resistance * self._length(sinks) * load / (shares or np.maximum(sinks, 1) ** 2)


def whole_wires(net: NDArray, pieces: NDArray, count: int) -> NDArray[np.float32]:
    """The capacitance and resistance of placed nets, from those of their ``pieces`` in modules.

    The highest piece has the resistance to the farthest sink of all.
    """
    wires = np.zeros((count, 2), np.float32)
    wires[:, 0] = np.bincount(net, pieces[:, 0], count)
    np.maximum.at(wires[:, 1], net, pieces[:, 1])
    return wires


def own_wires(netlist: Mapping[str, Any], count: int) -> NDArray[np.float32]:
    """The pieces in one module, by net."""
    pieces = np.zeros((count, 2), np.float32)
    if wires := netlist.get("wires"):
        pieces[list(wires)] = list(wires.values())
    return pieces


def placed_delay(wires: NDArray, load: NDArray) -> NDArray[np.float64]:
    """Elmore's delay to the farthest sink, in ns. ``load`` is the whole net's."""
    return wires[:, 1] * (load - wires[:, 0] / 2)


@dataclass(frozen=True)
class WireChoice:
    """``models[n]`` is for designs of up to ``areas[n]``, and the last also for all larger ones.

    ``passed_over`` names a selection of the library that is of no use.
    """

    areas: tuple[float, ...]
    models: tuple[WireModel, ...]
    passed_over: str = ""

    def at(self, area: float) -> WireModel:
        return self.models[bisect_left(self.areas[:-1], area)]


def wire_choice(
    library: Group, unit_load: float, max_load: float, femtofarads: float
) -> WireChoice:
    """The library's selection by area, or else its ``default_wire_load``, or else our own model.

    A selection yields to the default where its wire to a single sink can be more than
    ``max_load``, which is what the smallest inverter may drive.
    """
    default, chosen = library.get("default_wire_load"), library.get("default_wire_load_selection")
    if chosen:
        selection = _selection(library, chosen, femtofarads)
        if not default or all(model.load(1) <= max_load for model in selection.models):
            return selection
    if default:
        model = _wire_model(library, "default_wire_load", default, femtofarads)
    else:
        model = WireModel(OWN_MODEL, (0, 1), (0, 1), 1, WIRE_LOAD * unit_load)
    return WireChoice((np.inf,), (model,), chosen)


def _selection(library: Group, name: str, femtofarads: float) -> WireChoice:
    groups = [group for group in library.each("wire_load_selection") if group.name == name]
    rows = [re.findall(r'[^\s,"]+', row) for g in groups for row in g.every("wire_load_from_area")]
    if not rows or any(len(row) != 3 for row in rows):
        raise ValueError(
            f"default_wire_load_selection names {name}, but no such wire_load_selection has rows "
            "of two areas and a name"
        )
    areas, names = zip(*sorted((float(most), model) for _, most, model in rows), strict=True)
    return WireChoice(areas, tuple(_wire_model(library, name, n, femtofarads) for n in names))


def _wire_model(library: Group, chooser: str, name: str, femtofarads: float) -> WireModel:
    group = next((group for group in library.each("wire_load") if group.name == name), None)
    if group is None:
        raise ValueError(f"{chooser} names {name}, but there is no such wire_load")
    rows = (re.findall(r'[^\s,"]+', row) for row in group.every("fanout_length"))
    points = {0.0: 0.0} | {float(sinks): float(length) for sinks, length, *_ in rows}
    slope, capacitance, resistance = (
        float(group.get(key, "0")) for key in ("slope", "capacitance", "resistance")
    )
    numbers = slope, capacitance, resistance, *points, *points.values()
    if not all(0 <= number < np.inf for number in numbers):
        raise ValueError(f"the wire_load {name} has a number that is negative or not finite")
    unit = re.fullmatch(r"(10*) *(k?)ohm", library.get("pulling_resistance_unit", "1kohm").lower())
    if not unit:
        raise ValueError("the pulling_resistance_unit is not understood")
    ohms = int(unit[1]) * (1e3 if unit[2] else 1)
    corner = library.get("default_operating_conditions")
    trees = [g.get("tree_type") for g in library.each("operating_conditions") if g.name == corner]
    sinks, lengths = zip(*sorted(points.items()), strict=True)
    resistance *= ohms * femtofarads * 1e-6
    return WireModel(name, sinks, lengths, slope, capacitance, resistance, "".join(trees[:1]))
