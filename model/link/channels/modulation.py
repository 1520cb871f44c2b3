"""The channels, Gray-labelled constellations, and the specification of soft demapping.

Labels are those of 3GPP TS 38.211, clause 5.1: consecutive bits share a symbol, and alternate
between its two axes. Symbols have unit mean energy. Rayleigh fading is independent from symbol
to symbol and known to the receiver, which turns the phase back; only the gain is left.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcinv, logsumexp

from esrl.model.support.errors import EsrlError
from esrl.model.support.kernels import cached_njit

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}
CHANNELS = ("awgn", "rayleigh")
BINARY_CHANNELS = ("bsc", "bec")


def check_link(modulation: str, channel: str) -> None:
    """Refuse unknown names."""
    if modulation not in BITS_PER_SYMBOL:
        raise EsrlError(f"the modulation is {modulation!r}; use {', '.join(BITS_PER_SYMBOL)}")
    if channel not in (known := CHANNELS + BINARY_CHANNELS):
        raise EsrlError(f"the channel is {channel!r}; use {', '.join(known)}")
    if channel in BINARY_CHANNELS and modulation != "bpsk":
        raise EsrlError(f"{channel} carries single bits, and cannot have {modulation}")


def symbol_gain_db(rate: float, modulation: str) -> float:
    """Es/N0 less Eb/N0."""
    return 10 * math.log10(rate * BITS_PER_SYMBOL[modulation])


def probability_at(esn0_db: float, channel: str) -> float:
    """That a binary channel flips or erases a bit.

    The symmetric channel is BPSK over AWGN with hard decisions, and the erasure channel has the
    Bhattacharyya parameter of BPSK over AWGN.
    """
    snr = 10 ** (esn0_db / 10)
    return math.erfc(math.sqrt(snr)) / 2 if channel == "bsc" else math.exp(-snr)


def esn0_db_at(probability: float, channel: str) -> float:
    """The inverse of `probability_at`."""
    if channel not in BINARY_CHANNELS:
        raise EsrlError(f"{channel} has no probability; {' and '.join(BINARY_CHANNELS)} have")
    most = 0.44 if channel == "bsc" else 0.99
    if not 1e-12 <= probability <= most:
        raise EsrlError(f"the probability is {probability}; on {channel} use 1e-12 to {most}")
    snr = erfcinv(2 * probability) ** 2 if channel == "bsc" else -math.log(probability)
    return 10 * math.log10(snr)


def axis_levels(modulation: str) -> NDArray[np.float64]:
    """The amplitude on one axis for each label, whose first bit is the most significant."""
    axes = _axes(modulation)
    levels = np.array([1.0, -1.0])
    while len(levels) < 1 << BITS_PER_SYMBOL[modulation] // axes:
        half = len(levels) - levels
        levels = np.concatenate([half, -half])
    return levels / math.sqrt(axes * np.mean(levels**2))


def noise_variance(ebn0_db: float, rate: float, modulation: str) -> float:
    """N0 / 2, the variance on one axis."""
    return 0.5 / (10 ** (ebn0_db / 10) * rate * BITS_PER_SYMBOL[modulation])


def transmit(
    bits: NDArray[np.uint8],
    ebn0_db: float,
    rate: float,
    modulation: str,
    channel: str,
    rng: np.random.Generator,
) -> NDArray[np.float32]:
    """Send a row of bits and return their LLRs, positive for 0. Random bits fill a last symbol."""
    width, axes = BITS_PER_SYMBOL[modulation], _axes(modulation)
    filler = rng.integers(0, 2, -len(bits) % width, np.uint8)
    labels = np.concatenate([bits, filler]).reshape(-1, width // axes, axes)
    symbols = len(labels)
    noise = rng.standard_normal((symbols, axes))
    gains = np.sqrt(rng.standard_exponential(symbols)) if channel != "awgn" else np.ones(symbols)
    levels = axis_levels(modulation) / math.sqrt(noise_variance(ebn0_db, rate, modulation))
    return _receive(labels, levels, gains, noise).reshape(-1)[: len(bits)]


@lru_cache(maxsize=256)
def llr_unit(ebn0_db: float, rate: float, modulation: str, channel: str) -> float:
    """The LLR that a fixed-point decoder should see as a noiseless symbol.

    It is 2/σ² of the BPSK AWGN channel with the same Bhattacharyya parameter. Scaling by the
    mean LLR instead would spend the few levels on the strong bits, which need them least.
    """
    levels = axis_levels(modulation) / math.sqrt(noise_variance(ebn0_db, rate, modulation))
    gains = np.ones(1)
    if channel != "awgn":
        gains = np.sqrt(-np.log((np.arange(64) + 0.5) / 64))
    labels = np.arange(len(levels))
    masks = [labels >> bit & 1 == 1 for bit in range(len(levels).bit_length() - 1)]
    overlaps = []
    for gain in gains:
        reach = gain * levels.max() + 8
        seen, step = np.linspace(-reach, reach, 801, retstep=True)
        density = -0.5 * (seen - gain * levels[:, None]) ** 2
        weight = math.log(2 * step / len(levels) / math.sqrt(2 * math.pi))
        for ones in masks:
            both = logsumexp(density[ones], axis=0) + logsumexp(density[~ones], axis=0)
            overlaps.append(logsumexp(both / 2) + weight)
    return -4 * float(logsumexp(overlaps) - math.log(len(overlaps)))


def _axes(modulation: str) -> int:
    return min(BITS_PER_SYMBOL[modulation], 2)


@cached_njit(nogil=True)
def _receive(
    labels: NDArray[np.uint8],
    levels: NDArray[np.float64],
    gains: NDArray[np.float64],
    noise: NDArray[np.float64],
) -> NDArray[np.float32]:
    """Log-MAP LLRs of (symbols, bits an axis, axes) labels, in noise of unit variance."""
    symbols, depth, axes = labels.shape
    llrs = np.empty(labels.shape, np.float32)
    metrics, weights = np.empty(len(levels)), np.empty(len(levels))
    for symbol in range(symbols):
        for axis in range(axes):
            sent = 0
            for bit in range(depth):
                sent = 2 * sent + labels[symbol, bit, axis]
            seen = gains[symbol] * levels[sent] + noise[symbol, axis]
            if depth == 1:
                llrs[symbol, 0, axis] = 2 * gains[symbol] * levels[0] * seen
                continue
            best = -np.inf
            for label in range(len(levels)):
                metrics[label] = -0.5 * (seen - gains[symbol] * levels[label]) ** 2
                best = max(best, metrics[label])
            for label in range(len(levels)):
                # The floor keeps an LLR finite, at about 700.
                weights[label] = math.exp(max(metrics[label] - best, -700.0))
            for bit in range(depth):
                zero = one = 0.0
                for label in range(len(levels)):
                    if label >> depth - 1 - bit & 1:
                        one += weights[label]
                    else:
                        zero += weights[label]
                llrs[symbol, bit, axis] = math.log(zero / one)
    return llrs
