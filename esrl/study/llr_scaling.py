"""What the default ``esrl decode`` loses against floating point on LLRs that are not of AWGN.

``python -m esrl.study.llr_scaling FILE`` measures it, and stores the counts in FILE.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.designs.catalog import load_code
from esrl.model.codes.code import Code
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.encoding.encoder import Encoder
from esrl.model.link.channels.modulation import transmit
from esrl.model.support.files import read_json, write_json

KIND, VERSION = "esrl-llr-scaling", 1
SEED, FRAMES, TARGET_FER = 31415, 10_000, 1e-2
# (code, rows, iterations)
CODES = (
    ("nr-bg2-z16", 42, 20),
    ("wifi-648-r12", 12, 20),
    ("nr-bg1-z20", 13, 20),
    ("wifi-648-r56", 4, 5),
    ("esrl-tiny-z7", None, 5),
)
ALGORITHMS = ("fixed", "nms")
_BATCH, _HIGHEST_DB = 1000, 60

Bits = NDArray[np.uint8]
Llrs = NDArray[np.float32]
Channel = Callable[[Bits, float, float, np.random.Generator], Llrs]


def modulated(
    modulation: str, fading: str, bits: Bits, ebn0_db: float, rate: float, rng: np.random.Generator
) -> Llrs:
    return transmit(bits.ravel(), ebn0_db, rate, modulation, fading, rng).reshape(bits.shape)


def faded(
    share: float,
    depth_db: float,
    block: bool,
    bits: Bits,
    ebn0_db: float,
    rate: float,
    rng: np.random.Generator,
) -> Llrs:
    """BPSK with a share of the bits faded: one block at a random place, or interleaved.

    Eb/N0 is that of the other bits.
    """
    frames, length = bits.shape
    if block:
        hit = (np.arange(length) - rng.integers(length, size=(frames, 1))) % length < share * length
    else:
        hit = rng.random(bits.shape, np.float32) < share
    gains = np.where(hit, np.float32(10 ** (-depth_db / 20)), np.float32(1))
    gains *= math.sqrt(2 * rate * 10 ** (ebn0_db / 10))
    noise = rng.standard_normal(bits.shape, np.float32)
    return 2 * gains * (gains * (1 - 2 * bits.astype(np.float32)) + noise)


def erased(bits: Bits, ebn0_db: float, rate: float, rng: np.random.Generator) -> Llrs:
    """BPSK with 1e-6 in place of a third of the bits that the rate could spare."""
    llrs = modulated("bpsk", "awgn", bits, ebn0_db, rate, rng)
    llrs[rng.random(bits.shape, np.float32) < (1 - rate) / 3] = 1e-6
    return llrs


CHANNELS: dict[str, Channel] = {
    "AWGN": partial(modulated, "bpsk", "awgn"),
    "Rayleigh": partial(modulated, "bpsk", "rayleigh"),
    "256-QAM": partial(modulated, "256qam", "awgn"),
    "256-QAM, Rayleigh": partial(modulated, "256qam", "rayleigh"),
    "Erasures as 1e-6": erased,
    "A quarter 30 dB down, in a block": partial(faded, 0.25, 30, True),
    "A half 15 dB down, in a block": partial(faded, 0.5, 15, True),
    "A half 30 dB down, in a block": partial(faded, 0.5, 30, True),
    "A quarter 30 dB down, interleaved": partial(faded, 0.25, 30, False),
    "A half 10 dB down, interleaved": partial(faded, 0.5, 10, False),
    "A half 30 dB down, interleaved": partial(faded, 0.5, 30, False),
}


@dataclass(frozen=True)
class Case:
    """Both decoders get the same LLRs, and every Eb/N0 the same bits, fades and noise."""

    code: Code
    iterations: int
    channel: Channel
    seed: int = SEED

    def errors(self, ebn0_db: float, frames: int) -> list[int]:
        """The frames with a wrong message, for each of the `ALGORITHMS`."""
        code, encoder = self.code, Encoder(self.code)
        settings = (DecoderSettings(algorithm=a, iterations=self.iterations) for a in ALGORITHMS)
        decoders, counts = [Decoder(code, each) for each in settings], [0] * len(ALGORITHMS)
        for first in range(0, frames, _BATCH):
            rng = np.random.default_rng([self.seed, first])
            bits = rng.integers(
                2, size=(min(frames - first, _BATCH), code.info_bits), dtype=np.uint8
            )
            llrs = self.channel(code.puncture(encoder.encode(bits)), ebn0_db, code.rate, rng)
            for index, decoder in enumerate(decoders):
                decided = decoder.decode_llrs(llrs, 1).bits.take(encoder.info_positions, axis=1)
                counts[index] += int((decided != bits).any(axis=1).sum())
        return counts

    def points(self, frames: int) -> dict[float, list[int]]:
        """Counts at neighbouring Eb/N0, between which both curves cross the target."""
        low, high = 0.0, 48.0
        for probe in (32, 32, 32, 128, 400, 1000):
            middle = (low + high) / 2
            failing = self.errors(middle, probe)[-1] > max(TARGET_FER * probe, 1)
            low, high = (middle, high) if failing else (low, middle)
        due, step = TARGET_FER * frames, 0.375 if high < 9 else 1.125
        points = {low + 0.375: self.errors(low + 0.375, frames)}
        while min(points[min(points)]) <= due:
            points[min(points) - step] = self.errors(min(points) - step, frames)
        while max(points[max(points)]) > due and max(points) < _HIGHEST_DB:
            points[max(points) + step] = self.errors(max(points) + step, frames)
        return dict(sorted(points.items()))


def crossing(levels: list[float], errors: list[int], frames: int) -> float | None:
    """The Eb/N0 at which the error rate falls to the target for good; None if it does not."""
    due = TARGET_FER * frames
    last = max(index for index, count in enumerate(errors) if count > due)
    if last + 1 == len(errors):
        return None
    part = math.log(errors[last] / due) / math.log(errors[last] / max(errors[last + 1], 0.5))
    return levels[last] + part * (levels[last + 1] - levels[last])


def loss_db(case: dict[str, Any]) -> float | None:
    fixed, floating = (crossing(case["ebn0_db"], case[a], case["frames"]) for a in ALGORITHMS)
    return None if fixed is None or floating is None else fixed - floating


def loss_table(path: Path) -> tuple[list[str], list[list[str]]]:
    """The heading and the rows of the manual's table, from a stored measurement."""
    columns: dict[str, dict[str, str]] = {}
    for case in read_json(path, KIND, VERSION)["cases"]:
        title = f"`{case['code']}`, rate {case['rate']:.2f}, {case['iterations']} iterations"
        loss = loss_db(case)
        text = "–" if loss is None else f"{round(loss, 2) + 0:.2f}".replace("-", "−")
        columns.setdefault(title, {})[case["channel"]] = text
    return ["Channel", *columns], [
        [name, *(c[name] for c in columns.values())] for name in CHANNELS
    ]


def measure(path: Path) -> None:
    cases: list[dict[str, Any]] = []
    for name, rows, iterations in CODES:
        code = load_code(name)
        code = code.pruned(rows or code.rows)
        for title, channel in CHANNELS.items():
            points = Case(code, iterations, channel).points(FRAMES)
            case = {"code": name, "rows": code.rows, "rate": round(code.rate, 4)}
            case |= {"iterations": iterations, "channel": title, "frames": FRAMES}
            counts = dict(
                zip(ALGORITHMS, map(list, zip(*points.values(), strict=True)), strict=True)
            )
            cases.append(case | {"ebn0_db": list(points)} | counts)
            print(name, title, loss_db(cases[-1]), sep="\t", flush=True)
    write_json(path, KIND, VERSION, {"seed": SEED, "target_fer": TARGET_FER, "cases": cases})


if __name__ == "__main__":
    measure(Path(sys.argv[1]))
