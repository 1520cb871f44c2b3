"""Counting frame errors: a sweep over Eb/N0, or a search for a target error rate.

A frame depends on the seed, the Eb/N0 and its index alone. Batches are added in order and the
last is cut at the very frame that meets the stop rule. So the counts cannot depend on batch
sizes, on the number of workers or on interruptions.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

from esrl.model.link.link import Batch, Link, simulate_batch
from esrl.model.link.points import KEPT_FAILURES, MAX_FRAMES, Point, StopRule, check_db
from esrl.model.link.search import Crossing, check_target, find_crossing, next_probe
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers

BATCH_SECONDS = 0.2
MAX_BATCH_FRAMES = 1 << 16
SAVE_SECONDS = 2.0


@dataclass
class Curve:
    """What has been counted. ``probe`` is a search's unfinished (Eb/N0, frame limit)."""

    points: dict[float, Point] = field(default_factory=dict)
    probe: tuple[float, int] | None = None

    def sorted_points(self) -> list[Point]:
        return [self.points[ebn0_db] for ebn0_db in sorted(self.points)]


@dataclass
class Campaign:
    """Counts frame errors. The counts do not depend on the number of workers.

    Args:
        link: What to simulate.
        workers: Where; see `open_workers`.
        curve: Counts to go on from. The campaign adds to it.
        save: Called every few seconds, and whenever the campaign stops.
        progress: Called with a stage's name and the fraction that is done.
    """

    link: Link
    workers: Workers
    curve: Curve = field(default_factory=Curve)
    save: Callable[[], None] = lambda: None
    progress: Progress = no_progress
    _batch_frames: int = field(default=1, init=False)

    def sweep(self, ebn0_dbs: Sequence[float], stop: StopRule) -> list[Point]:
        """Measure each Eb/N0. Stored points go on from where they are."""
        ebn0_dbs = [check_db(ebn0_db) for ebn0_db in ebn0_dbs]
        for point in filter(None, map(self.curve.points.get, ebn0_dbs)):
            if _has_passed(point, stop):
                raise EsrlError(
                    f"the checkpoint has {point.frame_errors} errors in {point.frames} frames at "
                    f"{point.ebn0_db:g} dB, which is past this stop rule; raise the limits or "
                    "use another checkpoint"
                )
        return [self.measure(ebn0_db, stop) for ebn0_db in ebn0_dbs]

    def search(self, target: float, stop: StopRule, start_db: float) -> Crossing | None:
        """Find the Eb/N0 of a frame error rate; None if a point would need too many frames."""
        check_target(target)
        curve, start_db = self.curve, check_db(start_db)
        if stop.errors == MAX_FRAMES or stop.errors > stop.frames:
            raise EsrlError("a search needs an error count, and at least as many frames")
        while True:
            if curve.probe is not None:
                ebn0_db, frames = curve.probe
                self.measure(ebn0_db, StopRule(stop.errors, min(frames, stop.frames)))
                curve.probe = None
            points = curve.sorted_points()
            if crossing := find_crossing(points, target, stop.errors):
                break
            ebn0_db, frames = next_probe(points, target, stop.errors, start_db)
            if curve.points.get(ebn0_db, Point(ebn0_db)).meets(stop):
                break
            curve.probe = ebn0_db, frames
        self.save()
        return crossing

    def measure(self, ebn0_db: float, stop: StopRule) -> Point:
        """Simulate one Eb/N0 until the stop rule is met."""
        point = self.curve.points.get(ebn0_db, Point(ebn0_db))
        if point.meets(stop):
            return point
        stage = f"{self.link.code.name} at {ebn0_db:g} dB"
        self.progress(stage, None)
        together = self.link.trial().decoder.layout.frames
        saved = clock = time.monotonic()
        batches = self.workers.map(simulate_batch, self._calls(point, stop, together))
        try:
            with closing(batches):
                for batch in batches:
                    before, clock = clock, time.monotonic()
                    point = _added(point, batch, stop.errors, clock - before)
                    self.curve.points[ebn0_db] = point
                    if point.meets(stop):
                        break
                    paced = BATCH_SECONDS * batch.frames / max(batch.cpu_seconds, 1e-6)
                    self._batch_frames = int(min(paced + 1, 4 * batch.frames, MAX_BATCH_FRAMES))
                    done = max(point.frame_errors / stop.errors, point.frames / stop.frames)
                    self.progress(stage, done)
                    if clock - saved > SAVE_SECONDS:
                        self.save()
                        saved = time.monotonic()
        finally:
            self.save()
        return point

    def _calls(
        self, start: Point, stop: StopRule, together: int
    ) -> Iterator[tuple[Link, float, int, int]]:
        """Batches end on a multiple of ``together``, the frames that share the vector lanes."""
        first, depth = start.frames, self.workers.depth()
        while first < stop.frames:
            point = self.curve.points.get(start.ebn0_db, start)
            # Batches shrink towards the expected end, since frames past it are thrown away, and
            # towards the frame limit, so that the workers finish together.
            needed = (stop.errors - point.frame_errors) * (point.frames + 1)
            needed = min(needed // (point.frame_errors + 1), stop.frames - first)
            frames = min(self._batch_frames, needed // depth + 1)
            frames = min(frames + -(first + frames) % together, stop.frames - first)
            yield self.link, start.ebn0_db, first, frames
            first += frames


def _has_passed(point: Point, stop: StopRule) -> bool:
    if point.frame_errors == stop.errors == len(point.failures):
        return point.frames > min(stop.frames, point.failures[-1] + 1)
    return point.frame_errors > stop.errors or point.frames > stop.frames


def _added(point: Point, batch: Batch, error_limit: int, seconds: float) -> Point:
    errors = min(len(batch.failing), error_limit - point.frame_errors)
    frames, iterations = batch.frames, batch.iterations
    if point.frame_errors + errors == error_limit:
        frames = int(batch.failing[errors - 1]) + 1
        iterations = int(batch.iterations_to[errors - 1])
    kept = batch.failing[: min(errors, KEPT_FAILURES - len(point.failures))]
    return replace(
        point,
        frames=point.frames + frames,
        frame_errors=point.frame_errors + errors,
        bit_errors=point.bit_errors + int(batch.bit_errors[:errors].sum()),
        undetected_errors=point.undetected_errors + int(batch.undetected[:errors].sum()),
        iterations=point.iterations + iterations,
        seconds=point.seconds + seconds,
        cpu_seconds=point.cpu_seconds + batch.cpu_seconds,
        failures=(*point.failures, *(point.frames + kept).tolist()),
    )
