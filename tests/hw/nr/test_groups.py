"""The gatherer of small blocks, alone."""

import numpy as np
import pytest

from esrl import Design
from esrl.hw.nr.groups.gatherer import Gatherer
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.packing import from_beats, to_beats
from esrl.hw.seam.seating import Seating
from esrl.model.codes.nr import nr_code

DESIGN = Design(name="link", codes=(nr_code(2, 48),), programmable=True, stream_lanes=8)
SEATING, BITS, COLUMNS = Seating(DESIGN), DESIGN.fixed_point.channel_bits, 2


def gathered(simulate, library, blocks, quiet_cycles=40):
    """Send these (columns, Z) blocks to a decoder that takes frames and never ends one.

    Returns the cycle, the number of blocks and the values of each frame that it gets.
    """
    gatherer, frames = Gatherer(SEATING, library), []
    source, sink = gatherer.blocks, gatherer.frames

    async def send(ctx):
        for block in blocks:
            ctx.set(source.tuser, Descriptor(rows=4, lifting_size=block.shape[1]).pack())
            for at, beat in enumerate(beats := to_beats(block, 8, BITS), 1):
                ctx.set(source.tdata, beat)
                ctx.set(source.tlast, at == len(beats))
                ctx.set(source.tvalid, 1)
                await ctx.tick().until(source.tready)
        ctx.set(source.tvalid, 0)

    async def take(ctx):
        ctx.set(sink.tready, 1)
        ctx.set(gatherer.groups.ready, 1)
        ports = gatherer.groups.valid, gatherer.groups.payload.count
        ports += sink.tvalid, sink.tdata, sink.tuser, sink.tlast
        beats = []
        for cycle in range(sum(block.size // 2 + 4 for block in blocks) + quiet_cycles):
            _, _, begins, count, valid, data, user, last = await ctx.tick().sample(*ports)
            if begins:
                frames.append([cycle, count])
            if valid:
                beats.append(data)
            if valid and last:
                frames[-1].append(from_beats(beats, Descriptor.unpack(user).lifting_size, 8, BITS))
                beats = []

    simulate(gatherer, send, take)
    return frames


@pytest.mark.parametrize("size", [3, 5, 7, 12, 15, 22])
def test_blocks_that_find_the_decoder_busy_alternate_in_one_frame(simulate, library, size):
    factor = SEATING.factor(size)
    blocks = np.random.default_rng(size).integers(-31, 32, (2 + factor, COLUMNS, size))
    first, second, group = gathered(simulate, library, list(blocks))
    assert [frame[1] for frame in (first, second, group)] == [1, 1, factor]
    assert np.array_equal(first[2], blocks[0]) and np.array_equal(second[2], blocks[1])
    assert np.array_equal(group[2], blocks[2:].transpose(1, 2, 0).reshape(COLUMNS, -1))


def test_a_lone_block_goes_to_an_idle_decoder_at_once(simulate, library):
    ((cycle, count, _),) = gathered(simulate, library, [np.ones((COLUMNS, 4), int)])
    assert (cycle, count) == (0, 1)


def test_a_block_of_another_size_closes_the_group_before_it(simulate, library):
    blocks = [np.ones((COLUMNS, size), int) for size in (4, 4, 4, 4, 48)]
    assert [frame[1] for frame in gathered(simulate, library, blocks)] == [1, 1, 2, 1]
