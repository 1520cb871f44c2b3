"""The verdict on a decoder: is its Verilog the model, and how fast is it?"""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from esrl.hw.dma.top import DmaCore, build_dma
from esrl.hw.nr.cores import LinkCore, link_cores
from esrl.hw.protocol.interface import Descriptor, stop_bits
from esrl.hw.seam.architecture import Timeline, steady_interval
from esrl.hw.seam.core import Core
from esrl.model.link.results import FailingFrames
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_text
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.checking.cosim import Mismatch, Outcome, cosimulate
from esrl.tb.checking.dma_bench import DmaVerification, verify_dma
from esrl.tb.checking.encoder_bench import EncoderVerification, verify_encoder
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.nr.verify import LinkVerification, verify_link
from esrl.tb.simulation.toolchain import run_verilator

_GOOD_DB, _BAD_DB = 5.0, -3.0
# The last frames of a run, which go through cocotbext-axi.
_BUS_MODEL_FRAMES = 2
_Core = TypeVar("_Core", bound=Core)


@dataclass(frozen=True)
class Throughput:
    """Measured over ``frames`` back-to-back frames of full iterations, with no stall."""

    code: str
    rows: int
    rate: float
    frames: int
    iterations: int
    info_bits: int
    edges: int
    cycles_per_iteration: int
    cycles_per_frame: float
    predicted_cycles_per_frame: float
    latency_cycles: int


@dataclass(frozen=True)
class Verification:
    """``frames`` leaves out those of ``throughput``, which are compared just the same."""

    design: str
    seed: int
    frames: int
    rows: list[int]
    frames_satisfied: int
    frames_with_errors: int
    posteriors_compared: int
    failures: list[Mismatch]
    throughput: Throughput | None
    encoder: EncoderVerification | None
    dma: list[DmaVerification] = field(default_factory=list)
    nr_link: list[LinkVerification] = field(default_factory=list)

    @property
    def info_bits_per_cycle(self) -> float | None:
        timed = self.throughput
        return None if timed is None else timed.info_bits / timed.cycles_per_frame

    def as_json(self) -> dict[str, Any]:
        headline = {
            "mismatches": len(self.failures),
            "info_bits_per_cycle": self.info_bits_per_cycle,
        }
        return asdict(self) | headline


