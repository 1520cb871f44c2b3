"""A tuned plan for each rate of any code."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from esrl.model.codes.code import Code, check_is_code
from esrl.model.codes.plan import MAX_PASSES, MAX_STEPS, SCALE_UNIT, LayerPlan
from esrl.model.construction.blocks.bit_levels import channel_table, level_count, link_shares
from esrl.model.construction.cycle_estimate import DEFAULT_DEPTH, estimate_cycles
from esrl.model.evolution.min_sum import Floats, Indices, error_rate, transforms
from esrl.model.link.channels.modulation import check_link
from esrl.model.support.annealing import anneal, last_die
from esrl.model.support.arguments import make_typed
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.tuning.predictor import batch_graph, plan_steps, usual_target
from esrl.model.tuning.search import DICE, Goal, Problem, anneal_sequence, first_pass_steps

# Past this, a code is no protograph but a whole matrix, and only its scales are searched.
MAX_SEQUENCED_ROWS = 255
MAX_EDGES = 1 << 19

CycleCount = Callable[[Code], float | None]

_ATTEMPTS = 5
_MOVES_A_STEP = 120
_ORDER_MOVES_A_ROW = 100
_TEMPERATURES = np.geomspace(0.2, 0.01, 10)
_RESCALE = 0.4  # the share of the moves on an order that change a scale
_USUAL_SCALE, _USUAL_FIRST, _USUAL_LAST = 12, 10, (14, 14)  # where searches start
_ROUGH_HALVINGS, _FINE_HALVINGS = 9, 13
_ALL_SCALES = tuple(range(1, SCALE_UNIT + 1))


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What a tuned plan may spend.

    Args:
        iterations: The passes of the plan. Without ``cycles`` or ``gain_db``, it gets the edge
            updates and the cycles that this many iterations of the code's present plan take.
        cycles: The clock cycles that a frame may take instead.
        gain_db: Take the fewest cycles that need this much less Eb/N0 than those iterations do.
        pipeline_depth: That of the core, which decides its stalls.
        scales: The scales to choose from, in sixteenths. Each costs a small table in every lane.
        bit_error_rate: Where plans are compared. By default that is one wrong information bit in
            thirty frames, within 3e-7 to 1e-4. A lower one favours the end of the curve.
        effort: A factor on the length of the search.
        seed: Of the search.
        edge_updates: The edge updates that a frame may take instead, whatever its stalls.
        whole_iterations: Search only the order of the rows and the scales, whatever the stalls.
        modulation: With QAM, each column hears the bit levels that a link would give it.
    """

    iterations: int = 5
    cycles: int | None = None
    gain_db: float | None = None
    pipeline_depth: int = DEFAULT_DEPTH
    scales: tuple[int, ...] = (10, 12, 14, 16)
    bit_error_rate: float | None = None
    effort: float = 1.0
    seed: int = 0
    edge_updates: int | None = None
    whole_iterations: bool = False
    modulation: str = "bpsk"

    def __post_init__(self) -> None:
        make_typed(self)
        if len(kinds := self.kinds) > 1:
            raise EsrlError(f"give {kinds[0]} or {kinds[1]}, not both")
        check_link(self.modulation, "awgn")
        for name, low, high in (
            ("iterations", 1, MAX_PASSES),
            ("cycles", 1, 1_000_000),
            ("edge_updates", 1, 1_000_000),
            ("gain_db", -3, 3),
            ("pipeline_depth", 1, 16),
            ("bit_error_rate", 1e-8, 1e-2),
            ("effort", 0.01, 100),
        ):
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise EsrlError(f"{name} = {value}; use {low} to {high}")
        if not self.scales or not set(self.scales) <= set(_ALL_SCALES):
            raise EsrlError(f"the scales are {list(self.scales)}; use some of 1 to {SCALE_UNIT}")
        object.__setattr__(self, "scales", tuple(sorted(set(self.scales))))

    @property
    def kinds(self) -> list[str]:
        """The limits that are given in place of the work of so many iterations."""
        given = {
            "a number of cycles": self.cycles,
            "a gain": self.gain_db,
            "a number of edge updates": self.edge_updates,
            "whole iterations": self.whole_iterations or None,
        }
        return [kind for kind, value in given.items() if value is not None]


