"""Codes from a user's arrays, and their matrices back."""

import numpy as np
import pytest
import scipy.sparse

import esrl

TANNER = [[pow(5, row, 31) * pow(2, column, 31) % 31 for column in range(5)] for row in range(3)]


def lifted(table, size):
    def block(cell):
        terms = [np.roll(np.eye(size, dtype=int), s, axis=1) for s in np.ravel(cell) if s >= 0]
        return sum(terms, np.zeros((size, size), int))

    return np.block([[block(cell) for cell in row] for row in table])


def test_tanners_code_has_64_message_bits():
    code = esrl.Code.from_shifts(np.array(TANNER), 31, name="tanner")
    assert (code.name, code.info_bits, code.sent_bits) == ("tanner", 64, 155)
    assert np.array_equal(code.parity_check_matrix().toarray(), lifted(TANNER, 31))
    words = esrl.Encoder(code).encode(np.eye(64))
    assert not np.any(lifted(TANNER, 31) @ words.T % 2)


@pytest.mark.parametrize(
    "kind",
    [
        np.array,
        np.ndarray.tolist,
        np.float32,
        np.bool_,
        scipy.sparse.csc_matrix,
        scipy.sparse.dok_array,
    ],
)
def test_a_matrix_of_any_kind_gives_its_circulants_back(kind):
    code = esrl.Code.from_matrix(kind(lifted(TANNER, 31)))
    assert (code.info_bits, code.lifting_size, code.shifts.tolist()) == (64, 31, TANNER)


def test_a_matrix_may_have_more_checks_than_bits_and_a_row_of_zeros():
    hamming = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    dual = np.unpackbits(np.arange(8, dtype=np.uint8)[:, None], axis=1)[:, 5:] @ hamming % 2
    code = esrl.Code.from_matrix(np.vstack([dual, hamming]), punctured=[6])
    assert (code.info_bits, code.code_bits, code.sent_bits) == (4, 7, 6)
    words = esrl.Encoder(code).encode(np.eye(4))
    assert not np.any(hamming @ words.T % 2)
    assert np.array_equal(
        esrl.Decoder(code).decode_llrs(code.puncture(1.0 - 2 * words)).bits, words
    )


def test_a_stored_zero_of_a_sparse_matrix_is_no_edge():
    matrix = scipy.sparse.csr_array([[1, 1, 1, 1], [1, 0, 1, 1]])
    matrix.data[0] = 0
    assert np.array_equal(
        esrl.Code.from_matrix(matrix).parity_check_matrix().toarray(), matrix.toarray()
    )
    assert matrix.nnz == 7


def test_a_list_of_shifts_is_a_sum_of_circulants():
    table = [[(0, 3), 1, -1, 0], [2, [1, 5, 6], 4, []]]
    code = esrl.Code.from_shifts(table, 7, punctured=[1])
    assert (code.lifting_size, code.punctured, code.sent_bits, code.compound) == (7, (1,), 21, True)
    assert np.array_equal(code.parity_check_matrix().toarray(), lifted(table, 7))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: c.from_shifts(TANNER, 16), "row 0, column 4 has the shift 16; use 0 to 15"),
        (lambda c: c.from_shifts([[0, 1.5]], 4), "column 1 has the shift 1.5"),
        (lambda c: c.from_shifts([[0, np.nan]], 4), "column 1 has the shift nan"),
        (lambda c: c.from_shifts([[0, None]], 4), "or -1 for an empty block"),
        (lambda c: c.from_shifts(np.ones((1, 2), bool), 4), "has the shift True"),
        (lambda c: c.from_shifts([[0, (1, 1)]], 4), "one shift twice"),
        (lambda c: c.from_shifts([[0, 1, 2], [0, 1]], 4), "row 1 has 2 shifts, but row 0 has 3"),
        (lambda c: c.from_shifts([0, 1, 2], 4), "must be a table"),
        (lambda c: c.from_shifts([[0, 1, -1]], 4), "column 2 has no edge"),
        (lambda c: c.from_shifts(TANNER, 0), "lifting_size = 0"),
        (lambda c: c.from_shifts(TANNER, 31, punctured=[5]), "cannot puncture column 5"),
        (lambda c: c.from_shifts(scipy.sparse.csr_array(TANNER), 31), "cannot tell shift 0"),
        (lambda c: c.from_matrix(TANNER), "row 0, column 1 of the parity-check matrix is 2"),
        (lambda c: c.from_matrix([[1, 1, 0]]), "column 2 of the parity-check matrix is all zero"),
        (lambda c: c.from_matrix([[1, 1], [1]]), "differ in length"),
        (lambda c: c.from_matrix("h.alist"), r"give \(checks, bits\) zeros and ones"),
        (lambda c: c.from_matrix(np.eye(3)), "carry no information"),
        (lambda c: c.from_matrix([[1, 1, 1]], punctured=[True, False, False]), "is a mask"),
    ],
)
def test_a_wrong_array_is_refused_with_its_cause(call, cause):
    with pytest.raises(esrl.EsrlError, match=cause):
        call(esrl.Code)
