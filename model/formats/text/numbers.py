"""Whole numbers in text, and the lines that they stand on."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from esrl.model.formats.common.tables import MAX_NUMBER
from esrl.model.support.errors import EsrlError

MAX_LINES = 1 << 22

# A spreadsheet's #REF! or #N/A is a cell gone wrong, and must not hide its row.
COMMENT = re.compile(r"#(?!N/A|NV\b|[A-Z][A-Z/0]{1,9}[!?])|%|//")
DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | {"\x1a": " ", "\ufeff": " ", "\u200b": " "})
NUMBER = re.compile(r"[+-]?[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]+)?")

_NOT_PLAIN = re.compile(r"[^0-9 \t]|[0-9]{10}")
_PLAIN_LINE = re.compile(r"^[ \t]*([0-9-][0-9 \t+-]*)(?:[#%].*)?$", re.MULTILINE)
_SEPARATORS = str.maketrans(dict.fromkeys(',;"', " "))


def refuse(path: Path, line: int, reason: str) -> EsrlError:
    """The error for a fault on a line, which counts from 1."""
    return EsrlError(f"{path}, line {line}: {reason}")


def split_lines(text: str, path: Path, limit: int) -> list[str]:
    """The lines as an editor counts them."""
    if text.count("\n") > limit:
        raise EsrlError(f"{path} has more lines than the limit of {limit}")
    return text.split("\n")


def first_numbers(text: str) -> list[list[str]]:
    """The words of the first three lines that hold only numbers, where a header would be."""
    return [match[1].split() for match in islice(_PLAIN_LINE.finditer(text), 3)]


def whole_number(word: str, path: Path, line: int) -> int:
    """The value of ``7``, or of ``7.0`` and ``7e+00`` as numeric tools write it."""
    shown = repr(word if len(word) <= 24 else word[:21] + "...")
    # 1,000 and 1.000 may be a thousand.
    if not NUMBER.fullmatch(word) or re.fullmatch(r"[1-9][0-9]{0,2}[.,]000", word):
        raise refuse(path, line, f"{shown} is not a plain whole number")
    value = float(word.replace(",", "."))
    if abs(value) > MAX_NUMBER:
        raise refuse(path, line, f"{shown} is past the limit of {MAX_NUMBER}")
    if not value.is_integer():
        raise refuse(path, line, f"{shown} is not a whole number")
    return int(value)


@dataclass(frozen=True)
class Numbers:
    """All numbers of a file in order. Line ``lines[i]`` ends before ``values[ends[i]]``."""

    path: Path
    values: NDArray[np.int64]
    lines: NDArray[np.int64]
    ends: NDArray[np.int64]

    @property
    def counts(self) -> NDArray[np.int64]:
        """How many numbers each line has."""
        return np.diff(self.ends, prepend=0)

    def line(self, index: int) -> int:
        """The line of a value, or the last line for an index past the end."""
        place = int(np.searchsorted(self.ends, index, side="right"))
        return int(self.lines[min(place, len(self.lines) - 1)])

    def refuse(self, index: int, reason: str) -> EsrlError:
        return refuse(self.path, self.line(index), reason)


def read_numbers(text: str, path: Path) -> Numbers:
    """The numbers outside comments and titles; a lone ``-`` is -1."""
    kept: list[str] = []
    lines, counts = [], []
    for number, line in enumerate(split_lines(text, path, MAX_LINES), 1):
        if _NOT_PLAIN.search(line):
            words = COMMENT.split(line, 1)[0].translate(DASHES).translate(_SEPARATORS).split()
            if not kept and words and not NUMBER.match(words[0]):
                continue
            values = {
                w: -1 if w == "-" else whole_number(w, path, number) for w in dict.fromkeys(words)
            }
            line = " ".join(str(values[word]) for word in words)
        if count := len(line.split()):
            kept.append(line)
            lines.append(number)
            counts.append(count)
    if not kept:
        raise EsrlError(f"{path} holds no numbers outside its comments and titles")
    numbers = np.fromstring(" ".join(kept), np.int64, sep=" ")
    return Numbers(path, numbers, np.array(lines), np.cumsum(counts))


def number_lines(rows: Iterable[Iterable[int]], separator: str = " ") -> str:
    """One line of text for each row."""
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def counts_up(cells: list[str]) -> bool:
    """Whether two or more cells read 0, 1, 2, … or 1, 2, 3, …."""
    runs = ([str(start + step) for step in range(len(cells))] for start in (0, 1))
    return len(cells) > 1 and cells in runs