@dataclass(frozen=True)
class Prediction:
    """What a plan spends on a frame, and the Eb/N0 at which density evolution expects the budget's
    bit error rate. A whole matrix has no cycles."""

    ebn0_db: float
    edge_updates: int
    cycles: int | None


def search_plans(
    code: Code,
    budget: Budget,
    rows: Sequence[int] | None = None,
    workers: int = 1,
    progress: Progress = no_progress,
    count_cycles: CycleCount = lambda code: None,
) -> Code:
    """The search behind `esrl.tune`.

    It runs on an estimate of the cycles. ``count_cycles`` gives the hardware's own count, if any,
    and that keeps the budget.
    """
    check_is_code(code)
    if len(code.edges) > MAX_EDGES:
        raise EsrlError(f"{code.name} has {len(code.edges):,} edges; the limit is {MAX_EDGES:,}")
    rates = [_Rate(code.pruned(count), budget) for count in rows or code.row_counts]
    plans, pool = dict(code.plans), ThreadPoolExecutor(workers)
    progress("Searching for plans", 0)
    try:
        for done, plan in enumerate(pool.map(lambda rate: rate.tuned(count_cycles), rates), 1):
            plans[len(plan.order)] = plan
            progress("Searching for plans", done / len(rates))
    finally:
        for rate in rates:
            rate.stop[0] = True
        pool.shutdown(wait=False, cancel_futures=True)
    return replace(code, plans=plans)


def predict(code: Code, budget: Budget) -> Prediction:
    """For ``budget.iterations`` iterations of the code's plan, on the budget's pipeline."""
    rate = _Rate(code, budget)
    return rate.prediction(rate.steps(code.plan))


