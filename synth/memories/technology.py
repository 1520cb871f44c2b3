"""All that a chip may be built of."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from esrl.hw.memories.bands import LATCHES, MACROS, MEMORY_STYLES
from esrl.model.support.errors import EsrlError
from esrl.synth.cells.library import CellLibrary, Liberty, liberty_files, load_library
from esrl.synth.memories.macro import TimedMacro
from esrl.synth.memories.reading import load_macros


@dataclass(frozen=True)
class Technology:
    """Standard cells and memory macros. Without ``macros``, a model stands in for them.

    ``memory_style`` says how the lanes' RAMs are built; by default each takes the least area.
    """

    library: CellLibrary
    macros: tuple[TimedMacro, ...] = ()
    memory_style: str | None = None

    @property
    def identity(self) -> tuple[object, ...]:
        """What the figures of a core depend on, for the key of a cache."""
        macros = [
            (macro.name, macro.ports, macro.depth, macro.holds, macro.test_pins, macro.source)
            for macro in self.macros
        ]
        return self.library.text, repr(macros), self.memory_style


def load_technology(
    liberty: Liberty = None,
    dont_use: Sequence[str] = (),
    macros: Liberty = None,
    memory_style: str | None = None,
) -> Technology:
    """The arguments are those of `synthesise`."""
    style = memory_style and memory_style.strip().lower().replace("_", "-")
    if style not in (None, *MEMORY_STYLES):
        raise EsrlError(f"the memory style is {memory_style!r}; use {', '.join(MEMORY_STYLES)}")
    library, paths = load_library(liberty, dont_use), list[Path](liberty_files(macros))
    if style == MACROS and not paths:
        raise EsrlError("--memory-style macros needs --macros, with the macros' Liberty files")
    if style == LATCHES and not library.builds_latch_rams:
        raise EsrlError(
            f"RAMs of latches need a clock gate, a latch that is open while its clock is high and "
            f"one that is open while it is low; the library {library.name} lacks one of them"
        )
    return Technology(library, load_macros(paths, library), style)
