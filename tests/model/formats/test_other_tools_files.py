"""One small code in the files of other tools, and the questions that such files raise."""

import bz2
import gzip
import json
import lzma

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import yaml

from esrl.designs.catalog import load_code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.formats.dispatch import write_code
from esrl.model.support.errors import EsrlError, EsrlWarning

pytestmark = pytest.mark.filterwarnings("error")

P = np.array([[3, -1, 0, 1, 0, -1], [-1, 6, 2, 0, 0, 0], [4, 1, -1, 1, -1, 0]])
OTHER = np.where(P < 0, -1, (P + 1) % 7)


def lifted(table, size=7):
    def block(cell):
        shifts = [shift for shift in np.atleast_1d(cell) if shift >= 0]
        return sum((np.roll(np.eye(size), shift, 1) for shift in shifts), np.zeros((size, size)))

    return np.block([[block(cell) for cell in row] for row in table]).astype(int)


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def octave(name, kind, body, **sizes):
    keywords = "".join(f"# {key}: {value}\n" for key, value in sizes.items())
    return f"# name: {name}\n# type: {kind}\n{keywords}{body}\n\n"


H = lifted(P)
SPARSE, ONES = scipy.sparse.csr_array(H), np.argwhere(H)
BLOCKS = np.column_stack([np.argwhere(P >= 0), P[P >= 0]])
ROWS, COLUMNS = ([np.flatnonzero(row) for row in side] for side in (H, H.T))
PADDED = np.array([np.pad(row + 1, (0, 5 - len(row))) for row in ROWS])
ENTRIES = [dict(zip(("row", "col", "shift"), edge, strict=True)) for edge in BLOCKS.tolist()]
SD_FEC = {"n": 42, "k": 21, "p": 7, "sm_array": ENTRIES}
DEGREES = lines([H.sum(axis=0), H.sum(axis=1)])
OCTAVE_P = octave("Hb", "matrix", lines(P), rows=3, columns=6)
OCTAVE_Z = octave("Z", "scalar", 7)
TRIPLES = lines(np.column_stack([ONES + 1, np.ones(len(ONES), int)]))
BANNER = "%%MatrixMarket matrix "
UNNUMBERED = [
    ["" if index and edge[0] == BLOCKS[index - 1, 0] else edge[0], *edge[1:]]
    for index, edge in enumerate(BLOCKS.tolist())
]

