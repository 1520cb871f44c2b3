"""Error-rate curves read back from JSON or CSV, for drawing."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esrl.model.link.points import MAX_FRAMES, check_db, confidence_interval
from esrl.model.link.results import point_summary, read_results
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_text

_NEEDED = ("ebn0_db", "frames", "frame_errors")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!


@dataclass(frozen=True)
class CurveTable:
    """Points as `point_summary` gives them; from a CSV file, ``ber`` may be missing."""

    label: str
    points: list[dict[str, Any]]


def read_curve_table(path: Path) -> CurveTable:
    """A result file of `esrl simulate`, or any table with ebn0_db, frames and frame_errors."""
    text = read_text(path)
    if text.lstrip().startswith("{"):
        link, curve = read_results(path)
        settings = link.settings
        label = f"{link.code.name}, R = {link.rate:.2f}, {settings.algorithm}-{settings.iterations}"
        label += f", {settings.check_rule}" * ("check_rule" in link.identity)
        label += f", {link.interleaving} interleaver" * (link.interleaving != "none")
        points = [point_summary(link, point) for point in curve.sorted_points()]
    else:
        label, points = path.stem, _read_csv(path, text.split("\n"))
    if not points:
        raise EsrlError(f"{path} holds no points")
    return CurveTable(label, sorted(points, key=lambda point: point["ebn0_db"]))


def _read_csv(path: Path, lines: list[str]) -> list[dict[str, Any]]:
    header: list[str] = []
    delimiter, points = ",", []
    for number, line in enumerate(lines, 1):
        if _COMMENT.match(line) or not line.strip(' \t\xa0,;|"'):
            continue
        try:
            if header:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                if any(cell.strip() for cell in cells[len(header) :]):
                    raise EsrlError(f"{len(cells)} cells under {len(header)} names")
                points.append(_read_row(dict(zip(header, cells, strict=False))))
                continue
            delimiter = max(",;\t|", key=line.count)
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            names = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in cells]
            header = names if set(_NEEDED) <= set(names) else []
        except (ValueError, csv.Error) as error:
            raise EsrlError(f"{path}, line {number}: {error}") from None
    if not header:
        raise EsrlError(f"{path} has no header row with {', '.join(_NEEDED)}")
    return points


def _read_row(cells: dict[str, str]) -> dict[str, Any]:
    def number(name: str, whole: bool = False) -> float:
        cell = cells.get(name, "").strip().replace("−", "-")
        if whole and re.fullmatch(r"\d{1,3}([,. '\xa0\u202f]\d{3})+", cell):
            cell = re.sub(r"\D", "", cell)
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            raise EsrlError(f"{name} is {cell!r}, which is not a number") from None

    frames, errors = number("frames", whole=True), number("frame_errors", whole=True)
    if not (0 <= errors <= frames and 1 <= frames <= MAX_FRAMES) or errors % 1 or frames % 1:
        raise EsrlError(f"{errors:g} frame errors in {frames:g} frames cannot be")
    low, high = confidence_interval(int(errors), int(frames))
    point = {
        "ebn0_db": check_db(number("ebn0_db")),
        "frames": int(frames),
        "frame_errors": int(errors),
        "fer": errors / frames,
        "fer_low": low,
        "fer_high": high,
    }
    if cells.get("ber", "").strip():
        point["ber"] = number("ber")
        if not 0 <= point["ber"] <= 1:
            raise EsrlError(f"ber is {point['ber']}; it must lie from 0 to 1")
    return point
