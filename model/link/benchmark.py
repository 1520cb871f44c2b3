"""Decoder and simulator speeds, and the ratios between them that the project aims at.

All cases take turns within one run and each keeps its best time, so that a busy machine slows
them alike. Times are CPU time, except where workers are compared.
"""

import importlib.util
import math
import time
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.lanes import aligned, batch_groups, layout_for, pack
from esrl.model.decoding.reference import decode_reference
from esrl.model.decoding.settings import ALGORITHMS, Decoded, DecoderSettings
from esrl.model.link.campaign import Campaign
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL
from esrl.model.link.link import Link
from esrl.model.link.points import StopRule
from esrl.model.link.trial import Trial
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.workers import Workers, open_workers

FULL = DecoderSettings(stop="never")
SHORT_CHAIN, LONG_CHAIN = 10, 100
# Edge updates in one timing of a kernel and of a simulation: about 10 ms and 200 ms.
KERNEL_WORK, SIMULATION_WORK = 1e8, 2e9
LINKS = {
    "qpsk": ("qpsk", "awgn"),
    "256qam": ("256qam", "awgn"),
    "rayleigh": ("bpsk", "rayleigh"),
}
_MAX_CHAIN_EDGES = 1 << 25


@dataclass(frozen=True)
class Timing:
    """One run of a case."""

    edge_updates: float
    info_bits: float
    cpu_seconds: float
    wall_seconds: float

    @property
    def speed(self) -> float:
        return self.edge_updates / self.cpu_seconds


Case = Callable[[], Timing]


@dataclass(frozen=True)
class Benchmark:
    """The best timing on one core by name, ratios of edge updates a second, and ratios of the
    time for an information bit."""

    ebn0_db: float
    timings: dict[str, Timing]
    ratios: dict[str, float]
    time_ratios: dict[str, float]


def run_benchmark(code: Code, rounds: int = 7, progress: Progress = no_progress) -> Benchmark:
    """Time five iterations, 3 dB above the Shannon limit, which is where they begin to decode."""
    code, ebn0_db = code.flattened, round(_shannon_db(2 * code.rate) + 3, 1)
    progress("Compiling and warming up", None)
    with open_workers(1) as one, open_workers(2) as two:
        shown = {name: _kernel(code, replace(FULL, algorithm=name), ebn0_db) for name in ALGORITHMS}
        shown["simulation"] = _simulation(code, ebn0_db, one)
        cases = {
            **shown,
            "quiet": _kernel(code, DecoderSettings(), ebn0_db),
            "two": _simulation(code, ebn0_db, two),
            **{name: _kernel(other, FULL) for name, other in _relatives(code).items()},
            **_links(code, ebn0_db),
            **_decodings(code, ebn0_db),
        }
        # The slow ones get one turn after their warm-up.
        slow = {"reference": _reference(code)}
        if importlib.util.find_spec("sionna"):
            slow["sionna"] = _sionna(code)
        for case in (cases | slow).values():
            case()
        runs: dict[str, list[Timing]] = {name: [] for name in cases | slow}
        for turn in range(rounds):
            progress("Timing", turn / rounds)
            for name, case in (cases if turn else cases | slow).items():
                runs[name].append(case())
    best = {name: max(timings, key=lambda run: run.speed) for name, timings in runs.items()}
    pairs = {
        "fixed_to_reference": ("fixed", "reference"),
        "fixed_to_sionna": ("fixed", "sionna"),
        "simulation_to_fixed": ("simulation", "fixed"),
        "quiet_to_never": ("quiet", "fixed"),
        "tenth_lifting_to_full": ("tenth", "fixed"),
        "length_100_to_10": ("long", "short"),
    }
    ratios = {
        key: best[a].speed / best[b].speed for key, (a, b) in pairs.items() if {a, b} <= set(best)
    }
    alone, both = (min(run.wall_seconds for run in runs[name]) for name in ("simulation", "two"))
    ratios["two_workers_to_one"] = alone / both
    pairs = {f"{name}_to_bpsk": (name, "bpsk") for name in cases if name.endswith(tuple(LINKS))}
    pairs["decode_llrs_to_decode"] = "decode_llrs", "decode"
    times = {key: best[a].cpu_seconds / best[b].cpu_seconds for key, (a, b) in pairs.items()}
    return Benchmark(ebn0_db, {name: best[name] for name in shown | slow}, ratios, times)


def _shannon_db(bits_a_symbol: float) -> float:
    return 10 * math.log10((2**bits_a_symbol - 1) / bits_a_symbol)


def _relatives(code: Code) -> dict[str, Code]:
    """The same graph at a tenth of the lifting size, and over a short and a long chain."""
    relatives = {}
    if size := code.lifting_size // 10:
        edges, tail_edges = code.edges.copy(), code.tail_edges.copy()
        edges["shift"] %= size
        tail_edges["shift"] %= size
        relatives["tenth"] = replace(code, lifting_size=size, edges=edges, tail_edges=tail_edges)
    if code.coupling_width and _edges(code) / code.coupling_length * LONG_CHAIN < _MAX_CHAIN_EDGES:
        relatives |= {"short": code.with_length(SHORT_CHAIN), "long": code.with_length(LONG_CHAIN)}
    return relatives


