"""The trial of an encoder."""

from dataclasses import dataclass

from esrl.hw.seam.architecture import steady_interval
from esrl.hw.seam.core import Core
from esrl.tb.checking.cosim import Mismatch, Outcome
from esrl.tb.checking.encoding import EncoderTraffic
from esrl.tb.trials.trial import Choices, Trial

_BURST = 4


@dataclass(frozen=True)
class EncoderVerification:
    """The speed is measured back to back at ``rows``, and is None if no frame came out."""

    frames: int
    rows: int
    cycles_per_frame: float | None
    info_bits_per_cycle: float | None
    failures: list[Mismatch]


def encoder_trial(core: Core, choices: Choices) -> Trial[EncoderVerification]:
    """Time a burst, then send a frame of each rate and of each code, and every misuse."""
    design, traffic, rows = (
        core.design,
        EncoderTraffic(core.architecture, choices.seed),
        choices.rows,
    )
    counts, scenario = design.row_counts(design.code), traffic.scenario
    timed = design.code.pruned(rows if rows in counts else counts[0])
    for _ in range(_BURST):
        traffic.frame(rows=timed.rows, length=0, first_row=0, lifting_size=0)
    scenario.settle()
    scenario.stalls(0.2, 0.3)
    for count in counts if rows is None else [timed.rows]:
        traffic.frame(rows=count)
    for number, code in enumerate(design.codes[1:], 1):
        lowest = design.row_counts(code)[-1]
        traffic.frame(code=number, rows=lowest, first_row=0, lifting_size=0)
        if code.min_rows < code.rows:
            traffic.frame(code=number)
    traffic.inject_errors()
    scenario.use_bus_models()
    traffic.frame(rows=timed.rows)
    traffic.frame(rows=timed.rows)

    def conclude(outcome: Outcome) -> EncoderVerification:
        cycles, failures = None, outcome.mismatches
        if _BURST - 1 in outcome.starts:
            cycles = steady_interval([outcome.starts[number] for number in range(_BURST)])
            if cycles > (bound := core.architecture.encoder_cycles(timed)):
                what = f"a frame takes {cycles:g} cycles, and the generator predicts {bound}"
                failures.append(Mismatch(None, what))
        speed = timed.info_bits / cycles if cycles else None
        return EncoderVerification(len(outcome.seen), timed.rows, cycles, speed, failures)

    return Trial(scenario, conclude)
