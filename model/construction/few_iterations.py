"""Design for a decoder that runs a few iterations of layered min-sum.

Four steps: B and the plans for the middle of the chain; the order of the rows between the design
rates; B, T and the plans on the chain with its ends; a plan for every other rate. Then lifting.
A base graph has no chain, and leaves out the third.
"""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.codes.plan import LayerPlan
from esrl.model.construction.annealing import DICE, Rates, Search, anneal_draft, rate_costs
from esrl.model.construction.cycle_estimate import estimate_cycles
from esrl.model.construction.draft import Draft, first_draft, is_allowed, with_random_spread
from esrl.model.construction.predictor import Predictor
from esrl.model.construction.spec import Specification
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.progress import Progress, no_progress

# Moves for each edge of the budget at an effort of 1, and the first and last temperature in dB.
_MATRIX_MOVES, _MATRIX_HEAT = 300, (1.5e-3, 5e-5)
_BLOCK_HEAT = (4e-3, 1e-4)
_CHAIN_MOVES, _CHAIN_HEAT = 200, (4e-4, 2e-5)
_PLAN_MOVES, _PLAN_HEAT = 50, (3e-4, 1e-5)  # for each row
# The shares of the moves that change B and T. The first epoch on the chain changes T alone.
_MATRIX_SHARES, _CHAIN_SHARES, _SPREAD_SHARES = (0.75, 0.0), (0.35, 0.45), (0.0, 1.0)
_STARTS = 4
_PLAN_ATTEMPTS = 4
_EPOCHS = 16
_SLICE = 500  # moves between two chances to stop


def design_family(
    spec: Specification,
    checkpoint: Checkpoint,
    workers: int,
    progress: Progress = no_progress,
    count_cycles: Callable[[Code], int] | None = None,
) -> Code:
    """B, T and a plan for every rate, not lifted yet.

    ``count_cycles``, the hardware's own count, corrects the search's estimate of it.
    """
    pool = ThreadPoolExecutor(workers)
    try:
        stages = _Stages(spec, checkpoint, pool, workers, progress, count_cycles)
        predictor = Predictor(spec, *_design_rates(spec))
        draft = _sort_rows(stages.matrix(predictor), predictor)
        if spec.coupling_width:
            draft = stages.chain(draft, replace(predictor, coupled=True))
        return replace(predictor.code(draft), plans=stages.plans(draft, predictor))
    finally:
        pool.shutdown(cancel_futures=True)


def _design_rates(spec: Specification) -> tuple[list[int], list[float]]:
    rising = (int(spec.core_rows * 1.5**step) for step in range(12))
    chosen = dict(spec.rate_weights) or {rows: 1.0 for rows in rising if 1.4 * rows < spec.rows}
    weights = {spec.core_rows: 1.0, spec.rows: 1.0} | chosen
    return sorted(weights), [weights[rows] for rows in sorted(weights)]


def _plan_within(draft: Draft, rate: int, rows: int) -> Draft:
    """The draft with one plan: that of ``rate``, with the rows from ``rows`` on put last."""
    order = draft.orders[rate]
    order = order[np.argsort(order >= rows, kind="stable")]
    return Draft(draft.base, draft.spread, order[None], draft.scales[rate, None].copy())


def _swap_rows(draft: Draft, a: int, b: int) -> Draft:
    """Two rows of the extension change places; their own parity columns stay on the diagonal."""
    places = np.arange(len(draft.base))
    places[[a, b]] = b, a
    info = draft.base.shape[1] - len(places)
    base = np.ascontiguousarray(draft.base[places][:, np.r_[:info, info + places]])
    scales = np.ascontiguousarray(draft.scales[:, places])
    return Draft(base, draft.spread, places[draft.orders], scales)


def _sort_rows(draft: Draft, predictor: Predictor) -> Draft:
    """Between two design rates, prune first the row that is missed least, and so on."""
    for rate, (low, high) in enumerate(pairwise(predictor.row_counts), 1):
        for rows in range(high - 1, low, -1):
            single = Predictor(predictor.spec, [rows], [1.0])
            point = single.required(_plan_within(draft, rate, rows), 0)
            options = [_swap_rows(draft, row, rows) for row in range(low, rows + 1)]
            if predictor.spec.ssc_edges or not predictor.spec.coupling_width:
                options = [option for option in options if is_allowed(option, predictor.shape)]
            errors = [single.log_errors(_plan_within(o, rate, rows), 0, point) for o in options]
            draft = options[int(np.argmin(errors))]
    return draft


