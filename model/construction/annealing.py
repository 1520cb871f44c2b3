"""Simulated annealing of a protomatrix together with its layer orders and scales."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.construction.cycle_estimate import estimate_cycles
from esrl.model.construction.draft import Draft, Shape, chain_graph, common_scales, is_allowed
from esrl.model.evolution.min_sum import Floats, error_rate
from esrl.model.support.kernels import cached_njit

DICE = 7
"""Uniform random numbers that one move takes."""

_OVERRUN_PRICE_DB = 0.01


class Rates(NamedTuple):
    """For each judged rate: its row count, `transforms` at its working point, the dB that a
    factor e in the error rate is worth, and its cycle limit: ``cycles[0] + cycles[1] × edges``.

    ``stall_price`` is the dB that twice as many cycles as edges would cost; with 0, time is free.
    Only ``last_share`` of the last row's parity column is sent.
    """

    rows: NDArray[np.int64]
    tables: Floats
    prices: NDArray[np.float64]
    cycles: NDArray[np.float64]
    stall_price: float = 0.1
    last_share: float = 1.0


@cached_njit(nogil=True)
def _time_cost(draft: Draft, rates: Rates, rate: int) -> float:
    """What a rate's stalls are worth in dB: little, until they pass its limit."""
    if not rates.stall_price:
        return 0.0
    rows = rates.rows[rate]
    edges = draft.base[:rows].sum()
    cycles = estimate_cycles(draft.base, draft.orders[rate, :rows])
    overrun = max(0.0, cycles - np.floor(rates.cycles[rate, 0] + rates.cycles[rate, 1] * edges))
    return rates.stall_price * (cycles / edges - 1) + _OVERRUN_PRICE_DB * overrun


@cached_njit(nogil=True)
def _error_cost(draft: Draft, shape: Shape, rates: Rates, rate: int) -> float:
    rows, table, common = rates.rows[rate], rates.tables[rate], common_scales(draft, shape, rate)
    graph = chain_graph(draft, shape, rate, rows)
    errors = np.log(error_rate(graph, table, common))
    if rates.last_share < 1:
        # The predictor knows whole columns only; a part of one lies between all and none.
        graph.sent[-1] = False
        errors += (1 - rates.last_share) * (np.log(error_rate(graph, table, common)) - errors)
    return rates.prices[rate] * errors


@cached_njit()
def _pick(line: NDArray[np.uint8], value: int, die: float) -> int:
    """A random place at which ``line`` holds ``value``, or else the last."""
    count = 0
    for entry in line:
        count += entry == value
    skip = int(die * count)
    for place in range(len(line)):
        skip -= line[place] == value
        if skip < 0:
            return place
    return len(line) - 1


@cached_njit()
def _change_matrix(base: NDArray[np.uint8], core_rows: int, dice: NDArray[np.float64]) -> None:
    """One random change among the core's columns. Early rows, which serve more rates, get more."""
    rows = len(base)
    width = base.shape[1] - rows + core_rows
    row, other = int(rows * dice[1] ** 2), int(rows * dice[2] ** 2)
    held, free = _pick(base[row, :width], 1, dice[3]), _pick(base[row, :width], 0, dice[4])
    if dice[0] < 0.2:  # an edge moves along its row
        base[row, held], base[row, free] = 0, 1
    elif dice[0] < 0.5:  # two columns trade their edges in two rows
        if dice[0] < 0.42:
            for _ in range(rows):
                if base[other, free] and not base[other, held]:
                    break
                other = (other + 1) % rows
            base[row, held], base[row, free] = 0, 1
            base[other, held], base[other, free] = base[other, free], base[other, held]
        else:  # or in all rows up to one
            for above in range(max(row, core_rows - 1) + 1):
                base[above, held], base[above, free] = base[above, free], base[above, held]
    elif dice[0] < 0.7:  # an edge moves along its column
        other = int(core_rows * dice[2]) if row < core_rows else other
        base[row, free], base[other, free] = base[other, free], 0
    elif dice[0] < 0.9:  # an edge moves anywhere
        base[other, _pick(base[other, :width], 1, dice[3])] = 0
        base[row, free] = 1
    elif dice[0] < 0.97:
        base[row, free] = 1
    else:
        base[row, held] = 0


@cached_njit()
def _change_spread(draft: Draft, width: int, dice: NDArray[np.float64]) -> None:
    """One edge moves to another of the B_i, and at times a second of its row takes its place."""
    row = int(len(draft.base) * dice[1] ** 2)
    spread = draft.spread[row]
    one, other = _pick(draft.base[row], 1, dice[2]), _pick(draft.base[row], 1, dice[3])
    if dice[0] < 0.3:
        spread[one], spread[other] = spread[other], spread[one]
    else:
        spread[one] = (spread[one] + 1 + int(dice[4] * width)) % (width + 1)


