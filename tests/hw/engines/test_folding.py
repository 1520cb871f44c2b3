"""Folding: its setting, its schedule, and the two blocks that reorder a column."""

import random
from dataclasses import replace

import numpy as np
import pytest

import esrl
from esrl.hw.assembly.building import architecture_of
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.reorder.folder import Folder
from esrl.hw.engines.reorder.unfolder import Unfolder
from esrl.hw.engines.schedule.checker import schedule_faults
from esrl.hw.engines.schedule.in_order import compile_in_order, ring_depth
from esrl.hw.protocol.packing import pack_words, to_beats
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.random_code import random_code
from esrl.tb.regression.random_design import with_random_passes


def design(size=12, **settings):
    return esrl.Design(name="a", codes=(random_code(1, lifting_size=size),), **settings)


def test_lanes_follow_the_code_unless_they_are_given():
    other = (random_code(1, lifting_size=24),)
    assert (design().lanes, replace(design(), codes=other).lanes) == (12, 24)
    assert replace(design(lanes=12), codes=other).fold(24) == 2
    assert not design(lanes=None).folded


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"lanes": 5}, "lanes = 5 does not divide Z = 12; use 1, 2, 3, 4, 6 or 12"),
        ({"lanes": 0}, "lanes = 0 does not divide"),
        ({"lanes": 24}, "lanes = 24 does not divide"),
        ({"lanes": 4, "pipeline": Pipeline(5, 4)}, "layers_in_flight = 4 cannot go with lanes"),
        ({"lanes": 4, "architecture": "unrolled"}, "cannot have lanes"),
        ({"tables": "flash"}, "use ram"),
        ({"tables": "ram"}, "needs programmable = true"),
    ],
)
def test_a_setting_that_does_not_fit_is_refused(settings, words):
    with pytest.raises(esrl.EsrlError, match=words):
        design(**settings)


def test_a_refusal_blames_the_code_where_that_is_what_folds_the_core():
    with pytest.raises(esrl.EsrlError, match="cannot go with a compound code or ranges of bits"):
        replace(esrl.load_design("ccsds-tc-128"), pipeline=Pipeline(5, 4))


def test_a_programmable_core_takes_each_size_whose_fold_it_has_room_for():
    loadable = design(lanes=4, programmable=True)
    assert loadable.lifting_sizes == (1, 2, 3, 4, 6, 8, 9, 12)
    assert [loadable.fold(size) for size in loadable.lifting_sizes] == [1, 1, 1, 1, 2, 2, 3, 3]
    assert replace(loadable, tables="rom").lifting_sizes == (3, 6, 12)
    with pytest.raises(esrl.EsrlError, match="Z = 7, which does not fold"):
        architecture_of(loadable).registers.image([random_code(1, lifting_size=7)], None)


@pytest.mark.parametrize("seed", range(40))
def test_the_checker_passes_a_schedule_in_order_and_its_ring_is_deep_enough(seed):
    code = random_code(seed, coupling_width=seed % 3, rows=3 + seed % 6)
    if seed % 2:
        code = with_random_passes(code, random.Random(seed))
    pipeline = Pipeline(4 + seed % 7, 1)
    schedule = compile_in_order(code, pipeline)
    assert schedule_faults(schedule, code, pipeline) == []
    depth = ring_depth(max(slot.index for slot in schedule.slots) + 1, pipeline)
    slots, count = schedule.slots, len(schedule.slots)
    for number, slot in enumerate(slots):
        rounds, heir = divmod(number + depth, count)
        assert slots[heir].read + rounds * schedule.period >= slot.write + pipeline.queue_turnaround


# Whole lanes in a beat, also a last beat that is not full; part of a lane; several pieces a beat.
BEATS = [(4, 3), (4, 9), (2, 2), (2, 1), (3, 10), (1, 5)]


@pytest.mark.parametrize(("lanes", "beat"), BEATS)
def test_the_folder_puts_bit_i_in_word_i_mod_f(simulate, library, lanes, beat):
    geometry = Geometry(design(lanes=lanes, stream_lanes=beat))
    block, rng, words = Folder(geometry, library), random.Random(1), []
    columns = np.random.default_rng(1).integers(-31, 32, (3, 12))
    beats, sent = to_beats(columns[::2], beat, 6), [1, 0, 1]
    columns[1] = 0

    async def bench(ctx):
        ctx.set(block.collect, 1)
        while sent:
            ctx.set(block.sent, sent[0])
            ctx.set(block.offered, offered := bool(beats) and rng.random() < 0.7)
            ctx.set(block.beat, beats[0] if offered else 0)
            if offered and ctx.get(block.gathering & block.ends_beat):
                del beats[0]
            storing, word, done = map(ctx.get, (block.storing, block.word, block.done))
            await ctx.tick()
            if storing:
                words.append((word, ctx.get(block.values)))
            del sent[:done]

    simulate(block, bench)
    fold = 12 // lanes
    folded = pack_words(columns.reshape(3, lanes, fold).transpose(0, 2, 1).reshape(-1, lanes), 6)
    assert words == list(zip([*range(fold)] * 3, folded, strict=True)) and not beats


@pytest.mark.parametrize(("lanes", "beat"), BEATS)
def test_the_unfolder_restores_the_order_under_stalls(simulate, library, lanes, beat):
    geometry = Geometry(design(lanes=lanes, stream_lanes=beat, soft_output=True))
    block, rng, beats = Unfolder(geometry, library), random.Random(1), []
    columns = np.random.default_rng(1).integers(-127, 128, (2, 12))
    folded = columns.reshape(2, lanes, -1).transpose(0, 2, 1).reshape(-1, lanes)
    words = [{"values": word} for word in pack_words(folded, 8)]
    words[-1] |= {"last": 1, "status": {"tag": 5}}
    words.append({"values": 1, "refused": 1, "last": 1, "status": {"tag": 6}})

    async def bench(ctx):
        sink = block.m_axis
        for _ in range(120):
            ctx.set(block.column.valid, bool(words))
            ctx.set(block.column.payload, words[0] if words else {})
            ctx.set(sink.tready, rng.random() < 0.6)
            if ctx.get(sink.tvalid & sink.tready):
                beats.append(tuple(map(ctx.get, (sink.tdata, sink.tlast, sink.tuser))))
            del words[: ctx.get(block.column.ready)]
            await ctx.tick()

    simulate(block, bench)
    *earlier, last = to_beats(columns, beat, 8)
    assert beats == [*((data, 0, 0) for data in earlier), (last, 1, 5), (0, 1, 6)]
