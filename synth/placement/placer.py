"""Where the parts of one module lie in a square. Coloquinte, the placer of Coriolis, decides."""

import hashlib
import importlib.metadata
import importlib.util
import json
import math
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from esrl.hw.tools.process import run_tool
from esrl.model.support.errors import EsrlError
from esrl.synth.mapping.cache import cached

Points = NDArray[np.float64]
# A pin: its part, and its place within that part from -0.5 to 0.5 along each side.
Pin = tuple[int, float, float]

# The placer works in whole numbers: so many to the height of a row.
_UNITS_A_ROW = 16
# Of the placer's 1 to 9. More gains a few percent of wire for several times the time.
_EFFORT = 2
# In fewer rows than this, or with fewer of the widest cell to a row, cells do not pack.
_FEWEST_ROWS, _FEWEST_A_ROW = 4, 3
# Cells are widened to this share of the square, or the placer would leave all its room in a corner.
_FILL = 0.92

# In a process of its own, since the placer prints as it goes and can abort.
_DRIVER = """\
import contextlib, json
import coloquinte
job = json.load(open("job.json"))
circuit = coloquinte.Circuit(len(job["widths"]))
circuit.cell_width, circuit.cell_height = job["widths"], job["heights"]
for parts, xs, ys in job["nets"]:
    circuit.add_net(parts, xs, ys)
bottoms = range(0, job["height"], job["row"])
areas = [coloquinte.Rectangle(0, job["width"], y, y + job["row"]) for y in bottoms]
circuit.rows = [coloquinte.Row(area, coloquinte.CellOrientation.N) for area in areas]
settings = coloquinte.ColoquinteParameters(job["effort"], 1)
circuit.place_global(settings)
corners = circuit.cell_x, circuit.cell_y
if job["in_rows"]:
    # Where a few wide cells do not pack into the rows, their rough places stand.
    with contextlib.suppress(RuntimeError):
        circuit.place_detailed(settings)
        corners = circuit.cell_x, circuit.cell_y
json.dump(corners, open("placed.json", "w"))
"""


def check_placer() -> None:
    if importlib.util.find_spec("coloquinte") is None:
        raise EsrlError("the placer is missing; install it with `pip install coloquinte`")


def place_cells(areas: Points, nets: Sequence[Sequence[Pin]], side: float, row: float) -> Points:
    """The centres of standard cells, in rows of that height. They spread over the whole square."""
    widths = areas * (_FILL * side**2 / max(areas.sum(), row**2)) / row
    if side < _FEWEST_ROWS * row or not nets or widths.max() > side / _FEWEST_A_ROW:
        return place_blocks(areas, nets, side, row)[0]
    widths = np.maximum(np.round(widths / row * _UNITS_A_ROW), 1)
    return _placed(widths, np.full(len(areas), _UNITS_A_ROW), nets, side, row, in_rows=True)


def place_blocks(
    areas: Points, nets: Sequence[Sequence[Pin]], side: float, row: float
) -> tuple[Points, Points]:
    """The centres and sizes of parts of any area. The placer orders them, and they then share
    the square with no overlap."""
    # Coarser rows keep the placer's grid to the number of parts, however large those are.
    row = max(row, side / math.sqrt(len(areas) or 1) / _FEWEST_ROWS)
    wanted = np.zeros((len(areas), 2))
    if len(areas) > 2 and nets and side >= _FEWEST_ROWS * row:
        shares = _FILL * areas / areas.sum()
        sides = np.maximum(np.round(side * np.sqrt(shares) / row * _UNITS_A_ROW), 1)
        wanted = _placed(sides, sides, nets, side, row, in_rows=False)
    return sliced(areas, wanted, side)


def sliced(areas: Points, wanted: Points, side: float) -> tuple[Points, Points]:
    """Cut a square again and again across its longer side, near the middle of the parts' area."""
    centres, sizes = np.zeros((2, len(areas), 2))
    pending = [(np.arange(len(areas)), np.zeros(2), np.full(2, float(side)))] if len(areas) else []
    while pending:
        parts, corner, size = pending.pop()
        if len(parts) == 1:
            centres[parts], sizes[parts] = corner + size / 2, size
            continue
        axis = int(size.argmax())
        parts = parts[np.argsort(wanted[parts, axis], kind="stable")]
        sums = np.cumsum(areas[parts])
        cut = int(np.abs(sums[:-1] - sums[-1] / 2).argmin())
        first, step = size.copy(), np.zeros(2)
        first[axis] = step[axis] = size[axis] * sums[cut] / sums[-1]
        pending += (parts[: cut + 1], corner, first), (parts[cut + 1 :], corner + step, size - step)
    return centres, sizes


def _placed(
    widths: Points,
    heights: Points,
    nets: Sequence[Sequence[Pin]],
    side: float,
    row: float,
    in_rows: bool,
) -> Points:
    unit, rows = row / _UNITS_A_ROW, max(round(side / row), 1)
    wide, high = widths.astype(int).tolist(), heights.astype(int).tolist()
    job = {
        "widths": wide,
        "heights": high,
        "nets": [
            (
                [part for part, _, _ in net],
                [round(wide[part] * (x + 0.5)) for part, x, _ in net],
                [round(high[part] * (y + 0.5)) for part, _, y in net],
            )
            for net in nets
        ],
        "width": round(side**2 / (rows * row) / unit),
        "height": rows * _UNITS_A_ROW,
        "row": _UNITS_A_ROW,
        "effort": _EFFORT,
        "in_rows": in_rows,
    }
    text = json.dumps(job)

    def run() -> list[list[int]]:
        with tempfile.TemporaryDirectory(prefix="esrl-") as scratch:
            folder = Path(scratch)
            (folder / "job.json").write_text(text)
            run_tool([sys.executable, "-P", "-c", _DRIVER], folder=folder, what="Coloquinte")
            return json.loads((folder / "placed.json").read_text())

    version = importlib.metadata.version("coloquinte")
    corners = np.array(cached(hashlib.sha256(f"{version}{_DRIVER}{text}".encode()), run)).T
    centres = corners + np.column_stack([widths, heights]) / 2
    return centres / [job["width"], job["height"]] * side
