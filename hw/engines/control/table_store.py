"""Places a table: a ROM, a RAM behind the registers, or the one and then the other."""

from functools import cache

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import Layout, StructLayout, View
from amaranth.lib.wiring import In

from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.tables import build_tables, table_shapes
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import index_shape, resized

fixed_tables = cache(build_tables)


def table_write_layout(geometry: Geometry) -> StructLayout:
    """One word for one table; ``enable`` has a bit for each, in the order of `table_shapes`."""
    widths, depths = zip(*table_shapes(geometry).values(), strict=True)
    return StructLayout(
        {"enable": len(widths), "address": index_shape(max(depths)), "data": max(widths)}
    )


def table_port(geometry: Geometry) -> dict[str, wiring.Member]:
    """The port that a block with tables needs."""
    return {"table_write": In(table_write_layout(geometry))} if geometry.design.loadable else {}


class TableReader(wiring.Component):
    """A block that holds tables. Its signature includes the `table_port`."""

    geometry: Geometry
    library: Library

    def look_up(self, m: Module, name: str, layout: Layout, address: Value, enable: Value) -> View:
        """Place a table, and return its word at ``address``, one cycle later."""
        word, shapes = Signal(layout, name=f"{name}_word"), table_shapes(self.geometry)
        address = resized(address, index_shape(shapes[name][1]))
        if not self.geometry.design.loadable:
            self._rom(m, name, f"{name}_table", address, enable, word)
        elif self.geometry.design.tables == "preloaded":
            self._preloaded(m, name, address, enable, word)
        else:
            self._ram(m, name, address, enable, word)
        return word

    def _rom(
        self, m: Module, name: str, instance: str, address: Value, enable: Value, word: View
    ) -> None:
        words = getattr(fixed_tables(self.geometry), name)
        port = {"read_enable": enable, "read_address": address, "read_data": word}
        m.submodules[instance] = self.library.rom(name, words, **port)

    def _ram(self, m: Module, name: str, address: Value, enable: Value, word: View) -> None:
        shapes, write = table_shapes(self.geometry), self.table_write
        width, depth = shapes[name]
        writing = write.enable[list(shapes).index(name)]
        if self.geometry.design.single_port:
            # A frame can start in the cycle of a write, but the write has closed its code.
            enable &= ~writing
        m.submodules[f"{name}_table"] = self.library.ram_in_turns(
            "tables",
            depth,
            write_enable=writing,
            write_address=write.address[: len(address)],
            write_data=write.data[:width],
            read_enable=enable,
            read_address=address,
            read_data=word,
        )

    def _preloaded(self, m: Module, name: str, address: Value, enable: Value, word: View) -> None:
        """A ROM serves from each reset until any table is written. A RAM with initial values would
        not be restored by a reset, and cannot be had on a chip."""
        replaced = Signal(name=f"{name}_replaced")
        own = Signal(word.shape(), name=f"{name}_own")
        loaded = Signal(word.shape(), name=f"{name}_loaded")
        m.d.sync += replaced.eq(replaced | self.table_write.enable.any())
        self._rom(m, name, f"{name}_own_table", address, enable & ~replaced, own)
        self._ram(m, name, address, enable & replaced, loaded)
        m.d.comb += word.eq(Mux(replaced, loaded, own))
