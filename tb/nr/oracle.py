"""What the 5G NR receiver and sender must answer to each packet, worked out from the model."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.nr.common.interface import BlockDescriptor, BlockStatus, code_numbers, decoder_rows
from esrl.hw.protocol.interface import Error
from esrl.hw.protocol.packing import from_beats, to_beats, unpack_words
from esrl.hw.settings.design import Design
from esrl.model.decoding.decoder import Decoder
from esrl.model.transport import soft_bits
from esrl.model.transport.chain import encode_blocks
from esrl.model.transport.crc import BLOCK_CRCS
from esrl.model.transport.rate_matching import MODULATION_ORDERS, CodeBlock
from esrl.model.transport.segmentation import shared_code
from esrl.model.transport.soft_bits import SOFT_BITS
from esrl.tb.checking.oracle import frame_code

_decoder = lru_cache(maxsize=64)(Decoder)


@dataclass(frozen=True)
class BlockAnswer:
    """The status and the beats of ``m_axis``, and those of ``m_soft`` if there are any."""

    status: BlockStatus
    beats: list[int]
    soft: list[int] | None = None


def describe(block: CodeBlock, **fields: int) -> BlockDescriptor:
    given = {
        "base_graph": block.base_graph,
        "redundancy_version": block.redundancy_version,
        "modulation_order": block.modulation_order,
        "lifting_size": block.lifting_size,
        "crc": BLOCK_CRCS.index(block.crc),
        "block_bits": block.block_bits,
        "buffer_length": block.buffer_length,
        "symbols": block.coded_bits // block.modulation_order,
    }
    return BlockDescriptor(**{name: int(value) for name, value in (given | fields).items()})


def packed(values: NDArray[Any], lanes: int, bits: int = 1) -> list[int]:
    """Values as beats with no gaps."""
    return to_beats(values[None], lanes, bits)


def unpacked(beats: list[int], count: int, lanes: int, bits: int = 1) -> NDArray[np.int16]:
    return unpack_words(beats, lanes, bits).ravel()[:count]


def described(design: Design, asked: BlockDescriptor, receives: bool) -> CodeBlock | Error:
    """The descriptor's block, or why it is refused."""
    size, bits = asked.lifting_size, asked.block_bits
    if (asked.base_graph, size) not in code_numbers(design.codes):
        return Error.NO_CODE
    code = shared_code(asked.base_graph, size)
    length = asked.buffer_length or code.sent_bits
    if not (
        asked.modulation_order in MODULATION_ORDERS
        and asked.symbols
        and max(2 * size, BLOCK_CRCS[asked.crc].length) < bits <= code.info_bits
        and bits - 2 * size < length <= code.sent_bits
        and (not receives or (asked.iterations and asked.held_rows <= code.rows))
    ):
        return Error.BAD_FIELD
    sent = asked.symbols * asked.modulation_order, asked.redundancy_version, asked.modulation_order
    return CodeBlock(asked.base_graph, size, bits, BLOCK_CRCS[asked.crc], length, *sent)


def _framed(beats: list[int], due: int) -> tuple[list[int], Error]:
    wrong = Error.EARLY_LAST if len(beats) < due else Error.LATE_LAST
    return (beats + [0] * due)[:due], Error.NONE if len(beats) == due else wrong


def sender_answer(design: Design, asked: BlockDescriptor, beats: list[int]) -> BlockAnswer:
    block, lanes = described(design, asked, receives=False), design.beat_lanes
    if isinstance(block, Error):
        return BlockAnswer(BlockStatus(tag=asked.tag, error=block), [0])
    beats, error = _framed(beats, -(-block.payload_bits // lanes))
    payload = unpacked(beats, block.payload_bits, lanes).astype(np.uint8)
    (coded,) = encode_blocks(block, block.crc.attach(payload[None]))
    return BlockAnswer(
        BlockStatus(tag=asked.tag, rows=block.rows, error=error), packed(coded, lanes)
    )


def receiver_answer(
    design: Design,
    asked: BlockDescriptor,
    beats: list[int],
    soft: list[int],
    loaded_rows: Collection[int],
) -> BlockAnswer:
    """``loaded_rows`` are the row counts in the decoder's tables."""
    block, lanes = described(design, asked, receives=True), design.beat_lanes
    if isinstance(block, Error):
        return BlockAnswer(
            BlockStatus(tag=asked.tag, error=block), [0], [0] if asked.keep else None
        )
    code, size = block.code, block.lifting_size
    beats, error = _framed(beats, -(-block.coded_bits // lanes))
    sums = soft_bits.recover(block, unpacked(beats, block.coded_bits, lanes, SOFT_BITS), lanes)
    if asked.held_rows:
        held, end = np.zeros_like(sums), code.info_bits + asked.held_rows * size
        soft, soft_error = _framed(soft, (end // size - 2) * -(-size // lanes))
        held[2 * size : end] = from_beats(soft, size, lanes, SOFT_BITS).ravel()
        sums, error = soft_bits.combine(block, sums, held), error or soft_error
    rows = decoder_rows(design, block, asked.held_rows)
    columns = sums[2 * size : code.info_bits + rows * size].reshape(-1, size)
    kept = to_beats(columns, lanes, SOFT_BITS) if asked.keep else None
    if rows not in loaded_rows:
        refusal = Error.BAD_RATE if loaded_rows else Error.NO_CODE
        return BlockAnswer(BlockStatus(tag=asked.tag, error=refusal), [0], kept)

    loaded = design.codes[code_numbers(design.codes)[block.base_graph, size]]
    settings = design.settings(asked.iterations, bool(asked.early_stop), bool(asked.syndrome))
    channel = soft_bits.channel_values(
        block, sums, rows, asked.shift, design.fixed_point.channel_max
    )
    decoded = _decoder(frame_code(loaded, rows, 0, size), settings).decode(channel[None], workers=1)
    bits, satisfied = decoded.bits[0, : block.block_bits], bool(decoded.satisfied[0])
    trusted = bits.any() or (satisfied and np.count_nonzero(sums) >= block.block_bits)
    holds = block.crc.holds(bits) if block.crc.length else satisfied
    status = BlockStatus(
        tag=asked.tag,
        iterations=int(decoded.iterations[0]),
        rows=rows,
        satisfied=int(satisfied and not error),
        error=error,
        crc_ok=int(holds and trusted and not error),
        all_zero=int(not bits.any()),
    )
    return BlockAnswer(status, packed(bits[: block.payload_bits], lanes), kept)
