"""Whether a run's failures are due to its settings, found by decoding them again with others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esrl.model.codes.plan import SCALE_UNIT
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.settings import MAX_ITERATIONS, DecoderSettings
from esrl.model.link.link import Link
from esrl.model.link.points import Point

# Fewer failures than this show nothing, and more only cost time.
MIN_FAILURES, MAX_FAILURES = 8, 40
# The edge updates that one try may take: about a tenth of a second in fixed point.
MAX_WORK = 1e9
# A remedy is named if it leaves at most this share of the errors.
LEFT = 1 / 3
# The limit that the standards' codes are usually run with, and the least gain on a higher one.
AMPLE_ITERATIONS, ITERATIONS_FACTOR = 50, 4
SCALES = (16, 14, 12, 10, 8, 6)


def failure_notes(link: Link, points: Sequence[Point]) -> list[str]:
    """What would cure most failures at the highest Eb/N0 that has enough of them."""
    failing = [point for point in points if len(point.failures) >= MIN_FAILURES]
    if not failing or link.decoder or callable(link.channel):
        return []
    failures = _Failures(link, max(failing, key=lambda point: point.ebn0_db))
    return [note for note in (_iteration_note(failures), _scale_note(failures)) if note]


class _Failures:
    """The first failing frames of a point. ``affordable`` frames take `MAX_WORK`."""

    def __init__(self, link: Link, point: Point) -> None:
        self.link, self.point, self.trial = link, point, link.trial()
        code, settings = link.code, link.settings
        edges = len(code.edges) * code.lifting_size * code.positions * link.blocks
        self.affordable = max(int(MAX_WORK / (edges * settings.iterations)), MIN_FAILURES)
        self.frames = point.failures[: min(MAX_FAILURES, self.affordable)]
        blocks = np.add.outer(np.array(self.frames) * link.blocks, np.arange(link.blocks))
        self._messages, self._channel = self.trial.frames(point.ebn0_db, link.seed, blocks.ravel())

    def left(self, settings: DecoderSettings) -> int:
        """How many of them fail under other settings."""
        bits = Decoder(self.link.code, settings).decode(self._channel, workers=1).bits
        wrong = bits[:, self.trial.encoder.info_positions] != self._messages
        return int(wrong.reshape(len(self.frames), -1).any(axis=1).sum())


def _made_for_its_limit(link: Link) -> bool:
    """A plan with passes or a first scale was tuned for few iterations, which are no oversight."""
    plan = link.code.plan
    meant = len(plan.passes) or DecoderSettings.iterations
    return bool(plan.passes or plan.first_scale) and link.settings.iterations >= meant


def _iteration_note(failures: _Failures) -> str | None:
    settings, count = failures.link.settings, len(failures.frames)
    more = max(AMPLE_ITERATIONS, ITERATIONS_FACTOR * settings.iterations)
    if more > MAX_ITERATIONS or _made_for_its_limit(failures.link):
        return None
    left = failures.left(replace(settings, iterations=more, stop="syndrome"))
    if left > LEFT * count:
        return None
    return (
        f"at Eb/N0 = {failures.point.ebn0_db:g} dB most failures are due to the limit of "
        f"{settings.iterations} iterations: {count - left} of the first {count} decode with "
        f"--iterations {more}"
    )


def _scale_note(failures: _Failures) -> str | None:
    """Any other scale cures some frames and loses others, so the best is tried on all frames."""
    link, point, count = failures.link, failures.point, len(failures.frames)
    if not link.settings.rule.uses_scales:
        return None
    others = [replace(link.settings, scale=scale / SCALE_UNIT) for scale in SCALES]
    left = [failures.left(settings) for settings in others]
    if min(left) > LEFT * count:
        return None
    best = others[int(np.argmin(left))]
    frames = min(failures.frames[-1] + 1, failures.affordable)
    outcomes = (
        replace(link, settings=best)
        .build_trial()
        .run(point.ebn0_db, link.seed, 0, frames * link.blocks)
    )
    wrong = np.flatnonzero(outcomes.bit_errors.reshape(frames, -1).any(axis=1))
    newly = len(np.setdiff1d(wrong, failures.frames))
    # Where only a part of the frames could be tried, the new failures stand for more.
    if min(left) + newly * (failures.frames[-1] + 1) / frames > LEFT * count:
        return None
    return (
        f"at Eb/N0 = {point.ebn0_db:g} dB most failures are due to the scale of min-sum: "
        f"{count - min(left)} of the first {count} decode with --scale {best.scale:g}, which "
        f"loses {newly} others of the first {frames} frames; --decoder sp needs no scale"
    )
