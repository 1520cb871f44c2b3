"""A baseline's layer order and scales, searched by the annealer that designed our own codes."""

import math

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.codes.plan import LayerPlan
from esrl.model.construction.annealing import DICE, Rates, Search, anneal_draft, rate_costs
from esrl.model.construction.draft import Draft, Shape
from esrl.model.evolution.min_sum import aligned_copy, transforms

SCALES = (9, 10, 11, 12, 13, 14, 15, 16)
WORKING_ERROR_RATE = 1e-6
_STAGES = 12


def search_plan(
    code: Code, iterations: int, last_share: float = 1.0, moves: int = 6000
) -> LayerPlan:
    """Anneal the plan for the least predicted information bit error rate.

    ``last_share`` of the last parity column is sent. Unlike our own codes, a baseline pays
    nothing for pipeline stalls, and its rows, its first iteration and its last three may each
    have any of eight scales.
    """
    assert code.punctured == tuple(range(len(code.punctured)))
    base = np.zeros((code.rows, code.columns), np.uint8)
    base[code.edges["row"], code.edges["column"]] = 1
    scales = [SCALES.index(scale) for scale in (12,) * (code.rows + 1) + (13, 14, 15)]
    draft = Draft(base, np.zeros_like(base), np.array([code.plan.order]), np.array([scales]))
    # Numbered as the draft holds them: the first iteration's scale, and then the last three.
    places = LayerPlan((), (), 1, (2, 3, 4))
    common = np.array([-1 - (places.common_scale(i, iterations) or 0) for i in range(iterations)])
    shape = Shape(code.min_rows, len(code.punctured), 0, 0, len(SCALES), common, 0, 1, 0.0)

    def working_point() -> Rates:
        low, high = 0.3, 1.3
        for _ in range(10):
            sigma = (low + high) / 2
            tables = aligned_copy(transforms(sigma, SCALES)[None])
            rows, limits = np.array([code.rows]), np.zeros((1, 2))
            rates = Rates(rows, tables, np.ones(1), limits, 0.0, float(last_share))
            too_good = rate_costs(draft, shape, rates).sum() < math.log(WORKING_ERROR_RATE)
            low, high = (sigma, high) if too_good else (low, sigma)
        return rates

    rng = np.random.default_rng(0)
    for temperature in np.geomspace(0.2, 0.003, _STAGES):
        dice = rng.random((moves // _STAGES, DICE))
        draft = anneal_draft(draft, Search(shape, working_point()), temperature, dice)
    values = tuple(SCALES[index] for index in draft.scales[0])
    rows, (first, *last) = values[: code.rows], values[code.rows :]
    return LayerPlan(tuple(draft.orders[0].tolist()), rows, first, tuple(last))
