"""What each column hears from the channel, for density evolution.

The bits of a Gray-labelled axis differ in strength. The interleaver of 3GPP TS 38.212, clause
5.4.2.2, gives the first share of the sent bits the strongest level, the next share the next, and
so on. A column that straddles two shares, or is only partly sent, hears a mixture.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from esrl.model.codes.code import Code
from esrl.model.decoding.settings import FixedPoint
from esrl.model.evolution.min_sum import Floats, laplace, transforms
from esrl.model.link.channels.modulation import (
    BITS_PER_SYMBOL,
    axis_levels,
    llr_unit,
    noise_variance,
)

Shares = NDArray[np.float64]
"""For each column, the share of its bits on each level, then of those punctured and shortened."""

_GRID = 401


def level_count(modulation: str) -> int:
    return max(BITS_PER_SYMBOL[modulation] // 2, 1)


def interleaved_shares(sent: NDArray[Any], levels: int) -> Shares:
    """For columns that enter the interleaver in turn, given how much of each is sent."""
    stop, bounds = np.cumsum(sent)[:, None], np.linspace(0, sent.sum(), levels + 1)
    shares = np.diff(np.clip(bounds, stop - sent[:, None], stop), axis=1)
    return np.column_stack([shares, 1.0 - sent, np.zeros(len(sent))])


def link_shares(code: Code, modulation: str) -> Shares:
    """Those of one batch on a link: by the code's mapping, or else with no interleaver."""
    sent, known = (
        mask.reshape(-1, code.lifting_size)[: code.columns].mean(axis=1)
        for mask in (code.sent_mask, code.known_mask)
    )
    levels = level_count(modulation)
    shares = np.column_stack([*[sent / levels] * levels, 1 - sent - known, known])
    if order := list(code.mappings.get((code.rows, BITS_PER_SYMBOL[modulation]), ())):
        shares[order, :levels] = interleaved_shares(sent[order], levels)[:, :levels]
    return shares


def channel_table(
    modulation: str, ebn0_db: float, rate: float, shares: Shares, scales: Sequence[int]
) -> Floats:
    """`transforms` with a channel for each column, scaled and clipped as fixed point does it."""
    sigma, rows = _level_transforms(modulation, ebn0_db, rate)
    return transforms(sigma, scales, np.einsum("cl,lp->cp", shares, rows))


@lru_cache(maxsize=256)
def _level_transforms(modulation: str, ebn0_db: float, rate: float) -> tuple[float, NDArray[Any]]:
    """The noise of a BPSK channel that is as good, and a row for each column of `Shares`."""
    points = axis_levels(modulation) / np.sqrt(noise_variance(ebn0_db, rate, modulation))
    unit, words = llr_unit(ebn0_db, rate, modulation, "awgn"), FixedPoint()
    largest = words.channel_max / words.level(rate)
    seen = np.linspace(-1, 1, _GRID) * (points.max() + 7)
    density, channels = -0.5 * (seen - points[:, None]) ** 2, []
    for bit in reversed(range(level_count(modulation))):
        ones = np.arange(len(points)) >> bit & 1 == 1
        zero, one = logsumexp(density[~ones], axis=0), logsumexp(density[ones], axis=0)
        # Random bits make the channel symmetric: a 1 counts with the opposite sign.
        values = np.clip(np.r_[zero - one, one - zero] / unit, -largest, largest)
        channels.append((values, np.exp(np.r_[zero, one] - logsumexp(np.r_[zero, one]))))
    channels += [(np.full(1, value), np.ones(1)) for value in (0, 2 * largest)]
    sigma = (2 / unit) ** 0.5
    return sigma, np.array([laplace(sigma, *channel) for channel in channels])
