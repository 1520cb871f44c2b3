"""Error-rate curves read back from JSON or CSV, for drawing."""

import csv
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from esrl.model.curves import harq
from esrl.model.curves.curve import ErrorCurve
from esrl.model.curves.limits import Limits
from esrl.model.curves.simulation import Simulation
from esrl.model.link import results
from esrl.model.link.points import MAX_FRAMES, CurvePoint, check_db, confidence_interval
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_json, read_text

_PLACES = "ebn0_db", "esn0_db", "probability"
_COUNTS = "frames", "frame_errors"
_FRACTIONS = "probability", "fer", "fer_low", "fer_high", "ber"
_NUMBERS = (*dict.fromkeys(_PLACES + _COUNTS + _FRACTIONS), "system_rate", "throughput")
# Each column by its heading's letters and digits, so that "Eb/N0 (dB)" is ebn0_db.
_COLUMNS = {name.replace("_", ""): name for name in (*_NUMBERS, "estimated")} | {
    "ebn0": "ebn0_db",
    "esn0": "esn0_db",
    "bler": "fer",
}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": False}
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '\xa0\u202f])\d{3}(\1\d{3})*")
_GROUPED_WITH_DECIMALS = re.compile(r"([1-9]\d{0,2}([,. '\xa0\u202f])\d{3}(\2\d{3})*)(?!\2)[.,]0+")
# A count like this is a hundred with three decimals, or a hundred thousand.
_TWO_WAYS = re.compile(r"([1-9]\d{0,2})([.,])000")

_Row = dict[str, str]


def read_error_curve(path: Path | str) -> ErrorCurve:
    """A result file, or any table with an SNR and either counts or a rate of errors."""
    path = Path(path)
    text = read_text(path)
    if text.lstrip().startswith("{"):
        curve = _read_json(path, text)
    else:
        rows = _csv_rows(path, text.split("\n"))
        marks = _Marks.of(list(rows.values()))
        points = []
        for line, row in rows.items():
            with _on_line(path, line):
                points.append(_point(row, marks))
        curve = ErrorCurve(path.stem, points)
    if not curve.points:
        raise EsrlError(f"{path} holds no points")
    place = next(name for name in _PLACES if getattr(curve.points[0], name) is not None)
    return replace(curve, points=sorted(curve.points, key=lambda p: getattr(p, place) or 0.0))


def _read_json(path: Path, text: str) -> ErrorCurve:
    """A campaign has its link. Of any other object, the ``points`` are read as a table's rows."""
    try:
        body = json.loads(text)
    except (ValueError, RecursionError):
        body = {}  # `read_results` names the fault.
    if body.get("format") == results.KIND or "points" not in body:
        link, counts = results.read_results(path)
        return Simulation(link, counts.sorted_points()).curve()
    if body.get("format") == harq.KIND:
        read_json(path, harq.KIND, harq.VERSION, text)
    elif any(body.get("format") == f"esrl-{kind}" for kind in ("exploration", "comparison")):
        raise EsrlError(f"{path} is an {body['format']} file, and holds no curve of error rates")
    with results.damage_named(path):
        rows = [{k: str(v) for k, v in row.items() if v is not None} for row in body["points"]]
        points = [_point(row, _Marks(decimal={"."}, grouping=set())) for row in rows]
        limits = None
        if {"k", "n", "modulation", "channel"} <= body.keys():
            sizes = int(body["k"]), int(body["n"])
            limits = Limits(*sizes, str(body["modulation"]), str(body["channel"]))
    return ErrorCurve(str(body.get("code", path.stem)), points, limits, harq="rounds" in body)


def _csv_rows(path: Path, lines: list[str]) -> dict[int, _Row]:
    """The cells of the known columns, by the number of their line. Titles may come first."""
    header: list[str] = []
    delimiter, rows = ",", {}
    for number, line in enumerate(lines, 1):
        if _COMMENT.match(line) or not line.strip(' \t\xa0,;|"'):
            continue
        with _on_line(path, number):
            if not header:
                delimiter = max(",;\t|", key=line.count)
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            cells = [cell.strip().replace("−", "-") for cell in cells]
            if not header:
                header = _header(cells)
            elif any(cells[len(header) :]):
                raise EsrlError(f"{len(cells)} cells under {len(header)} names")
            else:
                rows[number] = dict(zip(header, cells + [""] * len(header), strict=False))
    if not header:
        raise EsrlError(
            f"{path} has no header row with ebn0_db, esn0_db or probability, and with fer, ber "
            "or both frames and frame_errors"
        )
    return rows


