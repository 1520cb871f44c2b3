"""The paper's design flow: the core (Algorithm 2), then one row at a time (Algorithm 3).

Ren et al., arXiv:2410.16875, section IV-C. Each stage keeps the fresh candidate of lowest
threshold, as the paper does, and then improves it by single edge moves, which the paper does not.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from esrl.model.analysis.rca import Evolution
from esrl.model.codes.code import Code
from esrl.model.construction.candidates import (
    Spread,
    WeightReference,
    core_is_valid,
    fresh_core,
    neighbour,
    protograph,
)
from esrl.model.construction.degrees import core_degrees
from esrl.model.construction.spec import Specification
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress

RCA_ITERATIONS = 400
"""Flooding iterations, which do about the work of the paper's 200 layered ones."""

# Candidates are tried in rounds of a fixed size, so the result does not depend on the workers.
_ROUND = 24
_CORE_ROUNDS = 3, 40
_ROW_ROUNDS = 1, 12
_REFERENCES = 24


@dataclass(frozen=True)
class _Search:
    spec: Specification
    pool: Executor
    progress: Progress

    def _rng(self, *place: int) -> np.random.Generator:
        return np.random.default_rng([self.spec.seed, *place])

    def _scaled(self, count: int) -> int:
        return math.ceil(count * self.spec.effort)

    def _threshold(self, spread: Spread, below: float = math.inf) -> float:
        evolution = Evolution.of(protograph(self.spec, spread), RCA_ITERATIONS)
        found = evolution.threshold_db(below if below < math.inf else None)
        return math.inf if found is None else found

    def _best(
        self,
        first_row: int,
        fresh: Callable[[np.random.Generator], Spread],
        is_valid: Callable[[Spread], bool],
        rounds: tuple[int, int],
        report: Callable[[float], None],
    ) -> list[list[int]]:
        """The best table after some rounds of fresh candidates and some of neighbours."""
        drawing, moving = map(self._scaled, rounds)
        best = fresh(self._rng(first_row))
        lowest = self._threshold(best)

        def attempt(turn: int, index: int) -> tuple[float, Spread]:
            rng = self._rng(first_row, turn + 1, index + 1)
            if turn < drawing:
                spread = fresh(rng)
            else:
                spread = neighbour(best, self.spec.coupling_width, first_row, is_valid, rng)
            return self._threshold(spread, lowest), spread

        for turn in range(drawing + moving):
            report(turn / (drawing + moving))
            results = list(self.pool.map(partial(attempt, turn), range(_ROUND)))
            lowest, best = min([(lowest, best), *results], key=lambda result: result[0])
        if lowest == math.inf:
            raise EsrlError(
                f"no matrix of {len(best)} rows can recover {self.spec.punctured} punctured "
                "columns; puncture fewer, or add core rows"
            )
        return best.tolist()

    def core(self) -> list[list[int]]:
        report = partial(self.progress, "designing the core")
        report(None)
        fresh = partial(fresh_core, self.spec, core_degrees(self.spec))
        return self._best(0, fresh, partial(core_is_valid, self.spec), _CORE_ROUNDS, report)

    def reference(self, core: Spread) -> WeightReference:
        """GlobalWeightRef: the weights of the best whole matrix, compared at four rates."""
        spec, count = self.spec, self._scaled(_REFERENCES)
        rates = np.unique(np.geomspace(spec.core_rows + 1, spec.rows, 4).round().astype(int))

        def attempt(index: int) -> tuple[float, WeightReference]:
            rng = self._rng(spec.rows, index + 1)
            weights, spread = WeightReference.draw(spec, core, rng), core
            for _ in weights.rows:
                spread = weights.fresh_row(spec, spread, rng)
            members = (spread[:rows, : spec.info_columns + rows] for rows in rates)
            return sum(map(self._threshold, members)), weights

        results: list[tuple[float, WeightReference]] = []
        for result in self.pool.map(attempt, range(count)):
            results.append(result)
            self.progress("choosing the extension's weights", len(results) / count)
        return min(results, key=lambda result: result[0])[1]

    def extended(self, spread: Spread, weights: WeightReference) -> list[list[int]]:
        done, stage = len(spread) - self.spec.core_rows, "adding rows"
        return self._best(
            len(spread),
            partial(weights.fresh_row, self.spec, spread),
            partial(weights.admits, self.spec),
            _ROW_ROUNDS,
            lambda part: self.progress(stage, (done + part) / len(weights.rows)),
        )


def design_protograph(
    spec: Specification, checkpoint: Checkpoint, workers: int, progress: Progress
) -> Code:
    """The unlifted family of lowest thresholds that the search finds."""
    with ThreadPoolExecutor(workers) as pool:
        search = _Search(spec, pool, progress)
        spread = np.array(checkpoint.step("core", search.core))
        if spec.rows > spec.core_rows:
            stored = checkpoint.step("reference", lambda: asdict(search.reference(spread)))
            weights = WeightReference(**stored)
        for row in range(spec.core_rows, spec.rows):
            extend = partial(search.extended, spread, weights)
            spread = np.array(checkpoint.step(f"row {row}", extend))
    return protograph(spec, spread)
