"""The power of a mapped core and its energy for each information bit, by block."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from esrl.hw.seam.testability import ports_for_test
from esrl.model.support.progress import Progress
from esrl.synth.mapping.blocks import block_owner
from esrl.synth.mapping.kit import Kit
from esrl.synth.power import memories
from esrl.synth.power.cells import PowerLibrary
from esrl.synth.power.energy import block_energies
from esrl.synth.power.glitches import Delays
from esrl.synth.power.loading import net_loading
from esrl.synth.power.netlist import flatten
from esrl.synth.power.simulator import Simulator, clock_nets
from esrl.synth.power.workload import Workload, run_workload


@dataclass(frozen=True)
class BlockPower:
    """One block, or all. The five parts of ``pj_per_bit`` are those of `Energy`."""

    name: str
    mw: float
    pj_per_bit: float
    switching_pj_per_bit: float
    internal_pj_per_bit: float
    clock_pj_per_bit: float
    access_pj_per_bit: float
    leakage_pj_per_bit: float
    reads_per_frame: float
    writes_per_frame: float


@dataclass(frozen=True)
class Power:
    """A workload and what it took; docs/energy.md explains each figure."""

    rows: int
    rate: float
    ebn0_db: float | None
    early_stop: bool
    seed: int
    frames: int
    frame_errors: int
    cycles_per_frame: float
    volts: float
    glitches: bool
    glitches_per_cycle: float
    total: BlockPower
    blocks: list[BlockPower]


def estimate_power(
    kit: Kit,
    netlists: Mapping[str, Any],
    library: PowerLibrary,
    workload: Workload,
    clock_mhz: float,
    glitches: bool,
    progress: Progress,
) -> Power:
    """``workload`` is a completed one."""
    assert workload.rows and workload.frames
    progress("Flattening the netlist", None)
    core, owner = kit.core, block_owner(kit.core, netlists)
    netlist = flatten(core.top, netlists, core.memories, library, owner, kit.macros.values())
    loading = net_loading(netlist, clock_nets(netlist), library)
    delays = Delays(netlist, loading, library) if glitches else None
    simulator = Simulator(netlist, np.random.default_rng(workload.seed), delays)
    simulator.drive(**{port.name: port.resting for port in ports_for_test(core)})
    run = run_workload(core, simulator, workload, progress)
    del simulator
    progress("Adding up the energy", None)
    energy = block_energies(netlist, run.activity, library, loading)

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

    def figures(name: str, blocks: int | slice) -> BlockPower:
        parts = {part: float(column[blocks].sum()) for part, column in joules.items()}
        to_pj = 1e12 * cycles / code.info_bits
        return BlockPower(
            name=name,
            mw=sum(parts.values()) * clock_mhz * 1e9,
            pj_per_bit=sum(parts.values()) * to_pj,
            **{f"{part}_pj_per_bit": spent * to_pj for part, spent in parts.items()},
            reads_per_frame=float(accesses[blocks, 0].sum()),
            writes_per_frame=float(accesses[blocks, 1].sum()),
        )

    blocks = [figures(name, number) for number, name in enumerate(netlist.blocks)]
    return Power(
        rows=code.rows,
        rate=code.rate,
        ebn0_db=None if core.encodes else workload.ebn0_db,
        early_stop=workload.early_stop,
        seed=workload.seed,
        frames=workload.frames,
        frame_errors=run.frame_errors,
        cycles_per_frame=cycles,
        volts=library.volts,
        glitches=glitches,
        glitches_per_cycle=run.activity.glitches,
        total=figures("total", slice(None)),
        blocks=sorted(blocks, key=lambda block: -block.mw),
    )


def power_note(kit: Kit, library: PowerLibrary, glitches: bool) -> str:
    scale = memories.scale(library.timing.gate_area, library.volts)
    access = f"by our model a memory access costs {scale:.2g} times that of IHP's 130 nm macros"
    if kit.technology.macros:
        access = "the macros' energy is from their own tables"
    delays = "the cells' own delays, so it counts" if glitches else "no delays, so it leaves out"
    return (
        f"Power comes from a simulation of the mapped netlist with {delays} glitches. The clock "
        f"tree and the wires are estimated, and {access}."
    )
