"""The cocotb bench of every top. It plays a plan and writes a record.

It knows nothing of codes: what the outputs should be is decided outside the simulator. The steps:

``frame``   queue ``beats`` with the descriptor ``user``
``soft``    for the next frame, queue ``beats`` on ``s_soft``, or what frame ``earlier`` has kept;
            with ``keep``, a packet is due on ``m_soft``
``packet``  queue ``beats`` with their ``keeps``, for a DMA top
``stalls``  from now on, pause the source and the sink in these shares of the cycles
``block``   take no output for so many ``cycles``, while the next steps go on
``wait``    let ``cycles`` pass
``settle``  wait until every frame sent has come out; after ``cycles``, the core counts as hung
``reset``   drop what is queued, and reset the core for one cycle
``end_after`` end the run as soon as this ``frame`` has come out
``write``   AXI4-Lite ``writes``, as (address, value), of ``size`` bytes; the responses are recorded
``read``    AXI4-Lite reads of ``addresses``; the values and responses are recorded
``store``, ``spoil``, ``slow_memory``  put ``data`` into a top's memory, make it faulty, or pause it
``check_writes``, ``check_irq``  compare the memory's writes, or the interrupt, with what is ``due``
``bus_models`` from now on, cocotbext-axi drives the ports in place of the harness
"""

import pickle
from collections import deque
from collections.abc import Iterable
from itertools import starmap, zip_longest
from pathlib import Path
from typing import Any

import cocotb

from esrl.tb.simulation import channels
from esrl.tb.simulation.record import Output, Record

# Long enough for a frame that nobody asked for to show itself.
_LAST_CYCLES = 50
_UNASKED = "more frames came out than went in"


class Bench:
    def __init__(self, dut: Any) -> None:
        self.dut = dut
        self.drivers: Any = channels.HarnessDrivers(dut)
        self.soft_streams = channels.SoftStreams(dut) if hasattr(dut, "s_soft_tdata") else None
        self.memory: Any = None
        if hasattr(dut, "m_axi_awaddr"):
            from esrl.tb.simulation.memory import Memory

            self.memory = Memory(dut)
        self.record = Record()
        self.sent, self.last_frame = 0, -1
        self.pending: deque[int] = deque()
        self.keeping: deque[int] = deque()
        self.kept: dict[int, list[int]] = {}
        self.shares = 0.0, 0.0

    async def play(self, steps: list[dict[str, Any]]) -> None:
        await self.reset()
        for step in steps:
            await getattr(self, step.pop("do"))(**step)
            if self.record.hang or self.last_frame in self.record.outputs:
                break
        if not self.record.hang:
            await self.wait(_LAST_CYCLES)
        for number, output in self.record.outputs.items():
            output.soft = self.kept.get(number)

    def _collect(self) -> None:
        self._assign(self.record.outputs, self.pending, starmap(Output, self.drivers.received()))
        if self.soft_streams:
            self._assign(self.kept, self.keeping, self.soft_streams.received())

    def _assign(self, found: dict[int, Any], due: deque[int], packets: Iterable[Any]) -> None:
        """Each packet belongs to the oldest frame that still lacks one."""
        for packet in packets:
            if due:
                found[due.popleft()] = packet
            elif _UNASKED not in self.record.faults:
                self.record.faults.append(_UNASKED)

    async def end_after(self, frame: int) -> None:
        self.last_frame = frame

    async def bus_models(self) -> None:
        from esrl.tb.simulation.bus_models import BusModels

        await self.wait(1)
        self.drivers.release()
        self.drivers = BusModels(self.dut)
        self.drivers.stall(*self.shares)

    async def frame(self, beats: list[int], user: int) -> None:
        # Only the first beat's descriptor counts, so the others carry its opposite.
        await self.packet(beats, [user] + [~user] * (len(beats) - 1))

    async def soft(self, beats: list[int], earlier: int | None, keep: bool) -> None:
        assert self.soft_streams
        self.soft_streams.send(beats if earlier is None else self.kept.get(earlier, []))
        if keep:
            self.keeping.append(self.sent)

    async def packet(self, beats: list[int], keeps: list[int]) -> None:
        self.pending.append(self.sent)
        self.sent += 1
        self.drivers.send(beats, keeps)

    async def store(self, address: int, data: bytes) -> None:
        self.memory.ram.write(address % self.memory.ram.size, data)

    async def spoil(self, addresses: range) -> None:
        self.memory.faulty.append(addresses)

    async def slow_memory(self, share: float) -> None:
        self.memory.slow_down(share)

    async def check_writes(self, due: list[tuple[int, bytes]]) -> None:
        """Those since the last check or reset."""
        seen, self.memory.written = self.memory.written, []
        if seen != due and self.last_frame < 0:
            wrong = next(pair for pair in zip_longest(seen, due) if pair[0] != pair[1])
            address = (wrong[0] or wrong[1])[0]
            self.record.faults.append(
                f"up to frame {self.sent - 1}, the soft bits at {address:#x} differ from the model"
            )

    async def check_irq(self, due: bool) -> None:
        if bool(self.dut.irq.value) != due:
            level, access = "low" if due else "high", len(self.record.responses)
            self.record.faults.append(f"irq is {level} before register access {access}")

    async def stalls(self, source: float, sink: float) -> None:
        self.shares = source, sink
        self.drivers.stall(source, sink)
        if self.soft_streams:
            self.soft_streams.stall(source, sink)

    async def block(self, cycles: int) -> None:
        self.drivers.block(cycles)

    async def wait(self, cycles: int) -> None:
        await channels.cycles(cycles)
        self._collect()

    async def settle(self, cycles: int) -> None:
        due = list(self.pending)
        if self.last_frame in due:
            due = due[: due.index(self.last_frame) + 1]
        await self.drivers.wait_for(len(due), cycles)
        self._collect()
        if due and due[-1] in self.pending:
            what = f"it never came out, though the bench waited {cycles:,} cycles"
            self.record.hang = self.pending[0], what
        elif self.soft_streams:
            await self.soft_streams.sink.wait_for(len(self.keeping), cycles)
            self._collect()

    async def reset(self) -> None:
        self._collect()
        self._clear()
        self.dut.rst.value = 1
        await channels.cycles(1)
        self.dut.rst.value = 0
        if self.memory:
            self.memory.written.clear()
        self._clear()

    def _clear(self) -> None:
        for part in (self.drivers, self.soft_streams, self.pending, self.keeping):
            if part is not None:
                part.clear()

    async def write(self, writes: list[tuple[int, int]], size: int = 4) -> None:
        self._note(await self.drivers.write(writes, size), len(writes))

    async def read(self, addresses: list[int]) -> None:
        self._note(await self.drivers.read(addresses), len(addresses))

    def _note(self, replies: list[Any], due: int) -> None:
        if len(replies) < due:
            access = f"register access {len(self.record.responses)}"
            self.record.hang = None, f"{access} got no reply in {channels.REPLY_CYCLES:,} cycles"
        else:
            self.record.responses.append(replies)
        self._collect()


@cocotb.test()
async def play(dut: Any) -> None:
    bench = Bench(dut)
    await bench.play(pickle.loads(Path("plan.pickle").read_bytes()))
    Path("record.pickle").write_bytes(pickle.dumps(bench.record))
