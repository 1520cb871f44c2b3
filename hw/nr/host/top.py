"""The DMA top of the 5G NR receiver, or of the sender."""

from collections.abc import Callable
from functools import partial
from typing import Any

from amaranth import ClockDomain, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.opener import byte_stream
from esrl.hw.dma.registers import Registers, address_bits
from esrl.hw.dma.top import bus_attributes
from esrl.hw.nr.common.packets import DESCRIPTOR, STATUS, axis
from esrl.hw.nr.common.setup import BLOCK
from esrl.hw.nr.host.entrance import Entrance, note, value_bits
from esrl.hw.nr.host.exit import Exit
from esrl.hw.nr.host.memory import SoftMemory, axi, transfer
from esrl.hw.nr.receiver.top import blocks_in_flight, place_receiver
from esrl.hw.nr.sender.top import place_sender
from esrl.hw.rtl.axi_lite import axi_lite
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import STATUS as FRAME_STATUS
from esrl.hw.seam.core import Core
from esrl.hw.settings.design import Design

# Blocks in the entrance and the exit, and in the sender.
_AROUND_CORE = 8


class HostTop(wiring.Component):
    """entrance → the stages of the receiver or the sender → exit. The receiver's soft bits pass
    through external memory, so a host only sends packets and takes packets.

    Ports:
        aclk, aresetn: The only clock, and a synchronous reset that is active low.
        s_axis: A packet for each code block: its descriptor, and then its values.
        m_axis: A packet of its bits, padded to a multiple of 4 bytes, and then the status in 4.
        s_axil: The counters and the interrupt. It may be tied to 0.
        m_axi: The memory of the soft bits. It must be reset together with this top.
        irq: High while an enabled cause of an interrupt is pending.
    """

    def __init__(self, design: Design, decoder: Core | None, library: Library) -> None:
        assert design.dma_bytes
        self.design, self.decoder, self.library = design, decoder, library
        members = {
            "aclk": In(1),
            "aresetn": In(1),
            "s_axis": In(byte_stream(design.dma_bytes)),
            "m_axis": Out(byte_stream(design.dma_bytes)),
            "s_axil": In(axi_lite(address_bits(None))),
        }
        if decoder:
            members["m_axi"] = Out(axi(design.beat_lanes))
        super().__init__(members | {"irq": Out(1)})

    @property
    def port_attributes(self) -> dict[str, dict[str, str]]:
        return bus_attributes(self.signature)

    def _place(
        self, m: Module, name: str, make: Callable[[], wiring.Component], **nets: Any
    ) -> None:
        m.submodules[name] = self.library.place(name, make, **nets)

    def elaborate(self, platform: object) -> Module:
        m, design, library, lanes = Module(), self.design, self.library, self.design.beat_lanes
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        receives, blocks = self.decoder is not None, _AROUND_CORE
        block = stream.Signature(BLOCK).create(path=("block",))
        notes = stream.Signature(note(design)).create(path=("notes",))
        values = axis(lanes * value_bits(receives), DESCRIPTOR).create(path=("values",))
        answers = axis(lanes, STATUS).create(path=("answers",))
        sent = Signal()
        status = Signal(STATUS)
        entrance, exit = {}, {}
        if self.decoder:
            blocks += blocks_in_flight(self.decoder)
            entrance["transfers"] = stream.Signature(transfer(design)).create(path=("transfers",))
            exit["stored"] = stream.Signature(1).create(path=("stored",))
            soft = {
                n: axis(lanes * value_bits(True)).create(path=(n,)) for n in ("s_soft", "m_soft")
            }
            memory = partial(SoftMemory, design, library)
            self._place(m, "soft_memory", memory, m_axi=self.m_axi, **entrance, **exit, **soft)
            place_receiver(m, self.decoder, library, block, values, answers, None, **soft)
        else:
            place_sender(m, design, library, block, values, answers)
        self._place(
            m,
            "entrance",
            partial(Entrance, design, receives, library),
            s_axis=self.s_axis,
            block=block,
            values=values,
            notes=notes,
            **entrance,
        )
        self._place(
            m,
            "exit",
            partial(Exit, design, receives, 1 << (blocks - 1).bit_length(), library),
            answers=answers,
            notes=notes,
            m_axis=self.m_axis,
            sent=sent,
            status=status,
            **exit,
        )
        counted = Signal(FRAME_STATUS)
        m.d.comb += [counted.error.eq(status.error), counted.iterations.eq(status.iterations)]
        m.d.comb += counted.satisfied.eq(status.crc_ok)
        self._place(
            m,
            "registers",
            partial(Registers, None, ArrayLayout(1, 0), receives, interrupts=True),
            s_axil=self.s_axil,
            sent=sent,
            status=counted,
            irq=self.irq,
        )
        return m
