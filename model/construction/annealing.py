"""Simulated annealing of a protomatrix together with its layer orders and scales."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.construction.cycle_estimate import estimate_cycles
from esrl.model.construction.draft import Draft, Shape, chain_graph, chain_steps, is_allowed
from esrl.model.evolution.min_sum import Floats, error_rate
from esrl.model.support.annealing import anneal, last_die
from esrl.model.support.kernels import cached_njit

DICE = 7
"""Uniform random numbers that one move takes."""

_OVERRUN_PRICE_DB = 0.01  # for each cycle past a limit
# The most that the rates still to be predicted are likely to win back: in all, and for each.
_HOPE_DB, _HOPE_A_RATE_DB = 0.006, 0.002

# Where each kind of move ends on a die from 0 to 1; the last kind takes the rest.
_ALONG_ROW, _TRADE, _TRADE_ABOVE, _ALONG_COLUMN, _ANYWHERE, _ADD = 0.2, 0.42, 0.5, 0.7, 0.9, 0.97
_SWAP_SPREADS = 0.3
_RESCALE, _SWAP_LAYERS = 0.25, 0.55
_SSC_ALONG_ROW, _SSC_TRADE = 0.4, 0.8
_SSC_SHARE = 0.15  # of the moves that change B


class Rates(NamedTuple):
    """For each design rate: its row count, `transforms` at its working point, the dB that a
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


class Search(NamedTuple):
    """What stays fixed in a walk. These shares of the moves change B and T, the others a plan."""

    shape: Shape
    rates: Rates
    matrix_share: float = 0.0
    spread_share: float = 0.0


class _State(NamedTuple):
    """A draft with its `rate_costs`, of which those from ``first`` to ``stop`` are out of date."""

    draft: Draft
    costs: NDArray[np.float64]
    first: int
    stop: int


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
    rows, table = rates.rows[rate], rates.tables[rate]
    graph = chain_graph(draft, shape, rate, rows)
    checks, scales = chain_steps(draft, shape, rate, rows)
    errors = np.log(error_rate(graph, table, checks, scales, True))
    if rates.last_share < 1:
        # The predictor knows whole columns only; a part of one lies between all and none.
        graph.sent[-1] = False
        without = np.log(error_rate(graph, table, checks, scales, True))
        errors += (1 - rates.last_share) * (without - errors)
    return rates.prices[rate] * errors


@cached_njit()
def _pick(line: NDArray[np.uint8], value: int, die: float) -> int:
    """A random place at which ``line`` holds ``value``, or else the last."""
    count = 0
    for entry in line:
        if entry == value:
            count += 1
    skip = int(die * count)
    for place in range(len(line)):
        if line[place] == value:
            if skip == 0:
                return place
            skip -= 1
    return len(line) - 1


@cached_njit()
def _change_matrix(base: NDArray[np.uint8], core_rows: int, dice: NDArray[np.float64]) -> None:
    """One random change among the core's columns. Early rows, which serve more rates, get more."""
    rows = len(base)
    width = base.shape[1] - rows + core_rows
    row, other = int(rows * dice[1] ** 2), int(rows * dice[2] ** 2)
    held, free = _pick(base[row, :width], 1, dice[3]), _pick(base[row, :width], 0, dice[4])
    if dice[0] < _ALONG_ROW:
        base[row, held], base[row, free] = 0, 1
    elif dice[0] < _TRADE:  # two columns trade their edges in two rows
        for _ in range(rows):
            if base[other, free] and not base[other, held]:
                break
            other = (other + 1) % rows
        base[row, held], base[row, free] = 0, 1
        base[other, held], base[other, free] = base[other, free], base[other, held]
    elif dice[0] < _TRADE_ABOVE:  # or in all rows up to one
        for above in range(max(row, core_rows - 1) + 1):
            base[above, held], base[above, free] = base[above, free], base[above, held]
    elif dice[0] < _ALONG_COLUMN:
        other = int(core_rows * dice[2]) if row < core_rows else other
        base[row, free], base[other, free] = base[other, free], 0
    elif dice[0] < _ANYWHERE:
        base[other, _pick(base[other, :width], 1, dice[3])] = 0
        base[row, free] = 1
    elif dice[0] < _ADD:
        base[row, free] = 1
    else:
        base[row, held] = 0


