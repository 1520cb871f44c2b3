"""The thresholds of a protograph, over AWGN and on the erasure channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from esrl.model.analysis.rca import ITERATIONS, Evolution, erasure_probability
from esrl.model.analysis.summary import check_iterations
from esrl.model.analysis.thresholds import checked_threshold
from esrl.model.protographs.protograph import Protograph
from esrl.model.support.errors import EsrlError


@dataclass(frozen=True, kw_only=True)
class ProtographThresholds:
    """What `analyze_protograph` finds. A threshold is None if decoding never succeeds.

    Attributes:
        protograph: What was analysed.
        iterations: The most flooding iterations that the thresholds may take.
        threshold_db: Eb/N0 for BPSK over AWGN, by RCA.
        sigma: The same as the noise's standard deviation.
        capacity_db: The least Eb/N0 at which BPSK carries this rate.
        gap_db: Their difference.
        erasure_threshold: The highest erasure probability, by exact density evolution.
        erasure_capacity: One less the rate.
        notes: What must be known to read them.
    """

    protograph: Protograph
    iterations: int
    threshold_db: float | None
    sigma: float | None
    capacity_db: float | None
    gap_db: float | None
    erasure_threshold: float | None
    erasure_capacity: float
    notes: list[str]

    def to_json(self) -> dict[str, Any]:
        """The object that `esrl analyze --protograph --json` prints."""
        graph, found = self.protograph, dict(vars(self))
        del found["protograph"]
        rows, columns = graph.counts.shape
        sizes = {"rows": rows, "columns": columns, "edges": int(graph.counts.sum())}
        return {
            "name": graph.name,
            **sizes,
            "punctured": graph.punctured,
            "rate": graph.rate,
        } | found


def check_is_protograph(protograph: object) -> None:
    if not isinstance(protograph, Protograph):
        raise EsrlError(f"{protograph!r:.60} is no Protograph; esrl.Protograph(table) makes one")


def analyze_protograph(
    protograph: Protograph, iterations: int = ITERATIONS
) -> ProtographThresholds:
    """The thresholds of belief propagation for an endless lifting size.

    Args:
        protograph: Parallel edges and punctured columns are taken as they are.
        iterations: The most flooding iterations.
    """
    check_is_protograph(protograph)
    iterations, counts, rate = check_iterations(iterations), protograph.counts, protograph.rate
    rows, columns = (np.repeat(places, counts[counts > 0]) for places in np.nonzero(counts))
    graph = rows, columns, ~np.isin(np.arange(counts.shape[1]), protograph.punctured), rate
    awgn = checked_threshold(Evolution(*graph, iterations), len(counts), rate, 0)
    erasures, notes = Evolution(*graph, iterations, erasures=True), [awgn.note] if awgn.note else []
    erasure_db, db = erasures.threshold_db(), awgn.threshold_db
    if erasures.is_limited(erasure_db) and not awgn.iteration_limited:
        notes.append(f"the limit of {iterations:,} iterations decided the erasure threshold")
    return ProtographThresholds(
        protograph=protograph,
        iterations=iterations,
        threshold_db=db,
        sigma=None if db is None else round((2 * rate * 10 ** (db / 10)) ** -0.5, 4),
        capacity_db=awgn.capacity_db,
        gap_db=awgn.gap_db,
        erasure_threshold=(
            None if erasure_db is None else round(erasure_probability(erasure_db, rate), 4)
        ),
        erasure_capacity=round(1 - rate, 4),
        notes=notes,
    )
