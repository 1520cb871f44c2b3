"""The memory behind a top's AXI4 manager: cocotbext-axi's RAM, which can be slow or faulty."""

from typing import Any

from cocotbext.axi import AxiBus, AxiRam

from esrl.tb.simulation.bus_models import pause_share


class Memory:
    """It answers any access within a range of ``faulty`` with SLVERR, and logs the other writes."""

    def __init__(self, dut: Any) -> None:
        bus = AxiBus.from_prefix(dut, "m_axi")
        self.ram = ram = AxiRam(bus, dut.clk, dut.rst, size=1 << len(dut.m_axi_awaddr) - 2)
        self.faulty: list[range] = []
        self.written: list[tuple[int, bytes]] = []
        ram.write_if._write, ram.read_if._read = self._write, self._read
        for side in (ram.write_if, ram.read_if):
            side.log.setLevel("ERROR")

    def _check(self, address: int) -> None:
        if any(address in faulty for faulty in self.faulty):
            raise OSError("the RAM turns this into SLVERR")

    async def _write(self, address: int, data: bytes) -> None:
        self._check(address)
        self.written.append((address, bytes(data)))
        self.ram.write(address % self.ram.size, data)

    async def _read(self, address: int, length: int) -> bytes:
        self._check(address)
        return self.ram.read(address % self.ram.size, length)

    def slow_down(self, share: float) -> None:
        """Pause each of the five channels in this share of the cycles."""
        writer, reader = self.ram.write_if, self.ram.read_if
        for channel in (writer.aw_channel, writer.w_channel, writer.b_channel):
            pause_share(channel, share)
        for channel in (reader.ar_channel, reader.r_channel):
            pause_share(channel, share)