TEXTS = {
    "bits without spaces.txt": lines(H, ""),
    "row lists from 0.txt": lines(ROWS),
    "row lists, padded with 0.csv": lines(PADDED, ","),
    "row lists, padded with -1.txt": lines(PADDED - 1),
    "row lists under their sizes.txt": "21 42\n" + lines(ROWS),
    "row lists of PEG.dat": "42\n21\n5\n" + lines(PADDED),
    "row lists after their lengths.txt": lines([len(row), *row + 1] for row in ROWS),
    "row lists of print-pchk.txt": "Parity check matrix in a.pchk (sparse format):\n\n"
    + lines([f"{index:2}:", *row] for index, row in enumerate(ROWS)),
    "row lists of Python.txt": "".join(f"{row.tolist()},\n" for row in ROWS),
    "column lists.txt": lines(column + 1 for column in COLUMNS),
    "without rows.alist": "42 21\n3 5\n" + DEGREES + lines(c + 1 for c in COLUMNS),
    "without degrees.alist": "42 21\n3 5\n" + lines(c + 1 for c in COLUMNS) + lines(PADDED),
    "from 0.alist": "42 21\n3 5\n" + DEGREES + lines(COLUMNS) + lines(ROWS),
    "with an empty row.alist": "42 22\n3 5\n"
    + lines([H.sum(axis=0), [*H.sum(axis=1), 0]])
    + lines(c + 1 for c in COLUMNS)
    + lines([*PADDED, [0] * 5]),
    "row lists.json": json.dumps([row.tolist() for row in ROWS]),
    "shifts under their sizes_z7.txt": "3 6\n" + lines(P),
    "bits under their sizes.csv": "42,21\n" + lines(H, ","),
    "with a define.h": "#define Z 7\nint H[3][6] = {" + lines(P, ",") + "};",
    "ones under their sizes and count.txt": "21 42 91\n" + lines(ONES + 1),
    "ones in two lines.txt": lines(ONES.T),
    "rows first.qc": "3 6 7\n" + lines(P),
    "ones.txt": lines(ONES),
    "ones under their sizes.txt": "21 42\n" + lines(ONES + 1),
    "ones, bit first.csv": "variable,check\n" + lines(ONES[:, ::-1] + 1, ","),
    "ones of a graph library.edges": lines(ONES + np.array([42, 0])),
    "ones for spconvert.dat": TRIPLES + "21 42 0\n",
    "edges.txt": "Z = 7\n" + lines(BLOCKS),
    "edges from 1 under their sizes.txt": "3 6 7\n" + lines(BLOCKS + np.array([1, 1, 0])),
    "edges with titles_z7.csv": "shift,col,row\n" + lines(BLOCKS[:, ::-1], ","),
    "edges of pandas_z7.csv": ",row,col,shift\n"
    + lines(([index, *edge] for index, edge in enumerate(BLOCKS)), ","),
    "edges as in a standard_z7.csv": "Row index;Column index;V\n" + lines(UNNUMBERED, ";"),
    "pattern.mtx": f"{BANNER}coordinate pattern general\n% c\n21 42 91\n" + lines(ONES + 1),
    "real.mtx": f"{BANNER}coordinate real general\n21 42 91\n" + TRIPLES.replace("\n", ".000\n"),
    "array.mtx": f"{BANNER}array integer general\n21 42\n" + lines(H.T.reshape(-1, 1)),
    "shifts.mtx": f"{BANNER}array integer general\n% Z = 7\n3 6\n" + lines(P.T.reshape(-1, 1)),
    "octave.txt": "# Created by Octave\n"
    + octave("note", "string", "1 2 3", elements=1, length=5)
    + OCTAVE_P
    + OCTAVE_Z,
    "octave bool.mat": octave("H", "bool matrix", "21 42\n" + lines(H.T.reshape(-1, 1)), ndims=2),
    "octave sparse.mat": octave("H", "sparse bool matrix", TRIPLES, nnz=91, rows=21, columns=42),
    "octave struct.mat": octave("c", "scalar struct", " 1 1\n# length: 2", ndims=2)
    + OCTAVE_P
    + OCTAVE_Z
    + octave("Z", "scalar", 9),
    "octave cell.mat": OCTAVE_Z
    + octave("c", "cell", "", rows=1, columns=1)
    + OCTAVE_P.replace("Hb", "<cell-element>"),
    "save -ascii_z7.mat": lines([[f"{cell:.7e}" for cell in row] for row in P], "  "),
    "sd-fec.txt": yaml.safe_dump({"mine": SD_FEC}, default_flow_style=None),
    "sd-fec without a name.yml": yaml.safe_dump(SD_FEC),
    "sd-fec table.yaml": yaml.safe_dump({"mine": {"p": 7, "sm_table": P.tolist()}}),
    "plain.json": json.dumps({"liftingSize": 7, "base": P.tolist(), "rate": 0.5}),
    "textbook.txt": "J = 3, L = 6, p = 7\n" + lines(P),
    "P is the size.txt": "P = 7\n" + lines(P),
    "script.m": "blockSize = 7;\nsnr = [0 0.5 1];\nL = length(snr);\nP = [ ...\n"
    + lines(P).replace("\n", "; ...\n")
    + "];\nH = ldpcQuasiCyclicMatrix(blockSize, P);\n",
    "script.py": f"Z = 7\nbase = np.array({P.tolist()}, dtype=np.int8)\n".replace("],", "],\n"),
    "header_z7.h": "const int16_t H[3][6] = {\n"
    + "".join(f"  {{{str(row)[1:-1]}}},\n" for row in P.tolist())
    + "};\n",
    "NaN_z7.csv": lines(P, ",").replace("-1", "NaN"),
}


