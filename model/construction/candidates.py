"""Random protomatrices that keep the paper's rules: fresh ones, and neighbours of a good one.

A protomatrix is held as its table T, with -1 for no edge.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.rules import (
    MIN_CORE_DEGREE,
    MIN_REDUNDANCY_DEGREE,
    SUPPLEMENT_SHARE,
    tail_pattern,
)
from esrl.model.construction.edge_growth import Base, grow_core, grow_row, least_ace
from esrl.model.construction.spec import Specification
from esrl.model.construction.spreading import allowed_spreads, reallocate

Spread = NDArray[Any]

_ACE_DRAWS = 3
_MOVE_TRIES = 100
# Where each kind of move ends on a die from 0 to 1; the rest moves an edge anywhere.
_RESPREAD, _ADD, _DROP, _SHUFFLE_COLUMN = 0.3, 0.5, 0.6, 0.85


def protograph(spec: Specification, spread: Spread) -> Code:
    """The unlifted code of a table T, with the tri-diagonal tail."""
    return Code(
        name=spec.name,
        lifting_size=1,
        rows=len(spread),
        columns=spread.shape[1],
        edges=edges_from_tables(np.minimum(spread, 0), spread),
        coupling_width=spec.coupling_width,
        coupling_length=spec.coupling_length,
        tail_edges=edges_from_tables(tail_pattern(len(spread)) - 1),
        punctured=tuple(range(spec.punctured)),
        tail_punctured=tuple(range(spec.punctured)),
        core_rows=spec.core_rows,
    )


def _grown_and_spread(
    grow: Callable[[], Base], fixed: Spread, width: int, rng: np.random.Generator
) -> Spread:
    """Steps 2 and 3 of the algorithms. The bar on ACE is the best that a few draws reach."""
    first = len(fixed)
    base = max((grow() for _ in range(_ACE_DRAWS)), key=lambda base: least_ace(base, first))
    spread = np.where(base, allowed_spreads(len(base), base.shape[1], width).argmax(axis=2), -1)
    spread[:first, : fixed.shape[1]] = fixed
    return reallocate(spread, width, first, rng)


def fresh_core(spec: Specification, degrees: list[int], rng: np.random.Generator) -> Spread:
    """A core with these column degrees."""
    return _grown_and_spread(
        lambda: grow_core(degrees, spec.core_rows, rng), np.empty((0, 0)), spec.coupling_width, rng
    )


def core_is_valid(spec: Specification, spread: Spread) -> bool:
    degrees = (spread >= 0).sum(axis=0)
    return degrees.min() >= MIN_CORE_DEGREE and degrees.sum() <= spec.core_edge_budget


@dataclass(frozen=True)
class WeightReference:
    """The paper's d_IME: the edges of each added row, and each core column's pull on them."""

    rows: list[int]
    columns: list[float]

    @classmethod
    def draw(cls, spec: Specification, core: Spread, rng: np.random.Generator) -> "WeightReference":
        """Rows that thin out at a random pace, and a random skew towards heavy columns."""
        shares = np.arange(1, spec.rows - spec.core_rows + 1) ** -rng.uniform(0, 0.4)
        rows = MIN_REDUNDANCY_DEGREE + 1 + np.array(spec.ssc_quotas)
        room = len(rows) * (spec.core_columns + 1)
        for _ in range(min(spec.edge_budget - int((core >= 0).sum()), room) - rows.sum()):
            rows[np.where(rows > spec.core_columns, 0, shares / rows).argmax()] += 1
        ranks = np.argsort(np.argsort(rng.random(spec.core_columns) - (core >= 0).sum(axis=0)))
        return cls(rows.tolist(), ((ranks + 1.0) ** -rng.uniform(0, 1.5)).tolist())

    def _most_unreached(self, spec: Specification, added: int) -> int:
        """Core columns that may still lack an edge in the extension after ``added`` rows."""
        free = [
            weight - 2 - quota for weight, quota in zip(self.rows, spec.ssc_quotas, strict=True)
        ]
        return (len(self.columns) - 1) * sum(free[added:]) // sum(free)

    def fresh_row(self, spec: Specification, spread: Spread, rng: np.random.Generator) -> Spread:
        """``spread`` with one more row."""
        added = len(spread) - spec.core_rows
        reached = (spread[spec.core_rows :, 1 : spec.core_columns] >= 0).any(axis=0)
        unreached = rng.permutation(np.flatnonzero(~reached) + 1)
        required = [0, *unreached[self._most_unreached(spec, added + 1) :]]
        if quota := spec.ssc_quotas[added]:
            required += [*spec.core_columns + rng.choice(added, quota, replace=False)]
        return _grown_and_spread(
            lambda: grow_row(spread >= 0, self.rows[added], required, np.array(self.columns), rng),
            spread,
            spec.coupling_width,
            rng,
        )

    def admits(self, spec: Specification, spread: Spread) -> bool:
        """Whether the rows so far keep to the weights and leave every rule within reach."""
        redundancy, supplement = np.hsplit(spread[spec.core_rows :] >= 0, [spec.core_columns])
        added, later = len(redundancy), self.rows[len(redundancy) :]
        to_come = len(later) + sum(spec.ssc_quotas[added:])  # the SSC's edges in later rows
        needed = math.ceil((int(supplement.sum()) + to_come) / SUPPLEMENT_SHARE)
        return bool(
            redundancy.sum() + supplement.sum() <= sum(self.rows[:added])
            and redundancy[-1].sum() >= MIN_REDUNDANCY_DEGREE
            and (~redundancy.any(axis=0)).sum() <= self._most_unreached(spec, added)
            and redundancy.sum() + sum(later) - to_come >= needed
            and supplement[-1].sum() > spec.ssc_quotas[added - 1]
        )


def neighbour(
    spread: Spread,
    width: int,
    first_row: int,
    is_valid: Callable[[Spread], bool],
    rng: np.random.Generator,
) -> Spread:
    """``spread`` with one edge from ``first_row`` on respread, moved, added or dropped."""
    allowed = allowed_spreads(len(spread), spread.shape[1], width)
    pull = (spread >= 0).sum(axis=0) ** 1.5
    for _ in range(_MOVE_TRIES):
        moved, row, kind = spread.copy(), rng.integers(first_row, len(spread)), rng.random()
        present = rng.choice(np.flatnonzero(moved[row] >= 0))
        other = rng.choice(len(pull), p=pull / pull.sum())
        if kind < _RESPREAD:
            moved[row, present] = rng.integers(width + 1)
        elif kind < _ADD:
            moved[row, other] = rng.integers(width + 1)
        elif kind < _DROP:
            moved[row, present] = -1
        elif kind < _SHUFFLE_COLUMN and not first_row:
            moved[:, present] = rng.permutation(moved[:, present])
        else:
            spare = rng.integers(first_row, len(spread))
            moved[row, present], moved[spare, other] = -1, rng.integers(width + 1)
        base = moved >= 0
        fixed_edges = base[:, 0].all() and base[:, -len(base) :].diagonal().all()
        legal = fixed_edges and allowed[base, moved[base]].all()
        if legal and (moved != spread).any() and is_valid(moved):
            return moved
    return spread
