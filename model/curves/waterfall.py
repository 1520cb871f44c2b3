"""A quick error-rate curve for a code that nobody has said anything about."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from esrl.model.codes.code import Code
from esrl.model.curves.simulation import SEARCH_START_DB, Simulation
from esrl.model.decoding.settings import DecoderSettings, FixedPoint
from esrl.model.link.campaign import Campaign
from esrl.model.link.link import Link
from esrl.model.link.points import Point, StopRule
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers, open_workers

_ERRORS = 20
# Edge updates that the deepest point may take: a few seconds. Counting work, not time, keeps the
# curve the same on every machine.
_WORK = 1e10
_MAX_FRAMES = 200_000


def waterfalls(
    codes: Sequence[Code], settings: DecoderSettings, seed: int, progress: Progress = no_progress
) -> list[Simulation]:
    """For each code, points down the waterfall, as deep as a fixed amount of work reaches."""
    progress("Simulating error rates", None)
    links = [Link(code, settings, seed=seed) for code in codes]
    with open_workers() as workers:
        return [Simulation(link, _points(link, workers)) for link in links]


def in_floating_point(
    runs: Sequence[Simulation], progress: Progress = no_progress
) -> list[Simulation]:
    """Each run's points with as many frames, under the same rule without the words' limits."""
    progress("Simulating error rates in floating point", None)
    found = []
    with open_workers() as workers:
        for run in runs:
            settings = replace(run.link.settings, algorithm="nms", fixed_point=FixedPoint())
            campaign = Campaign(link := replace(run.link, settings=settings), workers)
            for point in run.points:
                campaign.sweep([point.ebn0_db], StopRule(point.frames, point.frames))
            found.append(Simulation(link, campaign.curve.sorted_points()))
    return found


def _points(link: Link, workers: Workers) -> list[Point]:
    code = link.code
    work = len(code.edges) * code.positions * code.lifting_size * link.settings.iterations
    frames = int(min(max(_WORK / work, 10 * _ERRORS), _MAX_FRAMES))
    campaign = Campaign(link, workers)
    # A code whose error rate never comes down is drawn with the points that show it.
    with suppress(EsrlError):
        campaign.search(2 * _ERRORS / frames, StopRule(_ERRORS, frames), SEARCH_START_DB)
    points = campaign.curve.sorted_points()
    erring = [point.ebn0_db for point in points if point.frame_errors]
    clean = [point for point in points if point.ebn0_db > max(erring, default=-1e9)]
    return [point for point in points if point not in clean[1:]]
