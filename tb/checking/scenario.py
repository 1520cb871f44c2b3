"""The frames that a bench sends to a decoder or an encoder, and the answers that are due."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from esrl.hw.protocol.frames import pack_input
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.seam.architecture import Architecture
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.tb.checking.oracle import Answer, Oracle, arriving_columns, frame_code
from esrl.tb.checking.script import Script


def _beats_out(design: Design, answer: Answer) -> int:
    """At most. A look at the answer's own would keep the model from decoding in batches."""
    if not (code := answer.code):
        return 1
    # A folded core may take a cycle for each value.
    lanes = 1 if design.folded else design.beat_lanes
    return code.block_columns * -(-design.lifting_size // lanes)


class Scenario(Script[Descriptor, Answer]):
    """The script of a decoder or, with its oracle, of an encoder."""

    probed = True

    def __init__(self, architecture: Architecture, oracle: type[Oracle] = Oracle) -> None:
        super().__init__(architecture)
        self.oracle = oracle(self.design)

    @property
    def lane_cycles(self) -> int:
        """The edge updates of all frames, at most."""
        return sum(
            frame.descriptor.iterations
            * len(code.edges)
            * code.positions
            * self.design.lifting_size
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
        arriving = arriving_columns(code, asked.first_row)
        return pack_input(design.framing, code, channel, design.fixed_point.channel_bits, arriving)

    def send(self, asked: Descriptor, channel: NDArray[Any]) -> Answer:
        return self.send_beats(asked, self.beats(asked, channel))

    def send_beats(self, asked: Descriptor, beats: list[int]) -> Answer:
        """Send any beats, however many; ``tlast`` goes with the last."""
        return self._send(asked, beats, {"do": "frame", "user": asked.pack(), "beats": beats})

    def _send(self, asked: Descriptor, beats: list[int], step: dict[str, Any]) -> Answer:
        """``step`` brings these beats to the core."""
        answer = self.oracle.answer(asked, beats)
        moved = len(beats) + _beats_out(self.design, answer)
        cycles = self.oracle.cycle_limit(self.architecture, answer) + 2 * moved * self._slowdown
        self._queue(asked, beats, answer, step, cycles)
        return answer

    def reset(self) -> None:
        super().reset()
        self.oracle.reset()

    def load(self, codes: Sequence[Code] | None = None, rows: Sequence[int] | None = None) -> None:
        """Load a programmable core's tables, once it is idle. One that has them needs nothing."""
        codes, oracle = codes or self.design.codes, self.oracle
        held = list(codes) == list(oracle.codes) and rows == oracle.rows
        if self.design.loadable and not (held and self.design.tables == "preloaded"):
            self.settle()
            self.write(self.registers.image(codes, rows))
            self.oracle.load(codes, rows)