def verify(
    core: Core,
    *,
    encoder: Core | None = None,
    dma: Sequence[DmaCore] | None = None,
    nr_link: Sequence[LinkCore] | None = None,
    rows: int | None = None,
    frames: int | None = None,
    seed: int = 0,
    length: int | None = None,
    replay: FailingFrames | None = None,
    until: int | None = None,
    waveform: Path | None = None,
    optimise: bool | None = None,
    progress: Progress = no_progress,
) -> Verification:
    """Time a burst of frames, then send noisy ones under random stalls, good and bad in turn.

    Every output and posterior is compared with the model, and the burst's cycles with the
    generator's prediction. The last frames go through cocotbext-axi's bus models.

    Args:
        core: The decoder; see `build_decoder`.
        encoder: An encoder to try first. If it fails, the waveform is its own.
        dma: DMA tops to try first too. By default, those of a design with ``dma_bytes``.
        nr_link: The same for the 5G NR sender and receiver of a design with ``nr_link``.
        rows: Send frames of this rate only.
        frames: How many noisy frames to send. By default every rate gets one, and every kind of
            faulty frame is tried too.
        seed: Picks the frames, the stalls and the values that registers start with.
        length: Send frames of this many batches only.
        replay: A campaign's failing frames, to send in place of the noisy ones.
        until: End the run after this frame, which keeps a waveform short.
        waveform: A file for a VCD.
        optimise: Whether to compile the decoder for a quick run, or quickly. By default the
            length of the run decides.
        progress: Called with the name of each stage and the share of it that is done.
    """
    scenario = Scenario(core.architecture)
    if replay:
        rows, length = replay.code.rows, replay.code.coupling_length
    traffic = Traffic(scenario, seed, None if rows is None else [rows])
    traffic.load()
    pinned = {"code": 0, "rows": traffic.row_counts(traffic.codes[0])[0], "length": length or 0}
    timed = Descriptor(**pinned, iterations=core.design.iterations)
    if scenario.oracle.refusal(timed) or (length or 0) > 255:
        lengths = core.design.lengths(traffic.codes[0])
        span = f"1 to {lengths[-1]}" if len(lengths) > 1 else f"only {lengths[0]}"
        raise EsrlError(f"the length is {length}; {core.design.name} takes {span}")
    burst = core.architecture.frames_to_settle(scenario.code(timed))
    for number in range(burst):
        traffic.frame(_BAD_DB if number % 2 else _GOOD_DB, **asdict(timed) | {"tag": number})
    scenario.settle()
    scenario.stalls(0.2, 0.3)
    if replay:
        _add_replay(scenario, traffic, replay)
    else:
        _add_awgn_frames(traffic, frames, {"length": length} if length else {})
        if frames is None:
            # Misuse is the same at every rate, and quickest at the highest.
            traffic.rows = traffic.row_counts(traffic.codes[0])[:3]
            traffic.codes = traffic.codes[:1]
            traffic.load()
            traffic.inject_errors()
            scenario.use_bus_models()
            traffic.load()
            traffic.register_accesses()
            for _ in range(_BUS_MODEL_FRAMES):
                traffic.frame()
    if until is not None:
        scenario.end_after(until)

    encoded = None
    if encoder and until is None:
        encoded = verify_encoder(
            encoder, rows=rows, seed=seed, waveform=waveform, progress=progress
        )
    faults = [
        Mismatch(None, f"encoder: {fault}") for fault in (encoded.failures if encoded else ())
    ]
    if dma is None:
        dma = [build_dma(each) for each in (core, encoder) if each and core.design.dma_bytes]
    tops = []
    for top in dma if until is None else ():
        wave = None if faults else waveform
        tops.append(verify_dma(top, rows=rows, seed=seed, waveform=wave, progress=progress))
        faults += [Mismatch(None, f"{top.top}: {fault}") for fault in tops[-1].failures]
    links = []
    for side in (link_cores(core) if nr_link is None else nr_link) if until is None else ():
        chosen: dict[str, Any] = {"rows": rows, "blocks": frames, "seed": seed}
        wave = None if faults else waveform
        links.append(verify_link(side, **chosen, waveform=wave, progress=progress))
        faults += [Mismatch(None, f"{side.top}: {fault}") for fault in links[-1].failures]
    waveform = None if faults else waveform
    outcome = cosimulate(
        core, scenario, seed=seed, waveform=waveform, optimise=optimise, progress=progress
    )
    throughput = _throughput(scenario, timed, burst, outcome)
    sent = scenario.frames[burst:]
    return Verification(
        design=core.design.name,
        seed=seed,
        frames=sum(not f.optional or n in outcome.outputs for n, f in enumerate(sent, burst)),
        rows=sorted({frame.descriptor.rows for frame in sent if frame.answer.code}),
        frames_satisfied=sum(frame.answer.status.satisfied for frame in sent),
        frames_with_errors=sum(bool(frame.answer.status.error) for frame in sent),
        posteriors_compared=outcome.posteriors_compared,
        failures=faults + outcome.mismatches,
        throughput=throughput,
        encoder=encoded,
        dma=tops,
        nr_link=links,
    )


def _add_awgn_frames(traffic: Traffic, frames: int | None, fields: dict[str, int]) -> None:
    """Codes take turns, and each goes through its rates in a random order."""
    rates = [traffic.rng.permutation(traffic.row_counts(code)).tolist() for code in traffic.codes]
    for number in range(max(len(rates), *map(len, rates), 8) if frames is None else frames):
        if frames and number == max(frames - _BUS_MODEL_FRAMES, 0):
            traffic.scenario.use_bus_models()
        code = number % len(rates)
        if fields and fields["length"] not in traffic.design.lengths(traffic.codes[code]):
            code = 0
        margin = (_GOOD_DB, _BAD_DB, None)[number % 3]
        traffic.frame(margin, code=code, rows=rates[code][number % len(rates[code])], **fields)


