"""What travels in ``tuser`` of the 5G NR receiver and sender, and which designs can have them."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from esrl.hw.protocol.interface import Error, Word, bit_field
from esrl.model.codes.code import Code
from esrl.model.codes.nr import LIFTING_SETS, LIFTING_SIZES, nr_code
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.hw.settings.design import Design
    from esrl.model.transport.rate_matching import CodeBlock

STREAM_LANES = 4, 8, 16, 32, 64, 128

BLOCK_ERRORS = {
    Error.NONE: "The block was handled as described.",
    Error.EARLY_LAST: "`tlast` came early on an input stream. Missing values count as 0.",
    Error.LATE_LAST: "`tlast` came late on an input stream. The extra beats were dropped.",
    Error.BAD_RATE: "The decoder's loaded tables lack the rows that the block needs.",
    Error.BAD_FIELD: "A field of the descriptor is out of its range.",
    Error.NO_CODE: "The core has no such base graph and lifting size, or its code is not loaded.",
}


@dataclass(frozen=True, kw_only=True)
class BlockDescriptor(Word):
    """``s_axis_tuser``, taken from the first beat of a code block."""

    tag: int = bit_field(8, "Any value; it returns in the status word.")
    base_graph: int = bit_field(2, "1 or 2.")
    redundancy_version: int = bit_field(2, "0 to 3.")
    modulation_order: int = bit_field(4, "Q_m: 1, 2, 4, 6, 8 or 10.")
    lifting_size: int = bit_field(12, "Z_c.")
    crc: int = bit_field(2, "0 for CRC 24B, 1 for CRC 24A, 2 for CRC 16, 3 for none.")
    shift: int = bit_field(
        2, "Receiver: the decoder gets the soft bits divided by 2 to this power."
    )
    block_bits: int = bit_field(16, "K′: payload and CRC, without filler bits. Above 2 Z_c.")
    buffer_length: int = bit_field(16, "N_cb, above K′ − 2 Z_c; 0 for a full buffer.")
    symbols: int = bit_field(20, "E / Q_m, 1 or more.")
    early_stop: int = bit_field(1, "Receiver: as in the decoder's descriptor.")
    syndrome: int = bit_field(1, "Receiver: as in the decoder's descriptor.")
    keep: int = bit_field(1, "Receiver: give out the soft bits, for a later transmission.")
    reserved: int = bit_field(1, "Set to 0.")
    iterations: int = bit_field(8, "Receiver: the most iterations, 1 or more.")
    held_rows: int = bit_field(8, "Receiver: `rows` of the soft bits to add to; 0 for none.")


@dataclass(frozen=True, kw_only=True)
class BlockStatus(Word):
    """``m_axis_tuser``, valid on the last beat of a code block and 0 on the others."""

    tag: int = bit_field(8, "The descriptor's tag.")
    iterations: int = bit_field(8, "Receiver: iterations used.")
    rows: int = bit_field(8, "Rows of the base graph that were used.")
    satisfied: int = bit_field(1, "Receiver: the decisions are a codeword, and there is no error.")
    error: int = bit_field(4, "0, or an error code.")
    crc_ok: int = bit_field(
        1, "Receiver: the block passed its CRC, or else is `satisfied`, with no error."
    )
    all_zero: int = bit_field(1, "Receiver: all K′ decisions are 0, which any CRC would pass.")
    reserved: int = bit_field(1, "0.")


def base_graph(code: Code) -> int:
    return 1 if code.columns - code.rows == 22 else 2


@cache
def code_numbers(codes: tuple[Code, ...]) -> dict[tuple[int, int], int]:
    """For each (base graph, lifting size) that some code serves, the first such code."""
    numbers: dict[tuple[int, int], int] = {}
    for number, code in enumerate(codes):
        sizes = next(sizes for sizes in LIFTING_SETS if code.lifting_size in sizes)
        for size in sizes[: sizes.index(code.lifting_size) + 1]:
            numbers.setdefault((base_graph(code), size), number)
    return numbers


def decoder_rows(design: "Design", block: "CodeBlock", held_rows: int = 0) -> int:
    """The fewest rows that the decoder supports, of those that hold all parity so far."""
    code = design.codes[code_numbers(design.codes)[block.base_graph, block.lifting_size]]
    needed = max(block.rows, held_rows)
    return next(rows for rows in design.row_counts(code) if rows >= needed)


def check_link(design: "Design") -> None:
    """Refuse a design that cannot have ``nr_link``, and say why."""
    needs = {
        "programmable = true": design.programmable,
        f"stream_lanes of {', '.join(map(str, STREAM_LANES))}": design.beat_lanes in STREAM_LANES,
        "one block a frame, with no length and no window": design.engines == 1
        and not design.window,
        "soft_output = false: it checks the CRC on decisions": not design.soft_output,
        "harq_processes = 0: its soft bits live outside": not design.harq_processes,
    }
    for need, met in needs.items():
        if not met:
            raise EsrlError(f"nr_link needs {need}")
    for code in design.codes:
        size = code.lifting_size
        if code.irregular_bits:
            raise EsrlError(
                "nr_link cannot go with shorten or puncture: each block's descriptor gives its "
                "filler bits and the bits that are sent"
            )
        if size not in LIFTING_SIZES or not _same(code, nr_code(base_graph(code), size)):
            raise EsrlError(f"nr_link needs 5G NR's own codes, and {code.name} is none")
        if code.rows not in design.row_counts(code):
            raise EsrlError(f"nr_link needs {code.rows} in rows: any block may reach the last row")


def _same(code: Code, standard: Code) -> bool:
    same_edges = code.edges.tolist() == standard.edges.tolist()
    return same_edges and code.punctured == standard.punctured