def _edges(code: Code) -> int:
    blocks = len(code.edges) * code.coupling_length + len(code.tail_edges) * code.coupling_width
    return blocks * code.lifting_size


def _timed(code: Code, frames: int, work: Callable[[], int]) -> Timing:
    """``work`` returns the iterations that it ran, over all frames."""
    cpu, wall = time.process_time(), time.perf_counter()
    iterations = work()
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    return Timing(iterations * _edges(code), frames * code.info_bits, cpu or wall, wall)


def _noise(code: Code, frames: int) -> np.ndarray:
    """Full iterations take about the same time on any input."""
    return np.random.default_rng(0).integers(-5, 25, (frames, code.code_bits), np.int8)


def _kernel(code: Code, settings: DecoderSettings, ebn0_db: float | None = None) -> Case:
    decoder = Decoder(code, settings)
    layout = decoder.layout
    groups = batch_groups(layout, code.block_columns)
    frames = groups * layout.frames
    if ebn0_db is None:
        channel = _noise(code, frames)
    else:
        trial = Trial(code, settings)
        channel = np.resize(
            [trial.frame(ebn0_db, 0, i)[1] for i in range(min(frames, 8))], (frames, code.code_bits)
        )
    shape = (groups, code.block_columns, layout.stride)
    loaded, live = (
        pack(layout, channel, aligned(shape, decoder.dtype)),
        aligned(shape, decoder.dtype),
    )
    repeats = math.ceil(KERNEL_WORK / (frames * settings.iterations * _edges(code)))

    def once() -> Timing:
        live[:] = loaded
        return _timed(code, frames, lambda: int(decoder.decode_in_place(live)[0].sum()))

    return lambda: Timing(*map(sum, zip(*(astuple(once()) for _ in range(repeats)), strict=True)))


def _simulation(code: Code, ebn0_db: float, workers: Workers) -> Case:
    """What `esrl simulate` does at one point."""
    campaign = Campaign(Link(code), workers)
    frames = math.ceil(SIMULATION_WORK / (FULL.iterations * _edges(code)))

    def work() -> int:
        campaign.curve.points.clear()
        return campaign.measure(ebn0_db, StopRule(frames=frames)).iterations

    return lambda: _timed(code, frames, work)


def _frames_to_time(code: Code) -> int:
    together = layout_for(code.lifting_size).frames
    return math.ceil(KERNEL_WORK / (FULL.iterations * _edges(code) * together)) * together


def _links(code: Code, ebn0_db: float) -> dict[str, Case]:
    """From bits to error counts with five full iterations, at the same work for each channel."""
    frames = _frames_to_time(code)

    def case(modulation: str, channel: str, fast_noise: bool) -> Case:
        trial = Trial(code, FULL, modulation, channel, interleaver="none", fast_noise=fast_noise)
        # Each at the same distance from the Shannon limit of its bits a symbol, and fading further.
        bits = max(BITS_PER_SYMBOL[modulation], 2) * code.rate
        at = ebn0_db + _shannon_db(bits) - _shannon_db(2 * code.rate)
        if channel != "awgn":
            at += 2

        def work() -> int:
            return int(trial.run(at, 0, 0, frames).iterations.sum())

        return lambda: _timed(code, frames, work)

    return {
        "bpsk": case("bpsk", "awgn", False),
        **{f"fast_{name}": case(*link, True) for name, link in LINKS.items()},
        **{name: case(*link, False) for name, link in LINKS.items()},
    }


def _decodings(code: Code, ebn0_db: float) -> dict[str, Case]:
    """The same frames as a user's float32 LLRs, and as channel values."""
    frames, decoder = _frames_to_time(code), Decoder(code)

    def received(settings: DecoderSettings) -> np.ndarray:
        trial = Trial(code, settings)
        few = [trial.frame(ebn0_db, 0, i)[1] for i in range(min(frames, 8))]
        return np.resize(few, (frames, code.code_bits))

    def case(decode: Callable[..., Decoded], values: np.ndarray) -> Case:
        return lambda: _timed(code, frames, lambda: int(decode(values, 1).iterations.sum()))

    llrs = np.ascontiguousarray(code.puncture(received(DecoderSettings(algorithm="nms"))))
    return {
        "decode": case(decoder.decode, received(DecoderSettings())),
        "decode_llrs": case(decoder.decode_llrs, llrs),
    }


def _reference(code: Code) -> Case:
    channel = _noise(code, 1)
    return lambda: _timed(code, 1, lambda: int(decode_reference(code, channel, FULL).iterations[0]))


def _sionna(code: Code) -> Case:
    """Sionna 2's flooding min-sum on one CPU thread, where small batches are its fastest."""
    import scipy.sparse
    import torch
    from sionna.phy.fec.ldpc import LDPCBPDecoder

    torch.set_num_threads(1)
    matrix = scipy.sparse.csr_matrix(parity_check_matrix(code))
    decoder = LDPCBPDecoder(matrix, cn_update="minsum", num_iter=FULL.iterations, device="cpu")
    frames = max(1, 200_000 // _edges(code))
    logits = torch.from_numpy(-0.3 * _noise(code, frames).astype(np.float32))

    def work() -> int:
        with torch.no_grad():
            decoder(logits)
        return frames * FULL.iterations

    return lambda: _timed(code, frames, work)
