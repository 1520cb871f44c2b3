"""Small examples of files that users have, each with its right value."""

import json
from pathlib import Path

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.codes.coupling import is_codeword, parity_check_matrix
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError, EsrlWarning

pytestmark = pytest.mark.filterwarnings("error")
INPUTS = Path(__file__).parents[2] / "inputs"


def circulant(shift, size):
    return np.roll(np.eye(size, dtype=int), shift, axis=1) * (shift >= 0)


def lifted(name):
    """The matrix of a .qc file, made without the readers."""
    header, *rows = (
        list(map(int, row.split())) for row in (INPUTS / name).read_text().splitlines()
    )
    return np.block([[circulant(shift, header[2]) for shift in row] for row in rows])


def matrix(code):
    return parity_check_matrix(code).toarray()


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("textbook_header.txt", {}, "even.qc"),
        ("row_lists.txt", {}, "even.qc"),
        ("rows_first_dependent.alist", {"variable": "rows"}, "even.qc"),
        ("H_and_permutation.mat", {}, "base.qc"),
        ("matrix.mtx", {}, "base.qc"),
        ("matrix.pchk", {}, "base.qc"),
        ("octave_text.mat", {}, "base.qc"),
        ("H_and_G.mat", {}, "base.qc"),
        ("struct.mat", {}, "base.qc"),
        ("struct.mat", {"variable": "code.H"}, "base.qc"),
        ("named_B.txt", {}, "base.qc"),
        ("columns_only.alist", {}, "base.qc"),
        ("zero_row.txt", {}, "base.qc"),
        ("zero_is_empty_z11.txt", {"lifting_rule": "from-one"}, "base.qc"),
        ("needs_modulo_z11.txt", {"lifting_rule": "modulo"}, "base.qc"),
        ("table_0_11.txt", {"lifting_size": 11}, "base.qc"),
    ],
)
def test_each_gives_its_code_without_a_warning(name, options, right):
    code = load_code(INPUTS / name, **options)
    assert np.array_equal(matrix(code), lifted(right))
    sizes = {"base.qc": (66, 33, 11), "even.qc": (186, 95, 31)}[right]
    assert (code.sent_bits, code.info_bits, code.lifting_size) == sizes


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("needs_modulo_z11.txt", "--lifting-rule modulo"),
        ("table_0_11.txt", r"size; give it with --lifting-size Z\D*$"),
        ("gf4.alist", r"non-binary code over GF\(4\)"),
    ],
)
def test_a_refusal_names_the_cause_or_the_option(name, reason):
    with pytest.raises(EsrlError, match=reason):
        load_code(INPUTS / name)


def test_an_alist_with_its_rows_first_and_dependent_checks_loads_with_a_warning():
    with pytest.warns(EsrlWarning, match="rows first"):
        code = load_code(INPUTS / "rows_first_dependent.alist")
    assert np.array_equal(matrix(code), lifted("even.qc"))


def test_zeros_that_may_be_empty_blocks_give_a_warning(esrl, tmp_path):
    status, _, err = esrl("export", INPUTS / "zero_is_empty_z11.txt", tmp_path / "a.qc")
    assert status == 0 and "esrl: warning: " in err and "--lifting-rule from-one" in err


def test_a_table_of_5g_nr_is_recognised(esrl, tmp_path):
    command = "export", INPUTS / "nr_table_z8.txt", tmp_path / "a.qc", "--json"
    _, out, err = esrl(*command)
    assert json.loads(out)["n"] == 416
    assert "nr-bg2-z8, whose first two columns are not sent" in err and "--puncture 0:16" in err
    assert esrl(*command, "--puncture", "0:16")[2] == ""
    assert load_code(tmp_path / "a.qc").fingerprint == load_code("nr-bg2-z8").fingerprint


@pytest.mark.parametrize("command", ["simulate --ebn0 3", "harq --esn0 3", "decode in.npy out.npy"])
def test_a_window_on_a_flattened_chain_is_refused(esrl, command):
    name, *rest = command.split()
    status, _, err = esrl(name, INPUTS / "coupled_flat.qc", *rest, "--window", 3)
    assert status == 1 and "--window slides along a coupled code" in err


def test_blocks_may_be_sums_of_circulants():
    sums = [[(0, 2), (1, 5), (3, 4), (0, 6)], [(1, 2), (0, 4), (2, 6), (3, 5)]]
    right = np.block([[circulant(a, 7) + circulant(b, 7) for a, b in row] for row in sums])
    code = load_code(INPUTS / "sums_z7.txt")
    assert code.sent_bits == 28 and np.array_equal(matrix(code), right)


@pytest.mark.parametrize(("options", "length"), [({}, 8), ({"length": 5}, 5)])
def test_a_chain_may_end_without_a_tail(options, length):
    spread = [[0, 1, 2, 0, 1, 2], [1, 2, 0, 1, 2, 0], [2, 0, 1, 2, 0, 1]]
    shifts = [[1, 2, 4, 8, 2, 9], [3, 6, 1, 2, 8, 7], [7, 3, 6, 3, 7, 5]]
    right = np.zeros((length + 2, 3, 11, length, 6, 11), int)
    for batch, row, column in np.ndindex(length, 3, 6):
        block = circulant(shifts[row][column], 11)
        right[batch + spread[row][column], row, :, batch, column] = block
    code = load_code(INPUTS / "coupled_no_tail.txt", **options)
    assert code.sent_bits == 66 * length
    assert np.array_equal(matrix(code), right.reshape(-1, 66 * length))
    assert is_codeword(code, Encoder(code).encode(np.ones((1, code.info_bits)))).all()
