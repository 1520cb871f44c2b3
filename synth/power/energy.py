"""From the activity of every net to the energy of every block."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from esrl.synth.power.cells import PowerCell, PowerLibrary
from esrl.synth.power.loading import CLOCK_FAN_OUT, Loading, net_loading
from esrl.synth.power.memories import macro_power
from esrl.synth.power.netlist import Netlist
from esrl.synth.power.simulator import Activity
from esrl.synth.power.tables import Floats

# Each leaf net of the clock tree has so many pins.
CLOCK_LEAF_SINKS = 16
_STATES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Energy:
    """For each block, joules a cycle; and its leakage.

    ``switching`` charges pins and wires, and counts for the block of the driver. ``internal`` is
    spent inside cells, but for what a clock causes: that is ``clock_pins``. ``clock_tree`` charges
    the clock's pins, wires and buffers, and counts for the block of the pin.
    """

    switching: Floats
    internal: Floats
    clock_pins: Floats
    clock_tree: Floats
    access: Floats
    leakage_watts: Floats


def block_energies(
    netlist: Netlist, activity: Activity, library: PowerLibrary, loading: Loading | None = None
) -> Energy:
    total = Energy(*np.zeros((len(fields(Energy)), len(netlist.blocks))))
    loading = loading or net_loading(netlist, activity.clocks, library)
    loads, slews = loading.loads, loading.slews
    charged = activity.toggles * loads * ~activity.clocks * np.float64(library.joules_per_load)
    tree_joules, tree_watts = _clock_tree(library)
    leaf_wire = float(library.timing.wire_load(CLOCK_LEAF_SINKS)) / CLOCK_LEAF_SINKS

    def add(column: Floats, blocks: NDArray[np.uint8], values: Floats) -> None:
        column += np.bincount(blocks, values, len(column))

    for cells in netlist.cells:
        cell, step = cells.cell, max(_STATES_AT_ONCE >> cells.cell.variables, 1)
        for start in range(0, len(cells.nets), step):
            nets, blocks = cells.nets[start : start + step], cells.blocks[start : start + step]
            toggles, clocks = activity.toggles[nets], activity.clocks[nets]
            states = _state_shares(activity.high[nets[:, : cell.variables]])
            inside = _internal(cell, states, toggles, slews[nets], loads[nets]) * library.joules
            add(total.internal, blocks, (inside * ~clocks).sum(axis=1))
            add(total.clock_pins, blocks, (inside * clocks).sum(axis=1))
            add(total.switching, blocks, charged[nets[:, cell.variables :]].sum(axis=1))
            inputs = len(cell.loads)
            on_tree = clocks[:, :inputs] * (np.array([*cell.loads.values()]) + leaf_wire)
            add(total.clock_tree, blocks, (on_tree * toggles[:, :inputs]).sum(axis=1) * tree_joules)
            leakage = states @ cell.leakage_watts + on_tree.sum(axis=1) * tree_watts
            add(total.leakage_watts, blocks, leakage)

    kinds = {placed.macro for placed in netlist.macros}
    powers = {macro: macro_power(macro, library) for macro in kinds}
    for placed, accesses in zip(netlist.macros, activity.accesses, strict=True):
        power, reader, block = powers[placed.macro], placed.macro.reader, placed.block
        edges = activity.toggles[placed.ports[reader.clock][0]]
        total.access[block] += accesses @ (power.read, power.write) + power.idle * edges / 2
        for pin, joules in power.pins.items():
            total.access[block] += joules * activity.toggles[placed.ports[pin]].sum()
        total.switching[block] += charged[placed.ports[reader.pins["data_out"]]].sum()
        total.leakage_watts[block] += power.leakage_watts
        on_tree = power.clock_pins * (2 * library.timing.unit_load + leaf_wire)
        total.clock_tree[block] += on_tree * edges * tree_joules
    return total


def _state_shares(high: Floats) -> Floats:
    """The share of the time that each cell spends in each state, if its pins are independent."""
    shares = np.ones((len(high), 1))
    for share in high.T[:, :, None]:
        shares = np.hstack([shares * (1 - share), shares * share])
    return shares


def _internal(
    cell: PowerCell, states: Floats, toggles: Floats, slews: Floats, loads: Floats
) -> Floats:
    """The energy of each pin of each cell. An output's transitions are shared among its sources
    by how often each changes while it can change the output."""
    spent, causes = np.zeros((2, *toggles.shape))
    for transition in cell.transitions:
        source, target = transition.source, transition.target
        load = loads[:, target] * (target >= cell.variables)
        energies = transition.energies.at(slews[:, source], load)
        mean = np.einsum("ct,ct->c", states @ transition.conditions, energies)
        spent[:, target] += toggles[:, source] * mean
        causes[:, target] += toggles[:, source] * (states @ transition.possible)
    outputs = np.s_[:, cell.variables :]
    spent[outputs] *= toggles[outputs] / np.maximum(causes[outputs], 1e-30)
    return spent


def _clock_tree(library: PowerLibrary) -> tuple[float, float]:
    """Joules a transition and watts of leakage, for each unit of load at the leaves."""
    unit, inverter = library.timing.unit_load, library[library.timing.inverter.name]
    one = np.ones((1, len(inverter.pins)))
    states, load = _state_shares(np.full((1, 1), 0.5)), CLOCK_FAN_OUT * unit
    inside = _internal(inverter, states, one, library.slew * one, load * one).sum() * library.joules
    inverters = 1 / (CLOCK_FAN_OUT - 1) / unit
    joules = library.joules_per_load * (1 + inverters * unit) + inverters * inside
    return joules, inverters * inverter.leakage_watts.mean()
