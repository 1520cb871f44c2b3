"""The power of a mapped core and its energy for each information bit, by block."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esrl.hw.seam.core import Core
from esrl.model.support.progress import Progress
from esrl.synth.blocks import block_owner
from esrl.synth.power import memories
from esrl.synth.power.cells import PowerLibrary
from esrl.synth.power.energy import block_energies
from esrl.synth.power.netlist import flatten
from esrl.synth.power.simulator import Simulator
from esrl.synth.power.workload import Workload, run_workload


def estimate_power(
    core: Core,
    netlists: Mapping[str, Any],
    library: PowerLibrary,
    workload: Workload,
    clock_mhz: float,
    progress: Progress,
) -> dict[str, Any]:
    """The figures that docs/energy.md explains. ``workload`` is a completed one."""
    assert workload.rows and workload.frames
    progress("Flattening the netlist", None)
    netlist = flatten(core.top, netlists, core.memories, library, block_owner(core, netlists))
    simulator = Simulator(netlist, np.random.default_rng(workload.seed))
    run = run_workload(core, simulator, workload, progress)
    del simulator
    progress("Adding up the energy", None)
    energy = block_energies(netlist, run.activity, library)

    code, cycles = core.design.code.pruned(workload.rows), run.cycles / workload.frames
    joules = {
        "switching": energy.switching,
        "internal": energy.internal,
        "clock": energy.clock_pins + energy.clock_tree,
        "access": energy.access,
        "leakage": energy.leakage_watts / (clock_mhz * 1e6),
    }
    accesses = np.zeros((len(netlist.blocks), 2))
    for macro, counts in zip(netlist.macros, run.activity.accesses, strict=True):
        accesses[macro.block] += counts * cycles

    def figures(blocks: int | slice) -> dict[str, float]:
        parts = {name: float(column[blocks].sum()) for name, column in joules.items()}
        to_pj = 1e12 * cycles / code.info_bits
        return {
            "mw": sum(parts.values()) * clock_mhz * 1e9,
            "pj_per_bit": sum(parts.values()) * to_pj,
            **{f"{name}_pj_per_bit": part * to_pj for name, part in parts.items()},
            "reads_per_frame": float(accesses[blocks, 0].sum()),
            "writes_per_frame": float(accesses[blocks, 1].sum()),
        }

    rows: list[dict[str, Any]] = [{"name": n, **figures(b)} for b, n in enumerate(netlist.blocks)]
    total = figures(slice(None))
    return {
        "pj_per_bit": total["pj_per_bit"],
        "power_mw": total["mw"],
        "power": {
            "rows": code.rows,
            "rate": code.rate,
            "ebn0_db": None if core.encodes else workload.ebn0_db,
            "early_stop": workload.early_stop,
            "seed": workload.seed,
            "frames": workload.frames,
            "frame_errors": run.frame_errors,
            "cycles_per_frame": cycles,
            "volts": library.volts,
            "total": total,
            "blocks": sorted(rows, key=lambda row: -row["mw"]),
        },
    }


def power_note(library: PowerLibrary) -> str:
    scale = memories.scale(library.timing.gate_area, library.volts)
    return (
        "Power comes from a simulation of the mapped netlist with no delays, so it leaves out "
        "glitches. The clock tree and the wires are estimated, and a memory access costs "
        f"{scale:.2g} times that of IHP's 130 nm macros."
    )
