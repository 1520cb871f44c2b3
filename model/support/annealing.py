"""The one loop of simulated annealing, for searches in Python and for compiled ones."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable
from numpy.typing import NDArray

Problem = TypeVar("Problem")
State = TypeVar("State")


@register_jitable
def last_die(throw: NDArray[Any]) -> float:
    """An exponential random number from the last of a move's uniform ones."""
    return -math.log(1 - throw[-1])


@register_jitable(inline="always")
def anneal(
    problem: Problem,
    state: State,
    move: Callable[[Problem, State, Any], tuple[State, bool]],
    price: Callable[[Problem, State, float], tuple[float, bool]],
    luck: Callable[[Any], float],
    temperature: float,
    dice: NDArray[Any],
) -> tuple[State, State, bool]:
    """Try a move for each row of ``dice``, by the Metropolis rule.

    ``move`` gives a new state, and whether its cost can differ; if not, the walk goes on from it.
    ``price`` gives a state's cost, and whether it may be a result. It is told the most that would
    be accepted, so that it can give up early. ``luck`` is how many temperatures worse that is.

    Returns where the walk ends, the best result on its way, and whether there was one.
    """
    cost, found = price(problem, state, math.inf)
    best, least = state, cost if found else math.inf
    for throw in dice:
        trial, differs = move(problem, state, throw)
        if differs:
            ceiling = cost + temperature * luck(throw)
            tried, usable = price(problem, trial, ceiling)
            if usable and tried < least:
                best, least, found = trial, tried, True
            if tried < ceiling:
                state, cost = trial, tried
        else:
            state = trial
    return state, best, found
