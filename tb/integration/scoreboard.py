"""Watches a decoder's ports in a cocotb test, and compares each frame with the model."""

from collections import deque
from typing import Any

import cocotb
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge

from esrl.hw.assembly.building import architecture_of
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.settings.design import Design
from esrl.tb.checking.oracle import Answer, Oracle
from esrl.tb.checking.script import output_fault
from esrl.tb.integration.ports import check_streams


class Scoreboard:
    """Fails the test as soon as a decoder's output differs from the model's, or the core hangs.

    It only watches, so the frames may come from anywhere. It starts at the first reset that it
    sees, and takes a programmable core to hold the design's own codes whenever a frame arrives.
    ``frames`` counts those that have been compared.

    Args:
        core: The cocotb handle of the decoder's instance.
        design: The design from which the core was generated.
    """

    def __init__(self, core: Any, design: Design) -> None:
        check_streams(core, design, "s_axis", "m_axis")
        self.core, self.frames = core, 0
        self._architecture, self._oracle = architecture_of(design), Oracle(design)
        self._reset()
        cocotb.start_soon(self._watch())

    async def finish(self) -> None:
        """Wait until each frame that has entered the core has left it. At least one must have."""
        await RisingEdge(self.core.clk)
        while self._due or self._beats_in:
            await RisingEdge(self.core.clk)
        _require(self.frames > 0, "no frame has gone through the core since its first reset")

    def _reset(self) -> None:
        self._oracle.reset()
        self._oracle.load(self._oracle.design.codes)
        self._descriptor, self._silence = 0, 0
        self._beats_in: list[int] = []
        self._beats_out: list[tuple[int, int]] = []
        self._due: deque[Answer] = deque()
        self._seen: deque[list[tuple[int, int]]] = deque()

    async def _watch(self) -> None:
        started = False
        while True:
            # In mid-cycle all simulators agree; at a rising edge inside a design, they do not.
            await FallingEdge(self.core.clk)
            await ReadOnly()
            if self.core.rst.value == 1:
                started = True
                self._reset()
            elif started:
                self._watch_input()
                self._watch_output()

    def _read(self, port: str) -> int:
        value = getattr(self.core, port).value
        _require(value.is_resolvable, f"{port} is unknown: {value}")
        return int(value)

    def _watch_input(self) -> None:
        if self._read("s_axis_tvalid") and self._read("s_axis_tready"):
            if not self._beats_in:
                self._descriptor = self._read("s_axis_tuser")
            self._beats_in.append(self._read("s_axis_tdata"))
            if self._read("s_axis_tlast"):
                asked = Descriptor.unpack(self._descriptor)
                self._due.append(self._oracle.answer(asked, self._beats_in))
                self._beats_in = []

    def _watch_output(self) -> None:
        offered = self._read("m_axis_tvalid")
        if offered and self._read("m_axis_tready"):
            self._beats_out.append((self._read("m_axis_tdata"), self._read("m_axis_tuser")))
            if self._read("m_axis_tlast"):
                self._seen.append(self._beats_out)
                self._beats_out = []
        # A frame that is refused or too long may be answered before all of it has entered.
        while self._due and self._seen:
            beats, users = map(list, zip(*self._seen.popleft(), strict=True))
            fault = output_fault(self._due.popleft(), beats, users)
            _require(not fault, f"frame {self.frames}: {fault}")
            self.frames += 1
        _require(len(self._seen) <= bool(self._beats_in), "more frames came out than went in")
        self._silence = self._silence + 1 if self._due and not offered else 0
        if self._due:
            limit = self._oracle.cycle_limit(self._architecture, self._due[0])
            hang = f"the core hangs: frame {self.frames} is not out after {limit} cycles"
            _require(self._silence <= limit, hang)


def _require(condition: bool, fault: str) -> None:
    """Unlike ``assert``, this also works under ``python -O``."""
    if not condition:
        raise AssertionError(f"esrl scoreboard: {fault}")
