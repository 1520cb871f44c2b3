"""The AXI4-Lite port of a DMA top."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.packets import COUNTERS, INTERRUPT_CAUSES, INTERRUPTS
from esrl.hw.protocol.registers import IDENTITY, REGISTERS, RegisterMap
from esrl.hw.rtl.axi_lite import OKAY, answer_reads, axi_lite, take_writes
from esrl.hw.rtl.streams import STATUS
from esrl.hw.rtl.wires import delayed, mask, named

_LEAST_ADDRESS_BITS = 8


def address_bits(tables: RegisterMap | None) -> int:
    return tables.address_bits if tables else _LEAST_ADDRESS_BITS


class Registers(wiring.Component):
    """Counts the packets that leave. The counters wrap round, and only a reset clears them.

    Every access also goes to a programmable core, and what is known here is added to its answer.

    Ports:
        s_axil: The top's.
        sent, status: A packet leaves, and its status.
        tables: The register port of a programmable core.
        busy: A packet is on its way to that core, which the status register must show.
        hold: That register. The core's own stays 0, so that such a packet arrives.
        own_sizes: The lifting size in each entry of the core's table of codes. A reset
            brings back the ``preloaded`` ones, as it does in the core.
        irq: An enabled cause of an interrupt is pending. Only a top without tables has it.
    """

    def __init__(
        self,
        tables: RegisterMap | None,
        sizes: ArrayLayout,
        decodes: bool,
        interrupts: bool = False,
        preloaded: Sequence[int] = (),
    ) -> None:
        self.map, self.decodes, self.interrupts = tables, decodes, interrupts
        bus = axi_lite(address_bits(tables))
        members = {"s_axil": In(bus), "sent": In(1), "status": In(STATUS)}
        if tables:
            members |= {"tables": Out(bus), "busy": In(1), "hold": Out(1)}
            members["own_sizes"] = Out(sizes, init=preloaded)
        if interrupts:
            members["irq"] = Out(1)
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, status = Module(), self.status
        steps = {"frames": 1, "errors": status.error.any()}
        if self.decodes:
            steps["failures"] = ~status.satisfied & ~status.error.any()
            steps["iterations"] = status.iterations
        values: dict[int, Value | int] = {register.address: 0 for register in COUNTERS.values()}
        for name, step in steps.items():
            values[COUNTERS[name].address] = counter = Signal(32, name=name)
            with m.If(self.sent):
                m.d.sync += counter.eq(counter + step)
        own_write = self._interrupt(m, steps, values) if self.interrupts else Const(0)
        if self.map:
            own = {REGISTERS["status"].address: self.busy, REGISTERS["hold"].address: self.hold}
            self._pass_on(m, values | own)
            self._watch_writes(m, self.map)
        else:
            answer_reads(m, self.s_axil, {REGISTERS["identity"].address: IDENTITY, **values})
            with m.If(take_writes(m, self.s_axil) & own_write):
                m.d.sync += self.s_axil.bresp.eq(OKAY)
        return m

    def _interrupt(self, m: Module, steps: dict[str, Any], values: dict[int, Value | int]) -> Value:
        """Add its registers to ``values``, and return whether one of them is written."""
        bus, bits = self.s_axil, len(INTERRUPT_CAUSES)
        enabled = Signal(bits)
        pending = Signal(bits)
        writes = []
        for register, value in zip(INTERRUPTS.values(), (enabled, pending), strict=True):
            values[register.address] = value
            hit = (
                bus.awvalid
                & bus.awready
                & bus.wstrb.all()
                & (bus.awaddr[2:] == register.address >> 2)
            )
            writes.append(named(m, f"writes_{register.name}", hit))
        causes = Cat(steps.get(name, Const(0)) for name in INTERRUPT_CAUSES)
        with m.If(writes[0]):
            m.d.sync += enabled.eq(bus.wdata)
        m.d.sync += pending.eq(
            pending & ~mask(bus.wdata[:bits], writes[1]) | mask(causes, self.sent)
        )
        m.d.sync += self.irq.eq((pending & enabled).any())
        return writes[0] | writes[1]

    def _pass_on(self, m: Module, values: dict[int, Value | int]) -> None:
        bus, core = self.s_axil, self.tables
        wiring.connect(m, wiring.flipped(bus), wiring.flipped(core))
        added = Signal(32)
        known = Signal()
        with m.If(bus.arvalid & core.arready):
            m.d.sync += [added.eq(0), known.eq(0)]
            for address, value in values.items():
                with m.If(bus.araddr[2:] == address >> 2):
                    m.d.sync += [added.eq(value), known.eq(1)]
        m.d.comb += [bus.rdata.eq(core.rdata | added), bus.rresp.eq(Mux(known, OKAY, core.rresp))]

    def _watch_writes(self, m: Module, tables: RegisterMap) -> None:
        """The core answers a write in the cycle after it takes it."""
        bus, core, codes = self.s_axil, self.tables, tables.codes
        hold = REGISTERS["hold"].address >> 2
        m.d.comb += core.wdata[0].eq(mask(bus.wdata[0], bus.awaddr[2:] != hold))
        word = delayed(m, "written_word", bus.awaddr[2:])
        data = delayed(m, "written_data", bus.wdata[: len(self.own_sizes[0])])
        answered = delayed(m, "answered", bus.awvalid & core.awready, reset=True)
        written = named(m, "written", answered & (core.bresp == OKAY))
        with m.If(written & (word == hold)):
            m.d.sync += self.hold.eq(data[0])
        for number, size in enumerate(self.own_sizes):
            with m.If(written & (word == codes.base + number * codes.stride >> 2)):
                m.d.sync += size.eq(data)
