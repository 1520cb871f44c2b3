"""The load, the transition time and the wire's delay of every net of a flat netlist."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from esrl.synth.cells.wires import placed_delay
from esrl.synth.power.cells import PowerLibrary
from esrl.synth.power.netlist import Netlist, Nets
from esrl.synth.power.tables import Floats

# Each inverter of the clock tree drives four times its own input.
CLOCK_FAN_OUT = 4
# A gate passes on a small part of its input's transition time, so a few passes settle them all.
_SLEW_PASSES = 3
_CELLS_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class Loading:
    """``loads`` and ``slews`` are in the library's units, and ``wire_delays`` in ns."""

    loads: Floats
    slews: Floats
    wire_delays: Floats


def net_loading(netlist: Netlist, clocks: NDArray[np.bool_], library: PowerLibrary) -> Loading:
    """Pins and wire on each net. The driver of a clock sees only the root of its tree."""
    timing = library.timing
    loads, sinks = np.zeros(netlist.size, np.float32), np.zeros(netlist.size, np.int32)

    def attach(nets: Nets, load: float) -> None:
        np.add.at(loads, nets, np.float32(load))
        np.add.at(sinks, nets, np.int32(1))

    for cells in netlist.cells:
        for pin, load in cells.cell.loads.items():
            attach(cells.nets[:, pin], load)
    for placed in netlist.macros:
        for name, load in placed.macro.cell.loads.items():
            attach(placed.ports[name], load)
    if netlist.wires is None:
        loads += timing.wire_load(sinks)
        wire_delays = timing.wires.delay(sinks, loads)
    else:
        loads += netlist.wires[:, 0]
        wire_delays = placed_delay(netlist.wires, loads)
    loads[clocks] = np.minimum(loads[clocks], CLOCK_FAN_OUT * timing.unit_load)
    return Loading(loads, _slews(netlist, clocks, loads, library), wire_delays.astype(np.float32))


def _slews(
    netlist: Netlist, clocks: NDArray[np.bool_], loads: Floats, library: PowerLibrary
) -> Floats:
    """The transition time of each net, by its driver's slowest arc."""
    slews = np.full(netlist.size, library.slew, np.float32)
    for cells in netlist.cells * _SLEW_PASSES:
        for start in range(0, len(cells.nets), _CELLS_AT_ONCE):
            nets, slowest = cells.nets[start : start + _CELLS_AT_ONCE], dict[int, Floats]()
            for (source, target), table in cells.cell.slews.items():
                slew = table.at(slews[nets[:, source]], loads[nets[:, target]])[:, 0]
                slowest[target] = np.maximum(slowest.get(target, 0), slew)
            for target, slew in slowest.items():
                driven = nets[:, target]
                slews[driven] = np.where(clocks[driven], library.slew, slew)
    return slews
