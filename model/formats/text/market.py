"""Matrix Market files. SciPy's reader takes only clean ones, and allocates what a header claims."""

import re
from typing import Any

import numpy as np
import scipy.sparse

from esrl.model.codes.code import Code
from esrl.model.formats.common.request import Request
from esrl.model.formats.common.tables import Contents, Table
from esrl.model.formats.meaning.matrices import matrix_code
from esrl.model.formats.meaning.ones import check_ones_size
from esrl.model.formats.text.numbers import Numbers, read_numbers
from esrl.model.support.errors import EsrlError

BANNER = re.compile(r"^[ \t\"]*+%%? ?MatrixMarket(.*)", re.IGNORECASE | re.MULTILINE)


def has_banner(text: str) -> bool:
    return bool(BANNER.search(text[:10000]))


def parse_market(text: str, request: Request) -> Code:
    """The code in a Matrix Market file: a parity-check matrix, or a table of shifts."""
    banner = BANNER.search(text)
    words = set(re.findall(r"[a-z-]+", banner[1].lower())) if banner else {"coordinate"}
    if odd := words & {"complex", "hermitian", "skew-symmetric", "vector"}:
        raise EsrlError(
            f"{request.path} is a Matrix Market file of the kind {min(odd)}, so no code"
        )
    # In this format a point is always a decimal point.
    numbers = read_numbers(re.sub(r"\.0*+(?:[eE]\+?0++)?(?!\S)", "", text), request.path)
    if "array" in words:
        values = _dense(numbers, "symmetric" in words)
    else:
        pattern = "pattern" in words or (not banner and numbers.counts[-1] == 2)
        values = _sparse(numbers, 2 if pattern else 3, "symmetric" in words)
    contents = Contents(request)
    if size := re.search(r"(?im)^%.*\bZc? ?[=:] ?([0-9]{1,9})\b", text[:10000]):
        contents.settings["Z"] = (int(size[1]),), str(request.path)
    return matrix_code(contents, Table("", request.path, values))


def _body(numbers: Numbers, start: int, due: int) -> Any:
    if len(body := numbers.values[start:]) != due:
        reason = f"the sizes call for {due} more numbers, but {len(body)} follow them"
        raise numbers.refuse(len(numbers.values), reason)
    return body


def _dense(numbers: Numbers, symmetric: bool) -> Any:
    if len(numbers.values) < 2 or numbers.values[:2].min() < 1:
        raise numbers.refuse(0, "an array starts with its numbers of rows and columns")
    rows, columns = numbers.values[:2].tolist()
    if not symmetric:
        return _body(numbers, 2, rows * columns).reshape(columns, rows).T
    body = _body(numbers, 2, rows * (rows + 1) // 2)
    values, upper = np.zeros((rows, rows), np.int32), np.triu_indices(rows)
    values[upper] = values[upper[::-1]] = body
    return values


def _sparse(numbers: Numbers, width: int, symmetric: bool) -> Any:
    if len(numbers.values) < 3:
        raise numbers.refuse(0, "the file starts with its numbers of rows, columns and entries")
    rows, columns, count = numbers.values[:3].tolist()
    check_ones_size((rows, columns), count, numbers.path)
    if symmetric and rows != columns:
        raise numbers.refuse(0, "a symmetric matrix must be square")
    entries = _body(numbers, 3, count * width).reshape(count, width)
    places = entries[:, :2] - 1
    if places.min() == -1 and (places.max(axis=0) + 2 == (rows, columns)).all():
        places += 1  # Some writers count from 0, against the format.
    if (outside := ((places < 0) | (places >= (rows, columns))).any(axis=1)).any():
        reason = f"the entry lies outside the {rows} rows and {columns} columns, counted from 1"
        raise numbers.refuse(3 + int(outside.argmax()) * width, reason)
    data = entries[:, 2] if width == 3 else np.ones(count, np.int64)
    if symmetric:
        off = places[:, 0] != places[:, 1]
        places, data = np.vstack([places, places[off, ::-1]]), np.append(data, data[off])
    return scipy.sparse.coo_array((data, tuple(places.T)), shape=(rows, columns))
