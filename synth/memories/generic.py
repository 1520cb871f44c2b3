"""The model that stands in for memory macros where none are given.

The area of a RAM is fitted to IHP's 130 nm SRAM macros; that of a ROM and all times are
assumptions. Figures are in gate equivalents and FO4 delays, so that they follow the cell library.
"""

import math

from esrl.hw.memories.macro import Control, MacroPort
from esrl.hw.rtl.library import Memory
from esrl.hw.rtl.memories import address_bits
from esrl.synth.cells.library import Arc, Cell, CellLibrary, Table
from esrl.synth.memories.macro import TimedMacro

# Gate equivalents for each stored bit, and for each bit of the width.
COSTS = {"ram": (0.48, 78), "rom": (0.12, 6)}
# A wider memory is cut into macros side by side.
MACRO_WIDTH = 128
SETUP_FO4 = 3.0
_ACCESS_FO4_A_DOUBLING = 1.2
# Beside each flip-flop of a RAM: the multiplexer that holds it, and its share of reading.
_HOLD_GATES, _READ_GATES = 2.3, 2.8


def side_by_side(width: int) -> int:
    return -(-width // MACRO_WIDTH)


def memory_gates(memory: Memory) -> float:
    """The area as macros."""
    bit, column = COSTS[memory.kind]
    return bit * memory.bits + column * memory.width


def in_flip_flops(memory: Memory, library: CellLibrary) -> bool:
    """Whether the library's flip-flops make a smaller RAM than macros do."""
    register = library.flip_flop.area / library.gate_area + _HOLD_GATES
    gates = (register + _READ_GATES) * memory.bits + register * memory.width
    return memory.kind == "ram" and gates < memory_gates(memory)


def access_fo4(memory: Memory) -> float:
    """From the clock edge to read data. It grows with the logarithm of a macro's size."""
    return _ACCESS_FO4_A_DOUBLING * math.log2(max(memory.bits / side_by_side(memory.width), 256))


def modelled_macro(memory: Memory, library: CellLibrary) -> TimedMacro:
    """A whole memory as one macro, whose pins are the ports of its module."""
    ports = [MacroPort("clk", "read_address", None, "read_data", Control("read_enable", 1))]
    if memory.kind == "ram":
        ports.append(
            MacroPort("clk", "write_address", "write_data", None, Control("write_enable", 1))
        )
    widths = {"enable": 1, "address": address_bits(memory.depth), "data": memory.width}
    sides = ("read", "write")[: len(ports)]
    pins = {"clk": 1} | {f"{side}_{pin}": bits for side in sides for pin, bits in widths.items()}
    cell = _cell(memory, [pin for pin in pins if pin not in ("clk", "read_data")], library)
    size = memory.depth, memory.width
    outputs = frozenset(["read_data"])
    return TimedMacro(
        memory.module, *size, pins, outputs, tuple(ports), cell=cell, words=memory.words
    )


def _cell(memory: Memory, inputs: list[str], library: CellLibrary) -> Cell:
    """Read data leaves through the smallest inverter.

    An address or enable goes to every macro, and so bears their inputs and the wire between them.
    """
    pin, count = 2 * library.unit_load, side_by_side(memory.width)
    shared = count * pin + float(library.wire_load(count - 1))
    access, inverter = access_fo4(memory) * library.fo4_ns, library.inverter.arcs[0]
    rise, fall, *slews = inverter.tables
    delays = [Table(table.slews, table.loads, table.values + access) for table in (rise, fall)]
    setup = Table.constant(SETUP_FO4 * library.fo4_ns)
    return Cell(
        memory.module,
        memory_gates(memory) * library.gate_area,
        {port: pin if port == "write_data" else shared for port in inputs},
        (Arc("clk", "read_data", "clock", (*delays, *slews), inverter.max_load),),
        dict.fromkeys(inputs, (setup, setup)),
    )


def describe_model() -> str:
    ram, rom = COSTS["ram"], COSTS["rom"]
    return (
        f"Memories are a model, not real macros: a RAM takes {ram[0]} GE a bit and {ram[1]} for "
        "each bit of its width, as IHP's single-port macros do, or is mapped to flip-flops where "
        f"those are smaller; a ROM takes {rom[0]} and {rom[1]}. Access takes "
        f"{_ACCESS_FO4_A_DOUBLING} log2(bits of a macro) FO4 and set-up {SETUP_FO4:g} FO4."
    )
