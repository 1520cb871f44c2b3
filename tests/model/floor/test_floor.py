import json
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, norm

import esrl
from esrl.model.floor import estimate, ladder
from esrl.model.floor.planting import Targets, density_ratio
from esrl.model.floor.results import floor_point

pytestmark = pytest.mark.slow
full_size = pytest.mark.skipif(not os.environ.get("ESRL_FULL_SIZE"), reason="set ESRL_FULL_SIZE=1")

# Sixteen repetition codes of three bits, which min-sum with no scale decodes as well as can be.
REPETITION = esrl.Code.from_shifts([[0, 0, -1], [-1, 0, 0]], 16)
EXACT = esrl.Link(REPETITION, esrl.DecoderSettings(algorithm="nms", scale=1, iterations=3))
QUICK = {"chains": 32, "frames": 1, "workers": 1}


def exact_rate(ebn0_db):
    return 16 * norm.sf((2 * 10 ** (ebn0_db / 10)) ** 0.5)


def test_a_code_with_a_formula_gets_its_rate_its_cause_and_its_target():
    found = esrl.floor(EXACT, 12, target_fer=1e-10, **QUICK)
    for point in found.points:
        assert point.fer == pytest.approx(exact_rate(point.ebn0_db), rel=0.3)
        assert point.fer_low < point.fer < point.fer_high < 1.5 * point.fer and not point.doubts
    last = found.points[-1]
    assert (last.sets[0].bits, last.sets[0].odd_checks) == (3, 0)
    assert (last.slow_share, last.undetected_share) == (0, 1)
    assert last.ber == pytest.approx(last.fer / 16)
    assert exact_rate(found.target_db) == pytest.approx(1e-10, rel=0.3)


def test_the_walk_alone_follows_a_cause_that_is_on_no_list(monkeypatch):
    monkeypatch.setattr(ladder, "_PLANTED", 0)
    point = esrl.floor(EXACT, 13, **QUICK).points[0]
    assert point.fer == pytest.approx(exact_rate(13), rel=0.4)


def test_a_binary_channel_has_the_rate_of_a_majority_vote():
    point = esrl.floor(replace(EXACT, channel="bsc"), probability=1e-5, **QUICK).points[0]
    assert point.fer == pytest.approx(16 * binom.sf(1, 3, 1e-5), rel=0.4)


def test_fixed_point_agrees_with_a_count_and_few_iterations_get_the_blame(monkeypatch):
    monkeypatch.setattr(estimate, "_START_RANGE", (3e-2, 3e-2))
    monkeypatch.setattr("esrl.model.floor.planting.WORD_BEAM", 500)
    link = esrl.Link(esrl.load_code("nr-bg2-z4").pruned(8), esrl.DecoderSettings(iterations=3))
    counted = esrl.simulate(link, 6.5, errors=100, workers=1, diagnose=False).points[0]
    point = esrl.floor(link, 6.5, **QUICK).points[0]
    assert counted.fer < 1e-3 and point.fer == pytest.approx(counted.fer, rel=0.4)
    assert point.slow_share > 0.5


@full_size
def test_terabit_agrees_with_its_stored_count():
    design = esrl.load_design("terabit")
    link = esrl.Link(design.code.pruned(4), design.settings(early_stop=True))
    assert 1 / 3 < esrl.floor(link, 4.65).points[0].fer / (10 / 13_599_561) < 3


def test_the_planted_mixture_is_a_density():
    targets, rng = Targets.of(REPETITION), np.random.default_rng(0)
    lengths, noise = np.full(len(targets.shares), 1.5), np.zeros((4000, 48), np.float32)
    targets.plant(noise, lengths, rng)
    noise += rng.standard_normal(noise.shape)
    weights = [1 / density_ratio(targets, lengths, frame) for frame in noise]
    assert np.mean(weights) == pytest.approx(1, abs=0.03)


def test_neither_workers_nor_an_interruption_change_the_estimate(tmp_path, monkeypatch):
    whole, kept = esrl.floor(EXACT, 10, **QUICK | {"workers": 2}), tmp_path / "kept.json"

    def interrupt(stage, done):
        if stage == "estimating" and done > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        esrl.floor(EXACT, 10, checkpoint=kept, progress=interrupt, **QUICK)
    numbers, run = [], estimate.run_ladder
    monkeypatch.setattr(estimate, "run_ladder", lambda *a: numbers.append(a[2]) or run(*a))
    assert esrl.floor(EXACT, 10, checkpoint=kept, **QUICK).to_json() == whole.to_json()
    assert numbers == [4, 5, 6, 7]
    with pytest.raises(esrl.EsrlError, match="ebn0_db"):
        esrl.floor(EXACT, 12, checkpoint=kept, **QUICK)


def test_a_dask_cluster_gives_the_same_estimate(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, esrl.open_workers(scheduler=cluster.scheduler_address) as workers:
        there = esrl.floor(EXACT, 9.5, **QUICK | {"workers": workers})
    assert there.to_json() == esrl.floor(EXACT, 9.5, **QUICK).to_json()


def test_a_run_that_outweighs_the_others_is_not_trusted():
    failure = ladder.Failure(3, 1, 0, False, True, [0, 16, 32])
    point = floor_point(EXACT, [ladder.Rung(9, fer, [failure]) for fer in [1e-9] * 7 + [1e-7]])
    assert "one run outweighs" in point.doubts[0] and point.fer_high > 3 * point.fer


def test_the_command_marks_its_points_as_estimates(esrl, tmp_path, monkeypatch):
    monkeypatch.setattr(ladder, "LEAST_RATE", 1e-10)
    monkeypatch.setattr("esrl.model.floor.planting.WORD_BEAM", 500)
    options = "--ebn0", "2,7,60", "--rows", 4, "--chains", 8, "--frames", 1, "--workers", 1
    status, out, error = esrl("floor", "tiny", *options, "--out", tmp_path / "floor.json")
    points = json.loads((tmp_path / "floor.json").read_text())["points"]
    assert status == 0 and "Estimates, not counts" in out and "Failures at 7 dB" in out
    assert all(point["estimated"] for point in points) and points[0]["fer"] > points[1]["fer"]
    assert len(points) == 2 and "no run found a failure at 60 dB" in error
    status, out, error = esrl("plot", tmp_path / "floor.json", "--json")
    assert status == 0, error
    assert out.count('"estimated": true') == 2


@pytest.mark.parametrize(
    ("link", "options", "cause"),
    [
        (replace(EXACT, modulation="16qam"), {}, "`esrl simulate` counts"),
        (EXACT, {"chains": 2}, "use 8 to 4096"),
        (EXACT, {"target_fer": 0.1}, "count higher ones"),
    ],
)
def test_what_cannot_be_estimated_is_refused(link, options, cause):
    with pytest.raises(esrl.EsrlError, match=cause):
        esrl.floor(link, 9, **options)
