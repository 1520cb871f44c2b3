"""Whatever a file holds, a reader returns a code that encodes, or raises EsrlError."""

import gzip
import json
import re
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from esrl.model.codes.coupling import is_codeword, parity_check_matrix
from esrl.model.codes.random_code import random_code
from esrl.model.encoding.elimination import EliminationEncoder
from esrl.model.formats.dispatch import read_code, write_code
from esrl.model.support.errors import EsrlError

pytestmark = pytest.mark.filterwarnings("error", "ignore::esrl.model.support.errors.EsrlWarning")
thorough = settings(max_examples=3 * settings.default.max_examples)

TEXTS = ["a.qc", "a.alist", "a.txt", "a.csv", "a.tsv", "a.json", "plain_z3.txt", "alist.txt"]
TYPED = {
    "sums_z3.txt": "0+1 (1,2) 0 -1\n2 0/2 1 0\n",
    "powers_z3.txt": "1+x^2 x 1 0\nx^2 1+x x 1\n",
    "edges.csv": "Z = 3\nrow,col,a\n0,0,1\n,1,2\n,2,0\n1,0,0\n,1,2\n,3,0\n",
    "chain.txt": "Z = 3\nL = 4\nT\n0 1 0 1 0 1\n1 0 1 0 1 0\nP\n1 2 0 1 2 1\n2 2 1 0 0 1\n",
    "script.m": "Z = 3;\nx = [1 2];\nHb = [1 2 0 -1; ...\n 0 2 -1 0];\n",
    "a.yaml": "a: &a\n  p: 3\n  n: 9\n  k: 6\n  sm_array:\n  - {row: 0, col: 0, shift: 1}\n"
    "  - {row: 0, col: 1, shift: [0, 2]}\n  - [0, 2, 0]\n",
    "octave.mat": "# name: c\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n# name: Z\n"
    "# type: scalar\n3\n# name: H\n# type: matrix\n# rows: 2\n# columns: 3\n1 2 0\n0 -1 1\n"
    "# name: G\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n1 1 1\n2 2 1\n",
}
TEXTS += [*TYPED, "a.mtx", "rows.txt", "ones.txt", "bits.txt"]
BINARIES = ["a_z3.npy", "a.npz", "a.mat", "raw.mat", "sparse.npz"]
BINARIES += ["struct.mat", "old.mat", "a.pchk", "a.qc.gz", "a.xlsx"]

words = st.sampled_from(
    [
        *("0", "1", "2", "-1", "-2", "7", "40", "999999999", "4294967297", "9" * 5000, "1e999"),
        *("", " ", "\n", "\t", ",", ";", "-", ".", "#", '"', "[", "]", "=", "|", "nan", "1.5"),
        *("\nP\n", "\nB\n", "\nT\n", "\nQ\n", "Z", "\nZ = 2\n", "\nL = 2\n", "\nomega = 2\n"),
        *("\ncore_rows = 1\n", "\npunctured = 1 2\n", "²", "٣", "\x0c", "\x85", "\x1c"),
        *("+", "(", ")", "{", "}", ":", "^", "*a", "...", "\n# type: cell\n", "\nrows = 2\n"),
    ]
) | st.text(max_size=3)
places = st.integers(0, 1 << 16)
values = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def samples(tmp_path_factory, save):
    folder = tmp_path_factory.mktemp("samples")
    code = random_code(0, lifting_size=3, info_columns=2, core_rows=2, rows=3, coupling_length=2)
    for name in [*TEXTS[:6], *BINARIES[:3]]:
        write_code(code, folder / name)
    np.savetxt(folder / "plain_z3.txt", code.shifts, "%d")
    (folder / "alist.txt").write_text((folder / "a.alist").read_text())
    matrix = parity_check_matrix(code).astype(float)
    scipy.io.savemat(folder / "raw.mat", {"Z": 3, "H": matrix})
    scipy.sparse.save_npz(folder / "sparse.npz", matrix, compressed=False)
    for name, text in TYPED.items():
        (folder / name).write_text(text)
    scipy.io.mmwrite(folder / "a.mtx", matrix)
    rows = matrix.tolil().rows
    (folder / "rows.txt").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    np.savetxt(folder / "ones.txt", np.argwhere(matrix.toarray()), "%d")
    np.savetxt(folder / "bits.txt", matrix.toarray(), "%d", delimiter="")
    nested = {"Z": 3, "parts": np.array([code.shifts, "a"], object)}
    scipy.io.savemat(folder / "struct.mat", {"code": nested})
    scipy.io.savemat(folder / "old.mat", {"H": matrix}, format="4")
    save.v73(folder / "new.mat", code={"H": matrix, "Z": 3}, parts=[[1]])
    save.pchk(folder / "a.pchk", matrix.toarray())
    save.workbook(folder / "a.xlsx", a=[["Z", 3], *code.shifts.tolist()])
    (folder / "a.qc.gz").write_bytes(gzip.compress((folder / "a.qc").read_bytes(), mtime=0))
    (folder / "changed").mkdir()
    for name in [*TEXTS, *BINARIES, "new.mat"]:
        assert read_code(folder / name).code_bits % 3 == 0
    return folder


