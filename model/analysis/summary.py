"""Every analysis of one code, as the object that `esrl analyze --json` prints."""

from dataclasses import asdict
from typing import Any

from esrl.model.analysis.cycles import LiftedGraph
from esrl.model.analysis.rca import Evolution
from esrl.model.analysis.thresholds import (
    MAX_EDGES,
    nr_threshold_db,
    threshold,
    threshold_work,
    thresholds,
)
from esrl.model.analysis.trapping_sets import trapping_sets
from esrl.model.analysis.unified_graph import surviving_cycles
from esrl.model.codes.code import Code
from esrl.model.codes.rules import unrecoverable_columns
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress

MAX_COUPLED_EDGES = 5_000_000
MAX_UNIFIED_EDGES = 2_000
MAX_TRAPPING_EDGES = 20_000_000


def summarise(
    code: Code, workers: int | None = None, progress: Progress = no_progress
) -> dict[str, Any]:
    """A part that is past its limit is None, and ``skipped`` says why."""
    if (edges := len(code.edges) * code.coupling_length) > MAX_COUPLED_EDGES:
        raise EsrlError(
            f"{code.name} has {edges:,} edges in its coupled protomatrix; "
            f"the limit for analysis is {MAX_COUPLED_EDGES:,}"
        )
    skipped: list[str] = []
    return {
        "name": code.name,
        "k": code.info_bits,
        "n": code.sent_bits,
        "rate": code.rate,
        "rows": code.rows,
        "columns": code.columns,
        "edges": len(code.edges),
        "lifting_size": code.lifting_size,
        "coupling_width": code.coupling_width,
        "coupling_length": code.coupling_length,
        "layer_order": list(code.plan.order),
        "punctured_columns": int((~code.sent_columns).sum()),
        "unrecoverable_columns": unrecoverable_columns(code),
        **_graph(code, skipped, progress),
        **_thresholds(code, skipped, workers, progress),
        "skipped": skipped,
    }


def _within(what: str, edges: int, limit: int, skipped: list[str]) -> bool:
    if edges > limit:
        skipped.append(f"{what}: {edges:,} edges are past the limit of {limit:,}")
    return edges <= limit


def _graph(code: Code, skipped: list[str], progress: Progress) -> dict[str, Any]:
    progress("counting cycles", None)
    cycles, unified, sets = LiftedGraph(code).cycles(), None, None
    if cycles.girth is None:
        skipped.append(f"girth: no cycle of up to {max(cycles.spectrum, default=2)} edges exists")
    elif cycles.girth not in cycles.spectrum:
        skipped.append(f"cycles of length {cycles.girth}: too many to count")
    if code.coupling_width and _within(
        "unified graph", len(code.edges), MAX_UNIFIED_EDGES, skipped
    ):
        unified = surviving_cycles(code.spread)
    lifted_edges = len(code.edges) * code.coupling_length * code.lifting_size
    if _within("trapping sets", lifted_edges, MAX_TRAPPING_EDGES, skipped):
        progress("searching for trapping sets", None)
        sets = [asdict(found) for found in trapping_sets(code, cycles)]
    return {
        "girth": cycles.girth,
        "cycles": cycles.counts,
        "ace_spectrum": {length: values for length, values in cycles.spectrum.items() if values},
        "unified_cycles": unified,
        "trapping_sets": sets,
    }


def _thresholds(
    code: Code, skipped: list[str], workers: int | None, progress: Progress
) -> dict[str, Any]:
    keys = "threshold_db", "capacity_db", "gap_db"
    if code.has_bit_ranges:
        skipped.append("threshold: it is found for whole columns, and single bits are not sent")
    work = threshold_work(code, every_rate=False)
    if code.has_bit_ranges or not _within("threshold", work, MAX_EDGES, skipped):
        return dict.fromkeys((*keys, "strict_threshold_db", "rates"))
    progress("finding thresholds", 0)
    if _within("other rates", threshold_work(code, every_rate=True), MAX_EDGES, skipped):
        found = thresholds(code, workers, progress)
    else:
        found = [threshold(code)]
    rates = [asdict(one) | {"nr_threshold_db": nr_threshold_db(one.rate)} for one in found]
    strict = found[-1].threshold_db
    if code.positions > 1 and strict is not None:
        strict = Evolution.of(code).threshold_db()
    return {key: rates[-1][key] for key in keys} | {"strict_threshold_db": strict, "rates": rates}
