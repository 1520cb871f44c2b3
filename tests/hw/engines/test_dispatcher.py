"""The dispatcher alone: one read and its write, on three batches and a tail."""

import pytest

from esrl.hw.engines.dispatch.dispatcher import Dispatcher, dispatch_latency
from esrl.hw.engines.dispatch.stage import ARRIVAL_STAGE

WRITE_CYCLE, CYCLES, TAG = 6, 20, 2


@pytest.fixture
def run(simulate, geometry, library):
    """By cycle, the controls of the banks and the flags. Column 5 was last read with shift 6."""

    def run(flipped=0, failed=0, spread=0, tail=0, **context):
        block, banks, flags = Dispatcher(geometry, library), [], []
        context |= {"batches": 0b0111, "tails": [0b1000], "tag": TAG, "first_window": 1}
        batch = {"valid": 1, "first": 1, "column": 5, "shift": 2}
        read = {"batch": batch, "tail": {"valid": tail, "column": 1}, "spread": spread}
        read |= {"last": 1, "queue": 3, "context": context}

        async def bench(ctx):
            ctx.set(block.read, {"batch": batch | {"shift": 6}})
            await ctx.tick()
            ctx.set(block.read, {})
            await ctx.tick().repeat(CYCLES)
            ctx.set(block.flipped, flipped)
            ctx.set(block.failed, failed)
            for cycle in range(CYCLES):
                ctx.set(block.read, {} if cycle else read)
                ctx.set(block.write, {"valid": cycle == WRITE_CYCLE, "queue": 3})
                banks.append(ctx.get(block.banks))
                flags.append(ctx.get(block.convergence))
                await ctx.tick()

        simulate(block, bench)
        return banks, flags

    return run


def accesses(banks, port):
    """(stage, bank, address) of each, with stages counted from the read's."""
    return [
        (cycle + ARRIVAL_STAGE, number, bank[port].address)
        for cycle, each in enumerate(banks)
        for number, bank in enumerate(each)
        if bank[port].enable
    ]


def test_each_bank_reads_and_later_writes_its_own_column(run, geometry):
    banks, _ = run(tail=1)
    columns, store = [5, 5, 5, 1], WRITE_CYCLE + geometry.design.pipeline.write_stage
    assert accesses(banks, "posterior_read") == [(0, *pair) for pair in enumerate(columns)]
    assert accesses(banks, "write") == [(store, *pair) for pair in enumerate(columns)]
    assert accesses(banks, "channel_read") == []


@pytest.mark.parametrize(("first_pass", "turn"), [(0, (2 - 6) % 7), (1, 2)])
def test_a_column_is_turned_from_where_it_was_left(run, geometry, first_pass, turn):
    banks, _ = run(first_pass=first_pass)
    rotating = banks[geometry.design.pipeline.rotate_stage - ARRIVAL_STAGE]
    assert [bank.fetch.amount for bank in rotating][:3] == [turn] * 3
    assert len(accesses(banks, "channel_read")) == 3 * first_pass


@pytest.mark.parametrize(("spread", "checks"), [(0, [1, 1, 1, 0]), (1, [0, 1, 1, 1])])
def test_an_edge_reaches_the_check_that_its_spread_names(run, geometry, spread, checks):
    banks, _ = run(spread=spread)
    comparing = banks[geometry.design.pipeline.compare_stage - ARRIVAL_STAGE]
    assert [bank.lanes.compare_active for bank in comparing] == checks


def test_flags_count_once_for_their_pass_and_only_from_banks_that_took_part(run, geometry):
    _, flags = run(flipped=0b0010, failed=0b0001)
    reported = {cycle: each.flipped for cycle, each in enumerate(flags) if each.flipped}
    assert reported == {WRITE_CYCLE + dispatch_latency(geometry): 1 << TAG}
    assert [each.unsatisfied for each in flags if each.unsatisfied] == [1 << TAG]
    assert not any(each.flipped for each in run(flipped=0b1000)[1])
