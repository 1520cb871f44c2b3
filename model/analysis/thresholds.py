"""The threshold of each member of a family, against capacity and against 5G NR."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from esrl.model.analysis.capacity import capacity_limit_db
from esrl.model.analysis.rca import ITERATIONS, Evolution
from esrl.model.codes.code import Code
from esrl.model.codes.nr import nr_code
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import available_cores

MAX_EDGES = 1_000_000
"""Edges of the coupled protomatrix, summed over the members that are asked for."""


@dataclass(frozen=True)
class Threshold:
    """Eb/N0 in dB by RCA. None if decoding succeeds at no SNR, or for a reason in ``note``."""

    rows: int
    rate: float
    threshold_db: float | None
    capacity_db: float | None
    gap_db: float | None
    nr_threshold_db: float | None = None
    iteration_limited: bool = False
    note: str | None = None


def threshold_work(code: Code, every_rate: bool) -> int:
    """What counts against `MAX_EDGES`."""
    edges = np.cumsum(np.bincount(code.edges["row"])) * code.coupling_length
    return int(edges[code.min_rows - 1 :].sum() if every_rate else edges[-1])


def threshold(code: Code, iterations: int = ITERATIONS, averaged: bool = True) -> Threshold:
    """That of the code as it stands, by the paper's modified rule unless not ``averaged``."""
    if code.has_bit_ranges:
        raise EsrlError(f"{code.name}: thresholds need whole columns to be punctured or shortened")
    if code.rate >= 1:
        return Threshold(code.rows, code.rate, None, None, None)
    evolution = Evolution.of(code, iterations, averaged)
    return checked_threshold(evolution, code.rows, code.rate, code.redundant_checks)


def checked_threshold(evolution: Evolution, rows: int, rate: float, redundant: int) -> Threshold:
    """None in place of a threshold past capacity, and a note on one that the limit decided."""
    found, limit = evolution.threshold_db(), round(capacity_limit_db(rate), 3)
    if found is not None and found < limit:
        cause = "the approximation fails for this graph"
        if redundant:
            cause = f"it takes all checks as independent, and {redundant:,} of them are redundant"
        note = f"there is no threshold: RCA ends {limit - found:.2f} dB past capacity, as {cause}"
        return Threshold(rows, rate, None, limit, None, note=note)
    result = Threshold(rows, rate, found, limit, None if found is None else round(found - limit, 3))
    if evolution.is_limited(found):
        note = (
            f"the limit of {evolution.iterations:,} iterations decided the threshold, which is "
            "lower with more; raise --iterations"
        )
        return replace(result, iteration_limited=True, note=note)
    return result


def thresholds(
    code: Code,
    workers: int | None = None,
    progress: Progress = no_progress,
    iterations: int = ITERATIONS,
) -> list[Threshold]:
    """The threshold at every rate, highest rate first."""
    if (work := threshold_work(code, every_rate=True)) > MAX_EDGES:
        raise EsrlError(
            f"{code.name}: its rates hold {work:,} protomatrix edges in all; "
            f"the limit for thresholds is {MAX_EDGES:,}"
        )
    results = []
    with ThreadPoolExecutor(workers or available_cores()) as pool:
        members = map(code.pruned, code.row_counts)
        for result in pool.map(lambda member: threshold(member, iterations), members):
            results.append(result)
            progress("finding thresholds", len(results) / len(code.row_counts))
    return results


def unpunctured(code: Code) -> Code:
    """The same matrix with every column sent."""
    return replace(code, punctured=(), tail_punctured=())


@cache
def nr_thresholds(base_graph: int = 1, punctured: bool = True) -> tuple[Threshold, ...]:
    """The thresholds of a 5G NR base graph, which do not depend on the lifting size."""
    code = nr_code(base_graph, 384)
    return tuple(thresholds(code if punctured else unpunctured(code), workers=1))


def nr_threshold_db(rate: float) -> float | None:
    """5G NR at this rate: base graph 1 if it reaches it, else 2; None if neither does.

    The gap to capacity is interpolated between the two nearest row counts.
    """
    for base_graph in (1, 2):
        rates, gaps = np.array([(t.rate, t.gap_db) for t in nr_thresholds(base_graph)])[::-1].T
        if rates[0] <= rate <= rates[-1]:
            return round(capacity_limit_db(rate) + float(np.interp(rate, rates, gaps)), 3)
    return None
