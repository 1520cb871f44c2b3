"""The trial of a decoder: is its Verilog the model, and how fast is it?"""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from esrl.hw.protocol.interface import Descriptor, stop_fields
from esrl.hw.seam.architecture import Timeline, steady_interval
from esrl.hw.seam.core import Core
from esrl.model.codes.code import Code
from esrl.model.link.results import FailingFrames
from esrl.model.support.errors import EsrlError
from esrl.tb.checking.cosim import Mismatch, Outcome
from esrl.tb.checking.oracle import frame_code
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.trials.dma import DmaVerification
from esrl.tb.trials.encoder import EncoderVerification
from esrl.tb.trials.link import LinkVerification
from esrl.tb.trials.trial import Choices, Trial

_GOOD_DB, _BAD_DB = 5.0, -3.0
# The last frames of a run, which go through cocotbext-axi.
_BUS_MODEL_FRAMES = 2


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
    encoder: EncoderVerification | None = None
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


def decoder_trial(core: Core, choices: Choices) -> Trial[Verification]:
    """Time a burst of frames, then send noisy ones under random stalls, good and bad in turn."""
    scenario, replay = Scenario(core.architecture), choices.replay
    rows, length = choices.rows, choices.length
    if replay:
        rows, length = replay.code.rows, replay.code.coupling_length
    traffic = Traffic(scenario, choices.seed, None if rows is None else [rows])
    traffic.load()
    pinned = _code_fields(traffic, choices.code) if choices.code else {}
    if length:
        pinned["length"] = length
    with_rate = next(n for n, code in enumerate(traffic.codes) if traffic.chosen_rows(code))
    first = traffic.codes[number := pinned.get("code", with_rate)]
    timed = Descriptor(
        **pinned | {"code": number},
        rows=traffic.row_counts(first)[0],
        iterations=core.design.iterations,
    )
    if scenario.oracle.refusal(timed) or (length or 0) > 255:
        lengths = core.design.lengths(first)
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
        _add_awgn_frames(traffic, choices.frames, pinned)
        if choices.frames is None:
            _add_misuse(traffic)

    def conclude(outcome: Outcome) -> Verification:
        throughput = _throughput(scenario, timed, burst, outcome)
        if throughput and choices.code:
            throughput = replace(throughput, code=choices.code.name)
        sent = scenario.frames[burst:]
        return Verification(
            design=core.design.name,
            seed=choices.seed,
            frames=sum(not f.optional or n in outcome.seen for n, f in enumerate(sent, burst)),
            rows=sorted({frame.descriptor.rows for frame in sent if frame.answer.code}),
            frames_satisfied=sum(frame.answer.status.satisfied for frame in sent),
            frames_with_errors=sum(bool(frame.answer.status.error) for frame in sent),
            posteriors_compared=outcome.posteriors_compared,
            failures=outcome.mismatches,
            throughput=throughput,
        )

    return Trial(scenario, conclude)


def _code_fields(traffic: Traffic, wanted: Code) -> dict[str, int]:
    """The fields of a descriptor that name a code: one of the design's, or a smaller lifting."""
    wanted = wanted.circulant_form
    size = wanted.lifting_size
    for number, code in enumerate(traffic.codes):
        if size <= code.lifting_size and size in traffic.design.sizes_of(code):
            lifted = frame_code(code, code.rows, 0, size)
            if (
                lifted.edges.tolist() == wanted.edges.tolist()
                and lifted.sent_bits == wanted.sent_bits
            ):
                return {"code": number, "lifting_size": size}
    held = ", ".join(code.name for code in traffic.codes)
    raise EsrlError(f"{traffic.design.name} does not hold {wanted.name}; it has {held}")


def _add_awgn_frames(traffic: Traffic, frames: int | None, pinned: dict[str, int]) -> None:
    """Codes take turns unless one is pinned, and each goes through its rates in a random order."""
    rates = [traffic.rng.permutation(traffic.row_counts(code)).tolist() for code in traffic.codes]
    for number in range(max(len(rates), *map(len, rates), 8) if frames is None else frames):
        if frames and number == max(frames - _BUS_MODEL_FRAMES, 0):
            traffic.scenario.use_bus_models()
        code, lengths = pinned.get("code", number % len(rates)), traffic.design.lengths
        if "length" in pinned and pinned["length"] not in lengths(traffic.codes[code]):
            code = 0
        margin = (_GOOD_DB, _BAD_DB, None)[number % 3]
        traffic.frame(
            margin, **pinned | {"code": code, "rows": rates[code][number % len(rates[code])]}
        )


def _add_misuse(traffic: Traffic) -> None:
    """It is the same at every rate, and quickest at the highest."""
    traffic.rows = traffic.row_counts(traffic.codes[0])[:3]
    traffic.codes = traffic.codes[:1]
    traffic.load()
    traffic.inject_errors()
    traffic.scenario.use_bus_models()
    traffic.load()
    traffic.register_accesses()
    for _ in range(_BUS_MODEL_FRAMES):
        traffic.frame()


def _add_replay(scenario: Scenario, traffic: Traffic, replay: FailingFrames) -> None:
    design, settings = scenario.design, replay.settings
    ours = design.settings(settings.iterations, **stop_fields(settings.stop))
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
            **stop_fields(settings.stop),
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
    if late.any():
        n = int(late.argmax())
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
