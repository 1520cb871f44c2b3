"""A faster count of a floating-point decoder's errors, which can only come out too low.

The fixed-point kernel, with one iteration fewer, decodes every block first. The real decoder sees
only the blocks that it leaves wrong, with the same noise. So each error that is counted is a real
one, and a lower bound on a baseline's error rate can only understate a gain over it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esrl.model.link.link import Link
from esrl.model.link.trial import Outcomes, Trial


class _ScreenedTrial(Trial):
    def __init__(self, link: Link) -> None:
        settings = link.settings
        rest = link.modulation, link.channel_name, link.erased, link.interleaver, link.fast_noise
        super().__init__(link.code, settings, *rest)
        fewer = max(settings.iterations - 1, 1)
        rough = replace(settings, algorithm="fixed", iterations=fewer, stop="never")
        self._screen = Trial(link.code, rough, *rest)

    def run(self, ebn0_db: float, seed: int, first_frame: int, frames: int) -> Outcomes:
        found = self._screen.run(ebn0_db, seed, first_frame, frames)
        for suspect in np.flatnonzero(found.bit_errors).tolist():
            real = super().run(ebn0_db, seed, first_frame + suspect, 1)
            found.bit_errors[suspect] = real.bit_errors[0]
            found.iterations[suspect] = real.iterations[0]
            found.satisfied[suspect] = real.satisfied[0]
        return found


@dataclass(frozen=True)
class ScreenedLink(Link):
    """A link that is simulated behind the screen. A block that passes has its iteration count."""

    @cached_property
    def identity(self) -> dict[str, object]:
        return {**super().identity, "screened": True}

    def build_trial(self) -> Trial:
        return _ScreenedTrial(self)
