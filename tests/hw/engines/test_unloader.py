"""The unloader alone, with a bench in place of the result memories."""

import random

import numpy as np
import pytest

from esrl.hw.engines.streams.unloader import UNLOAD_STAGES, Unloader
from esrl.hw.protocol.interface import Status
from esrl.hw.protocol.packing import pack_words, to_beats

SHIFTS, BANKS, PAGE = [3, 0, 6], [0, 2], 1


@pytest.mark.parametrize("stalls", [0, 0.6])
def test_columns_leave_in_their_natural_order(simulate, geometry, library, stalls):
    block, rng, beats = Unloader(geometry, library), random.Random(1), []
    decisions = np.random.default_rng(1).integers(0, 2, (4, len(SHIFTS), 7))
    result = {"tag": 9, "last_window": 1, "lifting_size": 7, "last_column": len(SHIFTS) - 1}
    result["leaving"] = result["batches"] = sum(1 << bank for bank in BANKS)

    async def bench(ctx):
        for column, shift in enumerate(SHIFTS):
            for page, turn in ((PAGE, shift), (1 - PAGE, 1)):
                half = {"valid": 1, "column": column, "shift": turn}
                ctx.set(block.read, {"batch": half, "context": {"page": page}})
                await ctx.tick()
        window = {"result": result, "iterations": 4, "satisfied": 1, "page": PAGE}
        ctx.set(block.finished.payload, window)
        ctx.set(block.finished.valid, 1)
        for cycle in range(80):
            sink = block.m_axis
            ctx.set(sink.tready, ready := rng.random() >= stalls)
            if ready and ctx.get(sink.tvalid):
                beats.append((cycle, *map(ctx.get, (sink.tdata, sink.tlast, sink.tuser))))
            unload, freed = ctx.get(block.unload), ctx.get(block.finished.ready)
            await ctx.tick()
            if freed:
                ctx.set(block.finished.valid, 0)
            if unload.advance and unload.banks:
                assert unload.page == PAGE
                stored = decisions[unload.banks.bit_length() - 1, unload.column]
                turned = np.roll(stored, -SHIFTS[unload.column])
                ctx.set(block.unload_data, pack_words(turned[None], 1)[0])
        assert not ctx.get(block.finished.valid)

    simulate(block, bench)
    cycles, data, lasts, users = map(list, zip(*beats, strict=True))
    assert data == to_beats(decisions[BANKS].reshape(-1, 7), 4, 1)
    assert lasts == [0] * 11 + [1]
    assert users == [0] * 11 + [Status(tag=9, iterations=4, satisfied=1).pack()]
    assert stalls or cycles == [1 + UNLOAD_STAGES + beat for beat in range(12)]
