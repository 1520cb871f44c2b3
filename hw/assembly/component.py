"""A core as a component of someone's Amaranth design."""

from dataclasses import replace
from typing import Any

from amaranth import ClockSignal, Module, ResetInserter, ResetSignal, Signal, signed, unsigned
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.assembly.building import architecture_of, build_decoder, build_encoder
from esrl.hw.dma.packets import Grouping, groupings
from esrl.hw.rtl.axi_lite import axi_lite
from esrl.hw.rtl.inline import InlineLibrary
from esrl.hw.rtl.library import instance
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.streams import DESCRIPTOR, STATUS, stream_members
from esrl.hw.settings.design import Design, check_is_design
from esrl.model.support.errors import EsrlError


def _beats(side: Grouping, **word: StructLayout) -> stream.Signature:
    data = ArrayLayout(unsigned(1) if side.bits == 1 else signed(side.bits), side.lanes)
    return stream.Signature(StructLayout({"data": data, "last": 1, **word}))


class CoreComponent(wiring.Component):
    """A decoder or an encoder with Amaranth's streams, in the ``sync`` domain.

    On a platform it adds the core's Verilog to the build. Without one, as in Amaranth's simulator
    and in ``verilog.convert``, it elaborates the same logic in place.

    The stream ``i`` has ``data``, ``last`` and the ``descriptor``, and ``o`` has ``data``, ``last``
    and the ``status``. ``data`` is an array of signed values or of bits. A programmable decoder
    also has the AXI4-Lite port ``registers``.

    Args:
        design: What to build; see `load_design`.
        encoder: Build the design's encoder, and not its decoder.
    """

    def __init__(self, design: Design, *, encoder: bool = False) -> None:
        check_is_design(design)
        self.design, self.encoder = replace(design, encoder=True) if encoder else design, encoder
        sides = groupings(design, encoder)
        self._axi = stream_members(*(side.beat for side in sides))
        members = {
            "i": In(_beats(sides[0], descriptor=DESCRIPTOR)),
            "o": Out(_beats(sides[1], status=STATUS)),
        }
        if not encoder and (tables := architecture_of(design).registers):
            members["registers"] = self._axi["s_axil"] = In(axi_lite(tables.address_bits))
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m, signature = Module(), wiring.Signature(self._axi)
        core = signature.create(path=("core",))
        nets = {"s_axis": core.s_axis, "m_axis": core.m_axis}
        nets |= {"s_axil": self.registers} if "s_axil" in self._axi else {}
        # The Verilog has no initial values, and many platforms' domains have no reset.
        starting = Signal(init=1)
        m.d.sync += starting.eq(0)
        if platform is None:
            m.submodules.core = ResetInserter(starting)(self._in_place(nets))
        else:
            clocking = {"clk": ClockSignal(), "rst": starting | ResetSignal(allow_reset_less=True)}
            m.submodules.core = instance(self._add_verilog(platform), signature, clocking, nets)
        going, coming = self.i.payload, self.o.payload
        m.d.comb += [
            core.s_axis.tdata.eq(going.data),
            core.s_axis.tuser.eq(going.descriptor),
            core.s_axis.tlast.eq(going.last),
            core.s_axis.tvalid.eq(self.i.valid),
            self.i.ready.eq(core.s_axis.tready & ~starting),
            coming.data.eq(core.m_axis.tdata),
            coming.status.eq(core.m_axis.tuser),
            coming.last.eq(core.m_axis.tlast),
            self.o.valid.eq(core.m_axis.tvalid & ~starting),
            core.m_axis.tready.eq(self.o.ready),
        ]
        return m

    def _in_place(self, nets: dict[str, object]) -> Module:
        """Clock gates change no result and no cycle, and Amaranth's simulator cannot run them."""
        m, library = Module(), InlineLibrary(self.design.prefix)
        architecture = architecture_of(replace(self.design, clock_gating=False))
        make = architecture.encoder if self.encoder else architecture.top
        add_part(m, "top", make(library), **nets)
        return m

    def _add_verilog(self, platform: Any) -> str:
        core = (build_encoder if self.encoder else build_decoder)(self.design)
        for name, text in core.verilog_files().items():
            try:
                platform.add_file(name, f"`ifndef ESRL_FPGA\n`define ESRL_FPGA\n`endif\n{text}")
            except ValueError:
                raise EsrlError(
                    f"the build already has another {name}; give {self.design.name} a prefix of "
                    "its own"
                ) from None
        return core.top
