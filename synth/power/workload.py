"""Noisy frames, sent back to back through a simulated netlist and compared with the model."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from esrl.hw.protocol.frames import output_mask, pack_input, pack_output, unpack_input
from esrl.hw.protocol.interface import Descriptor, Status
from esrl.hw.protocol.packing import output_columns
from esrl.hw.seam.core import Core
from esrl.hw.settings.design import Design
from esrl.model.analysis.capacity import capacity_limit_db
from esrl.model.codes.code import Code
from esrl.model.decoding.decoder import Decoder
from esrl.model.encoding.encoder import Encoder
from esrl.model.link.points import MAX_DB, MIN_DB
from esrl.model.support.arguments import make_typed
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress
from esrl.synth.power.simulator import Activity, Simulator

MAX_FRAMES = 1000
# Practical codes reach a frame error rate of 1e-3 about this far from the capacity limit.
_MARGIN_DB = 2.0
_ENOUGH_BITS, _MOST_BY_DEFAULT = 20_000, 16
_PATIENCE = 100


@dataclass(frozen=True, kw_only=True)
class Workload:
    """The frames under which power is estimated: random messages in BPSK over AWGN.

    Args:
        ebn0_db: Eb/N0; by default 2 dB above the capacity limit of the rate.
        rows: The protomatrix rows of the first code; by default those of the highest rate.
        frames: How many to measure, after one that fills the core. By default 2 to 16, as many
            as hold 20,000 information bits.
        early_stop: Whether the frames ask the decoder to stop early.
        seed: The seed of the messages and the noise.
    """

    ebn0_db: float | None = None
    rows: int | None = None
    frames: int | None = None
    early_stop: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        make_typed(self)

    def completed(self, design: Design, encoder: bool = False) -> "Workload":
        """With every default filled in, and every value checked."""
        if encoder and (self.ebn0_db is not None or self.early_stop):
            raise EsrlError("--ebn0 and --early-stop are for a decoder, not for an encoder")
        counts = design.row_counts(design.code)
        rows = counts[0] if self.rows is None else self.rows
        if rows not in counts:
            raise EsrlError(
                f"{design.name} has no rate with {rows} rows; "
                f"use one of {', '.join(map(str, counts))}"
            )
        code, ebn0_db, frames = design.code.pruned(rows), self.ebn0_db, self.frames
        if ebn0_db is None:
            ebn0_db = round(capacity_limit_db(code.rate) + _MARGIN_DB, 1)
        if frames is None:
            # An even number, as frames may follow each other in a rhythm of two.
            frames = min(2 * math.ceil(_ENOUGH_BITS / code.info_bits / 2), _MOST_BY_DEFAULT)
        if not MIN_DB <= ebn0_db <= MAX_DB:
            raise EsrlError(f"Eb/N0 is {ebn0_db:g} dB; use {MIN_DB:g} to {MAX_DB:g}")
        if not 1 <= frames <= MAX_FRAMES:
            raise EsrlError(f"power is measured over 1 to {MAX_FRAMES} frames, not {frames}")
        if self.early_stop and "early_stop" in design.fixed_fields:
            raise EsrlError(f"{design.name} cannot stop early: every frame passes all its layers")
        if self.seed < 0:
            raise EsrlError(f"the seed is {self.seed}; use 0 or more")
        return replace(self, ebn0_db=ebn0_db, rows=rows, frames=frames)


@dataclass(frozen=True)
class Run:
    """What the measured frames took. ``frame_errors`` counts those that the noise defeated."""

    activity: Activity
    cycles: int
    frame_errors: int


@dataclass(frozen=True)
class _Frame:
    descriptor: Descriptor
    beats: list[int]
    status: Status
    output: list[int]
    wrong: bool = False


def _frames(core: Core, code: Code, workload: Workload) -> Iterator[_Frame]:
    design, rng, encoder = core.design, np.random.default_rng(workload.seed), Encoder(code)
    size, framing, fixed = code.lifting_size, design.framing, design.fixed_point
    decoder = Decoder(code, design.settings(early_stop=workload.early_stop))
    asked = Descriptor(rows=code.rows, iterations=design.iterations, early_stop=workload.early_stop)
    assert workload.ebn0_db is not None
    sigma = (2 * code.rate * 10 ** (workload.ebn0_db / 10)) ** -0.5
    while True:
        message = rng.integers(2, size=(1, code.info_bits), dtype=np.uint8)
        word = encoder.encode(message).reshape(-1, size)
        if core.encodes:
            sent = framing.pack_sent(code, word[code.sent_columns], 1)
            yield _Frame(asked, framing.pack_message(message.reshape(-1, size)), Status(), sent)
            continue
        channel = fixed.quantise(
            1 - 2.0 * word + sigma * rng.standard_normal(word.shape), code.rate
        )
        beats = pack_input(framing, code, channel, fixed.channel_bits, code.sent_columns)
        taken = unpack_input(framing, code, beats, fixed.channel_bits, code.sent_columns)
        decoded = decoder.decode(taken.reshape(1, -1), workers=1)
        values = decoded.posteriors.reshape(-1, size)
        wrong = bool(((values < 0).ravel()[encoder.info_positions] != message).any())
        carried = output_mask(code, None if design.soft_output else output_columns(design.code))
        output = decoded.posteriors if design.soft_output else decoded.bits
        yield _Frame(
            asked,
            beats,
            Status(iterations=int(decoded.iterations[0]), satisfied=int(decoded.satisfied[0])),
            pack_output(framing, code, output, design.output_bits, carried),
            wrong,
        )


def run_workload(core: Core, simulator: Simulator, workload: Workload, progress: Progress) -> Run:
    """Count from the first frame's last beat out to the last measured frame's. More frames
    follow, so that the core is as busy at the end as at the start."""
    assert workload.rows and workload.frames
    code, stage = core.design.code.pruned(workload.rows), "Simulating the netlist"
    if core.encodes:
        expected = (workload.frames + 1) * core.architecture.encoder_cycles(code)
    else:
        expected = core.architecture.timeline(code, workload.frames + 1).ends[-1]
    progress(stage, 0)
    simulator.drive(rst=1)
    simulator.settle()
    simulator.tick()
    simulator.drive(rst=0, m_axis_tready=1)
    if core.architecture.registers and not core.encodes:
        _load_tables(simulator, core.registers.image([core.design.code], [code.rows]))

    due, output, errors, ends = deque[_Frame](), [], 0, list[int]()

    def offer_beats() -> Iterator[None]:
        for frame in _frames(core, code, workload):
            due.append(frame)
            simulator.drive(s_axis_tvalid=1, s_axis_tuser=frame.descriptor.pack())
            for number, beat in enumerate(frame.beats, 1):
                simulator.drive(s_axis_tdata=beat, s_axis_tlast=number == len(frame.beats))
                yield

    source, taken = offer_beats(), 1
    for cycle in range(2 * expected + _PATIENCE):
        if taken:
            next(source)
        simulator.settle()
        taken, last = simulator.read("s_axis_tready"), False
        if simulator.read("m_axis_tvalid"):
            output.append(simulator.read("m_axis_tdata"))
            if last := bool(simulator.read("m_axis_tlast")):
                frame = due.popleft()
                if (output, simulator.read("m_axis_tuser")) != (frame.output, frame.status.pack()):
                    raise _faulty(f"its answer to frame {len(ends)} differs from the model's")
                if ends and frame.wrong:  # The first frame only fills the core.
                    errors += 1
                output = []
                ends.append(cycle)
        if last and len(ends) == 1:
            simulator.start_counting()
        else:
            simulator.tick()
        if len(ends) > workload.frames:
            return Run(simulator.activity(), ends[-1] - ends[0], errors)
        if cycle % 16 == 0:
            progress(stage, min(cycle / expected, 1))
    raise _faulty(f"frame {len(ends)} never came out")


def _load_tables(simulator: Simulator, writes: list[tuple[int, int]]) -> None:
    simulator.drive(s_axil_wstrb=15, s_axil_bready=1)
    for address, value in writes:
        simulator.drive(s_axil_awaddr=address, s_axil_wdata=value)
        simulator.drive(s_axil_awvalid=1, s_axil_wvalid=1)
        for _ in range(_PATIENCE):
            simulator.settle()
            taken = [name for name in ("aw", "w") if simulator.read(f"s_axil_{name}ready")]
            answered = simulator.read("s_axil_bvalid")
            simulator.tick()
            simulator.drive(**{f"s_axil_{name}valid": 0 for name in taken})
            if answered:
                break
        else:
            raise _faulty(f"the write to address {address:#x} was never answered")


def _faulty(what: str) -> EsrlError:
    return EsrlError(f"the mapped netlist does not work, so it gives no power: {what}")
