"""A scenario: what a bench does to a core, step by step, and the answers that are due."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.registers import RegisterMap
from esrl.hw.seam.architecture import Architecture
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.tb.checking.oracle import Answer, Oracle, arriving_columns, frame_code, output_fault

OKAY, SLVERR = 0, 2
# A bench allows a core this many cycles to pass work from block to block, before it sees a hang.
HANDOVER_CYCLES = 60


def _beats_out(design: Design, answer: Answer) -> int:
    """At most. A look at the answer's own would keep the model from decoding in batches."""
    return answer.code.block_columns * -(-design.lanes // design.beat_lanes) if answer.code else 1


def cycle_limit(architecture: Architecture, answer: Answer) -> int:
    """A core that has taken in a frame, and offers no output for longer than this, hangs."""
    columns = answer.code.block_columns if answer.code else 0
    passes = answer.most_iterations + 1
    return 2 * (columns + passes * (architecture.slowest_iteration + HANDOVER_CYCLES))


@dataclass
class Frame:
    """``epoch`` counts the resets before it. An ``optional`` frame may be lost to the next one."""

    descriptor: Descriptor
    beats: list[int]
    answer: Answer
    epoch: int
    stalls: tuple[float, float]
    optional: bool = False


class Scenario:
    """Each method appends a step; `esrl.tb.simulation.stream_bench` explains them."""

    def __init__(self, architecture: Architecture, oracle: type[Oracle] = Oracle) -> None:
        self.architecture, self.design = architecture, architecture.design
        self.oracle = oracle(self.design)
        self.steps: list[dict[str, Any]] = []
        self.frames: list[Frame] = []
        self.responses: list[Any] = []
        self.epoch = 0
        self._unsettled: list[Frame] = []
        self._patience = 0
        self._slowdown = 1.0
        self._stalls = 0.0, 0.0

    @property
    def registers(self) -> RegisterMap:
        assert self.architecture.registers
        return self.architecture.registers

    @property
    def edge_updates(self) -> int:
        """The work of decoding all frames, at most: about the lanes times the cycles of the run."""
        return sum(
            frame.descriptor.iterations * len(code.edges) * code.positions * self.design.lanes
            for frame in self.frames
            if (code := frame.answer.code)
        )

    def code(self, asked: Descriptor) -> Code:
        """The code that a descriptor names."""
        loaded = self.oracle.codes[asked.code]
        return frame_code(loaded, asked.rows, asked.length, asked.lifting_size)

    def beats(self, asked: Descriptor, channel: NDArray[Any]) -> list[int]:
        """The beats that carry this transmission's share of (code_bits) channel values."""
        code, design = self.code(asked), self.design
        columns = np.reshape(channel, (-1, code.lifting_size))
        sent = columns[arriving_columns(code, asked.first_row)]
        return design.framing.pack_sent(code, sent, design.fixed_point.channel_bits)

    def send(self, asked: Descriptor, channel: NDArray[Any]) -> Answer:
        return self.send_beats(asked, self.beats(asked, channel))

    def send_beats(self, asked: Descriptor, beats: list[int]) -> Answer:
        """Send any beats, however many; ``tlast`` goes with the last."""
        return self._queue(asked, beats, {"do": "frame", "user": asked.pack(), "beats": beats})

    def output_fault(self, number: int, beats: list[int], users: list[int]) -> str | None:
        """How what came out for a frame differs from its answer, if it does."""
        return output_fault(self.frames[number].answer, beats, users)

    def _queue(self, asked: Descriptor, beats: list[int], step: dict[str, Any]) -> Answer:
        """``step`` brings these beats to the core."""
        frame = Frame(asked, beats, self.oracle.answer(asked, beats), self.epoch, self._stalls)
        self.frames.append(frame)
        self._unsettled.append(frame)
        self.steps.append(step)
        moved = len(beats) + _beats_out(self.design, frame.answer)
        self._patience += cycle_limit(self.architecture, frame.answer)
        self._patience += int(2 * moved * self._slowdown)
        return frame.answer

    def end_after(self, frame: int) -> None:
        """End the run once a frame has come out. Up to there, every cycle stays the same."""
        self.steps.insert(0, {"do": "end_after", "frame": frame})
        for later in self.frames[frame + 1 :]:
            later.optional = True

    def use_bus_models(self) -> None:
        """Have cocotbext-axi play the rest, as a check of the protocol that is not our own."""
        self.settle()
        self.steps.append({"do": "bus_models"})

    def stalls(self, source: float, sink: float) -> None:
        self.steps.append({"do": "stalls", "source": source, "sink": sink})
        slowdown = 1 / (1 - max(source, sink))
        self._patience = int(self._patience * slowdown)
        self._slowdown, self._stalls = slowdown, (source, sink)

    def block_output(self, cycles: int) -> None:
        self.steps.append({"do": "block", "cycles": cycles})
        self._patience += cycles

    def wait(self, cycles: int) -> None:
        self.steps.append({"do": "wait", "cycles": cycles})

    def settle(self) -> None:
        self.steps.append({"do": "settle", "cycles": self._patience + 100})
        self._unsettled, self._patience = [], 0

    def reset(self) -> None:
        for frame in self._unsettled:
            frame.optional = True
        self.steps.append({"do": "reset"})
        self._unsettled, self.epoch = [], self.epoch + 1
        self.oracle.reset()

    def write(self, writes: Sequence[tuple[int, int]], response: int = OKAY, size: int = 4) -> None:
        self.steps.append({"do": "write", "writes": list(writes), "size": size})
        self.responses.append([response] * len(writes))

    def read(self, address: int, value: int, response: int = OKAY) -> None:
        self.steps.append({"do": "read", "addresses": [address]})
        self.responses.append([[value, response]])

    def load(self, codes: Sequence[Code] | None = None, rows: Sequence[int] | None = None) -> None:
        """Load a programmable core's tables, once it is idle. A fixed core needs nothing."""
        if self.design.programmable:
            codes = codes or self.design.codes
            self.settle()
            self.write(self.registers.image(codes, rows))
            self.oracle.load(codes, rows)
