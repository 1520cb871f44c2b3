"""The study's comparisons of `fast-bg-z384` with 5G NR, as `esrl compare` makes them."""

from functools import cache
from typing import Any

from esrl.comparison.setup import ComparisonSetup
from esrl.comparison.store import ResultStore
from esrl.designs.catalog import load_code

CODES = "fast-bg-z384", "nr-bg1-z384", "nr-bg1-z384-repunctured"
RATES = 0.88, 0.81
SETTINGS: dict[str, dict[str, Any]] = {
    "sequences": {"rates": RATES, "iterations": (3, 5), "errors": 200},
    "twenty": {"rates": RATES, "iterations": (20,), "errors": 60, "effort": 0.5},
    "lowest-rate": {"rates": (2 / 3,), "iterations": (5,)},
    "order": {"rates": RATES, "iterations": (3, 5), "errors": 200, "tuning": "order"},
    "256qam": {"rates": RATES, "iterations": (5,), "modulation": "256qam"},
}


@cache
def comparison(name: str) -> ComparisonSetup:
    return ComparisonSetup(codes={code: load_code(code) for code in CODES}, **SETTINGS[name])


def gain_table(store: ResultStore) -> tuple[list[str], list[list[str]]]:
    """For each setting, rate and iteration count: our Eb/N0, and how much more the others need."""
    rows: dict[tuple[str, ...], list[str]] = {}
    for each in map(comparison, SETTINGS):
        for point in each.points(store, cycles=False):
            ours = point.code == CODES[0]
            value, form = (point.ebn0_db, ".2f") if ours else (point.gap_db, "+z.2f")
            key = each.modulation, each.tuning, f"{point.rate:.2f}", str(point.iterations)
            cell = "–" if value is None else format(value, form)
            rows.setdefault(key, [*key]).append(cell)
    header = "Modulation", "Tuning", "Rate", "Iterations", f"`{CODES[0]}`", "Base graph 1"
    return [*header, "Repunctured"], [*rows.values()]
