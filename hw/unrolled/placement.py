"""The wires between the layers, and their length in a simple placement.

Each layer is a square tile, and the tiles lie in rows that run back and forth. Within a tile the
checks lie on a grid in the order of their lanes. A wire runs along the axes, from the check that
writes a value to the one that reads it next. Its delay registers lie on the way.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.unrolled.plan import Plan

UTILISATION = 0.7


def estimate_wiring(plan: Plan, area_mm2: float) -> dict[str, Any]:
    """For a core whose cells have this area. docs/unrolled.md explains each key."""
    lanes, layers = plan.design.lifting_size, plan.layers
    tile_mm = math.sqrt(area_mm2 / UTILISATION / len(layers))
    tiles, side = _snake(len(layers)), math.ceil(math.sqrt(lanes))
    checks = _snake(lanes) / side
    writers = {line: n for n, layer in enumerate(layers) for line in (*layer.results, layer.record)}
    crossing, count, total, longest = np.zeros(len(layers), int), 0, 0.0, 0.0
    for number, layer in enumerate(layers):
        for source in filter(None, (*layer.batches, *layer.tails, layer.recalled)):
            if (writer := writers.get(source.line)) is None:
                continue
            starts = tiles[writer] + np.roll(checks, -source.turn, axis=0)
            lengths = np.abs(tiles[number] + checks - starts).sum(axis=1) * tile_mm
            count += source.line.bits * lanes
            crossing[writer:number] += source.line.bits * lanes
            total += source.line.bits * float(lengths.sum())
            longest = max(longest, float(lengths.max()))
    return {
        "wires": count,
        "most_between_layers": int(crossing.max()),
        "tile_mm": tile_mm,
        "total_m": total / 1e3,
        "mean_mm": total / max(count, 1),
        "longest_mm": longest,
        "crossing_per_um": int(crossing.max()) / tile_mm / 1e3,
    }


def _snake(count: int) -> NDArray[Any]:
    """The (x, y) of each of ``count`` places on a square grid, each beside the one before."""
    side = math.ceil(math.sqrt(count))
    y, x = np.divmod(np.arange(count), side)
    return np.column_stack([np.where(y % 2, side - 1 - x, x), y]).astype(float)
