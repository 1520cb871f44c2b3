"""What an encoder must answer, and traffic for it."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.protocol.frames import value_slots
from esrl.hw.protocol.interface import Descriptor, Error, Status
from esrl.hw.protocol.packing import pack_words, unpack_words
from esrl.hw.seam.architecture import Architecture
from esrl.model.codes.code import Code
from esrl.model.encoding.encoder import Encoder
from esrl.tb.checking.oracle import Answer, Oracle, arriving_columns, frame_code
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.script import HANDOVER_CYCLES

# Block codes from this many bits on are sent one block a frame.
_LONG_BITS = 10_000
# The longest frame has as many batches as take about this many cycles.
_LONGEST_CYCLES = 50_000
_model = lru_cache(maxsize=16)(Encoder)


def _is_regular(code: Code) -> bool:
    """Whether its message is its first columns, and it sends whole columns."""
    if code.irregular_bits or code.redundant_checks:
        return False
    batch = (code.columns - code.rows) * code.lifting_size
    return _model(code).info_positions[batch - 1] == batch - 1


class EncoderOracle(Oracle):
    """The model's encoder behind the core's interface."""

    def reset(self) -> None:
        self.load(self.design.codes)

    def refusal(self, asked: Descriptor) -> Error:
        design = self.design
        if asked.code >= len(design.codes):
            return Error.NO_CODE
        code = design.codes[asked.code]
        first_rows = asked.rows if design.contract.takes_increments else 1
        faults = {
            Error.BAD_RATE: asked.rows not in design.row_counts(code),
            Error.BAD_FIELD: asked.lifting_size not in (0, *design.contract.encoder_sizes(code)),
            Error.BAD_INCREMENT: asked.first_row >= first_rows,
        }
        return next((error for error, fault in faults.items() if fault), Error.NONE)

    def message_slots(self, block: Code, length: int) -> NDArray[np.bool_]:
        """By beat and lane, where the message lies in a frame of so many batches of a code."""
        size, framing = block.lifting_size, self.framing
        if block.coupling_width or _is_regular(block):
            columns = np.ones((length * (block.columns - block.rows), size), np.uint8)
            return unpack_words(framing.pack_message(columns), framing.message_lanes, 1) > 0
        streamed = np.isin(np.arange(block.code_bits), _model(block).info_positions)
        return value_slots(np.tile(streamed, (length, 1)), size, framing.message_lanes)

    def message_beats(self, asked: Descriptor, bits: NDArray[Any]) -> list[int]:
        """The beats that bring the K bits of a frame."""
        slots = self.message_slots(*self.block(asked))
        lanes = np.zeros(slots.shape, np.uint8)
        lanes[slots] = bits
        return pack_words(lanes, 1)

    def sent_values(self, asked: Descriptor, beats: list[int]) -> NDArray[np.int16]:
        """The bits in the beats of a frame's answer."""
        (block, length), framing = self.block(asked), self.framing
        if not self._sends_any(asked):
            return np.zeros(min(framing.sent_lanes, block.lifting_size), np.int16)
        if block.irregular_bits:
            return unpack_words(beats, framing.sent_lanes, 1)[self._sent_slots(asked)]
        return framing.unpack_sent(frame_code(block, block.rows, length, 0), beats, 1).ravel()

    def sent_beats(self, asked: Descriptor) -> int:
        """Those of the answer to a whole frame."""
        block, length = self.block(asked)
        if block.irregular_bits:
            return len(self._sent_slots(asked))
        code = frame_code(block, block.rows, length, 0)
        return self.framing.sent_beats(code, int(code.sent_columns.sum()))

    def block(self, asked: Descriptor) -> tuple[Code, int]:
        """A frame's code over one batch, and the frame's batches."""
        code = self.design.codes[asked.code]
        return frame_code(
            code, asked.rows, 1, asked.lifting_size
        ), asked.length or code.coupling_length

    def _sends_any(self, asked: Descriptor) -> bool:
        """An increment of punctured bits alone still gets a packet: one beat of zeros."""
        block, _ = self.block(asked)
        if block.irregular_bits:
            return bool(self._sent_mask(asked).any())
        return bool(arriving_columns(block, asked.first_row).any())

    def _sent_mask(self, asked: Descriptor) -> NDArray[np.bool_]:
        block, _ = self.block(asked)
        arriving = np.repeat(arriving_columns(block, asked.first_row), block.lifting_size)
        return np.concatenate([block.sent_mask & arriving, np.ones(block.fill_bits, bool)])

    def _sent_slots(self, asked: Descriptor) -> NDArray[np.bool_]:
        block, length = self.block(asked)
        streamed = np.tile(self._sent_mask(asked), (length, 1))
        return value_slots(streamed, block.lifting_size, self.framing.sent_lanes)

    def answer(self, asked: Descriptor, beats: list[int]) -> Answer:
        if error := self.refusal(asked):
            return Answer(Status(tag=asked.tag, error=error), [0])
        (block, length), framing = self.block(asked), self.framing
        slots = self.message_slots(block, length)
        due = len(slots)
        if len(beats) != due:
            error = Error.EARLY_LAST if len(beats) < due else Error.LATE_LAST
        message = unpack_words((beats + [0] * due)[:due], framing.message_lanes, 1)[slots]
        status, code = Status(tag=asked.tag, error=error), frame_code(block, block.rows, length, 0)
        if not self._sends_any(asked):
            return Answer(status, [0], code)
        if block.irregular_bits:
            words = _model(block).encode(message.reshape(length, -1))
            slots = self._sent_slots(asked)
            lanes = np.zeros(slots.shape, np.uint8)
            filled = np.pad(words, ((0, 0), (0, block.fill_bits)))
            lanes[slots] = filled[:, self._sent_mask(asked)].ravel()
            return Answer(status, pack_words(lanes, 1), code)
        if code.coupling_width:
            words = _model(code).encode(message.reshape(1, -1))
        else:
            words = _model(block).encode(message.reshape(length, -1))
        columns = words.reshape(-1, code.lifting_size)[arriving_columns(code, asked.first_row)]
        return Answer(status, framing.pack_sent(code, columns, 1), code)

    def cycle_limit(self, architecture: Architecture, answer: Answer) -> int:
        return (
            2 * (architecture.encoder_cycles(answer.code) if answer.code else 0) + HANDOVER_CYCLES
        )