@dataclass(frozen=True)
class _Stages:
    spec: Specification
    checkpoint: Checkpoint
    pool: Executor
    workers: int
    progress: Progress
    count_cycles: Callable[[Code], int] | None

    def _rng(self, *place: int) -> np.random.Generator:
        return np.random.default_rng([self.spec.seed, *place])

    def _schedule(self, moves: float, heat: tuple[float, float]) -> list[tuple[float, int]]:
        """Each epoch's temperature and moves. The working points follow the draft between them."""
        total = moves * self.spec.effort
        epochs = int(np.clip(total // 50, 1, _EPOCHS))
        temperatures = np.geomspace(heat[1], heat[0], epochs)[::-1]
        return [(float(temperature), int(total / epochs) + 1) for temperature in temperatures]

    def _corrected(self, draft: Draft, predictor: Predictor) -> Rates:
        """The working points, with each cycle limit lowered by what the estimate now misses."""
        rates = predictor.rates(draft)
        if self.count_cycles is not None:
            code = predictor.code(draft)
            for rate, rows in enumerate(predictor.row_counts):
                estimate = estimate_cycles(draft.base, draft.orders[rate, :rows])
                rates.cycles[rate, 0] -= max(self.count_cycles(code.pruned(rows)) - estimate, 0)
        return rates

    def matrix(self, predictor: Predictor) -> Draft:
        """The best of several independent searches for B and the plans."""
        starts = range(_STARTS * max(1, int(self.spec.effort**0.5)))
        drafts = [
            first_draft(self.spec, predictor.row_counts, self._rng(0, start)) for start in starts
        ]
        heat = _MATRIX_HEAT if self.spec.coupling_width else _BLOCK_HEAT
        schedule = self._schedule(_MATRIX_MOVES * self.spec.edge_budget, heat)

        def advance(epoch: int, temperature: float, moves: int) -> list[Any]:
            searches = [
                Search(predictor.shape, predictor.rates(d), *_MATRIX_SHARES) for d in drafts
            ]
            for done in range(0, moves, _SLICE):
                self.progress("protomatrix", (epoch + done / moves) / len(schedule))
                size = (min(_SLICE, moves - done), DICE)
                dice = [self._rng(1, epoch, done, start).random(size) for start in starts]
                drafts[:] = self.pool.map(anneal_draft, drafts, searches, repeat(temperature), dice)
            return [draft.to_lists() for draft in drafts]

        for epoch, step in enumerate(schedule):
            stored = self.checkpoint.step(f"matrix {epoch}", partial(advance, epoch, *step))
            drafts = [Draft.from_lists(lists) for lists in stored]
        common = predictor.rates(drafts[0])
        return min(drafts, key=lambda draft: rate_costs(draft, predictor.shape, common).sum())

    def chain(self, draft: Draft, predictor: Predictor) -> Draft:
        """Choose T, which carries the strength of the ends inwards, and fit B and the plans."""
        width = self.spec.coupling_width
        draft = with_random_spread(draft, width, self._rng(2))
        schedule = self._schedule(_CHAIN_MOVES * self.spec.edge_budget, _CHAIN_HEAT)

        def advance(epoch: int, temperature: float, moves: int) -> list[Any]:
            rng, rates = self._rng(3, epoch), self._corrected(draft, predictor)
            # An empty place holds the spread that an edge gets when it moves there.
            offers = rng.integers(width + 1, size=draft.base.shape, dtype=np.uint8)
            result = draft._replace(spread=np.where(draft.base, draft.spread, offers))
            search = Search(predictor.shape, rates, *(_CHAIN_SHARES if epoch else _SPREAD_SHARES))
            for done in range(0, moves, _SLICE):
                self.progress("edge spreading", (epoch + done / moves) / len(schedule))
                dice = rng.random((min(_SLICE, moves - done), DICE))
                result = anneal_draft(result, search, temperature, dice, self.pool, self.workers)
            return result.to_lists()

        for epoch, step in enumerate(schedule):
            draft = Draft.from_lists(
                self.checkpoint.step(f"chain {epoch}", partial(advance, epoch, *step))
            )
        return draft

    def plans(self, draft: Draft, predictor: Predictor) -> dict[int, LayerPlan]:
        """A plan for every row count."""
        counts = range(self.spec.core_rows, self.spec.rows + 1)
        jobs = {
            rows: self.pool.submit(self._plan, draft, predictor, rows)
            for rows in counts
            if self.checkpoint.get(f"plan {rows}") is None
        }
        plans = {}
        for done, rows in enumerate(counts):
            self.progress("layer orders and scales", done / len(counts))
            if rows in jobs:
                self.checkpoint.put(f"plan {rows}", jobs[rows].result())
            plans[rows] = LayerPlan.from_json(self.checkpoint.get(f"plan {rows}"))
        return plans

    def _plan(self, draft: Draft, predictor: Predictor, rows: int) -> dict[str, Any]:
        """Start from the next lower design rate's plan; search on while it takes too long."""
        designed = rows in predictor.row_counts
        draft = _plan_within(draft, int(np.searchsorted(predictor.row_counts, rows)), rows)
        single, rng = Predictor(self.spec, [rows], [1.0], coupled=designed), self._rng(4, rows)
        constant, share = single.cycle_limit(rows)
        limit, moves = constant + share * draft.base[:rows].sum(), _PLAN_MOVES * rows
        found = []
        for attempt in range(_PLAN_ATTEMPTS):
            if attempt or not designed:
                search = Search(single.shape, self._corrected(draft, single))
                for temperature, count in self._schedule(moves, _PLAN_HEAT):
                    draft = anneal_draft(draft, search, temperature, rng.random((count, DICE)))
            code = single.code(draft).pruned(rows)
            cycles = self.count_cycles(code) if self.count_cycles else 0
            found.append((cycles, code.plan))
            if cycles <= limit:
                break
        return min(found, key=lambda item: item[0])[1].to_json()
