"""A quick slice of the regression, and of mutation testing."""

import json
from xml.etree import ElementTree

import pytest

from esrl.tb.formal.equivalence import is_equivalent
from esrl.tb.regression import run as regression
from esrl.tb.regression.exercise import random_exercise
from esrl.tb.regression.mutants import draw_mutants, mutated


@pytest.mark.slow
def test_random_designs_pass_and_report_their_coverage(esrl, tmp_path):
    options = "--designs", 4, "--frames", 60, "--coverage", 1, "--workers", 1, "--json"
    status, out, _ = esrl("regress", *options, "--junit", tmp_path / "r.xml")
    result = json.loads(out)
    assert (status, result["mismatches"]) == (0, 0) and result["frames"] >= 240
    assert len(result["plan_missed"]) < len(result["plan"]) / 2
    for kind in result["code_coverage"]["line"], result["code_coverage"]["toggle"]:
        assert 0.5 * kind["points"] < kind["hit"] <= kind["points"]
    assert len(ElementTree.parse(tmp_path / "r.xml").findall(".//testcase")) == 4


@pytest.mark.slow
def test_a_failure_reaches_the_junit_file_with_its_replay(esrl, edited, monkeypatch, tmp_path):
    build = regression.build_decoder
    monkeypatch.setattr(
        regression, "build_decoder", lambda d: edited(build(d), "esrl_lane", r" \+ ", " - ")
    )
    options = "--seed", 1, "--designs", 1, "--frames", 1, "--coverage", 0
    status, _, err = esrl("regress", *options, "--junit", tmp_path / "r.xml")
    assert status == 1 and "Replay: esrl regress --seed=1 --designs=1" in err
    assert "Replay:" in ElementTree.parse(tmp_path / "r.xml").find(".//failure").text


@pytest.mark.slow
def test_mutants_are_caught(esrl):
    # Mutant 1 only makes a counter pass through other values, and so changes no result.
    real_faults = "--only", 0, "--only", 2, "--only", 3
    status, out, _ = esrl("mutate", "tiny", "--mutants", 4, "--seed", 2, *real_faults, "--json")
    result = json.loads(out)
    assert (status, result["mutants"], result["caught"]) == (0, 3, 3)
    assert all(verdict["by"] for verdict in result["verdicts"])


@pytest.mark.slow
def test_only_a_harmless_change_counts_as_equivalent(tiny, edited):
    for module in ("esrl_lane", "esrl_unloader"):
        swapped = edited(tiny, module, r"= (\S+) & (\S+);", r"= ~(~\2 | ~\1);")
        assert is_equivalent(tiny, swapped, module)
    assert not is_equivalent(tiny, edited(tiny, "esrl_lane", r" \+ ", " - "), "esrl_lane")
    stores = [m for m in draw_mutants(tiny, 10_000, 0) if m.target.startswith("parity <=")]
    assert not is_equivalent(tiny, mutated(tiny, stores[0]), "esrl_lane")


def test_a_change_that_no_output_sees_is_equivalent(tiny, edited):
    """The lowest bit of this sum only makes a carry."""
    pattern = r"(assign enqueue_extrinsic_sum =)([^;]+);"
    for flip, harmless in ((1, True), (2, False)):
        changed = edited(tiny, "esrl_lane", pattern, rf"\1 (\2) ^ 9'd{flip};")
        assert is_equivalent(tiny, changed, "esrl_lane") is harmless


@pytest.mark.slow
def test_a_fault_that_only_an_fpga_has_shows_without_the_clock_gates(tiny, edited):
    faulty = edited(tiny, "esrl_lane", r"keep\[0\] \| gated", "keep[0] & gated")
    exercise = random_exercise(tiny.architecture, 0, 4, bus_models=False)
    assert not exercise.play(faulty).mismatches
    assert exercise.play(faulty.without_clock_gates()).mismatches


@pytest.mark.slow
def test_a_clock_that_runs_in_an_idle_core_is_a_mismatch(tiny, edited):
    pattern = r"(banks_0_clocks_extrinsic <=) (?!1'b0)"
    faulty = edited(tiny, "esrl_dispatcher", pattern, r"\1 banks_0_clocks_extrinsic | ")
    outcome = random_exercise(tiny.architecture, 0, 4, bus_models=False).play(faulty)
    assert [str(fault).split(" in ")[0] for fault in outcome.mismatches] == [
        "an idle core used a memory or a gated clock"
    ]
