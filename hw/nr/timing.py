"""The cycles of the receiver and the sender: from block to block, and of a lone block."""

from dataclasses import replace

import numpy as np

from esrl.hw.dma.packets import STATUS_BYTES, padded_bytes
from esrl.hw.nr.common.interface import base_graph, code_numbers, decoder_rows
from esrl.hw.nr.common.setup import SETUP_CYCLES
from esrl.hw.nr.cores import HostCore, LinkCore
from esrl.hw.nr.host.packets import header_bytes
from esrl.hw.nr.sender.program import WRITE_DISTANCE, program
from esrl.model.codes.code import Code
from esrl.model.transport.crc import CRC16, CRC24B
from esrl.model.transport.rate_matching import CodeBlock

# The most cycles that each stage spends between two blocks' walks.
_RECOVERY_GAP, _FEEDER_GAP, _CHECKER_GAP, _CODER_GAP, _SELECTOR_GAP = 4, 9, 6, 7, 6
_BUS_GAP = 4
# The most cycles that a lone block spends between all stages, and those that a DMA top adds.
_HANDOVERS, _BUS_HANDOVERS = 30, 20


def full_block(code: Code, rows: int, modulation_order: int) -> CodeBlock:
    """A first transmission with no filler bits, of as many symbols as fit in so many rows."""
    size, crc = code.lifting_size, CRC24B if code.info_bits > 2 * CRC24B.length else CRC16
    coded = (code.info_bits + (rows - 2) * size) // modulation_order * modulation_order
    sent = code.sent_bits, coded, 0, modulation_order
    return CodeBlock(base_graph(code), size, code.info_bits, crc, *sent)


def block_cycles(core: LinkCore, block: CodeBlock) -> float:
    """At most so many, back to back with no stall outside, and at the design's full iterations."""
    if not isinstance(core, HostCore):
        return max(_stage_cycles(core, block, SETUP_CYCLES))
    return max(*_stage_cycles(core, block, 0), _bus_cycles(core, block))


def block_latency(core: LinkCore, block: CodeBlock) -> int:
    """At most so many from first beat in to last beat out, in an idle core with no stall outside.

    The sender codes a block whole before it selects its bits. The receiver recovers it whole
    before it decodes, and its later stages keep pace with the decoder's streams.
    """
    first, second, *_ = _stage_cycles(core, block, 0)
    if not core.encodes:
        second = core.architecture.frame_latency(_frame(core, block))
    if isinstance(core, HostCore):
        assert core.design.dma_bytes
        going, coming = (-(-size // core.design.dma_bytes) for size in packet_bytes(core, block))
        first, second = max(first, going) + _BUS_HANDOVERS, max(second, coming)
    return int(SETUP_CYCLES + first + second + _HANDOVERS)


def blocks_a_frame(core: LinkCore, lifting_size: int) -> int:
    """The most blocks of this size that the decoder works on at once."""
    seating = core.architecture.seating
    return seating.factor(lifting_size) if seating else 1


def packet_bytes(core: LinkCore, block: CodeBlock) -> tuple[int, int]:
    """Of a block's packet to a DMA top, and of its answer."""
    going, coming = block.coded_bits, block.payload_bits
    if core.encodes:
        going, coming = -(-block.payload_bits // 8), block.coded_bits
    return header_bytes(core.design) + going, padded_bytes(coming) + STATUS_BYTES


def _bus_cycles(core: LinkCore, block: CodeBlock) -> int:
    design = core.design
    assert design.dma_bytes
    going, coming = (-(-size // design.dma_bytes) for size in packet_bytes(core, block))
    values = block.payload_bits if core.encodes else block.coded_bits
    header = header_bytes(design) // design.dma_bytes
    entering = max(going, header - (-values // design.beat_lanes), header + SETUP_CYCLES)
    return max(entering + _BUS_GAP, coming + _BUS_GAP + _SELECTOR_GAP)


def _stage_cycles(core: LinkCore, block: CodeBlock, setup: int) -> tuple[float, ...]:
    """``setup`` counts the cycles in which the receiver's first stage waits for its block."""
    code, lanes = block.code, core.design.beat_lanes
    info, beats = code.columns - code.rows, -(-block.lifting_size // lanes)
    interleaver = _run_steps(block, lanes) + block.modulation_order
    if core.encodes:
        ends = [at for at, term in enumerate(program(code), 1) if term.emits][: block.rows]
        parity = ends[0] + WRITE_DISTANCE + int(np.maximum(np.diff(ends), beats).sum()) + beats
        crc = -(-block.crc.length // lanes)
        return info * beats + crc + parity + _CODER_GAP, interleaver + _SELECTOR_GAP
    frame = _frame(core, block)
    return (
        setup + interleaver + _RECOVERY_GAP,
        (info - 2 + frame.rows) * beats + _FEEDER_GAP,
        core.architecture.frame_cycles(frame) / blocks_a_frame(core, block.lifting_size),
        info * beats + _CHECKER_GAP,
    )


def _frame(core: LinkCore, block: CodeBlock) -> Code:
    """What the decoder works on for a block, and for any that lie beside it."""
    design = core.design
    loaded = design.codes[code_numbers(design.codes)[block.base_graph, block.lifting_size]]
    size = blocks_a_frame(core, block.lifting_size) * block.lifting_size
    frame = replace(block.code, plans=loaded.plans, lifting_size=size)
    return frame.pruned(decoder_rows(design, block))


def _run_steps(block: CodeBlock, lanes: int) -> int:
    """The steps of a `RunWalk`: one for each run, and one more where the ring ends within it."""
    selected = block.selected()
    wraps = np.flatnonzero(np.diff(selected.ravel()) <= 0) + 1
    within = np.count_nonzero(wraps % selected.shape[1] % lanes)
    return len(selected) * -(-selected.shape[1] // lanes) + int(within)
