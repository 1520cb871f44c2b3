"""The top of the 5G NR receiver."""

from collections.abc import Callable
from functools import partial

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.packets import DESCRIPTOR, STATUS, axis
from esrl.hw.nr.common.setup import BLOCK, Setup
from esrl.hw.nr.receiver.checker import Checker
from esrl.hw.nr.receiver.feeder import FED, Feeder
from esrl.hw.nr.receiver.recovery import RECOVERED, Recovery
from esrl.hw.nr.receiver.soft_buffer import SoftBuffer, addition, removal
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import DESCRIPTOR as FRAME_DESCRIPTOR
from esrl.hw.rtl.streams import STATUS as FRAME_STATUS
from esrl.hw.rtl.streams import queued
from esrl.hw.seam.core import Core
from esrl.model.transport.soft_bits import SOFT_BITS

_PAGES = 2
# Blocks that the decoder holds at once: one comes in, and two are decoded or go out.
_IN_DECODER = 3


class Receiver(wiring.Component):
    """setup → recovery → soft buffer → feeder → decoder → checker. Each has a block of its own.

    Ports:
        s_axis: A packet of E LLRs for each code block.
        m_axis: A packet with its payload.
        s_soft, m_soft: A packet of soft bits in for each block with ``held_rows``, and one out
            for each with ``keep``.
        s_axil: The decoder's registers.
    """

    def __init__(self, decoder: Core, library: Library) -> None:
        self.decoder, self.design, self.library = decoder, decoder.design, library
        lanes, flows = self.design.beat_lanes, {"input": Out, "output": In}
        registers = wiring.Signature(
            {
                port.name.removeprefix("s_axil_"): flows[port.direction](port.width)
                for port in decoder.ports
                if port.name.startswith("s_axil_")
            }
        )
        super().__init__(
            {
                "s_axis": In(axis(lanes * SOFT_BITS, DESCRIPTOR)),
                "m_axis": Out(axis(lanes, STATUS)),
                "s_soft": In(axis(lanes * SOFT_BITS)),
                "m_soft": Out(axis(lanes * SOFT_BITS)),
                "s_axil": In(registers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, library, lanes = Module(), self.design, self.library, self.design.beat_lanes

        def place(name: str, make: Callable[[], wiring.Component], **nets: object) -> None:
            m.submodules[name] = library.place(name, make, **nets)

        block = stream.Signature(BLOCK).create(path=("block",))
        frame = axis(lanes * design.fixed_point.channel_bits, FRAME_DESCRIPTOR)
        frame, decoded = (
            frame.create(path=("frame",)),
            axis(lanes, FRAME_STATUS).create(path=("decoded",)),
        )
        filled, to_empty = queued(m, "pages", RECOVERED, _PAGES)
        fed, to_check = queued(m, "in_decoder", FED, _IN_DECODER)
        add = Signal(addition(lanes))
        take = Signal(removal(lanes))
        taken = Signal(lanes * SOFT_BITS)
        wiped = Signal()
        place(
            "setup",
            partial(Setup, design, receives=True),
            offered=self.s_axis.tvalid,
            descriptor=self.s_axis.tuser,
            block=block,
        )
        place(
            "recovery",
            partial(Recovery, lanes),
            s_axis=self.s_axis,
            block=block,
            wiped=wiped,
            add=add,
            recovered=filled,
        )
        place(
            "soft_buffer",
            partial(SoftBuffer, design, library),
            ready=wiped,
            add=add,
            take=take,
            taken=taken,
        )
        place(
            "feeder",
            partial(Feeder, design),
            recovered=to_empty,
            take=take,
            taken=taken,
            frame=frame,
            fed=fed,
            s_soft=self.s_soft,
            m_soft=self.m_soft,
        )
        nets = {"s_axis": frame, "m_axis": decoded, "s_axil": self.s_axil}
        ports = {"s_axis": In(frame.signature), "m_axis": Out(decoded.signature)}
        signature = wiring.Signature(ports | {"s_axil": self.signature.members["s_axil"]})
        top = self.decoder.top
        m.submodules.decoder = library.adopt(top, self.decoder.stub(top), signature, **nets)
        place(
            "crc_checker",
            partial(Checker, lanes, library),
            fed=to_check,
            decoded=decoded,
            m_axis=self.m_axis,
        )
        return m
