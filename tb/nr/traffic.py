"""Seeded code blocks for the receiver or the sender, good and bad."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.nr.common.interface import BlockDescriptor, code_numbers
from esrl.model.transport.chain import encode_blocks
from esrl.model.transport.crc import BLOCK_CRCS, CRC16, Crc
from esrl.model.transport.rate_matching import MODULATION_ORDERS, CodeBlock
from esrl.model.transport.segmentation import shared_code
from esrl.model.transport.soft_bits import SOFT_BITS
from esrl.tb.nr.oracle import BlockAnswer, describe, packed
from esrl.tb.nr.scenario import BlockScenario


class BlockTraffic:
    """Adds code blocks to a scenario."""

    def __init__(self, scenario: BlockScenario, seed: int) -> None:
        self.scenario, self.rng = scenario, np.random.default_rng(seed)
        self.lanes = scenario.design.beat_lanes
        self.crcs: tuple[Crc, ...] = BLOCK_CRCS[:-1]
        self.kinds = sorted(code_numbers(scenario.design.codes), key=lambda kind: kind[::-1])

    def _choose(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def _between(self, low: int, high: int) -> int:
        """A number from ``low`` to ``high``, and often one of the two."""
        inner = int(self.rng.integers(low, high + 1))
        return self._choose(low, high, inner, inner, inner)

    def block(self, kind: tuple[int, int] | None = None) -> CodeBlock:
        """Any that a descriptor can name: also rings of a few bits, and N_cb among the fillers."""
        graph, size = kind or self._choose(*self.kinds)
        code, order = shared_code(graph, size), self._choose(*MODULATION_ORDERS)
        crc = self._choose(*self.crcs) if code.info_bits > 24 else CRC16
        fewest = max(2 * size, crc.length) + 1
        usual = max(fewest, code.info_bits - 2 * size)
        bits = self._between(self._choose(fewest, usual), code.info_bits)
        length = self._choose(code.sent_bits, self._between(bits - 2 * size + 1, code.sent_bits))
        longest = self._choose(2 * bits, 2 * bits, 3 * length, 40)
        coded = order * self._between(1, max(longest // order, 1))
        return CodeBlock(graph, size, bits, crc, length, coded, self._choose(0, 0, 1, 2, 3), order)

    def payload(self, block: CodeBlock) -> NDArray[np.uint8]:
        bits = self.rng.integers(2, size=block.payload_bits, dtype=np.uint8)
        return bits if self.rng.random() > 0.15 else 0 * bits

    def _noise(self, beats: int) -> list[int]:
        return [int.from_bytes(self.rng.bytes(self.lanes)) for _ in range(beats)]

    def send(
        self,
        block: CodeBlock,
        payload: NDArray[np.uint8] | None = None,
        *,
        surplus: int = 0,
        soft_surplus: int = 0,
        soft_of: int | None = None,
        sigma: float | None = None,
        **fields: int,
    ) -> BlockAnswer:
        """One transmission, with so many beats too many. Spare lanes carry noise."""
        scenario, payload = self.scenario, self.payload(block) if payload is None else payload
        chosen = {"tag": len(scenario.frames) % 256, "iterations": self._choose(1, 2, 4)}
        chosen |= {name: self._choose(0, 1) for name in ("early_stop", "syndrome", "keep")}
        chosen["shift"] = self._choose(0, 0, 1, 2, 3)
        chosen["buffer_length"] = block.buffer_length % self._choose(block.code.sent_bits, 1 << 16)
        asked = describe(block, **chosen | fields)
        values, bits = payload.astype(np.int16), 1
        if not scenario.encodes:
            (coded,) = encode_blocks(block, block.crc.attach(payload[None]))
            channels = (
                [(12, sigma)] if sigma else [(12, 0.3), (12, 0.3), (12, 0.8), (100, 0.4), (0, 0)]
            )
            level, sigma = self._choose(*channels)
            llrs = np.rint(level * self.rng.normal(1 - 2.0 * coded, sigma))
            values, bits = llrs.clip(-128, 127).astype(np.int16), SOFT_BITS
        spare = self.rng.integers(1 << bits, size=-len(values) % self.lanes)
        beats = packed(np.concatenate([values, spare]), self.lanes, bits)
        beats = (beats + beats[:1] * surplus)[: max(len(beats) + surplus, 1)]
        columns = block.code.columns - block.code.rows - 2 + asked.held_rows
        due = max(columns * -(-block.lifting_size // self.lanes) + soft_surplus, 1)
        soft = self._noise(due) if asked.held_rows and soft_of is None else []
        return scenario.send(asked, beats, soft, soft_of)

    def exchange(self, block: CodeBlock) -> None:
        """All four redundancy versions of one payload, with the soft bits kept by the bench."""
        payload, rows, earlier = self.payload(block), 0, None
        for version in (0, 2, 3, 1):
            sent = replace(block, redundancy_version=version)
            rows = self.send(sent, payload, soft_of=earlier, held_rows=rows, keep=1).status.rows
            earlier = len(self.scenario.frames) - 1

    def inject_errors(self) -> None:
        """Every misuse, each followed by a good block; then a full core, and resets."""
        scenario, small = self.scenario, self.kinds[: len(self.kinds) // 4 + 1]

        def block() -> CodeBlock:
            return self.block(self._choose(*small))

        for number in range(len(_faults(block()))):
            for held in (0, 4):
                faulty = block()
                self.send(faulty, None, **{"held_rows": held} | _faults(faulty)[number])
            self.send(block())
        scenario.settle()
        scenario.block_output(3000)
        for _ in range(8):
            self.send(block())
        for _ in range(2):
            scenario.settle()
            for _ in range(4):
                self.send(block(), held_rows=self._choose(0, 5))
            scenario.wait(self._between(20, 600))
            scenario.reset()
            self.send(block())
            scenario.load(())
            for _ in range(4):
                self.send(block())


def _faults(block: CodeBlock) -> list[dict[str, Any]]:
    code, size = block.code, block.lifting_size
    most = {name: (1 << bits) - 1 for name, bits in BlockDescriptor.widths().items()}
    wrong: dict[str, tuple[int, ...]] = {
        "surplus": (-1, -1000, 1, 9),
        "soft_surplus": (-1, -1000, 1, 9),
        "base_graph": (0, 3),
        "lifting_size": (0, 17, size + 512),
        "modulation_order": (0, 3, 12),
        "crc": (3,),  # No fault, but the only blocks without a CRC that a plain top is sent.
        "block_bits": (2 * size, block.crc.length, code.info_bits + 1, most["block_bits"]),
        "buffer_length": (block.block_bits - 2 * size, code.sent_bits + 1, 1 << 15),
        "symbols": (0,),
        "iterations": (0,),
        "held_rows": (1, code.rows, code.rows + 1, 68),
    }
    return [{name: value} for name, values in wrong.items() for value in values]
