"""The wire of one net between placed pins, and the repeaters that a long one needs.

Lengths are in µm. As for `Trees`, loads are in inputs of the smallest inverter, and delays in FO4.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from esrl.synth.cells.library import CellLibrary

# A wire is left alone until it takes so many times the delay from one repeater to the next.
_SLACK = 1.25
# The FO4 a mm that a larger repeater must save for each further gate of area that it takes a mm.
_AREA_PRICE = 0.02


class Metal(NamedTuple):
    """The signal wire of a process: its femtofarads and its ohms for each µm."""

    name: str
    femtofarads: float
    ohms: float


# From The-OpenROAD-Project/OpenROAD-flow-scripts, by the µm² of each process's NAND2.
_METALS = {
    0.08748: Metal("ASAP7", 0.166, 26.6),
    0.798: Metal("Nangate45", 0.104, 3.57),
    7.2576: Metal("IHP SG13G2", 0.173, 2.07),
}


def usual_metal(library: CellLibrary) -> Metal:
    """That of the known process whose gate is nearest in size."""
    return _METALS[min(_METALS, key=lambda area: abs(math.log(area / library.gate_area)))]


class Sink(NamedTuple):
    """The input on ``bits[place]``. Behind a module's port, ``load`` includes the wire inside,
    whose farthest pin is ``reach`` away."""

    x: float
    y: float
    load: float
    reach: float
    bits: list
    place: int


class Source(NamedTuple):
    """A driver: its delay for each unit of load, the most that it may drive, and what it drives
    already inside its own module."""

    x: float
    y: float
    resistance: float
    limit: float
    load: float = 0.0


def tree_length(pins: Sequence[Sink | Source]) -> float:
    """The rectilinear Steiner tree: half the perimeter for up to three pins, and then what is to
    be expected of so many within their box."""
    xs, ys = [pin.x for pin in pins], [pin.y for pin in pins]
    width, height = max(xs) - min(xs), max(ys) - min(ys)
    if len(pins) <= 3:
        return width + height
    expected = 0.76 * math.sqrt(len(pins) * width * height) + 0.15 * (width + height)
    return max(width + height, expected)


def reach(x: float, y: float, sinks: Sequence[Sink]) -> float:
    return max((abs(s.x - x) + abs(s.y - y) + s.reach for s in sinks), default=0.0)


def centre(sinks: Sequence[Sink]) -> tuple[float, float]:
    return sum(s.x for s in sinks) / len(sinks), sum(s.y for s in sinks) / len(sinks)


@dataclass(frozen=True)
class Repeaters:
    """``load`` and ``resistance`` are those of a µm of wire. ``kind`` is one of the trees'
    repeaters; a ``span`` of wire from one to the next takes ``stage``."""

    load: float
    resistance: float
    kind: dict[str, Any]
    span: float
    stage: float

    @classmethod
    def of(cls, library: CellLibrary, rules: dict[str, Any], metal: Metal) -> "Repeaters":
        """The kind and span that make a long wire fastest, with a small price on area."""
        unit = library.unit_load * library.femtofarads
        load, resistance = metal.femtofarads / unit, metal.ohms * unit * 1e-6 / library.fo4_ns

        def spaced(kind: dict[str, Any]) -> Repeaters:
            drive, limit = kind["driver"]
            own = kind["delay"] + drive * kind["load"]
            span = min(math.sqrt(2 * abs(own) / (resistance * load)), limit / load / 2)
            wire = resistance * span * (load * span / 2 + kind["load"])
            return cls(load, resistance, kind, span, abs(own) + drive * load * span + wire)

        choices = map(spaced, rules["repeaters"])
        return min(choices, key=lambda r: (r.stage + _AREA_PRICE * r.kind["area"]) / r.span)

    def delay(self, source: Source, sinks: Sequence[Sink]) -> float:
        """What the load and the wire add to the driver's own; infinite past the driver's limit."""
        wire, pins = self.load * tree_length([source, *sinks]), sum(sink.load for sink in sinks)
        if source.load + wire + pins > source.limit:
            return math.inf
        along = self.resistance * reach(source.x, source.y, sinks) * (wire / 2 + pins)
        return source.resistance * (source.load + wire + pins) + along

    def drive(
        self,
        source: Source,
        sinks: list[Sink],
        add: Callable[[float, float, list[Sink]], Sink],
    ) -> list[Sink]:
        """The sinks that are left on a net. ``add`` places a repeater before some sinks, and
        returns its input."""
        if self.delay(source, sinks) <= _SLACK * self.stage:
            return sinks
        strong = Source(source.x, source.y, *self.kind["driver"])
        if source.resistance > 2 * strong.resistance:
            return [add(source.x, source.y, self.drive(strong, sinks, add))]
        groups = [sinks]
        if (
            len(sinks) > 1
            and self.delay(Source(*centre(sinks), *self.kind["driver"]), sinks) > self.stage
        ):
            xs, ys = [sink.x for sink in sinks], [sink.y for sink in sinks]
            upright = max(ys) - min(ys) > max(xs) - min(xs)
            ordered = sorted(sinks, key=lambda sink: sink.y if upright else sink.x)
            groups = [ordered[: len(sinks) // 2], ordered[len(sinks) // 2 :]]
        left = []
        for group in groups:
            x, y = centre(group)
            distance = abs(x - source.x) + abs(y - source.y)
            there = Source(x, y, *self.kind["driver"])
            behind = self.drive(there, group, add) if len(groups) > 1 and len(group) > 1 else group
            # A chain of repeaters, from the group back to the source.
            hops = max(math.ceil(distance / self.span), 1)
            light = len(group) == 1 and group[0].load <= self.kind["load"]
            for hop in range(hops - light, 0, -1):
                share = hop / hops
                at = source.x + share * (x - source.x), source.y + share * (y - source.y)
                behind = [add(*at, behind)]
            left += behind
        return left
