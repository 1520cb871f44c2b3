"""Verilator's line and toggle coverage, counted by module."""

import re
from collections import defaultdict

_POINT = re.compile(r"^C '(.*)' (\d+)$", re.M)
_KINDS = {"v_line": "line", "v_branch": "line", "v_toggle": "toggle"}

Counts = dict[str, dict[str, list[int]]]
"""For ``line`` and ``toggle``, and for each module: points hit, and points in all."""


def coverage_counts(text: str, prefix: str) -> Counts:
    """Count a ``coverage.dat``. A point of a module is hit if it is in any of its instances."""
    points: dict[tuple[str, str], dict[tuple[str, ...], bool]] = defaultdict(dict)
    for keys, count in _POINT.findall(text):
        fields = dict(field.split("\x02") for field in keys.split("\x01")[1:])
        page, module = fields["page"].split("/")
        module = re.sub(r"ram_\d+x\d+|\w+_rom", "memories", module.removeprefix(f"{prefix}_"))
        point = tuple(fields[name] for name in ("page", "l", "n", "o"))
        known = points[_KINDS[page], module]
        known[point] = known.get(point, False) or int(count) > 0
    counts: Counts = {"line": {}, "toggle": {}}
    for (kind, module), known in sorted(points.items()):
        counts[kind][module] = [sum(known.values()), len(known)]
    return counts


def summed(runs: list[Counts]) -> dict[str, dict[str, object]]:
    """Each design has Verilog of its own, so the points of several add up and do not merge."""
    if not runs:
        return {}
    result = {}
    for kind in ("line", "toggle"):
        modules: dict[str, dict[str, int]] = defaultdict(lambda: {"hit": 0, "points": 0})
        for module, (hit, points) in sorted(item for run in runs for item in run[kind].items()):
            modules[module]["hit"] += hit
            modules[module]["points"] += points
        totals = {key: sum(counts[key] for counts in modules.values()) for key in ("hit", "points")}
        result[kind] = {**totals, "modules": dict(modules)}
    return result