@cached_njit()
def _change_plan(draft: Draft, shape: Shape, rate: int, rows: int, dice: NDArray) -> None:
    order, here, there = draft.orders[rate], int(rows * dice[2]), int(rows * dice[3])
    if dice[0] < 0.25:
        here = int((rows + draft.scales.shape[1] - len(draft.base)) * dice[2])
        step = 1 + int(dice[3] * (shape.scale_count - 1))
        draft.scales[rate, here] = (draft.scales[rate, here] + step) % shape.scale_count
    elif dice[0] < 0.55:
        order[here], order[there] = order[there], order[here]
    else:
        step = 1 if there > here else -1
        for place in range(here, there, step):
            order[place], order[place + step] = order[place + step], order[place]


@cached_njit()
def _assign(target: Draft, source: Draft) -> None:
    for row in range(len(source.base)):
        for column in range(source.base.shape[1]):
            target.base[row, column] = source.base[row, column]
            target.spread[row, column] = source.spread[row, column]
        for rate in range(len(source.orders)):
            target.orders[rate, row] = source.orders[rate, row]
    for rate in range(len(source.scales)):
        for place in range(source.scales.shape[1]):
            target.scales[rate, place] = source.scales[rate, place]


@cached_njit()
def _first_difference(a: Draft, b: Draft) -> int:
    for row in range(len(a.base)):
        for column in range(a.base.shape[1]):
            if a.base[row, column] != b.base[row, column]:
                return row
            if a.spread[row, column] != b.spread[row, column]:
                return row
    return len(a.base)


@cached_njit(nogil=True)
def rate_costs(draft: Draft, shape: Shape, rates: Rates) -> NDArray[np.float64]:
    """For each rate, what its stalls and its errors cost. The sum is the search's objective."""
    costs = np.empty((len(rates.rows), 2))
    for rate in range(len(costs)):
        costs[rate, 0] = _time_cost(draft, rates, rate)
        costs[rate, 1] = _error_cost(draft, shape, rates, rate)
    return costs


@cached_njit(nogil=True)
def anneal(
    draft: Draft,
    costs: NDArray[np.float64],
    shape: Shape,
    rates: Rates,
    temperature: float,
    shares: tuple[float, float],
    dice: NDArray[np.float64],
) -> int:
    """Try a move for each row of ``dice``, updating the draft and its `rate_costs` in place.

    ``shares`` of the moves change B and T; the others change one rate's plan. Returns the number
    of moves taken.
    """
    count, taken = len(rates.rows), 0
    trial = Draft(draft.base.copy(), draft.spread.copy(), draft.orders.copy(), draft.scales.copy())
    tried = costs.copy()
    for throw in dice:
        _assign(trial, draft)
        first, stop = 0, count
        if throw[5] < shares[0] + shares[1]:
            if throw[5] < shares[0]:
                _change_matrix(trial.base, shape.core_rows, throw)
            else:
                _change_spread(trial, shape.width, throw)
            row = _first_difference(trial, draft)
            if row == len(draft.base) or not is_allowed(trial, shape):
                continue
            while rates.rows[first] <= row:
                first += 1
        else:
            first = int(count * throw[1])
            stop = first + 1
            _change_plan(trial, shape, first, rates.rows[first], throw)
        # The dice say beforehand how much worse a move may be. Most moves show that they are far
        # worse in their stalls or at the high rates, which are cheap to judge.
        slack = -temperature * np.log(1 - throw[6])
        for rate in range(first, stop):
            tried[rate, 0] = _time_cost(trial, rates, rate)
            slack -= tried[rate, 0] - costs[rate, 0]
        for rate in range(first, stop):
            if slack < -(0.006 + 0.002 * (stop - rate)):
                break
            tried[rate, 1] = _error_cost(trial, shape, rates, rate)
            slack -= tried[rate, 1] - costs[rate, 1]
        if slack >= 0:
            _assign(draft, trial)
            for rate in range(first, stop):
                costs[rate, 0], costs[rate, 1] = tried[rate, 0], tried[rate, 1]
            taken += 1
    return taken


def anneal_in_parallel(
    pool: Executor,
    workers: int,
    draft: Draft,
    shape: Shape,
    rates: Rates,
    temperature: float,
    shares: tuple[float, float],
    dice: NDArray[np.float64],
) -> Draft:
    """What `anneal` makes of the draft, for any number of workers.

    Most moves are refused, so the next few are all tried on the present draft. The first that is
    taken stands, and those after it are tried again.
    """
    costs, done = rate_costs(draft, shape, rates), 0

    def attempt(move: int) -> tuple[Draft, NDArray[np.float64]] | None:
        trial, tried = draft.copy(), costs.copy()
        taken = anneal(trial, tried, shape, rates, temperature, shares, dice[move : move + 1])
        return (trial, tried) if taken else None

    while done < len(dice):
        moves = range(done, min(done + workers, len(dice)))
        for outcome in list((pool.map if workers > 1 else map)(attempt, moves)):
            done += 1
            if outcome:
                draft, costs = outcome
                break
    return draft
