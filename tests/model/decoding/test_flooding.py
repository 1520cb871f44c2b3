"""Flooding beside the textbook's, which is written on the dense matrix and shares no code."""

import numpy as np
import pytest

import esrl


@pytest.mark.slow
def test_flooding_is_the_textbook_min_sum_while_nothing_saturates():
    code = esrl.load_code("ccsds-tc-128")
    matrix = code.parity_check_matrix().toarray().astype(bool)
    channel = np.random.default_rng(0).integers(-3, 6, code.code_bits)
    answers, posterior = np.zeros(matrix.shape, int), channel
    for _ in range(3):
        questions = posterior - answers
        for check, bit in np.argwhere(matrix):
            others = questions[check, matrix[check] & (np.arange(code.code_bits) != bit)]
            answers[check, bit] = np.sign(others).prod() * abs(others).min()
        posterior = channel + answers.sum(axis=0)
    settings = esrl.DecoderSettings(schedule="flooding", iterations=3, scale=1, stop="never")
    assert np.array_equal(esrl.Decoder(code, settings).decode([channel]).posteriors[0], posterior)
    assert not np.array_equal(posterior, channel)
