"""The blocks of the 5G NR receiver and sender, each alone, against the model."""

import numpy as np
import pytest

from esrl import Design
from esrl.hw.nr.common.bits import BitQueue, CrcUnit
from esrl.hw.nr.common.setup import SETUP_CYCLES, Setup
from esrl.hw.nr.common.walks import RunWalk
from esrl.hw.nr.host.regrouper import Regrouper
from esrl.hw.protocol.interface import Error
from esrl.model.codes.nr import nr_code
from esrl.model.transport.crc import BLOCK_CRCS, CRC16
from esrl.model.transport.rate_matching import CodeBlock
from esrl.tb.nr.oracle import describe

# A plain block; one whose buffer ends among the filler bits; and one that goes round three times.
BLOCKS = [
    CodeBlock(2, 8, 72, CRC16, 400, 120, 0, 4),
    CodeBlock(2, 8, 50, CRC16, 40, 66, 3, 6),
    CodeBlock(2, 4, 33, CRC16, 61, 170, 2, 2),
]


def number(bits):
    return sum(int(bit) << at for at, bit in enumerate(bits))


@pytest.mark.parametrize("kind", range(len(BLOCK_CRCS)))
def test_the_crc_of_ragged_words_is_the_models(simulate, kind):
    unit, rng = CrcUnit(8), np.random.default_rng(kind)
    words, counts = rng.integers(2, size=(12, 8)), rng.integers(9, size=12)

    async def bench(ctx):
        ctx.set(unit.kind, kind)
        ctx.set(unit.clear, 1)
        await ctx.tick()
        ctx.set(unit.clear, 0)
        ctx.set(unit.step, 1)
        for word, count in zip(words, counts, strict=True):
            ctx.set(unit.bits, number(word))
            ctx.set(unit.count, int(count))
            await ctx.tick()
        taken = words[np.arange(8) < counts[:, None]].astype(np.uint8)
        assert ctx.get(unit.remainder) == number(BLOCK_CRCS[kind].parity(taken))

    simulate(unit, bench)


def test_the_bit_queue_keeps_the_order_of_bits_in_any_grouping(simulate):
    queue, rng = BitQueue(4), np.random.default_rng(0)

    async def bench(ctx):
        waiting, left = [], 0
        for _ in range(200):
            bits, (count, wanted) = rng.integers(2, size=4), rng.integers(5, size=2).tolist()
            for port, value in (("bits", number(bits)), ("count", count), ("wanted", wanted)):
                ctx.set(getattr(queue, port), value)
            pushes, pops = ctx.get(queue.room), ctx.get(queue.enough)
            assert pops == (len(waiting) >= wanted)
            ctx.set(queue.push, pushes)
            ctx.set(queue.pop, pops)
            if pops:
                assert ctx.get(queue.head) == number(waiting[:wanted])
                waiting, left = waiting[wanted:], left + wanted
            if pushes:
                waiting += bits[:count].tolist()
            await ctx.tick()
        assert left > 200

    simulate(queue, bench)


def set_up(simulate, descriptors):
    """The numbers that the setup gives for each."""
    design = Design(name="link", codes=(nr_code(2, 8),), programmable=True, nr_link=True)
    setup, found = Setup(design, receives=False), []

    async def bench(ctx):
        ctx.set(setup.block.ready, 1)
        for asked in descriptors:
            ctx.set(setup.descriptor, asked.pack())
            ctx.set(setup.offered, 1)
            await ctx.tick().repeat(SETUP_CYCLES)
            assert not ctx.get(setup.block.valid)
            await ctx.tick()
            assert ctx.get(setup.block.valid)
            found.append(ctx.get(setup.block.payload))
            await ctx.tick()

    simulate(setup, bench)
    return found


def test_the_setup_finds_the_ring_and_the_rows_in_its_cycles_and_refuses_bad_fields(simulate):
    faulty = [describe(BLOCKS[0], lifting_size=7), describe(BLOCKS[0], modulation_order=3)]
    *sound, no_code, bad_field = set_up(simulate, [*map(describe, BLOCKS), *faulty])
    for block, numbers in zip(BLOCKS, sound, strict=True):
        ring = np.sort(block.ring()).tolist()
        assert (numbers.error, numbers.ring, numbers.rows) == (0, len(ring), block.rows)
        assert ring[numbers.start] == block.selected()[0, 0]
    assert (no_code.error, bad_field.error) == (Error.NO_CODE, Error.BAD_FIELD)


@pytest.mark.parametrize("block", BLOCKS)
def test_the_run_walk_visits_the_bits_that_the_interleaver_selects(simulate, block):
    walk, ring, selected = RunWalk(4), np.sort(block.ring()), block.selected()
    symbols = selected.shape[1]
    start = ring.tolist().index(selected[0, 0])
    numbers = {"ring": len(ring), "start": start, "stride": symbols % len(ring)}
    visited = [[] for _ in selected]

    async def bench(ctx):
        ctx.set(walk.block, numbers | {"symbols": symbols, "modulation_order": len(selected)})
        ctx.set(walk.start, 1)
        ctx.set(walk.steps.ready, 1)
        await ctx.tick()
        ctx.set(walk.start, 0)
        for _ in range(selected.size):
            await ctx.tick()
            step = ctx.get(walk.steps.payload)
            assert ctx.get(walk.steps.valid)
            visited[step.row] += ring[step.position :][: step.count].tolist()
            if step.last:
                break

    simulate(walk, bench)
    assert visited == selected.tolist()


@pytest.mark.parametrize(("incoming", "outgoing"), [(32, 4), (8, 8), (4, 16)])
def test_the_regrouper_keeps_each_packets_bits_and_pads_with_zeros(simulate, incoming, outgoing):
    regrouper, rng = Regrouper(incoming, outgoing), np.random.default_rng(0)
    packets, seen = [rng.integers(2, size=count) for count in (1, 32, 37, 4, 64)], []

    async def source(ctx):
        for bits in packets:
            for at in range(0, len(bits), incoming):
                word, last = bits[at : at + incoming], at + incoming >= len(bits)
                ctx.set(
                    regrouper.source.payload,
                    {"data": number(word), "last": last, "bits": len(word)},
                )
                ctx.set(regrouper.source.valid, 1)
                await ctx.tick().until(regrouper.source.ready)
        ctx.set(regrouper.source.valid, 0)

    async def sink(ctx):
        for _ in range(200):
            ctx.set(regrouper.sink.ready, ready := int(rng.integers(2)))
            *_, valid, word = await ctx.tick().sample(regrouper.sink.valid, regrouper.sink.payload)
            if valid and ready:
                seen.append((word.data, word.last))

    simulate(regrouper, source, sink)
    assert seen == [
        (number(bits[at : at + outgoing]), at + outgoing >= len(bits))
        for bits in packets
        for at in range(0, len(bits), outgoing)
    ]
