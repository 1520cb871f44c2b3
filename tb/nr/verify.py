"""The verdict on a receiver or a sender: is its Verilog the model, and how fast is it?"""

from dataclasses import dataclass
from pathlib import Path

from esrl.hw.nr.common.interface import code_numbers
from esrl.hw.nr.cores import LinkCore
from esrl.hw.nr.timing import block_cycles, full_block
from esrl.hw.seam.architecture import steady_interval
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.checking.cosim import Mismatch
from esrl.tb.nr.traffic import BlockTraffic

# Enough blocks to fill both pages and the decoder, and then to show their rhythm.
BURST = 7


@dataclass(frozen=True)
class LinkVerification:
    """The speed is of full blocks of the first code in 256-QAM, back to back, at ``rows``."""

    top: str
    blocks: int
    crc_passed: int
    rows: int
    cycles_per_block: float | None
    predicted_cycles_per_block: float
    failures: list[Mismatch]


def verify_link(
    core: LinkCore,
    *,
    rows: int | None = None,
    blocks: int | None = None,
    seed: int = 0,
    waveform: Path | None = None,
    optimise: bool = True,
    progress: Progress = no_progress,
) -> LinkVerification:
    """Time a burst; then send random ``blocks`` under stalls, by default one of each base graph and
    lifting size and then every misuse."""
    design, traffic = core.design, BlockTraffic(core, seed)
    run, rows = traffic.run, rows or design.row_counts(design.code)[0]
    timed = full_block(design.code, rows, modulation_order=8)
    run.load()
    for _ in range(BURST):
        traffic.send(timed, iterations=design.iterations, early_stop=0, syndrome=0, keep=1)
    run.stalls(0.2, 0.3)
    for kind in code_numbers(design.codes) if blocks is None else [None] * blocks:
        block = traffic.block(kind)
        combines = traffic.rng.random() < 0.3
        traffic.send(block, held_rows=combines * int(traffic.rng.integers(block.code.rows)))
    if blocks is None:
        traffic.exchange(traffic.block())
        run.stalls(0.0, 0.1)
        traffic.inject_errors()
        run.use_bus_models()
        for kind in traffic.kinds[:2]:
            traffic.send(traffic.block(kind))
    played = run.play(seed=seed, waveform=waveform, optimise=optimise, progress=progress)
    cycles, bound = None, block_cycles(core, timed)
    if len(played.ends) >= BURST and (cycles := steady_interval(played.ends[:BURST])) > bound:
        what = f"a block takes {cycles:g} cycles, and the generator predicts {bound:g}"
        played.mismatches.append(Mismatch(None, what))
    passed = sum(answer.status.crc_ok for answer in played.answers.values())
    counts = len(played.answers), passed, rows
    return LinkVerification(core.top, *counts, cycles, bound, played.mismatches)
