"""Of which bands of macros, latches or flip-flops each RAM is made, in the least area."""

from functools import cache

from esrl.hw.memories.bands import FLIP_FLOPS, LATCHES, MACROS, Band
from esrl.hw.rtl.library import Memory
from esrl.model.support.errors import EsrlError
from esrl.synth.cells.library import CellLibrary
from esrl.synth.memories.macro import TimedMacro
from esrl.synth.memories.technology import Technology

# Gate equivalents beside the storage, as Yosys maps them to the generic and to IHP's cells: a
# bit's share of the read multiplexer and its buffers; a word's decoders; a multiplexer's input.
_READ_GATES, _WORD_GATES, _WAY_GATES = 1.4, 6.0, 1.3
# Memories of these roles serve the whole core, and are too small to be worth a style.
_SHARED_ROLES = "control", "tables"


def forced_style(ram: Memory, technology: Technology) -> str | None:
    """The style that was asked for, if this is one of the lanes' RAMs."""
    return None if ram.role in _SHARED_ROLES else technology.memory_style


def tile(ram: Memory, technology: Technology) -> list[Band]:
    """The bands of a RAM, from its first word on."""
    style, library = forced_style(ram, technology), technology.library
    if style in (LATCHES, FLIP_FLOPS):
        return [Band(ram.depth, style)]
    macros = [macro for macro in technology.macros if ram.single_port or not macro.single_port]
    if style == MACROS and not macros:
        raise EsrlError(
            f"the {ram.role} memory is read and written in the same cycle, and no macro has two "
            "ports; add one that has, leave --memory-style out, or set single_port = true"
        )
    arrays = [LATCHES, FLIP_FLOPS] if library.builds_latch_rams else [FLIP_FLOPS]
    depths = sorted({macro.depth for macro in macros})
    stacking = _WAY_GATES * library.gate_area * ram.width

    @cache
    def row(depth: int) -> tuple[float, tuple[TimedMacro, ...]]:
        return _side_by_side([m for m in macros if m.depth >= depth], ram.width, library)

    def single(words: int) -> list[tuple[float, Band]]:
        """The ways to hold so many words in one band."""
        ways = []
        if style != MACROS:
            ways += [(_array_area(s, words, ram.width, library), Band(words, s)) for s in arrays]
        if enough := next((depth for depth in depths if depth >= words), None):
            ways.append((row(enough)[0], Band(words, MACROS, row(enough)[1])))
        return ways

    # The words that are left below any stack of full bands; then the best for each, smallest first.
    remainders, pending = {ram.depth}, [ram.depth]
    while pending:
        words = pending.pop()
        left = {words - depth for depth in depths if depth < words} - remainders
        remainders |= left
        pending += left
    best: dict[int, tuple[float, Band]] = {}
    for words in sorted(remainders):
        ways = single(words)
        for depth in (depth for depth in reversed(depths) if depth < words):
            area = row(depth)[0] + stacking + best[words - depth][0]
            ways.append((area, Band(depth, MACROS, row(depth)[1])))
        best[words] = min(ways, key=lambda way: round(way[0], 3))
    bands, words = [], ram.depth
    while words:
        bands.append(best[words][1])
        words -= bands[-1].words
    return bands


def _array_area(style: str, words: int, width: int, library: CellLibrary) -> float:
    gate, flip_flop = library.gate_area, library.flip_flop.area
    clock_gate = sum(library.cells[cell].area for cell in library.clock_gate)
    bit, column = flip_flop, flip_flop
    if style == LATCHES:
        high, low = (library.cells[library.latches[level].cell].area for level in (1, 0))
        bit, column = high, low + flip_flop
    elif not library.clock_gate:
        bit += 2 * _WAY_GATES * gate
    word = width * (bit + _READ_GATES * gate) + clock_gate + _WORD_GATES * gate
    return words * word + width * column


def _side_by_side(
    macros: list[TimedMacro], width: int, library: CellLibrary
) -> tuple[float, tuple[TimedMacro, ...]]:
    """The macros of least area that are together so wide, and that area."""
    register = library.flip_flop.area + 2 * _WAY_GATES * library.gate_area
    cheapest: dict[int, tuple[float, TimedMacro]] = {}
    for macro in macros:
        area = macro.cell.area + (0 if macro.holds else register * min(macro.width, width))
        if macro.width not in cheapest or area < cheapest[macro.width][0]:
            cheapest[macro.width] = area, macro
    areas, last = [0.0], [0]
    for bits in range(1, width + 1):
        area, size = min((areas[max(bits - w, 0)] + cost, w) for w, (cost, _) in cheapest.items())
        areas.append(area)
        last.append(size)
    chosen, bits = [], width
    while bits > 0:
        chosen.append(cheapest[last[bits]][1])
        bits -= last[bits]
    return areas[width], tuple(sorted(chosen, key=lambda macro: -macro.width))
