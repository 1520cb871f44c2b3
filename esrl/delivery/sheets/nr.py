"""The sheets of the 5G NR receiver and sender, and of their DMA tops."""

from collections.abc import Iterator
from dataclasses import replace

from esrl.delivery.common.markdown import diagram, paragraphs, section
from esrl.delivery.sheets import parts
from esrl.delivery.sheets.dma import length_register, length_warning
from esrl.delivery.sheets.guidance import warnings_section
from esrl.delivery.sheets.timing import Timing
from esrl.hw.dma.packets import STATUS_BYTES, dma_registers
from esrl.hw.nr.common.interface import BLOCK_ERRORS, BlockDescriptor, BlockStatus, code_numbers
from esrl.hw.nr.cores import HostCore, LinkCore
from esrl.hw.nr.host.packets import (
    BURST_BEATS,
    HOST_ERRORS,
    HostDescriptor,
    header_bytes,
    soft_beats,
)
from esrl.hw.nr.timing import block_cycles, block_latency, blocks_a_frame, full_block, packet_bytes
from esrl.hw.protocol.interface import Word
from esrl.model.codes.code import Code
from esrl.model.transport.segmentation import shared_code
from esrl.model.transport.soft_bits import SOFT_MAX

_MHZ = 250
_RECEIVER = "Receiver: "
_MODULATIONS = {8: "256-QAM", 2: "QPSK"}
# The redundancy version of a block's second transmission, in the usual order.
_RETRANSMISSION = 2
# The short table also shows the size that is nearest to this.
_SMALL_SIZE = 32


def _blocks(core: LinkCore) -> Iterator[tuple[Code, int, bool]]:
    """A code, a row count, and whether the short table has them: each rate at the largest Z, and
    the highest and the lowest at every other."""
    design, kinds = core.design, code_numbers(core.design.codes)
    for graph in sorted({graph for graph, _ in kinds}):
        largest, *sizes = sorted((size for g, size in kinds if g == graph), reverse=True)
        counts = design.row_counts(design.codes[kinds[graph, largest]])
        small = min(sizes, key=lambda size: abs(size - _SMALL_SIZE), default=None)
        for rows in counts:
            yield shared_code(graph, largest), rows, rows in (counts[0], counts[-1])
        for rows in dict.fromkeys((counts[0], counts[-1])):
            for size in sizes:
                yield shared_code(graph, size), rows, size == small and rows == counts[0]


def _timing(core: LinkCore) -> Timing:
    design = core.design
    timing = Timing(
        "The most cycles from block to block, back to back, and from first beat in to last beat "
        "out of a lone block. They come from a cycle model, with no stall outside the core; "
        "`esrl verify` checks the first row's cycles on the Verilog. Blocks have no filler bits. A "
        f"retransmission is redundancy version {_RETRANSMISSION}, with as many bits as the first."
    )
    if not core.encodes:
        timing.method += f" Each block runs {design.iterations} full iterations."
    timing.method += (
        f" Mb/s counts K′ bits at {_MHZ} MHz; that clock is an assumption, not a result."
    )
    for code, rows, shown in _blocks(core):
        highest = rows == design.row_counts(code)[0]
        for version in (0, _RETRANSMISSION) if highest or shown else (0,):
            for order, modulation in _MODULATIONS.items():
                block = replace(full_block(code, rows, order), redundancy_version=version)
                bits, cycles = block.block_bits, block_cycles(core, block)
                row = {
                    "Graph": block.base_graph,
                    "Z": block.lifting_size,
                    "Rows": max(block.rows, rows),
                    "K′": bits,
                    "E": block.coded_bits,
                    "Rate": f"{bits / block.coded_bits:.3f}",
                    "Modulation": modulation,
                    "Transmission": "second" if version else "first",
                    "Cycles a block": f"{cycles:.10g}",
                    "Latency": block_latency(core, block),
                    "Mb/s": f"{bits / cycles * _MHZ:.0f}",
                }
                largest = code.lifting_size == design.lifting_size
                usual = not version and order == (8 if highest else 2)
                timing.add(row, shown and (usual or (highest and largest)))
    return timing


