"""The loader alone, with its tables and its HARQ memory."""

import numpy as np
import pytest

from esrl.hw.engines.streams.harq import COMBINER_LATENCY
from esrl.hw.engines.streams.loader import CLOSING_CYCLES, DESCRIPTOR_CYCLES, Loader
from esrl.hw.protocol.interface import Descriptor, Error
from esrl.hw.protocol.packing import pack_words, to_beats

ROWS = 5


@pytest.fixture
def frame(geometry):
    """Its columns, with zeros where they are not sent, and its beats."""
    design = geometry.design
    code = design.code.pruned(ROWS)
    columns = np.random.default_rng(1).integers(-31, 32, (code.block_columns, design.lanes))
    columns[~code.sent_columns] = 0
    return code, columns, to_beats(columns[code.sent_columns], design.beat_lanes, 6)


@pytest.fixture
def run(simulate, geometry, library):
    """The cycles of the beats, (cycle, banks, column, data) of each load, and the job."""

    def run(beats, rows=ROWS):
        block, beats, taken, loads, jobs = Loader(geometry, library), [*beats], [], [], []

        async def bench(ctx):
            ctx.set(block.loaded_codes, 1)
            ctx.set(block.s_axis.tuser, Descriptor(tag=7, rows=rows, iterations=3).pack())
            for cycle in range(150):
                ctx.set(block.s_axis.tvalid, bool(beats))
                ctx.set(block.s_axis.tdata, beats[0] if beats else 0)
                ctx.set(block.s_axis.tlast, len(beats) == 1)
                if beats and ctx.get(block.s_axis.tready):
                    taken.append(cycle)
                    del beats[0]
                if (load := ctx.get(block.load)).banks:
                    loads.append((cycle, load.banks, load.column, ctx.get(block.load_data)))
                if ctx.get(block.job.valid):
                    jobs.append((cycle, ctx.get(block.job.payload)))
                await ctx.tick()

        simulate(block, bench)
        assert not beats
        return taken, loads, *jobs[0]

    return run


def test_each_column_reaches_its_bank_on_time(run, frame):
    code, columns, beats = frame
    taken, loads, offered, job = run(beats)
    widths = [code.columns] * code.coupling_length + [code.rows]
    places = [(1 << bank, column) for bank, width in enumerate(widths) for column in range(width)]
    assert [load[1:3] for load in loads] == places
    assert [load[3] for load in loads] == pack_words(columns, 6)
    assert taken[0] == DESCRIPTOR_CYCLES + 1 + code.sent_columns.argmax()
    assert (loads[-1][0], offered) == (taken[-1] + COMBINER_LATENCY, taken[-1] + CLOSING_CYCLES + 1)
    assert (job.result.tag, job.iterations, job.result.error) == (7, 3, Error.NONE)
    assert (job.result.batches, job.tails[0]) == (0b0111, 0b1000)


def test_a_short_frame_is_filled_up_with_zeros(run, frame):
    _, columns, beats = frame
    _, loads, _, job = run(beats[:-2])
    assert [load[3] for load in loads] == [*pack_words(columns, 6)[:-1], 0]
    assert job.result.error == Error.EARLY_LAST


def test_the_extra_beats_of_a_long_frame_are_dropped(run, frame):
    _, columns, beats = frame
    _, loads, _, job = run([*beats, 1, 2, 3])
    assert [load[3] for load in loads] == pack_words(columns, 6)
    assert job.result.error == Error.LATE_LAST


def test_a_refused_frame_touches_no_bank(run, frame):
    _, loads, _, job = run(frame[2], rows=2)
    assert (loads, job.result.refused, job.result.error) == ([], 1, Error.BAD_RATE)