def _header(cells: list[str]) -> list[str]:
    """The names of the columns, or none if this line is no header. An unknown one is empty."""
    names = [_COLUMNS.get(re.sub(r"[\W_]", "", cell.lower()), "") for cell in cells]
    known = [name for name in names if name]
    has_errors = set(_COUNTS) <= set(known) or "fer" in known or "ber" in known
    if not (has_errors and set(_PLACES) & set(known)):
        return []
    if twice := [name for name in known if known.count(name) > 1]:
        raise EsrlError(f"two columns hold the {twice[0]}; keep one curve in a file")
    return names


@contextmanager
def _on_line(path: Path, number: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise EsrlError(f"{path}, line {number}: {error}") from None


@dataclass(frozen=True)
class _Marks:
    """Which of "." and "," a table shows to be its decimal mark, and to group its thousands."""

    decimal: set[str]
    grouping: set[str]

    @classmethod
    def of(cls, rows: list[_Row]) -> "_Marks":
        decimal, grouping = set[str](), set[str]()
        for row in rows:
            for cell in (row.get(name, "") for name in _COUNTS):
                if not (grouped := _GROUPED.fullmatch(cell)):
                    decimal.update(re.findall(r"([.,])0+$", cell))
                elif not _TWO_WAYS.fullmatch(cell):
                    grouping.add(grouped[1])
            frames, errors = _TWO_WAYS.fullmatch(row.get("frames", "")), row.get("frame_errors", "")
            if frames and errors.isdecimal() and float(errors) > int(frames[1]):
                grouping.add(frames[2])
        if not decimal and not grouping:
            # The counts leave it open. Three decimals throughout settle it, as does the other mark.
            others = [row.get(name, "") for row in rows for name in _NUMBERS if name not in _COUNTS]
            for mark, other in (".,", ",."):
                if any(re.fullmatch(rf"-?\d+[{mark}]\d{{3}}", cell) for cell in others):
                    decimal.add(mark)
                if any(mark in cell for cell in others):
                    grouping.add(other)
        return cls(decimal, grouping)

    def count(self, name: str, cell: str) -> float:
        if two_ways := _TWO_WAYS.fullmatch(cell):
            digits, mark = two_ways.groups()
            groups = mark in self.grouping or bool(self.decimal - {mark})
            if groups == (mark in self.decimal):
                raise EsrlError(
                    f"{name} is {cell!r}, which may be {digits} or {digits}000; "
                    "write the counts with no decimals and no separators"
                )
            return int(digits) * 1000 if groups else int(digits)
        if with_decimals := _GROUPED_WITH_DECIMALS.fullmatch(cell):
            cell = with_decimals[1]
        return _number(name, re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell)


def _number(name: str, cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise EsrlError(f"{name} is {cell!r}, which is not a number") from None


def _point(row: Mapping[str, str], marks: _Marks) -> CurvePoint:
    """Counts decide the frame error rate and its interval, unless the point is an estimate."""
    if (estimated := _TRUTHS.get(row.get("estimated", "").lower())) is None:
        raise EsrlError(f"estimated is {row['estimated']!r}; use true or false")
    values = {n: _number(n, row[n]) for n in _NUMBERS if n not in _COUNTS and row.get(n)}
    for name, value in values.items():
        if name == "ebn0_db":
            values[name] = check_db(value)
        elif not math.isfinite(value):
            raise EsrlError(f"{name} is {value}, which is not a number")
        elif name in _FRACTIONS and not 0 <= value <= 1:
            raise EsrlError(f"{name} is {value}; it must lie from 0 to 1")
    if not values.keys() & set(_PLACES):
        raise EsrlError(f"{next((name for name in _PLACES if name in row), _PLACES[0])} is empty")
    if estimated or not (set(_COUNTS) <= row.keys() and any(row[name] for name in _COUNTS)):
        if not values.keys() & {"fer", "ber"}:
            raise EsrlError("the point has no fer, no ber and no counts")
        return CurvePoint(estimated=estimated, **values)  # type: ignore[arg-type]
    frames, errors = (marks.count(name, row[name]) for name in _COUNTS)
    if not (0 <= errors <= frames and 1 <= frames <= MAX_FRAMES) or errors % 1 or frames % 1:
        raise EsrlError(f"{errors:g} frame errors in {frames:g} frames cannot be")
    values["fer"] = errors / frames
    values["fer_low"], values["fer_high"] = confidence_interval(int(errors), int(frames))
    return CurvePoint(frames=int(frames), frame_errors=int(errors), **values)  # type: ignore[arg-type]
