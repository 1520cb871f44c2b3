"""What an encoder must answer, and traffic for it."""

from functools import lru_cache
from typing import Any

import numpy as np

from esrl.hw.protocol.interface import Descriptor, Error, Status
from esrl.hw.seam.architecture import Architecture
from esrl.model.encoding.encoder import Encoder
from esrl.tb.checking.oracle import Answer, Oracle, arriving_columns, frame_code
from esrl.tb.checking.scenario import Scenario

_model = lru_cache(maxsize=16)(Encoder)


class EncoderOracle(Oracle):
    """The model's encoder behind the core's interface."""

    def reset(self) -> None:
        self.load(self.design.codes[:1])

    def refusal(self, asked: Descriptor) -> Error:
        first_rows = asked.rows if self.design.contract.takes_increments else 1
        faults = {
            Error.NO_CODE: asked.code != 0,
            Error.BAD_RATE: asked.rows not in self.design.row_counts(self.design.code),
            Error.BAD_FIELD: asked.lifting_size not in (0, self.design.code.lifting_size),
            Error.BAD_INCREMENT: asked.first_row >= first_rows,
        }
        return next((error for error, fault in faults.items() if fault), Error.NONE)

    def answer(self, asked: Descriptor, beats: list[int]) -> Answer:
        if error := self.refusal(asked):
            return Answer(Status(tag=asked.tag, error=error), [0])
        code, framing = frame_code(self.design.code, asked.rows, asked.length, 0), self.framing
        size = code.lifting_size
        due = framing.message_beats(code, code.info_bits // size)
        if len(beats) != due:
            error = Error.EARLY_LAST if len(beats) < due else Error.LATE_LAST
        message = framing.unpack_message((beats + [0] * due)[:due], size)
        columns = _model(code).encode(message.reshape(1, -1)).reshape(-1, size)
        sent = framing.pack_sent(code, columns[arriving_columns(code, asked.first_row)], 1)
        return Answer(Status(tag=asked.tag, error=error), sent, code)


class EncoderTraffic:
    """Adds seeded frames to its ``scenario``."""

    def __init__(
        self, architecture: Architecture, seed: int, scenario: type[Scenario] = Scenario
    ) -> None:
        self.design, self.scenario = architecture.design, scenario(architecture, EncoderOracle)
        self.rng = np.random.default_rng(seed)

    def frame(self, beats: int | None = None, surplus: int = 0, **fields: int) -> Answer:
        """Random bits in all of ``tdata``, and a descriptor that is random where not given."""
        design, code, choose = self.design, self.design.code, self.rng.choice
        rows = fields.get("rows", choose(design.row_counts(code)))
        chosen: dict[str, Any] = {
            name: self.rng.integers(1 << bits) for name, bits in Descriptor.widths().items()
        }
        chosen |= {"code": 0, "rows": rows, "first_row": choose([0, choose(rows or 1)])}
        chosen |= {"length": choose([0, 1, 2, 3]), "lifting_size": choose([0, code.lifting_size])}
        if not design.contract.takes_increments:
            chosen["first_row"] = 0
        asked = Descriptor(**{name: int(value) for name, value in (chosen | fields).items()})
        columns = (code.columns - code.rows) * (asked.length or code.coupling_length)
        framing = design.framing
        count = beats or max(framing.message_beats(code, columns) + surplus, 1)
        width = -(-framing.message_lanes // 8)
        words = [int.from_bytes(self.rng.bytes(width)) for _ in range(count)]
        return self.scenario.send_beats(asked, words)

    def inject_errors(self) -> None:
        """Every misuse, each followed by a good frame."""
        counts, scenario = self.design.row_counts(self.design.code), self.scenario
        faults: list[dict[str, int]] = [{"surplus": n} for n in (-1, 1, 9)]
        faults += [{"beats": 1}, {"code": 1}, {"code": 128}, {"lifting_size": 4095}]
        faults += [{"rows": rows} for rows in (0, counts[0] - 1, min(counts[-1] + 1, 255))]
        faults += [{"rows": counts[0], "first_row": counts[0]}, {"rows": counts[0], "length": 255}]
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
