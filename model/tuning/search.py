"""Annealing a sequence of layers, in which a layer runs only where it pays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.construction.cycle_estimate import estimate_cycles
from esrl.model.evolution.min_sum import Floats
from esrl.model.support.kernels import cached_njit
from esrl.model.tuning.predictor import Indices, Protograph, sequence_error_rate

DICE = 5
"""Uniform random numbers that one move takes."""

# A core takes in its next frame only after the first pass, which must have every row.
FIRST_PASS_SHARE = 0.4
# The logarithm of the error rate falls by about this much for a factor e in cycles.
_WORTH_OF_CYCLES = 25.0


class Goal(NamedTuple):
    """Limits on the logarithm of the error rate, on cycles and on edge updates. With no limit on
    errors the search lowers them, and otherwise it lowers the cycles."""

    log_errors: float
    cycles: float
    edges: float


class Problem(NamedTuple):
    """Another thread sets the one entry of ``stop`` to end a search."""

    graph: Protograph
    base: NDArray[np.uint8]
    depth: int
    scale_count: int
    stop: NDArray[np.bool_]


@cached_njit(nogil=True)
def first_pass_steps(rows: Indices, count: int) -> int:
    """The fewest leading steps that have all ``count`` rows; one past the end if none do."""
    seen, missing = np.zeros(count, np.bool_), count
    for step, row in enumerate(rows):
        missing -= not seen[row]
        seen[row] = True
        if not missing:
            return step + 1
    return len(rows) + 1


@cached_njit(nogil=True)
def judge(problem: Problem, table: Floats, goal: Goal, steps: Indices) -> tuple[float, bool]:
    """The cost of (2, n) rows and scales, and whether they keep the goal's limits."""
    rows, starts = steps[0], problem.graph.starts
    degrees, first = starts[rows + 1] - starts[rows], first_pass_steps(rows, len(problem.base))
    if first > len(rows) or degrees[:first].sum() > max(
        FIRST_PASS_SHARE * degrees.sum(), starts[-1]
    ):
        return np.inf, False
    cycles = estimate_cycles(problem.base, rows, problem.depth)
    over = max(np.log(cycles / goal.cycles), np.log(degrees.sum() / goal.edges), 0.0)
    errors = np.log(sequence_error_rate(problem.graph, table, rows, steps[1]))
    if goal.log_errors == np.inf:
        return errors + _WORTH_OF_CYCLES * (0.05 * np.log(cycles) + 3 * over), over == 0
    short = max(errors - goal.log_errors, 0.0)
    return _WORTH_OF_CYCLES * np.log(cycles) + 0.05 * errors + 2 * short, short == 0


@cached_njit()
def _moved(steps: Indices, problem: Problem, dice: NDArray[np.float64]) -> Indices:
    count = steps.shape[1]
    here, row = int(count * dice[1]), int(len(problem.base) * dice[2])
    # Most places that pay are near: a layer mostly trades with its neighbours.
    reach = (2 * dice[2] - 1) ** 3 * 2 * len(problem.base)
    near = min(max(here + int(reach + np.sign(reach)), 0), count - 1)
    places = list(range(count))
    if 0.25 <= dice[0] < 0.55:
        places.insert(near, places.pop(here))
    elif 0.55 <= dice[0] < 0.65:
        places[here], places[near] = near, here
    elif 0.65 <= dice[0] < 0.75 and count > 1:
        places.pop(here)
    elif 0.75 <= dice[0] < 0.85:
        places.insert(here, here)
    elif dice[0] >= 0.85:
        places.pop(int(count * dice[3]))
        places.insert(here, here)
    moved = np.ascontiguousarray(steps[:, np.array(places)])
    if dice[0] < 0.25:
        change = 1 if dice[2] < 0.5 else -1
        moved[1, here] = min(max(moved[1, here] + change, 0), problem.scale_count - 1)
    elif dice[0] >= 0.75:
        moved[0, here] = row
    return moved


@cached_njit(nogil=True)
def anneal_sequence(
    problem: Problem,
    table: Floats,
    goal: Goal,
    steps: Indices,
    temperature: float,
    dice: NDArray[np.float64],
) -> tuple[Indices, Indices]:
    """Try a move for each row of ``dice``. Returns where the walk ends, and the best sequence on
    its way that keeps the limits, which is empty if none does."""
    cost, kept = judge(problem, table, goal, steps)
    best, least = (steps, cost) if kept else (steps[:, :0].copy(), np.inf)
    for throw in dice:
        if problem.stop[0]:
            break
        trial = _moved(steps, problem, throw)
        tried, kept = judge(problem, table, goal, trial)
        if kept and tried < least:
            best, least = trial, tried
        if tried < cost - temperature * np.log(1 - throw[4]):
            steps, cost = trial, tried
    return steps, best
