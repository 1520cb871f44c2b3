"""What the scripts of all DMA tops share: packets of bytes, and the counters."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from esrl.hw.dma.packets import COUNTERS, STATUS_BYTES
from esrl.hw.protocol.packing import pack_words
from esrl.hw.protocol.registers import IDENTITY, REGISTERS
from esrl.tb.checking.script import SLVERR, Script, Transfer, remark
from esrl.tb.simulation.record import Output


class BusScript(Script[Any, Any]):
    """Goes before a core's script among the bases of a class, which then sends packets.

    Attributes:
        head_bytes: Those of a packet's descriptor.
        packets: The bytes of each frame.
    """

    head_bytes: int
    packets: list[bytes]

    @property
    def width(self) -> int:
        assert self.design.dma_bytes
        return self.design.dma_bytes

    @abstractmethod
    def send_packet(self, packet: bytes, gaps: Sequence[int] = ()) -> Any:
        """Send any bytes. Those at ``gaps``, which may not be the last, are not kept."""

    @abstractmethod
    def status(self, number: int) -> Any:
        """The status that ends a frame's reply."""

    @abstractmethod
    def body(self, number: int) -> bytes:
        """The values in a frame's reply."""

    @abstractmethod
    def is_failure(self, status: Any) -> bool:
        """Whether a frame with this status and no error counts among the failures."""

    def _on_bus(self, packet: bytes, gaps: Sequence[int]) -> tuple[dict[str, Any], bytes]:
        """The step that sends a packet, and its bytes as the top sees them."""
        width = self.width
        kept = np.arange(max(len(packet) + -len(packet) % width, width)) < len(packet)
        kept[list(gaps)] = False
        bus = np.frombuffer(packet.ljust(len(kept), b"\xa5"), np.uint8).reshape(-1, width)
        keeps = pack_words(kept.reshape(-1, width), 1)
        self.packets.append(packet)
        step = {"do": "packet", "beats": pack_words(bus, 8), "keeps": keeps}
        return step, (bus.ravel() * kept).tobytes()[: len(packet)]

    def reply(self, number: int) -> bytes:
        """The packet that is due for a frame."""
        body, status = self.body(number), self.status(number).pack()
        return body + bytes(-len(body) % STATUS_BYTES) + status.to_bytes(STATUS_BYTES, "little")

    def received(self, output: Output) -> bytes:
        seen = b"".join(beat.to_bytes(self.width, "little") for beat in output.beats)
        return seen[: len(seen) - self.width + output.sides[-1].bit_length()]

    def output_fault(self, number: int, output: Output) -> str | None:
        *inner, last = output.sides
        if set(inner) - {(1 << self.width) - 1} or last & last + 1 or not last:
            return "tkeep has a gap"
        seen, due, status = self.received(output), self.reply(number), self.status(number)
        if seen[-STATUS_BYTES:] != due[-STATUS_BYTES:]:
            found = status.unpack(int.from_bytes(seen[-STATUS_BYTES:], "little"))
            return f"the status is {found}, not {status}"
        if len(seen) != len(due):
            return f"{len(seen)} bytes came out, not {len(due)}"
        wrong = (at for at in range(len(due)) if seen[at] != due[at])
        return next((f"output byte {at} differs from the model" for at in wrong), None)

    def transfers(self, number: int) -> tuple[Transfer, Transfer]:
        def transfer(word: Any, packet: bytes) -> Transfer:
            beats = [packet[at : at + self.width] for at in range(0, len(packet), self.width)]
            keeps = [(1 << len(beat)) - 1 for beat in beats]
            return Transfer(remark(word), keeps, [int.from_bytes(b, "little") for b in beats])

        going = transfer(self.frames[number].descriptor, self.packets[number])
        return going, transfer(self.status(number), self.reply(number))

    def odd_packets(self, frame: Callable[[], object], rng: np.random.Generator) -> None:
        """Packets that only a bus of bytes can bring, between sound ones that ``frame`` sends."""
        noise, head = rng.bytes(2 * self.width + 5), self.head_bytes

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

    def counts(self) -> dict[str, int]:
        """What the counters must hold once all frames since the last reset have left."""
        done = [self.status(n) for n, frame in enumerate(self.frames) if frame.epoch == self.epoch]
        return {
            "frames": len(done),
            "failures": sum(not status.error and self.is_failure(status) for status in done),
            "iterations": sum(status.iterations for status in done),
            "errors": sum(bool(status.error) for status in done),
        }

    def read_counters(self) -> None:
        self.settle()
        self.write([(COUNTERS["frames"].address, 0)], SLVERR)
        self.read(REGISTERS["identity"].address, IDENTITY)
        self.read(0x40, 0, SLVERR)
        for name, count in self.counts().items():
            self.read(COUNTERS[name].address, count)
