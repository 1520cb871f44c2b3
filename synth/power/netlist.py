"""A mapped core as one flat netlist in arrays. Each module is read once, however often placed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from esrl.hw.rtl.library import Memory
from esrl.synth.cells.wires import whole_wires
from esrl.synth.mapping.blocks import memory_block
from esrl.synth.memories.macro import TimedMacro
from esrl.synth.power.cells import PowerCell, PowerLibrary

Nets = NDArray[np.int32]


@dataclass(frozen=True)
class Cells:
    """Every copy of one cell: a row of ``nets`` for its pins, and the number of its block."""

    cell: PowerCell
    nets: Nets
    blocks: NDArray[np.uint8]


@dataclass(frozen=True)
class PlacedMacro:
    macro: TimedMacro
    ports: dict[str, Nets]
    block: int


@dataclass(frozen=True)
class Netlist:
    """Of the ``size`` nets, 0 and 1 are the constants. Each open pin has a net of its own.

    A placed core has ``wires``: each net's capacitance and resistance.
    """

    size: int
    ports: dict[str, Nets]
    cells: list[Cells]
    macros: list[PlacedMacro]
    blocks: list[str]
    wires: NDArray[np.float32] | None = None


@dataclass(frozen=True)
class _Module:
    """A module's own nets come first, and then those of its ``children``: (first net, instance,
    module). ``joins`` pairs the numbers of a net on the two sides of their ports."""

    size: int
    ports: dict[str, Nets]
    cells: dict[str, Nets]
    children: list[tuple[int, str, str]]
    joins: Nets


def flatten(
    top: str,
    netlists: Mapping[str, Any],
    memories: Iterable[Memory],
    library: PowerLibrary,
    block_of: Callable[[str], str],
    macros: Iterable[TimedMacro] = (),
) -> Netlist:
    """``netlists`` are in Yosys's JSON form; ``block_of`` names the block of a module of logic."""
    roles = defaultdict[str, list[Memory]](list)
    for memory in memories:
        roles[memory.module].append(memory)
    boxes = {macro.name: macro for macro in macros}
    modules = {name: _macro(macro) for name, macro in boxes.items()}
    _read(top, netlists, library, modules)

    blocks: dict[str, int] = {}
    copies, placed = defaultdict[tuple[str, int], list[int]](list), []

    def place(first: int, instance: str, name: str, memory: Memory | None) -> None:
        if name in roles:
            # Memories of one shape share a module, and their instances are named for their roles.
            memory = next((m for m in roles[name] if m.role in instance), roles[name][0])
        block = blocks.setdefault(memory_block(memory) if memory else block_of(name), len(blocks))
        copies[name, block].append(first)
        if name in boxes:
            placed.append((name, first, block))
        for offset, inner, child in modules[name].children:
            place(first + offset, inner, child, memory)

    place(0, top, top, None)

    def repeated(rows: Nets, firsts: list[int]) -> Nets:
        return (np.array(firsts, np.int32)[:, None, None] + rows).reshape(-1, rows.shape[1])

    size = modules[top].size
    joins = np.concatenate([repeated(modules[n].joins, at) for (n, _), at in copies.items()])
    pairs = coo_array((np.ones(len(joins), np.int8), (joins[:, 0], joins[:, 1])), (size, size))
    count, net = connected_components(pairs, directed=False)

    def joined(name: str, first: int) -> dict[str, Nets]:
        return {port: net[first + nets] for port, nets in modules[name].ports.items()}

    parts = defaultdict(list)
    for (name, block), firsts in copies.items():
        for kind, rows in modules[name].cells.items():
            nets = net[repeated(rows, firsts)]
            parts[kind].append((nets, np.full(len(nets), block, np.uint8)))
    wires = None
    if "wires" in netlists[top]:
        pieces = np.zeros((size, 2), np.float32)
        for (name, _), firsts in copies.items():
            if own := netlists.get(name, {}).get("wires"):
                pieces[np.add.outer(firsts, list(own))] = list(own.values())
        wires = whole_wires(net, pieces, count)
    return Netlist(
        count,
        joined(top, 0),
        [Cells(library[k], *map(np.concatenate, zip(*p, strict=True))) for k, p in parts.items()],
        [PlacedMacro(boxes[name], joined(name, first), block) for name, first, block in placed],
        list(blocks),
        wires,
    )


def _numbers(bits: list[Any]) -> list[int]:
    """Yosys numbers nets from 2, and writes constants as text."""
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]


def _macro(macro: TimedMacro) -> _Module:
    ports, size = {}, 2
    for port, width in macro.pins.items():
        ports[port] = np.arange(size, size + width, dtype=np.int32)
        size += width
    return _Module(size, ports, {}, [], np.zeros((0, 2), np.int32))


def _read(
    name: str, netlists: Mapping[str, Any], library: PowerLibrary, modules: dict[str, _Module]
) -> _Module:
    if name in modules:
        return modules[name]
    ports = {port: _numbers(wire["bits"]) for port, wire in netlists[name]["ports"].items()}
    placed = [
        (instance, cell["type"], {pin: _numbers(bits) for pin, bits in cell["connections"].items()})
        for instance, cell in netlists[name]["cells"].items()
    ]
    used = (nets for pins in (ports, *(pins for *_, pins in placed)) for nets in pins.values())
    size = 1 + max(max([1, *nets]) for nets in used)
    cells, children, joins = defaultdict(list), [], [np.zeros((0, 2), np.int32)]
    for _, kind, pins in placed:
        if kind in library:
            row = []
            for pin in library[kind].pins:
                if pins.get(pin):
                    row.append(pins[pin][0])
                else:
                    row.append(size)
                    size += 1
            cells[kind].append(row)
    for instance, kind, pins in placed:
        if kind not in library:
            child = _read(kind, netlists, library, modules)
            joins.append(np.array([[0, size], [1, size + 1]], np.int32))
            for port, nets in pins.items():
                inner = child.ports[port][: len(nets)] + size
                joins.append(np.column_stack([np.array(nets, np.int32), inner]))
            children.append((size, instance, kind))
            size += child.size
    modules[name] = _Module(
        size,
        {port: np.array(nets, np.int32) for port, nets in ports.items()},
        {kind: np.array(rows, np.int32) for kind, rows in cells.items()},
        children,
        np.concatenate(joins),
    )
    return modules[name]
