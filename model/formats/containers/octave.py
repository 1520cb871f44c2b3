"""The variables of Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from esrl.model.formats.common.tables import MAX_DEPTH, MAX_VARIABLES
from esrl.model.formats.containers.raw import damage
from esrl.model.formats.text.numbers import COMMENT, DASHES
from esrl.model.support.errors import EsrlError

RECORD = re.compile(
    r'^[ \t"]*+[#%] ?name:[ \t]*+([^\s,;"]{1,80}+)[\s,;"]*+[#%] ?type:[ \t]*+(?:global )?([\w ]*)',
    re.MULTILINE | re.IGNORECASE,
)
_KEYWORD = re.compile(r"[#%] ?(rows|columns|nnz|ndims|length):[ \t]*+([0-9]{1,9})\b", re.IGNORECASE)
_NUMERIC = re.compile(r"(sparse )?((bool|float|u?int[0-9]+) )?(matrix|scalar|bool)")

_Record = tuple[str, str, str, int]
"""Name, type, the text up to the next record, and where it starts."""


def read_octave(text: str, path: Path) -> dict[str, Any]:
    """Dense and sparse arrays by name, such as ``H``, ``code.H`` or ``codes{2}``."""
    if len(re.findall(r"(?i)[#%] ?name:", text)) > 20 * MAX_VARIABLES:
        raise EsrlError(f"{path} has more variables than the limit of {20 * MAX_VARIABLES}")
    starts = list(RECORD.finditer(text))
    ends = [match.start() for match in starts[1:]] + [len(text)]
    records = (
        (match[1], match[2].strip().lower(), text[match.end() : end], match.start())
        for match, end in zip(starts, ends, strict=True)
    )
    variables: dict[str, Any] = {}
    for record in records:
        line = text.count("\n", 0, record[3]) + 1
        with damage(f"{path}, line {line}: {record[0]!r} does not have the size that it states"):
            variables.update(_variables(record, records, record[0], 0))
    return variables


def _variables(
    record: _Record, rest: Iterator[_Record], name: str, depth: int
) -> Iterator[tuple[str, Any]]:
    _, kind, body, _ = record
    if kind not in ("scalar struct", "struct", "cell") and not _NUMERIC.fullmatch(kind):
        return
    sizes = {key.lower(): int(value) for key, value in _KEYWORD.findall(body[:1000])}
    body = re.sub(f"(?:{COMMENT.pattern}).*", "", body.translate(DASHES)).replace("NA", "NaN")
    body = body.translate(str.maketrans(',;"', "   "))
    if depth > MAX_DEPTH:
        raise ValueError("nested too deeply")
    numbers = np.fromstring(body, sep=" ") if body.strip() else np.zeros(0)
    shape: tuple[int, ...] = (sizes.get("rows", 1), sizes.get("columns", 1))
    if dimensions := sizes.get("ndims"):
        shape, numbers = tuple(map(int, numbers[: min(dimensions, 32)])), numbers[dimensions:]
    if kind == "cell":
        for index in range(math.prod(shape)):
            yield from _variables(next(rest), rest, f"{name}{{{index + 1}}}", depth + 1)
    elif kind.endswith("struct"):
        for _ in range(sizes["length"]):
            field = next(rest)
            if kind == "scalar struct" or field[1] != "cell":
                yield from _variables(field, rest, f"{name}.{field[0]}", depth + 1)
                continue
            # Each field of an array of structs is a cell.
            for index in range(count := math.prod(shape)):
                owner = f"{name}({index + 1})" if count > 1 else name
                yield from _variables(next(rest), rest, f"{owner}.{field[0]}", depth + 1)
    elif kind.startswith("sparse"):
        rows, columns, values = numbers.reshape(sizes["nnz"], 3).T
        if (rows % 1).any() or (columns % 1).any():
            raise ValueError("a fraction as an index")
        places = rows.astype(np.int64) - 1, columns.astype(np.int64) - 1
        yield name, scipy.sparse.coo_array((values, places), shape=shape)
    else:
        yield name, numbers.reshape(shape, order="F" if dimensions else "C")
