"""The AXI4-Lite port of a programmable core."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.table_store import table_write_layout
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.registers import layout_hash, regions, register_map
from esrl.hw.protocol.registers import IDENTITY, REGISTERS
from esrl.hw.rtl.axi_lite import OKAY, answer_reads, axi_lite, take_writes
from esrl.hw.rtl.wires import lanes_of, mask, named, state


def register_port(geometry: Geometry) -> wiring.Signature:
    return axi_lite(register_map(geometry).address_bits)


class RegisterBlock(wiring.Component):
    """A write while ``busy``, to no register, or of part of a word changes nothing: SLVERR.

    Any table write closes all codes, so that no frame meets half a table.

    Ports:
        s_axil: The core's. A read is answered a cycle after its offer, and a write after two.
        busy: A frame is using the tables.
        hold: Start no frame. This register alone can be written while ``busy``.
        table_write: An entry, in the cycle in which the write of its last word is answered.
        loaded_codes: Bit i says that frames may use code i.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, codes = geometry, len(geometry.design.codes)
        preloaded = (1 << codes) - 1 if geometry.design.tables == "preloaded" else 0
        super().__init__(
            {
                "s_axil": In(register_port(geometry)),
                "busy": In(1),
                "hold": Out(1),
                "table_write": Out(table_write_layout(geometry)),
                "loaded_codes": Out(codes, init=preloaded),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        refused = Signal()
        self._read(m, refused)
        self._write(m, refused)
        return m

    def _loaded_words(self) -> dict[str, Value]:
        return {"loaded_low": self.loaded_codes[:32], "loaded_high": self.loaded_codes[32:]}

    def _read(self, m: Module, refused: Signal) -> None:
        values = {
            "identity": IDENTITY,
            "layout": layout_hash(self.geometry),
            "status": Cat(self.busy, refused),
            "hold": self.hold,
            **self._loaded_words(),
        }
        reading = answer_reads(m, self.s_axil, {REGISTERS[n].address: v for n, v in values.items()})
        with m.If(reading & (self.s_axil.araddr[2:] == REGISTERS["status"].address >> 2)):
            m.d.sync += refused.eq(0)

    def _write(self, m: Module, refused: Signal) -> None:
        address, data = self.s_axil.awaddr, self.s_axil.wdata
        write = state(self.table_write.shape(), "write")
        enable = Signal.like(self.table_write.enable)
        m.d.comb += [self.table_write.eq(write), self.table_write.enable.eq(enable)]
        taking = take_writes(m, self.s_axil)
        m.d.sync += enable.eq(0)
        with m.If(taking & (address[2:] == REGISTERS["hold"].address >> 2)):
            with m.If(self.s_axil.wstrb.all()):
                m.d.sync += [self.hold.eq(data), self.s_axil.bresp.eq(OKAY)]
        with m.Elif(taking & self.busy):
            m.d.sync += refused.eq(1)
        with m.If(taking & ~self.busy & self.s_axil.wstrb.all()):
            for name, bits in self._loaded_words().items():
                with m.If(address[2:] == REGISTERS[name].address >> 2):
                    m.d.sync += [bits.eq(data), self.s_axil.bresp.eq(OKAY)]
            for number, region in enumerate(regions(self.geometry)):
                low, high = region.stride.bit_length() - 1, region.size.bit_length() - 1
                word, entry = address[2:low], address[low:high]
                inside = (address[high:] == region.base >> high) & (entry < region.entries)
                with m.If(named(m, f"in_{region.name}", inside & (word < region.words))):
                    m.d.sync += [self.s_axil.bresp.eq(OKAY), self.loaded_codes.eq(0)]
                    m.d.sync += write.address.eq(entry)
                    m.d.sync += enable.eq(mask(1 << number, word == region.words - 1))
                    for place, part in enumerate(lanes_of(write.data, 32)[: region.words]):
                        with m.If(word == place):
                            m.d.sync += part.eq(data)
