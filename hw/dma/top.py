"""The DMA top: an unchanged decoder or encoder, and the blocks around it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from amaranth import ClockDomain, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.frame_fifo import FrameFifo, entry
from esrl.hw.dma.opener import byte_stream, own_sizes, sizes_after_reset
from esrl.hw.dma.packer import Packer
from esrl.hw.dma.packets import groupings
from esrl.hw.dma.registers import Registers, address_bits
from esrl.hw.dma.unpacker import Unpacker
from esrl.hw.protocol.registers import RegisterMap
from esrl.hw.rtl.axi_lite import axi_lite
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.ports import OPEN
from esrl.hw.rtl.streams import STATUS, BeatFormat, stream_members
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import with_test_ports
from esrl.model.support.errors import EsrlError

_BUSES = {"s_axis": "axis", "m_axis": "axis", "s_axil": "aximm", "m_axi": "aximm"}


def _tables(core: Core) -> RegisterMap | None:
    return None if core.encodes else core.architecture.registers


def bus_attributes(signature: wiring.Signature) -> dict[str, dict[str, str]]:
    """From these, Vivado's block design makes interfaces of a top's ports."""
    buses = [bus for bus in _BUSES if bus in signature.members]
    infos = {"aclk": "signal:clock:1.0 aclk CLK", "aresetn": "signal:reset:1.0 aresetn RST"}
    if "irq" in signature.members:
        infos["irq"] = "signal:interrupt:1.0 irq INTERRUPT"
    for bus in buses:
        for name in signature.members[bus].signature.members:
            infos[f"{bus}_{name}"] = f"interface:{_BUSES[bus]}:1.0 {bus} {name.upper()}"
    parameters = {
        "aclk": f"ASSOCIATED_BUSIF {':'.join(buses)}, ASSOCIATED_RESET aresetn",
        "aresetn": "POLARITY ACTIVE_LOW",
        "s_axil_awaddr": "PROTOCOL AXI4LITE",
        "irq": "SENSITIVITY LEVEL_HIGH",
    }
    return {
        port: {"X_INTERFACE_INFO": f"xilinx.com:{info}"}
        | ({"X_INTERFACE_PARAMETER": parameters[port]} if port in parameters else {})
        for port, info in infos.items()
    }


class DmaTop(wiring.Component):
    """A core behind plain byte streams: unpacker, core and packer, and a FIFO that passes by it.

    Ports:
        aclk, aresetn: The only clock, and a synchronous reset that is active low.
        s_axis: Packets of a descriptor in 16 bytes, and then the frame.
        m_axis: Packets of the answer, padded to a multiple of 4 bytes, and then the status in 4.
        s_axil: The counters, and the tables of a programmable core. It may be tied to 0.
    """

    def __init__(self, core: Core, library: Library, bus_bytes: int) -> None:
        self.core, self.library, self.bus_bytes = core, library, bus_bytes
        super().__init__(
            {
                "aclk": In(1),
                "aresetn": In(1),
                "s_axis": In(byte_stream(bus_bytes)),
                "m_axis": Out(byte_stream(bus_bytes)),
                "s_axil": In(axi_lite(address_bits(_tables(core)))),
            }
        )

    @property
    def port_attributes(self) -> dict[str, dict[str, str]]:
        return bus_attributes(self.signature)

    def elaborate(self, platform: object) -> Module:
        m, core, design = Module(), self.core, self.core.design
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        incoming, outgoing = groupings(design, core.encodes)
        stem = core.top.removeprefix(f"{design.prefix}_")

        def place(name: str, make: Callable[[], wiring.Component], **nets: object) -> None:
            m.submodules[name] = self.library.place(f"{stem}_dma_{name}", make, **nets)

        members = stream_members(
            *(BeatFormat(side.lanes, side.lanes, side.bits) for side in (incoming, outgoing))
        )
        if tables := _tables(core):
            members["s_axil"] = In(axi_lite(tables.address_bits))
        signature = wiring.Signature(members)
        inner = signature.create(path=("core",))
        nets = {name: getattr(inner, name) for name in members}
        m.submodules.core = self.library.adopt(core.top, core.stub(core.top), signature, **nets)

        written = Signal(entry(outgoing))
        oldest = Signal(entry(outgoing))
        moving, first, room, close, sent = (
            Signal(name=name) for name in ("moving", "first", "room", "close", "sent")
        )
        hold = Signal()
        busy = Signal()
        sizes = Signal(own_sizes(design, incoming))
        held = sizes_after_reset(design, incoming)
        if not tables:
            m.d.comb += [sizes[number].eq(size) for number, size in enumerate(held)]
        status = Signal(STATUS)
        place(
            "unpacker",
            partial(Unpacker, design, (incoming, outgoing), self.bus_bytes),
            s_axis=self.s_axis,
            hold=hold,
            own_sizes=sizes,
            frames=inner.s_axis,
            room=room,
            moving=moving,
            first=first,
            outline=written.outline,
            faults=written.faults,
            busy=busy if tables else OPEN,
        )
        place(
            "frame_fifo",
            partial(FrameFifo, outgoing, core.architecture.frames_in_flight(core.encodes)),
            written=written,
            write=moving,
            opens=first,
            room=room,
            oldest=oldest,
            close=close,
        )
        place(
            "packer",
            partial(Packer, outgoing, self.bus_bytes),
            frames=inner.m_axis,
            entry=oldest,
            close=close,
            m_axis=self.m_axis,
            sent=sent,
            status=status,
        )
        loading = {"tables": nets.get("s_axil"), "busy": busy, "hold": hold, "own_sizes": sizes}
        place(
            "registers",
            partial(Registers, tables, sizes.shape(), not core.encodes, preloaded=held),
            s_axil=self.s_axil,
            sent=sent,
            status=status,
            **(loading if tables else {}),
        )
        return m


@dataclass(frozen=True)
class DmaCore(Core):
    """A DMA top, with all the modules of the ``inner`` core that it places."""

    inner: Core

    @property
    def encodes(self) -> bool:
        return self.inner.encodes

    def verilog_files(self) -> dict[str, str]:
        """Its own file, and then those of the inner core."""
        others = {*self.inner.modules, *self.macro_models}
        own = (text for name, text in self.modules.items() if name not in others)
        return {f"{self.top}.v": "\n".join(own), **self.inner.verilog_files()}


def build_dma(core: Core) -> DmaCore:
    """Emit the DMA top around a decoder or an encoder whose design has ``dma_bytes``.

    Args:
        core: What `build_decoder` or `build_encoder` gave.
    """
    design, library = core.design, Library(core.design.prefix)
    if design.dma_bytes is None:
        raise EsrlError(f"{design.name} has no DMA top; give it dma_bytes")
    name = f"{core.top.removeprefix(f'{design.prefix}_')}_dma"
    top = library.define(name, partial(DmaTop, core, library, design.dma_bytes))
    ports = tuple(library.ports[top].values())
    modules = library.verilog() | core.modules
    return with_test_ports(DmaCore(core.architecture, top, modules, ports, core.memories, core))