def _diagram(core: LinkCore) -> str:
    design, is_host = core.design, isinstance(core, HostCore)
    if core.encodes:
        going, coming = "the payload", "E coded bits"
        stages = [
            ("CRC and filler bits", ""),
            ("LDPC encoder, with its codes in a ROM", ""),
            ("Circular buffer: bit selection and interleaving", ""),
        ]
    else:
        going, coming = "E LLRs", "the payload"
        stages = [
            ("Rate recovery: de-interleaving, and sums over repeated bits", ""),
            ("Soft combining, filler bits and scaling", "m_axi" if is_host else "s_soft, m_soft"),
            (core.architecture.outline, "s_axil: tables" if core.architecture.registers else ""),
            ("CRC check", ""),
        ]
    width = f"{design.beat_lanes} values a beat"
    if is_host:
        width = f"{design.dma_bytes} bytes a beat"
        stages = [("Packets in", ""), *stages, ("Packets out, and counters", "s_axil, irq")]
    return diagram(
        f"s_axis: the descriptor and {going}, {width}", stages, f"m_axis: {coming} and the status"
    )


def _longest_packets(core: LinkCore) -> tuple[int, int]:
    blocks = (full_block(code, code.rows, 2) for code in core.design.codes)
    going, coming = zip(*(packet_bytes(core, block) for block in blocks), strict=True)
    return max(going), max(coming)


def _warnings(core: LinkCore) -> list[str]:
    items = ["**Segmentation, the transport block's CRC and scrambling stay outside.**"]
    if not core.encodes:
        items.append(
            "**Acknowledge on `crc_ok`, not on `satisfied`.** A decoder that knows nothing gives "
            "zeros, which are a codeword."
        )
    if any(blocks_a_frame(core, size) > 1 for _, size in code_numbers(core.design.codes)):
        items.append(
            "**Small blocks reach the speed under Timing only back to back,** and of one code and "
            "rate, since they then share the lanes."
        )
    if isinstance(core, HostCore):
        return [*items, length_warning(*_longest_packets(core))]
    items.append("**A byte's first bit is its lowest here,** and its highest in TS 38.212.")
    if not core.encodes:
        items.append("**The four streams must be served together;** see their order below.")
    return items


def _data(core: LinkCore) -> str:
    lanes, top = core.design.beat_lanes, core.design.fixed_point.channel_max
    packing = f"""\
## Data

A code block is one packet each way, and answers come in order. A beat holds {lanes} values with no
gaps, the first in the lowest bits. Spare input lanes are ignored, and spare output lanes are 0.
"""
    if core.encodes:
        return f"""{packing}
- In: the payload, which is the K′ bits less their CRC.
- Out: the E bits, selected and interleaved."""
    loading = (
        "\n\nAfter a reset, load the decoder's tables through `s_axil`, as its data sheet says."
    )
    if core.design.tables in ("rom", "preloaded"):
        loading = ""
    return f"""{packing}
- In: the E LLRs, descrambled, as signed bytes that are positive for bit 0. Sums over repeated bits
  and transmissions saturate at ±{SOFT_MAX}, and the decoder gets them after `shift`, clipped to
  ±{top}. Scale the LLRs to the level in the decoder's data sheet. Where repetition or combining
  has raised the level, bring it back with `shift`: 1 from the second transmission, and
  2 from the fourth.
- Out: the payload, which is the K′ decisions less their CRC.
- Soft bits: a block with `keep` puts one packet out on `m_soft`, and one with `held_rows` takes one
  from `s_soft`, even if it is refused. Store the packet and the status's `rows`, and give both back
  with the next transmission. The packet has a signed byte for each bit of the columns from 2 up to
  the last that those rows have, and each column starts a new beat.

## The order of the streams

The four streams move together, so a host that serves them one after the other stalls the core.

1. Offer a block's LLRs on `s_axis` without waiting for `s_soft`. The core takes no soft bit before
   it has had all the LLRs.
2. With `keep`, take from `m_soft` while you feed `s_soft`. Each sum leaves as its old value enters.
3. Take all of `m_soft` without waiting for `m_axis`. The block is decoded only after that, so its
   status comes last.{loading if core.architecture.registers else ""}"""


