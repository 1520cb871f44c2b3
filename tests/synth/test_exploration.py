import json

import pytest

from esrl import explore, plot
from esrl.designs.catalog import load_code, load_design
from esrl.model.support.errors import EsrlError
from esrl.synth.exploration import on_front, variants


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
