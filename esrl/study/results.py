"""The study's stored results, and the run that adds to them."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import ClassVar, Self

from esrl.comparison.store import ResultStore
from esrl.designs.catalog import DATA
from esrl.model.analysis.capacity import capacity_limit_db
from esrl.model.analysis.rca import Evolution
from esrl.model.analysis.thresholds import unpunctured
from esrl.model.curves.harq import HarqPoint, simulate_harq
from esrl.model.link.link import Link
from esrl.model.link.points import Point, StopRule
from esrl.model.link.search import Crossing, find_crossing
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers
from esrl.study import block_codes
from esrl.study import curves as study
from esrl.study.baselines import STANDARD, standard
from esrl.study.curves import Series

STORED = DATA / "results" / "study.json"


class _TimeIsUpError(Exception):
    pass


@dataclass(frozen=True)
class RateThreshold:
    """In dB: the capacity limit, the threshold, and that with the punctured columns sent too."""

    rate: float
    capacity_db: float
    threshold_db: float
    unpunctured_db: float

    @property
    def gap_db(self) -> float:
        return self.threshold_db - self.capacity_db


@dataclass
class StudyResults(ResultStore):
    """Curves, and ``facts``: searched plans, thresholds and HARQ runs. Both by name."""

    kind: ClassVar[str] = "esrl-study"

    _links: dict[Series, Link] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path = STORED) -> Self:
        return super().read(path)

    def link(self, series: Series) -> Link | None:
        if series not in self._links and (link := study.build_link(series, self.recall)):
            self._links[series] = link
        return self._links.get(series)

    def points(self, series: Series) -> list[Point]:
        """The curve's points, if they were measured on the link as it is today."""
        link = self.link(series)
        return self.measured(series.name, link) if link else []

    def crossing(self, series: Series, depth: float) -> Crossing | None:
        return find_crossing(self.points(series), depth, study.ERRORS)

    def last_above(self, series: Series, depth: float) -> Point | None:
        """The point of highest Eb/N0 whose whole interval lies above an error rate.

        A search leaves many short probes, and one of them is bound to meet an early error. So a
        point needs half the usual errors to count.
        """
        solid = [p for p in self.points(series) if 2 * p.frame_errors >= study.ERRORS]
        return next((p for p in reversed(solid) if p.interval()[0] > depth), None)

    def thresholds(self, name: str, facts: study.Facts | None = None) -> list[RateThreshold] | None:
        """RCA thresholds at the six rates, or for 5G NR at the row counts nearest to them."""
        code = standard() if name == STANDARD else study.shipped(name)
        if code is None:
            return None

        def at_rate(rows: int) -> RateThreshold:
            member = code.pruned(code.rows_for_rate(study.esrl_rate(rows)))
            plain, sent = (Evolution.of(c).threshold_db() for c in (member, unpunctured(member)))
            assert plain is not None and sent is not None
            return RateThreshold(member.rate, round(capacity_limit_db(member.rate), 3), plain, sent)

        def find() -> list[dict[str, float]]:
            return [asdict(at_rate(rows)) for rows in study.SIX_RATES]

        stored = (facts or self.recall)(f"thresholds/{name}", code.fingerprint, find)
        with self.damage_named():
            return stored and [RateThreshold(**row) for row in stored]

    def harq(self, side: str, workers: Workers | None = None) -> list[HarqPoint] | None:
        """The IR-HARQ points of one side; given workers, they are simulated if need be."""
        facts = self.establish if workers else self.recall
        link = study.harq_link(side, facts)
        if link is None:
            return None

        def simulate() -> list[dict]:
            snrs, rounds, frames = study.HARQ_ESN0_DB, study.HARQ_ROUNDS, study.HARQ_FRAMES
            run = simulate_harq(link, snrs, rounds=rounds, frames=frames, workers=workers)
            return list(map(asdict, run.points))

        stored = facts(f"harq/{side}", link.fingerprint + link.code.fingerprint[:16], simulate)
        with self.damage_named():
            return stored and [HarqPoint(**row) for row in stored]

    def run(
        self,
        workers: Workers,
        only: list[str] | None = None,
        seconds: float = float("inf"),
        progress: Progress = no_progress,
    ) -> None:
        """Measure what is missing, in the schedule's order, until done or out of time.

        ``only`` holds shell patterns for task names such as ``best/r0.80/nms-5@1e-4``.
        """
        deadline = time.monotonic() + seconds

        def report(stage: str, fraction: float | None) -> None:
            if time.monotonic() > deadline:
                raise _TimeIsUpError
            progress(stage, fraction)

        tasks: dict[str, Callable[[], object]] = {}
        for name in (study.OURS, study.RELIABLE, STANDARD):
            tasks[f"{name}/thresholds"] = partial(self.thresholds, name, self.establish)
        for side in (study.OURS, *study.SIDES):
            tasks[f"{side}/harq"] = partial(self.harq, side, workers)
        for name in block_codes.SETTINGS:
            compare = block_codes.comparison(name).run
            tasks[f"block-codes/{name}"] = partial(compare, self, workers, report)
        for series, depth in study.schedule():
            task = partial(self._deepen, series, depth, workers, report)
            tasks[f"{series.name}@{depth_name(depth)}"] = task
        for pattern in only or []:
            if not any(fnmatchcase(name, pattern) for name in tasks):
                raise EsrlError(f"{pattern!r} matches no task; one is best/r0.80/nms-5@1e-4")
        try:
            for name, work in tasks.items():
                if not only or any(fnmatchcase(name, pattern) for pattern in only):
                    report(name, None)
                    work()
        except _TimeIsUpError:
            pass

    def _deepen(self, series: Series, depth: float, workers: Workers, progress: Progress) -> None:
        link = study.build_link(series, self.establish)
        if link is None or self.crossing(series, depth):
            return
        campaign = self.campaign(series.name, link, workers, progress)
        campaign.search(depth, StopRule(study.ERRORS), round(capacity_limit_db(link.rate) + 1, 1))


def depth_name(depth: float) -> str:
    return f"{depth:.0e}".replace("e-0", "e-")
