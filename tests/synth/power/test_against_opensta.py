"""The power of the logic at one activity everywhere, beside OpenSTA's `report_power`."""

import gzip
import re

import numpy as np
import pytest

from esrl.hw.assembly.building import build_encoder
from esrl.synth.asic import build_circuit
from esrl.synth.memories.technology import load_technology
from esrl.synth.power.cells import PowerLibrary
from esrl.synth.power.energy import block_energies
from esrl.synth.power.netlist import flatten
from esrl.synth.power.simulator import Activity, clock_nets

ACTIVITY = 0.2
SCRIPT = f"""\
read_liberty cells.lib
read_verilog f.v
link_design esrl_encoder
source f.sdc
set_power_activity -global -activity {ACTIVITY} -duty 0.5
report_power -digits 4
"""


def uniform_watts(circuit):
    """Internal, switching and leakage power. OpenSTA has no clock tree to count."""
    core, cells = circuit.kit.core, PowerLibrary(circuit.kit.library)
    netlist = flatten(core.top, circuit.netlists, core.memories, cells, lambda name: "logic")
    clocks, accesses = clock_nets(netlist), np.zeros((len(netlist.macros), 2))
    activity = Activity(np.where(clocks, 2, ACTIVITY), np.full(netlist.size, 0.5), clocks, accesses)
    energy, hertz = block_energies(netlist, activity, cells), 1e9 / circuit.timing.paths[0].ns
    internal = energy.internal.sum() + energy.clock_pins.sum()
    return internal * hertz, energy.switching.sum() * hertz, energy.leakage_watts.sum()


@pytest.mark.slow
def test_on_skywaters_cells_each_part_is_within_15_percent(tiny, shared, tool, tmp_path):
    """The encoder has no memory; OpenSTA 2.0 cannot give the power of a design that has one."""
    liberty = shared / "liberty" / "sky130hd_tt.lib.gz"
    circuit = build_circuit(build_encoder(tiny.design), load_technology(liberty))
    cells = gzip.decompress(liberty.read_bytes()).decode()
    for name, text in (circuit.files("f.v") | {"cells.lib": cells, "power.tcl": SCRIPT}).items():
        (tmp_path / name).write_text(text)
    log = tool(tmp_path, "sta", "-exit", "power.tcl")
    internal, switching, leakage = map(float, re.search(r"\nTotal (.*)", log)[1].split()[:3])
    if re.match(r"OpenSTA 2\.0\.", log):
        # Debian's release charges every transition for both a rise and a fall; later ones do not.
        internal /= 2
    assert uniform_watts(circuit) == pytest.approx((internal, switching, leakage), rel=0.15)
