"""Annealing a sequence of layers, in which a layer runs only where it pays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.construction.cycle_estimate import estimate_cycles
from esrl.model.evolution.min_sum import Floats, Graph, Indices, error_rate
from esrl.model.support.annealing import anneal, last_die
from esrl.model.support.kernels import cached_njit

DICE = 5
"""Uniform random numbers that one move takes."""

# A core takes in its next frame only after the first pass, which must have every row.
FIRST_PASS_SHARE = 0.4
# The logarithm of the error rate falls by about this much for a factor e in cycles.
_WORTH_OF_CYCLES = 25.0
# Beside what a search lowers, the other measure counts a little, and a broken limit much.
_SECOND_AIM, _OVERRUN, _SHORTFALL = 0.05, 3, 2
# Where each kind of move ends on a die from 0 to 1; the rest trades a step for a new one.
_RESCALE, _SLIDE, _SWAP, _DROP, _ADD = 0.25, 0.55, 0.65, 0.75, 0.85


class Goal(NamedTuple):
    """Limits on the logarithm of the error rate, on cycles and on edge updates. With no limit on
    errors the search lowers them, and otherwise it lowers the cycles."""

    log_errors: float
    cycles: float
    edges: float


class Problem(NamedTuple):
    """Another thread sets the one entry of ``stop`` to end a search."""

    graph: Graph
    table: Floats
    goal: Goal
    base: NDArray[np.uint8]
    depth: int
    scale_count: int
    stop: NDArray[np.bool_]


@cached_njit(nogil=True)
def first_pass_steps(rows: Indices, count: int) -> int:
    """The fewest leading steps that have all ``count`` rows; one past the end if none do."""
    seen, missing = np.zeros(count, np.bool_), count
    for step, row in enumerate(rows):
        if not seen[row]:
            seen[row] = True
            missing -= 1
        if not missing:
            return step + 1
    return len(rows) + 1


@cached_njit(nogil=True)
def _price(problem: Problem, steps: Indices, ceiling: float) -> tuple[float, bool]:
    """The cost of (2, n) rows and scales, and whether they keep the goal's limits."""
    rows, starts, goal = steps[0], problem.graph.starts, problem.goal
    degrees, first = starts[rows + 1] - starts[rows], first_pass_steps(rows, len(problem.base))
    if first > len(rows) or degrees[:first].sum() > max(
        FIRST_PASS_SHARE * degrees.sum(), starts[-1]
    ):
        return np.inf, False
    cycles = estimate_cycles(problem.base, rows, problem.depth)
    over = max(np.log(cycles / goal.cycles), np.log(degrees.sum() / goal.edges), 0.0)
    errors = np.log(error_rate(problem.graph, problem.table, rows, steps[1], False))
    if goal.log_errors == np.inf:
        return errors + _WORTH_OF_CYCLES * (
            _SECOND_AIM * np.log(cycles) + _OVERRUN * over
        ), over == 0
    short = max(errors - goal.log_errors, 0.0)
    return _WORTH_OF_CYCLES * np.log(cycles) + _SECOND_AIM * errors + _SHORTFALL * short, short == 0


@cached_njit()
def _move(problem: Problem, steps: Indices, dice: NDArray[np.float64]) -> tuple[Indices, bool]:
    if problem.stop[0]:
        return steps, False
    count = steps.shape[1]
    here, row = int(count * dice[1]), int(len(problem.base) * dice[2])
    # Most places that pay are near: a layer mostly trades with its neighbours.
    reach = (2 * dice[2] - 1) ** 3 * 2 * len(problem.base)
    near = min(max(here + int(reach + np.sign(reach)), 0), count - 1)
    places = list(range(count))
    if _RESCALE <= dice[0] < _SLIDE:
        places.insert(near, places.pop(here))
    elif _SLIDE <= dice[0] < _SWAP:
        places[here], places[near] = near, here
    elif _SWAP <= dice[0] < _DROP and count > 1:
        places.pop(here)
    elif _DROP <= dice[0] < _ADD:
        places.insert(here, here)
    elif dice[0] >= _ADD:
        places.pop(int(count * dice[3]))
        places.insert(here, here)
    moved = np.ascontiguousarray(steps[:, np.array(places)])
    if dice[0] < _RESCALE:
        change = 1 if dice[2] < 0.5 else -1
        moved[1, here] = min(max(moved[1, here] + change, 0), problem.scale_count - 1)
    elif dice[0] >= _DROP:
        moved[0, here] = row
    return moved, True


@cached_njit(nogil=True)
def anneal_sequence(
    problem: Problem, steps: Indices, temperature: float, dice: NDArray[np.float64]
) -> tuple[Indices, Indices, bool]:
    """Where the walk ends, the best sequence that keeps the limits, and whether any does."""
    return anneal(problem, steps, _move, _price, last_die, temperature, dice)
