"""One run: a population of failing frames that climbs from a countable SNR in small steps.

On each rung the frames' noise takes a random walk on which it keeps failing. The share of it that
also fails on the next rung is the ratio of the two error rates, but for the few frames that fail
there and not here, which are counted from there. That needs no list of sets, and so follows slow
convergence. It cannot find a cause that is rare low down and rules higher up, so each rung also
decodes frames with planted sets. Each failure is weighted by how likely the two methods together
were to draw it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.settings import MAX_ITERATIONS
from esrl.model.floor.planting import Targets, density_ratio
from esrl.model.floor.receiver import WORDS, Change, Frames, Receiver, apply_change
from esrl.model.link.link import Link
from esrl.model.link.points import MAX_DB

LEAST_RATE = 1e-20
MOST_LISTED_BITS = 64

_STEPS, _STEPS_A_TEST = 64, 4  # of the walk on one rung
_PLANTED = 32  # frames on one rung, for each chain
_ACCEPTANCE = 0.3
_NEW_WORD = 0.1  # the share of moves that also try another codeword
_SURVIVAL = 0.25  # what the height of a step aims at
_FIRST_STEP_DB, _STEP_RANGE_DB = 0.05, (0.002, 1.0)
_WALK_WORTH = 0.5  # independent frames that one chain is worth
_EXAMPLES = 16
_PATIENCE, _EXTRA_ITERATIONS = 4, 20  # A failure is slow if so many more iterations clear it.


@dataclass(frozen=True)
class Ladder:
    """What all runs share. At ``start_db`` and below, they count up to ``counted`` frames."""

    link: Link
    targets: Targets
    chains: int
    start_db: float
    counted: int


class Failure(NamedTuple):
    """The first of a frame's ``wrong_bits`` are ``bits``. It is ``slow`` if more iterations clear
    it, and ``undetected`` if the decoder's flag was set."""

    wrong_bits: int
    info_bits: int
    odd_checks: int
    slow: bool
    undetected: bool
    bits: list[int]


class Rung(NamedTuple):
    ebn0_db: float
    fer: float
    failures: list[Failure]


class Run(NamedTuple):
    """The rungs that were asked for, and the work."""

    rungs: list[Rung]
    frames: int
    iterations: int


def run_ladder(ladder: Ladder, ebn0_dbs: list[float], number: int) -> Run:
    """One independent estimate at each of the rising ``ebn0_dbs``; 0 past `LEAST_RATE`."""
    climb = _Climb(ladder, number)
    found = {db: climb.described(db, climb.count(db)) for db in ebn0_dbs if db <= ladder.start_db}
    for ebn0_db, fer in climb.rungs([db for db in ebn0_dbs if db > ladder.start_db]):
        if ebn0_db in ebn0_dbs and ebn0_db not in found:
            found[ebn0_db] = climb.described(ebn0_db, fer)
    rungs = [found.get(db, Rung(db, 0.0, [])) for db in ebn0_dbs]
    return Run(rungs, climb.receiver.frames, climb.receiver.iterations)


def scout(ladder: Ladder, target_fer: float) -> float | None:
    """The first rung of a run of its own that lies below an error rate."""
    return next((db for db, fer in _Climb(ladder, -1).rungs([MAX_DB]) if fer < target_fer), None)