class EncoderTraffic:
    """Adds seeded frames to its ``scenario``."""

    def __init__(
        self, architecture: Architecture, seed: int, scenario: type[Scenario] = Scenario
    ) -> None:
        self.design, self.scenario = architecture.design, scenario(architecture, EncoderOracle)
        self.rng = np.random.default_rng(seed)

    def frame(self, beats: int | None = None, surplus: int = 0, **fields: int) -> Answer:
        """Random bits in all of ``tdata``, and a descriptor that is random where not given.

        A frame whose ``rows`` are given is of the first code, unless its ``code`` is given too.
        """
        design, choose, oracle = self.design, self.rng.choice, EncoderOracle(self.design)
        number = 0 if len(design.codes) == 1 or "rows" in fields else choose(len(design.codes))
        code = design.codes[fields.get("code", number) % len(design.codes)]
        rows = fields.get("rows", choose(design.row_counts(code)))
        chosen: dict[str, Any] = {
            name: self.rng.integers(1 << bits) for name, bits in Descriptor.widths().items()
        }
        chosen |= {"code": number, "rows": rows, "first_row": choose([0, choose(rows or 1)])}
        lengths = [0, 1, 2, 3] if code.code_bits < _LONG_BITS or code.coupling_width else [0]
        chosen["length"] = choose(lengths)
        chosen["lifting_size"] = choose([0, *design.contract.encoder_sizes(code)])
        if not design.contract.takes_increments:
            chosen["first_row"] = 0
        asked = Descriptor(**{name: int(value) for name, value in (chosen | fields).items()})
        plain = code.with_length(1), asked.length or code.coupling_length
        due = len(oracle.message_slots(*(plain if oracle.refusal(asked) else oracle.block(asked))))
        width = -(-design.framing.message_lanes // 8)
        count = beats or max(due + surplus, 1)
        words = [int.from_bytes(self.rng.bytes(width)) for _ in range(count)]
        return self.scenario.send_beats(asked, words)

    def inject_errors(self) -> None:
        """Every misuse, each followed by a good frame."""
        counts, scenario = self.design.row_counts(self.design.code), self.scenario
        batch = scenario.architecture.encoder_cycles(
            self.design.code.pruned(counts[0]).with_length(1)
        )
        longest = min(max(_LONGEST_CYCLES // batch, 1), 255)
        faults: list[dict[str, int]] = [{"surplus": n} for n in (-1, 1, 9)]
        faults += [
            {"beats": 1},
            {"code": len(self.design.codes)},
            {"code": 128},
            {"lifting_size": 4095},
        ]
        faults += [{"rows": rows} for rows in (0, counts[0] - 1, min(counts[-1] + 1, 255))]
        faults += [
            {"rows": counts[0], "first_row": counts[0]},
            {"rows": counts[0], "length": longest},
        ]
        for fault in faults:
            self.frame(**fault)
            self.frame()
        scenario.settle()
        scenario.block_output(500)
        self.frame()
        self.frame()
        scenario.settle()
        self.frame()
        scenario.wait(int(self.rng.integers(3, 20)))
        scenario.reset()
        self.frame()
