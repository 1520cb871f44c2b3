"""One reading of a file: what the user asked for, and what there is to tell them."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from esrl.model.formats.common.options import NO_OPTIONS, CodeOptions
from esrl.model.support.errors import EsrlError

PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_LISTED = 40


class UnknownFormError(EsrlError):
    """The file is in no form that is read, so that no single cell is to blame."""


class Remark(NamedTuple):
    """Words that no reader acts on, and where they stand, as in "line 2"."""

    place: str
    text: str


@dataclass
class Request:
    """A reader that acts on ``variable`` or ``length`` sets it to None, so none is overlooked.

    ``part`` is what was chosen among several things in the file, ``sheet`` is the name of a
    workbook's only table, and ``notes`` become warnings. ``remarks`` are weighed once the code is
    known, unless the file is one of ours and so ``says_what_it_holds``.
    """

    path: Path
    options: CodeOptions = NO_OPTIONS
    variable: str | None = None
    length: int | None = None
    part: str = ""
    sheet: str = ""
    notes: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    table_is_named: bool = False
    says_what_it_holds: bool = False

    @property
    def plain_path(self) -> Path:
        """The path without the suffix of a compression."""
        packed = self.path.suffix.lower() in PACKED_SUFFIXES
        return self.path.with_name(self.path.stem) if packed else self.path

    @property
    def name(self) -> str:
        return "-".join(filter(None, (self.plain_path.stem, self.part)))

    def confirms_matrix(self) -> bool:
        """Whether ``--variable H`` vouches for the matrix as it stands. It then counts as used."""
        self.take("h")
        return (self.options.variable or "").lower() == "h"

    def take(self, word: str) -> bool:
        """Whether ``--variable`` is this word, which then counts as used."""
        if taken := (self.variable or "").lower() == word:
            self.variable = None
        return taken

    def choose(self, names: Iterable[str]) -> str:
        """The one of ``names`` that ``--variable`` stands for."""
        names = list(names)
        found = matching(self.variable or "", names)
        if len(found) != 1:
            fault = f"has {len(found)} things that fit" if found else "has nothing named"
            raise EsrlError(
                f"{self.path} {fault} {self.variable!r:.60}; --variable may be "
                f"{listed(found or names)}"
            )
        self.variable = None
        return found[0]


def matching(wanted: str, names: list[str]) -> list[str]:
    """The names that equal ``wanted``; or else do but for case and spaces; or else start so."""

    def words(text: str) -> list[str]:
        return re.findall(r"[^\W\d_]+|\d+", text.lower())

    start = words(wanted)
    return (
        [name for name in names if name == wanted]
        or [name for name in names if start and words(name) == start]
        or [name for name in names if start and words(name)[: len(start)] == start]
    )


def listed(names: Iterable[str]) -> str:
    """Names from a file as one line, each as it would be typed in a shell."""
    names = list(names)
    shown = [
        shlex.quote(re.sub(r"[^\S ]|[\0-\x1f\x7f-\x9f]", " ", n[:64])) for n in names[:_LISTED]
    ]
    rest = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(shown) + rest


def lifting_size_in(name: str) -> int | None:
    """The 27 of ``wifi_z27``."""
    found = re.findall(r"(?<![a-z])zc?(?: ?= ?|_)?([0-9]{1,9})(?![0-9])", name.lower())
    return int(found[0]) if len(set(found)) == 1 else None
