"""How a file holds frames: its format, and whether a frame is a row, a column or a stretch."""

from dataclasses import dataclass
from pathlib import Path

from esrl.model.support.errors import EsrlError

# Files with no header, and the type of their values.
RAW = {"int8": "i1", "uint8": "u1", "int16": "<i2", "float32": "<f4", "float64": "<f8"}
FORMATS = ("npy", "mat", "text", "csv", *RAW)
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


@dataclass(frozen=True)
class Form:
    """What the user states about a file; None leaves a matter to the file's name and content."""

    format: str | None = None
    layout: str | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (("format", FORMATS), ("layout", LAYOUTS)):
            if (given := getattr(self, name)) is not None:
                if given.lower() not in choices:
                    raise EsrlError(f"the {name} is {given!r}; use {', '.join(choices)}")
                object.__setattr__(self, name, given.lower())

    def format_of(self, path: Path) -> str | None:
        return self.format or SUFFIXES.get(path.suffix.lower())


UNSTATED = Form()
