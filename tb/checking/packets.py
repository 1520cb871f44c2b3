"""A scenario for a DMA top: frames as packets of bytes, and the packets that are due back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.dma.packets import (
    BAD_PACKET,
    COUNTERS,
    DESCRIPTOR_BYTES,
    STATUS_BYTES,
    groupings,
    padded_bytes,
)
from esrl.hw.protocol.interface import Descriptor, Error, Status
from esrl.hw.protocol.packing import pack_words, unpack_words
from esrl.hw.protocol.registers import IDENTITY, REGISTERS
from esrl.hw.seam.architecture import Architecture
from esrl.model.codes.code import Code
from esrl.tb.checking.encoder_bench import EncoderOracle
from esrl.tb.checking.oracle import Answer, Oracle
from esrl.tb.checking.scenario import SLVERR, Scenario


class PacketScenario(Scenario):
    """Takes the frames of any traffic, and sends them as packets.

    Attributes:
        packets: The bytes of each frame.
    """

    def __init__(self, architecture: Architecture, oracle: type[Oracle] = Oracle) -> None:
        super().__init__(architecture, oracle)
        assert self.design.dma_bytes
        self.width, self.encodes = self.design.dma_bytes, issubclass(oracle, EncoderOracle)
        self.incoming, self.outgoing = groupings(self.design, self.encodes)
        self.packets: list[bytes] = []
        self._faults: list[int] = []

    def send_beats(self, asked: Descriptor, beats: list[int]) -> Answer:
        """Send the values in these beats of the core."""
        side = self.incoming
        lanes = unpack_words(beats, side.lanes, side.bits)
        if not self.oracle.refusal(asked):
            counts = side.beats(self.code(asked), lanes.size)[: len(beats)]
            lanes = lanes[np.arange(side.lanes) < np.array(counts)[:, None]]
        head = asked.pack().to_bytes(DESCRIPTOR_BYTES, "little")
        return self.send_packet(head + _as_bytes(lanes.ravel(), side.bits))

    def send_packet(self, packet: bytes, gaps: Sequence[int] = ()) -> Answer:
        """Send any bytes. Those at ``gaps``, which may not be the last, are not kept."""
        width = self.width
        kept = np.arange(max(len(packet) + -len(packet) % width, width)) < len(packet)
        kept[list(gaps)] = False
        bus = np.frombuffer(packet.ljust(len(kept), b"\xa5"), np.uint8).reshape(-1, width)
        step = {"do": "packet", "beats": pack_words(bus, 8)}
        step["keeps"] = pack_words(kept.reshape(-1, width), 1)
        seen = (bus.ravel() * kept).tobytes()[: len(packet)]
        asked = Descriptor.unpack(int.from_bytes(seen[:DESCRIPTOR_BYTES], "little"))
        fault, beats = BAD_PACKET * bool(gaps), [0]
        if len(seen) < DESCRIPTOR_BYTES:
            asked, fault = replace(asked, rows=0), -BAD_PACKET
        elif not self.oracle.refusal(asked):
            beats, short = self._core_beats(self.code(asked), seen[DESCRIPTOR_BYTES:])
            fault = fault or Error.EARLY_LAST * short
        self.packets.append(packet)
        self._faults.append(fault)
        answer = self._queue(asked, beats, step)
        leaving = answer.code.code_bits * self.outgoing.packed_bits // 8 if answer.code else 0
        self._patience += int(4 * ((len(packet) + leaving) / width + 4) * self._slowdown)
        return answer

    def _core_beats(self, code: Code, body: bytes) -> tuple[list[int], bool]:
        """The beats that the core gets, and whether the last lacks some values."""
        side, top = self.incoming, self.design.fixed_point.channel_max
        values: NDArray[Any] = np.frombuffer(body, np.int8).clip(-top, top)
        if self.encodes:
            values = np.unpackbits(np.frombuffer(body, np.uint8), bitorder="little")
            if len(body) <= padded_bytes(code.info_bits):
                values = values[: code.info_bits]
        counts = np.array(side.beats(code, max(len(values), 1)))
        lanes = np.zeros((len(counts), side.lanes), np.int8)
        missing = int(counts.sum()) - len(values)
        lanes[np.arange(side.lanes) < counts[:, None]] = np.pad(values, (0, missing))
        return pack_words(lanes, side.bits), missing > 0

    def status(self, number: int) -> Status:
        """That of a frame's packet. A fault below 0 overrides the core's error."""
        status, fault = self.frames[number].answer.status, self._faults[number]
        if fault < 0 or (fault and not status.error):
            return replace(status, error=abs(fault), satisfied=0)
        return status

    def reply(self, number: int) -> bytes:
        """The packet that is due for a frame."""
        frame, framing, body = self.frames[number], self.design.framing, b""
        if code := frame.answer.code:
            beats, bits = frame.answer.beats, self.outgoing.bits
            if self.encodes:
                values = framing.unpack_sent(code, beats, bits)
            else:
                values = framing.unpack_message(beats, code.lifting_size, bits)
            body = _as_bytes(values.ravel(), bits)
        status = self.status(number).pack().to_bytes(STATUS_BYTES, "little")
        return body.ljust(padded_bytes(8 * len(body)), b"\0") + status

    def output_fault(self, number: int, beats: list[int], users: list[int]) -> str | None:
        due, whole = self.reply(number), (1 << self.width) - 1
        seen = b"".join(beat.to_bytes(self.width, "little") for beat in beats)
        if set(users[:-1]) - {whole} or users[-1] & users[-1] + 1 or not users[-1]:
            return "tkeep has a gap"
        seen = seen[: len(seen) - self.width + users[-1].bit_length()]
        if seen[-STATUS_BYTES:] != due[-STATUS_BYTES:]:
            status = Status.unpack(int.from_bytes(seen[-STATUS_BYTES:], "little"))
            return f"the status is {status}, not {self.status(number)}"
        if len(seen) != len(due):
            return f"{len(seen)} bytes came out, not {len(due)}"
        wrong = (at for at in range(len(due)) if seen[at] != due[at])
        return next((f"output byte {at} differs from the model" for at in wrong), None)

    def wait(self, cycles: int) -> None:
        """A beat of the core takes some of the bus to arrive."""
        lead = (DESCRIPTOR_BYTES + self.incoming.lanes) / self.width
        super().wait(cycles + int(2 * lead * self._slowdown))

    def odd_packets(self, frame: Callable[[], object], rng: np.random.Generator) -> None:
        """Packets that only a bus of bytes can bring, between sound ones that ``frame`` sends."""
        noise, head = rng.bytes(2 * self.width + 5), DESCRIPTOR_BYTES

        def anywhere(packet: bytes) -> int:
            return int(rng.integers(head, len(packet)))

        def cut(size: int) -> Callable[[bytes], object]:
            return lambda good: self.send_packet(good[:size])

        spoilers: list[Callable[[bytes], object]] = [
            *map(cut, (0, 1, int(rng.integers(2, head - 1)), head - 1, head, -1)),
            lambda good: self.send_packet(good[: anywhere(good)]),
            lambda good: self.send_packet(good[: len(good) // self.width * self.width]),
            lambda good: self.send_packet(good + noise[:1]),
            lambda good: self.send_packet(good + noise[: -len(good) % 4]),
            lambda good: self.send_packet(good + noise[:4]),
            lambda good: self.send_packet(good + noise),
            lambda good: self.send_packet(good, [anywhere(good) - 1]),
            lambda good: self.send_packet(good[:head] + rng.bytes(len(good) - head)),
        ]
        for spoil in spoilers:
            frame()
            spoil(self.packets[-1])
        frame()
        self.read_counters()

    def read_counters(self) -> None:
        """Check them against the frames since the last reset."""
        self.settle()
        done = [self.status(n) for n, frame in enumerate(self.frames) if frame.epoch == self.epoch]
        counts = {
            "frames": len(done),
            "failures": sum(not (self.encodes or s.satisfied or s.error) for s in done),
            "iterations": sum(status.iterations for status in done),
            "errors": sum(bool(status.error) for status in done),
        }
        self.write([(COUNTERS["frames"].address, 0)], SLVERR)
        self.read(REGISTERS["identity"].address, IDENTITY)
        self.read(0x40, 0, SLVERR)
        for name, register in COUNTERS.items():
            self.read(register.address, counts[name])


def _as_bytes(values: NDArray[Any], bits: int) -> bytes:
    if bits == 1:
        return np.packbits(values.astype(np.uint8), bitorder="little").tobytes()
    return values.astype(np.int8).tobytes()
