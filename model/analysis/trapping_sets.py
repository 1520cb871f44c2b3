"""The small trapping sets, absorbing sets and codewords that a search finds in a code."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.analysis.cycles import Cycles, LiftedGraph
from esrl.model.analysis.set_search import MAX_SIZE, Sets, SetSearch
from esrl.model.codes.code import Code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress

USUAL_BITS, MAX_BITS, MAX_WEIGHT = 8, 24, MAX_SIZE
BEAMS = 20_000, 100_000, 500_000, 2_500_000
"""The sets of each size that a quick search keeps, and those of the wider ones after it."""
WORD_BEAM, WIDE_WORD_BEAM = 10_000, 50_000

_CLASSES_A_SIZE = 2
_LISTED_BY_QUICK_SEARCH, _MOST_LISTED = 10, 20_000
_ACE_MARGIN = 6
_STEPS_A_WORD = 10_000  # for each set of the beam; past that, heavier words are not sought
_ENCODED_BITS = 1 << 23  # in all, of the codewords of single message bits


@dataclass(frozen=True)
class TrappingSets:
    """``count`` sets of ``bits`` (a) bits that leave ``odd_checks`` (b) checks unsatisfied.

    ``members`` are the codeword positions of some. Of sets that differ by a rotation it has one.
    """

    bits: int
    odd_checks: int
    count: int
    members: list[list[int]]


@dataclass(frozen=True)
class Distance:
    """The lightest codeword found: the minimum distance is at most ``weight``.

    ``bits`` are its positions, and ``sent_weight`` of them are not punctured. ``count``
    codewords of this weight were found.
    """

    weight: int
    bits: list[int]
    sent_weight: int
    count: int


@dataclass(frozen=True)
class Weaknesses:
    """``settled`` says that a search five times as wide as the one before found nothing more."""

    trapping_sets: list[TrappingSets]
    absorbing_sets: list[TrappingSets]
    distance: Distance | None
    settled: bool = False


class CodeSearch:
    """`SetSearch` on a code, from its cycles of lowest ACE."""

    def __init__(self, code: Code, cycles: Cycles | None = None) -> None:
        # A sum of circulants rotates as they do, and an accumulator does not.
        self._size = 1 if code.accumulator else code.lifting_size
        self.code = code = code.flattened
        self._graph = LiftedGraph(code)
        self._cycles = cycles or self._graph.cycles()
        self._matrix = parity_check_matrix(code)

    def sizes(self, beam: int, most_bits: int, elementary: bool = True) -> Iterator[Sets]:
        seeds = {}
        for length, spectrum in self._cycles.spectrum.items():
            if spectrum and length <= 2 * most_bits:
                # As many whole ACE classes as fit, or a part of the first.
                fitting = np.cumsum(list(spectrum.values())) <= beam * self._size
                max_ace = list(spectrum)[max(int(fitting.sum()) - 1, 0)]
                max_ace = min(max_ace, min(spectrum) + _ACE_MARGIN)
                seeds[length // 2] = self._graph.bits_of_cycles(length, max_ace, 4 * beam)
        search = SetSearch(self._matrix, self._size, elementary)
        for sets in islice(search.sizes(beam, seeds), most_bits):
            yield sets
            if not elementary and search.steps > beam * _STEPS_A_WORD:
                return

    def words(self, beam: int, most_bits: int) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        """The codewords of each weight that has any, and the number of rotations of each."""
        for sets in self.sizes(beam, most_bits, elementary=False):
            words, copies = self.unshortened(sets, sets.odd_checks == 0)
            if len(words):
                yield np.sort(words, axis=1), copies

    def unshortened(self, sets: Sets, chosen: NDArray[np.bool_]) -> tuple[NDArray[Any], Any]:
        """The chosen sets in a rotation that has no shortened bit, and how many have none."""
        bits, copies, size = sets.bits[chosen], sets.copies[chosen], self._size
        bits = bits - bits % size + (bits - bits.min(axis=1, keepdims=True)) % size
        if not self.code.shortened_bits:
            return bits, copies
        found, usable = bits.copy(), np.zeros(len(bits), int)
        for turn in range(size):
            turned = bits - bits % size + (bits + turn) % size
            free = ~self.code.known_mask[turned].any(axis=1) & (turn < copies)
            found[free] = turned[free]
            usable += free
        return found[usable > 0], usable[usable > 0]

    def classes(self, sets: Sets, kind: NDArray[np.bool_], listed: int) -> list[TrappingSets]:
        """The classes of lowest b among the sets of one kind."""
        found = []
        for odd in np.unique(sets.odd_checks[kind]).tolist():
            bits, copies = self.unshortened(sets, kind & (sets.odd_checks == odd))
            if len(bits):
                members = sorted(np.sort(bits[:listed], axis=1).tolist())
                found.append(TrappingSets(bits.shape[1], odd, int(copies.sum()), members))
            if len(found) == _CLASSES_A_SIZE:
                break
        return found


def find_weaknesses(
    code: Code,
    cycles: Cycles | None = None,
    most_bits: int | None = None,
    progress: Progress = no_progress,
) -> Weaknesses:
    """One quick search; or with ``most_bits``, ever wider ones until the worst classes settle."""
    search, before = CodeSearch(code, cycles), None
    listed = _MOST_LISTED if most_bits else _LISTED_BY_QUICK_SEARCH
    for beam in BEAMS if most_bits else BEAMS[:1]:
        trapping, absorbing = [], []
        for done, sets in enumerate(search.sizes(beam, most_bits or USUAL_BITS)):
            progress(f"searching for sets, {beam:,} wide", done / (most_bits or USUAL_BITS))
            trapping += search.classes(sets, sets.leafless, listed)
            absorbing += search.classes(sets, sets.absorbing, listed)
        worst = {one.bits: (one.odd_checks, one.count) for one in reversed(trapping)}
        settled, before = worst == before, worst
        if settled:
            break
    progress("searching for light codewords", None)
    distance = _distance(search, WIDE_WORD_BEAM if most_bits else WORD_BEAM)
    return Weaknesses(trapping, absorbing, distance, settled)


def _distance(search: CodeSearch, beam: int) -> Distance | None:
    code, word, count = search.code, _lightest_encoded(search.code), 1
    most = MAX_WEIGHT if word is None else min(len(word), MAX_WEIGHT)
    if found := next(search.words(beam, most), None):
        word, count = found[0][0], int(found[1].sum())
    elif code.min_rows < code.rows:
        # The words of a low rate are out of reach, but those of the highest grow into light ones.
        core = CodeSearch(code.pruned(code.min_rows))
        places = np.flatnonzero(code.member_bits(code.min_rows))
        if found := next(core.words(beam, MAX_WEIGHT), None):
            word = _lightest_encoded(code, places[found[0]])
    if word is None:
        return None
    return Distance(len(word), word.tolist(), int(code.sent_mask[word].sum()), count)


def _lightest_encoded(code: Code, sets: NDArray[Any] | None = None) -> NDArray[Any] | None:
    """Of the codewords of single message bits, and of the message bits in each of ``sets``."""
    with suppress(EsrlError):  # Not every matrix has an encoder.
        encoder = Encoder(code)
        count = min(max(_ENCODED_BITS // code.code_bits, 1), code.info_bits)
        messages = np.zeros((count, code.info_bits), np.uint8)
        messages[np.arange(count), np.linspace(code.info_bits - 1, 0, count).astype(int)] = 1
        if sets is not None:
            more = np.array([np.isin(encoder.info_positions, bits) for bits in sets[:count]])
            messages = np.r_[messages, more[more.any(axis=1)]]
        words = encoder.encode(messages)
        return np.flatnonzero(words[np.count_nonzero(words, axis=1).argmin()])
    return None
