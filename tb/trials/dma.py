"""The trial of a DMA top."""

from dataclasses import dataclass
from functools import partial

from esrl.hw.dma.top import DmaCore
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.seam.architecture import steady_interval
from esrl.tb.checking.cosim import Mismatch, Outcome
from esrl.tb.checking.encoding import EncoderTraffic
from esrl.tb.checking.packets import PacketScenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.trials.trial import Choices, Trial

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


def dma_trial(core: DmaCore, choices: Choices) -> Trial[DmaVerification]:
    """Time a burst; then send faulty packets and a reset under stalls, and read the counters."""
    design, architecture, seed = core.design, core.architecture, choices.seed
    counts = design.row_counts(design.code)
    rows = choices.rows if choices.rows is not None and choices.rows in counts else counts[0]
    timed, burst = design.code.pruned(rows), _BURST
    alone: float
    # Faults are the same at every rate, and quickest at the highest.
    if core.encodes:
        encoding = EncoderTraffic(architecture, seed, PacketScenario)
        scenario, rng, alone = encoding.scenario, encoding.rng, architecture.encoder_cycles(timed)
        for _ in range(burst):
            encoding.frame(rows=rows, length=0, first_row=0, lifting_size=0)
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

    def conclude(outcome: Outcome) -> DmaVerification:
        cycles, failures = None, outcome.mismatches
        if burst - 1 in outcome.ends:
            # Buffers let the first packets enter early, and the last leave early.
            sides = outcome.starts, outcome.ends
            cycles = max(steady_interval([side[n] for n in range(burst)]) for side in sides)
        return DmaVerification(core.top, len(outcome.seen), rows, cycles, alone, failures)

    return Trial(scenario, conclude)
