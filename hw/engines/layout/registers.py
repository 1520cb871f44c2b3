"""The tables of a programmable multi-engine core, as regions of its register map."""

import zlib
from collections.abc import Iterator

from amaranth import Shape
from amaranth.hdl import ShapeLike
from amaranth.lib.data import Layout

from esrl.hw.engines.layout import entries
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.tables import Tables, build_tables, table_shapes
from esrl.hw.protocol.registers import REGISTERS, Region, RegisterMap


def register_map(geometry: Geometry) -> RegisterMap:
    return RegisterMap(
        regions(geometry),
        layout_hash(geometry),
        lambda codes, rows: list(image_writes(geometry, build_tables(geometry, codes, rows))),
    )


def regions(geometry: Geometry) -> list[Region]:
    """The tables, each in a window of one size, after the window of the registers."""
    shapes = table_shapes(geometry)
    largest = max(Region("", 0, 0, *shape).stride * shape[1] for shape in shapes.values())
    size = max(1 << (largest - 1).bit_length(), 0x100)
    return [
        Region(name, size * number, size, *shape)
        for number, (name, shape) in enumerate(shapes.items(), 1)
    ]


def image_writes(geometry: Geometry, tables: Tables) -> Iterator[tuple[int, int]]:
    """The (address, value) writes that load tables and then open their codes to frames."""
    for region in regions(geometry):
        for number, entry in enumerate(getattr(tables, region.name)):
            for word in range(region.words):
                address = region.base + number * region.stride + 4 * word
                yield address, entry >> 32 * word & 0xFFFF_FFFF
    loaded = (1 << len(tables.codes)) - 1
    yield REGISTERS["loaded_low"].address, loaded & 0xFFFF_FFFF
    yield REGISTERS["loaded_high"].address, loaded >> 32


def layout_hash(geometry: Geometry) -> int:
    """Differs between cores whose table images are not interchangeable."""
    design = geometry.design
    program = (
        [entries.step_entry, entries.read_entry] if geometry.stepped else [entries.instruction]
    )
    layouts = entries.code_entry, entries.rate_entry, *program, entries.edge_entry
    facts = (
        [_flat(layout(geometry)) for layout in layouts],
        regions(geometry),
        geometry.scales,
    )
    # Released cores hashed exactly this text, so a later setting adds to it only where it is used.
    pipeline = design.pipeline
    parts = [*map(repr, facts)]
    parts.append(f"Pipeline(depth={pipeline.depth}, layers_in_flight={pipeline.layers_in_flight})")
    parts += pipeline.first_registers
    if design.folded:
        parts.append(f"lanes={design.lanes}")
    return zlib.crc32(f"({', '.join(parts)})".encode())


def _flat(shape: ShapeLike) -> object:
    if isinstance(shape, Layout):
        return [(name, _flat(field.shape)) for name, field in shape]
    return Shape.cast(shape).width
