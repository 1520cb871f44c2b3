"""A lane alone, beside the reference decoder's arithmetic."""

import numpy as np
import pytest

import esrl
from esrl.hw.engines.datapath.lane import Lane
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.random_code import random_code
from esrl.model.decoding.reference import accumulate, check_messages

DEGREE = 4


@pytest.mark.parametrize("rule", ["min-sum", "offset-min-sum:2"])
@pytest.mark.parametrize("depth", [4, 7, 10])
def test_a_layer_gives_the_references_posteriors_and_messages(simulate, library, depth, rule):
    design = esrl.Design(
        name="a",
        codes=(random_code(1, coupling_width=0),),
        pipeline=Pipeline(depth, 1),
        message_memory="edges",
        check_rule=rule,
        clock_gating=False,
    )
    geometry, stages, fixed = Geometry(design), design.pipeline, design.fixed_point
    lane, rng = Lane(geometry, library, checks=True), np.random.default_rng(depth)
    control = lane.control

    async def layer(ctx, posteriors, old):
        """Slot n is read in cycle n, and written from the last read on."""
        queue, seen, failed = {}, {"updated": [], "messages": [], "flipped": []}, None
        for cycle in range(2 * DEGREE + depth):

            def slot(stage, start=0, cycle=cycle):
                number = cycle - stage - start
                return number if 0 <= number < DEGREE else None

            if (n := slot(stages.message_stage + 1)) is not None:
                ctx.set(lane.old_message, {"magnitude": abs(old[n]), "negative": old[n] < 0})
            if (n := slot(stages.subtract_stage)) is not None:
                ctx.set(lane.posterior, posteriors[n] & 0xFF)
                queue[n] = ctx.get(lane.enqueue)
            comparing = slot(stages.compare_stage)
            ctx.set(control.compare_active, comparing is not None)
            ctx.set(control.compare_index, comparing or 0)
            ctx.set(control.compare_keep, comparing == DEGREE - 1)
            ctx.set(control.compare_restart, comparing in (None, DEGREE - 1))
            if (n := slot(stages.select_stage, DEGREE - 1)) is not None:
                ctx.set(control.select_index, n)
                ctx.set(lane.dequeue, queue[n])
            if slot(stages.compare_stage + 1) == DEGREE - 1:
                failed = ctx.get(lane.failed)
            if slot(stages.add_stage, DEGREE - 1) is not None:
                new = ctx.get(lane.new_message)
                seen["messages"].append(-new.magnitude if new.negative else new.magnitude)
            if slot(stages.add_stage + 1, DEGREE - 1) is not None:
                seen["flipped"].append(ctx.get(lane.flipped))
            if slot(stages.write_stage, DEGREE - 1) is not None:
                seen["updated"].append(ctx.get(lane.updated.as_signed()))
            await ctx.tick()
        return seen, failed

    async def bench(ctx):
        ctx.set(control.old_enable, 1)
        ctx.set(control.new_enable, 1)
        for top in [12, 40, 127] * 4:
            before, old = rng.integers(-top, top + 1, DEGREE), rng.integers(-31, 32, DEGREE)
            seen, failed = await layer(ctx, before.tolist(), old.tolist())
            extrinsic = accumulate(before, -old, fixed)
            messages = check_messages(extrinsic, geometry.scales[0], design.rule, fixed)
            after = accumulate(extrinsic, messages, fixed)
            assert (seen["updated"], seen["messages"]) == (after.tolist(), messages.tolist())
            assert seen["flipped"] == ((before < 0) != (after < 0)).tolist()
            assert failed == (before < 0).sum() % 2

    simulate(lane, bench)
