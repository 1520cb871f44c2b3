"""The errors that frames still have after each iteration of one run."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from esrl.model.link.link import Link
from esrl.model.link.points import Point
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress
from esrl.model.support.workers import Workers

# The bits of the frames in one call, times their iterations. That is about 0.2 s of work.
_BATCH_WORK = 1 << 27
# A whole number of groups, at any lifting size.
_BATCH_STEP = 64


@dataclass(frozen=True)
class IterationErrors:
    """For iterations 1, 2 and on: the wrong frames and information bits after each.

    A frame that has stopped keeps its decisions.
    """

    frame_errors: tuple[int, ...]
    bit_errors: tuple[int, ...]


def check_stepwise(link: Link) -> None:
    if link.decoder:
        raise EsrlError("the iterations of your own decoder cannot be watched")
    if len(link.settings.windows(link.code)) > 1:
        raise EsrlError("each window has iterations of its own; leave it out to count after each")


def errors_by_iteration(
    link: Link, point: Point, workers: Workers, progress: Progress
) -> IterationErrors:
    """Decode the frames of a point again, and count after each iteration."""
    work = link.code.code_bits * link.blocks * link.settings.iterations
    size = max(_BATCH_WORK // work, 1)
    if size > _BATCH_STEP or link.code.lifting_size == 1:
        size = -(-size // _BATCH_STEP) * _BATCH_STEP
    starts = range(0, point.frames, size)
    calls = ((link, point.ebn0_db, first, min(size, point.frames - first)) for first in starts)
    totals = np.zeros((2, link.settings.iterations), np.int64)
    with closing(workers.map(_count, calls)) as batches:
        for done, counts in enumerate(batches, 1):
            totals += counts
            progress(f"each iteration at {point.ebn0_db:g} dB", done / len(starts))
    return IterationErrors(*map(tuple, totals.tolist()))


def _count(link: Link, ebn0_db: float, first: int, frames: int) -> NDArray[np.int64]:
    blocks = link.trial().run_stepwise(
        ebn0_db, link.seed, first * link.blocks, frames * link.blocks
    )
    wrong = blocks.reshape(frames, link.blocks, -1).sum(axis=1, dtype=np.int64)
    return np.stack([np.count_nonzero(wrong, axis=0), wrong.sum(axis=0)])
