"""The script of a 5G NR DMA top: code blocks as packets, and a model of the soft bits' memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.dma.packets import BAD_PACKET, INTERRUPT_CAUSES, INTERRUPTS, STATUS_BYTES
from esrl.hw.nr.common.interface import BlockDescriptor, BlockStatus
from esrl.hw.nr.cores import LinkCore
from esrl.hw.nr.host.packets import MEMORY_ERROR, HostDescriptor, header_bytes, soft_beats
from esrl.hw.protocol.interface import Error
from esrl.hw.protocol.packing import unpack_words
from esrl.model.transport.rate_matching import CodeBlock
from esrl.model.transport.soft_bits import SOFT_BITS
from esrl.tb.checking.bus import BusScript
from esrl.tb.nr.oracle import BlockAnswer, described, packed, receiver_answer, sender_answer
from esrl.tb.nr.scenario import BlockScenario
from esrl.tb.simulation.record import Output

# The first block's soft bits cross both a page of 4 KB and the lower half of the address.
_FIRST_ADDRESS = (5 << 32) - 384


class HostScenario(BusScript, BlockScenario):
    """Takes the blocks of any traffic, and sends them as packets.

    Attributes:
        memory: The beats that have been stored, by their address. All others are 0.
        next_address, room: What `allocate` gives next, and the bytes up to the address after that.
    """

    def __init__(self, core: LinkCore) -> None:
        BlockScenario.__init__(self, core)
        self.head_bytes, self.lanes = header_bytes(self.design), self.design.beat_lanes
        self.packets = []
        self.memory: dict[int, int] = {}
        self._bodies: list[bytes] = []
        self._faulty: list[range] = []
        self._unchecked: list[tuple[int, bytes]] = []
        self._memory_slowdown = 1.0
        beats = max(soft_beats(self.design, code, code.rows) for code in self.design.codes)
        self.next_address, self.room = _FIRST_ADDRESS, (beats + 1) * self.lanes

    def allocate(self) -> int:
        """An address with room for any block's soft bits, which nothing has used."""
        self.next_address += self.room
        return self.next_address - self.room

    def send(
        self,
        asked: BlockDescriptor,
        beats: list[int],
        soft: Sequence[int] = (),
        soft_of: int | None = None,
        address: int | None = None,
    ) -> BlockAnswer:
        """The values in these beats of the core. ``soft`` is put into the memory beforehand, and
        ``soft_of`` names the earlier frame whose address this one shares."""
        if address is None:
            address = (
                self.allocate() if soft_of is None else self.frames[soft_of].descriptor.address
            )
        if soft and not self.encodes:
            self.store(address, soft)
        values = unpack_words(beats, self.lanes, 1 if self.encodes else SOFT_BITS).ravel()
        if isinstance(block := described(self.design, asked, not self.encodes), CodeBlock):
            count = block.payload_bits if self.encodes else block.coded_bits
            values = values[:count] if len(beats) == -(-count // self.lanes) else values
        body = np.packbits(values > 0) if self.encodes else values.astype(np.int8)
        high, low = divmod(address, 1 << 32)
        header = HostDescriptor(**vars(asked), address_low=low, address_high=high)
        return self.send_packet(header.pack().to_bytes(self.head_bytes, "little") + body.tobytes())

    def send_packet(self, packet: bytes, gaps: Sequence[int] = ()) -> BlockAnswer:
        step, seen = self._on_bus(packet, gaps)
        asked = HostDescriptor.unpack(int.from_bytes(seen[: self.head_bytes], "little"))
        body, block = seen[self.head_bytes :], described(self.design, asked, not self.encodes)
        uses_memory = not self.encodes and (asked.keep or asked.held_rows)
        if isinstance(block, CodeBlock) and uses_memory and asked.address % self.lanes:
            block = Error.BAD_FIELD
        if len(seen) >= self.head_bytes and isinstance(block, CodeBlock):
            answer, reply = self._answer(asked, block, body, bool(gaps))
        else:
            error = (
                block if len(seen) >= self.head_bytes and isinstance(block, Error) else BAD_PACKET
            )
            answer, reply = BlockAnswer(BlockStatus(tag=asked.tag, error=error), [0]), b""
        self._bodies.append(reply)
        moved = (len(packet) * (8 if self.encodes else 1) + len(reply)) // min(
            self.width, self.lanes
        )
        cycles = self.most_cycles(asked, [], answer) + 2 * moved
        self._queue(asked, [], answer, step, cycles * self._slowdown * self._memory_slowdown)
        return answer

    def _answer(
        self, asked: HostDescriptor, block: CodeBlock, body: bytes, has_gap: bool
    ) -> tuple[BlockAnswer, bytes]:
        """Of a block that is not refused: its answer, and the bytes before the status."""
        values: NDArray[Any] = np.frombuffer(body, np.int8)
        if self.encodes:
            values = np.unpackbits(values.view(np.uint8))
        count = block.payload_bits if self.encodes else block.coded_bits
        values, due = np.pad(values, (0, count))[:count], -(-count // 8) if self.encodes else count
        failed = False
        if self.encodes:
            answer, bits = (
                sender_answer(self.design, asked, packed(values, self.lanes)),
                block.coded_bits,
            )
        else:
            answer, failed = self._received(asked, block, packed(values, self.lanes, SOFT_BITS))
            bits = block.payload_bits
        if answer.status.error:  # The decoder's tables lack its rows.
            return answer, b""
        faults = {
            Error.EARLY_LAST: len(body) < due,
            Error.LATE_LAST: len(body) > due + -due % STATUS_BYTES,
            BAD_PACKET: has_gap,
            MEMORY_ERROR: failed,
        }
        if error := next((error for error, found in faults.items() if found), Error.NONE):
            answer = replace(
                answer, status=replace(answer.status, error=error, satisfied=0, crc_ok=0)
            )
        return answer, np.packbits(
            unpack_words(answer.beats, self.lanes, 1).ravel()[:bits]
        ).tobytes()

    def _received(
        self, asked: HostDescriptor, block: CodeBlock, beats: list[int]
    ) -> tuple[BlockAnswer, bool]:
        """The receiver's answer, and whether the memory has failed it."""
        held = soft_beats(self.design, block.code, asked.held_rows) if asked.held_rows else 0
        read = range(asked.address, asked.address + held * self.lanes, self.lanes)
        soft = [0 if self._is_faulty(at) else self.memory.get(at, 0) for at in read]
        answer = receiver_answer(self.design, asked, beats, soft, self.loaded_rows)
        written = {asked.address + n * self.lanes: beat for n, beat in enumerate(answer.soft or ())}
        for address, beat in written.items():
            if not self._is_faulty(address):
                self.memory[address] = beat
                self._unchecked.append((address, beat.to_bytes(self.lanes, "little")))
        return answer, any(map(self._is_faulty, (*read, *written)))

    def _is_faulty(self, address: int) -> bool:
        return any(address in faulty for faulty in self._faulty)

    def store(self, address: int, beats: Sequence[int]) -> None:
        """Put beats into the memory at once, at an address that no block under way uses."""
        self.memory |= {address + n * self.lanes: beat for n, beat in enumerate(beats)}
        data = b"".join(beat.to_bytes(self.lanes, "little") for beat in beats)
        self.steps.append({"do": "store", "address": address, "data": data})

    def spoil(self, addresses: range) -> None:
        """From now on, the memory answers with an error at these addresses."""
        self._faulty.append(addresses)
        self.steps.append({"do": "spoil", "addresses": addresses})

    def slow_memory(self, share: float) -> None:
        self.settle()
        self.steps.append({"do": "slow_memory", "share": share})
        self._memory_slowdown = 1 / (1 - share)

    def settle(self) -> None:
        """By the last status, the memory must hold all that was kept, and nothing else."""
        super().settle()
        if not self.encodes:
            self.steps.append({"do": "check_writes", "due": self._unchecked})
        self._unchecked = []

    def reset(self) -> None:
        super().reset()
        self._unchecked = []

    def status(self, number: int) -> BlockStatus:
        return self.frames[number].answer.status

    def seen_status(self, output: Output) -> BlockStatus:
        return BlockStatus.unpack(int.from_bytes(self.received(output)[-STATUS_BYTES:], "little"))

    def body(self, number: int) -> bytes:
        return self._bodies[number]

    def is_failure(self, status: BlockStatus) -> bool:
        return not self.encodes and not status.crc_ok

    def try_interrupts(self) -> None:
        """Each cause since the last reset is pending, raises ``irq`` if enabled, and is cleared."""
        self.settle()
        self.wait(3)
        enable, pending = (register.address for register in INTERRUPTS.values())
        causes = sum(bool(self.counts()[name]) << bit for bit, name in enumerate(INTERRUPT_CAUSES))
        self.steps.append({"do": "check_irq", "due": False})
        for bit in (1 << number for number in range(len(INTERRUPT_CAUSES))):
            self.write([(enable, bit)])
            self.read(enable, bit)
            self.steps.append({"do": "check_irq", "due": bool(causes & bit)})
            self.write([(pending, bit)])
            self.read(pending, causes := causes & ~bit)
            self.steps.append({"do": "check_irq", "due": False})
