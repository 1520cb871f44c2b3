"""A Z in a name or an attribute, lists that look like other lists, and the sets of 5G NR."""

import json

import h5py
import numpy as np
import pytest
import scipy.io

from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.codes.nr import LIFTING_SETS, nr_code
from esrl.model.formats.common.options import CodeOptions
from esrl.model.formats.dispatch import read_code
from esrl.model.support.errors import EsrlError, EsrlWarning

pytestmark = pytest.mark.filterwarnings("error")

# The first and the second bits of its checks each run without a gap, as rows and columns would.
SHIFTS = np.array([[0, 3, 5, -1, 1, 0], [2, -1, 4, 0, 7, -1], [-1, 6, -1, 2, 9, 0]])
CODE = Code(name="code", lifting_size=13, rows=3, columns=6, edges=edges_from_tables(SHIFTS))
MATRIX = parity_check_matrix(CODE).toarray()
CHECKS = [np.flatnonzero(row).tolist() for row in MATRIX]
SETS = np.array([nr_code(2, sizes[-1]).shifts for sizes in LIFTING_SETS])


def read(path, **options):
    return read_code(path, CodeOptions(**options))


def is_the_code(path, **options):
    code = read(path, **options)
    return code.lifting_size == 13 and np.array_equal(code.shifts, SHIFTS)


@pytest.mark.parametrize("sheet", ["Z13", "Z=13", "mine_z13"])
def test_the_only_sheet_may_name_z(tmp_path, save, sheet):
    save.workbook(tmp_path / "a.xlsx", **{sheet: SHIFTS.tolist()})
    assert is_the_code(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx").name == "a"


def test_two_names_with_different_sizes_need_the_option(tmp_path, save):
    save.workbook(path := tmp_path / "a_z26.xlsx", Z13=SHIFTS.tolist())
    with pytest.raises(EsrlError, match=r"13 in the sheet's name, but Z = 26 .* --lifting-size"):
        read(path)
    assert is_the_code(path, lifting_size=13)


@pytest.mark.parametrize("owner", ["/", "code", "code/Hb"])
def test_an_attribute_may_give_z(tmp_path, owner):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["code/Hb"] = SHIFTS
        file[owner].attrs.update(Z=13, author="me", rate=0.5)
    assert is_the_code(tmp_path / "a.h5")


@pytest.mark.parametrize("header", ["", "39 78\n"])
@pytest.mark.parametrize("start", [0, 1])
def test_padded_lists_of_bits_are_no_edges(tmp_path, start, header):
    padded = [np.add([*bits, -1][:5], start) for bits in CHECKS]
    np.savetxt(tmp_path / "a.txt", padded, "%d", header=header, comments="")
    assert is_the_code(tmp_path / "a.txt")


@pytest.mark.parametrize("variable", [None, "rows"])
@pytest.mark.parametrize("tree", [CHECKS, {"n": 78, "rows": CHECKS}, {"checks": CHECKS}])
def test_nor_are_they_in_json(tmp_path, tree, variable):
    (tmp_path / "a.json").write_text(json.dumps(tree))
    assert is_the_code(tmp_path / "a.json", variable=variable)


def test_a_column_of_shifts_is_chosen_within_a_named_list(tmp_path):
    edges = [[*at, 0, int(SHIFTS[*at])] for at in np.argwhere(SHIFTS >= 0).tolist()]
    (tmp_path / "a.json").write_text(json.dumps({"Z": 13, "edges": edges}))
    with pytest.raises(EsrlError, match="columns of shifts 0, 1; choose one with --variable"):
        read(tmp_path / "a.json")
    assert is_the_code(tmp_path / "a.json", variable="1")


@pytest.mark.parametrize("form", ["c{0} v{1}", "v{1} c{0} {{}}", "check_{0},bit_{1}"])
def test_edges_may_name_their_nodes(tmp_path, form):
    (tmp_path / "a.edgelist").write_text("\n".join(form.format(*at) for at in np.argwhere(MATRIX)))
    assert is_the_code(tmp_path / "a.edgelist")


def test_edges_may_be_vectors(tmp_path):
    rows, columns = MATRIX.nonzero()
    scipy.io.savemat(tmp_path / "ones.mat", {"j": columns + 1, "i": rows + 1, "n": 78})
    assert is_the_code(tmp_path / "ones.mat")
    rows, columns = np.nonzero(SHIFTS >= 0)
    np.savez(tmp_path / "shifts.npz", shift=SHIFTS[rows, columns], row=rows, col=columns, Z=13)
    assert is_the_code(tmp_path / "shifts.npz")
    np.savez(tmp_path / "other.npz", a=rows, b=columns)
    with pytest.raises(EsrlError, match=r"the vectors a, b, and no matrix; .* the rows as i"):
        read(tmp_path / "other.npz")


@pytest.mark.parametrize("axis", [0, 2])
def test_the_lifting_size_picks_a_layer_of_5g_sets(tmp_path, axis):
    scipy.io.savemat(path := tmp_path / "a.mat", {"V": np.moveaxis(SETS, 0, axis)})
    with pytest.raises(EsrlError, match="5G NR for several lifting sizes"):
        read(path)
    with pytest.warns(EsrlWarning, match="is the matrix of nr-bg2-z24"):
        assert np.array_equal(read(path, lifting_size=24).shifts, nr_code(2, 24).shifts)


def test_other_layers_are_refused(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"V": np.dstack([SHIFTS, SHIFTS]), "Z": 13})
    with pytest.raises(EsrlError, match=r"V has 3 dimensions \(3 × 6 × 2\)"):
        read(tmp_path / "a.mat")


def test_a_5g_table_of_another_set_is_named_as_such(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", SETS[2], "%d")
    with pytest.raises(EsrlError, match=r"for Z = 5, 10, .* others for Z = 24; .* nr-bg2-z24"):
        read(path, lifting_size=24)
    for options in ({"lifting_size": 384}, {"lifting_size": 24, "lifting_rule": "modulo"}):
        with pytest.warns(EsrlWarning, match="and others for Z"):
            read(path, **options)
