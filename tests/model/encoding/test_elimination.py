from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.coupling import is_codeword, parity_check_matrix
from esrl.model.codes.nr import nr_code
from esrl.model.codes.random_code import random_code
from esrl.model.codes.rank import redundant_checks
from esrl.model.encoding.elimination import EliminationEncoder
from esrl.model.support.errors import EsrlError


def rank(matrix):
    basis = []
    for row in matrix:
        value = int("".join(map(str, row)) or "0", 2)
        for other in basis:
            value = min(value, value ^ other)
        basis += [value] * (value > 0)
    return len(basis)


def unranked(shifts, size):
    rows, columns = shifts.shape
    edges = edges_from_tables(shifts)
    return Code(
        name="a", lifting_size=size, rows=rows, columns=columns, edges=edges, redundant_checks=1
    )


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 3, 8, 37]), st.floats(0.3, 1))
def test_any_matrix_has_its_rank_and_encodes(seed, size, density):
    rng = np.random.default_rng(seed)
    shape = (rows := rng.integers(1, 7)), rows + rng.integers(1, 6)
    shifts = np.where(rng.random(shape) < density, rng.integers(size, size=shape), -1)
    assume(shifts.max(axis=0).min() >= 0 and shifts.max(axis=1).min() >= 0)
    code = unranked(shifts, size)
    matrix = parity_check_matrix(code).toarray()
    code = replace(code, redundant_checks=redundant_checks(code))
    assert code.code_bits - code.info_bits == (parity := rank(matrix))

    encoder = EliminationEncoder(code)
    bits = rng.integers(2, size=(67, code.info_bits))
    words = encoder.encode(bits)
    assert is_codeword(code, words).all()
    assert np.array_equal(words[:, encoder.info_positions], bits)
    leading = np.array_equal(encoder.info_positions, np.arange(code.info_bits))
    assert leading == (rank(matrix[:, code.info_bits :]) == parity)


def test_a_coupled_code_keeps_its_message_at_the_front_of_each_batch():
    code = random_code(3, coupling_length=5)
    columns = EliminationEncoder(code).info_positions // code.lifting_size
    assert (columns % code.columns < code.columns - code.rows).all()


def test_a_misstated_dimension_or_message_is_refused():
    with pytest.raises(EsrlError, match="carries 20 bits, not 21"):
        EliminationEncoder(replace(nr_code(2, 2), redundant_checks=1))
    with pytest.raises(EsrlError, match=r"use \(frames, 20\)"):
        EliminationEncoder(nr_code(2, 2)).encode(np.zeros((1, 19)))


def test_too_much_dense_elimination_is_refused_though_the_rank_is_found():
    code = unranked(np.zeros((4, 8), int), 8192)
    assert redundant_checks(code) == 3 * 8192
    with pytest.raises(EsrlError, match="24576 checks need dense elimination"):
        EliminationEncoder(code)
