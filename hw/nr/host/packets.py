"""The packets of the 5G NR DMA tops, and where a block's soft bits lie in memory."""

from dataclasses import dataclass

from esrl.hw.dma.packets import BAD_PACKET, BAD_PACKET_MEANING
from esrl.hw.nr.common.interface import BlockDescriptor
from esrl.hw.protocol.interface import bit_field
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code

MEMORY_ERROR = 9
HOST_ERRORS = {
    BAD_PACKET: ("BAD_PACKET", BAD_PACKET_MEANING),
    MEMORY_ERROR: (
        "MEMORY",
        "The memory answered with an error. Soft bits that it could not give count as 0.",
    ),
}
"""The name and the meaning of each ``error`` that only these tops report."""

ADDRESS_BITS = 64
# Bursts also end at multiples of this many beats, so that none crosses 4 KB.
BURST_BEATS = 16


@dataclass(frozen=True, kw_only=True)
class HostDescriptor(BlockDescriptor):
    """The first bytes of a packet, the lowest first."""

    unused: int = bit_field(24, "Set to 0.")
    address_low: int = bit_field(32, "Receiver: the byte address of the soft bits in memory.")
    address_high: int = bit_field(32, "Receiver: its upper half.")

    @property
    def address(self) -> int:
        return self.address_high << 32 | self.address_low


_LEAST_HEADER_BYTES = 32


def header_bytes(design: Design) -> int:
    """The descriptor and the bytes that are ignored behind it, which fill whole beats."""
    assert design.dma_bytes
    return max(design.dma_bytes, _LEAST_HEADER_BYTES)


def soft_beats(design: Design, code: Code, rows: int) -> int:
    """The beats of memory, of ``stream_lanes`` bytes each, that a block's soft bits take."""
    columns = code.columns - code.rows - len(code.punctured) + rows
    return columns * -(-code.lifting_size // design.beat_lanes)
