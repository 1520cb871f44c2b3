"""Places a table: a ROM, or a RAM behind the registers if the tables can be loaded."""

from functools import cache

from amaranth import Module, Signal, Value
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
        width, depth = shapes[name]
        address = resized(address, index_shape(depth))
        port = {"read_enable": enable, "read_address": address, "read_data": word}
        if self.geometry.design.loadable:
            write = self.table_write
            writing = write.enable[list(shapes).index(name)]
            if self.geometry.design.single_port:
                # A frame can start in the cycle of a write, but the write has closed its code.
                port["read_enable"] = enable & ~writing
            table = self.library.ram_in_turns(
                "tables",
                depth,
                write_enable=writing,
                write_address=write.address[: len(address)],
                write_data=write.data[:width],
                **port,
            )
        else:
            table = self.library.rom(name, getattr(fixed_tables(self.geometry), name), **port)
        m.submodules[f"{name}_table"] = table
        return word
