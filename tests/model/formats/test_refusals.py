"""A wrong file gets one message with the cause and the place."""

import io
import json
import struct
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io

from esrl.model.codes.random_code import random_code
from esrl.model.formats.dispatch import read_code, write_code
from esrl.model.support.errors import EsrlError

ALIST = "4 2\n2 3\n1 1 2 1\n3 2\n1\n1\n1 2\n2\n1 2 3\n3 4\n"
ROWS = "3 -1 0 1\n2 4 -1 0\n"
COUPLED = (
    "Z = 5\nL = 4\nomega = 1\n"
    "B\n1 1 1 0\n1 1 0 1\n"
    "T\n0 1 0 -\n1 0 - 0\n"
    "P\n1 2 0 -\n3 4 - 0\n"
    "Q\n0 -\n1 0\n"
)

TEXTS = [
    ("a.alist", ALIST.replace("3 4\n", "2 4\n"), "line 7: column 3 lists row 2, .* on line 10"),
    ("a.alist", ALIST.replace("3 4\n", "3 5\n"), "line 10: row 2 lists column 5; use 1 to 4"),
    ("a.alist", ALIST.replace("1 2\n2\n", "1 1\n2\n"), "line 7: column 3 lists row 1 twice"),
    ("a.alist", ALIST.replace("1 2\n2\n", "2\n"), "line 7: column 3 lists 1 entries"),
    ("a.alist", ALIST.replace("3 4\n", ""), "line 9: the file ends before the list of row 2"),
    ("a.alist", ALIST + "1 2\n", "line 11: more entries"),
    ("a.alist", ALIST.replace("3 2\n1", "3 3\n1"), "line 4: the row degrees add up to 6"),
    ("a.alist", ALIST.replace("1 2 3", "1 2 x"), "line 9: 'x' is not"),
    ("a.alist", "900000000 400000000\n3 6\n", "line 1: .* the limit is 1 to 1048576"),
    ("a.alist", "4 " + "9" * 5000, "line 1: .* past the limit"),
    ("a.alist", "# nothing\n", "no numbers"),
    ("a.qc", "4 3 5\n" + ROWS, "line 3: the table ends after 2 of the header's 3 rows"),
    ("a.qc", "4 3 5\n" + ROWS + "\n0 1 1 1\n", "line 5: the table ends after 2"),
    ("a.qc", "4 1 5\n" + ROWS, "line 3: more than the header's 1 rows"),
    ("a.qc", "4 2 5\n3 -1 0\n2 4 -1 0\n", "line 2: 3 numbers, but the header promises 4"),
    ("a.qc", "4 2 4\n" + ROWS, "line 3: P has 4 at row 1, column 1; .* 0 to 3"),
    ("a.qc", "1000000 900000 5\n", "line 1: .* blocks; the limit"),
    ("a.qc", "4 2 100000\n" + ROWS, "line 1: .* the limit is 1 to 8192"),
    ("a.qc", "2 2 5\n3 -1\n-1 2\n", "no information"),
    ("a.txt", ROWS, "does not give the lifting size; give it with --lifting-size Z"),
    ("a_z4.txt", ROWS, "line 2: the table has 4 at row 1, column 1"),
    ("a_z5.txt", ROWS.replace("2 4", "2 -2"), "line 2: the table has -2"),
    ("a_z5.txt", ROWS.replace("2 4", "2 1.5"), "line 2: '1.5' is not a whole number"),
    ("a_z5.txt", ROWS.replace("3 -1", "3 l"), "line 1: 'l' is not"),
    ("a_z5.txt", ROWS + "1 2 3\n", "line 3: 3 cells, but the other rows have 4"),
    ("a_z5.txt", "1 2 3 4\n1 2 3\n1 2 0 4", "line 2: 3 cells"),
    ("a_z5.txt", ROWS + "1 2 3 4 0\n", "line 3: 5 cells"),
    ("a_z5.txt", "rows = 3\n" + ROWS, "line 3: the table has 2 rows .* states 3"),
    ("a_z5.txt", "3 2 0 -1\n", "line 1: .* no edge in column 3; is a row missing"),
    ("a_z5.txt", ROWS + "Another code\n" + ROWS, "line 3: text amid"),
    ("a_z5.txt", "puncture = 0\n" + ROWS, "line 1: .* did you mean punctured"),
    ("a_z5.txt", "punctured = 7\n" + ROWS, r"punctured columns \[7\]"),
    ("a_z5.txt", "format_version = 2\n" + ROWS, "reads versions up to 1"),
    ("a_z5.txt", "1 1 0 1\n0 1 1 1\n", "a protomatrix needs its shifts"),
    ("a_z9.txt", "0 1 2 3 4 5\n3 1 - 0 0 2\n", "line 1: this row may number the columns"),
    ("a.txt", "Z = 5\nZ = 7\n" + ROWS, "line 2: Z is given twice"),
    ("a.txt", "Z = 0\n" + ROWS, "line 1: Z is 0"),
    ("a.txt", "", "no table"),
    ("a_z5.csv", "#REF!,-1,0,1\n2,4,1,0\n", "line 1: '#REF!' is not"),
    ("a_z5.csv", "3,-1,0,1\n2,,1,0\n", "line 2: column 1 is blank"),
    ("a.txt", "  ;" * 80 + "x", "holds no table"),
    ("a.txt", "1 2\n" * 70000, "more lines than the limit"),
    ("a.txt", COUPLED.replace("1 1 0 1", "1 0 0 1"), "line 12: P has 4 .* where B has no edge"),
    ("a.txt", COUPLED.replace("1 1 0 1", "1 1 1 1"), "line 12: P has -1 .* where B has an edge"),
    ("a.txt", COUPLED.replace("1 1 0 1", "2 1 0 1"), "line 6: B has 2 .*no parallel edges"),
    ("a.txt", COUPLED.replace("1 0 - 0", "- 0 - 0"), "line 9: T has -1 .* where P has an edge"),
    ("a.txt", COUPLED.replace("1 0 - 0", "2 0 - 0"), "line 9: T has 2 .* coupling width 1"),
    ("a.txt", COUPLED.replace("1 0 - 0\n", ""), "line 8: T has 1 rows"),
    ("a.txt", COUPLED.replace("1 0 - 0", "1 0 - 1"), "B0 .* is singular"),
    ("a.txt", COUPLED.replace("0 -\n1 0\n", "0 1\n1 2\n"), "tail Q .* is singular"),
    ("a.txt", COUPLED.replace("0 -\n1 0\n", "1 0\n1 1\n"), "line 14: Q looks like a protomatrix"),
    ("a.txt", COUPLED.replace("L = 4\n", ""), "no length"),
    ("a.txt", "format_version = 1\n" + COUPLED[: COUPLED.index("Q")], "no table Q"),
    ("a.txt", COUPLED.replace("L = 4", "L = 99999"), "line 2: L is 99999"),
    ("a.xlsx", "PK", "no Excel workbook"),
    ("a.mat", "Octave-1-L", "save -v7"),
    ("a.npy", ROWS, "not a NumPy file"),
]


