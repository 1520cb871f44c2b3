from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from esrl.model.codes.coupling import coupled_edges
from esrl.model.construction.draft import chain_graph, chain_steps, first_draft, with_random_spread
from esrl.model.construction.lifting import lift
from esrl.model.construction.predictor import Predictor
from esrl.model.construction.spec import Specification
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.settings import DecoderSettings
from esrl.model.evolution.min_sum import Graph, error_rate, transforms

SPEC = Specification(core_columns=12, rows=7, columns=15, coupling_width=2, coupling_length=4)


def random_draft(seed):
    rng = np.random.default_rng(seed)
    draft = with_random_spread(first_draft(SPEC, [SPEC.rows], rng), SPEC.coupling_width, rng)
    draft.scales[:] = rng.integers(2, size=draft.scales.shape)
    return draft


@pytest.mark.parametrize("sigma", [0.3, 0.5, 1.0])
@pytest.mark.parametrize("scale", [12, 16])
def test_a_repetition_code_has_the_error_rate_of_its_formula(sigma, scale):
    graph = Graph(np.array([0, 2]), np.array([0, 1]), np.ones(2, bool), np.array([1.0, 0]))
    share = scale / 16
    exact = norm.sf((1 + share) / (sigma * np.hypot(1, share)))
    assert error_rate(
        graph, transforms(sigma, [scale]), *np.zeros((2, 1), int), True
    ) == pytest.approx(exact, rel=0.03)


def test_punctured_bits_that_only_meet_each_other_stay_unknown():
    sent = np.array([False, False, True])
    graph = Graph(np.array([0, 3]), np.arange(3), sent, np.array([1.0, 0, 0]))
    assert error_rate(graph, transforms(0.5, [12]), *np.zeros((2, 3), int), True) == pytest.approx(
        0.5
    )


def test_the_predicted_graph_is_the_coupled_matrix_in_decoding_order():
    predictor, draft = Predictor(SPEC, [SPEC.rows], [1.0], coupled=True), random_draft(0)
    code, graph = predictor.code(draft), chain_graph(draft, predictor.shape, 0, SPEC.rows)
    edges = coupled_edges(code)
    rows = [p * code.rows + layer for layer in code.plan.order for p in range(code.positions)]
    checks = np.split(graph.columns, graph.starts[1:-1])
    assert [sorted(check) for check in checks] == [
        edges["column"][edges["row"] == row].tolist() for row in rows
    ]
    assert np.array_equal(graph.sent, code.sent_columns)


@pytest.mark.parametrize("iterations", [1, 3, 4])
def test_the_prediction_matches_the_decoder_on_a_long_code(iterations):
    predictor, draft, sigma = (
        Predictor(SPEC, [SPEC.rows], [1.0], coupled=True),
        random_draft(1),
        0.8,
    )
    code = lift(predictor.code(draft), 1021, girth=6, effort=0.01).code
    noise = np.random.default_rng(2).standard_normal((60, code.sent_bits), np.float32)
    decoder = Decoder(code, DecoderSettings(algorithm="nms", iterations=iterations, stop="never"))
    wrong = decoder.decode_llrs(1 + sigma * noise).bits.reshape(60, code.block_columns, -1)
    graph = chain_graph(draft, predictor.shape, 0, SPEC.rows)
    shape = replace(predictor, spec=replace(SPEC, iterations=iterations)).shape
    steps = chain_steps(draft, shape, 0, SPEC.rows)
    predicted = error_rate(graph, transforms(sigma, SPEC.all_scales), *steps, True)
    assert predicted == pytest.approx(wrong.mean(axis=(0, 2)) @ graph.weights, rel=0.06)
