import os
import signal
from dataclasses import replace

import numpy as np
import pytest

from esrl.model.codes.nr import nr_code
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.settings import DecoderSettings, FixedPoint
from esrl.model.link import campaign as campaigns
from esrl.model.link.campaign import Campaign, Curve
from esrl.model.link.link import Link
from esrl.model.link.points import StopRule
from esrl.model.link.results import failing_frames, resume, write_results
from esrl.model.link.trial import Trial
from esrl.model.support.errors import EsrlError
from esrl.model.support.workers import open_workers

LINK = Link(nr_code(2, 10).pruned(8), seed=3)
GRID, STOP = [2.0, 3.5], StopRule(errors=30)


def counts(points):
    return [replace(point, seconds=0, cpu_seconds=0) for point in points]


def sweep(link=LINK, grid=GRID, stop=STOP, threads=1, **options):
    with open_workers(threads) as workers:
        return counts(Campaign(link, workers, **options).sweep(grid, stop))


@pytest.mark.parametrize("blocks", [1, 3])
def test_counts_are_those_of_the_frames_up_to_the_last_error(blocks):
    # So short a code, given time, often settles on a wrong codeword.
    link = Link(nr_code(2, 2).pruned(4), DecoderSettings(iterations=20), blocks=blocks)
    [point] = sweep(link, [3.0], StopRule(errors=150), threads=3)
    raw = Trial(link.code, link.settings).run(3.0, link.seed, 0, point.frames * blocks)
    wrong = raw.bit_errors.reshape(-1, blocks).any(axis=1)
    assert wrong[-1] and point.frame_errors == wrong.sum() == 150
    assert point.bit_errors == raw.bit_errors.sum()
    assert point.iterations == raw.iterations.sum()
    assert point.undetected_errors == (wrong & raw.satisfied.reshape(-1, blocks).all(1)).sum() > 0
    assert point.failures == tuple(np.flatnonzero(wrong)[:100])


def test_the_frame_limit_is_exact():
    assert [p.frames for p in sweep(stop=StopRule(1000, 77), threads=2)] == [77, 77]


@pytest.mark.parametrize("threads", [2, 3, 8])
def test_workers_get_equal_shares_of_a_short_point(monkeypatch, threads):
    monkeypatch.setattr(campaigns, "BATCH_SECONDS", 1e6)
    simulate, sizes = campaigns.simulate_batch, {}

    def recorded(link, ebn0_db, first, frames):
        sizes[ebn0_db, first] = frames
        return simulate(link, ebn0_db, first, frames)

    monkeypatch.setattr(campaigns, "simulate_batch", recorded)
    # The first point lets the batches grow; in the second, each goes to the first free worker.
    sweep(grid=[8.0, 9.0], stop=StopRule(frames=30_000), threads=threads)
    shares = np.zeros(threads)
    for key in sorted(key for key in sizes if key[0] == 9.0):
        shares[shares.argmin()] += sizes[key]
    assert shares.sum() == 30_000
    assert shares.max() < 1.03 * shares.mean()


@pytest.mark.parametrize("threads", [2, 7])
def test_workers_do_not_change_the_counts(threads):
    assert sweep(threads=threads) == sweep()


def test_the_seed_changes_the_counts():
    assert sweep(replace(LINK, seed=4)) != sweep()


@pytest.mark.parametrize("search", [False, True])
def test_interruptions_do_not_change_the_counts(tmp_path, monkeypatch, search):
    monkeypatch.setattr(campaigns, "MAX_BATCH_FRAMES", 100)
    path = tmp_path / "run.json"

    def attempt(curve, patience):
        reports = iter(range(patience))

        def progress(stage, fraction):
            if next(reports, None) is None:
                raise KeyboardInterrupt

        with open_workers(2) as workers:
            run = Campaign(LINK, workers, curve, lambda: write_results(path, LINK, curve), progress)
            run.search(1e-2, STOP, 2.0) if search else run.sweep(GRID, STOP)
        return counts(curve.sorted_points())

    undisturbed = attempt(Curve(), 10**9)
    path.unlink()
    for tries in range(1000):
        try:
            assert attempt(resume(path, LINK), 1 + tries % 3) == undisturbed
            break
        except KeyboardInterrupt:
            pass
    assert 3 < tries < 999


def test_a_checkpoint_can_be_deepened_but_not_cut():
    curve = Curve()
    sweep(stop=StopRule(10), curve=curve)
    assert sweep(curve=curve) == sweep()
    with pytest.raises(EsrlError, match="past this stop rule"):
        sweep(stop=StopRule(10), curve=curve)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 4}, "seed"),
        ({"code": nr_code(2, 10).pruned(9)}, "code"),
        ({"code": replace(LINK.code, punctured=(0,))}, "code"),
        ({"modulation": "qpsk"}, "modulation"),
        ({"channel": "rayleigh"}, "channel"),
        ({"erased": range(20, 25)}, "erased bits"),
        ({"settings": DecoderSettings(iterations=6)}, "iterations"),
        ({"settings": DecoderSettings(algorithm="nms")}, "algorithm"),
        ({"settings": DecoderSettings(fixed_point=FixedPoint(message_bits=5))}, "message_bits"),
    ],
)
def test_a_checkpoint_of_other_settings_is_refused(tmp_path, change, named):
    write_results(tmp_path / "run.json", LINK, Curve())
    with pytest.raises(EsrlError, match=rf"other settings \({named}:"):
        resume(tmp_path / "run.json", replace(LINK, **change))


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_kept_frames_fail_again(tmp_path, modulation):
    link, curve = replace(LINK, modulation=modulation), Curve()
    points = sweep(link, curve=curve)
    write_results(tmp_path / "run.json", link, curve)
    kept = failing_frames(tmp_path / "run.json")
    bits = Decoder(kept.code, kept.settings).decode(kept.channel).bits
    wrong = (bits[:, : link.code.info_bits] != kept.info_bits).sum(axis=1)
    assert len(wrong) == 60 and wrong.all()
    assert wrong.sum() == sum(point.bit_errors for point in points)
    assert failing_frames(tmp_path / "run.json", 1).origins == [(3.5, points[1].failures[0])]


@pytest.mark.slow
def test_a_lost_dask_worker_does_not_change_the_counts(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(campaigns, "MAX_BATCH_FRAMES", 64)
    cluster = distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, open_workers(scheduler=cluster.scheduler_address) as workers:
        victim, reports = cluster.workers[0].pid, []

        def progress(stage, fraction):
            reports.append(fraction)
            if len(reports) == 3:
                os.kill(victim, signal.SIGKILL)

        points = Campaign(LINK, workers, progress=progress).sweep(GRID, STOP)
        assert len(reports) > 6 and cluster.workers[0].pid != victim
    assert counts(points) == sweep()
