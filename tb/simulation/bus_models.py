"""The methods of `HarnessDrivers` on cocotbext-axi, whose reading of AXI is independent of ours.

Its models run Python in every cycle, so they play only a slice of a run.
"""

import random
from collections.abc import Iterator, Sequence
from typing import Any

import cocotb
from cocotb.triggers import Event, First
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

from esrl.tb.simulation.channels import REPLY_CYCLES, cycles


class BusModels:
    def __init__(self, dut: Any) -> None:
        self.bytes = len(dut.s_axis_tkeep) if hasattr(dut, "s_axis_tkeep") else 0
        # Without tkeep, one lane a beat: the bus models are a hundred times slower on bytes.
        lanes = {} if self.bytes else {"byte_lanes": 1}
        self.source, self.sink = (
            kind(AxiStreamBus.from_prefix(dut, name), dut.clk, dut.rst, **lanes)
            for kind, name in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
        )
        if hasattr(dut, "s_axil_awaddr"):
            self.registers = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
        self.frames: list[tuple[list[int], list[int]]] = []
        self.awaited, self.arrived = 0, Event()
        self.source_share = self.sink_share = 0.0
        cocotb.start_soon(self._collect())

    async def _collect(self) -> None:
        while True:
            frame = await self.sink.recv(compact=False)
            self.frames.append(self._beats(frame))
            if len(self.frames) >= self.awaited:
                self.arrived.set()

    def _beats(self, frame: AxiStreamFrame) -> tuple[list[int], list[int]]:
        if not (width := self.bytes):
            return list(frame.tdata), list(frame.tuser)
        starts = range(0, len(frame.tdata), width)
        return (
            [int.from_bytes(frame.tdata[at : at + width], "little") for at in starts],
            [sum(bit << n for n, bit in enumerate(frame.tkeep[at : at + width])) for at in starts],
        )

    def send(self, beats: list[int], users: list[int]) -> None:
        if width := self.bytes:
            data = b"".join(beat.to_bytes(width, "little") for beat in beats)
            keeps = [keep >> lane & 1 for keep in users for lane in range(width)]
            self.source.send_nowait(AxiStreamFrame(data, tkeep=keeps))
            return
        mask = (1 << len(self.source.bus.tuser)) - 1
        self.source.send_nowait(AxiStreamFrame(beats, tuser=[user & mask for user in users]))

    async def wait_for(self, frames: int, patience: int) -> None:
        if len(self.frames) < frames:
            self.awaited = frames
            self.arrived.clear()
            await First(self.arrived.wait(), cycles(patience))

    def received(self) -> list[tuple[list[int], list[int]]]:
        frames, self.frames = self.frames, []
        return frames

    def stall(self, source: float, sink: float) -> None:
        self.source_share, self.sink_share = source, sink
        pause_share(self.source, source)
        pause_share(self.sink, sink)

    def block(self, count: int) -> None:
        async def hold() -> None:
            self.sink.clear_pause_generator()
            self.sink.pause = True
            await cycles(count)
            pause_share(self.sink, self.sink_share)

        cocotb.start_soon(hold())

    def clear(self) -> None:
        self.source.clear()
        self.frames.clear()

    async def write(self, writes: Sequence[tuple[int, int]], size: int) -> list[Any]:
        accesses = [
            self.registers.write(address, value.to_bytes(4, "little")[:size])
            for address, value in writes
        ]
        return [int(reply.resp) for reply in await self._access(accesses)]

    async def read(self, addresses: list[int]) -> list[Any]:
        replies = await self._access([self.registers.read(address, 4) for address in addresses])
        return [[int.from_bytes(reply.data, "little"), int(reply.resp)] for reply in replies]

    async def _access(self, accesses: list[Any]) -> list[Any]:
        """Start all at once. Requests are stalled like the source, and replies like the sink."""
        writer, reader = self.registers.write_if, self.registers.read_if
        shares = dict.fromkeys(
            (writer.aw_channel, writer.w_channel, reader.ar_channel), self.source_share
        ) | dict.fromkeys((writer.b_channel, reader.r_channel), self.sink_share)
        for channel, share in shares.items():
            pause_share(channel, share)
        replies = []
        for request in list(map(cocotb.start_soon, accesses)):
            await First(request.complete, cycles(REPLY_CYCLES))
            if not request.done():
                break
            replies.append(request.result())
        for channel in shares:
            pause_share(channel, 0)
        return replies


def pause_share(port: Any, share: float) -> None:
    def pauses() -> Iterator[bool]:
        while True:
            yield random.random() < share

    port.set_pause_generator(pauses() if share else None)
    port.pause = False
