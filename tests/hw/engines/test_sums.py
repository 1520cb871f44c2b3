"""Compound codes in the core: their schedule, the parity folder, and the Verilog."""

import random
from dataclasses import replace

import numpy as np
import pytest

import esrl
from esrl.hw.assembly.building import architecture_of
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.reorder.parity_folder import ParityFolder
from esrl.hw.engines.schedule.checker import word_faults
from esrl.hw.engines.schedule.sums import compile_compound
from esrl.hw.protocol.packing import pack_words, to_beats
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.random_code import random_code, random_compound_code

CHAIN = random_compound_code(1, accumulator=True, most_terms=4)
PLAIN = random_code(1, lifting_size=12, coupling_width=0, coupling_length=1)


@pytest.mark.parametrize("seed", range(30))
def test_the_checker_passes_each_schedule_and_none_with_a_shorter_pause(seed):
    code = random_compound_code(seed, rows=2 + seed % 4, most_terms=4, accumulator=seed % 2 == 1)
    fold, pipeline = (1, 2, 3, 4, 6, 12)[seed % 6], Pipeline(4 + seed % 7, 1)
    schedule = compile_compound(code, fold, pipeline)
    assert word_faults(schedule, schedule.runs, fold, code, pipeline) == []
    for layer, (cycles, reads) in enumerate(zip(schedule.runs, schedule.reads, strict=True)):
        if cycles > len(reads):
            runs = [*schedule.runs[:layer], cycles - 1, *schedule.runs[layer + 1 :]]
            assert word_faults(schedule, runs, fold, code, pipeline)


@pytest.mark.parametrize(("lanes", "beat"), [(4, 1), (3, 5), (12, 12), (1, 2)])
def test_the_parity_folder_takes_the_standards_order(simulate, library, lanes, beat):
    design = esrl.Design(name="a", codes=(CHAIN,), lanes=lanes, stream_lanes=beat)
    block, rng, words = ParityFolder(Geometry(design), library), random.Random(1), []
    frames = np.random.default_rng(1).integers(-31, 32, (2, 36))
    beats, fold = to_beats(frames.reshape(-1, 12), beat, 6), 12 // lanes

    async def bench(ctx):
        ctx.set(block.collect, 1)
        ctx.set(block.last_row, 2)
        ctx.set(block.lifting_size, 12)
        while len(words) < 6 * fold:
            ctx.set(block.offered, offered := bool(beats) and rng.random() < 0.7)
            ctx.set(block.beat, beats[0] if offered else 0)
            if offered and ctx.get(block.gathering & block.ends_beat):
                del beats[0]
            storing, word = map(ctx.get, (block.storing, block.word))
            await ctx.tick()
            if storing:
                words.append((word, ctx.get(block.values)))

    simulate(block, bench)
    due = frames.reshape(2, lanes, fold, 3).transpose(0, 3, 2, 1).reshape(-1, lanes)
    assert words == list(zip([*range(fold)] * 6, pack_words(due, 6), strict=True)) and not beats


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"window": 1}, "compound code, so it cannot have a window"),
        ({"message_memory": "records"}, "take turns, which needs"),
        ({"soft_output": True}, "soft_output cannot go with"),
        ({"harq_processes": 1}, "harq_processes cannot go with"),
        ({"architecture": "unrolled"}, "needs single circulants"),
    ],
)
def test_a_setting_that_does_not_fit_is_refused(settings, words):
    with pytest.raises(esrl.EsrlError, match=words):
        esrl.Design(name="a", codes=(CHAIN,), **settings)


def test_a_core_loads_only_the_structure_that_it_was_built_for():
    def image(built, loaded):
        design = esrl.Design(name="a", codes=(built,), lanes=4, programmable=True)
        return architecture_of(design).registers.image([loaded], None)

    assert image(CHAIN, CHAIN)
    with pytest.raises(esrl.EsrlError, match="was built for none"):
        image(PLAIN, CHAIN)
    with pytest.raises(esrl.EsrlError, match="3 rows in an accumulator, and a has 0"):
        image(replace(CHAIN, accumulator=False), CHAIN)


@pytest.mark.slow
def test_a_design_finds_the_structure_of_a_users_matrix(shared):
    design = esrl.load_design(shared / "standards" / "DVB-S2_64800x32400.alist.gz")
    assert np.array_equal(design.code.edges, esrl.load_code("dvbs2-64800-r12").edges)
    assert design.code.accumulator and design.settings().lanes == 360


@pytest.mark.slow
def test_the_verilog_of_sums_an_accumulator_and_a_plain_code_equals_the_model():
    codes = CHAIN, random_compound_code(2, lifting_size=6, most_terms=4), PLAIN
    design = esrl.Design(
        name="mixed",
        codes=codes,
        lanes=4,
        stream_lanes=5,
        programmable=True,
        tables="rom",
        iterations=6,
    )
    assert [design.turns(code) for code in codes] == [3, 2, 1]
    assert esrl.verify(design, frames=24).failures == []
