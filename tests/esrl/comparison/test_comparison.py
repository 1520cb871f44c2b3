import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from esrl.comparison import plans
from esrl.comparison.comparison import compare
from esrl.comparison.page import curves_figure
from esrl.comparison.rates import at_rate, common_rates
from esrl.comparison.setup import ComparisonSetup
from esrl.comparison.store import ResultStore
from esrl.designs.catalog import load_code
from esrl.model.codes.plan import LayerPlan
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.formats.profile import write_profile
from esrl.model.link.link import Link
from esrl.model.support.errors import EsrlError
from esrl.model.support.workers import open_workers
from esrl.study import block_codes
from esrl.study.results import StudyResults

CODES = "wifi-648-r34", "nr-bg1-z22"
QUICK = "--iterations", "2,3", "--target-fer", 0.1, "--errors", 40, "--effort", 0.05


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def points_of(esrl, *arguments):
    status, printed, error = esrl("compare", *arguments, "--json")
    assert status == 0, error
    return json.loads(printed)["points"]


def test_a_rate_is_matched_by_leaving_out_the_last_bits_of_each_batch():
    block = at_rate(load_code("nr-bg1-z384"), 0.8)
    assert (block.rows, block.sent_bits) == (8, 10_560)
    assert block.punctured_bits == ((block.code_bits - 192, block.code_bits),)
    chain = at_rate(load_code("esrl-z39"), 22 / 27)
    assert chain.sent_bits == 10_530 and len(chain.punctured_bits) == chain.coupling_length
    assert np.ptp(np.diff(chain.punctured_bits)) <= 1
    for rate in (0.5, 0.88):
        with pytest.raises(EsrlError, match=r"cannot be matched to rate .*; it has 0\.750"):
            at_rate(load_code("wifi-648-r34"), rate)


def test_the_first_code_sets_the_rates():
    fast, standard, wifi = map(load_code, ("fast-bg-z384", "nr-bg1-z384", "wifi-648-r34"))
    assert common_rates([fast, standard], [0.88, 0.81]) == [22 / 25, 22 / 27]
    assert common_rates([standard, fast], []) == [22 / 25]
    assert common_rates([standard, wifi], []) == [0.75]


def test_shorter_codes_send_several_blocks_a_frame():
    codes = {name: load_code(name) for name in ("esrl-z39", "nr-bg1-z40")}
    entries = ComparisonSetup(codes=codes, iterations=(5,)).entries
    assert [entry.link.blocks for entry in entries] == [1, 10]


def test_the_repunctured_graph_decodes_as_the_standard_does_without_columns_0_and_26():
    variant, standard = load_code("nr-bg1-z22-repunctured").pruned(6), load_code("nr-bg1-z22")
    values = np.random.default_rng(0).integers(-8, 24, (4, 29, 22), np.int8)
    values[:, [0, 26]] = 0
    settings = DecoderSettings(natural_order=True, stop="never", iterations=1)
    whole = Decoder(standard.pruned(7), settings).decode(values.reshape(4, -1)).posteriors
    ours = Decoder(variant, settings).decode(np.delete(values, 26, 1).reshape(4, -1)).posteriors
    assert variant.rate == standard.pruned(7).rate
    assert np.array_equal(ours[:, : 26 * 22], whole[:, : 26 * 22])


def test_the_plan_is_chosen_by_its_errors_and_not_by_its_promise():
    good = load_code("wifi-648-r34")
    bad = replace(good, plans={good.rows: LayerPlan(good.plan.order, (5,) * good.rows)})
    with open_workers(1) as workers:
        for codes in ([bad, good], [good, bad]):
            assert plans.best_measured(Link(good), codes, 0.1, workers) is good


@pytest.mark.slow
@pytest.mark.parametrize("modulation", ["bpsk", "64qam"])
def test_tuning_gains_within_the_work_of_plain_iterations(esrl, modulation):
    common = *CODES, "--modulation", modulation, "--workers", 1
    tuned, plain = (
        points_of(esrl, *common, *QUICK),
        points_of(esrl, *common, *QUICK[:-2], "--tuning", "none"),
    )
    for ours, theirs in zip(tuned, plain, strict=True):
        assert ours["rate"] == pytest.approx(0.75, abs=1e-3) and ours["frame_errors"] == 40
        assert ours["edge_updates"] <= theirs["edge_updates"] == ours["iterations"] * ours["edges"]
        assert ours["cycles"] >= ours["edge_updates"]
    assert tuned[0]["ebn0_db"] > tuned[1]["ebn0_db"] and tuned[1]["gap_db"] == 0
    assert sum(p["ebn0_db"] for p in tuned[2:]) < sum(p["ebn0_db"] for p in plain[2:]) - 0.25