def takes_sequences(code: Code, iterations: int) -> bool:
    """Whether a code has few enough rows for the order of its layers to be searched."""
    return code.rows <= min(MAX_SEQUENCED_ROWS, MAX_STEPS // iterations // 2)


class _Rate:
    """One member of a family. Sequences are (2, n) arrays of rows and scales."""

    def __init__(self, code: Code, budget: Budget) -> None:
        self.code, self.budget, self.qam = code, budget, level_count(budget.modulation) > 1
        self.graph = batch_graph(code)._replace(own_channels=self.qam or code.has_bit_ranges)
        self.target = budget.bit_error_rate or usual_target(code)
        self.stop = np.zeros(1, np.bool_)
        self.sequenced = takes_sequences(code, budget.iterations)
        self.base = np.zeros((code.rows, code.columns) if self.sequenced else (0, 0), np.uint8)
        if self.sequenced:
            self.base[code.edges["row"], code.edges["column"]] = 1

    def steps(self, plan: LayerPlan) -> Indices:
        return plan_steps(plan, self.budget.iterations)

    def _ebn0_db(self, sigma: float) -> float:
        return -10 * math.log10(2 * self.code.rate * sigma**2)

    def _table(self, sigma: float, scales: Sequence[int]) -> Floats:
        """``sigma`` is the noise that BPSK would have at the same Eb/N0."""
        if not self.graph.own_channels:
            return transforms(sigma, scales)
        code, modulation = self.code, self.budget.modulation
        shares = link_shares(code, modulation)
        return channel_table(modulation, self._ebn0_db(sigma), code.rate, shares, scales)

    def _errors(self, steps: Indices, sigma: float) -> float:
        if self.stop[0]:
            raise CancelledError
        scales, places = np.unique(steps[1], return_inverse=True)
        table = self._table(sigma, scales.tolist())
        return error_rate(self.graph, table, steps[0], places, False)

    def _sigma(self, steps: Indices, halvings: int = _FINE_HALVINGS) -> float:
        """The noise at which a sequence just meets the target."""
        low, high = math.log(0.02 if self.qam else 0.1), math.log(2.0)
        for _ in range(halvings):
            middle = (low + high) / 2
            meets = self._errors(steps, math.exp(middle)) < self.target
            low, high = (middle, high) if meets else (low, middle)
        return math.exp(low)

    def prediction(self, steps: Indices) -> Prediction:
        ebn0_db, cycles = self._ebn0_db(self._sigma(steps)), None
        if self.sequenced:
            cycles = estimate_cycles(self.base, steps[0], self.budget.pipeline_depth)
        return Prediction(ebn0_db, int(np.diff(self.graph.starts)[steps[0]].sum()), cycles)

    def tuned(self, count_cycles: CycleCount) -> LayerPlan:
        if self.sequenced and self.budget.whole_iterations:
            return self._tuned_order()
        if self.sequenced:
            return self._counted_sequence(count_cycles)
        if self.budget.kinds and not self.budget.whole_iterations:
            raise EsrlError(
                f"{self.code.name} has {self.code.rows:,} rows, so only its scales are searched, "
                "for a number of iterations"
            )
        return self._tuned_scales()

    def _tuned_scales(self) -> LayerPlan:
        """The scale of the rows, of the first iteration and of the last two, each in its turn."""
        present = self.code.plan

        def plan(scales: list[int]) -> LayerPlan:
            rows, first, *last = scales
            return LayerPlan(
                present.order, (rows,) * self.code.rows, first, (*last,), present.level
            )

        best = [_USUAL_SCALE, _USUAL_SCALE, *_USUAL_LAST]
        sigma = self._sigma(self.steps(present), _ROUGH_HALVINGS)
        for place in (0, 1, 2, 3, 0):
            trials = [[*best[:place], scale, *best[place + 1 :]] for scale in self.budget.scales]
            best = min(trials, key=lambda trial: self._errors(self.steps(plan(trial)), sigma))
        return min(plan(best), present, key=lambda each: self._errors(self.steps(each), sigma))

    def _tuned_order(self) -> LayerPlan:
        """The order, each row's scale, and those of the first iteration and the last two."""
        budget, present, count = self.budget, self.code.plan, self.code.rows
        rng, scales = np.random.default_rng([budget.seed, count]), np.array(budget.scales)

        def move(table: Floats, plan: LayerPlan, dice: Floats) -> tuple[LayerPlan, bool]:
            if self.stop[0]:
                raise CancelledError
            kind, here, there, _ = dice
            order, chosen = [*plan.order], [*plan.scales, plan.first_scale or 0, *plan.last_scales]
            if kind < _RESCALE:
                chosen[int(here * len(chosen))] = budget.scales[int(there * len(scales))]
            else:
                order.insert(int(there * count), order.pop(int(here * count)))
            return planned(order, chosen), True

        def planned(order: Sequence[int], chosen: list[int]) -> LayerPlan:
            first, *last = chosen[count:]
            return LayerPlan((*order,), (*chosen[:count],), first, (*last,), present.level)

        def price(table: Floats, plan: LayerPlan, ceiling: float) -> tuple[float, bool]:
            rows, values = self.steps(plan)
            errors = error_rate(self.graph, table, rows, np.searchsorted(scales, values), False)
            cycles = estimate_cycles(self.base, rows[:count], budget.pipeline_depth)
            return math.log(errors * cycles), True

        usual = np.array([*[_USUAL_SCALE] * count, _USUAL_FIRST, *_USUAL_LAST])[:, None]
        plan = planned(present.order, scales[abs(scales - usual).argmin(axis=1)].tolist())
        moves = math.ceil(budget.effort * _ORDER_MOVES_A_ROW * count / len(_TEMPERATURES))
        for temperature in _TEMPERATURES:
            table = self._table(self._sigma(self.steps(plan), _ROUGH_HALVINGS), budget.scales)
            dice = rng.random((moves, 4))
            plan, _, _ = anneal(table, plan, move, price, last_die, temperature, dice)
        plans = [plan] if present.passes else [plan, present]
        return max(plans, key=lambda each: self._sigma(self.steps(each)))

    def _counted_sequence(self, count_cycles: CycleCount) -> LayerPlan:
        """While the hardware takes too long, lower the limit by what the estimate missed."""
        budget, code = self.budget, self.code
        limit, ceiling = budget.cycles if budget.kinds else count_cycles(code), math.inf
        for _ in range(_ATTEMPTS):
            plan = self._tuned_sequence(ceiling)
            if limit is None:
                return plan
            cycles = count_cycles(replace(code, plans={code.rows: plan}))
            if cycles is None or cycles <= limit:
                return plan
            estimate = estimate_cycles(self.base, self.steps(plan)[0], budget.pipeline_depth)
            ceiling = estimate - (cycles - limit)
        return self._nothing_found()

    def _nothing_found(self) -> LayerPlan:
        budget, code = self.budget, self.code
        if not budget.kinds:
            return code.plan
        wanted = f"{budget.cycles} cycles" if budget.cycles else "this budget"
        raise EsrlError(f"no plan for {code.name} at {code.rows} rows meets {wanted}")

    def _tuned_sequence(self, most_cycles: float) -> LayerPlan:
        budget, scales = self.budget, np.array(self.budget.scales)
        given = self.steps(self.code.plan)
        goal, noise = self._goal(given)
        goal = goal._replace(cycles=min(goal.cycles, max(float(most_cycles), 1.0)))
        places = abs(scales - given[1][:, None] - 0.1).argmin(axis=1)
        steps = np.array([given[0], places])
        if budget.cycles or budget.edge_updates:
            # Start from whole or cut iterations that about fit.
            share = min(
                goal.cycles / estimate_cycles(self.base, given[0], budget.pipeline_depth),
                goal.edges / np.diff(self.graph.starts)[given[0]].sum(),
            )
            if share * budget.iterations > 2 * MAX_PASSES:
                raise EsrlError(
                    f"this budget is {share * budget.iterations:.0f} iterations of "
                    f"{self.code.name}; the limit is {2 * MAX_PASSES}"
                )
            count = int(np.clip(share * len(places), self.code.rows, MAX_STEPS // 2))
            steps = np.ascontiguousarray(steps[:, np.arange(count) % len(places)])
        fixed = self.base, budget.pipeline_depth, len(scales), self.stop
        rng, best = np.random.default_rng([budget.seed, self.code.rows]), None
        moves = budget.effort * _MOVES_A_STEP * max(steps.shape[1], 50) / len(_TEMPERATURES)
        for temperature in _TEMPERATURES:
            table = self._table(noise(np.array([steps[0], scales[steps[1]]])), budget.scales)
            dice = rng.random((math.ceil(moves), DICE))
            problem = Problem(self.graph, table, goal, *fixed)
            steps, lowest, found = anneal_sequence(problem, steps, temperature, dice)
            if found:
                best = lowest
        if best is None:
            return self._nothing_found()
        # For the same work the present plan, whose scales may be finer, can be the better one.
        same_work = not budget.kinds
        if same_work and self._sigma(np.array([best[0], scales[best[1]]])) < self._sigma(given):
            return self.code.plan
        pairs = tuple(zip(best[0].tolist(), scales[best[1]].tolist(), strict=True))
        passes = tuple(pairs[first:stop] for first, stop in pairwise(self._cuts(best[0])))
        return LayerPlan.of_passes(passes, self.code.plan.level)

    def _goal(self, given: Indices) -> tuple[Goal, Callable[[Indices], float]]:
        """The limits, and the noise at which to compare sequences."""
        budget = self.budget
        if budget.gain_db is not None:
            sigma = self._sigma(given) * 10 ** (budget.gain_db / 20)
            return Goal(math.log(self.target), math.inf, math.inf), lambda _: sigma
        if budget.cycles:
            return Goal(math.inf, float(budget.cycles), math.inf), self._sigma
        if budget.edge_updates:
            return Goal(math.inf, math.inf, float(budget.edge_updates)), self._sigma
        present = self.prediction(given)
        return Goal(math.inf, float(present.cycles or 0), float(present.edge_updates)), self._sigma

    def _cuts(self, rows: Indices) -> list[int]:
        """Where passes begin and end. As many as can be have every row, and so can end a frame."""
        wanted, count = self.budget.iterations, self.code.rows
        work = np.cumsum([0, *np.diff(self.graph.starts)[rows]])
        cuts = [0, first_pass_steps(rows, count)]
        while (following := cuts[-1] + first_pass_steps(rows[cuts[-1] :], count)) <= len(rows):
            cuts.append(following)
        if len(cuts) > 2 and work[-1] - work[cuts[-1]] < work[-1] / wanted / 2:
            cuts.pop()
        cuts = sorted({*cuts[:wanted], len(rows)})
        while len(cuts) <= wanted:
            splittable = [(a, b) for a, b in pairwise(cuts[1:]) if b - a > 1]
            if not splittable:
                raise EsrlError(
                    f"the plan for {self.code.name} at {count} rows has only {len(rows)} steps, "
                    f"too few for {wanted} iterations; ask for {len(cuts) - 1}"
                )
            first, stop = max(splittable, key=lambda span: work[span[1]] - work[span[0]])
            middle = np.searchsorted(work, (work[first] + work[stop]) / 2)
            cuts = sorted({*cuts, int(np.clip(middle, first + 1, stop - 1))})
        return cuts