def is_the_code(path, right=H, **options):
    return np.array_equal(parity_check_matrix(load_code(path, **options)).toarray(), right)


@pytest.mark.parametrize("name", TEXTS)
def test_each_text_gives_the_code(tmp_path, name):
    (path := tmp_path / name).write_text(TEXTS[name])
    assert is_the_code(path)
    path.write_bytes(TEXTS[name].replace("\n", " \r\n").encode("utf-16"))
    assert is_the_code(path)


def savemat(path, **variables):
    scipy.io.savemat(path, variables, do_compression=True)


def save_hdf5(path):
    with h5py.File(path, "w") as file:
        file["code/shifts"], file["code/Z"] = P, 7


BLANKS = [[None if cell < 0 else cell for cell in row] for row in P.tolist()]
CELLS = np.array([P, None], object)
CELLS[1] = "a remark"
FILES = {
    "a.pchk": lambda path, save: save.pchk(path, H),
    "scipy.mtx": lambda path, _: scipy.io.mmwrite(path, SPARSE),
    "version 4.mat": lambda path, _: scipy.io.savemat(path, {"H": SPARSE * 1.0}, format="4"),
    "nested.mat": lambda path, _: savemat(path, a={"b": {"Hb": P, "Z": 7}, "Z": 9}),
    "cell.mat": lambda path, _: savemat(path, codes=CELLS, Z=7),
    "both forms.mat": lambda path, _: savemat(path, H=SPARSE * 1.0, Hb=P, Z=7, L=6),
    "a simulation.mat": lambda path, _: savemat(
        path, H=H, G=H[::-1], P=H[:, :21], llr=H - 0.5, words=H[:5], z=[0.5, 1], omega=314, L=50
    ),
    "protomatrix.npz": lambda path, _: np.savez(path, base=P >= 0, shifts=P, Z=7),
    "edges.npy": lambda path, _: np.save(path, ONES),
    "row lists.mat": lambda path, _: savemat(path, H_rows=PADDED),
    "7.3.mat": lambda path, save: save.v73(path, code={"H": SPARSE, "Z": 7}, G=H[::-1]),
    "7.3 cell.mat": lambda path, save: save.v73(path, codes=[P], Z=7),
    "plain.h5": lambda path, _: save_hdf5(path),
    "a.xlsx": lambda path, save: save.workbook(path, a=[["Mine, Z = 7"], [], *P.tolist()], b=[]),
    "blanks.xlsx": lambda path, save: save.workbook(path, notes=[["Z", 7]], table=BLANKS),
    "edges_z7.xlsx": lambda path, save: save.workbook(path, a=[["row", "col", "V"], *UNNUMBERED]),
    "ones.xlsx": lambda path, save: save.workbook(path, a=H.tolist()),
}


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_the_code(tmp_path, save, name):
    FILES[name](tmp_path / name, save)
    assert is_the_code(tmp_path / name)


