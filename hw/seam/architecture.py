"""All that benches, synthesis, data sheet and report may know of a decoder's insides.

They name no block and no net themselves, so a new architecture is one subclass of `Architecture`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from amaranth.lib import wiring
from numpy.typing import NDArray

from esrl.hw.protocol.registers import RegisterMap
from esrl.hw.rtl.library import Library
from esrl.hw.seam.seating import Seating
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code

# Enough frames to fill every buffer, and then to show a rhythm of one or two frames.
_SETTLING_FRAMES = 12


@dataclass(frozen=True)
class Timeline:
    """The cycle of each frame's first beat in, and of its last beat out, from the first beat."""

    starts: list[int]
    ends: list[int]


def steady_interval(starts: Sequence[int]) -> float:
    """Cycles from frame to frame, over the last two."""
    return (starts[-1] - starts[-3]) / 2


@dataclass(frozen=True)
class Roles:
    """What modules are for. Each is named without the prefix and without a trailing number.

    ``blocks`` are the rows of an area report; every other module counts as control. ``merged``
    modules are mapped with their contents, but for the ``selectors`` in them, which are mapped for
    area. ``repeated`` ones are large and placed often, so a simulator may compile each once.
    ``shifters`` are proven to rotate. ``port_drivers`` hold all logic behind the handshakes.
    ``arithmetic`` names the proofs of `hw.rtl.arithmetic` that apply; None means all.
    """

    blocks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    merged: tuple[str, ...] = ()
    selectors: tuple[str, ...] = ()
    repeated: tuple[str, ...] = ()
    shifters: tuple[str, ...] = ()
    port_drivers: tuple[str, ...] = ()
    arithmetic: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Tap:
    """A place where a column of posteriors is written, as Verilog expressions."""

    enable: str
    column: str
    data: str


@dataclass(frozen=True)
class Probe:
    """How a bench watches the posteriors, as Verilog expressions below the core's instance.

    The ``taps`` write to page ``page`` of two. When ``done`` is high, page ``done_page`` holds the
    final values of a window. ``working`` says that a memory or a gated clock is in use. It must
    stay low from a reset until ``starting`` is high, and while ``idle`` is.
    """

    taps: tuple[Tap, ...]
    column_bits: int
    page: str
    done: str
    done_page: str
    starting: str
    idle: str
    working: str


@dataclass(frozen=True)
class TappedBits:
    """By column of a batch or tail and by bit: the tap's column and the lane of its last write."""

    columns: NDArray[Any]
    lanes: NDArray[Any]


@dataclass(frozen=True)
class ColumnTap:
    """Where one column's final posteriors pass, as Verilog expressions. Lane i of ``data`` has
    ``bits`` bits, and is the column's value (i + rotation) mod Z."""

    enable: str
    data: str
    bits: int
    rotation: int


@dataclass(frozen=True)
class StreamProbe:
    """How a bench watches a pipeline: a tap for each column of a batch and of a tail. Each is
    enabled once for every batch, or tail, of every frame that is not refused, in their order."""

    batch: tuple[ColumnTap, ...]
    tail: tuple[ColumnTap, ...]


@dataclass(frozen=True)
class Span:
    """A column's stay in the pipeline during one iteration, in cycles. A slot that serves only
    the tails has no ``column``."""

    layer: int
    column: int | None
    read: int
    write: int


class Architecture(ABC):
    """One way to build the decoder of a design. Each ``code`` is a frame's own: pruned, and at
    its length and lifting size."""

    roles: Roles
    iteration_heading = "Cycles an iteration"
    """What a table calls `iteration_cycles`."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @abstractmethod
    def top(self, library: Library) -> wiring.Component:
        """The decoder, with its blocks placed from ``library``."""

    @abstractmethod
    def encoder(self, library: Library) -> wiring.Component:
        """The encoder of the design's first code, with the same streams."""

    @abstractmethod
    def encoder_cycles(self, code: Code) -> int:
        """The most cycles from frame to frame in the encoder."""

    @abstractmethod
    def settings(self) -> dict[str, object]:
        """The architecture's own rows of the data sheet."""

    @property
    def outline(self) -> str:
        """What does the decoding, in a few words for the data sheet's diagram."""
        return "Layered decoder"

    @property
    def registers(self) -> RegisterMap | None:
        """The tables behind the register port, if there is one."""
        return None

    @property
    @abstractmethod
    def scales(self) -> list[int]:
        """The scales that the check rule is built for, in sixteenths."""

    @property
    @abstractmethod
    def degree(self) -> int:
        """The most edges that a check can have."""

    @property
    def simulated_lanes(self) -> int:
        """The core's size to a simulator, in lanes of an engine."""
        return self.design.lanes * self.design.banks

    @property
    def seating(self) -> Seating | None:
        """How small blocks share the decoder's lanes, if they do."""
        return None

    def seated(self) -> "Architecture":
        """The same with a `seating`, where that can be built."""
        return self

    def frames_in_flight(self, encoder: bool) -> int:
        """A bound on the frames that are in the decoder or the encoder at full speed."""
        return 8

    def wiring(self, area_mm2: float) -> dict[str, Any]:
        """An estimate of the long wires of a decoder of this area, if there is a model of them."""
        return {}

    @abstractmethod
    def timeline(self, code: Code, frames: int, iterations: int | None = None) -> Timeline:
        """The exact cycles of frames sent back to back, with no stall outside the core."""

    @abstractmethod
    def iteration_cycles(self, code: Code) -> int:
        """Cycles from the start of one iteration to that of the next, on average."""

    @abstractmethod
    def spans(self, code: Code) -> list[Span]:
        """One iteration, or all the passes of a plan that has some, for a picture."""

    @property
    @abstractmethod
    def slowest_iteration(self) -> int:
        """Cycles that no iteration of any code exceeds, from its first read to its last flag."""

    @abstractmethod
    def probe(self, instance: str) -> Probe | StreamProbe:
        """The probe of the core that is placed under the name ``instance``."""

    def tapped_position(self, window: int, tap: int) -> int:
        """The batch or tail that a tap writes during a frame's ``window``-th window."""
        raise NotImplementedError("only a core with a `Probe` is asked")

    def tapped_rotations(self, code: Code, position: int, iterations: int) -> list[int]:
        """For each column of a batch or tail, the lanes by which its last write is turned, once a
        window has had so many iterations."""
        raise NotImplementedError("only a core with a `Probe` is asked")

    def tapped_bits(self, code: Code, position: int, iterations: int) -> TappedBits:
        """A core that writes whole columns need only give their `tapped_rotations`."""
        rotations = np.array(self.tapped_rotations(code, position, iterations))[:, None]
        lanes = (np.arange(code.lifting_size) - rotations) % code.lifting_size
        return TappedBits(np.indices(lanes.shape)[0], lanes)

    def frame_cycles(self, code: Code, iterations: int | None = None) -> float:
        """Cycles from one frame's first beat in to the next's in steady state."""
        return steady_interval(self.timeline(code, _SETTLING_FRAMES, iterations).starts)

    def frame_latency(self, code: Code, iterations: int | None = None) -> int:
        """Cycles from the first beat in to the last beat out, in an idle core."""
        return self.timeline(code, 1, iterations).ends[0]

    def frames_to_settle(self, code: Code) -> int:
        """The fewest frames whose last three show the steady state."""
        starts = self.timeline(code, _SETTLING_FRAMES).starts
        intervals = (steady_interval(starts[:count]) for count in range(3, len(starts) + 1))
        return 3 + [*intervals].index(steady_interval(starts))
