"""The numeric variables of a MAT-file, versions 5 to 7.

SciPy's reader trusts the file: it inflates any amount and can crash the process on a damaged
type tag. This one knows only real matrices, structs and cells, and checks every length.
"""

import math
import re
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

# The type of an element's numbers, by its tag. The tags 8, 10 and 11 are not used.
_TYPES = dict(
    zip(
        (*range(1, 8), 9, 12, 13),
        ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"],
        strict=True,
    )
)
_MATRIX, _COMPRESSED = 14, 15
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _SPARSE_CLASS, _DENSE_CLASSES = 1, 2, 4, 5, range(6, 16)
_READ_CLASSES = (_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _SPARSE_CLASS, *_DENSE_CLASSES)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
_MAX_CELLS = 1 << 16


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


class _Matrix:
    """One variable, whose elements are taken in turn."""

    def __init__(self, data: memoryview, order: str) -> None:
        self.order, self.parts = order, _elements(data, order)
        self.flags = int(self.numbers("iu")[0])
        self.kind = self.flags & 0xFF
        self.is_read = self.kind in _READ_CLASSES and not self.flags & _COMPLEX_FLAG
        self.shape = tuple(self.numbers("iu")[:33].tolist()) if self.is_read else ()
        self.name = _text(self.element()[1]) if self.is_read else ""

    def element(self) -> tuple[int, memoryview]:
        if (element := next(self.parts, None)) is None:
            raise ValueError("an element is missing")
        return element

    def numbers(self, kinds: str) -> NDArray[Any]:
        kind, part = self.element()
        if _TYPES[kind][0] not in kinds:
            raise ValueError("an element has the wrong type")
        return np.frombuffer(part, self.order + _TYPES[kind])


def _variables(
    data: memoryview, order: str, name: str = "", depth: int = 0
) -> Iterator[tuple[str, Any]]:
    matrix = _Matrix(data, order)
    if not matrix.is_read or matrix.kind == _CHAR_CLASS:
        return
    name += matrix.name
    if matrix.kind in _DENSE_CLASSES:
        yield name, matrix.numbers("iuf").reshape(matrix.shape, order="F")
    elif matrix.kind == _SPARSE_CLASS:
        yield name, _sparse(matrix)
    elif matrix.kind == _CELL_CLASS and (table := _cell_table(_Matrix(data, order))) is not None:
        yield name, table
    # A long list of results is no place for a code.
    elif depth < MAX_DEPTH and math.prod(matrix.shape) <= MAX_VARIABLES:
        for member, (_, part) in zip(_members(matrix, name), matrix.parts, strict=False):
            if part:
                yield from _variables(part, order, member, depth + 1)


def _members(matrix: _Matrix, name: str) -> Iterator[str]:
    """The names of a cell array's entries, or of a struct's fields, as MATLAB writes them."""
    numbers = range(1, math.prod(matrix.shape) + 1)
    if matrix.kind == _CELL_CLASS:
        return (f"{name}{{{number}}}" for number in numbers)
    width, packed = max(int(matrix.numbers("iu")[0]), 1), matrix.element()[1]
    starts = range(0, min(len(packed), width * MAX_VARIABLES), width)
    fields = [_text(packed[at : at + width]) for at in starts]
    owners = [f"{name}({number})" for number in numbers] if len(numbers) > 1 else [name]
    return (f"{owner}.{field}" for owner in owners for field in fields)


def _cell_table(cells: _Matrix) -> NDArray[Any] | None:
    """A cell array with one shift in each cell, as a number or as text; None for any other."""
    if len(cells.shape) != 2 or min(cells.shape) < 2 or math.prod(cells.shape) > _MAX_CELLS:
        return None
    values = []
    for _, part in islice(cells.parts, math.prod(cells.shape)):
        cell = _Matrix(part, cells.order) if part else None
        if cell is None or (cell.is_read and 0 in cell.shape):
            values.append(-1.0)
        elif cell.is_read and cell.kind in _DENSE_CLASSES and math.prod(cell.shape) == 1:
            values.append(float(cell.numbers("iuf")[0]))
        elif cell.is_read and cell.kind == _CHAR_CLASS:
            # Digits and a dash are the same in UTF-8 and, less its zeros, in UTF-16.
            word = bytes(cell.element()[1][:64]).replace(b"\0", b"").strip()
            if not re.fullmatch(rb"-*|-?[0-9]+", word):
                return None
            values.append(float(word) if word.strip(b"-") else -1.0)
        else:
            return None
    return np.array(values).reshape(cells.shape, order="F")


def _sparse(matrix: _Matrix) -> scipy.sparse.coo_array:
    rows, bounds, shape = matrix.numbers("iu"), matrix.numbers("iu"), matrix.shape
    if max(len(rows), len(bounds)) > MAX_ARRAY_BYTES // 16:
        raise MemoryError
    rows, bounds = rows.astype(np.int64), bounds.astype(np.int64)
    count = int(bounds[-1])
    # MATLAB stores a logical matrix as bytes, but may tag them as doubles.
    logical = matrix.flags & _LOGICAL_FLAG
    values = np.ones(len(rows)) if logical else matrix.numbers("iuf")[: len(rows)].astype(float)
    if len(shape) != 2 or bounds[0] or bounds.max() > len(rows) or (np.diff(bounds) < 0).any():
        raise ValueError("the column starts are out of order")
    columns = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return scipy.sparse.coo_array((values[:count], (rows[:count], columns)), shape=shape)


def _text(data: memoryview) -> str:
    return bytes(data[:64]).split(b"\0")[0].decode("ascii", "replace")
