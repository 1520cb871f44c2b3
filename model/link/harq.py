"""Incremental-redundancy HARQ over the members of a rate-compatible family.

A frame is encoded at the last round's rate. Each round sends the parity columns that the next
member adds, and the receiver decodes afresh with all it has. The acknowledgement is that of an
ideal CRC: it is given when every information bit is right.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from esrl.model.decoding.decoder import Decoder
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL
from esrl.model.link.link import Link
from esrl.model.link.points import StopRule, check_db, confidence_interval
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers

_BATCH_BITS = 1 << 23


@dataclass(frozen=True)
class HarqPoint:
    """``delivered[i]`` of the frames were acknowledged after round i, at ``rounds[i]`` rows."""

    esn0_db: float
    frames: int
    rounds: tuple[int, ...]
    delivered: tuple[int, ...]

    def summary(self, link: Link) -> dict[str, Any]:
        """The system rate is K over the mean bits sent; throughput counts delivered bits only."""
        lost = self.frames - sum(self.delivered)
        ended = np.array(self.delivered)
        ended[-1] += lost
        sent_bits = [link.code.pruned(rows).sent_bits for rows in self.rounds]
        system_rate = link.code.info_bits * self.frames / float(ended @ sent_bits)
        symbol_rate = system_rate * BITS_PER_SYMBOL[link.modulation]
        return {
            "esn0_db": self.esn0_db,
            "ebn0_db": self.esn0_db - 10 * math.log10(symbol_rate),
            "frames": self.frames,
            "frame_errors": lost,
            "fer": lost / self.frames,
            "fer_high": confidence_interval(lost, self.frames)[1],
            "system_rate": system_rate,
            "throughput": symbol_rate * (1 - lost / self.frames),
            "mean_rounds": float(ended @ np.arange(1, len(ended) + 1)) / self.frames,
            "delivered": list(self.delivered),
        }


def simulate_harq(
    link: Link,
    rounds: Sequence[int],
    esn0_db: float,
    frames: int,
    workers: Workers,
    progress: Progress = no_progress,
) -> HarqPoint:
    """Send frames at a symbol SNR, which unlike Eb/N0 stays the same from round to round."""
    StopRule(frames=frames)
    esn0_db, rounds = check_db(esn0_db, "Es/N0"), tuple(rounds)
    if not rounds or any(a >= b for a, b in pairwise(rounds)):
        raise EsrlError(f"the rounds have {list(rounds)} rows; each must have more than the last")
    if link.erased or link.blocks > 1:
        raise EsrlError("HARQ sends whole columns of one codeword")
    if link.interleaver not in (None, "none"):
        raise EsrlError("HARQ has no interleaver, since one would mix the bits of its rounds")
    link.code.pruned(rounds[0])
    link = replace(link, code=link.code.pruned(rounds[-1]), interleaver="none")
    ebn0_db = esn0_db - link.symbol_gain_db
    size = max(min(_BATCH_BITS // link.code.code_bits, frames // workers.depth(), 4096), 1)
    calls = (
        (link, rounds, ebn0_db, range(first, min(first + size, frames)))
        for first in range(0, frames, size)
    )
    stage = f"{link.code.name} at Es/N0 = {esn0_db:g} dB"
    progress(stage, None)
    delivered = np.zeros(len(rounds), int)
    with closing(workers.map(_deliver, calls)) as batches:
        for done, counts in enumerate(batches, 1):
            delivered += counts
            progress(stage, min(done * size / frames, 1))
    return HarqPoint(esn0_db, frames, rounds, tuple(delivered.tolist()))


def _deliver(link: Link, rounds: tuple[int, ...], ebn0_db: float, frames: range) -> list[int]:
    trial = link.trial()
    drawn = [trial.frame(ebn0_db, link.seed, index) for index in frames]
    messages, channel = map(np.stack, zip(*drawn, strict=True))
    is_info = np.zeros(link.code.code_bits, bool)
    is_info[trial.encoder.info_positions] = True
    delivered = [0] * len(rounds)
    for index, rows in enumerate(rounds):
        received = link.code.member_bits(rows)
        decoder = Decoder(link.code.pruned(rows), link.settings)
        bits = decoder.decode(channel.compress(received, axis=1), workers=1).bits
        failed = np.any(bits.compress(is_info[received], axis=1) != messages, axis=1)
        delivered[index] = len(failed) - int(failed.sum())
        messages, channel = messages[failed], channel[failed]
        if not len(messages):
            break
    return delivered
