from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.codes.nr import nr_code
from esrl.model.codes.plan import LayerPlan
from esrl.model.codes.random_code import random_code
from esrl.model.codes.structure import code_from_ones
from esrl.model.formats.containers.matlab import read_variables
from esrl.model.formats.dispatch import read_code, write_code

codes = st.builds(
    random_code,
    st.integers(0, 999),
    lifting_size=st.integers(1, 9),
    info_columns=st.integers(1, 5),
    rows=st.integers(3, 6),
    coupling_width=st.integers(0, 2),
    coupling_length=st.integers(1, 3),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("codes")


def again(code, path):
    write_code(code, path)
    return read_code(path)


@pytest.mark.parametrize("suffix", [".txt", ".csv", ".tsv", ".npz", ".mat", ".json"])
@given(code=codes)
def test_tables_keep_the_whole_profile(folder, suffix, code):
    assert again(code, folder / f"a{suffix}").fingerprint == code.fingerprint


@pytest.mark.parametrize("suffix", [".qc", ".alist", ".npy"])
@given(code=codes)
def test_a_matrix_file_keeps_the_whole_coupled_matrix(folder, suffix, code):
    back = again(code, folder / f"a_z{code.lifting_size}{suffix}")
    assert (parity_check_matrix(back) != parity_check_matrix(code)).nnz == 0
    assert back.info_bits == code.info_bits and back.lifting_size % code.lifting_size == 0
    assert suffix != ".qc" or np.array_equal(back.sent_columns, code.sent_columns)


@pytest.mark.parametrize("base_graph", [1, 2])
def test_a_raptor_like_matrix_can_be_pruned(folder, base_graph):
    code = nr_code(base_graph, 52)
    assert again(code, folder / "a.qc").fingerprint == code.fingerprint
    assert again(code, folder / "a.alist").fingerprint == replace(code, punctured=()).fingerprint


def test_only_the_profile_keeps_the_plans(folder):
    code = replace(random_code(1), plans={3: LayerPlan((2, 0, 1), (12, 13, 14), 11, (15, 16))})
    assert again(code, folder / "a.json").pruned(3).plan == code.plans[3]
    assert write_code(code, folder / "a.json") == []
    assert "layer orders" in write_code(code, folder / "a.csv")[0]


def test_a_sum_of_circulants_keeps_its_lifting_size():
    matrix = np.hstack([np.eye(4) + np.roll(np.eye(4), 1, axis=1), np.eye(4)])
    code = code_from_ones("a", matrix.shape, *matrix.nonzero())
    assert code.lifting_size == 4 and code.has_sums
    assert np.array_equal(parity_check_matrix(code).toarray(), matrix)


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "i8", "f4", "f8", "?"])
@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_reads_as_scipy_wrote_it(folder, dtype, compressed):
    arrays = {"a": np.arange(15).reshape(3, 5).astype(dtype), "longer_name": np.ones((1, 1), dtype)}
    others = {"text": "abc", "record": {"x": 1}, "wave": 1j}
    scipy.io.savemat(path := folder / "a.mat", others | arrays, do_compression=compressed)
    np.testing.assert_equal(read_variables(path.read_bytes(), path), arrays | {"record.x": [[1]]})


def test_a_name_stays_one_line_of_text(folder):
    code = replace(random_code(1), name="mon\u00a0côde\n\x1b[0m")
    assert again(code, folder / "a.json").name == "mon\u00a0côde  [0m"
    assert again(code, folder / "a\tb.qc").name == again(code, folder / "a\tb.txt").name == "a b"
