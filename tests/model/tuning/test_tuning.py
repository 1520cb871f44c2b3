import json
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import esrl
from esrl.designs import tuned
from esrl.hw.assembly.tuning import frame_cycles, tune
from esrl.model.codes.plan import LayerPlan
from esrl.model.evolution.min_sum import error_rate, transforms
from esrl.model.link.trial import Trial
from esrl.model.tuning.predictor import batch_graph
from esrl.model.tuning.tune import Budget, predict

NR = esrl.load_code("nr-bg1-z128").pruned(10)


def frame_errors(code, ebn0_db, frames):
    return np.count_nonzero(Trial(code).run(ebn0_db, 5, 0, frames).bit_errors)


def test_running_sums_predict_whole_iterations_as_plain_sums_do():
    given = batch_graph(NR), transforms(0.62, [12]), np.tile(np.arange(10), 5), np.zeros(50, int)
    ours = error_rate(*given, False)
    assert ours == pytest.approx(error_rate(*given, True), rel=1e-3)
    assert 1e-6 < ours < 0.1


def test_a_tuned_plan_makes_fewer_errors_for_no_more_work():
    budget = Budget(effort=0.3)
    better = tune(NR, budget, [10])
    before, after = predict(NR, budget), predict(better, budget)
    assert after.edge_updates <= before.edge_updates and after.cycles <= before.cycles
    assert len(better.plan.passes) == 5
    assert frame_errors(better, 3.0, 2000) < 0.4 * frame_errors(NR, 3.0, 2000)


def test_a_cycle_budget_is_kept_and_no_loss_saves_cycles():
    short = Budget(cycles=500, iterations=3, effort=0.2)
    assert 400 < predict(tune(NR, short, [10]), short).cycles <= 500
    lossless = Budget(gain_db=0, effort=0.3)
    before, after = predict(NR, lossless), predict(tune(NR, lossless, [10]), lossless)
    assert after.ebn0_db <= before.ebn0_db + 0.005 and after.cycles < 0.92 * before.cycles


def test_a_budget_of_edge_updates_is_kept_and_used():
    budget = Budget(edge_updates=300, iterations=3, effort=0.1)
    assert 270 < predict(tune(NR, budget, [10]), budget).edge_updates <= 300


def test_whole_iterations_get_a_better_order_and_no_passes():
    better = tune(NR, Budget(whole_iterations=True, effort=0.3), [10])
    assert not better.plan.passes
    assert frame_errors(better, 3.0, 2000) < 0.6 * frame_errors(NR, 3.0, 2000)


def test_the_prediction_counts_the_bits_that_are_not_sent():
    shorter = NR.with_punctured([(NR.code_bits - 127, NR.code_bits)])
    fewer_rows, budget = predict(NR.pruned(9), Budget()).ebn0_db, Budget()
    assert predict(shorter, budget).ebn0_db == pytest.approx(fewer_rows, abs=0.04)


def test_a_whole_matrix_gets_scales():
    code = esrl.load_code("ccsds-tc-512")
    flat = replace(code, plans={code.rows: LayerPlan(code.plan.order, (16,) * code.rows)})
    better = tune(flat)
    assert not better.plan.passes and predict(better, Budget()).cycles is None
    assert frame_errors(better, 2.5, 3000) < 0.7 * frame_errors(flat, 2.5, 3000)


def test_the_profile_keeps_the_passes(esrl, tmp_path):
    out = tmp_path / "tuned.json"
    status, printed, _ = esrl("tune", "esrl-tiny-z7", "--out", out, "--effort", 0.1, "--json")
    assert status == 0 and json.loads(out.read_text())["format_version"] == 2
    from esrl import load_code

    plain = load_code("esrl-tiny-z7")
    assert load_code(out).fingerprint == tune(plain, Budget(effort=0.1)).fingerprint
    assert load_code(out).fingerprint != plain.fingerprint
    assert [rate["rows"] for rate in json.loads(printed)["rates"]] == list(plain.row_counts)


def test_the_cycles_shown_and_kept_to_are_the_cores(esrl, tmp_path):
    options = "--rows", 8, "--effort", 0.2, "--out", tmp_path / "mine.json", "--json"
    _, printed, _ = esrl("tune", "nr-bg2-z8", *options)
    (rate,) = json.loads(printed)["rates"]
    # 310 was measured in the Verilog. The search estimates 340, and its first plan takes 325.
    assert rate["after"]["cycles"] <= rate["before"]["cycles"] == 310
    assert rate["after"]["ebn0_db"] < rate["before"]["ebn0_db"]
    run = "simulate", tmp_path / "mine.json", "--rows", 8, "--ebn0", 3, "--frames", 5
    _, printed, notes = esrl(*run, "--workers", 1, "--iterations", 4)
    assert printed.startswith("mine:") and "tuned for 5 iterations, and 4 cut it short" in notes
    assert "cut it short" not in esrl(*run, "--workers", 1)[2]


