"""Noise that is aimed at a code's small trapping sets and light codewords.

This is importance sampling with shifted means, after Cole et al., arXiv:cs/0605051. A frame's
weight comes from the whole mixture of shifts, so it may fail anywhere and in any way.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.analysis.trapping_sets import BEAMS, MAX_WEIGHT, WORD_BEAM, CodeSearch
from esrl.model.codes.code import Code
from esrl.model.floor.receiver import Floats
from esrl.model.support.kernels import cached_njit

SET_BITS = 10
_CLASSES_A_SIZE = 2
_WEIGHTS = 3  # of codewords
_SETS_A_CLASS = 2_000
_RARITY = 0.1  # At the centre of a shift, the mixture is this over the error rate times as dense.
_NEGLIGIBLE = 4  # standard deviations short of a shift's centre


class Targets(NamedTuple):
    """Set i is ``bits[starts[i]:starts[i + 1]]``, and gets ``shares[i]`` of the frames, which go
    evenly to its ``size`` rotations."""

    starts: NDArray[np.int64]
    bits: NDArray[np.int64]
    shares: NDArray[np.float64]
    size: int

    @classmethod
    def of(cls, code: Code, beam: int = BEAMS[0]) -> "Targets":
        """An equal share for each of the worst classes of each size, and for the lightest words."""
        search, size = CodeSearch(code), code.lifting_size
        classes = [words for words, _ in islice(search.words(WORD_BEAM, MAX_WEIGHT), _WEIGHTS)]
        for sets in search.sizes(beam, SET_BITS):
            for odd in np.unique(sets.odd_checks)[:_CLASSES_A_SIZE]:
                classes.append(sets.bits[sets.odd_checks == odd])
        members, shares = [], []
        for found in classes:
            # Single bits are all kept: with few iterations they alone can be a floor.
            found = found if found.shape[1] == 1 else found[:_SETS_A_CLASS]
            sent = [kept for bits in found if len(kept := bits[code.sent_columns[bits // size]])]
            members += sent
            shares += [1 / len(found)] * len(sent)
        if not members:
            members, shares = [np.flatnonzero(code.sent_mask)[:1]], [1.0]
        starts, bits = np.cumsum([0, *map(len, members)]), np.concatenate(members)
        return cls(starts, bits.astype(np.int64), np.array(shares) / sum(shares), size)

    def lengths(self, error_rate: float) -> NDArray[np.float64]:
        """How far to shift each set, in standard deviations: to where its failures would matter."""
        return np.sqrt(2 * np.log(np.maximum(_RARITY * self.size / self.shares / error_rate, 2)))

    def plant(self, noise: Floats, lengths: NDArray[np.float64], rng: np.random.Generator) -> None:
        """Make each frame's noise a random one of the shifts."""
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], rng.random(len(noise)))
        _plant(self, lengths, chosen, rng.integers(self.size, size=len(noise)), noise)


@cached_njit(nogil=True)
def _plant(
    targets: Targets, lengths: NDArray[np.float64], chosen: NDArray[np.int64],
    turns: NDArray[np.int64], noise: Floats,
) -> None:  # fmt: skip
    for frame, index in enumerate(chosen):
        noise[frame] = 0
        bits, size = targets.bits[targets.starts[index] : targets.starts[index + 1]], targets.size
        for bit in bits:
            turned = bit - bit % size + (bit + turns[frame]) % size
            noise[frame, turned] = lengths[index] / np.sqrt(len(bits))


@cached_njit(nogil=True)
def density_ratio(targets: Targets, lengths: NDArray[np.float64], noise: Floats) -> float:
    """How much likelier this noise is with planting than on the channel."""
    size, total = targets.size, 0.0
    twice, sums = np.empty((len(noise) // size, 2 * size), np.float32), np.empty(size, np.float32)
    for bit in range(len(noise)):
        twice[bit // size, bit % size] = twice[bit // size, bit % size + size] = noise[bit]
    for index, length in enumerate(lengths):
        first, stop = targets.starts[index], targets.starts[index + 1]
        sums[:] = 0
        for at in range(first, stop):
            turned = twice[targets.bits[at] // size, targets.bits[at] % size :]
            for turn in range(size):
                sums[turn] += turned[turn]
        root = np.sqrt(stop - first)
        least = (length - _NEGLIGIBLE) * root
        for along in sums:
            if along > least:
                total += targets.shares[index] * np.exp(length * (along / root - length / 2))
    return total / size