def _host_data(core: LinkCore) -> str:
    """The packets, the memory, the DMA engine and the registers."""
    design = core.design
    going, coming = "the payload, which is the K′ bits less their CRC", "The E bits"
    if not core.encodes:
        going, coming = "the E LLRs, descrambled, as signed bytes", "The payload"
    texts = [
        f"""\
## Data

A code block is one packet each way, and answers come in order. Bits are packed into bytes with the
first bit highest, as in TS 38.212. `{core.top}.h` packs and unpacks packets,
also from the fields of a DPDK bbdev operation.

- In: {header_bytes(design)} bytes that start with the descriptor, its lowest byte first. Then \
{going}.
  The packet may be padded to a multiple of {STATUS_BYTES} bytes.
- Out: {coming}, padded with zeros to a multiple of {STATUS_BYTES} bytes. Then the status, its \
lowest byte first.""",
        "" if core.encodes else _soft_bits(core),
        length_register(*_longest_packets(core)),
        "That is for blocks without repetition. A larger E makes a longer packet.",
        "## Registers",
        "The port may be tied to 0: there are no tables to load.",
        "The counters wrap round at 32 bits.",
        parts.register_table(dma_registers(False, interrupts=True)),
    ]
    return paragraphs(*texts)


def _soft_bits(core: LinkCore) -> str:
    design, lanes = core.design, core.design.beat_lanes
    most = lanes * max(soft_beats(design, code, code.rows) for code in design.codes)
    return f"""\
## Soft bits

An LLR is positive for bit 0. Sums over repeated bits and transmissions saturate at ±{SOFT_MAX}, and
the decoder gets them after `shift`, clipped to ±{design.fixed_point.channel_max}. Scale the LLRs to
the level in the decoder's data sheet.

A block with `keep` writes its soft bits to `m_axi` at its address, and one with `held_rows` first
adds those that lie there. Give a retransmission the `rows` of the status before it as `held_rows`.
It may follow that transmission at once. A block's status leaves only after all its writes have been
answered, and a refused block touches no memory.

The address must be a multiple of {lanes}. From there on lies a signed byte for each bit of the
columns from 2 up to the last that the rows have, and each column is padded to a multiple of {lanes}
bytes. The largest block takes {most:,} bytes. Bursts have up to {BURST_BEATS} beats of {lanes}
bytes, and one ID. The top never keeps the memory waiting for data, so no order of service can stall
it. Reset both together."""


def link_sheet(core: LinkCore, resources: str) -> dict[str, str]:
    is_host, timing = isinstance(core, HostCore), _timing(core)
    work = "Sends the code blocks of 3GPP TS 38.212."
    if core.decoder:
        placed = f"It places `{core.decoder.top}`, and needs that core's two Verilog files too."
        work = "Receives the code blocks of 3GPP TS 38.212. "
        work += "Its decoder is its own, with the tables in a ROM." if is_host else placed
    refused = "A block with error 3 or above is answered by one beat of zeros."
    if is_host:
        refused = "A block with error 3 to 5, or with half a descriptor, is answered by its status."
    return parts.sheet_files(
        core,
        timing,
        work,
        _diagram(core),
        warnings_section(core, _warnings(core)),
        timing.section(core),
        resources,
        _host_data(core) if is_host else _data(core),
        section(
            "Descriptor", _fields(core, HostDescriptor if is_host else BlockDescriptor, "Ignored.")
        ),
        section(
            "Status",
            _fields(core, BlockStatus, "0."),
            parts.error_table(BLOCK_ERRORS, HOST_ERRORS if is_host else None),
            refused,
        ),
    )


def _fields(core: LinkCore, word: type[Word], unused: str) -> str:
    """In the sender's sheet, the receiver's fields are ``unused``."""
    own = {
        name: unused
        if core.encodes
        else meaning[len(_RECEIVER)].upper() + meaning[len(_RECEIVER) + 1 :]
        for name, meaning in word.meanings().items()
        if meaning.startswith(_RECEIVER)
    }
    return parts.word_table(word, own)