def test_a_design_runs_a_longer_plan_to_its_end_by_default(esrl, tmp_path):
    from esrl import load_design

    out, design = tmp_path / "long.json", tmp_path / "long.toml"
    esrl("tune", "esrl-tiny-z7", "--rows", 4, "--iterations", 8, "--effort", 0.1, "--out", out)
    design.write_text('code = "long.json"')
    assert load_design(out).iterations == load_design(design).iterations == 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--cycles", 100), "--cycles needs --rows"),
        (("--cycles", 100_000, "--rows", 4), "iterations of esrl-tiny-z7; the limit is 64"),
        (("--cycles", 9, "--rows", 4), "meets 9 cycles"),
        (("--cycles", 99, "--gain-db", 0), "not both"),
        (("--edge-updates", 99), "--edge-updates needs --rows"),
        (("--whole-iterations", "--gain-db", 0), "a gain or whole iterations, not both"),
        (("--modulation", "8psk"), "use bpsk"),
        (("--scales", "0.75"), "sixteenths"),
        (("--scales", "12,17"), "1 to 16"),
        (("--iterations", 0), "use 1 to 32"),
    ],
)
def test_a_budget_that_cannot_be_met_is_refused(esrl, tmp_path, options, cause):
    status, _, error = esrl("tune", "esrl-tiny-z7", "--out", tmp_path / "a.json", *options)
    assert status == 1 and cause in error and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("passes", "cause"),
    [
        ([[[0, 12]]], "must have every row"),
        ([[[row, 12] for row in range(10)], []], "pass 1 .* needs steps"),
        ([[[row, 12] for row in range(11)]], "a row below 10"),
        ([[[row, 17] for row in range(10)]], "a scale of 1 to 16"),
    ],
)
def test_passes_that_cannot_run_are_refused(passes, cause):
    plan = LayerPlan.from_json({**NR.plan.to_json(), "passes": passes})
    with pytest.raises(esrl.EsrlError, match=cause):
        replace(NR, plans={10: plan})


def test_a_shipped_plan_is_what_its_budget_gives_and_serves_every_lifting_size():
    row = next(row for row in tuned.stored_plans("tuned") if row["code"].startswith("wimax"))
    again = tune(esrl.load_code(row["code"]), Budget(**row["budget"]))
    assert again.plan == esrl.load_code(row["code"] + "-tuned").plan
    small, large = (esrl.load_code(f"NR-BG2-z{size}-tuned") for size in (7, 384))
    assert small.plans == large.plans and all(plan.passes for plan in small.plans.values())
    with pytest.raises(esrl.EsrlError, match="esrl tune ccsds-c2"):
        esrl.load_code("ccsds-c2-tuned")


def test_a_search_that_finds_nothing_better_keeps_the_plan():
    assert tune(NR, Budget(scales=(4,), effort=0.01), [10]).plan == NR.plan


@pytest.mark.parametrize(
    ("name", "rows"), [("nr-bg2-z384", 5), ("nr-bg2-z384", 8), ("nr-bg1-z384", 5)]
)
def test_a_shipped_plan_takes_no_more_cycles_than_plain_iterations(name, rows):
    plain, shipped = (esrl.load_code(name + suffix).pruned(rows) for suffix in ("", "-tuned"))
    assert shipped.plan.passes and frame_cycles(shipped, 5) <= frame_cycles(plain, 5)


@pytest.mark.parametrize("whole_iterations", [False, True])
def test_an_interrupt_ends_the_search_in_its_threads_too(monkeypatch, whole_iterations):
    jobs = []

    class Interrupted(ThreadPoolExecutor):
        def map(self, job, rates):
            jobs.append(self.submit(job, rates[0]))
            raise KeyboardInterrupt

        def shutdown(self, **options):
            super().shutdown(wait=True)

    monkeypatch.setattr("esrl.model.tuning.tune.ThreadPoolExecutor", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        tune(NR, Budget(effort=10, whole_iterations=whole_iterations), [10])
    assert isinstance(jobs[0].exception(), CancelledError)


def test_heavy_columns_get_a_hint_at_lower_scales(esrl, tmp_path):
    (tmp_path / "heavy.qc").write_text(
        "12 9 13\n"
        + "".join(
            " ".join(str(row * column % 13) for column in range(1, 13)) + "\n"
            for row in range(1, 10)
        )
    )
    options = "--out", tmp_path / "a.json", "--effort", 0.01, "--workers", 1
    assert "try --scales 8,9,10,11" in esrl("tune", tmp_path / "heavy.qc", *options)[2]
