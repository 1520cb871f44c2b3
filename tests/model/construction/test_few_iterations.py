from dataclasses import replace

import numpy as np
import pytest

from esrl.hw.engines.schedule.compiler import cycles_per_iteration
from esrl.model.codes.rules import rule_violations
from esrl.model.construction.draft import first_draft, is_allowed, with_random_spread
from esrl.model.construction.few_iterations import design_family
from esrl.model.construction.lifting import lift
from esrl.model.construction.predictor import Predictor
from esrl.model.construction.spec import Specification
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.link.trial import Trial
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.errors import EsrlError

SPEC = Specification(
    objective="iterations",
    core_columns=10,
    rows=9,
    columns=15,
    coupling_length=4,
    lifting_sizes=(64,),
    scales=(11, 14),
    last_scales=(15,),
    iterations=3,
    effort=0.1,
)


def design(spec=SPEC, workers=1, path=None, **options):
    checkpoint = Checkpoint(spec, path)
    return design_family(spec, checkpoint, workers, count_cycles=cycles_per_iteration, **options)


@pytest.fixture(scope="module")
def family():
    return design()


@pytest.mark.slow
def test_the_family_keeps_rules_and_budgets_and_plans_every_rate(family):
    assert rule_violations(family) == []
    assert len(family.edges) <= SPEC.edge_budget
    assert len(family.pruned(4).edges) <= SPEC.core_edge_budget
    assert sorted(family.plans) == list(family.row_counts)
    assert {scale for plan in family.plans.values() for scale in plan.scales} <= set(SPEC.scales)


@pytest.mark.slow
def test_it_decodes_better_than_the_matrix_it_started_from(family):
    rng = np.random.default_rng(0)
    start = with_random_spread(first_draft(SPEC, [9], rng), 1, rng)
    settings = DecoderSettings(algorithm="nms", iterations=3)
    before, after = (
        Trial(lift(code, 64, girth=6, effort=0.01).code, settings).run(2.6, 0, 0, 1024).bit_errors
        for code in (Predictor(SPEC, [9], [1.0]).code(start), family)
    )
    assert after.sum() < 0.7 * before.sum()


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["protomatrix", "edge spreading", "layer orders and scales"])
def test_a_stopped_run_resumes_to_the_same_family_on_more_workers(family, stage, tmp_path):
    def stop(name, fraction):
        if name == stage and fraction > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        design(path=tmp_path / "saved.json", workers=2, progress=stop)
    assert Checkpoint(SPEC, tmp_path / "saved.json").resumed
    assert design(path=tmp_path / "saved.json", workers=3).fingerprint == family.fingerprint


@pytest.mark.slow
def test_a_cycle_limit_is_met_and_binds():
    core = replace(SPEC, rows=4, columns=10, effort=0.5)
    loose, tight = (
        cycles_per_iteration(design(replace(core, max_core_cycles=limit))) for limit in (100, 39)
    )
    assert tight <= 39 < loose


def test_the_first_draft_is_allowed_at_any_size():
    rng = np.random.default_rng(0)
    for _ in range(150):
        core, info, added = (int(value) for value in rng.integers([3, 2, 0], [17, 30, 30]))
        spec = Specification(
            core_rows=core,
            core_columns=core + info,
            rows=core + added,
            columns=core + info + added,
            coupling_width=int(rng.integers(1, 4)),
        )
        draft = with_random_spread(first_draft(spec, [core], rng), spec.coupling_width, rng)
        assert is_allowed(draft, Predictor(spec, [core], [1.0], coupled=True).shape), spec


@pytest.mark.parametrize(
    "change",
    [
        {"scales": []},
        {"scales": [0.75]},
        {"scales": [12, 17]},
        {"rate_weights": [[3, 1]]},
        {"rate_weights": [[4, float("nan")]]},
        {"rate_weights": [[4, 1], [4, 2]]},
        {"rate_weights": [4, 6]},
    ],
)
def test_bad_decoder_settings_are_refused_by_name(change):
    with pytest.raises(EsrlError, match=next(iter(change))):
        replace(SPEC, **change)
