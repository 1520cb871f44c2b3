"""Plans that are tuned for the multi-engine core, whose own schedule counts their cycles."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from esrl.hw.assembly.building import architecture_of
from esrl.hw.settings.design import Design
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code, check_is_code
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.tuning.tune import Budget, Prediction, predict, search_plans


def tune(
    code: Code,
    budget: Budget | None = None,
    rows: Sequence[int] | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
) -> Code:
    """The code with a tuned plan for each rate. Decode it with ``budget.iterations`` iterations.

    Args:
        code: Any code.
        budget: What a plan may spend; the work of five iterations by default.
        rows: The row counts to tune; all by default.
        workers: Rates that are searched at once. The result does not depend on it.
        progress: Called with a stage's name and the fraction that is done.
    """
    check_is_code(code)
    code, budget = code.flattened, budget or Budget()
    count = partial(frame_cycles, iterations=budget.iterations, depth=budget.pipeline_depth)
    return search_plans(code, budget, rows, workers, progress, count)


def design_for(code: Code, iterations: int, depth: int = Pipeline.depth) -> Design:
    """A core for this rate alone. It is given 0 for each bit that rate matching drops."""
    return Design(
        name=code.name,
        codes=(replace(code, punctured_bits=()),),
        rows=(code.rows,),
        iterations=iterations,
        pipeline=Pipeline(depth),
    )


def frame_cycles(code: Code, iterations: int, depth: int = Pipeline.depth) -> float | None:
    """From frame to frame, with input and output; None where no core can be built."""
    if code.shortened_bits:
        # Stored searches of such codes counted with the estimate, and must end as they would have.
        return None
    try:
        design = design_for(code, iterations, depth)
    except EsrlError:
        return None
    return architecture_of(design).frame_cycles(design.code)


def predict_on_core(code: Code, budget: Budget) -> Prediction:
    """With the core's cycles in place of the search's estimate, where a core can be built."""
    found = predict(code, budget)
    cycles = found.cycles and frame_cycles(code, budget.iterations, budget.pipeline_depth)
    return replace(found, cycles=round(cycles)) if cycles else found
