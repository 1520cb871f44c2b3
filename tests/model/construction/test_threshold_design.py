from dataclasses import replace

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.designs.specifications import load_specification
from esrl.model.analysis.cycles import LiftedGraph
from esrl.model.analysis.thresholds import nr_threshold_db, threshold, thresholds
from esrl.model.analysis.unified_graph import move_effects, surviving_cycles
from esrl.model.codes.rules import rule_violations
from esrl.model.construction.candidates import WeightReference, fresh_core, neighbour, protograph
from esrl.model.construction.degrees import core_degrees, ensemble_thresholds
from esrl.model.construction.edge_growth import grow_core, least_ace
from esrl.model.construction.spec import Specification
from esrl.model.construction.spreading import allowed_spreads, reallocate
from esrl.model.construction.threshold_design import design_protograph
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.progress import no_progress

SMALL = Specification(core_columns=9, rows=7, columns=12, coupling_length=4, effort=0.04)


def design(spec, workers=1, path=None, progress=no_progress):
    return design_protograph(spec, Checkpoint(spec, path), workers, progress)


def test_density_evolution_finds_the_3_6_threshold():
    # Three rows, with the full column and five more of degree 3, are the regular ensemble.
    snr = ensemble_thresholds(np.array([[0, 0, 0, 5]]), 3, punctured=False)
    assert snr[0] ** -0.5 == pytest.approx(0.881, abs=0.003)


def test_density_evolution_spends_spare_edges_where_they_help():
    spec = Specification(
        core_rows=12, core_columns=40, rows=12, columns=40, punctured=0, max_core_edges=160
    )
    degrees = core_degrees(spec)
    assert 12 + 3 * 39 < sum(degrees) <= 160
    assert min(degrees) == 3


def test_edge_growth_keeps_the_degrees_and_avoids_4_cycles_where_it_can():
    base = grow_core([3] * 20, 16, np.random.default_rng(0))
    assert (base.sum(axis=0) == 3).all()
    assert least_ace(base, 0) == np.inf
    assert least_ace(np.ones((4, 3), bool), 3) == 4


@pytest.mark.parametrize("width", [1, 3])
def test_reallocation_ends_where_no_move_helps_and_leaves_earlier_rows(width):
    allowed = allowed_spreads(5, 9, width)
    start = allowed.argmax(axis=2)
    spread = reallocate(start, width, 2, np.random.default_rng(0))
    assert np.array_equal(spread[:2], start[:2])
    assert surviving_cycles(spread)[4] < 0.6 * surviving_cycles(start)[4]
    assert move_effects(spread, width)[4].reshape(allowed.shape)[2:][allowed[2:]].min() == 0


@pytest.mark.parametrize("seed", range(25))
def test_any_walk_through_the_candidates_keeps_the_rules_and_budgets(seed):
    rng = np.random.default_rng(seed)
    core_rows, info, added, width = rng.integers([3, 2, 1, 1], [6, 14, 9, 4]).tolist()
    spec = Specification(
        core_rows=core_rows,
        core_columns=core_rows + info,
        rows=core_rows + added,
        columns=core_rows + info + added,
        coupling_width=width,
    )
    if seed % 2:
        spec = replace(spec, max_edges=spec._least_core_edges + spec._least_extension_edges)
    spread = fresh_core(spec, [core_rows] + [3] * (spec.core_columns - 1), rng)
    weights = WeightReference.draw(spec, spread, rng)
    for row in range(core_rows, spec.rows):
        spread = weights.fresh_row(spec, spread, rng)
        assert weights.admits(spec, spread)
        for _ in range(5):
            spread = neighbour(spread, width, row, lambda s: weights.admits(spec, s), rng)
    assert rule_violations(protograph(spec, spread)) == []
    assert (spread >= 0).sum() <= spec.edge_budget


@pytest.mark.slow
def test_the_result_depends_on_the_seed_but_not_on_workers_or_interruptions(tmp_path):
    def interrupt(stage, fraction):
        if stage == "adding rows" and fraction > 0.5:
            raise KeyboardInterrupt

    whole, path, stages = design(SMALL), tmp_path / "saved.json", set()
    with pytest.raises(KeyboardInterrupt):
        design(SMALL, 2, path, interrupt)
    resumed = design(SMALL, 3, path, lambda stage, _: stages.add(stage))
    assert stages == {"adding rows"}
    assert resumed.fingerprint == whole.fingerprint
    assert design(replace(SMALL, seed=1)).fingerprint != whole.fingerprint


def test_more_effort_lowers_the_threshold():
    core = replace(SMALL, rows=4, columns=9)
    brief, longer = (threshold(design(replace(core, effort=e))).gap_db for e in (0.001, 0.3))
    assert longer < brief


@pytest.mark.slow
def test_the_reliable_family_keeps_its_specification_and_beats_5g_at_most_rates():
    code, spec = load_code("esrl-reliable-z390"), load_specification("esrl-reliable-z390")
    assert rule_violations(code) == []
    assert len(code.edges) <= spec.edge_budget == 314
    assert len(code.pruned(4).edges) <= spec.core_edge_budget == 84
    assert LiftedGraph(code).cycles(lengths=1).girth >= spec.girth
    gains = np.array([nr_threshold_db(t.rate) - t.threshold_db for t in thresholds(code)])
    assert (gains > 0).sum() >= 27
    assert gains.min() > -0.07
