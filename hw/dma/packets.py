"""The packets of a DMA top, and how their values fall into the beats of the core behind it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from esrl.hw.encoder.limits import has_column_message, stored_layout
from esrl.hw.protocol.registers import REGISTERS, Register
from esrl.hw.rtl.streams import BeatFormat
from esrl.hw.settings.design import DMA_BYTES, Design
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError

DESCRIPTOR_BYTES, STATUS_BYTES = 16, 4

BAD_PACKET = 8
"""The one ``error`` that only a DMA top reports."""
BAD_PACKET_MEANING = "The packet ends within its descriptor, or `tkeep` has a gap."

COUNTERS = {
    name: Register(name, 0x20 + 4 * number, "read", meaning)
    for number, (name, meaning) in enumerate(
        {
            "frames": "Packets that have left.",
            "failures": "Those of a decoder with no error and with `satisfied` clear.",
            "iterations": "The sum of their `iterations`.",
            "errors": "Those with an error.",
        }.items()
    )
}


# The causes of an interrupt, by their bits: the counter that goes up.
INTERRUPT_CAUSES = "frames", "failures", "errors"
INTERRUPTS = {
    register.name: register
    for register in (
        Register("interrupt_enable", 0x30, "read, write", "Bit i: `irq` is high while bit i of "
                 "`interrupt_status` is.", INTERRUPT_CAUSES),
        Register("interrupt_status", 0x34, "read, clear", "Bits 0 to 2: `frames`, `failures` or "
                 "`errors` has gone up. Write 1 to clear a bit.", INTERRUPT_CAUSES),
    )
}  # fmt: skip


def dma_registers(programmable: bool, interrupts: bool = False) -> dict[str, Register]:
    """Only the 5G NR tops have ``interrupts``, and their blocks fail by the CRC."""
    own = REGISTERS if programmable else {"identity": REGISTERS["identity"]}
    if not interrupts:
        return own | COUNTERS
    meaning = "Those of a receiver with no error and with `crc_ok` clear."
    failures = replace(COUNTERS["failures"], meaning=meaning)
    return own | COUNTERS | {"failures": failures} | INTERRUPTS


def padded_bytes(bits: int) -> int:
    """The bytes that these bits take before a status word."""
    return -(-bits // 32) * 4


class MessageShape(NamedTuple):
    """A code's message is ``length`` batches, each of so many ``groups`` of ``size`` bits."""

    size: int
    groups: int
    length: int


