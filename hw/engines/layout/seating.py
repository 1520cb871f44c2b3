"""The geometry of a core whose lanes small blocks share."""

from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.seam.seating import Seating
from esrl.hw.settings.design import Design


def can_seat(design: Design) -> bool:
    """Each class of lanes needs a result memory of its own, whose columns lie the same way round
    after every pass."""
    if design.folded or design.has_passes or design.single_port or not design.double_buffer:
        return False
    return Seating(design).most > 1


class SeatedGeometry(Geometry):
    """That of a core whose frames can be groups of blocks."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.seating = Seating(design)


def seating_of(geometry: Geometry) -> Seating | None:
    return geometry.seating if isinstance(geometry, SeatedGeometry) else None


def flag_classes(geometry: Geometry) -> int:
    """The classes of lanes that an engine has flags for."""
    return geometry.seating.classes if isinstance(geometry, SeatedGeometry) else 1
