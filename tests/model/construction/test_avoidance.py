from dataclasses import replace

import numpy as np
import pytest

import esrl
from esrl.model.analysis.cycles import LiftedGraph
from esrl.model.analysis.trapping_sets import find_weaknesses
from esrl.model.codes.rules import rule_violations
from esrl.model.construction.avoidance import Avoided, avoid, shortfalls
from esrl.model.construction.lifting import lift

SMALL = {"core_columns": 10, "rows": 9, "coupling_length": 3, "lifting_size": 16, "effort": 0.01}


def girth(code):
    return LiftedGraph(code).cycles(lengths=1).girth


@pytest.mark.slow
def test_light_words_and_sets_are_avoided_at_no_cost_in_girth(monkeypatch):
    for name in ("_QUICK_BEAM", "WORD_BEAM"):
        monkeypatch.setattr(f"esrl.model.construction.avoidance.{name}", 1000)
    code = lift(esrl.Code.from_shifts(np.zeros((3, 6), int), 1), 13, girth=6, effort=0.01).code
    before = find_weaknesses(code)
    worst = min(before.trapping_sets, key=lambda sets: (sets.odd_checks or 99, sets.bits))
    avoided = Avoided(before.distance.weight + 1, ((worst.bits, worst.odd_checks),))
    assert len(shortfalls(code, avoided)) == 2
    better = avoid(code, avoided, effort=0.3)
    assert shortfalls(better, avoided) == [] and girth(better) >= girth(code)
    assert find_weaknesses(better).distance.weight > before.distance.weight
    assert np.array_equal(better.spread, code.spread)


@pytest.mark.slow
def test_an_aim_that_was_missed_is_a_warning():
    found = esrl.construct(**SMALL | {"lifting_size": 3}, min_distance=20, workers=1)
    assert any("a codeword of weight" in warning for warning in found.members[0].warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        {"objective": "threshold"},
        {"objective": "iterations"},
        {"coupling_width": 0, "coupling_length": 1},
    ],
)
def test_a_specification_gets_the_ssc_edges_that_it_demands(kind):
    found = esrl.construct(**SMALL | kind, max_edges=80, ssc_edges=4, workers=1)
    code = found.code
    below = np.tril(code.shifts[4:, 10:] >= 0, -1).sum()
    assert below >= 4 if kind.get("objective") == "threshold" else below == 4
    assert len(code.edges) <= 80 and (not code.coupling_width or rule_violations(code) == [])
    words = esrl.Encoder(code).encode(
        np.random.default_rng(0).integers(2, size=(2, code.info_bits))
    )
    assert not (code.parity_check_matrix() @ words.T % 2).any()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ssc_edges": 18}, "ssc_edges = 18; use a whole number from 0 to 17"),
        ({"min_distance": 99}, "min_distance = 99; use 0 to 32"),
        ({"avoid_sets": (8, 2)}, "use pairs"),
    ],
)
def test_a_demand_past_the_limits_is_refused(change, cause):
    with pytest.raises(esrl.EsrlError, match=cause):
        replace(esrl.Specification(), **change)
