import json

import pytest

from esrl import explore, plot
from esrl.designs.catalog import load_code, load_design
from esrl.model.support.errors import EsrlError
from esrl.synth.exploration import bits_per_cycle, on_front, variants, with_fewest_lanes, with_lanes


def test_the_front_holds_the_points_that_no_other_beats():
    pairs = [(3.0, 10), (3.0, 9), (3.5, 20), (3.6, 20), (None, 99), (3.0, 10)]
    assert on_front(pairs) == [True, False, True, False, False, True]


def test_variants_cross_every_setting():
    choices = {"bits": [(5, 5, 7)], "lifting_size": [39, 78], "window": [0, 7, 5], "iterations": []}
    designs = variants(load_design("paper-window"), choices, lambda z: load_code(f"esrl-z{z}"))
    assert [(d.lanes, d.engines, d.step) for d in designs[:4]] == [
        (39, 11, None),
        (39, 7, 4),
        (39, 5, 3),
        (78, 11, None),
    ]
    assert {(d.fixed_point.posterior_bits, d.iterations) for d in designs} == {(7, 4)}


def test_a_huge_sweep_is_refused_at_once():
    with pytest.raises(EsrlError, match="the limit is 500"):
        variants(load_design("tiny"), {"iterations": range(1, 99), "window": range(9)}, None)


def test_explore_joins_loss_and_area_and_keeps_its_points(esrl, tmp_path, monkeypatch):
    sweep = "explore", "tiny", "--iterations", "2,6", "--target-fer", 0.1, "--json"
    status, out, _ = esrl(*sweep, "--out", tmp_path / "f.png", "--out", tmp_path / "f.csv")
    quick, slow = json.loads(out)["points"]
    assert status == 0 and quick["pareto"] and slow["pareto"]
    assert quick["loss_db"] > slow["loss_db"] and quick["gbps_per_mm2"] > slow["gbps_per_mm2"]
    assert (tmp_path / "f.csv").read_text().count("\n") == 3 and (tmp_path / "f.png").exists()
    for work in ("_size", "_search"):
        monkeypatch.setattr(f"esrl.synth.exploration.{work}", lambda *_: pytest.fail("not cached"))
    assert esrl(*sweep)[1] == out
    found = explore(load_design("tiny"), iterations=[2, 6], target_fer=0.1)
    assert found.to_json() == json.loads(out) and found.points[1].design.iterations == 6
    assert [text.get_text() for text in plot(found).axes[0].texts] == ["I=2", "I=6"]


def test_the_fewest_lanes_are_those_that_just_give_the_throughput():
    design = load_design("wifi-648-r12")
    narrow = with_fewest_lanes(design, 12, 0.1)
    assert 27 % narrow.lanes == 0 and 1 < narrow.lanes < 27
    fewer = with_lanes(design, narrow.lanes // 3)
    assert bits_per_cycle(fewer, 12) < 0.1 <= bits_per_cycle(narrow, 12)
    assert with_fewest_lanes(design, 12, 1000) is design


@pytest.mark.slow
def test_a_device_and_a_throughput_name_the_smallest_design(esrl, monkeypatch, tmp_path):
    """A stand-in for Yosys makes 1,000 LUTs of each lane, and lets up to nine fit."""

    def size(design, platform):
        assert platform.device == "xc7a35t"
        return {"memory_bits": 1, "luts": 1000 * design.lanes, "fits": design.lanes <= 9}

    monkeypatch.setattr("esrl.synth.exploration._size", size)
    monkeypatch.setattr("esrl.synth.exploration.cache_dir", lambda name: tmp_path)
    sweep = "explore", "wifi-648-r12", "--device", "xc7a35t", "--clock", 100, "--target-fer", 0.3
    sweep += "--lanes", "1,3,9,27", "--workers", 1
    found = json.loads(esrl(*sweep, "--throughput", 5, "--json")[1])
    speeds = {point["lanes"]: 1e3 * point["gbps"] for point in found["points"]}
    assert speeds[1] < 5 < speeds[3] and found["smallest"]["lanes"] == 3
    assert "has lanes = 9 " in esrl(*sweep, "--throughput", speeds[3] + 1)[1]
    assert "No point gives" in esrl(*sweep, "--throughput", speeds[9] + 1)[1]
