"""A scenario for a DMA top: frames as packets of bytes, and the packets that are due back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.dma.packets import (
    BAD_PACKET,
    DESCRIPTOR_BYTES,
    groupings,
    padded_bytes,
)
from esrl.hw.protocol.interface import Descriptor, Error, Status
from esrl.hw.protocol.packing import pack_words, unpack_words
from esrl.hw.seam.architecture import Architecture
from esrl.model.codes.code import Code
from esrl.tb.checking.bus import BusScript
from esrl.tb.checking.encoding import EncoderOracle
from esrl.tb.checking.oracle import Answer, Oracle, output_values
from esrl.tb.checking.scenario import Scenario


class PacketScenario(BusScript, Scenario):
    """Takes the frames of any traffic, and sends them as packets."""

    head_bytes = DESCRIPTOR_BYTES

    def __init__(self, architecture: Architecture, oracle: type[Oracle] = Oracle) -> None:
        Scenario.__init__(self, architecture, oracle)
        self.encodes = issubclass(oracle, EncoderOracle)
        self.incoming, self.outgoing = groupings(self.design, self.encodes)
        self.packets = []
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
        step, seen = self._on_bus(packet, gaps)
        asked = Descriptor.unpack(int.from_bytes(seen[:DESCRIPTOR_BYTES], "little"))
        beats, short = [0], False
        if len(seen) < DESCRIPTOR_BYTES:
            asked = replace(asked, rows=0)
        elif not self.oracle.refusal(asked):
            beats, short = self._core_beats(self.code(asked), seen[DESCRIPTOR_BYTES:])
        if gaps:
            self._faults.append(BAD_PACKET)
        else:
            self._faults.append(Error.EARLY_LAST if short else Error.NONE)
        answer = self._send(asked, beats, step)
        leaving = answer.code.code_bits * self.outgoing.packed_bits // 8 if answer.code else 0
        self._patience += int(4 * ((len(packet) + leaving) / self.width + 4) * self._slowdown)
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
        """The core's, or else what the top has found wrong with the packet."""
        status, fault = self.frames[number].answer.status, self._faults[number]
        if len(self.packets[number]) < DESCRIPTOR_BYTES:
            return replace(status, error=BAD_PACKET)
        return replace(status, error=fault, satisfied=0) if fault and not status.error else status

    def body(self, number: int) -> bytes:
        answer, bits = self.frames[number].answer, self.outgoing.bits
        if not (code := answer.code):
            return b""
        if isinstance(self.oracle, EncoderOracle):
            return _as_bytes(
                self.oracle.sent_values(self.frames[number].descriptor, answer.beats), 1
            )
        return _as_bytes(output_values(self.design, code, answer.beats), bits)

    def is_failure(self, status: Status) -> bool:
        return not self.encodes and not status.satisfied

    def wait(self, cycles: int) -> None:
        """A beat of the core takes some of the bus to arrive."""
        lead = (DESCRIPTOR_BYTES + self.incoming.lanes) / self.width
        super().wait(cycles + int(2 * lead * self._slowdown))


def _as_bytes(values: NDArray[Any], bits: int) -> bytes:
    if bits == 1:
        return np.packbits(values.astype(np.uint8), bitorder="little").tobytes()
    return values.astype(np.int8).tobytes()
