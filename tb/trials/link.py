"""The trial of a 5G NR receiver or sender."""

from dataclasses import dataclass

from esrl.hw.nr.common.interface import code_numbers
from esrl.hw.nr.cores import LinkCore
from esrl.hw.nr.timing import block_cycles, full_block
from esrl.hw.seam.architecture import steady_interval
from esrl.tb.checking.cosim import Mismatch, Outcome
from esrl.tb.nr.scenario import BlockScenario
from esrl.tb.nr.traffic import BlockTraffic
from esrl.tb.trials.trial import Choices, Trial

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


def link_trial(core: LinkCore, choices: Choices) -> Trial[LinkVerification]:
    """Time a burst; then send random blocks under stalls, by default one of each base graph and
    lifting size and then every misuse."""
    design, scenario = core.design, BlockScenario(core)
    traffic = BlockTraffic(scenario, choices.seed)
    rows = choices.rows or design.row_counts(design.code)[0]
    timed = full_block(design.code, rows, modulation_order=8)
    scenario.load()
    for _ in range(BURST):
        traffic.send(timed, iterations=design.iterations, early_stop=0, syndrome=0, keep=1)
    scenario.stalls(0.2, 0.3)
    for kind in code_numbers(design.codes) if choices.frames is None else [None] * choices.frames:
        block = traffic.block(kind)
        combines, held_rows = traffic.rng.random() < 0.3, traffic.rng.integers(block.code.rows)
        traffic.send(block, held_rows=int(held_rows) if combines else 0)
    if choices.frames is None:
        traffic.exchange(traffic.block())
        scenario.stalls(0.0, 0.1)
        traffic.inject_errors()
        scenario.use_bus_models()
        for kind in traffic.kinds[:2]:
            traffic.send(traffic.block(kind))

    def conclude(outcome: Outcome) -> LinkVerification:
        cycles, bound, failures = None, block_cycles(core, timed), outcome.mismatches
        if BURST - 1 in outcome.ends:
            cycles = steady_interval([outcome.ends[number] for number in range(BURST)])
            if cycles > bound:
                what = f"a block takes {cycles:g} cycles, and the generator predicts {bound:g}"
                failures.append(Mismatch(None, what))
        passed = sum(scenario.seen_status(output).crc_ok for output in outcome.seen.values())
        return LinkVerification(core.top, len(outcome.seen), passed, rows, cycles, bound, failures)

    return Trial(scenario, conclude)
