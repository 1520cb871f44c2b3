"""A file of measured curves and searched facts, to which a long run adds as it goes.

Each entry carries a fingerprint of the code and settings that made it. One that no longer
matches counts as not measured.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

from esrl.model.curves.curve import ErrorCurve
from esrl.model.curves.limits import Limits
from esrl.model.link.campaign import Campaign, Curve
from esrl.model.link.link import Link
from esrl.model.link.points import Point
from esrl.model.link.results import curve_point, damage_named, read_curve
from esrl.model.support.files import read_json, write_json
from esrl.model.support.progress import Progress
from esrl.model.support.workers import Workers

VERSION = 1
# With fewer errors, the interval of a point spans more than a factor of four.
_DRAWN_ERRORS = 10


@dataclass
class ResultStore:
    """Curves and facts by name, each with its fingerprint. With no path they stay in memory."""

    kind: ClassVar[str] = "esrl-comparison"

    path: Path | None = None
    curves: dict[str, tuple[str, Curve]] = field(default_factory=dict)
    facts: dict[str, tuple[str, Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> Self:
        body = read_json(path, cls.kind, VERSION)
        with damage_named(path):
            curves = {row["name"]: (row["fingerprint"], read_curve(row)) for row in body["curves"]}
            facts = {row["name"]: (row["fingerprint"], row["value"]) for row in body["facts"]}
        return cls(path, curves, facts)

    def save(self) -> None:
        if self.path is None:
            return
        curves = [
            {
                "name": name,
                "fingerprint": fingerprint,
                "probe": curve.probe,
                "points": [_rounded(point) for point in curve.sorted_points()],
            }
            for name, (fingerprint, curve) in sorted(self.curves.items())
        ]
        facts = [
            {"name": name, "fingerprint": fingerprint, "value": value}
            for name, (fingerprint, value) in sorted(self.facts.items())
        ]
        write_json(self.path, self.kind, VERSION, {"curves": curves, "facts": facts})

    def recall(self, name: str, fingerprint: str, compute: Callable[[], Any] | None = None) -> Any:
        """A stored fact, or None. It can stand in for `establish`, and never computes."""
        stored, value = self.facts.get(name, (None, None))
        return value if stored == fingerprint else None

    def establish(self, name: str, fingerprint: str, compute: Callable[[], Any]) -> Any:
        """A stored fact, computed first if need be."""
        if self.recall(name, fingerprint) is None:
            self.facts[name] = fingerprint, compute()
            self.save()
        return self.facts[name][1]

    def damage_named(self) -> AbstractContextManager[None]:
        """For a block that takes a fact apart, which a file may hold in any form."""
        return damage_named(self.path) if self.path else nullcontext()

    def measured(self, name: str, link: Link) -> list[Point]:
        """A curve's points, if they were measured on this link."""
        fingerprint, curve = self.curves.get(name, (None, Curve()))
        return curve.sorted_points() if fingerprint == link.fingerprint else []

    def error_curve(self, name: str, link: Link, label: str, errors: int) -> ErrorCurve:
        """For drawing: without the probes that a search gave up, or at which every frame fails."""
        least = min(errors, _DRAWN_ERRORS)
        points = [p for p in self.measured(name, link) if p.frame_errors >= least and p.fer < 1]
        return ErrorCurve(label, [curve_point(link, point) for point in points], Limits.of(link))

    def campaign(self, name: str, link: Link, workers: Workers, progress: Progress) -> Campaign:
        """One that goes on from the stored curve, and stores what it counts."""
        if not self.measured(name, link):
            self.curves[name] = link.fingerprint, Curve()
        return Campaign(link, workers, self.curves[name][1], self.save, progress)


def _rounded(point: Point) -> dict[str, Any]:
    times = {name: round(getattr(point, name), 2) for name in ("seconds", "cpu_seconds")}
    return {**asdict(point), **times}
