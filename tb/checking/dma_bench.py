"""The bench of a DMA top: traffic for it, and the verdict."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from esrl.hw.dma.top import DmaCore
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.seam.architecture import steady_interval
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.checking.cosim import Mismatch, cosimulate
from esrl.tb.checking.encoder_bench import EncoderTraffic
from esrl.tb.checking.packets import PacketScenario
from esrl.tb.checking.traffic import Traffic

_BURST = 8


@dataclass(frozen=True)
class DmaVerification:
    """``cycles_per_frame`` is measured back to back at ``rows``, and is None if no packet came out.
    ``core_cycles`` is what the generator predicts for the core alone."""

    top: str
    packets: int
    rows: int
    cycles_per_frame: float | None
    core_cycles: float
    failures: list[Mismatch]


def verify_dma(
    core: DmaCore,
    *,
    rows: int | None = None,
    seed: int = 0,
    waveform: Path | None = None,
    optimise: bool | None = None,
    progress: Progress = no_progress,
) -> DmaVerification:
    """Time a burst; then send faulty packets and a reset under stalls, and read the counters."""
    design, architecture = core.design, core.architecture
    counts = design.row_counts(design.code)
    rows = rows if rows is not None and rows in counts else counts[0]
    timed, burst = design.code.pruned(rows), _BURST
    alone: float
    # Faults are the same at every rate, and quickest at the highest.
    if core.encodes:
        encoding = EncoderTraffic(architecture, seed, PacketScenario)
        scenario, rng, alone = encoding.scenario, encoding.rng, architecture.encoder_cycles(timed)
        for _ in range(burst):
            encoding.frame(rows=rows, length=0, first_row=0)
        frame, misuse = partial(encoding.frame), [encoding.inject_errors]
    else:
        scenario = PacketScenario(architecture)
        traffic = Traffic(scenario, seed, [rows, *counts[:2]])
        traffic.codes = [traffic.codes[0], *traffic.codes[1:][-1:]]
        traffic.load()
        rng, alone = traffic.rng, architecture.frame_cycles(timed)
        burst = architecture.frames_to_settle(timed) + 2
        for _ in range(burst):
            traffic.frame(**vars(Descriptor(rows=rows, iterations=design.iterations)))
        frame = partial(traffic.frame, iterations=1)
        misuse = [traffic.bad_descriptors, traffic.register_accesses, traffic.reset_in_mid_frame]
    assert isinstance(scenario, PacketScenario)
    scenario.settle()
    scenario.stalls(0.2, 0.3)
    for trial in misuse:
        trial()
    scenario.odd_packets(frame, rng)
    scenario.use_bus_models()
    frame()
    scenario.read_counters()
    outcome = cosimulate(
        core, scenario, seed=seed, waveform=waveform, optimise=optimise, progress=progress
    )
    cycles = None
    if burst - 1 in outcome.ends:
        # Buffers let the first packets enter early, and the last leave early.
        sides = outcome.starts, outcome.ends
        cycles = max(steady_interval([side[n] for n in range(burst)]) for side in sides)
    return DmaVerification(core.top, len(outcome.outputs), rows, cycles, alone, outcome.mismatches)