@pytest.mark.parametrize(("name", "text", "message"), TEXTS, ids=[case[2] for case in TEXTS])
def test_a_wrong_text_names_the_fault(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(EsrlError, match=message):
        read_code(tmp_path / name)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("spread", 0, 0), 2, "spread has 2 at row 0, column 0, above the coupling width 1"),
        (("spread", 0, 0), -1, "where shifts has an edge"),
        (("spread", 4, 8), 1, "row 4, column 8 needs an edge of spread 0"),
        (("spread", 0, 4), 1, "B0 .* is singular"),
        (("shifts", 0, 0), 7, "shifts has 7 at row 0, column 0"),
        (("shifts", 0, 0), 2**32, "row 0 of shifts has 4294967296"),
        (("shifts", 1), [0], "row 1 of shifts has 1 entries"),
        (("tail_shifts", 2, 2), -1, "tail Q .* is singular"),
        (("redundant_checks",), 3, "redundant_checks is 3, but the matrix has 0"),
        (("lifting_size",), "7", "lifting_size has '7'"),
        (("lifting_sise",), 7, "unknown key 'lifting_sise'"),
        (("plans",), [{"order": [0, 0], "scales": [9, 9]}], "each row once"),
        (("format_version",), 99, "reads versions up to"),
    ],
)
def test_a_wrong_profile_names_the_fault(tmp_path, place, value, message):
    write_code(random_code(0), path := tmp_path / "a.json")
    part = body = json.loads(path.read_text())
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    path.write_text(json.dumps(body))
    with pytest.raises(EsrlError, match=message):
        read_code(path)


def huge_npy():
    file = io.BytesIO()
    header = {"descr": "<i8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def huge_npz(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("P.npy", bytes(1000))
        archive.infolist()[0].file_size = 1 << 31


def inflating_mat(path, claim):
    data = zlib.compress(struct.pack("<II", 14, claim) + bytes(1 << 20))
    path.write_bytes(b"MATLAB".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(data)) + data)


def empty_variable(path):
    path.write_bytes(b"MATLAB".ljust(124) + b"\0\1IM" + struct.pack("<II", 14, 0))


TABLE = np.array([[3, -1, 0, 1], [2, 4, -1, 0]])


@pytest.mark.parametrize(
    ("name", "save", "message"),
    [
        ("a.npy", lambda path: path.write_bytes(huge_npy()), "limit of 256 MiB"),
        ("a.npz", huge_npz, "limit of 256 MiB"),
        ("a.mat", lambda path: inflating_mat(path, 1 << 31), "limit of 256 MiB"),
        ("a.mat", lambda path: inflating_mat(path, 64), "damaged"),
        ("a.mat", empty_variable, "damaged"),
        ("a.npy", lambda path: np.save(path, TABLE), "does not give the lifting size"),
        ("a_z5.npy", lambda path: np.save(path, TABLE.astype(object)), "not a NumPy file of num"),
        ("a_z5.npy", lambda path: np.save(path, TABLE / 2), r"has 1.5 at \[0, 0\]"),
        ("a_z5.npy", lambda path: np.save(path, TABLE << 40), "whole numbers up to"),
        ("a_z5.npy", lambda path: np.save(path, TABLE.T), "transpose it"),
        ("a_z5.npy", lambda path: np.save(path, TABLE[None]), "has 3 dimensions"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"x": TABLE, "y": TABLE}), "matrices x, y"),
    ],
)
def test_a_wrong_array_names_the_fault(tmp_path, name, save, message):
    save(tmp_path / name)
    with pytest.raises(EsrlError, match=message):
        read_code(tmp_path / name)
