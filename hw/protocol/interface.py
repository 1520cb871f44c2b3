"""What travels in ``tuser``: the frame descriptor and the status word. Every core has the same."""

import enum
from dataclasses import Field, dataclass, field, fields
from functools import cache
from typing import Any, Self


class Error(enum.IntEnum):
    """The ``error`` field of the status word."""

    NONE = 0
    EARLY_LAST = 1
    LATE_LAST = 2
    BAD_RATE = 3
    BAD_FIELD = 4
    NO_CODE = 5
    EMPTY_PROCESS = 6
    BAD_INCREMENT = 7


ERROR_MEANINGS = {
    Error.NONE: "The frame was decoded as described.",
    Error.EARLY_LAST: "`tlast` came early. The missing values count as erased.",
    Error.LATE_LAST: "`tlast` came late. The extra beats were dropped.",
    Error.BAD_RATE: "The core holds no schedule for `rows`.",
    Error.BAD_FIELD: "`iterations`, `length`, `lifting_size` or `process` is out of range.",
    Error.NO_CODE: "`code` names no loaded code.",
    Error.EMPTY_PROCESS: "`combine` is set, and the process holds nothing.",
    Error.BAD_INCREMENT: "`first_row` leaves a gap, or the process holds another kind of frame.",
}


def bit_field(width: int, meaning: str) -> Any:
    return field(default=0, metadata={"width": width, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Word:
    """Fields packed from bit 0 upward, in the order in which they are declared."""

    @classmethod
    def _stored(cls) -> list[Field[int]]:
        return [item for item in fields(cls) if item.metadata["width"]]

    @classmethod
    @cache
    def widths(cls) -> dict[str, int]:
        return {item.name: item.metadata["width"] for item in cls._stored()}

    @classmethod
    @cache
    def offsets(cls) -> dict[str, int]:
        widths = list(cls.widths().values())
        return {name: sum(widths[:i]) for i, name in enumerate(cls.widths())}

    @classmethod
    def meanings(cls) -> dict[str, str]:
        return {item.name: item.metadata["meaning"] for item in cls._stored()}

    @classmethod
    def unpack(cls, word: int) -> Self:
        widths = cls.widths()
        return cls(**{n: word >> at & (1 << widths[n]) - 1 for n, at in cls.offsets().items()})

    def pack(self) -> int:
        return sum(int(getattr(self, name)) << at for name, at in self.offsets().items())


@dataclass(frozen=True, kw_only=True)
class Descriptor(Word):
    """``s_axis_tuser``, taken from the first beat of a frame."""

    tag: int = bit_field(8, "Any value; it returns in the status word.")
    rows: int = bit_field(8, "Protomatrix rows, which pick the rate.")
    iterations: int = bit_field(8, "The most iterations a window, 1 or more.")
    length: int = bit_field(8, "Batches in the frame, L; 0 for the code's own.")
    code: int = bit_field(8, "Number of the code; 0 on a fixed core.")
    process: int = bit_field(8, "HARQ process; 0 on a core with none.")
    first_row: int = bit_field(8, "An increment brings the parity of rows from here on; 0 for all.")
    lifting_size: int = bit_field(12, "Z; 0 for the code's own.")
    early_stop: int = bit_field(1, "Stop after a quiet iteration; with `syndrome`, at a codeword.")
    combine: int = bit_field(1, "Add to what the process holds.")
    syndrome: int = bit_field(1, "Set `satisfied`, and stop early, by an exact check of all rows.")
    core_syndrome: int = bit_field(1, "As `syndrome`, over the rows of the highest rate alone.")
    reserved: int = bit_field(0, "No bit is left.")


@dataclass(frozen=True, kw_only=True)
class Status(Word):
    """``m_axis_tuser``, valid on the last beat of a frame and 0 on the others."""

    tag: int = bit_field(8, "The descriptor's tag.")
    iterations: int = bit_field(16, "Iterations used, summed over the windows.")
    satisfied: int = bit_field(1, "The decisions meet the frame's check, and there is no error.")
    error: int = bit_field(4, "0, or an error code.")
    reserved: int = bit_field(3, "0.")


# The model's stop rule for a descriptor's (early_stop, syndrome).
STOP_BY_BITS = {
    (False, False): "never",
    (True, False): "quiet",
    (False, True): "checked",
    (True, True): "syndrome",
}


def stop_bits(stop: str) -> tuple[bool, bool]:
    """The descriptor's ``early_stop`` and ``syndrome`` for a stop rule of the model."""
    return next(bits for bits, rule in STOP_BY_BITS.items() if rule == stop.removeprefix("core-"))


def stop_fields(stop: str) -> dict[str, bool]:
    """All the descriptor's bits for a stop rule, by name."""
    early_stop, syndrome = stop_bits(stop)
    core = stop.startswith("core-")
    return {"early_stop": early_stop, "syndrome": syndrome and not core, "core_syndrome": core}
