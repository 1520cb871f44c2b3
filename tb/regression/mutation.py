"""Mutation testing: does the bench catch small faults that are planted in the Verilog?"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from esrl.hw.assembly.building import build_decoder
from esrl.hw.seam.core import Core, check_is_core
from esrl.hw.settings.design import Design
from esrl.hw.tools.process import end_tools
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import available_cores
from esrl.tb.formal.equivalence import is_equivalent
from esrl.tb.regression.exercise import Exercise, random_exercise
from esrl.tb.regression.mutants import Mutant, draw_mutants, mutated, switchable

# Frames in each run that a mutant must pass to survive. Most fail in the first, which takes about
# as long as starting the simulator does. The last leaves the clock gates out, as an FPGA does.
_RUNS = 40, 300, 600
OUTCOMES = "caught", "equivalent", "survived"


@dataclass(frozen=True)
class MutantResult:
    """``outcome`` is one of `OUTCOMES`; ``by`` is the first mismatch."""

    number: int
    mutant: str
    outcome: str
    by: str = ""


def mutate(
    core: Core | Design,
    count: int = 200,
    seed: int = 0,
    *,
    only: Sequence[int] = (),
    workers: int | None = None,
    progress: Progress = no_progress,
) -> list[MutantResult]:
    """Plant small faults in a decoder's Verilog one by one, and see which the bench catches.

    Args:
        core: A design, or its decoder.
        count: How many random mutants to draw.
        seed: Picks the mutants and the traffic.
        only: Try just the mutants with these numbers.
        workers: Simulators that run at once; by default one for each core.
        progress: Called with the name of each stage and the share of it that is done.
    """
    if isinstance(core, Design):
        progress("Generating the Verilog", None)
        core = build_decoder(core)
    check_is_core(core)
    mutants = draw_mutants(core, count, seed)
    if max(only, default=0) >= len(mutants):
        raise EsrlError(f"there is no mutant {max(only)}; they count from 0 to {len(mutants) - 1}")
    faulty, left, results = switchable(core, mutants), list(only or range(len(mutants))), []
    with ThreadPoolExecutor(workers or available_cores()) as pool:
        try:
            for run, frames in enumerate(_RUNS):
                if not left:
                    break
                if run == len(_RUNS) - 1:
                    faulty = faulty.without_clock_gates()
                exercise = random_exercise(core.architecture, seed + run, frames, bus_models=False)
                if faults := exercise.play(faulty, optimise=True, progress=progress).mismatches:
                    raise EsrlError(f"the Verilog fails with no fault in it: {faults[0]}")
                trying, left = left, []
                attempt = partial(_try, core, faulty, mutants, exercise, run == 1)
                for done, result in enumerate(pool.map(attempt, trying), 1):
                    progress(f"Mutants, run {run + 1} of {len(_RUNS)}", done / len(trying))
                    if result.outcome == "survived" and run + 1 < len(_RUNS):
                        left.append(result.number)
                    else:
                        results.append(result)
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            end_tools()
            raise
    return sorted(results, key=lambda result: result.number)


def _try(
    core: Core, faulty: Core, mutants: list[Mutant], exercise: Exercise, prove: bool, number: int
) -> MutantResult:
    mutant = mutants[number]
    if prove and is_equivalent(core, mutated(core, mutant), mutant.module):
        return MutantResult(number, str(mutant), "equivalent")
    if faults := exercise.play(faulty, optimise=True, plusargs=[f"+mutant={number}"]).mismatches:
        return MutantResult(number, str(mutant), "caught", str(faults[0]))
    return MutantResult(number, str(mutant), "survived")
