import json
from dataclasses import replace
from pathlib import Path

import pytest

from esrl.model.codes.random_code import random_code
from esrl.model.formats.profile import write_profile

INPUTS = Path(__file__).parents[2] / "inputs"


def test_json_describes_a_users_matrix(esrl, shared):
    status, out, _ = esrl("analyze", shared / "matrices" / "WIMAX_288_576.alist", "--json")
    result = json.loads(out)
    assert status == 0
    assert (result["k"], result["n"], result["rate"], result["girth"]) == (288, 576, 0.5, 6)
    assert (result["cycles"]["6"], result["cycles"]["8"]) == (480, 7656)
    assert result["threshold_db"] - result["gap_db"] == pytest.approx(0.187)
    assert sorted(result["layer_order"]) == list(range(result["rows"]))


@pytest.mark.slow
def test_a_pruned_family_lists_its_rates_and_is_judged_whole(esrl, no_sets):
    result = json.loads(esrl("analyze", "esrl-reliable-z390", "--rows", 5, "--json")[1])
    assert [rate["rows"] for rate in result["rates"]] == [4, 5]
    assert result["rates"][-1]["threshold_db"] == result["threshold_db"]
    assert result["rule_violations"] == result["unrecoverable_columns"] == []


@pytest.mark.slow
def test_text_and_pictures_keep_the_name_as_text(esrl, tmp_path):
    name = r"_$\bad{0}$ [red]"
    write_profile(replace(random_code(1), name=name), tmp_path / "code.json")
    matrix, curves = tmp_path / "matrix.svg", tmp_path / "curves.svg"
    status, out, _ = esrl(
        "analyze", tmp_path / "code.json", "--matrix-plot", matrix, "--threshold-plot", curves
    )
    assert status == 0
    assert name in out and "Breaks a rule: column 1" in out
    assert name in matrix.read_text() and "T = 1" in matrix.read_text()
    assert f"{name}, unpunctured" in curves.read_text() and "5G NR BG1" in curves.read_text()


def test_a_part_past_its_limit_is_skipped_and_named(esrl, monkeypatch):
    monkeypatch.setattr("esrl.model.analysis.summary.MAX_EDGES", 10)
    result = json.loads(esrl("analyze", "nr-bg2-z16", "--rows", 4, "--json")[1])
    assert result["threshold_db"] is None
    assert result["skipped"] == ["threshold: 36 edges are past the limit of 10"]


@pytest.fixture
def no_sets(monkeypatch):
    monkeypatch.setattr("esrl.model.analysis.summary.MAX_TRAPPING_EDGES", 0)


def sigma(result):
    return (2 * result["rate"] * 10 ** (result["threshold_db"] / 10)) ** -0.5


def test_a_threshold_that_the_iteration_limit_decided_says_so(esrl, no_sets):
    _, out, error = esrl("analyze", INPUTS / "chain_3_6.txt", "--json")
    result = json.loads(out)
    assert sigma(result) < 0.945 and result["rates"][0]["iteration_limited"]
    assert "limit of 1,000 iterations decided" in result["notes"][0] and "--iterations" in error


@pytest.mark.slow
def test_more_iterations_give_the_long_chain_its_known_threshold(esrl, no_sets):
    out = esrl("analyze", INPUTS / "chain_3_6.txt", "--iterations", 20_000, "--json")[1]
    assert sigma(json.loads(out)) == pytest.approx(0.948, abs=0.001)
    assert json.loads(out)["notes"] == []


@pytest.mark.slow
def test_redundant_checks_give_no_threshold_past_capacity(esrl, no_sets):
    result = json.loads(esrl("analyze", INPUTS / "heavy_columns.npz", "--json")[1])
    assert result["threshold_db"] is result["gap_db"] is result["strict_threshold_db"] is None
    assert "past capacity" in result["notes"][0] and "redundant" in result["notes"][0]


@pytest.mark.slow
def test_a_design_and_a_length_give_the_word_of_weight_9(esrl):
    result = json.loads(esrl("analyze", "terabit", "--length", 3, "--json")[1])
    assert (result["rows"], result["coupling_length"], result["rule_violations"]) == (4, 3, [])
    bits = [18486, 19304, 19638, 20118, 20438, 20527, 20538, 20551, 20591]
    assert result["distance"]["weight"] == 9
    assert result["distance"]["bits"] == [bit - 7 * 26 * 78 for bit in bits]
