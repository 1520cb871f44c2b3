"""What no code can beat on a link's channel, and what the best code of its length can reach.

Both follow from the information density of one symbol, with equally likely inputs. Its mean is the
capacity C, and its variance the dispersion V. The normal approximation says that the best code
which carries k bits in n symbols has the frame error rate Q((nC - k + log2(n) / 2) / sqrt(nV)).
The erasure channel has no logarithmic term.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr, logsumexp, ndtr

from esrl.model.link.channels.modulation import (
    BINARY_CHANNELS,
    BITS_PER_SYMBOL,
    axis_levels,
    check_link,
    probability_at,
)
from esrl.model.link.link import Link
from esrl.model.support.errors import EsrlError

# The noise is summed by Gauss-Hermite quadrature, and the fading over the logarithm of its power.
_NOISE_NODES = 48
_LOG_POWERS = np.linspace(-14, 3, 52)
_ESN0_RANGE_DB = -50.0, 70.0


@dataclass(frozen=True)
class Limits:
    """For frames of ``info_bits`` in ``sent_bits``. Every SNR here is an Es/N0 in dB."""

    info_bits: int
    sent_bits: int
    modulation: str
    channel: str

    @classmethod
    def of(cls, link: Link) -> "Limits":
        return cls(link.info_bits, link.sent_bits, link.modulation, link.channel_name)

    @property
    def symbols(self) -> float:
        check_link(self.modulation, self.channel)
        return self.sent_bits / BITS_PER_SYMBOL[self.modulation]

    def capacity_db(self) -> float:
        """The SNR at which the capacity equals the rate."""
        if not 0 < self.info_bits < self.sent_bits:
            raise EsrlError(f"{self.info_bits} bits in {self.sent_bits} have no capacity limit")
        rate = self.info_bits / self.symbols
        return brentq(lambda db: self.moments(db)[0] - rate, *_ESN0_RANGE_DB, xtol=1e-5)

    def least_fer(self, esn0_db: float) -> float:
        """The normal approximation."""
        capacity, dispersion = self.moments(esn0_db)
        spare = self.symbols * capacity - self.info_bits
        if self.channel != "bec":
            spare += math.log2(self.symbols) / 2
        return float(ndtr(-spare / math.sqrt(max(self.symbols * dispersion, 1e-300))))

    def least_db(self, fer: float) -> float:
        """The SNR at which the normal approximation has this frame error rate."""
        return brentq(lambda db: self.least_fer(db) - fer, *_ESN0_RANGE_DB, xtol=1e-4)

    def moments(self, esn0_db: float) -> tuple[float, float]:
        """The capacity in bits a symbol, and the dispersion in their square."""
        return symbol_moments(esn0_db, self.modulation, self.channel)


def symbol_moments(esn0_db: float, modulation: str, channel: str) -> tuple[float, float]:
    """The mean and the variance of a symbol's information density, in bits."""
    check_link(modulation, channel)
    if channel in BINARY_CHANNELS:
        p = max(probability_at(esn0_db, channel), 1e-300)
        if channel == "bec":
            return 1 - p, p * (1 - p)
        entropy = float(entr(p) + entr(1 - p)) / math.log(2)
        return 1 - entropy, p * (1 - p) * math.log2((1 - p) / p) ** 2
    powers, shares = np.ones(1), np.ones(1)
    if channel == "rayleigh":
        powers = np.exp(_LOG_POWERS)
        shares = powers * np.exp(-powers)
        shares /= shares.sum()
    noise, weights = np.polynomial.hermite_e.hermegauss(_NOISE_NODES)
    weights /= weights.sum()
    # On one axis, in units of the noise. The indices are the gain, the noise, the level that was
    # sent and another level.
    levels = axis_levels(modulation) * math.sqrt(2 * 10 ** (esn0_db / 10))
    apart = np.sqrt(powers)[:, None, None, None] * (levels[:, None] - levels)
    exponents = -apart * (apart / 2 + noise[:, None, None])
    density = (math.log(len(levels)) - logsumexp(exponents, axis=3)) / math.log(2)
    means = density.mean(axis=2) @ weights
    variances = ((density - means[:, None, None]) ** 2).mean(axis=2) @ weights
    # The two axes of QAM have noise of their own, and one gain.
    axes = min(BITS_PER_SYMBOL[modulation], 2)
    capacity = float(axes * means @ shares)
    return capacity, float((axes * variances + (axes * means - capacity) ** 2) @ shares)
