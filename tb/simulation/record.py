"""What the bench saw. It passes from the simulator to the program that started it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Output:
    """What came out for one frame.

    Attributes:
        beats: ``tdata`` of each beat on ``m_axis``.
        sides: What travels beside each: ``tuser``, or a DMA top's ``tkeep``.
        soft: The soft bits that a 5G NR receiver has kept for it.
    """

    beats: list[int]
    sides: list[int]
    soft: list[int] | None = None


@dataclass
class Record:
    """The outputs by frame number, and the replies to each step of register accesses.

    Attributes:
        hang: The frame that was waited for in vain, if it was a frame, and what happened.
        faults: What the bench saw go wrong, of no single frame.
    """

    outputs: dict[int, Output] = field(default_factory=dict)
    responses: list[list[Any]] = field(default_factory=list)
    hang: tuple[int | None, str] | None = None
    faults: list[str] = field(default_factory=list)
