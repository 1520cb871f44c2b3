"""Files with a line, a column or a name that could change the code."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

from esrl.designs.catalog import load_code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.formats.writing import save_code
from esrl.model.support.errors import EsrlError, EsrlWarning

pytestmark = pytest.mark.filterwarnings("error")
INPUTS = Path(__file__).parents[2] / "inputs"
SHIFTS = [[1, 3, 0, 0, -1, -1], [2, -1, 4, 0, 0, -1], [0, 1, 2, -1, 0, 0]]
TABLE = "".join(" ".join(map(str, row)) + "\n" for row in SHIFTS)


def lifted(size):
    blocks = [[np.roll(np.eye(size), s, axis=1) * (s >= 0) for s in row] for row in SHIFTS]
    return np.block(blocks)


def load_text(tmp_path, text, name="a_z5.txt", **options):
    (tmp_path / name).write_text(text)
    return load_code(tmp_path / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "k", "n"),
    [
        ("header_puncture.txt", {"puncture": "0:5", "shorten": 2}, 13, 23),
        ("cells_z5.mat", {"lifting_size": 5}, 15, 30),
        ("z_by_branch.m", {"lifting_size": 7}, 21, 42),
        ("z_by_branch.m", {"lifting_size": 5}, 15, 30),
        ("structs.m", {"variable": "large"}, 21, 42),
        ("structs.m", {"variable": "small"}, 15, 30),
        ("structs.m", {"variable": "base-2"}, 21, 42),
        ("long_bits_titled.txt", {}, 15, 30),
    ],
)
def test_each_gives_its_matrix(name, options, k, n):
    code = load_code(INPUTS / name, **options)
    assert (code.info_bits, code.sent_bits) == (k, n)
    assert np.array_equal(parity_check_matrix(code).toarray(), lifted(code.code_bits // 6))


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("header_puncture.txt", {}, "line 1 .* and line 2 .* --puncture A:B and --shorten N"),
        ("header_puncture.txt", {"puncture": "0:5"}, "txt: line 2 .* with --shorten N"),
        ("z_by_branch.m", {}, "pick one with --lifting-size"),
        ("z_by_branch.m", {"lifting_size": 9}, "Z is 5, 7; pick one"),
        ("structs.m", {}, "one of the structs small, large"),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(name, options, reason):
    with pytest.raises(EsrlError, match=reason):
        load_code(INPUTS / name, **options)


@pytest.mark.parametrize("name", ["edges", "3_6", "ar4ja"])
@pytest.mark.parametrize("size", [None, 64])
def test_counts_of_edges_are_no_shifts(name, size):
    with pytest.raises(EsrlError, match="count the edges of a protograph"):
        load_code(INPUTS / f"protograph_{name}.txt", lifting_size=size)


def test_small_numbers_are_shifts_where_that_is_likely_or_stated(tmp_path):
    stated = load_code(INPUTS / "protograph_ar4ja.txt", lifting_size=64, lifting_rule="modulo")
    assert stated.shifts[1].tolist() == [0, 3, 1, 1, 1]
    assert load_text(tmp_path, "0 0 0 0\n0 1 2 3\n0 2 4 6\n", "a_z17.txt").lifting_size == 17
    with pytest.warns(EsrlWarning, match="protograph.* They are read as shifts"):
        load_text(tmp_path, "1 1 1 1\n1 1 2 3\n")


@pytest.mark.parametrize(("name", "place"), [("G.alist", "its name"), ("generator.txt", "line 1")])
def test_a_generator_matrix_gives_a_warning(name, place):
    with pytest.warns(EsrlWarning, match=f"by {place} this is a generator matrix"):
        load_code(INPUTS / name)
    assert load_code(INPUTS / name, variable="H").info_bits == 15


def test_the_suffix_may_name_a_generator_matrix(tmp_path):
    with pytest.warns(EsrlWarning, match="by its name this is a generator matrix"):
        load_text(tmp_path, "1 0 0 1 1 0\n0 1 0 0 1 1\n0 0 1 1 0 1\n", "ldpc.gen")


@pytest.mark.parametrize("name", ["5G_z5.txt", "girth_g6_z5.txt", "H_from_G_z5.txt"])
def test_other_names_are_no_generator(tmp_path, name):
    assert load_text(tmp_path, TABLE, name).info_bits == 15


@pytest.mark.parametrize(
    ("above", "option"),
    [
        ("# the first column is punctured\n", "--puncture"),
        ("A code with one punctured column\n", "--puncture"),
        ("The first column is not transmitted\n", "--puncture"),
        ("# untransmitted: column 0\n", "--puncture"),
        ("% shortened by 2 bits\n", "--shorten"),
        ("filler: 4\n", "--shorten"),
    ],
)
def test_a_remark_on_unsent_bits_gives_a_warning(tmp_path, above, option):
    with pytest.warns(EsrlWarning, match=f"line 1 .* {option}"):
        load_text(tmp_path, above + TABLE)
    load_text(tmp_path, above + TABLE, puncture="0:5", shorten=2)


@pytest.mark.parametrize(
    "above",
    [
        "# unpunctured\n",
        "No puncturing or shortening\n",
        "# puncture [0]:\n",
        "punctured = none\n",
        "# no filler bits\n",
        "filler: 0\n",
    ],
)
def test_a_denial_gives_none(tmp_path, above):
    assert load_text(tmp_path, above + TABLE).sent_bits == 30


def test_a_variable_or_a_name_may_speak_of_puncturing(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"H": lifted(5), "puncturedBits": np.arange(1, 6)})
    with pytest.warns(EsrlWarning, match="a variable .'puncturedBits'"):
        load_code(tmp_path / "a.mat")
    with pytest.warns(EsrlWarning, match="its name"):
        load_text(tmp_path, TABLE, "punctured_z5.txt")


def test_a_column_of_row_numbers_may_stand_last(tmp_path):
    code = load_code(INPUTS / "row_last_z27.csv")
    assert (code.info_bits, code.sent_bits) == (540, 648)
    assert np.array_equal(code.shifts, load_code("wifi-648-r56").shifts)
    pointed = (INPUTS / "row_last_z27.csv").read_text().replace("\n", ".0\n").replace("w.0", "w")
    assert np.array_equal(load_text(tmp_path, pointed, "a_z27.csv").shifts, code.shifts)
    text = (INPUTS / "row_last_z27.csv").read_text().replace("Row", "Zeile")
    with pytest.warns(EsrlWarning, match="the column 'Zeile' is read as shifts"):
        load_text(tmp_path, text, "a_z27.csv")


def test_z_may_follow_its_table_in_a_struct(tmp_path):
    rows = TABLE.replace("\n", ";\n")
    script = f"a.base = [{rows}];\na.Z = 5;\nb.base = [{rows}];\nb.Z = 7;\n"
    assert load_text(tmp_path, script, "two.m", variable="b").sent_bits == 42


@pytest.mark.slow
def test_a_code_too_dense_to_encode_has_its_dimension():
    code = load_code(INPUTS / "dense_gap.qc")
    # The checks of each of the six rows add up to the same word, so five depend on the others.
    assert (code.sent_bits, code.info_bits) == (98292, 6 * 8191 + 5)


@pytest.mark.parametrize(
    "name", ["protograph_dense.txt", "address_table.csv", "csc.json", "bitmask.q"]
)
def test_an_unknown_form_blames_no_cell(name):
    with pytest.raises(EsrlError, match=r"The forms that are read: .*\.alist") as refusal:
        load_code(INPUTS / name)
    assert ", line" not in str(refusal.value)


def test_an_overcomplete_matrix_is_read_as_written(tmp_path):
    with pytest.warns(EsrlWarning, match="read as written: an overcomplete matrix"):
        code = load_code(INPUTS / "overcomplete.alist")
    assert (code.info_bits, code.sent_bits) == (15, 30)
    np.savetxt(tmp_path / "a.txt", matrix := parity_check_matrix(code).toarray(), "%d")
    assert matrix.shape == (45, 30)
    with pytest.raises(EsrlError, match="checks that depend on each other, give --variable H"):
        load_code(tmp_path / "a.txt")
    for path in (tmp_path / "a.txt", INPUTS / "overcomplete.alist"):
        assert load_code(path, variable="H").fingerprint == code.fingerprint


@pytest.mark.parametrize("suffix", [".qc", ".txt", ".npz", ".mat", ".json"])
def test_an_overcomplete_matrix_that_we_saved_reads_back(tmp_path, suffix):
    code = load_code(INPUTS / "overcomplete.alist", variable="H")
    save_code(code, tmp_path / f"a{suffix}")
    assert load_code(tmp_path / f"a{suffix}").fingerprint == code.fingerprint
