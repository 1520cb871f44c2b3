"""Step 1 of Algorithm 2: the core's column degrees, by density evolution.

The ensemble has one full column on every check, punctured if ρ > 0, and the other edges placed
at random. Each density is taken as Gaussian and tracked by its mutual information.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from esrl.model.analysis.capacity import capacity, reciprocal_snr, snr_for_capacity
from esrl.model.codes.rules import MIN_CORE_DEGREE
from esrl.model.construction.spec import Specification

_ITERATIONS = 200
_MAX_DISTRIBUTIONS = 1000


def ensemble_thresholds(
    counts: NDArray[np.int64], rows: int, punctured: bool
) -> NDArray[np.float64]:
    """The least SNR, 1 / σ², for each counts[i, d]: columns of degree d besides the full one."""
    degrees = np.flatnonzero(counts.any(axis=0))
    edges = counts[:, degrees] * degrees
    shares, others = edges / edges.sum(axis=1, keepdims=True), edges.sum(axis=1) / rows
    low, high = np.full(len(counts), 0.05), np.full(len(counts), 20.0)
    for _ in range(14):
        snr = np.sqrt(low * high)
        to_full = to_others = np.zeros(len(counts))
        for _ in range(_ITERATIONS):
            sent = capacity(snr[:, None] + (degrees - 1) * to_others[:, None])
            dual = snr_for_capacity(1 - (shares * sent).sum(axis=1))
            full_dual = reciprocal_snr((0 if punctured else snr) + (rows - 1) * to_full)
            to_full = reciprocal_snr(others * dual)
            to_others = reciprocal_snr((others - 1) * dual + full_dual)
        done = to_others > 10
        low, high = np.where(done, low, snr), np.where(done, snr, high)
    return high


def core_degrees(spec: Specification) -> list[int]:
    """The degree of each core column: the best mix of 3 and two higher ones within the budget."""
    rows, columns = spec.core_rows, spec.core_columns - 1
    spare = spec.core_edge_budget - rows - MIN_CORE_DEGREE * columns
    mixes = {
        (MIN_CORE_DEGREE,) * (columns - few - many) + (middle,) * few + (top,) * many
        for middle, top in combinations(range(MIN_CORE_DEGREE, rows + 1), 2)
        for many in range(min(columns, spare // (top - MIN_CORE_DEGREE)) + 1)
        for few in range(columns - many + 1)
        if few * (middle - MIN_CORE_DEGREE) + many * (top - MIN_CORE_DEGREE) <= spare
    }
    options = sorted(mixes) or [(MIN_CORE_DEGREE,) * columns]
    options = options[:: -(-len(options) // _MAX_DISTRIBUTIONS)]
    counts = np.array([np.bincount(option, minlength=rows + 1) for option in options])
    best = options[int(ensemble_thresholds(counts, rows, spec.punctured > 0).argmin())]
    return [rows, *reversed(best)]
