"""Bit selection, interleaving and concatenation: TS 38.212, clauses 5.4.2 and 5.5."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError
from esrl.model.transport.crc import Crc
from esrl.model.transport.segmentation import BlockFormat, check_count, shared_code

MAX_CODED_BITS = 1 << 25
MODULATION_ORDERS = (1, 2, 4, 6, 8, 10)

# Table 5.4.2.1-2: where each redundancy version starts in a full buffer, in columns.
VERSION_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}


@dataclass(frozen=True)
class Transmission:
    """One transmission of a transport block.

    Args:
        coded_bits: The bits that are sent, G.
        redundancy_version: Where in the buffer they start, 0 to 3.
        modulation_order: Bits a symbol, Q_m.
        layers: Spatial layers, N_L.
    """

    coded_bits: int
    redundancy_version: int = 0
    modulation_order: int = 2
    layers: int = 1

    def __post_init__(self) -> None:
        check_count("coded_bits", self.coded_bits, 1, MAX_CODED_BITS)
        check_count("redundancy_version", self.redundancy_version, 0, 3)
        check_count("layers", self.layers, 1, 4)
        check_count("modulation_order", self.modulation_order, 1, MODULATION_ORDERS[-1])
        if self.modulation_order not in MODULATION_ORDERS:
            raise EsrlError(f"modulation_order = {self.modulation_order}; use {MODULATION_ORDERS}")
        if self.coded_bits % (unit := self.modulation_order * self.layers):
            raise EsrlError(
                f"coded_bits = {self.coded_bits} is no multiple of {unit}, "
                "the modulation order times the layers"
            )


@dataclass(frozen=True)
class CodeBlock:
    """One transmission of one code block: ``coded_bits`` (E) of it, from a circular buffer of
    ``buffer_length`` (N_cb). Its ``block_bits`` (K') end in ``crc``."""

    base_graph: int
    lifting_size: int
    block_bits: int
    crc: Crc
    buffer_length: int
    coded_bits: int
    redundancy_version: int
    modulation_order: int

    @property
    def code(self) -> Code:
        return shared_code(self.base_graph, self.lifting_size)

    @property
    def payload_bits(self) -> int:
        return self.block_bits - self.crc.length

    def ring(self) -> NDArray[np.int64]:
        """The bits of the codeword that can be sent, from the redundancy version's first on."""
        code, size, length = self.code, self.lifting_size, self.buffer_length
        column = VERSION_STARTS[self.base_graph][self.redundancy_version] * length // code.sent_bits
        start = (2 + column) * size
        spans = (2 * size, self.block_bits), (code.info_bits, 2 * size + length)
        later = [np.arange(max(first, start), end) for first, end in spans]
        return np.concatenate(later + [np.arange(first, min(end, start)) for first, end in spans])

    def selected(self) -> NDArray[np.int64]:
        """For each of the E bits, its index in the codeword: the interleaver's Q_m rows."""
        ring = self.ring()
        ring = np.resize(ring, self.coded_bits) if self.coded_bits > len(ring) else ring
        return ring[: self.coded_bits].reshape(self.modulation_order, -1)

    def positions(self) -> NDArray[np.int64]:
        """The same, in the order in which the bits are sent."""
        return self.selected().T.ravel()

    @property
    def rows(self) -> int:
        """The fewest rows of the base graph whose codeword has all that is sent."""
        return self.rows_through(self.ring()[: self.coded_bits].max(initial=0))

    def rows_through(self, bit: int) -> int:
        """The fewest rows of the base graph whose codeword has this bit."""
        code = self.code
        return max(int(bit) // self.lifting_size + 1 - (code.columns - code.rows), code.min_rows)


def block_groups(form: BlockFormat, transmission: Transmission) -> list[tuple[CodeBlock, range]]:
    """The code blocks by number: the shorter ones, and then any that have more coded bits."""
    order, unit = transmission.modulation_order, transmission.modulation_order * transmission.layers
    units, longer = divmod(transmission.coded_bits // unit, form.blocks)
    fixed = form.base_graph, form.lifting_size, form.block_bits, form.block_crc, form.buffer_length
    groups = range(form.blocks - longer), range(form.blocks - longer, form.blocks)
    return [
        (CodeBlock(*fixed, unit * (units + more), transmission.redundancy_version, order), numbers)
        for more, numbers in enumerate(groups)
        if numbers
    ]


def code_blocks(form: BlockFormat, transmission: Transmission) -> list[CodeBlock]:
    return [block for block, numbers in block_groups(form, transmission) for _ in numbers]


def sent_positions(form: BlockFormat, transmission: Transmission) -> NDArray[np.int64]:
    """For each of the G bits, its index in the C whole codewords laid end to end."""
    parts = [
        (np.array(numbers)[:, None] * form.code.code_bits + block.positions()).ravel()
        for block, numbers in block_groups(form, transmission)
    ]
    return np.concatenate(parts)