@pytest.mark.parametrize(("suffix", "library"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
@pytest.mark.parametrize("name", ["a.json", "a.mat", "a_z7.npy", "a.qc"])
def test_any_file_may_be_compressed(tmp_path, name, suffix, library):
    np.save(tmp_path / "source.npy", H)
    write_code(load_code(tmp_path / "source.npy"), tmp_path / name)
    (path := tmp_path / f"{name}.{suffix}").write_bytes(
        library.compress((tmp_path / name).read_bytes())
    )
    assert is_the_code(path)


SUMS = [[(0, 2), 1, -1, (3, 4)], [5, (0, 4), (1, 2, 6), 0]]


@pytest.mark.parametrize(
    "text",
    [
        "0+2 1 -1 3+4\n5 0+4 1+2+6 0",
        "0 + 2, 1, -, 3 + 4\n5, 0 + 4, 1 + 2 + 6, 0",
        "0/2 1 -1 3/4\n5 0/4 1/2/6 0",
        "0,2 1 -1 3,4\n5 0,4 1,2,6 0",
        "0, 2\t1\t-1\t3, 4\n5\t0, 4\t1, 2, 6\t0",
        '"0,2",1,-1,"3,4"\n5,"0,4","1,2,6",0',
        "(0, 2) (1) () (3, 4)\n5 (0 4) (1,2,6) 0",
        "{0,2} {1} {} {3,4}\n{5} {0,4} {1,2,6} {0}",
        "H = [[[0, 2], [1], [], [3, 4]],\n [[5], [0, 4], [1, 2, 6], [0]]]",
        "1+x^2 x 0 x^3+x^4\nx^5 1+x^4 x+x^2+x^6 1",
        "I ⊕ P^2 & P & O & P^{3} ⊕ P^{4} \\\\\nP^5 & I ⊕ P^4 & P^1 ⊕ P^2 ⊕ P^6 & I",
        "row col shift\n0 0 0\n0 0 2\n0 1 1\n0 3 3\n0 3 4\n1 0 5\n1 1 0\n1 1 4\n1 2 1\n1 2 2\n"
        "1 2 6\n1 3 0",
        "rows = 2, columns = 4\n0 2\n1\n-1\n3 4\n5\n0 4\n1 2 6\n0",
        "sm_table:\n- [[0, 2], 1, -1, [3, 4]]\n- [5, [0, 4], [1, 2, 6], 0]",
    ],
)
def test_sums_of_circulants_have_many_notations(tmp_path, text):
    (tmp_path / "a_z7.txt").write_text(text, encoding="utf-8")
    assert is_the_code(tmp_path / "a_z7.txt", lifted(SUMS))


def put(text):
    return lambda path, _: path.write_text(text)


LARGE = np.where(P < 0, -1, P * 4 + 3)
QUESTIONS = {
    "two.mat": (lambda path, _: savemat(path, H1=P, H2=OTHER, Z=7), "H1, H2", {"variable": "h1"}),
    "H and P.mat": (lambda p, _: savemat(p, H=H, P=OTHER, Z=7), "H, P", {"variable": "H"}),
    "structs.mat": (
        lambda path, _: savemat(path, a={"H": P, "Z": 7}, b={"H": P, "Z": 9}),
        "a.H, b.H",
        {"variable": "a"},
    ),
    "only G.mat": (lambda path, _: savemat(path, G=H), "generator", {"variable": "G"}),
    "only P.mat": (lambda path, _: savemat(path, P=H), "--variable P", {"variable": "P"}),
    "sizes.mat": (lambda p, _: savemat(p, P=P, Z=[7, 9]), "--lifting-size", {"lifting_size": 7}),
    "sparse shifts.mat": (
        lambda path, _: savemat(path, H=scipy.sparse.csc_array(P + 1.0), Z=7),
        "--lifting-rule from-one",
        {"lifting_rule": "from-one"},
    ),
    "sheets.xlsx": (
        lambda path, save: save.workbook(path, **{"Z = 7": P.tolist(), "Z = 9": OTHER.tolist()}),
        "sheets 'Z = 7', 'Z = 9'",
        {"lifting_size": 7},
    ),
    "titles.txt": (
        put(f"Short, Z = 7\n{lines(P)}\nLong, Z = 9\n{lines(OTHER)}"),
        "matrices 1, 2",
        {"variable": "1"},
    ),
    "sizes.txt": (put(f"Z = 9\n{lines(OTHER)}Z = 7\n{lines(P)}"), "1, 2", {"lifting_size": 7}),
    "literals_z7.m": (
        put(f"Ha = [\n{lines(OTHER)}];\nHb = [\n{lines(P)}];"),
        "Ha, Hb",
        {"variable": "Hb"},
    ),
    "entries.yaml": (
        put(yaml.safe_dump({"a": SD_FEC, "b": SD_FEC | {"p": 9, "n": 54, "k": 27}})),
        "a, b",
        {"variable": "a"},
    ),
    "columns_z7.csv": (
        put("row,col,old,new\n" + lines(np.insert(BLOCKS, 2, 0, axis=1), ",")),
        "columns of shifts old, new",
        {"variable": "new"},
    ),
    "L may be Z.txt": (put("L = 7\n" + lines(P)), "--lifting-size 7", {"lifting_size": 7}),
    "n tells Z.txt": (put("n = 42\n" + lines(P)), "--lifting-size 7", {"lifting_size": 7}),
    "from 1_z7.txt": (put(lines(P + 1)), "from-one", {"lifting_rule": "from-one"}),
    "floor_z7.txt": (put(lines(LARGE)), "floor:Z0", {"lifting_rule": "floor:28"}),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_file_that_is_open_to_doubt_names_the_option_that_settles_it(tmp_path, save, name):
    write, question, options = QUESTIONS[name]
    write(path := tmp_path / name, save)
    with pytest.raises(EsrlError, match=question):
        load_code(path)
    assert is_the_code(path, **options)


def test_a_few_short_lists_could_be_shifts(tmp_path):
    (path := tmp_path / "hamming.txt").write_text("1 2 3 5\n2 3 4 6\n1 3 4 7\n")
    with pytest.raises(EsrlError, match=r"--lifting-size Z for shifts, or --variable rows"):
        load_code(path)
    assert load_code(path, variable="rows").sent_bits == 7
    assert load_code(path, lifting_size=8).sent_bits == 32


@pytest.mark.parametrize("suffix", [".qc", ".txt", ".json", ".alist"])
def test_a_stated_lifting_size_changes_only_under_a_rule(tmp_path, suffix):
    np.save(tmp_path / "source_z28.npy", LARGE)
    write_code(load_code(tmp_path / "source_z28.npy"), path := tmp_path / f"a{suffix}")
    with pytest.raises(EsrlError, match=r"has Z = 28; .* --lifting-rule floor:28"):
        load_code(path, lifting_size=9)
    assert is_the_code(path, lifting_size=7, lifting_rule="floor:28")
    modulo = lifted(np.where(P < 0, -1, LARGE % 7))
    assert is_the_code(path, modulo, lifting_size=7, lifting_rule="modulo")
    with pytest.raises(EsrlError, match=r"--variable"):
        load_code(path, variable="H")


def test_l_counts_batches_only_beside_our_own_settings(tmp_path):
    (path := tmp_path / "a_z7.txt").write_text("L = 4\n" + lines(P))
    with pytest.warns(EsrlWarning, match="L = 4 is read as that many blocks"):
        assert load_code(path).sent_bits == 4 * 42
    for settings in ("L = 4\nframes = 9\n", "L = 4\nHb = [", "L = 3\n", "L = 6\n"):
        path.write_text(settings + lines(P) + "]" * ("[" in settings))
        with pytest.warns(EsrlWarning, match=f"{settings[:5]} is not used"):
            assert load_code(path).sent_bits == 42
    for settings in ("coupling_length = 4\n", "L = 4\nomega = 0\n"):
        path.write_text(settings + lines(P))
        assert load_code(path).sent_bits == 4 * 42


@pytest.mark.parametrize("name", ["a.qc", "a.txt"])
def test_sums_may_stand_under_the_header_of_a_qc_file(tmp_path, name):
    (path := tmp_path / name).write_text("4 2 7\n0+2 1 -1 3\n1 0+4 2+6 -1\n")
    assert is_the_code(path, lifted([[(0, 2), 1, -1, 3], [1, (0, 4), (2, 6), -1]]))


@pytest.mark.parametrize("header", ["J = 4, L = 6", "N = 48"])
def test_a_header_that_does_not_fit_its_table_gives_a_warning(tmp_path, header):
    (path := tmp_path / "a_z7.txt").write_text(f"{header}\n{lines(P)}")
    with pytest.warns(EsrlWarning, match=f"{header[:5]}.* is not used; the table has 3 rows"):
        load_code(path)
    path.write_text(f"J = 3, N = 42\n{lines(P)}")
    assert load_code(path).sent_bits == 42


def test_a_large_number_for_an_empty_block_is_not_sent_to_a_lifting_rule(tmp_path):
    (path := tmp_path / "a_z7.txt").write_text(lines(np.where(P < 0, 9999, P)))
    with pytest.raises(EsrlError, match=r"If 9999 marks an empty block, write -1 in its place$"):
        load_code(path)
    with pytest.warns(EsrlWarning, match="9999 is read as a shift"):
        load_code(path, lifting_rule="modulo")


@pytest.mark.parametrize(
    ("matrix", "message"),
    [(H * (1 + np.arange(42) % 3), "non-binary"), (H.T, r"rows \(42\) than columns \(21\)")],
)
def test_a_whole_matrix_that_is_no_binary_code_is_named_as_such(tmp_path, matrix, message):
    np.save(path := tmp_path / "a.npy", matrix)
    with pytest.raises(EsrlError, match=message):
        load_code(path)


def test_a_lone_table_p_with_a_lifting_size_holds_shifts(tmp_path):
    (path := tmp_path / "a_z7.txt").write_text("P\n0 1 1 0\n0 0 1 1\n")
    assert is_the_code(path, lifted([[0, 1, 1, 0], [0, 0, 1, 1]]))


def test_a_dense_matrix_gives_a_warning(tmp_path):
    np.save(path := tmp_path / "a.npy", np.random.default_rng(0).integers(2, size=(40, 300)))
    with pytest.warns(EsrlWarning, match="frames of bits or a generator"):
        load_code(path)


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.mtx", TEXTS["pattern.mtx"][:-6], "call for 182 more numbers, but 180"),
        ("a.mtx", TEXTS["pattern.mtx"].replace("21 42 91", "20 42 91"), "line 91: .* outside"),
        ("a.mtx", TEXTS["real.mtx"].replace("1.000", "3"), "non-binary"),
        ("a.mtx", f"{BANNER}coordinate real general\n9 9 999999999\n", "the limit is"),
        ("a.mat", TEXTS["octave sparse.mat"][:-20], "line 1: 'H' does not have the size"),
        ("a.txt", TEXTS["sd-fec.txt"].replace("n: 42", "n: 49"), "n = 49, k = 21 and p = 7 do not"),
        ("a.txt", TEXTS["sd-fec.txt"].replace("shift: 6", "shif: 6"), "entry 4 must have a row"),
        ("a.txt", TEXTS["sd-fec.txt"] * 2, "'mine' twice"),
        ("a.yaml", "a: [1, 2\nb: 3", "line 2: not valid YAML"),
        ("a.txt", "22 42\n" + lines(PADDED), "sizes 22 and 42, but 21 lists"),
        ("a.csv", "row,col\n" + lines(ONES[ONES[:, 1] != 5], ","), "without a gap"),
        ("a.csv", lines([[0, "n/a"], *ONES[1:]], ","), "line 1: text amid a list"),
        ("a.csv", lines([[0, ""], *ONES[1:]], ","), "too short for one"),
        ("a_z7.csv", lines(P, ",").replace("3", "NaN"), "line 1: 'NaN' is not"),
        ("a_z7.csv", lines(P, ",").replace("-1", "(1)"), r"'\(1\)' is not"),
        ("a_z7.txt", "0+0 1 2\n1 2 3+4\n", "one shift twice"),
        ("a_z7.txt", "0+7 1 2\n1 2 3+4\n", "has 7 at row 0, column 0"),
        ("a.txt", lines(np.insert(H, 3, 0, axis=1)), "column 3 .* is all zero"),
        ("a.alist", "4 2\n1 2\n1 1 1 1\n2 2\n1 1\n1 2\n2 3\n2 1\n1 1 2 2\n3 3 4 1", "non-binary"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_file_names_the_fault(tmp_path, name, text, reason):
    (tmp_path / name).write_text(text)
    with pytest.raises(EsrlError, match=reason):
        load_code(tmp_path / name)


def test_a_formula_without_its_result_is_no_empty_block(tmp_path, save):
    save.workbook(path := tmp_path / "a_z7.xlsx", a=[["=1+2", *BLANKS[0][1:]], *BLANKS[1:]])
    with pytest.raises(EsrlError, match="formulas without results"):
        load_code(path)
