"""A RAM as a stack of bands, each of which holds a run of its words."""

from dataclasses import dataclass

from esrl.hw.memories.macro import Macro

MACROS, LATCHES, FLIP_FLOPS = MEMORY_STYLES = "macros", "latches", "flip-flops"


@dataclass(frozen=True)
class Band:
    """So many ``words`` in a ``style``. Its ``macros`` lie side by side, from the lowest bits."""

    words: int
    style: str
    macros: tuple[Macro, ...] = ()
