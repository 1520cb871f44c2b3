"""Incremental-redundancy HARQ over the members of a rate-compatible family.

A frame is encoded at the last round's rate. Each round sends the parity columns that the next
member adds, and the receiver decodes afresh with all it has. The acknowledgement is that of an
ideal CRC: it is given when every information bit is right.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.curves.curve import ErrorCurve
from esrl.model.curves.limits import Limits
from esrl.model.curves.simulation import Values, listed
from esrl.model.decoding.decoder import Decoder
from esrl.model.link import results
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL
from esrl.model.link.link import Link
from esrl.model.link.points import CurvePoint, StopRule, check_db, confidence_interval
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import write_json
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers, as_workers

KIND, VERSION = "esrl-harq", 1
# A batch holds all its frames' channel values at once.
_BATCH_BITS, _BATCH_FRAMES = 1 << 23, 4096


@dataclass(frozen=True)
class HarqPoint:
    """``delivered[i]`` of the frames were acknowledged after round i; ``frame_errors`` never were.

    The system rate is K over the mean bits sent; the throughput counts delivered bits only.
    """

    esn0_db: float
    ebn0_db: float
    frames: int
    frame_errors: int
    fer: float
    fer_high: float
    system_rate: float
    throughput: float
    mean_rounds: float
    delivered: list[int]

    @classmethod
    def of(
        cls, link: Link, rounds: Sequence[int], esn0_db: float, frames: int, delivered: list[int]
    ) -> Self:
        lost = frames - sum(delivered)
        ended = np.array(delivered)
        ended[-1] += lost
        sent_bits = [link.code.pruned(rows).sent_bits for rows in rounds]
        system_rate = link.code.info_bits * frames / float(ended @ sent_bits)
        symbol_rate = system_rate * BITS_PER_SYMBOL[link.modulation]
        return cls(
            esn0_db=esn0_db,
            ebn0_db=esn0_db - 10 * math.log10(symbol_rate),
            frames=frames,
            frame_errors=lost,
            fer=lost / frames,
            fer_high=confidence_interval(lost, frames)[1],
            system_rate=system_rate,
            throughput=symbol_rate * (1 - lost / frames),
            mean_rounds=float(ended @ np.arange(1, len(ended) + 1)) / frames,
            delivered=delivered,
        )


@dataclass(frozen=True)
class HarqSimulation:
    """The result of `simulate_harq`.

    Attributes:
        link: What was simulated, with the code of the last round.
        rounds: The rows after each round.
        points: For each ``esn0_db``: ``throughput``, ``system_rate``, ``mean_rounds``, the frames
            ``delivered`` after each round, and the ``frame_errors`` that are left.
    """

    link: Link
    rounds: list[int]
    points: list[HarqPoint]

    def curve(self) -> ErrorCurve:
        """The points as `plot` takes them."""
        points = [
            CurvePoint(
                ebn0_db=point.ebn0_db,
                esn0_db=point.esn0_db,
                frames=point.frames,
                frame_errors=point.frame_errors,
                fer=point.fer,
                fer_low=confidence_interval(point.frame_errors, point.frames)[0],
                fer_high=point.fer_high,
                system_rate=point.system_rate,
                throughput=point.throughput,
            )
            for point in self.points
        ]
        return ErrorCurve(self.link.code.name, points, Limits.of(self.link), harq=True)

    def save(self, path: Path | str) -> None:
        """Write a ``.json`` or a ``.csv`` file."""
        if results.is_table(Path(path)):
            results.write_csv(Path(path), self.to_json()["points"])
        else:
            write_json(Path(path), KIND, VERSION, self.to_json())

    def to_json(self) -> dict[str, Any]:
        """What ``esrl harq --json`` prints."""
        points = list(map(asdict, self.points))
        return {**results.link_summary(self.link), "rounds": self.rounds, "points": points}


def simulate_harq(
    link: Link | Code,
    esn0_db: Values,
    *,
    rounds: Sequence[int] | None = None,
    frames: int = 200,
    out: Sequence[Path | str] = (),
    workers: Workers | int | None = None,
    progress: Progress = no_progress,
) -> HarqSimulation:
    """Send frames at the highest rate, and add parity until each decodes.

    Args:
        link: A rate-compatible code, or a link that has one.
        esn0_db: One symbol SNR or several. Unlike Eb/N0, it stays the same from round to round.
        rounds: The code's rows after each round; every count by default.
        frames: Frames at each SNR.
        out: ``.json`` and ``.csv`` files that are written after each point.
        workers: A number of threads, or what `open_workers` gives. The counts do not depend on it.
        progress: Called with a stage's name and the fraction that is done.
    """
    link = link if isinstance(link, Link) else Link(link)
    frames, files = StopRule(frames=frames).frames, results.result_files(out)
    rounds = link.code.row_counts if rounds is None else rounds
    snrs = [check_db(db, "Es/N0") for db in listed(esn0_db)]
    counts = [link.code.pruned(rows).rows for rows in rounds]
    if not snrs:
        raise EsrlError("give one Es/N0 or more")
    if not counts or any(a >= b for a, b in pairwise(counts)):
        raise EsrlError(f"the rounds have {counts} rows; each must have more than the last")
    if link.erased or link.blocks > 1:
        raise EsrlError("HARQ sends whole columns of one codeword")
    if link.decoder:
        raise EsrlError("HARQ decodes another matrix in each round, so it takes no own decoder")
    if link.interleaver not in (None, "none"):
        raise EsrlError("HARQ has no interleaver, since one would mix the bits of its rounds")
    link = replace(link, code=link.code.pruned(counts[-1]), interleaver="none")
    found = HarqSimulation(link, counts, [])
    with as_workers(workers) as pool:
        for db in snrs:
            found.points.append(_measure(link, counts, db, frames, pool, progress))
            for path in files:
                found.save(path)
    return found


def _measure(
    link: Link, rounds: list[int], esn0_db: float, frames: int, workers: Workers, progress: Progress
) -> HarqPoint:
    ebn0_db = esn0_db - link.symbol_gain_db
    size = max(min(_BATCH_BITS // link.code.code_bits, frames // workers.depth(), _BATCH_FRAMES), 1)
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
    return HarqPoint.of(link, rounds, esn0_db, frames, delivered.tolist())


def _deliver(link: Link, rounds: list[int], ebn0_db: float, frames: range) -> list[int]:
    trial = link.trial()
    messages, channel = trial.frames(ebn0_db, link.seed, frames)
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
