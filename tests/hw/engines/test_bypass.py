"""The plan for the bypass registers, its checker, and the registers alone."""

from dataclasses import replace

import pytest

from esrl.hw.engines.datapath.bypass import Bypass
from esrl.hw.engines.schedule.bypass import plan_bypass
from esrl.hw.engines.schedule.checker import bypass_faults
from esrl.hw.engines.schedule.proven import proven_schedule
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.random_code import random_code


@pytest.mark.parametrize("seed", range(12))
def test_every_plan_passes_the_checker_and_a_register_more_keeps_more(seed):
    code, pipeline = random_code(seed, coupling_width=seed % 3), Pipeline(4 + seed % 7)
    schedule = proven_schedule(code, pipeline)
    plans = [plan_bypass(schedule, code, pipeline, registers) for registers in (0, 1, 2)]
    assert [bypass_faults(plan, schedule, code, pipeline) for plan in plans] == [[]] * 3
    assert 0 == len(plans[0].keeps) < len(plans[1].keeps) < len(plans[2].keeps)


def test_the_checker_finds_a_wrong_plan():
    code, pipeline = random_code(1), Pipeline()
    schedule = proven_schedule(code, pipeline)
    plan = plan_bypass(schedule, code, pipeline)
    for wrong in (
        replace(plan, keeps=dict.fromkeys(plan.keeps, 0), recalls=dict.fromkeys(plan.recalls, 0)),
        replace(plan, keeps=dict([*plan.keeps.items()][1:])),
        replace(plan, recalls=dict([*plan.recalls.items()][1:])),
        replace(plan, last=plan.last - {max(plan.last)}),
    ):
        assert bypass_faults(wrong, schedule, code, pipeline)


def test_a_kept_column_comes_back_and_the_memory_is_spared(simulate, library):
    block = Bypass(library, 8, 2)

    async def bench(ctx):
        ctx.set(block.memory_data, 0x99)
        await ctx.tick()
        for write, keep, data in ((1, 1, 0x11), (1, 2, 0x22), (1, 0, 0x33), (0, 1, 0x44)):
            for port, value in ((block.write, write), (block.keep, keep), (block.write_data, data)):
                ctx.set(port, value)
            assert ctx.get(block.memory_write) == (data == 0x33)
            await ctx.tick()
        for read, recall, data in ((1, 2, 0x22), (1, 0, 0x99), (1, 1, 0x11), (0, 2, 0x11)):
            ctx.set(block.read, read)
            ctx.set(block.recall, recall)
            assert ctx.get(block.memory_read) == (data == 0x99)
            await ctx.tick()
            assert ctx.get(block.read_data) == data

    simulate(block, bench)
