"""What a comparison finds for one code, rate and iteration count, and its table."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from esrl.model.curves.curve import ErrorCurve
from esrl.report.tables import COLUMNS

CORE_FIGURES = "gate_equivalents", "clock_mhz", "gbps", "gbps_per_million_gates", "pj_per_bit"


@dataclass(frozen=True, kw_only=True)
class ComparedPoint:
    """docs/comparing.md explains the figures. What is not measured is None."""

    code: str
    rate: float
    matched_rate: float
    rows: int
    edges: int
    k: int
    n: int
    blocks: int
    iterations: int
    edge_updates: int
    edge_updates_per_bit: float
    cycles: float | None = None
    ebn0_db: float | None = None
    esn0_db: float | None = None
    uncertainty_db: float | None = None
    gap_db: float | None = None
    frames: int | None = None
    frame_errors: int | None = None
    mean_iterations: float | None = None
    gate_equivalents: float | None = None
    clock_mhz: float | None = None
    gbps: float | None = None
    gbps_per_million_gates: float | None = None
    pj_per_bit: float | None = None
    curve: ErrorCurve

    def to_json(self, hardware: bool) -> dict[str, Any]:
        left_out = ("curve",) if hardware else ("curve", *CORE_FIGURES)
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in left_out}


def by_rate(points: Sequence[ComparedPoint]) -> dict[float, list[ComparedPoint]]:
    rates = dict.fromkeys(point.matched_rate for point in points)
    return {rate: [point for point in points if point.matched_rate == rate] for rate in rates}


def point_table(
    points: Sequence[ComparedPoint], hardware: bool, counts: bool = False
) -> tuple[list[str], list[list[str]]]:
    """The headings and cells, and with ``counts`` all that stands behind the figures."""
    columns = {
        "code": ("Code", "s"),
        "iterations": ("Iterations", "d"),
        "ebn0_db": ("Eb/N0, dB", ".2f"),
        "uncertainty_db": ("±", ".2f"),
        "gap_db": ("Gap, dB", "+z.2f"),
        "edge_updates_per_bit": ("Edge updates a bit", ".1f"),
        "cycles": ("Cycles", ",g"),
    }
    if counts:
        columns |= {"frames": ("Frames", ",d"), "frame_errors": ("Errors", "d")}
    if counts and hardware:
        columns |= {key: COLUMNS[key] for key in ("gate_equivalents", "gbps")}
    if hardware:
        columns |= {key: COLUMNS[key] for key in ("gbps_per_million_gates", "pj_per_bit")}

    def cell(point: ComparedPoint, key: str) -> str:
        value = getattr(point, key)
        return "–" if value is None else format(value, columns[key][1])

    ordered = sorted(points, key=lambda point: point.iterations)
    return [name for name, _ in columns.values()], [[cell(p, k) for k in columns] for p in ordered]
