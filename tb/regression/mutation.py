"""Mutation testing: does the bench catch small faults that are planted in the Verilog?"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from esrl.hw.seam.core import Core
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


@dataclass(frozen=True)
class Verdict:
    """``outcome`` is ``caught``, ``equivalent`` or ``survived``; ``by`` is the first mismatch."""

    number: int
    mutant: str
    outcome: str
    by: str = ""


def mutate(
    core: Core,
    count: int = 200,
    seed: int = 0,
    *,
    only: Sequence[int] = (),
    workers: int | None = None,
    progress: Progress = no_progress,
) -> list[Verdict]:
    """Try ``count`` random mutants, or ``only`` those with these numbers."""
    mutants = draw_mutants(core, count, seed)
    if max(only, default=0) >= len(mutants):
        raise EsrlError(f"there is no mutant {max(only)}; they count from 0 to {len(mutants) - 1}")
    faulty, left, verdicts = switchable(core, mutants), list(only or range(len(mutants))), []
    with ThreadPoolExecutor(workers or available_cores()) as pool:
        try:
            for run, frames in enumerate(_RUNS):
                if not left:
                    break
                if run == len(_RUNS) - 1:
                    faulty = faulty.without_clock_gates()
                exercise = random_exercise(core.architecture, seed + run, frames, bus_models=False)
                for mismatch in exercise.play(faulty, optimise=True, progress=progress).mismatches[
                    :1
                ]:
                    raise EsrlError(f"the Verilog fails with no fault in it: {mismatch}")
                trying, left = left, []
                for done, verdict in enumerate(
                    pool.map(partial(_try, core, faulty, mutants, exercise, run == 1), trying), 1
                ):
                    progress(f"Mutants, run {run + 1} of {len(_RUNS)}", done / len(trying))
                    if verdict.outcome == "survived" and run + 1 < len(_RUNS):
                        left.append(verdict.number)
                    else:
                        verdicts.append(verdict)
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            end_tools()
            raise
    return sorted(verdicts, key=lambda verdict: verdict.number)


def _try(
    core: Core, faulty: Core, mutants: list[Mutant], exercise: Exercise, prove: bool, number: int
) -> Verdict:
    mutant = mutants[number]
    if prove and is_equivalent(core, mutated(core, mutant), mutant.module):
        return Verdict(number, str(mutant), "equivalent")
    for mismatch in exercise.play(faulty, optimise=True, plusargs=[f"+mutant={number}"]).mismatches[
        :1
    ]:
        return Verdict(number, str(mutant), "caught", str(mismatch))
    return Verdict(number, str(mutant), "survived")