@cached_njit()
def _move_ssc_edge(base: NDArray[np.uint8], shape: Shape, dice: NDArray[np.float64]) -> None:
    """An edge below the SSC's diagonal moves. At times its new row gives one of the IRC back."""
    core, info = shape.core_rows, base.shape[1] - len(base)
    skip, old = int(dice[1] * shape.ssc_edges), core
    for row in range(core, len(base)):
        for column in range(info + core, info + row):
            if base[row, column]:
                if skip == 0:
                    base[row, column], old = 0, row
                skip -= 1
    new = old if dice[0] < _SSC_ALONG_ROW else core + 1 + int(dice[2] * (len(base) - core - 1))
    base[new, info + core + int(dice[3] * (new - core))] = 1
    if new != old and dice[0] < _SSC_TRADE:
        column = _pick(base[new, : info + core], 1, dice[4])
        base[new, column], base[old, column] = 0, 1


@cached_njit()
def _change_spread(draft: Draft, width: int, dice: NDArray[np.float64]) -> None:
    """One edge moves to another of the B_i, and at times a second of its row takes its place."""
    row = int(len(draft.base) * dice[1] ** 2)
    spread = draft.spread[row]
    one, other = _pick(draft.base[row], 1, dice[2]), _pick(draft.base[row], 1, dice[3])
    if dice[0] < _SWAP_SPREADS:
        spread[one], spread[other] = spread[other], spread[one]
    else:
        spread[one] = (spread[one] + 1 + int(dice[4] * width)) % (width + 1)


@cached_njit()
def _change_plan(draft: Draft, shape: Shape, rate: int, rows: int, dice: NDArray) -> None:
    order, here, there = draft.orders[rate], int(rows * dice[2]), int(rows * dice[3])
    if dice[0] < _RESCALE:
        here = int((rows + draft.scales.shape[1] - len(draft.base)) * dice[2])
        step = 1 + int(dice[3] * (shape.scale_count - 1))
        draft.scales[rate, here] = (draft.scales[rate, here] + step) % shape.scale_count
    elif dice[0] < _SWAP_LAYERS:
        order[here], order[there] = order[there], order[here]
    else:
        step = 1 if there > here else -1
        for place in range(here, there, step):
            order[place], order[place + step] = order[place + step], order[place]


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


@cached_njit()
def _move(search: Search, state: _State, dice: NDArray[np.float64]) -> tuple[_State, bool]:
    shape, rows, draft = search.shape, search.rates.rows, state.draft
    trial = Draft(draft.base.copy(), draft.spread.copy(), draft.orders.copy(), draft.scales.copy())
    if dice[5] >= search.matrix_share + search.spread_share:
        rate = int(len(rows) * dice[1])
        _change_plan(trial, shape, rate, rows[rate], dice)
        return _State(trial, state.costs.copy(), rate, rate + 1), True
    if dice[5] >= search.matrix_share:
        _change_spread(trial, shape.width, dice)
    elif shape.ssc_edges and dice[5] < _SSC_SHARE * search.matrix_share:
        _move_ssc_edge(trial.base, shape, dice)
    else:
        _change_matrix(trial.base, shape.core_rows, dice)
    row, first = _first_difference(trial, draft), len(rows)
    if row == len(draft.base) or not is_allowed(trial, shape):
        return state, False
    while first and rows[first - 1] > row:
        first -= 1
    return _State(trial, state.costs.copy(), first, len(rows)), True


@cached_njit()
def _price(search: Search, state: _State, ceiling: float) -> tuple[float, bool]:
    """Most moves prove far worse in their stalls or at the high rates, which are cheap to see."""
    draft, costs, first, stop = state
    for rate in range(first, stop):
        costs[rate, 0] = _time_cost(draft, search.rates, rate)
    for rate in range(first, stop):
        if costs.sum() > ceiling + _HOPE_DB + _HOPE_A_RATE_DB * (stop - rate):
            return np.inf, False
        costs[rate, 1] = _error_cost(draft, search.shape, search.rates, rate)
    return costs.sum(), True


@cached_njit(nogil=True)
def _walk(search: Search, start: _State, temperature: float, dice: NDArray[np.float64]) -> _State:
    return anneal(search, start, _move, _price, last_die, temperature, dice)[0]


def anneal_draft(
    draft: Draft,
    search: Search,
    temperature: float,
    dice: NDArray[np.float64],
    pool: Executor | None = None,
    workers: int = 1,
) -> Draft:
    """The draft after a move for each row of ``dice``, whatever the number of ``workers``.

    Most moves are refused, so the workers try the next few all on the present draft. The first
    that is taken stands, and those after it are tried again.
    """
    state, done = _State(draft, rate_costs(draft, search.shape, search.rates), 0, 0), 0
    if pool is None or workers == 1:
        return _walk(search, state, temperature, dice).draft
    while done < len(dice):
        throws = dice[done : done + workers, None]
        for end in list(pool.map(partial(_walk, search, state, temperature), throws)):
            done += 1
            if end.stop:
                state = end._replace(first=0, stop=0)
                break
    return state.draft
