"""A memory macro with its figures, whether a maker's or one of our model."""

from dataclasses import dataclass, field

from esrl.hw.memories.macro import Macro
from esrl.synth.cells.liberty import Group
from esrl.synth.cells.library import Cell


@dataclass(frozen=True, eq=False, kw_only=True)
class TimedMacro(Macro):
    """``cell`` has its area, loads and times in the units of the cell library, with a bus as one
    pin. ``source`` is a maker's Liberty library with only this cell. A modelled ROM has ``words``.
    """

    cell: Cell
    shortest_period_ns: float = 0.0
    source: Group | None = field(default=None, repr=False)
    words: tuple[int, ...] = field(default=(), repr=False)
