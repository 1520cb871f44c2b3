import tracemalloc

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from esrl.model.frames.forms import FORMATS, LAYOUTS, Expected, FrameFile
from esrl.model.frames.reading import open_frames
from esrl.model.frames.writing import write_frames
from esrl.model.support.errors import EsrlError

LLRS = np.array([[1.5, -2, 0, 4.25, -7, 3], [-1, 2.5, -3, 12, 0.5, -6], [8, 8, -8, 0.25, 1, -1]])


def read(path, length=6, noun="LLRs", **form):
    with open_frames(
        FrameFile(path, **form), Expected(length, noun, f"the code sends {length}")
    ) as f:
        return np.concatenate([piece for _, piece in f.pieces(2)])


def table(separator=",", end="\n", point=".", cell="{}", values=LLRS):
    rows = ([cell.format(f"{v:g}".replace(".", point)) for v in row] for row in values)
    return "".join(separator.join(row) + end for row in rows)


def numbered(values):
    return np.column_stack([np.arange(len(values)), values])


TEXTS = {
    "plain": table(),
    "spaces": table("   ", " \r\n\r\n"),
    "tabs": table("\t", "\t\r"),
    "commas and spaces": table(", ", ",\n"),
    "decimal commas": table(";", point=","),
    "decimal commas and tabs": table("\t", point=","),
    "decimal commas and spaces": table(" ", point=","),
    "quoted decimal commas": table(point=",", cell='"{}"'),
    "titles and comments": "Run 7, März\n# note\nb0,b1,b2,b3,b4,b5\n"
    + table(end=" % ok\n")
    + ",,\n",
    "copied from a page": f"```csv\n{table()}```\n",
    "typographic minus": table().replace("-", "−"),
    "labels": "".join(f"frame,{line}\n" for line in table().split()),
    "pandas": ",0,1,2,3,4,5\n" + table(values=numbered(LLRS)),
    "matlab": "llr = [" + table(" ", ";\n") + "];",
    "matlab on a line": "llr = [" + table(", ", "; ") + "]",
    "json": str(LLRS.tolist()),
    "columns": table(values=LLRS.T),
    "one value a line": table(values=LLRS.reshape(-1, 1)),
    "numbered values": "bit,llr\n" + table(values=numbered(LLRS.ravel())),
    "one line": table(" ", "", values=LLRS.reshape(1, -1)),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_as_people_save_it(tmp_path, name, encoding):
    (path := tmp_path / "llrs.dat").write_bytes(TEXTS[name].encode(encoding))
    np.testing.assert_array_equal(read(path), LLRS)


@pytest.mark.parametrize("separator", [",", ", ", " ", "\t", ";"])
def test_a_long_line_is_read_in_parts(tmp_path, monkeypatch, separator):
    monkeypatch.setattr("esrl.model.frames.text.PART_CHARACTERS", 256)
    llrs = np.random.default_rng(0).integers(-99, 99, (3, 700)) / 4
    (path := tmp_path / "llrs.txt").write_text(table(separator, values=llrs) + "#" + "1 " * 400)
    np.testing.assert_array_equal(read(path, 700), llrs)


def test_bits_may_be_written_without_separators(tmp_path):
    (path := tmp_path / "bits.txt").write_text("011010\n110 001\n")
    assert read(path, noun="bits").tolist() == [[0, 1, 1, 0, 1, 0], [1, 1, 0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("content", "message", "form"),
    [
        (table(values=LLRS.reshape(2, 9)), "if it is one stream", {"layout": "flat"}),
        ("1.5 -2 0 4.25\n-7 3 " + table(" ", values=LLRS[1:]), "line 2 has 8", {"layout": "flat"}),
        (table(values=np.tile(LLRS, (2, 1)).T), "is square", {"layout": "columns"}),
        (LLRS.astype("<f4").tobytes(), "--in-format", {"format": "float32"}),
    ],
)
def test_a_file_that_could_mean_two_things_names_its_option(tmp_path, content, message, form):
    path = tmp_path / "llrs.bin"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(EsrlError, match=message):
        read(path)
    np.testing.assert_array_equal(read(path, **form)[:3], LLRS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n-2,5\n3,25\n4,5\n1,5\n-1,5\n", "may be decimal ones"),
        ("1,2,,4,5,-6\n", "line 1: a cell is blank"),
        ("04\nfc\n04\n04\nfc\nfc\n", "line 1: '04' may be a binary or hexadecimal"),
        ("1 -2 3 4 5 6\n1 -2 x 4 5 6\n", "line 2: 'x' is not a number"),
        ("1\n-2\n3\n", "3 LLRs, which is no whole number of frames"),
        ("0\n" + table(values=LLRS[:1].T), "one line too many.*header=False"),
        ("# nothing\n", "holds no decimal numbers"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, content, message):
    (path := tmp_path / "llrs.csv").write_text(content)
    with pytest.raises(EsrlError, match=message):
        read(path)


@pytest.mark.parametrize("beside", [LLRS.ravel() < 0, 10 * np.arange(18)])
def test_a_column_beside_the_llrs_is_no_frame(tmp_path, beside):
    cells = np.column_stack([beside, LLRS.ravel()])
    (path := tmp_path / "vector.csv").write_text("other,LLR in\n" + table(values=cells))
    for length in (6, 18):
        with pytest.raises(EsrlError, match=r"column 1 looks like .*--in-variable"):
            read(path, length)
    for name in ("llr", "2"):
        np.testing.assert_array_equal(read(path, variable=name), LLRS)
    np.testing.assert_array_equal(read(path, 18, layout="columns"), cells.T)
    with pytest.raises(EsrlError, match="may be other, 'LLR in', or a number from 1 to 2"):
        read(path, variable="3")


def test_a_sign_shows_that_a_padded_number_is_decimal(tmp_path):
    (path := tmp_path / "llrs.txt").write_text("+07 -07 +00 -12 +01 -01\n")
    assert read(path).tolist() == [[7, -7, 0, -12, 1, -1]]


def test_axes_of_one_entry_are_passed_over(tmp_path):
    np.save(path := tmp_path / "llrs.npy", LLRS[:, None])
    np.testing.assert_array_equal(read(path), LLRS)


def test_a_file_of_another_type_than_stated_is_named_as_such(tmp_path):
    np.save(tmp_path / "a.npy", LLRS)
    np.savetxt(tmp_path / "a.csv.gz", LLRS)
    np.random.default_rng(0).normal(size=6000).tofile(tmp_path / "a.f32")
    for name, form, message in (
        ("a.npy", {"format": "int8"}, "is a .npy file, so it is not int8"),
        ("a.csv.gz", {}, "is compressed"),
        ("a.f32", {}, "does not look like little-endian float32"),
    ):
        with pytest.raises(EsrlError, match=message):
            read(tmp_path / name, **form)


def test_the_messages_in_a_workspace_are_not_taken_for_frames(tmp_path):
    scipy.io.savemat(path := tmp_path / "run.mat", {"rx": LLRS, "message": np.ones((3, 4))})
    np.testing.assert_array_equal(read(path), LLRS)
    np.testing.assert_array_equal(read(path, variable="RX"), LLRS)


def test_a_workspace_gives_its_only_frames_or_asks(tmp_path):
    scipy.io.savemat(path := tmp_path / "run.mat", {"snr": 3.0, "llr": LLRS.T})
    np.testing.assert_array_equal(read(path), LLRS)
    scipy.io.savemat(path, {"llr": LLRS, "sent": -LLRS})
    with pytest.raises(EsrlError, match=r"llr \(3 × 6\), sent \(3 × 6\).*--in-variable"):
        read(path)
    np.testing.assert_array_equal(read(path, variable="sent"), -LLRS)


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_tools_read_what_is_written_and_so_do_we(tmp_path, monkeypatch, kind, layout):
    monkeypatch.setattr("esrl.model.frames.writing._BLOCK_BITS", 12)
    bits = np.random.default_rng(0).integers(2, size=(5, 7), dtype=np.uint8)
    path = tmp_path / f"bits.{kind}"
    write_frames(FrameFile(path, None, layout), [bits[:2], bits[2:]], (5, 7))
    due = {"rows": bits, "columns": bits.T, "flat": bits.ravel()}[layout]
    readers = {
        "npy": np.load,
        "mat": lambda path: scipy.io.loadmat(path)["bits"].squeeze(),
        "text": np.loadtxt,
        "csv": lambda path: np.loadtxt(path, delimiter=","),
    }
    seen = readers[kind](path) if kind in readers else np.fromfile(path, kind).reshape(due.shape)
    np.testing.assert_array_equal(seen, due)
    np.testing.assert_array_equal(read(path, 7, "bits", layout=layout), bits)


def test_memory_does_not_grow_with_a_text_file(tmp_path, monkeypatch):
    monkeypatch.setattr("esrl.model.frames.text.PART_CHARACTERS", 4096)
    (path := tmp_path / "llrs.txt").write_text("4 -4 " * 60_000)
    tracemalloc.start()
    with open_frames(FrameFile(path), Expected(600, "LLRs", "")) as frames:
        total = sum(np.abs(piece).sum() for _, piece in frames.pieces(4))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 480_000 and peak < 120_000 * 8 / 3


@given(
    st.sampled_from(sorted(TEXTS)),
    st.lists(st.tuples(st.integers(0, 200), st.sampled_from(b'\0\n\t "#,-.0;[]e\xff')), max_size=6),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, damage):
    raw = bytearray(TEXTS[name].encode())
    for place, byte in damage:
        raw[place % len(raw)] = byte
    (path := tmp_path_factory.mktemp("damaged") / "llrs.csv").write_bytes(raw)
    try:
        assert read(path).shape[1] == 6
    except EsrlError as error:
        assert "llrs.csv" in str(error)


@pytest.mark.parametrize("suffix", ["int8", "int16"])
@pytest.mark.parametrize("kind", ["float32", "float64"])
@pytest.mark.parametrize("shaped", [np.asarray, np.sign, np.round])
def test_raw_floats_under_an_integers_name_are_refused(tmp_path, suffix, kind, shaped):
    shaped(np.tile(LLRS, (2, 1))).astype(kind).tofile(path := tmp_path / f"llrs.{suffix}")
    with pytest.raises(EsrlError, match=f"looks like floats, not {suffix}"):
        read(path)
    assert read(path, format=suffix).nbytes == path.stat().st_size


@pytest.mark.parametrize(("kind", "size"), [("int8", 63), ("int8", 64), ("int16", 16384)])
def test_integers_of_one_size_are_not_taken_for_floats(tmp_path, kind, size):
    (values := (size * np.sign(LLRS)).astype(kind)).tofile(path := tmp_path / f"llrs.{kind}")
    np.testing.assert_array_equal(read(path), values)


ONE_FRAME = {
    "decimal commas": "LLR\r\n1,5\r\n-2\r\n0,00\r\n4,25\r\n-7,0\r\n3\r\n",
    "pandas": ",0\n" + table(values=numbered(LLRS[:1].T)),
    "C floats": "const float llr[6] = {\n1.5f,\n-2.f,\n0.0F,\n4.25e0f,\n-7.0f,\n3.0f\n};",
    "a JSON object": f'{{"llr": {LLRS[:1].tolist()}}}',
}


@pytest.mark.parametrize("name", ONE_FRAME)
def test_one_frame_as_tools_write_it(tmp_path, name):
    (path := tmp_path / "llrs.csv").write_text(ONE_FRAME[name])
    np.testing.assert_array_equal(read(path), LLRS[:1])


def test_only_columns_with_like_titles_are_frames_and_a_note_says_so(tmp_path):
    (path := tmp_path / "llrs.csv").write_text("rx,llr\n" + table(values=LLRS[:2].T))
    with pytest.raises(EsrlError, match=r"the columns .*rx.*llr.*--in-variable"):
        read(path)
    np.testing.assert_array_equal(read(path, variable="llr"), LLRS[1:2])
    np.testing.assert_array_equal(read(path, layout="columns"), LLRS[:2])
    path.write_text("Frame 9,frame_10\n" + table(values=LLRS[:2].T))
    with open_frames(FrameFile(path), Expected(6, "LLRs", "")) as frames:
        assert frames.count == 2 and "each of the 2 columns" in frames.note
