"""Changing the shifts of a lifted code until a search finds no light word and none of some sets.

This works on the highest rate. A word or a set of any other rate holds one of the highest that is
no heavier and has no more odd checks.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.analysis.cycles import LiftedGraph
from esrl.model.analysis.trapping_sets import BEAMS, MAX_BITS, MAX_WEIGHT, WORD_BEAM, CodeSearch
from esrl.model.codes.code import Code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.construction.cycle_equations import edge_numbers
from esrl.model.construction.lifting import GirthKeeper, with_shifts
from esrl.model.support.annealing import anneal, last_die
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress

MAX_ODD_CHECKS = 8

_TRIALS = 300  # at an effort of 1
_QUICK_BEAM = 4_000
_SHORT_CHAIN = 3  # batches beyond the coupling width, where most of the search is done
_HARM_A_BIT = 0.7  # what one more bit makes of an offender's harm
_TEMPERATURE = 0.1  # of the logarithm of the harm


@dataclass(frozen=True)
class Avoided:
    """Codewords lighter than ``min_distance``, and for each (A, B) of ``sets``, the trapping sets
    of up to A bits and B odd checks."""

    min_distance: int = 0
    sets: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, min_distance: Any, sets: Any) -> "Avoided":
        if type(min_distance) is not int or not 0 <= min_distance <= MAX_WEIGHT:
            raise EsrlError(f"min_distance = {min_distance!r}; use 0 to {MAX_WEIGHT}")
        pairs = list(sets) if isinstance(sets, Iterable) else [None]
        if not all(
            isinstance(pair, tuple | list)
            and [type(number) for number in pair] == [int, int]
            and 2 <= pair[0] <= MAX_BITS
            and 0 <= pair[1] <= MAX_ODD_CHECKS
            for pair in pairs
        ):
            raise EsrlError(
                f"avoid_sets = {sets!r}; use pairs of 2 to {MAX_BITS} bits and 0 to "
                f"{MAX_ODD_CHECKS} odd checks"
            )
        return cls(min_distance, tuple((bits, odd) for bits, odd in pairs))  # type: ignore[misc]

    def __bool__(self) -> bool:
        return bool(self.min_distance or self.sets)

    def offenders(self, code: Code, word_beam: int, beam: int) -> list[tuple[NDArray[Any], int]]:
        """The bits and the odd checks of each that the search finds, for all its rotations."""
        # Counting longer cycles would take most of a narrow search's time.
        cycles = LiftedGraph(code).cycles(lengths=1) if beam < BEAMS[0] else None
        search, found = CodeSearch(code, cycles), []
        for words, _ in search.words(word_beam, max(self.min_distance - 1, 0)):
            found += [(word, 0) for word in words]
        for sets in search.sizes(beam, max((bits for bits, _ in self.sets), default=0)):
            most = max(odd for bits, odd in self.sets if sets.bits.shape[1] <= bits)
            chosen = sets.leafless & (sets.odd_checks <= most)
            found += zip(sets.bits[chosen], sets.odd_checks[chosen].tolist(), strict=True)
        return found


def shortfalls(code: Code, avoided: Avoided) -> list[str]:
    """A warning for each kind of thing that should have been avoided, and is there."""
    found = avoided.offenders(code.pruned(code.min_rows), WORD_BEAM, BEAMS[0]) if avoided else []
    advice, warnings = "A larger lifting size or more effort would help", []
    if weights := [len(bits) for bits, odd in found if not odd]:
        warnings.append(f"a codeword of weight {min(weights)} is left. {advice}")
    if classes := sorted({(len(bits), odd) for bits, odd in found if odd}):
        warnings.append(f"trapping sets of {', '.join(map(str, classes))} are left. {advice}")
    return warnings


def avoid(
    code: Code,
    avoided: Avoided,
    *,
    seed: int = 0,
    effort: float = 1.0,
    unshifted: NDArray[np.bool_] | None = None,
    progress: Progress = no_progress,
) -> Code:
    """The code with the least harm that was found, and a girth no lower.

    Each trial turns one edge of one offender, and searches again. That is done first on a short
    chain with a narrow search, and then as `shortfalls` will look.
    """
    if not avoided:
        return code
    keeper, rng = GirthKeeper(code, unshifted), np.random.default_rng([seed, code.lifting_size, 1])
    shifts, trials = (
        np.r_[code.edges["shift"], code.tail_edges["shift"]],
        math.ceil(effort * _TRIALS),
    )
    short = min(code.coupling_length, code.coupling_width + _SHORT_CHAIN)
    for length, beams, count in (
        (short, (_QUICK_BEAM, _QUICK_BEAM), trials),
        (code.coupling_length, (WORD_BEAM, BEAMS[0]), math.ceil(trials / 8)),
    ):
        search = _Search(code, avoided, keeper, rng, length, beams, progress)
        shifts = search.best(shifts, count)
    return with_shifts(code, code.lifting_size, shifts)


@dataclass
class _Trial:
    """Shifts, and once they are priced, the harm that falls on each edge."""

    shifts: NDArray[np.int64]
    blame: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class _Search:
    code: Code
    avoided: Avoided
    keeper: GirthKeeper
    rng: np.random.Generator
    length: int
    beams: tuple[int, int]
    progress: Progress

    def best(self, shifts: NDArray[np.int64], trials: int) -> NDArray[np.int64]:
        dice = np.column_stack([np.arange(trials) / trials, self.rng.random(trials)])
        walk = _Search.move, _Search.price, last_die
        return anneal(self, _Trial(shifts), *walk, _TEMPERATURE, dice)[1].shifts

    def move(self, trial: _Trial, throw: NDArray[np.float64]) -> tuple[_Trial, bool]:
        assert trial.blame is not None
        if not (odds := trial.blame * self.keeper.free).any():
            return trial, False
        self.progress(f"Z = {self.code.lifting_size}: avoiding words and sets", float(throw[0]))
        count = np.count_nonzero(odds)
        for edge in self.rng.choice(len(odds), count, replace=False, p=odds / odds.sum()):
            if len(steps := self.keeper.harmless_steps(trial.shifts, edge)):
                shifts = trial.shifts.copy()
                shifts[edge] = (shifts[edge] + self.rng.choice(steps)) % self.code.lifting_size
                return _Trial(shifts), True
        return trial, False

    def price(self, trial: _Trial, ceiling: float) -> tuple[float, bool]:
        code, size = self.code, self.code.lifting_size
        core = with_shifts(code, size, trial.shifts).pruned(code.min_rows).with_length(self.length)
        matrix, number = parity_check_matrix(core).tocsc(), edge_numbers(code)
        trial.blame, total = np.zeros(len(trial.shifts)), 0.0
        for bits, _ in self.avoided.offenders(core, *self.beams):
            checks, places = matrix[:, bits].nonzero()
            inner = np.bincount(checks)[checks] > 1
            rows, columns = checks[inner] // size % core.rows, bits[places[inner]] // size
            body = self.length * core.columns
            in_tail = code.columns + (columns - body) % core.rows
            edges = number[rows, np.where(columns < body, columns % core.columns, in_tail)]
            trial.blame[edges] += _HARM_A_BIT ** len(bits)
            total += _HARM_A_BIT ** len(bits)
        return math.log(total) if total else -math.inf, True