class _Climb:
    def __init__(self, ladder: Ladder, number: int) -> None:
        self.ladder, self.rng = ladder, np.random.default_rng([ladder.link.seed, number + 1])
        self.receiver = Receiver(ladder.link, ladder.chains, self.rng)
        self.shape = ladder.chains, ladder.link.code.code_bits
        self.frames = self._silent()
        self.stride = 0.3

    def _silent(self) -> Frames:
        return Frames(np.zeros(self.shape, np.float32), np.arange(self.shape[0]) % WORDS)

    def _failures(self, means: Frames, ebn0_db: float) -> Frames:
        """Those of a batch of fresh noise around these means."""
        change = Change.draw(1, 1, self.shape, self.rng)
        failed = np.flatnonzero(self.receiver.fails(means, ebn0_db, change))
        found = means.at(failed)
        own = change._replace(offsets=change.offsets[failed])
        apply_change(found.noise, own, np.arange(len(failed)))
        return found

    def _resample(self, frames: Frames, weights: NDArray[Any]) -> None:
        if len(weights):
            marks = (np.arange(self.shape[0]) + self.rng.random()) / self.shape[0]
            ends = np.cumsum(weights / weights.sum())[:-1]
            self.frames = frames.at(np.searchsorted(ends, marks, "right"))

    def count(self, ebn0_db: float) -> float:
        """The error rate by counting. The failures become the population."""
        silent, found, errors, frames = self._silent(), [], 0, 0
        while errors < self.ladder.chains and frames < self.ladder.counted:
            found.append(self._failures(silent, ebn0_db))
            errors, frames = errors + len(found[-1].words), frames + self.ladder.chains
        self._resample(_joined(found), np.ones(errors))
        return errors / frames

    def rungs(self, stops: list[float]) -> Iterator[tuple[float, float]]:
        """Each rung's Eb/N0 and error rate, up to the last of ``stops`` and by way of each."""
        below, here, step = None, self.ladder.start_db, _FIRST_STEP_DB
        fer = self.count(here) if stops else 0
        while fer > LEAST_RATE:
            above = next((stop for stop in stops if stop > here), None)
            if above is not None and (parts := round((above - here) / step)) > 1:
                above = here + (above - here) / parts
            failing_below, survivors, survival = self._walk(below, here, above)
            fer /= failing_below
            yield here, fer
            if above is None:
                return
            if not survival.any() and above - here > _STEP_RANGE_DB[0]:
                below, step = None, (above - here) / 4
                continue
            next_fer = self._with_planted(here, above, survivors, fer * survival, fer)
            stretch = math.log(_SURVIVAL) / math.log(np.clip(next_fer / fer, 1e-3, 0.7))
            step = float(np.clip((above - here) * stretch, step / 2, step * 2))
            step = float(np.clip(step, *_STEP_RANGE_DB))
            below, here, fer = here, above, next_fer

    def _walk(
        self, below: float | None, here: float, above: float | None
    ) -> tuple[float, Frames, NDArray[Any]]:
        """The share of the walk that also fails below. Then for each chain one frame that also
        fails above, and the share of the whole walk that it stands for."""
        frames, rng, chains = self.frames, self.rng, self.ladder.chains
        survivors, survived, also_below = self._silent(), np.zeros(chains), []
        for step in range(1, _STEPS + 1):
            # The mix of old and new noise leaves a normal distribution as it is.
            added = np.minimum(self.stride * 2 ** rng.uniform(-1, 1, chains), 1)
            change = Change.draw(np.sqrt(1 - added**2), added, self.shape, rng)
            others = rng.integers(WORDS, size=chains)
            words = np.where(rng.random(chains) < _NEW_WORD, others, frames.words)
            taken = self.receiver.fails(Frames(frames.noise, words), here, change)
            apply_change(frames.noise, change, np.flatnonzero(taken))
            frames.words[taken] = words[taken]
            self.stride = min(self.stride * math.exp((taken.mean() - _ACCEPTANCE) / 2), 1)
            if step % _STEPS_A_TEST == 0 and above is not None:
                lasting = self.receiver.fails(frames, above)
                survived += lasting
                kept = lasting & (rng.random(chains) * survived < 1)
                survivors.noise[kept], survivors.words[kept] = frames.at(kept)
            if step % (2 * _STEPS_A_TEST) == 0 and step > _STEPS // 4 and below is not None:
                also_below.append(self.receiver.fails(frames, below))
        share = max(float(np.mean(also_below or 1)), 1 / chains)
        alive, tests = survived > 0, chains * _STEPS // _STEPS_A_TEST
        return share, survivors.at(alive), survived[alive] / tests

    def _with_planted(
        self, here: float, above: float, survivors: Frames, weights: NDArray[Any], fer: float
    ) -> float:
        """The chance to fail on both rungs. Such frames become the population."""
        targets, chains, means = self.ladder.targets, self.ladder.chains, self._silent()
        walked = weights.sum()
        lengths = targets.lengths(walked or fer * _SURVIVAL)
        found, errors, drawn = [survivors], 0, 0
        while drawn < _PLANTED * chains and errors < 2 * chains:
            targets.plant(means.noise, lengths, self.rng)
            failed = self._failures(means, above)
            found.append(failed.at(self.receiver.fails(failed, here)))
            errors, drawn = errors + len(found[-1].words), drawn + chains
        frames, walk_density = _joined(found), _WALK_WORTH * chains / walked if walked else 0
        ratios = np.array([density_ratio(targets, lengths, noise) for noise in frames.noise])
        weights = np.r_[weights * walk_density, np.ones(errors)] / (walk_density + drawn * ratios)
        self._resample(frames, weights)
        return float(weights.sum())

    def described(self, ebn0_db: float, fer: float) -> Rung:
        """With what went wrong in some of the population."""
        receiver, link = self.receiver, self.ladder.link
        frames = self.frames.at(self.rng.permutation(self.shape[0])[: _EXAMPLES if fer else 0])
        sent, decoded = receiver.codewords[frames.words], receiver.decode(frames, ebn0_db)
        wrong = decoded.bits != sent
        odd = (parity_check_matrix(link.code) @ wrong.T.astype(np.uint8) & 1).sum(axis=0)
        limit = min(_PATIENCE * link.settings.iterations + _EXTRA_ITERATIONS, MAX_ITERATIONS)
        patient = Decoder(link.code, replace(link.settings, iterations=limit))
        left = patient.decode(receiver.values(frames, ebn0_db), 1).bits != sent
        failures = [
            Failure(
                wrong_bits=int(bits.sum()),
                info_bits=int((bits & receiver.is_info).sum()),
                odd_checks=int(odd[frame]),
                slow=not (left[frame] & receiver.is_info).any(),
                undetected=bool(decoded.satisfied[frame]),
                bits=np.flatnonzero(bits)[:MOST_LISTED_BITS].tolist(),
            )
            for frame, bits in enumerate(wrong)
        ]
        return Rung(ebn0_db, fer, failures)


def _joined(parts: list[Frames]) -> Frames:
    return Frames(*map(np.concatenate, zip(*parts, strict=True)))
