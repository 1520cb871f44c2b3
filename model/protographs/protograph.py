"""A protograph, from an array or a text file, and its coupled chain."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import MAX_COUPLING_LENGTH, MAX_COUPLING_WIDTH
from esrl.model.support.arguments import whole
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_text

MAX_PARALLEL_EDGES = 16
MAX_EDGES = 20_000
MAX_CELLS = 4_000_000
MAX_TEXT = 1 << 20

# A spreadsheet's #N/A or #DIV/0! is no comment, and its first line may name the separator.
_COMMENT = re.compile(r"#(?!n/a|[a-z/0]{3,6}[!?])|%|//|^sep=")
_BLANK_CELL = re.compile(r"(^|[0-9][,;\t]) ?[,;] ?[0-9]|[0-9]\t\t[0-9]|[,;]{2}[0-9]")
_MARKS = str.maketrans(dict.fromkeys('[]{},&"', " ") | {";": "\n"})


@dataclass(frozen=True, eq=False)
class Protograph:
    """How many edges join each check to each column.

    Args:
        counts: A table of whole numbers with a row for each check; 0 is no edge.
        punctured: The columns that are not sent, counted from 0.
        name: What results and messages call it.
    """

    counts: NDArray[np.int64]
    punctured: tuple[int, ...] = ()
    name: str = "protograph"

    def __post_init__(self) -> None:
        object.__setattr__(self, "counts", counts := self._checked_counts())
        punctured = tuple(sorted({whole("a punctured column", at) for at in self.punctured}))
        object.__setattr__(self, "punctured", punctured)
        rows, columns = counts.shape
        for axis, part in enumerate(("column", "row")):
            if len(empty := np.flatnonzero(counts.sum(axis=axis) == 0)):
                raise EsrlError(f"{self.name}: {part} {empty[0]} has no edge")
        if not all(0 <= column < columns for column in punctured):
            raise EsrlError(
                f"{self.name}: cannot puncture {list(punctured)!s:.60}; a protograph is punctured "
                f"by its columns, 0 to {columns - 1}"
            )
        if not len(punctured) < rows < columns:
            raise EsrlError(
                f"{self.name}: {rows} rows, {columns} columns and {len(punctured)} punctured ones "
                "give no rate between 0 and 1"
            )

    def _checked_counts(self) -> NDArray[np.int64]:
        try:
            counts = np.array(self.counts, float)
        except (TypeError, ValueError):
            counts = np.zeros(0)
        if counts.ndim != 2 or not np.isin(counts, range(MAX_PARALLEL_EDGES + 1)).all():
            raise EsrlError(
                f"{self.name} is no table of edge counts from 0 to {MAX_PARALLEL_EDGES}"
            )
        if counts.sum() > MAX_EDGES:
            raise EsrlError(
                f"{self.name} has {counts.sum():,.0f} edges; the limit is {MAX_EDGES:,}"
            )
        return counts.astype(np.int64)

    @property
    def rate(self) -> float:
        """The design rate, which counts all checks as independent."""
        rows, columns = self.counts.shape
        return (columns - rows) / (columns - len(self.punctured))

    def coupled(self, width: int, length: int) -> "Protograph":
        """The terminated chain of ``length`` copies. Each column deals its edges in turn to the
        checks of its own copy and of the next ``width``."""
        width, length = whole("the coupling width", width), whole("the length", length)
        if not (0 <= width <= MAX_COUPLING_WIDTH and 1 <= length <= MAX_COUPLING_LENGTH):
            raise EsrlError(
                f"the coupling width is {width} and the length {length}; use 0 to "
                f"{MAX_COUPLING_WIDTH}, and 1 to {MAX_COUPLING_LENGTH}"
            )
        rows, columns = self.counts.shape
        if (length + width) * length * self.counts.size > MAX_CELLS:
            raise EsrlError(f"the chain of {self.name} is past the limit of {MAX_CELLS:,} cells")
        chain = np.zeros((length + width, rows, length, columns), np.int64)
        copies = np.arange(length)
        for column in range(columns):
            for turn, row in enumerate(np.repeat(np.arange(rows), self.counts[:, column])):
                chain[copies + (column + turn) % (width + 1), row, copies, column] += 1
        table = chain.reshape(-1, length * columns)
        punctured = np.add.outer(copies * columns, np.array(self.punctured, int)).ravel().tolist()
        return replace(self, counts=table[table.any(axis=1)], punctured=punctured)


def load_protograph(path: Path | str, punctured: Iterable[int] = ()) -> Protograph:
    """Read a text table of edge counts.

    Args:
        path: Rows of numbers. Before them may stand a line with the numbers of rows and columns,
            ``transmitted_bits`` with the sent columns counted from 1, and the word ``dense``.
        punctured: More columns that are not sent, counted from 0.
    """
    path, rows, sent = Path(path), [], None
    for line, words in _lines(path):
        if words[0] == "transmitted_bits" and sent is None:
            sent = {number - 1 for number in _numbers(words[1:], path, line)}
        elif words != ["dense"]:
            rows.append((line, _numbers(words, path, line)))
    if len(rows) > 1 and len(size := rows[0][1]) == 2 and len(rows[1][1]) == size[1] > 2:
        rows = rows[1:]
        if len(rows) != size[0]:
            raise EsrlError(f"{path} says that it has {size[0]} rows, and has {len(rows)}")
    if not rows:
        raise EsrlError(f"{path} holds no table of edge counts")
    columns = len(rows[0][1])
    for line, row in rows:
        if len(row) != columns:
            raise EsrlError(
                f"{path}, line {line}: {len(row)} cells, but the first row has {columns}"
            )
    if sent is not None and not sent <= set(range(columns)):
        raise EsrlError(f"{path}: transmitted_bits must name columns from 1 to {columns}")
    unsent = set() if sent is None else set(range(columns)) - sent
    counts: Any = [row for _, row in rows]
    return Protograph(counts, (*unsent, *punctured), path.stem)


def _lines(path: Path) -> Iterable[tuple[int, list[str]]]:
    if len(text := read_text(path)) > MAX_TEXT:
        raise EsrlError(f"{path} is past the limit of {MAX_TEXT >> 20} MiB for a protograph")
    for line, whole_line in enumerate(normalize("NFKC", text).lower().splitlines(), 1):
        content, *comment = _COMMENT.split(whole_line, maxsplit=1)
        if _BLANK_CELL.search(content):
            raise EsrlError(f"{path}, line {line}: a cell is blank; write 0 for no edge")
        if comment and "punctur" in comment[0]:
            raise EsrlError(
                f"{path}, line {line}: this comment speaks of puncturing; delete it, and give the "
                "columns with --puncture"
            )
        # Without white space, semicolons part the cells of a CSV file, and not the rows.
        if not re.search(r"[0-9][\s,]+[0-9]", content):
            content = content.replace(";", " ")
        content = re.sub(r"\]\s*,?\s*\[", ";", content).translate(_MARKS)
        yield from ((line, words) for words in map(str.split, content.split("\n")) if words)


def _numbers(words: list[str], path: Path, line: int) -> list[int]:
    for word in words:
        if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]*)?(e\+?0[0-5]?)?", word) or float(word) % 1:
            raise EsrlError(
                f"{path}, line {line}: {word!r:.40} is no count of edges; a protograph is a table "
                "of whole numbers, with 0 for no edge"
            )
    return [int(float(word)) for word in words]
