"""Which of a text's numbers are the frames: its columns, less row numbers and other values."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from esrl.model.formats.common.request import listed, matching
from esrl.model.frames.forms import Expected, FrameFile
from esrl.model.frames.text import Extent, spool_numbers
from esrl.model.support.errors import EsrlError

# A file is mapped afresh for each piece, so that the pages already read do not stay in memory.
Table = Callable[[], NDArray[Any]]


def text_table(file: FrameFile, expected: Expected, spool: BinaryIO) -> Table:
    path, extent = file.path, spool_numbers(file.path, spool, expected.bits)
    spool.flush()
    shape = (extent.values,) if extent.ragged else (extent.rows, extent.width)
    cells = np.memmap(spool, float, "r", shape=shape)
    first = 1 if _is_numbered(extent, cells) else 0
    _refuse_unclear_lines(file, expected, extent, numbered=bool(first))
    spare_line = extent.width < expected.length < extent.rows and extent.rows % expected.length == 1
    if spare_line and not extent.titles and cells[0].tolist() in ([0], [0, 1]) and not first:
        raise EsrlError(
            f"{path} has one line too many, as {expected.reason}; "
            "if the first is the heading that pandas writes, save it with header=False"
        )
    if file.variable:
        column = _column(path, extent, file.variable)
        return lambda: np.memmap(spool, float, "r", shape=shape)[:, column]
    by_columns = extent.width - first != expected.length and not extent.rows % expected.length
    if by_columns and file.layout is None:
        if not expected.bits:
            _refuse_other_columns(path, cells[: expected.length], first)
        _refuse_unlike_titles(path, extent, first)
    return lambda: np.memmap(spool, float, "r", shape=shape)[..., first:]


def _is_numbered(extent: Extent, cells: NDArray[Any]) -> bool:
    """Whether the first column numbers the rows, as no LLRs or bits would."""
    if extent.ragged or cells[0, 0] not in (0, 1):
        return False
    counts = extent.width > 1 and extent.rows > 2 and (np.diff(cells[: 1 << 16, 0]) == 1).all()
    return bool(counts) or extent.unnamed_first_column


def _refuse_unclear_lines(
    file: FrameFile, expected: Expected, extent: Extent, numbered: bool
) -> None:
    if extent.decimal_commas and not expected.bits and not numbered:
        if file.layout != "columns" or extent.ragged:
            raise EsrlError(
                f"the commas in {file.path} may be decimal ones; write decimal points, "
                "or give --in-layout columns if each line has a value of two frames"
            )
    elif extent.ragged and file.layout != "flat":
        raise EsrlError(f"{file.path}: {extent.ragged}{if_stream(extent.values, expected)}")


def _column(path: Path, extent: Extent, name: str) -> int:
    """The column with this title, or else with this number."""
    if extent.ragged:
        raise EsrlError(f"{path} has no columns for --in-variable: {extent.ragged}")
    titles = list(extent.titles) if len(extent.titles) == extent.width else []
    if len(found := matching(name, titles)) == 1:
        return titles.index(found[0])
    if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= extent.width:
        return int(name) - 1
    choices = f"a number from 1 to {extent.width}"
    if titles:
        choices = f"{listed(titles)}, or {choices}"
    raise EsrlError(f"{path} has no single column {name!r:.60}; --in-variable may be {choices}")


def _refuse_other_columns(path: Path, cells: NDArray[Any], first: int) -> None:
    """A test vector often has the sent bit, the time or the frame's number beside each LLR."""
    bits = ((cells == 0) | (cells == 1)).all(axis=0) & (cells != cells[0]).any(axis=0)
    rising = (cells[1:] >= cells[:-1]).all(axis=0) & (cells[-1] > cells[0]) & (cells[0] >= 0)
    if (cells < 0).any() and (odd := (bits | rising)[first:]).any():
        column = first + odd.argmax()
        raise EsrlError(
            f"{path}: column {column + 1} looks like {'bits' if bits[column] else 'a count'}, "
            "not LLRs; give the title or the number of the LLRs' column with --in-variable, "
            "or --in-layout columns if each column is a frame"
        )


def _refuse_unlike_titles(path: Path, extent: Extent, first: int) -> None:
    """The titles of frames differ only in their numbers."""
    titles = list(extent.titles[first:]) if len(extent.titles) == extent.width else []
    if len({re.sub(r"[\W\d_]", "", title).lower() for title in titles}) > 1:
        raise EsrlError(
            f"{path} has the columns {listed(titles)}; choose one with --in-variable, "
            "or give --in-layout columns if each is a frame"
        )


def if_stream(values: int, expected: Expected) -> str:
    whole = values and not values % expected.length
    return "; if it is one stream, give --in-layout flat" if whole else ""
