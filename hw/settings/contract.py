"""What an architecture accepts and promises, which is known without building anything."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar

from esrl.hw.protocol.packing import Framing
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.hw.settings.design import Design


class Contract(ABC):
    """The rules of one architecture, applied to one design. `Architecture` has its hardware.

    Attributes:
        lacks: The settings that it cannot honour, each with the message that refuses it.
        takes_increments: Frames may have a ``first_row``, in the decoder and the encoder.
    """

    lacks: ClassVar[Mapping[str, str]]
    takes_increments: ClassVar[bool]

    def __init__(self, design: "Design") -> None:
        self.design = design

    @classmethod
    def refuse(cls, settings: Iterable[str]) -> None:
        """Refuse the first of these settings that the architecture lacks."""
        for name in settings:
            if name in cls.lacks:
                raise EsrlError(cls.lacks[name])

    @abstractmethod
    def check(self) -> None:
        """Refuse a design whose decoder or encoder cannot be built, and say why."""

    @property
    @abstractmethod
    def framing(self) -> Framing:
        """How its streams carry the columns of a frame."""

    @property
    @abstractmethod
    def depth(self) -> int:
        """The register stages of its pipeline, by the setting that it has for them."""

    @property
    @abstractmethod
    def longest(self) -> int:
        """The most batches in a frame, where the design has no ``max_length``."""

    @abstractmethod
    def lengths(self, code: Code) -> range:
        """The coupling lengths that a frame of this code may choose."""

    def lifting_sizes(self) -> list[int]:
        """Every Z that a frame may choose, smallest first."""
        return [self.design.lifting_size]

    @property
    def usual_beat_lanes(self) -> int:
        """The values in a beat, where the design has no ``stream_lanes``."""
        return self.design.lifting_size

    def encoder_sizes(self, code: Code) -> list[int]:
        """The lifting sizes at which the encoder takes one of the design's codes."""
        return [code.lifting_size]

    @property
    def checks_core_rows(self) -> bool:
        """Whether ``core_syndrome`` narrows the check. If not, it does what ``syndrome`` does."""
        return False

    @property
    def fixed_fields(self) -> dict[str, int]:
        """Fields of the descriptor that a frame cannot choose, and their value."""
        return {}

    @abstractmethod
    def stop_rule(self, early_stop: bool, syndrome: bool) -> str:
        """The model's stop rule for a frame with these bits in its descriptor."""
