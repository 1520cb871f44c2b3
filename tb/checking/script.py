"""What the bench does to any top, step by step, and the answers that are due."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from esrl.hw.protocol.interface import Error, Word
from esrl.hw.protocol.registers import RegisterMap
from esrl.hw.seam.architecture import Architecture
from esrl.tb.simulation.record import Output

OKAY, SLVERR = 0, 2
# A bench allows a core this many cycles to pass work from block to block, before it sees a hang.
HANDOVER_CYCLES = 60
_SETTLING_CYCLES = 100
_ERROR_NAMES = {error.value: error.name for error in Error}

_Asked = TypeVar("_Asked", bound=Word)
_Answer = TypeVar("_Answer")


@dataclass
class Frame(Generic[_Asked, _Answer]):
    """``epoch`` counts the resets before it. An ``optional`` frame may be lost to the next one."""

    descriptor: _Asked
    beats: list[int]
    answer: _Answer
    epoch: int
    stalls: tuple[float, float]
    optional: bool = False


@dataclass(frozen=True)
class Transfer:
    """One packet on one stream. ``sides`` has each beat's ``tuser``, or a DMA top's ``tkeep``."""

    remark: str
    sides: list[int]
    beats: list[int]


class Script(ABC, Generic[_Asked, _Answer]):
    """Each method appends a step; `esrl.tb.simulation.stream_bench` explains them.

    A subclass says what a frame is, and works out its answer, which has ``beats`` and a ``status``.

    Attributes:
        probed: The harness logs a decoder's posteriors, and they are compared too.
    """

    probed: ClassVar[bool] = False

    def __init__(self, architecture: Architecture) -> None:
        self.architecture, self.design = architecture, architecture.design
        self.steps: list[dict[str, Any]] = []
        self.frames: list[Frame[_Asked, _Answer]] = []
        self.responses: list[Any] = []
        self.epoch = 0
        self._settled = 0
        self._patience = 0
        self._slowdown = 1.0
        self._stalls = 0.0, 0.0

    @property
    def registers(self) -> RegisterMap:
        assert self.architecture.registers
        return self.architecture.registers

    @property
    @abstractmethod
    def lane_cycles(self) -> int:
        """About the lanes times the cycles of the run, which tells whether to optimise."""

    def output_fault(self, number: int, output: Output) -> str | None:
        """How what came out for a frame differs from its answer, if it does."""
        return output_fault(self.frames[number].answer, output.beats, output.sides)

    def transfers(self, number: int) -> tuple[Transfer, Transfer]:
        """What goes in for a frame, and what must come out."""
        frame: Frame[_Asked, Any] = self.frames[number]
        asked, status, beats = frame.descriptor, frame.answer.status, frame.answer.beats
        return (
            Transfer(remark(asked), [asked.pack()] + [0] * (len(frame.beats) - 1), frame.beats),
            Transfer(remark(status), [0] * (len(beats) - 1) + [status.pack()], beats),
        )

    def _queue(
        self, asked: _Asked, beats: list[int], answer: _Answer, step: dict[str, Any], cycles: float
    ) -> None:
        """``step`` brings these beats to the core, which answers within so many ``cycles``."""
        self.frames.append(Frame(asked, beats, answer, self.epoch, self._stalls))
        self.steps.append(step)
        self._patience += int(cycles)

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
        self.steps.append({"do": "settle", "cycles": self._patience + _SETTLING_CYCLES})
        self._settled, self._patience = len(self.frames), 0

    def reset(self) -> None:
        for frame in self.frames[self._settled :]:
            frame.optional = True
        self.steps.append({"do": "reset"})
        self._settled, self.epoch = len(self.frames), self.epoch + 1

    def write(self, writes: Sequence[tuple[int, int]], response: int = OKAY, size: int = 4) -> None:
        self.steps.append({"do": "write", "writes": list(writes), "size": size})
        self.responses.append([response] * len(writes))

    def read(self, address: int, value: int, response: int = OKAY) -> None:
        self.steps.append({"do": "read", "addresses": [address]})
        self.responses.append([[value, response]])


def remark(word: Word) -> str:
    """The fields that are not 0, in words."""
    return ", ".join(
        f"{name} {_ERROR_NAMES.get(value, value) if name == 'error' else int(value)}"
        for name, value in vars(word).items()
        if value
    )


def output_fault(answer: Any, beats: list[int], users: list[int]) -> str | None:
    """How a frame's ``tdata`` and ``tuser`` differ from the answer, if they do."""
    status = answer.status
    if users[-1] != status.pack():
        return f"the status is {status.unpack(users[-1])}, not {status.unpack(status.pack())}"
    if len(beats) != len(answer.beats):
        return f"{len(beats)} beats came out, not {len(answer.beats)}"
    for number, (seen, due) in enumerate(zip(beats, answer.beats, strict=True)):
        if seen != due:
            bit = ((seen ^ due) & -(seen ^ due)).bit_length() - 1
            return f"output beat {number} differs from the model in bit {bit}"
    return "tuser is not 0 before the last beat" if any(users[:-1]) else None
