"""A transport block as code blocks (TS 38.212, clauses 7.2.1, 7.2.2 and 5.2.2), or a single one."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.nr import LIFTING_SIZES, nr_code
from esrl.model.support.errors import EsrlError
from esrl.model.transport.crc import CRC16, CRC24A, CRC24B, CRCS, Crc

MAX_SIZE = 1 << 22

shared_code = lru_cache(maxsize=32)(nr_code)


def check_count(name: str, value: Any, low: int, high: int) -> None:
    """Refuse anything but a whole number in a range."""
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise EsrlError(f"{name} = {value!r}; use a whole number from {low} to {high}")


@dataclass(frozen=True)
class TransportFormat:
    """What stays fixed over all transmissions of a transport block.

    Args:
        size: The bits of the transport block, A.
        rate: The target rate of the first transmission, R. It only picks the base graph.
        limited_buffer: TBS_LBRM, or None for a full buffer.
    """

    size: int
    rate: float
    limited_buffer: int | None = None

    def __post_init__(self) -> None:
        check_count("size", self.size, 1, MAX_SIZE)
        if not isinstance(self.rate, Real) or not 0 < self.rate < 1:
            raise EsrlError(f"rate = {self.rate!r}; use a value between 0 and 1")
        if self.limited_buffer is not None:
            check_count("limited_buffer", self.limited_buffer, 1, 1 << 30)
            if self.buffer_length <= self.block_bits - 2 * self.lifting_size:
                raise EsrlError(
                    f"limited_buffer = {self.limited_buffer} leaves no room for parity bits; "
                    "it is the largest transport block size, TBS_LBRM"
                )

    @property
    def crc(self) -> Crc:
        return CRC24A if self.size > 3824 else CRC16

    @property
    def base_graph(self) -> int:
        small = self.size <= 292 or (self.size <= 3824 and self.rate <= 0.67)
        return 2 if small or self.rate <= 0.25 else 1

    @property
    def _checked_bits(self) -> int:
        """B."""
        return int(self.size) + self.crc.length

    @cached_property
    def blocks(self) -> int:
        """C."""
        most = 8448 if self.base_graph == 1 else 3840
        return 1 if self._checked_bits <= most else -(-self._checked_bits // (most - CRC24B.length))

    @property
    def _share(self) -> int:
        return -(-self._checked_bits // self.blocks)

    @property
    def block_bits(self) -> int:
        """K', the bits of a code block with its CRC and without filler."""
        return self._share + (CRC24B.length if self.blocks > 1 else 0)

    @cached_property
    def lifting_size(self) -> int:
        """Z_c."""
        steps = ((640, 10), (560, 9), (192, 8), (0, 6)) if self.base_graph == 2 else ((0, 22),)
        columns = next(count for above, count in steps if self._checked_bits > above)
        return next(size for size in LIFTING_SIZES if columns * size >= self.block_bits)

    @cached_property
    def code(self) -> Code:
        return shared_code(self.base_graph, self.lifting_size)

    @property
    def filler_bits(self) -> int:
        """K - K' for each code block."""
        return self.code.info_bits - self.block_bits

    @property
    def buffer_length(self) -> int:
        """N_cb of clause 5.4.2.1, where R_LBRM is 2/3."""
        if self.limited_buffer is None:
            return self.code.sent_bits
        return min(self.code.sent_bits, 3 * int(self.limited_buffer) // (2 * self.blocks))

    def segment(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """A bits to (C, K') with every CRC.

        The sizes of TS 38.214 divide evenly. Any other is padded with zeros after its CRC.
        """
        shares = np.zeros((self.blocks, self._share), np.uint8)
        shares.ravel()[: self._checked_bits] = self.crc.attach(bits)
        return shares if self.blocks == 1 else CRC24B.attach(shares)

    @property
    def block_crc(self) -> Crc:
        """What ends each code block: for a lone one, the transport block's CRC."""
        return CRC24B if self.blocks > 1 else self.crc

    def join(self, blocks: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], bool]:
        """(C, K') to the A bits, and whether the transport block's CRC holds."""
        bits = blocks[:, : self._share].flatten()[: self._checked_bits]
        return bits[: self.size], self.crc.holds(bits)


@dataclass(frozen=True)
class CodeBlockFormat:
    """A single code block, as an accelerator's host names it. It stands for a `TransportFormat`.

    Its message has ``size`` bits: K less the filler bits and any CRC.

    Args:
        base_graph: 1 or 2.
        lifting_size: Z_c.
        filler_bits: F, the zeros that end the K bits and are not sent.
        buffer_length: N_cb, which counts the filler bits; 0 for the whole codeword.
        crc: ``"24b"``, ``"24a"`` or ``"16"`` to attach and check a CRC, or ``"none"``.
    """

    base_graph: int
    lifting_size: int
    filler_bits: int = 0
    buffer_length: int = 0
    crc: str = "none"

    def __post_init__(self) -> None:
        check_count("base_graph", self.base_graph, 1, 2)
        check_count("lifting_size", self.lifting_size, LIFTING_SIZES[0], LIFTING_SIZES[-1])
        object.__setattr__(self, "crc", str(self.crc).lower().removeprefix("crc"))
        if self.crc not in CRCS:
            raise EsrlError(f"crc = {self.crc!r}; use {', '.join(CRCS)}")
        # The filler bits must lie behind the two columns that are never sent.
        code, unsent = self.code, 2 * self.lifting_size
        most = code.info_bits - max(unsent, self.block_crc.length) - 1
        if most < 0:
            raise EsrlError(f"the {code.info_bits} bits of {code.name} leave no room for this CRC")
        check_count("filler_bits", self.filler_bits, 0, most)
        object.__setattr__(self, "buffer_length", self.buffer_length or code.sent_bits)
        least = self.block_bits - unsent + 1
        check_count("buffer_length", self.buffer_length, least, code.sent_bits)

    @property
    def code(self) -> Code:
        return shared_code(self.base_graph, self.lifting_size)

    @property
    def blocks(self) -> int:
        return 1

    @property
    def block_bits(self) -> int:
        """K' = K - F."""
        return self.code.info_bits - self.filler_bits

    @property
    def block_crc(self) -> Crc:
        return CRCS[self.crc]

    @property
    def size(self) -> int:
        return self.block_bits - self.block_crc.length

    def segment(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return self.block_crc.attach(bits[None])

    def join(self, blocks: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], bool]:
        return blocks[0, : self.size].copy(), self.block_crc.holds(blocks[0])


BlockFormat = TransportFormat | CodeBlockFormat