def _add_replay(scenario: Scenario, traffic: Traffic, replay: FailingFrames) -> None:
    design, settings = scenario.design, replay.settings
    early_stop, syndrome = stop_bits(settings.stop)
    ours = design.settings(settings.iterations, early_stop, syndrome)
    ours = replace(ours, fixed_point=replace(ours.fixed_point, symbol_level=None))
    theirs = replace(settings, fixed_point=replace(settings.fixed_point, symbol_level=None))
    for name, value in vars(theirs).items():
        if value != getattr(ours, name):
            raise EsrlError(
                f"the frames were simulated with {name} = {value}, "
                f"and {design.name} has {getattr(ours, name)}"
            )
    for number in range(len(traffic.codes)):
        asked = Descriptor(
            code=number,
            rows=replay.code.rows,
            length=replay.code.coupling_length,
            lifting_size=min(replay.code.lifting_size, 4095),
            iterations=settings.iterations,
            early_stop=int(early_stop),
            syndrome=int(syndrome),
        )
        taken = not scenario.oracle.refusal(asked)
        if taken and scenario.code(asked).fingerprint == replay.code.fingerprint:
            break
    else:
        raise EsrlError(f"the frames are of {replay.code.name}, which {design.name} does not hold")
    if settings.iterations > 255:
        raise EsrlError(f"the frames ran {settings.iterations} iterations; the core's limit is 255")
    for tag, channel in enumerate(replay.channel):
        if tag == max(len(replay.channel) - _BUS_MODEL_FRAMES, 0):
            scenario.use_bus_models()
        scenario.send(replace(asked, tag=tag % 256), channel)


def check_cycles(scenario: Scenario, burst: int, outcome: Outcome) -> tuple[Timeline, ...]:
    """Compare the first ``burst`` frames, all of one kind, with the generator's prediction.

    Returns the measured and the predicted cycles, or nothing if a frame did not come out.
    """
    if not all(number in outcome.ends and number in outcome.starts for number in range(burst)):
        return ()
    first = scenario.frames[0]
    assert first.answer.code is not None
    predicted = scenario.architecture.timeline(
        first.answer.code, burst, first.descriptor.iterations
    )
    starts, ends = (
        [cycles[number] - outcome.starts[0] for number in range(burst)]
        for cycles in (outcome.starts, outcome.ends)
    )
    late = np.not_equal([starts, ends], [predicted.starts, predicted.ends]).any(axis=0)
    for n in np.flatnonzero(late)[:1].tolist():
        what = (
            f"it took cycles {starts[n]} to {ends[n]}, and the generator predicts "
            f"{predicted.starts[n]} to {predicted.ends[n]}"
        )
        outcome.mismatches.append(Mismatch(n, what))
    return Timeline(starts, ends), predicted


def _throughput(
    scenario: Scenario, timed: Descriptor, burst: int, outcome: Outcome
) -> Throughput | None:
    if not (timelines := check_cycles(scenario, burst, outcome)):
        return None
    (measured, predicted), code, design = timelines, scenario.code(timed), scenario.design
    return Throughput(
        code=code.name,
        rows=code.rows,
        rate=code.rate,
        frames=burst,
        iterations=design.iterations,
        info_bits=code.info_bits,
        edges=len(code.edges),
        cycles_per_iteration=scenario.architecture.iteration_cycles(code),
        cycles_per_frame=steady_interval(measured.starts),
        predicted_cycles_per_frame=steady_interval(predicted.starts),
        latency_cycles=measured.ends[0],
    )


def with_verilog(core: _Core, folder: Path) -> _Core:
    """The core with the Verilog that is in a folder, perhaps edited since it was generated.

    Its files go through the preprocessor, so their defines and includes count.
    """
    text = "\n".join(read_text(folder / name) for name in core.verilog_files())
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, f"{core.top}.v").write_text(text, encoding="utf-8")
        options = "-E", "-P", "+define+ESRL_STRICT_RAM", f"-I{folder.resolve()}"
        text = run_verilator([*options, Path(scratch, f"{core.top}.v")], Path(scratch))
    modules: dict[str, str] = {}
    text = re.sub(r"/\*.*?\*/", "", text, flags=re.S)
    for module in re.finditer(r"\bmodule\s+(\w+).*?\bendmodule\b", text, re.S):
        if module[1] in modules:
            raise EsrlError(f"the Verilog in {folder} defines the module {module[1]} twice")
        modules[module[1]] = module[0] + "\n"
    for name in sorted(core.modules.keys() - modules.keys()):
        if name == core.top or any(re.search(rf"\b{name}\b", body) for body in modules.values()):
            raise EsrlError(
                f"the Verilog in {folder} lacks the module {name}; "
                f"put it, or an `include of it, in {[*core.verilog_files()][-1]}"
            )
    return replace(core, modules=modules)
