"""The numeric variables of a MAT-file, versions 5 to 7.

SciPy's reader trusts the file: it inflates any amount and can crash the process on a damaged
type tag. This one knows only real matrices, structs and cells, and checks every length.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.formats.common.tables import MAX_DEPTH, MAX_VARIABLES
from esrl.model.formats.containers.raw import MAX_ARRAY_BYTES, too_large
from esrl.model.support.errors import EsrlError

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_CELL_CLASS, _STRUCT_CLASS = 1, 2
_SPARSE_CLASS, _DENSE_CLASSES, _COMPLEX_FLAG = 5, range(6, 16), 0x800


def read_variables(raw: bytes, path: Path) -> dict[str, Any]:
    """Dense and sparse arrays by name, such as ``H``, ``code.H`` or ``codes{2}``."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(raw[124:128])
    if order is None:
        raise EsrlError(f"{path} is no MAT-file of version 5 to 7; save it with `save -v7`")
    variables: dict[str, Any] = {}
    budget = MAX_ARRAY_BYTES
    try:
        for count, (kind, data) in enumerate(_elements(memoryview(raw)[128:], order)):
            if count == MAX_VARIABLES:
                raise EsrlError(f"{path} has more variables than the limit of {MAX_VARIABLES}")
            if kind == _COMPRESSED:
                claim = struct.unpack(f"{order}II", zlib.decompressobj().decompress(data, 8))[1]
                if (budget := budget - claim - 8) < 0:
                    raise too_large(path)
                inflater = zlib.decompressobj()
                data = memoryview(inflater.decompress(data, claim + 16))
                if not inflater.eof:
                    raise ValueError("a compressed variable has the wrong length")
                kind, data = next(_elements(data, order))
            if kind == _MATRIX:
                variables.update(islice(_variables(data, order), MAX_VARIABLES))
    except EsrlError:
        raise
    except MemoryError:
        raise too_large(path) from None
    except (ValueError, LookupError, OverflowError, StopIteration, struct.error, zlib.error):
        raise EsrlError(f"{path} is damaged or cut short") from None
    return variables


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(end, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[start : start + size]
        data = data[end:]


def _variables(
    data: memoryview, order: str, name: str = "", depth: int = 0
) -> Iterator[tuple[str, Any]]:
    parts = _elements(data, order)

    def following() -> tuple[int, memoryview]:
        for element in parts:
            return element
        raise ValueError("an element is missing")

    def take(kinds: str) -> NDArray[Any]:
        kind, part = following()
        if _TYPES[kind][0] not in kinds:
            raise ValueError("an element has the wrong type")
        return np.frombuffer(part, order + _TYPES[kind])

    flags = int(take("iu")[0])
    kind = flags & 0xFF
    if flags & _COMPLEX_FLAG or kind not in (
        _CELL_CLASS,
        _STRUCT_CLASS,
        _SPARSE_CLASS,
        *_DENSE_CLASSES,
    ):
        return
    shape = tuple(take("iu")[:33].tolist())
    name += _text(following()[1])
    if kind in _DENSE_CLASSES:
        yield name, take("iuf").reshape(shape, order="F")
        return
    if kind != _SPARSE_CLASS:
        count = math.prod(shape)
        members = (f"{name}{{{index + 1}}}" for index in range(count))
        if kind == _STRUCT_CLASS:
            width, packed = max(int(take("iu")[0]), 1), following()[1]
            starts = range(0, min(len(packed), width * MAX_VARIABLES), width)
            fields = [_text(packed[at : at + width]) for at in starts]
            owners = (
                f"{name}({i + 1})" if count > 1 else name for i in range(count * bool(fields))
            )
            members = (f"{owner}.{field}" for owner in owners for field in fields)
        # A long list of results is no place for a code.
        if depth < MAX_DEPTH and count <= MAX_VARIABLES:
            for member, (_, part) in zip(members, parts, strict=False):
                if part:
                    yield from _variables(part, order, member, depth + 1)
        return
    rows, bounds = take("iu"), take("iu")
    if max(len(rows), len(bounds)) > MAX_ARRAY_BYTES // 16:
        raise MemoryError
    rows, bounds = rows.astype(np.int64), bounds.astype(np.int64)
    count = int(bounds[-1])
    # MATLAB stores a logical matrix as bytes, but may tag them as doubles.
    values = np.ones(len(rows)) if flags & 0x200 else take("iuf")[: len(rows)].astype(float)
    if len(shape) != 2 or bounds[0] or bounds.max() > len(rows) or (np.diff(bounds) < 0).any():
        raise ValueError("the column starts are out of order")
    columns = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    yield name, scipy.sparse.coo_array((values[:count], (rows[:count], columns)), shape=shape)


def _text(data: memoryview) -> str:
    return bytes(data[:64]).split(b"\0")[0].decode("ascii", "replace")
