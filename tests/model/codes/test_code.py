from dataclasses import replace

import numpy as np
import pytest

from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.coupling import is_codeword, parity_check_matrix
from esrl.model.codes.plan import LayerPlan
from esrl.model.codes.random_code import random_code
from esrl.model.support.errors import EsrlError

CODE = random_code(0, coupling_width=2, coupling_length=4)


def test_a_shift_joins_check_i_to_bit_i_plus_shift():
    code = Code(name="a", lifting_size=3, rows=1, columns=2, edges=edges_from_tables([[1, 0]]))
    rows = [[0, 1, 0, 1, 0, 0], [0, 0, 1, 0, 1, 0], [1, 0, 0, 0, 0, 1]]
    assert parity_check_matrix(code).toarray().tolist() == rows
    words = np.array([[0, 1, 0, 1, 0, 0], [0, 1, 0, 0, 1, 0]])
    assert is_codeword(code, words).tolist() == [True, False]


@pytest.mark.parametrize("width", [0, 1, 2])
@pytest.mark.parametrize("length", [1, 4])
def test_the_coupled_matrix_is_a_band_of_components_with_tails(width, length):
    code = random_code(width, coupling_width=width, coupling_length=length)
    eye = np.eye(code.lifting_size, dtype=int)

    def lifted(table):
        return np.block([[np.roll(eye, s, axis=1) * (s >= 0) for s in row] for row in table])

    def at(p):
        parts = [np.where(code.spread == p - b, code.shifts, -1) for b in range(length)]
        parts += [np.where(p == length + j, code.tail_shifts, -1) for j in range(width)]
        return [lifted(part) for part in parts]

    expected = np.block([at(p) for p in range(length + width)])
    assert np.array_equal(parity_check_matrix(code).toarray(), expected)


def test_each_member_has_the_rate_of_the_papers_formula():
    for rows in CODE.row_counts:
        rate = 4 * 4 / ((4 + rows) * 4 + rows * 2 - 1 * (4 + 2))
        assert CODE.pruned(rows).rate == pytest.approx(rate)
        assert CODE.rows_for_rate(rate + 0.01) == rows
        assert np.array_equal(CODE.pruned(rows).shifts, CODE.shifts[:rows, : 4 + rows])


def test_puncturing_drops_the_first_column_of_each_batch_and_tail():
    word = np.arange(1, CODE.code_bits + 1)
    back = CODE.depuncture(CODE.puncture(word))
    assert np.flatnonzero(back[::7] == 0).tolist() == [0, 9, 18, 27, 36, 41]
    assert np.array_equal(back[back > 0], word[back > 0])


def test_the_fingerprint_sees_everything_but_the_name():
    assert replace(CODE, name="other").fingerprint == CODE.fingerprint
    others = [
        CODE.pruned(4),
        CODE.with_length(5),
        replace(CODE, lifting_size=8),
        replace(CODE, punctured=()),
        replace(CODE, tail_punctured=()),
        replace(CODE, plans={3: LayerPlan((0, 1, 2), (12,) * 3)}),
    ]
    assert len({code.fingerprint for code in [CODE, *others]}) == 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lifting_size": 0}, "lifting size is 0"),
        ({"lifting_size": 2}, "has shift .; use 0 to 1"),
        ({"coupling_width": 1}, "has spread 2; use 0 to 1"),
        ({"coupling_width": 0}, "has no tail"),
        ({"coupling_length": 10**9}, "coupling length"),
        ({"columns": 10}, "column 9 has no edge"),
        ({"edges": np.concatenate([CODE.edges, CODE.edges[:1]])}, "two edges"),
        ({"punctured": (0, 0)}, "must be distinct"),
        ({"core_rows": 1}, "above the diagonal"),
        ({"plans": {3: LayerPlan((0, 1, 2), (12, 12, 17))}}, "each 1 to 16"),
    ],
)
def test_a_broken_constraint_is_named(change, message):
    with pytest.raises(EsrlError, match=message):
        replace(CODE, **change)


def test_pruning_stays_within_the_family():
    with pytest.raises(EsrlError, match="it has 3 to 5"):
        CODE.pruned(2)
    with pytest.raises(EsrlError, match="between 0 and 1"):
        CODE.rows_for_rate(float("nan"))