@dataclass(frozen=True)
class Grouping:
    """The values of one of a core's streams come in groups, and each group starts a new beat.

    Attributes:
        lanes, bits: The values in a beat of the core, and the bits of each.
        sizes: By row count, the values in a group of a batch, and in one of a tail.
        variable: A group has as many values as the frame's lifting size instead.
        per_batch: The groups of a batch, where the batches must be counted, and otherwise 0.
        by_code: For an encoder whose frames pick their code or Z: what each code has for a
            lifting size, ``per_batch`` and a length.
    """

    lanes: int
    bits: int
    sizes: Mapping[int, tuple[int, int]]
    variable: bool = False
    per_batch: int = 0
    by_code: tuple[MessageShape, ...] = ()

    @property
    def beat(self) -> BeatFormat:
        """One beat, which is all that the stream's ports depend on."""
        return BeatFormat(self.lanes, self.lanes, self.bits)

    @property
    def packed_bits(self) -> int:
        """The bits that a value takes in a packet."""
        return 1 if self.bits == 1 else 8

    def bus_values(self, bus_bytes: int) -> int:
        return 8 * bus_bytes // self.packed_bits

    def piece(self, bus_bytes: int) -> int:
        """The most values that pass between bus and core in a cycle."""
        return min(self.lanes, self.bus_values(bus_bytes))

    def beats(self, code: Code, values: int) -> list[int]:
        """The values in each beat of a frame of ``code`` that has so many. The last is whole."""
        counts: list[int] = []
        groups = 0
        while values > 0:
            in_tail = 0 < self.per_batch * code.coupling_length <= groups
            size = code.lifting_size if self.variable else self.sizes[code.rows][in_tail]
            for at in range(0, min(size, values), self.lanes):
                counts.append(min(self.lanes, size - at))
            values, groups = values - size, groups + 1
        return counts

    def cycles(self, code: Code, values: int, bus_bytes: int) -> int:
        """The fewest cycles in which these values pass between bus and core."""
        return sum(-(-count // self.piece(bus_bytes)) for count in self.beats(code, values))


def groupings(design: Design, encodes: bool) -> tuple[Grouping, Grouping]:
    """Those of the input and of the output of a design's decoder or encoder."""
    framing, code = design.framing, design.code
    rates = {rows for each in design.codes for rows in design.row_counts(each)}
    size, variable = code.lifting_size, design.programmable and not encodes
    if variable:
        size = design.lifting_size
    groups = {rows: framing.sent_group(rows) for rows in sorted(rates)}
    sent = {rows: (batch * size, tail * size) for rows, (batch, tail) in groups.items()}
    message = dict.fromkeys(groups, (framing.message_group * size,) * 2)
    counted = 1 if framing.tails_differ and design.coupling_width else 0
    if encodes and (len(design.codes) > 1 or stored_layout(design)):
        return _groupings_by_code(design)
    if encodes:
        # Bits do not end with a byte, so the encoder must count them to know its padding.
        per_batch = (code.columns - code.rows) // framing.message_group
        return (
            Grouping(framing.message_lanes, 1, message, per_batch=per_batch),
            Grouping(framing.sent_lanes, 1, sent, per_batch=counted),
        )
    if any(each.irregular_bits for each in design.codes):
        singly = dict.fromkeys(groups, (1, 1))
        widths = design.fixed_point.channel_bits, design.output_bits
        return Grouping(1, widths[0], singly), Grouping(1, widths[1], singly)
    return (
        Grouping(framing.sent_lanes, design.fixed_point.channel_bits, sent, variable, counted),
        Grouping(framing.message_lanes, design.output_bits, message, variable),
    )


def _groupings_by_code(design: Design) -> tuple[Grouping, Grouping]:
    """A message that is not whole columns comes a bit a beat, and so can be one group."""
    shapes = tuple(
        MessageShape(code.lifting_size, code.columns - code.rows, code.coupling_length)
        if has_column_message(code)
        else MessageShape(code.info_bits // code.coupling_length, 1, code.coupling_length)
        for code in design.codes
    )
    lanes, (largest, per_batch, _) = design.beat_lanes, map(max, zip(*shapes, strict=True))
    incoming = Grouping(lanes, 1, {0: (largest, largest)}, True, per_batch, shapes)
    if lanes == 1:
        rates = {rows for code in design.codes for rows in design.row_counts(code)}
        return incoming, Grouping(1, 1, dict.fromkeys(sorted(rates), (1, 1)))
    return incoming, Grouping(lanes, 1, incoming.sizes, True)


def check_dma(design: Design) -> None:
    """Refuse a design that cannot have a DMA top, and say why."""
    if design.dma_bytes not in DMA_BYTES:
        raise EsrlError(f"dma_bytes = {design.dma_bytes}; use a power of two from 4 to 128")
    for code in design.codes:
        if code.irregular_bits and design.beat_lanes > 1:
            raise EsrlError(
                f"{code.name} leaves out ranges of bits, so its DMA top needs stream_lanes = 1"
            )
    if design.encoder and design.beat_lanes > 1:
        for code in design.codes:
            if not has_column_message(code):
                raise EsrlError(
                    f"the encoder of {code.name} does not take and send whole columns, so its DMA "
                    "top needs stream_lanes = 1"
                )
    rows = design.row_counts(design.code)[0]
    if 0 in design.framing.sent_group(rows):
        raise EsrlError(
            f"dma_bytes cannot go with rows = {rows} on an {design.architecture} core: the tail of "
            f"{design.code.name} then sends no value, so a packet cannot show its beat"
        )
