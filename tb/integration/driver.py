"""Sends frames to a decoder from a cocotb test, and receives what it makes of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)
from numpy.typing import ArrayLike, NDArray

from esrl.hw.assembly.building import architecture_of
from esrl.hw.protocol.frames import pack_input
from esrl.hw.protocol.interface import Descriptor, Status
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError
from esrl.tb.checking.oracle import arriving_columns, frame_code, output_values
from esrl.tb.integration.ports import check_streams


@dataclass(frozen=True)
class Reply:
    """``values`` are the decided information bits, or with soft output all posteriors."""

    status: Status
    values: NDArray[np.int16]


class CoreDriver:
    """Drives a decoder's streams, at its own ports or at those of a design around it.

    ``source`` and ``sink`` are cocotbext-axi's models, whose ``set_pause_generator`` adds stalls.

    Args:
        dut: The cocotb handle that has the ports.
        design: The design from which the core was generated.
        clock: The clock of the streams.
        reset: Their reset, active high, or None.
        source: The prefix of the input stream's ports.
        sink: The prefix of the output stream's ports.
        registers: The prefix of a programmable core's AXI4-Lite ports.
    """

    def __init__(
        self,
        dut: Any,
        design: Design,
        clock: Any,
        reset: Any = None,
        *,
        source: str = "s_axis",
        sink: str = "m_axis",
        registers: str = "s_axil",
    ) -> None:
        check_streams(dut, design, source, sink)
        self.design = design
        self.source, self.sink = (
            kind(AxiStreamBus.from_prefix(dut, prefix), clock, reset, byte_lanes=1)
            for kind, prefix in ((AxiStreamSource, source), (AxiStreamSink, sink))
        )
        if design.loadable:
            if not hasattr(dut, f"{registers}_awaddr"):
                raise EsrlError(f"{dut._path} has no port {registers}_awaddr, for the tables")
            self.registers = AxiLiteMaster(AxiLiteBus.from_prefix(dut, registers), clock, reset)
        self._sent = 0
        self._codes: dict[int, Code] = {}

    async def load(self) -> None:
        """Write the design's codes to a programmable core, as it needs after each reset."""
        if registers := architecture_of(self.design).registers:
            for address, value in registers.image(self.design.codes, None):
                if (await self.registers.write(address, value.to_bytes(4, "little"))).resp:
                    raise EsrlError(f"the core refused the write to {address:#x}; is it idle?")

    async def send(self, channel: ArrayLike, **fields: int) -> None:
        """Queue one frame.

        Args:
            channel: An integer for each of the code's bits, as `Decoder.decode` takes them.
                Those of punctured bits are not sent.
            fields: Fields of the descriptor. By default ``rows`` is the most that the core has,
                ``iterations`` is the design's, ``tag`` counts the frames, and the others are 0.
        """
        design, asked = self.design, self._descriptor(fields)
        code = frame_code(design.codes[asked.code], asked.rows, asked.length, asked.lifting_size)
        values, top = np.asarray(channel), design.fixed_point.channel_max
        if values.shape != (code.code_bits,):
            raise EsrlError(
                f"the frame has shape {values.shape}; {code.name} at {code.rows} rows "
                f"has {code.code_bits} bits, the punctured ones included"
            )
        if values.dtype.kind != "i" or values.min() < -top - 1 or values.max() > top:
            raise EsrlError(
                f"the core takes signed integers from {-top - 1} to {top}; "
                "design.fixed_point.quantise makes them"
            )
        arriving = arriving_columns(code, asked.first_row)
        beats = pack_input(design.framing, code, values, design.fixed_point.channel_bits, arriving)
        self._sent += 1
        self._codes[asked.tag] = code
        await self.source.send(AxiStreamFrame(beats, tuser=asked.pack()))

    async def receive(self) -> Reply:
        """Wait for the next frame. One that the core has refused comes with no values."""
        design, frame = self.design, await self.sink.recv(compact=False)
        status = Status.unpack(frame.tuser[-1])
        if not status.iterations:
            return Reply(status, np.zeros(0, np.int16))
        largest = max(design.codes, key=lambda code: code.lifting_size)
        return Reply(
            status, output_values(design, self._codes.get(status.tag, largest), frame.tdata)
        )

    def _descriptor(self, fields: dict[str, int]) -> Descriptor:
        design, widths = self.design, Descriptor.widths()
        for name, value in fields.items():
            if name not in widths:
                raise EsrlError(f"a descriptor has no field {name}; it has {', '.join(widths)}")
            limit = len(design.codes) if name == "code" else 1 << widths[name]
            if not 0 <= value < limit:
                raise EsrlError(f"{name} = {value} is out of range; use 0 to {limit - 1}")
        rows = design.row_counts(design.codes[fields.get("code", 0)])[-1]
        defaults = {"tag": self._sent % 256, "rows": rows, "iterations": design.iterations}
        return Descriptor(**defaults | fields)
