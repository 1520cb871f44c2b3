"""The sequencer alone, with a bench in place of the datapath."""

import pytest

from esrl.hw.engines.control.convergence import MONITOR_LATENCY
from esrl.hw.engines.control.sequencer import Sequencer

LATENCY, PERIOD, DRAIN = 6, 12, 3
COMPLETING = DRAIN + LATENCY + MONITOR_LATENCY


def job(tag, iterations, program=5, early_stop=0, refused=0):
    return {
        "result": {"tag": tag, "last_window": 1, "refused": refused},
        "rate": {"program": program, "period": PERIOD, "drain": DRAIN},
        "iterations": iterations,
        "early_stop": early_stop,
        "first_window": 1,
    }


@pytest.fixture
def run(simulate, geometry):
    """The cycles in which passes start, and (cycle, tag, iterations, satisfied) of each window.

    A check is unsatisfied in the first read of each of the ``failing`` passes.
    """

    def run(jobs, failing=(), unloading=True):
        block, jobs, starts, finished, reports = Sequencer(geometry, LATENCY), [*jobs], [], [], {}

        async def bench(ctx):
            for cycle in range(110):
                ctx.set(block.job.valid, bool(jobs))
                ctx.set(block.job.payload, jobs[0] if jobs else {})
                ctx.set(block.convergence.unsatisfied, reports.get(cycle, 0))
                ctx.set(block.finished.ready, unloading and ctx.get(block.finished.valid))
                issue, window = ctx.get(block.issue), ctx.get(block.finished.payload)
                if issue.reading and issue.start:
                    reports[cycle + LATENCY] = (len(starts) in failing) << issue.context.tag
                    starts.append(cycle)
                if ctx.get(block.finished.ready):
                    finished.append((cycle, window.result.tag, window.iterations, window.satisfied))
                del jobs[: ctx.get(block.job.ready)]
                await ctx.tick()

        simulate(block, bench)
        return starts, finished

    return run


def test_frames_of_one_program_follow_with_no_gap(run):
    starts, finished = run([job(1, 2), job(2, 3)], failing=[0, 1, 2])
    assert starts == [1 + PERIOD * n for n in range(5)]
    assert finished == [
        (1 + 2 * PERIOD + COMPLETING, 1, 2, 0),
        (1 + 5 * PERIOD + COMPLETING, 2, 3, 1),
    ]


def test_the_pipeline_drains_before_another_program(run):
    assert run([job(1, 1), job(2, 1, program=40)])[0] == [1, 2 + PERIOD + COMPLETING]


def test_an_early_stop_ends_a_frame_after_its_first_quiet_pass(run):
    starts, finished = run([job(1, 9, early_stop=1)], failing=[0, 1])
    assert starts == [1 + PERIOD * n for n in range(3)]
    assert finished == [(1 + 3 * PERIOD + COMPLETING, 1, 3, 1)]


def test_a_refused_frame_runs_no_pass_and_leaves_in_order(run):
    starts, finished = run([job(1, 1), job(2, 7, refused=1), job(3, 1)])
    assert len(starts) == 2 and [window[1:3] for window in finished] == [(1, 1), (2, 0), (3, 1)]


def test_decoding_waits_while_both_pages_are_taken(run):
    assert len(run([job(tag, 1) for tag in range(4)], unloading=False)[0]) == 2
