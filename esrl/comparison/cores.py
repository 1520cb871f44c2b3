"""What the multi-engine core makes of one rate and plan of a code."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from esrl import hw, synth
from esrl.comparison.points import CORE_FIGURES
from esrl.hw.assembly.building import build_decoder
from esrl.hw.assembly.tuning import design_for
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL
from esrl.model.link.link import Link
from esrl.model.support.files import source_digest
from esrl.model.support.progress import Progress
from esrl.synth.cells.library import Liberty, load_library
from esrl.synth.flow import synthesise
from esrl.synth.power.workload import Workload


@dataclass(frozen=True)
class Process:
    """The cells to map to, as for `synthesise`."""

    liberty: Liberty = None
    dont_use: Sequence[str] = ()

    def __post_init__(self) -> None:
        load_library(self.liberty, self.dont_use)

    @cached_property
    def identity(self) -> tuple[str, str]:
        return load_library(self.liberty, self.dont_use).text, source_digest(hw, synth)

    def figures(self, link: Link, ebn0_db: float, progress: Progress) -> dict[str, Any]:
        """The energy is that of frames at ``ebn0_db``, if a BPSK workload can stand for them."""
        binary = BITS_PER_SYMBOL[link.modulation] <= 2 and link.channel == "awgn"
        found = synthesise(
            build_decoder(design_for(link.code, link.settings.iterations)),
            liberty=self.liberty,
            dont_use=self.dont_use,
            power=Workload(ebn0_db=round(ebn0_db, 2) if binary else None, seed=link.seed),
            progress=progress,
        ).to_json()
        return {key: found[key] for key in CORE_FIGURES}
