"""Soft combining: the channel values that each HARQ process has seen so far."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.arithmetic import saturating_sum
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import delayed, index_shape, lanes_of, mask, named

# Cycles from the naming of a column to its sum: the memory, and a register after the adders.
COMBINER_LATENCY = 2


def process_columns(geometry: Geometry) -> int:
    """Columns of the largest frame. They are stored by position, a full batch apart."""
    design = geometry.design
    if design.programmable and not design.window:
        return design.engines * geometry.columns
    if not design.coupling_width:
        return design.longest * geometry.columns
    return (design.longest + design.coupling_width - 1) * geometry.columns + geometry.rows


class Combiner(wiring.Component):
    """Adds a column to what its process holds, and stores the sum.

    Ports:
        valid, address: Name a column.
        held: With them: the process holds this column. If not, what is stored is replaced.
        arrived: The new values, one cycle later.
        combined: The sums, `COMBINER_LATENCY` cycles after ``valid``.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        design = geometry.design
        self.depth = design.harq_processes * process_columns(geometry) * geometry.fold
        column = design.lanes * design.fixed_point.channel_bits
        super().__init__(
            {
                "valid": In(1),
                "address": In(index_shape(self.depth)),
                "held": In(1),
                "arrived": In(column),
                "combined": Out(column),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        fixed = self.geometry.design.fixed_point
        stored = Signal.like(self.arrived)
        m.submodules.store = self.library.ram(
            "harq",
            self.depth,
            read_enable=self.valid & self.held,
            read_address=self.address,
            read_data=stored,
            write_enable=delayed(m, "storing", self.valid, COMBINER_LATENCY, reset=True),
            write_address=delayed(m, "store_address", self.address, COMBINER_LATENCY),
            write_data=self.combined,
        )
        kept = named(m, "kept", mask(stored, delayed(m, "was_held", self.held)))
        lanes = (lanes_of(word, fixed.channel_bits) for word in (kept, self.arrived))
        sums = Cat(saturating_sum(m, old, new, fixed) for old, new in zip(*lanes, strict=True))
        m.d.comb += self.combined.eq(delayed(m, "sums", sums))
        return m
