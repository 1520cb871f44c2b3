"""The cycles from block to block in the receiver and the sender: those of the slowest stage."""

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


def full_block(code: Code, rows: int, modulation_order: int) -> CodeBlock:
    """A first transmission with no filler bits, of as many symbols as fit in so many rows."""
    size, crc = code.lifting_size, CRC24B if code.info_bits > 2 * CRC24B.length else CRC16
    coded = (code.info_bits + (rows - 2) * size) // modulation_order * modulation_order
    sent = code.sent_bits, coded, 0, modulation_order
    return CodeBlock(base_graph(code), size, code.info_bits, crc, *sent)


def block_cycles(core: LinkCore, block: CodeBlock) -> float:
    """At most so many, back to back with no stall outside, and at the design's full iterations."""
    if not isinstance(core, HostCore):
        return _stage_cycles(core, block, SETUP_CYCLES)
    return max(_stage_cycles(core, block, 0), _bus_cycles(core, block))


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


def _stage_cycles(core: LinkCore, block: CodeBlock, setup: int) -> float:
    """``setup`` counts the cycles in which the receiver's first stage waits for its block."""
    design, code, lanes = core.design, block.code, core.design.beat_lanes
    info, beats = code.columns - code.rows, -(-block.lifting_size // lanes)
    interleaver = _run_steps(block, lanes) + block.modulation_order
    if core.encodes:
        ends = [at for at, term in enumerate(program(code), 1) if term.emits][: block.rows]
        parity = ends[0] + WRITE_DISTANCE + int(np.maximum(np.diff(ends), beats).sum()) + beats
        crc = -(-block.crc.length // lanes)
        return max(info * beats + crc + parity + _CODER_GAP, interleaver + _SELECTOR_GAP)
    loaded = design.codes[code_numbers(design.codes)[block.base_graph, block.lifting_size]]
    rows = decoder_rows(design, block)
    together = blocks_a_frame(core, block.lifting_size)
    frame = replace(code, plans=loaded.plans, lifting_size=together * block.lifting_size)
    return max(
        setup + interleaver + _RECOVERY_GAP,
        (info - 2 + rows) * beats + _FEEDER_GAP,
        core.architecture.frame_cycles(frame.pruned(rows)) / together,
        info * beats + _CHECKER_GAP,
    )


def _run_steps(block: CodeBlock, lanes: int) -> int:
    """The steps of a `RunWalk`: one for each run, and one more where the ring ends within it."""
    selected = block.selected()
    wraps = np.flatnonzero(np.diff(selected.ravel()) <= 0) + 1
    within = np.count_nonzero(wraps % selected.shape[1] % lanes)
    return len(selected) * -(-selected.shape[1] // lanes) + int(within)
