"""Finding the Eb/N0 of a target frame error rate with few wasted frames.

The search walks down the curve about a decade at a time. A waterfall is nearly straight when
Q⁻¹(FER) is drawn against dB, so the quick points tell where to put the slow one. Each decision
follows from the points alone, which lets a search go on from a stored file.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from esrl.model.link.points import MAX_DB, MAX_FRAMES, MIN_DB, Point
from esrl.model.support.errors import EsrlError

MIN_TARGET, MAX_TARGET = 1e-10, 0.5
GRID_DB = 0.01
# The last point is aimed a little below the target, so that it usually brackets it.
_AIM = 0.85
_SATURATED = 0.8


@dataclass(frozen=True)
class Crossing:
    """Where a curve meets a target, give or take ``uncertainty_db`` at about 95%.

    It is interpolated between two ``points`` on either side. Failing that, it is the Eb/N0 of one
    point whose confidence interval holds the target. It never lies outside what was measured.
    """

    ebn0_db: float
    uncertainty_db: float
    points: tuple[Point, ...]


def check_target(target: float) -> None:
    if not MIN_TARGET <= target <= MAX_TARGET:
        raise EsrlError(f"the target FER is {target}; use {MIN_TARGET:g} to {MAX_TARGET:g}")


def find_crossing(points: Sequence[Point], target: float, errors: int) -> Crossing | None:
    """The crossing that points with at least ``errors`` frame errors establish, if any."""
    full = sorted((p for p in points if p.frame_errors >= errors), key=lambda p: p.ebn0_db)
    above = [p for p in full if p.fer > target]
    if not above:
        return None
    upper = above[-1]
    lower = next((p for p in full if p.ebn0_db > upper.ebn0_db), None)
    if lower is not None:
        span = lower.ebn0_db - upper.ebn0_db
        if upper.fer <= 100 * lower.fer or span < 1.5 * GRID_DB:
            slope = _slope([*above, lower]) or (_depth(lower.fer) - _depth(upper.fer)) / span
            doubt = _doubt(min(upper.frame_errors, lower.frame_errors), target, slope)
            return Crossing(_between(upper, lower, target), doubt, (upper, lower))
    if upper.interval()[0] <= target and (fall := _slope(above)):
        # The point lies above the target, so the crossing may be that much further on.
        offset = (_depth(target) - _depth(upper.fer)) / fall
        return Crossing(upper.ebn0_db, offset + _doubt(upper.frame_errors, target, fall), (upper,))
    return None


def next_probe(
    points: Sequence[Point], target: float, errors: int, start_db: float
) -> tuple[float, int]:
    """The Eb/N0 to simulate next, and the frame count at which to think again."""
    points = sorted(points, key=lambda p: p.ebn0_db)
    above = [p for p in points if p.frame_errors >= errors and p.fer > target]
    if not above:
        ebn0_db = points[0].ebn0_db - 1 if points else start_db
        return _on_grid(ebn0_db, target), 4 * errors
    upper = above[-1]
    aim = _AIM * target if upper.fer < 25 * target else upper.fer / 8
    slope = _slope(above)
    stride = (_depth(aim) - _depth(upper.fer)) / slope if slope else 0.5
    guess = upper.ebn0_db + min(stride, 3.0)
    frames = math.ceil(max(errors / 4, 4) / aim)
    for beyond in [p for p in points if p.ebn0_db > upper.ebn0_db][:1]:
        overshot = beyond.interval(0.8)[1] < aim or beyond.frame_errors >= errors
        if overshot and beyond.frame_errors >= 2:
            guess = min(_between(upper, beyond, aim), beyond.ebn0_db - GRID_DB)
        elif overshot:
            middle = (upper.ebn0_db + beyond.ebn0_db) / 2
            guess = guess if guess < middle + (middle - upper.ebn0_db) / 2 else middle
        elif beyond.frames * aim >= 2 or guess >= beyond.ebn0_db:
            guess = beyond.ebn0_db
        if _on_grid(max(guess, upper.ebn0_db + GRID_DB), target) >= beyond.ebn0_db:
            return beyond.ebn0_db, min(max(frames, beyond.frames * 3 // 2), MAX_FRAMES)
    return _on_grid(max(guess, upper.ebn0_db + GRID_DB), target), min(frames, MAX_FRAMES)


def _on_grid(ebn0_db: float, target: float) -> float:
    if not MIN_DB <= ebn0_db <= MAX_DB:
        raise EsrlError(
            f"the frame error rate does not cross {target:g} between {MIN_DB:g} and {MAX_DB:g} dB"
        )
    return round(round(ebn0_db / GRID_DB) * GRID_DB, 6) + 0.0


def _depth(fer: float) -> float:
    return -NormalDist().inv_cdf(min(fer, 0.98))


def _between(upper: Point, lower: Point, fer: float) -> float:
    share = (_depth(fer) - _depth(upper.fer)) / (_depth(lower.fer) - _depth(upper.fer))
    return upper.ebn0_db + share * (lower.ebn0_db - upper.ebn0_db)


def _slope(points: Sequence[Point]) -> float | None:
    """Depth per dB over the last points that span about two decades, or None if they are flat."""
    fitted: list[Point] = []
    for point in reversed(points):
        if len(fitted) > 1 and (point.fer > _SATURATED or fitted[-1].fer > 30 * fitted[0].fer):
            break
        fitted.append(point)
    if len(fitted) < 2 or fitted[0].fer > _SATURATED:
        return None
    slope = np.polyfit([p.ebn0_db for p in fitted], [_depth(p.fer) for p in fitted], 1)[0]
    return float(slope) if slope > 1e-3 else None


def _doubt(errors: int, target: float, slope: float) -> float:
    """The dB that two standard deviations of an error count are worth."""
    return (_depth(target * math.exp(-2 / math.sqrt(errors))) - _depth(target)) / slope
