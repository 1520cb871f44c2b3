"""The project's own code file: the tables P, T and Q with the decoding plans, as JSON."""

from pathlib import Path
from typing import Any

import numpy as np

from esrl.model.codes.code import EDGE, Code, edges_from_tables
from esrl.model.codes.plan import SCALE_UNIT, LayerPlan
from esrl.model.codes.structure import code_name
from esrl.model.formats.common.encodable import check_encodable
from esrl.model.formats.common.tables import MAX_NUMBER, Table, check_spread, check_table_size
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_json, write_json

# Version 2 adds ranges of bits, mappings, and a plan's level and passes. A code with none of them
# is written as version 1, which release 0.1 reads too. Version 3 adds compound codes, whose
# "more_shifts" list (row, column, shift) for each term of a sum but the one in the table.
KIND, VERSION = "esrl-code", 3

_NUMBERS = ("lifting_size", "coupling_width", "coupling_length", "redundant_checks")
_RANGES = ("punctured_bits", "shortened_bits")
_COMPOUND = {"more_shifts", "accumulator", "subcode", "fill_bits"}
_KEYS = {
    *("format", "format_version", "name", *_NUMBERS, "core_rows", "punctured", "tail_punctured"),
    *("shifts", "spread", "tail_shifts", "plans"),
}


def write_profile(code: Code, path: Path) -> None:
    """Store everything that a `Code` holds."""
    check_table_size(code.rows, code.columns, code.name)
    shifts = np.full((code.rows, code.columns), -1)
    blocks = code.edges["row"], code.edges["column"]
    np.maximum.at(shifts, blocks, code.edges["shift"])
    body = {
        "name": code.name,
        "lifting_size": code.lifting_size,
        "coupling_width": code.coupling_width,
        "coupling_length": code.coupling_length,
        "core_rows": code.core_rows,
        "redundant_checks": code.redundant_checks,
        "punctured": list(code.punctured),
        "tail_punctured": list(code.tail_punctured),
        "shifts": shifts.tolist(),
        "spread": (code.spread if code.coupling_width else np.minimum(shifts, 0)).tolist(),
        "tail_shifts": code.tail_shifts.tolist() if code.coupling_width else [[]],
        "plans": [plan.to_json() for rows, plan in sorted(code.plans.items()) if rows <= code.rows],
    }
    for key in _RANGES:
        if ranges := getattr(code, key):
            body[key] = [end for pair in ranges for end in pair]
    if mappings := sorted(item for item in code.mappings.items() if item[0][0] <= code.rows):
        body["mappings"] = [
            {"rows": rows, "symbol_bits": bits, "columns": list(order)}
            for (rows, bits), order in mappings
        ]
    if code.compound or code.fill_bits:
        more = code.edges[code.edges["shift"] != shifts[blocks]]
        body["more_shifts"] = [[row, column, shift] for row, column, _, shift in more.tolist()]
        body["subcode"] = [list(columns) for columns in code.subcode]
        body |= {"accumulator": code.accumulator, "fill_bits": code.fill_bits}
        write_json(path, KIND, VERSION, body)
        return
    newer = body.keys() - _KEYS or any(plan.level or plan.passes for plan in code.plans.values())
    write_json(path, KIND, 2 if newer else 1, body)


def read_profile(path: Path, text: str | None = None) -> Code:
    """Read what `write_profile` stored, and check it as if it had been typed."""
    body = read_json(path, KIND, VERSION, text)
    if odd := (body.keys() - {*_RANGES, *_COMPOUND, "mappings"}) ^ _KEYS:
        key = min(odd)
        raise EsrlError(f"{path} {'lacks the' if key in _KEYS else 'has an unknown'} key {key!r}")
    if not isinstance(body["name"], str):
        raise EsrlError(f"{path}: name must be text")
    numbers = {key: _number(body[key], f"{path}: {key}") for key in _NUMBERS}
    core = body["core_rows"]
    shifts, spread, tail = (_table(body, key, path) for key in ("shifts", "spread", "tail_shifts"))
    rows, columns = shifts.values.shape
    if numbers["lifting_size"] > 0:
        shifts.check_shifts(numbers["lifting_size"])
    check_spread(spread, shifts, max(numbers["coupling_width"], 0))
    if numbers["coupling_width"] > 0:
        tail.check_shape((rows, rows), "a tail for these shifts has")
        tail.forbid(tail.values < -1, "; use -1 for an empty block")
    code = Code(
        name=code_name(body["name"]),
        rows=rows,
        columns=columns,
        edges=np.concatenate([edges_from_tables(shifts.values, spread.values), _more(body, path)]),
        tail_edges=edges_from_tables(tail.values),
        punctured=_numbers(body["punctured"], f"{path}: punctured"),
        tail_punctured=_numbers(body["tail_punctured"], f"{path}: tail_punctured"),
        core_rows=None if core is None else _number(core, f"{path}: core_rows"),
        plans=_plans(body["plans"], path),
        punctured_bits=_ranges(body, "punctured_bits", path),
        shortened_bits=_ranges(body, "shortened_bits", path),
        mappings=_mappings(body.get("mappings", []), path),
        accumulator=_flag(body.get("accumulator", False), f"{path}: accumulator"),
        subcode=_lists(body.get("subcode", []), f"{path}: subcode"),
        fill_bits=_number(body.get("fill_bits", 0), f"{path}: fill_bits"),
        **numbers,
    )
    check_encodable(code)
    return code