def survives(folder, name, content):
    (path := folder / "changed" / name).write_bytes(content)
    try:
        code = read_code(path)
    except EsrlError as error:
        assert "\n" not in str(error)
        return
    word = EliminationEncoder(code).encode(np.ones((1, code.info_bits)))
    assert is_codeword(code, word).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
@thorough
@given(edits=st.lists(st.tuples(places, st.integers(0, 12), words), min_size=1, max_size=4))
def test_edited_text(samples, name, edits):
    parts = re.findall(r"-?\w+|\W", (samples / name).read_text())
    for place, length, word in edits:
        place %= len(parts) + 1
        parts[place : place + (length if length % 3 == 0 else 1)] = [word]
    survives(samples, name, "".join(parts).encode())


@pytest.mark.slow
@pytest.mark.parametrize("name", BINARIES)
@thorough
@given(edits=st.lists(st.tuples(places, st.binary(max_size=4)), min_size=1, max_size=3))
def test_edited_bytes(samples, name, edits):
    content = bytearray((samples / name).read_bytes())
    for place, patch in edits:
        place %= len(content) + 1
        content[place : place + len(patch) if patch else None] = patch
    survives(samples, name, content)


@pytest.mark.slow
@settings(max_examples=settings.default.max_examples // 5)
@given(edits=st.lists(st.tuples(places, st.integers(0, 255)), min_size=1, max_size=20))
def test_edited_matlab_7_3(samples, edits):
    """Each read starts a process, so there are fewer cases, with more edits."""
    content = bytearray((samples / "new.mat").read_bytes())
    for place, byte in edits:
        content[520 + place % (len(content) - 520)] = byte
    survives(samples, "new.mat", content)


@given(place=places, length=st.integers(0, 3), word=words)
def test_an_edited_sheet_in_a_whole_archive(samples, place, length, word):
    with zipfile.ZipFile(samples / "a.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    head, cells = members[sheet := "xl/worksheets/sheet1.xml"].decode().split("<sheetData>")
    parts = re.findall(r"-?\w+|\W", cells)
    values = [index for index, part in enumerate(parts) if part[-1].isdigit()]
    parts[(at := values[place % len(values)]) : at + length] = [word]
    members[sheet] = f"{head}<sheetData>{''.join(parts)}".encode()
    with zipfile.ZipFile(samples / "changed" / "packed", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    survives(samples, "a.xlsx", (samples / "changed" / "packed").read_bytes())


@thorough
@given(name=st.sampled_from(TEXTS + BINARIES), text=st.lists(words).map("".join) | st.binary())
def test_arbitrary_content(samples, name, text):
    survives(samples, name, text.encode() if isinstance(text, str) else text)


@thorough
@given(steps=st.lists(places, min_size=1, max_size=3), value=values)
def test_any_value_in_a_profile(samples, steps, value):
    part = body = json.loads((samples / "a.json").read_text())
    for step in steps:
        if isinstance(part, dict | list) and part:
            owner, key = part, list(part if part is body else range(len(part)))[step % len(part)]
            part = owner[key]
    owner[key] = value
    survives(samples, "a.json", json.dumps(body).encode())