def test_two_hundred_iterations_are_tuned_too_and_each_point_has_its_curve():
    code = load_code(CODES[0])
    quick = {"target_fer": 0.1, "errors": 40, "effort": 0.05, "workers": 1}
    found = compare([code, code], iterations=(2, 200), **quick)
    few, many, _, again = found.points
    assert (many.edge_updates, again.code) == (200 * len(code.edges), f"{code.name} (2)")
    assert many.ebn0_db < few.ebn0_db - 0.3 and again.gap_db == 0
    panels = curves_figure([few, many], 0.1).axes
    for axes, point in zip(panels, (few, many), strict=True):
        ebn0_db, fer = axes.lines[0].get_xydata().T
        assert ebn0_db[0] <= point.ebn0_db <= ebn0_db[-1] and fer[0] > 0.1
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_page_and_the_table_keep_a_name_as_text(esrl):
    name = "=<b>$x$"
    write_profile(replace(load_code(CODES[0]), name=name), Path("mine.json"))
    arguments = "mine.json", CODES[1], *QUICK[:-2], "--tuning", "none", "--workers", 1
    points = points_of(esrl, *arguments, "--out", "out/a.html")
    page = Path("out/a.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;$x$" in page and name not in page and page.count("<img") == 2
    assert all(f"<td>{point['ebn0_db']:.2f}</td>" in page for point in points)
    rows = list(csv.DictReader(Path("out/a.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["ebn0_db"]) for row in rows] == [point["ebn0_db"] for point in points]
    assert rows[0]["code"] == f"'{name}"


@pytest.mark.slow
def test_an_interrupted_run_ends_as_one_on_a_cluster_does(esrl, monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    arguments, save, saves = (*CODES, *QUICK, "--iterations", 2), ResultStore.save, []

    def save_then_stop(store):
        save(store)
        saves.append(store)
        if len(saves) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(ResultStore, "save", save_then_stop)
    assert esrl("compare", *arguments, "--workers", 1)[0] != 0
    assert [path.name for path in Path().iterdir()] == ["comparison.checkpoint.json"]
    resumed, count = points_of(esrl, *arguments, "--workers", 1), len(saves)
    assert points_of(esrl, *arguments, "--workers", 1) == resumed and len(saves) == count
    cluster = distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        processes=False,
        n_workers=1,
        threads_per_worker=2,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    )
    with cluster:
        there = "--scheduler", cluster.scheduler_address, "--out", "b.html"
        assert points_of(esrl, *arguments, *there) == resumed


@pytest.mark.slow
def test_a_code_that_never_reaches_the_target_has_no_figure(esrl):
    blind = replace(load_code(CODES[1]).pruned(4), name="blind", punctured=(0, 1, 2))
    write_profile(blind, Path("blind.json"))
    options = "--tuning", "none", "--iterations", 1, "--target-fer", 0.1, "--errors", 5
    lost, found = points_of(esrl, "blind.json", CODES[1], *options, "--workers", 1)
    assert lost["ebn0_db"] is None and found["ebn0_db"] and found["gap_db"] is None


@pytest.mark.slow
def test_hardware_adds_the_figures_of_a_core_for_each_point(esrl):
    code = replace(load_code("esrl-tiny-z7").pruned(4), core_rows=None)
    for name in ("a", "b"):
        write_profile(replace(code, name=name), Path(f"{name}.json"))
    options = "--tuning", "none", "--iterations", 3, "--target-fer", 0.1, "--errors", 10
    point, _ = points_of(esrl, "a.json", "b.json", *options, "--hardware", "--workers", 1)
    gbps = point["k"] / point["cycles"] * point["clock_mhz"] / 1e3
    assert point["gbps_per_million_gates"] == pytest.approx(1e6 * gbps / point["gate_equivalents"])
    assert point["pj_per_bit"] > 0 and "pJ/bit" in Path("comparison.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (CODES[:1], "two or more different"),
        ((*CODES, CODES[0]), "two or more different"),
        (("wifi-648-r12", "wifi-648-r56"), "cannot be matched"),
        ((*CODES, "--iterations", "3,x"), "list of counts"),
        ((*CODES, "--iterations", 10_001), "use 1 to 10,000"),
        ((*CODES, "--rate", 2), "between 0 and 1"),
        ((*CODES, "--tuning", "some"), "use sequences, order, none"),
        ((*CODES, "--tuning", "none", "--effort", 2), "--tuning is none"),
        ((*CODES, "--dont-use", "x"), "need --hardware"),
        ((*CODES, "--hardware", "--decoder", "sp"), "fixed point"),
        ((*CODES, "--hardware", "--liberty", "none.lib"), "none.lib"),
        ((*CODES, "--out", "a.csv"), "ends in .html"),
    ],
)
def test_bad_input_is_refused_before_any_work(esrl, arguments, cause):
    status, _, error = esrl("compare", *arguments)
    assert status == 1 and cause in error and not list(Path().iterdir())


@pytest.mark.parametrize("name", block_codes.SETTINGS)
def test_the_study_holds_its_comparisons_and_the_simulator_gives_their_counts(name):
    results, comparison = StudyResults.read(), block_codes.comparison(name)
    assert all(point.frames for point in comparison.points(results, cycles=False))
    link = comparison.link(comparison.entries[0], results)
    [curve] = [curve for stored, curve in results.curves.values() if stored == link.fingerprint][:1]
    point = min((p for p in curve.sorted_points() if 0 < p.fer < 1), key=lambda p: p.frames)
    outcomes = link.trial().run(point.ebn0_db, link.seed, 0, point.frames)
    assert outcomes.bit_errors.sum() == pytest.approx(point.bit_errors, rel=0.1)