def _number(value: Any, place: str) -> int:
    if type(value) not in (int, float) or not abs(value) <= MAX_NUMBER or value % 1:
        raise EsrlError(f"{place} has {value!r:.40}; use a whole number up to {MAX_NUMBER}")
    return int(value)


def _numbers(values: Any, place: str) -> tuple[int, ...]:
    if not isinstance(values, list):
        raise EsrlError(f"{place} must be a list of whole numbers")
    return tuple(_number(value, place) for value in values)


def _flag(value: Any, place: str) -> bool:
    if not isinstance(value, bool):
        raise EsrlError(f"{place} has {value!r:.40}; use true or false")
    return value


def _lists(values: Any, place: str) -> tuple[tuple[int, ...], ...]:
    if not isinstance(values, list):
        raise EsrlError(f"{place} must be a list of lists of whole numbers")
    return tuple(_numbers(value, f"{place}, entry {at}") for at, value in enumerate(values))


def _more(body: dict[str, Any], path: Path) -> Any:
    """The edges that the table has no room for."""
    terms = _lists(body.get("more_shifts", []), f"{path}: more_shifts")
    if any(len(term) != 3 for term in terms):
        raise EsrlError(f"{path}: each entry of more_shifts must be [row, column, shift]")
    return np.array([(row, column, 0, shift) for row, column, shift in terms], EDGE)


def _ranges(body: dict[str, Any], key: str, path: Path) -> tuple[tuple[int, int], ...]:
    ends = _numbers(body.get(key, []), f"{path}: {key}")
    if len(ends) % 2:
        raise EsrlError(f"{path}: {key} must list the start and the end of each range")
    return tuple(zip(ends[::2], ends[1::2], strict=True))


def _table(body: dict[str, Any], key: str, path: Path) -> Table:
    rows = body[key]
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise EsrlError(f"{path}: {key} must be a list of rows, each a list of whole numbers")
    check_table_size(len(rows), len(rows[0]), path)
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise EsrlError(
                f"{path}: row {index} of {key} has {len(row)} entries, but row 0 has {len(rows[0])}"
            )
    values = [_numbers(row, f"{path}: row {index} of {key}") for index, row in enumerate(rows)]
    return Table(key, path, np.array(values, np.int64))


def _mappings(entries: Any, path: Path) -> dict[tuple[int, int], tuple[int, ...]]:
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict) and entry.keys() == {"rows", "symbol_bits", "columns"}
        for entry in entries
    ):
        raise EsrlError(
            f"{path}: mappings must be a list of objects with rows, symbol_bits and columns"
        )
    mappings = {}
    for index, entry in enumerate(entries):
        rows, bits = (
            _number(entry[key], f"{path}: {key} of mapping {index}")
            for key in ("rows", "symbol_bits")
        )
        if (rows, bits) in mappings:
            raise EsrlError(f"{path} has two mappings for {rows} rows and {bits} bits a symbol")
        mappings[rows, bits] = _numbers(entry["columns"], f"{path}: columns of mapping {index}")
    return mappings


def _passes(passes: Any, place: str) -> Any:
    if not isinstance(passes, list) or not all(
        isinstance(steps, list) and all(isinstance(s, list) and len(s) == 2 for s in steps)
        for steps in passes
    ):
        raise EsrlError(f"{place} must be lists of steps, each of the form [row, scale]")
    return tuple(tuple(_numbers(step, place) for step in steps) for steps in passes)


def _plans(entries: Any, path: Path) -> dict[int, LayerPlan]:
    needed, optional = {"order", "scales"}, {"first_scale", "last_scales", "level", "passes"}
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict) and entry.keys() - optional == needed for entry in entries
    ):
        raise EsrlError(
            f"{path}: plans must be a list of objects with an order and scales, "
            "and at most a first_scale and last_scales besides, a level and passes"
        )
    plans = {}
    for index, entry in enumerate(entries):
        fields: dict[str, Any] = {
            key: (_number if key in ("first_scale", "level") else _numbers)(
                value, f"{path}: {key} of plan {index}"
            )
            for key, value in entry.items()
            if key != "passes"
        }
        passes = _passes(entry.get("passes", []), f"{path}: passes of plan {index}")
        plan = LayerPlan(**fields, passes=passes)
        first = () if plan.first_scale is None else (plan.first_scale,)
        for key, scales in (("first_scale", first), ("last_scales", plan.last_scales)):
            if wrong := [scale for scale in scales if not 1 <= scale <= SCALE_UNIT]:
                raise EsrlError(
                    f"{path}: {key} of plan {index} has {wrong[0]}; use 1 to {SCALE_UNIT}"
                )
        if len(plan.order) in plans:
            raise EsrlError(f"{path} has two plans for {len(plan.order)} rows")
        plans[len(plan.order)] = plan
    return plans
