"""A code and its plan as density evolution takes them."""

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.codes.plan import LayerPlan
from esrl.model.evolution.min_sum import Graph, Indices

_WRONG_BITS_A_FRAME = 0.03
_TARGET_RANGE = 3e-7, 1e-4  # Below it, single precision gives out.


def batch_graph(code: Code) -> Graph:
    """One batch of a code. In the middle of a chain, where its errors gather, coupling changes no
    density."""
    counted = np.arange(code.columns) < max(code.columns - code.rows, 1)
    return Graph(
        np.searchsorted(code.edges["row"], np.arange(code.rows + 1)),
        code.edges["column"].astype(np.int64),
        ~np.isin(np.arange(code.columns), code.punctured),
        counted / counted.sum(),
    )


def plan_steps(plan: LayerPlan, iterations: int) -> Indices:
    """The (2, n) rows and scales that so many iterations run."""
    steps = [step for at in range(iterations) for step in plan.steps(at, iterations)]
    return np.array(steps).T.copy()


def usual_target(code: Code) -> float:
    """The bit error rate at which plans and mappings are compared."""
    return float(np.clip(_WRONG_BITS_A_FRAME / code.info_bits, *_TARGET_RANGE))
