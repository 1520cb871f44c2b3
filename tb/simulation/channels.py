"""cocotb's end of the drivers in clock.cpp, which move a beat a cycle with no help from Python."""

import ctypes
import random
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from cocotb.triggers import First, RisingEdge, Timer

Packet = dict[str, list[int]]
"""For each payload port of a channel, such as ``data``, its value in each beat."""

REPLY_CYCLES = 2000
# A prime, so that the pattern keeps step with no rhythm of the core.
_PATTERN_CYCLES = 4093
_simulator = ctypes.CDLL(None)


def cycles(count: int) -> Timer:
    return Timer(2 * count, "step")


def _call(name: str, *arguments: Any) -> int:
    function = getattr(_simulator, f"channel_{name}")
    function.restype = ctypes.c_size_t
    return function(*(ctypes.c_size_t(a) if isinstance(a, int) else a for a in arguments))


class Channel:
    """The ports ``<prefix>valid`` and ``<prefix>ready``, and those of ``payload`` that exist."""

    def __init__(self, dut: Any, prefix: str, payload: Sequence[str], source: bool) -> None:
        names = {name: (prefix + name).encode() for name in payload if hasattr(dut, prefix + name)}
        handshake = f"{prefix}valid".encode(), f"{prefix}ready".encode()
        self.wake, self.id = dut.wake, _call("open", *handshake, names.get("last"), source)
        self.sizes = {name: _call("add_port", self.id, port) for name, port in names.items()}
        self.masks = {name: (1 << len(getattr(dut, prefix + name))) - 1 for name in names}

    def put(self, packet: Packet) -> None:
        """Queue beats. A port that is left out carries 0."""
        count, fields = len(next(iter(packet.values()))), []
        for name, size in self.sizes.items():
            values, mask = packet.get(name) or [0] * count, self.masks[name]
            fields.append([(value & mask).to_bytes(size, "little") for value in values])
        data = b"".join(map(b"".join, zip(*fields, strict=True)))
        _call("put", self.id, data, len(data))

    def take(self) -> Packet:
        """The beats of all whole packets that have come out."""
        buffer = ctypes.create_string_buffer(_call("take", self.id, None))
        _call("take", self.id, buffer)
        data, first, beats = buffer.raw, 0, {}
        for name, size in self.sizes.items():
            starts = range(first, len(data), sum(self.sizes.values()))
            beats[name] = [int.from_bytes(data[at : at + size], "little") for at in starts]
            first += size
        return beats

    def take_packets(self, *ports: str) -> list[Any]:
        """For each whole packet that has come out, the beats of each of these ports."""
        beats = self.take()
        ends = [number for number, last in enumerate(beats["last"], 1) if last]
        return [tuple(beats[port][a:b] for port in ports) for a, b in pairwise([0, *ends])]

    async def wait_for(self, packets: int, patience: int) -> None:
        """Sleep until so many packets can be taken, or for ``patience`` cycles."""
        if _call("await", self.id, packets) < packets:
            await First(RisingEdge(self.wake), cycles(patience))
        _call("await", self.id, 0)

    def stall(self, share: float) -> None:
        pattern = b""
        if share:
            pattern = bytes([random.random() < share for _ in range(_PATTERN_CYCLES)])
        _call("set_pauses", self.id, pattern, len(pattern))

    def block(self, count: int) -> None:
        _call("block", self.id, count)

    def clear(self) -> None:
        _call("clear", self.id)

    def release(self) -> None:
        _call("release", self.id)


class SoftStreams:
    """The two further streams of a 5G NR receiver."""

    def __init__(self, dut: Any) -> None:
        self.source = Channel(dut, "s_soft_t", ("data", "last"), source=True)
        self.sink = Channel(dut, "m_soft_t", ("data", "last"), source=False)

    def send(self, beats: list[int]) -> None:
        if beats:
            self.source.put({"data": beats, "last": [0] * (len(beats) - 1) + [1]})

    def received(self) -> list[list[int]]:
        return [beats for (beats,) in self.sink.take_packets("data")]

    def stall(self, source: float, sink: float) -> None:
        self.source.stall(source)
        self.sink.stall(sink)

    def clear(self) -> None:
        self.source.clear()
        self.sink.clear()


class HarnessDrivers:
    """A core's two streams and its register port, each channel driven by the harness."""

    def __init__(self, dut: Any) -> None:
        # What travels beside the data: a DMA top has no tuser.
        self.side = "keep" if hasattr(dut, "s_axis_tkeep") else "user"
        stream = "data", self.side, "last"
        self.source = Channel(dut, "s_axis_t", stream, source=True)
        self.sink = Channel(dut, "m_axis_t", stream, source=False)
        self.requests: dict[str, Channel] = {}
        self.replies: dict[str, Channel] = {}
        if hasattr(dut, "s_axil_awaddr"):
            payload = "addr", "prot", "data", "strb", "resp"
            self.requests = {
                n: Channel(dut, f"s_axil_{n}", payload, True) for n in ("aw", "w", "ar")
            }
            self.replies = {n: Channel(dut, f"s_axil_{n}", payload, False) for n in ("b", "r")}
        self.channels = [self.source, self.sink, *self.requests.values(), *self.replies.values()]

    def send(self, beats: list[int], users: list[int]) -> None:
        self.source.put({"data": beats, self.side: users, "last": [0] * (len(beats) - 1) + [1]})

    async def wait_for(self, frames: int, patience: int) -> None:
        await self.sink.wait_for(frames, patience)

    def received(self) -> list[tuple[list[int], list[int]]]:
        """``tdata`` and ``tuser`` of each frame that has come out since the last call."""
        return self.sink.take_packets("data", self.side)

    def stall(self, source: float, sink: float) -> None:
        for channel in (self.source, *self.requests.values()):
            channel.stall(source)
        for channel in (self.sink, *self.replies.values()):
            channel.stall(sink)

    def block(self, count: int) -> None:
        self.sink.block(count)

    def clear(self) -> None:
        for channel in self.channels:
            channel.clear()

    def release(self) -> None:
        for channel in self.channels:
            channel.release()

    async def write(self, writes: Sequence[tuple[int, int]], size: int) -> list[Any]:
        addresses, values = map(list, zip(*writes, strict=True))
        self.requests["aw"].put({"addr": addresses})
        self.requests["w"].put({"data": values, "strb": [(1 << size) - 1] * len(writes)})
        return [reply["resp"] for reply in await self._replies("b", len(writes))]

    async def read(self, addresses: list[int]) -> list[Any]:
        self.requests["ar"].put({"addr": addresses})
        return [[r["data"], r["resp"]] for r in await self._replies("r", len(addresses))]

    async def _replies(self, name: str, count: int) -> list[dict[str, int]]:
        """Fewer than ``count`` if the core stops answering."""
        channel, replies = self.replies[name], list[dict[str, int]]()
        while len(replies) < count:
            await channel.wait_for(count - len(replies), REPLY_CYCLES)
            beats = channel.take()
            if not beats["resp"]:
                break
            rows = zip(*beats.values(), strict=True)
            replies += [dict(zip(beats, row, strict=True)) for row in rows]
        return replies
