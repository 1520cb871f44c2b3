"""How a file holds frames: its format, and whether a frame is a row, a column or a stretch."""

import re
from dataclasses import dataclass
from pathlib import Path

from esrl.model.support.errors import EsrlError

# Files with no header, and the type of their values.
RAW = {"int8": "i1", "uint8": "u1", "int16": "<i2", "float32": "<f4", "float64": "<f8"}
FORMATS = ("npy", "mat", "text", "csv", *RAW)
# Nothing in such a file tells its format, so it is read only as the user states it.
WORD_FORMATS = ("hex", "readmemh", "packed", "packed-lsb", "offset")
ALL_FORMATS = (*FORMATS, *WORD_FORMATS)
# The most bits of a value, for the formats that take them as in ``readmemh:6``.
MAX_WIDTHS = {"readmemh": 32, "offset": 8}
LAYOUTS = ("rows", "columns", "flat")
SUFFIXES = {f".{name}": name for name in FORMATS} | {
    ".txt": "text",
    ".tsv": "text",
    ".i8": "int8",
    ".u8": "uint8",
    ".i16": "int16",
    ".f32": "float32",
    ".f64": "float64",
}
OUTPUT_SUFFIXES = SUFFIXES | {".hex": "hex", ".mem": "readmemh"}


@dataclass(frozen=True)
class Expected:
    """A frame has ``length`` ``noun``; ``reason`` says why, as in "the code sends 66 bits"."""

    length: int
    noun: str
    reason: str

    @property
    def bits(self) -> bool:
        return self.noun == "bits"


@dataclass(frozen=True)
class FrameFile:
    """A file of frames. A matter left at None is told by the file's name and content.

    Args:
        path: The file.
        format: As for ``--in-format`` and ``--out-format``, such as ``"hex"`` or ``"readmemh:6"``.
        layout: Whether the frames are ``"rows"``, ``"columns"`` or one ``"flat"`` stream.
        variable: The variable of a workspace, or the column of a text, to read.
    """

    path: Path
    format: str | None = None
    layout: str | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", Path(self.path))
        for name in ("format", "layout"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, given.lower().removeprefix("$"))
        if self.layout not in (None, *LAYOUTS):
            raise EsrlError(f"the layout is {self.layout!r}; use {', '.join(LAYOUTS)}")
        if self.format is None or self.format in ALL_FORMATS:
            return
        if self.kind not in MAX_WIDTHS:
            raise EsrlError(f"the format is {self.format!r}; use {', '.join(ALL_FORMATS)}")
        most = MAX_WIDTHS[self.kind]
        if not 2 <= (self.width or 0) <= most:
            raise EsrlError(
                f"the format is {self.format!r}; a value has 2 to {most} bits, as in {self.kind}:6"
            )

    @classmethod
    def of(cls, file: "FrameFile | str | Path") -> "FrameFile":
        return file if isinstance(file, FrameFile) else cls(Path(file))

    @property
    def kind(self) -> str | None:
        """The stated format without its width."""
        return self.format and self.format.partition(":")[0]

    @property
    def width(self) -> int | None:
        """The bits of a value, if the format states them."""
        digits = re.fullmatch(r"\w+:([0-9]{1,2})", self.format or "")
        return int(digits[1]) if digits else None
