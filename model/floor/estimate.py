"""`floor`: independent runs of the ladder, until their mean is precise enough."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from esrl.model.analysis.capacity import capacity_limit_db
from esrl.model.codes.code import Code
from esrl.model.curves.simulation import Values, operating_points
from esrl.model.floor.ladder import LEAST_RATE, Failure, Ladder, Run, Rung, run_ladder, scout
from esrl.model.floor.planting import Targets
from esrl.model.floor.results import Floor, floor_point, relative_error
from esrl.model.link.campaign import Campaign
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL
from esrl.model.link.link import Link
from esrl.model.link.points import MAX_DB, StopRule
from esrl.model.link.results import result_files
from esrl.model.support.arguments import whole
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.errors import EsrlError
from esrl.model.support.locks import claimed
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers, as_workers

CHAINS, CHAIN_RANGE = 64, (8, 4096)
ERRORS = 25
MIN_RUNS, MAX_RUNS = 8, 10_000
MAX_NOISE_VALUES = 1 << 26  # of one population
MAX_LIFTED_EDGES = 20_000_000

_EDGE_UPDATES = 6e11  # in fixed point: the work after which no more runs start by default
_FLOAT_COST = 8
# A rung costs about as much as the count that the ladder starts from, at this error rate times
# the iterations that a failing frame takes.
_START_FER, _START_RANGE = 5e-3, (2e-5, 1e-3)
_START_ERRORS = 10
_PATIENCE = 8  # A count gives up at so many times the frames that it should need.
_TARGET_POINTS = 6


@dataclass(frozen=True)
class _Settings:
    """What the runs in one checkpoint must share."""

    link: dict[str, object]
    ebn0_db: list[float]
    target_fer: float | None
    chains: int


def floor(
    link: Link | Code,
    ebn0_db: Values = (),
    *,
    esn0_db: Values = (),
    probability: Values = (),
    target_fer: float | None = None,
    errors: int | None = None,
    frames: int | None = None,
    chains: int = CHAINS,
    checkpoint: Path | str | None = None,
    out: Sequence[Path | str] = (),
    workers: Workers | int | None = None,
    progress: Progress = no_progress,
) -> Floor:
    """Estimate error rates far below the reach of counting, with the link's own decoder.

    Args:
        link: What to estimate: BPSK or QPSK over AWGN, or a binary channel.
        ebn0_db: One Eb/N0 or several. Those below the highest cost little more.
        esn0_db: Symbol SNRs, in place of ``ebn0_db``.
        probability: Those of a flip or an erasure on a binary channel, in place of ``ebn0_db``.
        target_fer: Also choose points down to this frame error rate, and find its Eb/N0.
        errors: Stop at the precision that a count of so many errors has; 25 by default.
        frames: Stop once so many frames were decoded; by default after a few minutes' work.
            There are always 8 runs or more.
        chains: The failing frames that one run carries along. More make it longer and safer.
        checkpoint: Keep the finished runs in this file, and go on from it.
        out: ``.json`` and ``.csv`` files for the result.
        workers: A number of threads, or what `open_workers` gives. It does not change the result.
        progress: Called with a stage's name and the fraction that is done.
    """
    chosen = link if isinstance(link, Link) else Link(link)
    _check(chosen, target_fer, chains := whole("chains", chains))
    stop = StopRule(
        ERRORS if errors is None else errors, StopRule.frames if frames is None else frames
    )
    grid, files = operating_points(chosen, ebn0_db, esn0_db, probability), result_files(out)
    if not grid and target_fer is None:
        raise EsrlError("give ebn0_db, esn0_db, probability or target_fer")
    path = Path(checkpoint) if checkpoint else None
    if path and path.resolve() in [file.resolve() for file in files]:
        raise EsrlError(f"{path} cannot be both the checkpoint and a result file")
    with claimed(path), as_workers(workers) as pool:
        kept = Checkpoint(_Settings(chosen.identity, sorted(grid), target_fer, chains), path)
        start_fer = float(np.clip(_START_FER / chosen.settings.iterations, *_START_RANGE))
        start_db = kept.step("start", lambda: _start_db(chosen, start_fer, pool, progress))
        progress("searching for trapping sets and light codewords", None)
        counted = math.ceil(_PATIENCE * chains / start_fer)
        ladder = Ladder(chosen, Targets.of(chosen.code), chains, start_db, counted)
        if target_fer is not None:
            progress(f"looking for a frame error rate of {target_fer:g}", None)
            grid += kept.step("points", lambda: _points_to(ladder, target_fer))
        runs = _runs(ladder, sorted(set(grid)), stop, frames is None, kept, pool, progress)
    rungs = list(zip(*(run.rungs for run in runs), strict=True))
    unreached = [same[0].ebn0_db for same in rungs if not any(rung.fer for rung in same)]
    points = [floor_point(chosen, same) for same in rungs if same[0].ebn0_db not in unreached]
    if not points:
        raise EsrlError(
            f"no run found a failure at {unreached[0]:g} dB, where the frame error rate may be "
            f"below {LEAST_RATE:g}; give a lower Eb/N0, or a target error rate"
        )
    work = len(runs), sum(run.frames for run in runs)
    found = Floor(chosen, points, unreached, *work, target_fer)
    for file in files:
        found.save(file)
    return found


def _check(link: Link, target_fer: float | None, chains: int) -> None:
    if link.own_parts or BITS_PER_SYMBOL[link.modulation] > 2 or link.channel == "rayleigh":
        raise EsrlError(
            "a floor is estimated for the built-in decoders, with bpsk or qpsk over awgn, or on "
            "bsc or bec; `esrl simulate` counts any other link"
        )
    if target_fer is not None and not 1e-18 <= target_fer <= 1e-4:
        raise EsrlError(f"target_fer = {target_fer:g}; use 1e-18 to 1e-4, and count higher ones")
    code, (least, most) = link.code, CHAIN_RANGE
    edges = len(code.edges) * code.coupling_length * code.lifting_size
    if edges > MAX_LIFTED_EDGES or least * code.code_bits > MAX_NOISE_VALUES:
        raise EsrlError(f"{code.name} has {edges:,} edges; the limit is {MAX_LIFTED_EDGES:,}")
    if not least <= chains <= (most := min(most, MAX_NOISE_VALUES // code.code_bits)):
        raise EsrlError(f"chains = {chains}; for {code.name} use {least} to {most}")


def _start_db(link: Link, start_fer: float, pool: Workers, progress: Progress) -> float:
    """Where the error rate falls through the lowest that is cheap to count."""
    guess = capacity_limit_db(min(link.rate, 0.99)) + 1
    stop = StopRule(_START_ERRORS, math.ceil(_PATIENCE * _START_ERRORS / start_fer))
    campaign = Campaign(link, pool, progress=progress)
    if crossing := campaign.search(start_fer, stop, round(guess, 1)):
        return round(crossing.ebn0_db, 2)
    points = campaign.curve.sorted_points()
    return max((point.ebn0_db for point in points if point.fer >= start_fer), default=guess)


def _points_to(ladder: Ladder, target_fer: float) -> list[float]:
    # Going further than the target leaves the mean's crossing between two points.
    if (last := scout(ladder, max(target_fer / 3, 2 * LEAST_RATE))) is None:
        raise EsrlError(f"the frame error rate does not fall to {target_fer:g} by {MAX_DB:g} dB")
    return np.linspace(ladder.start_db, last, _TARGET_POINTS).round(2).tolist()


def _runs(
    ladder: Ladder, grid: list[float], stop: StopRule, by_work: bool, kept: Checkpoint,
    pool: Workers, progress: Progress,
) -> list[Run]:  # fmt: skip
    """Runs are taken in order, so that neither the workers nor an interruption change them."""
    code = ladder.link.code
    runs: list[Run] = []
    edges = len(code.edges) * code.coupling_length * code.lifting_size
    most_iterations = _EDGE_UPDATES / edges / (1 if ladder.link.settings.fixed else _FLOAT_COST)

    def share_done() -> float:
        if len(runs) < MIN_RUNS:
            return 0.5 * len(runs) / MIN_RUNS
        rates = np.array([[rung.fer for rung in run.rungs] for run in runs]).T
        worst = max((relative_error(same) for same in rates if same.any()), default=0)
        work = sum(run.iterations for run in runs) / most_iterations if by_work else 0
        frames = sum(run.frames for run in runs) / stop.frames
        return max(1 / max(worst**2 * stop.errors, 1), work, frames, len(runs) / MAX_RUNS)

    while (stored := kept.get(f"run {len(runs)}")) and share_done() < 1:
        runs.append(_read_run(stored))
    if share_done() < 1:
        progress("estimating", share_done())
        calls = ((ladder, grid, number) for number in range(len(runs), MAX_RUNS))
        with closing(pool.map(run_ladder, calls)) as results:
            for run in results:
                kept.put(f"run {len(runs)}", run)
                runs.append(run)
                if share_done() >= 1:
                    break
                progress("estimating", share_done())
    return runs


def _read_run(stored: list[Any]) -> Run:
    rungs, *work = stored
    return Run([Rung(db, fer, [Failure(*one) for one in some]) for db, fer, some in rungs], *work)
