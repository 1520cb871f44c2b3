"""Hexadecimal, $readmemh, packed and offset-binary files."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from esrl.model.frames.forms import Expected, FrameFile
from esrl.model.frames.reading import open_frames
from esrl.model.frames.writing import write_frames
from esrl.model.support.errors import EsrlError

INPUTS = Path(__file__).parents[2] / "inputs"
MESSAGE = np.load(INPUTS / "message.npy")


def read(path, form, length, noun="bits", layout=None):
    with open_frames(FrameFile(path, form, layout), Expected(length, noun, "so it is")) as frames:
        return np.concatenate([piece for _, piece in frames.pieces(3)])


def read_data(tmp_path, data, *arguments):
    (path := tmp_path / "a").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read(path, *arguments).tolist()


@pytest.mark.parametrize(
    ("name", "form"), [("packed_message.uint8", "packed"), ("message.hex", "hex")]
)
def test_a_message_has_its_first_bit_highest(esrl, tmp_path, name, form):
    command = "encode", "wifi-648-r12", INPUTS / name, tmp_path / "o.npy"
    status, _, errors = esrl(*command)
    assert status == 1 and f"--in-format {form}" in errors
    assert esrl(*command, "--in-format", form)[0] == 0
    assert np.array_equal(np.load(tmp_path / "o.npy")[:, :324], MESSAGE)


@pytest.mark.parametrize(
    ("name", "form"), [("llrs.mem", "readmemh"), ("llrs.mem", "hex"), ("offset.uint8", "offset")]
)
def test_llrs_decode_and_each_frame_has_its_flag(esrl, tmp_path, name, form):
    command = "decode", "wifi-648-r12", INPUTS / name, tmp_path / "o.hex"
    status, _, errors = esrl(*command)
    assert status == 1 and "--in-format" in errors and form in errors
    report = json.loads(esrl(*command, "--in-format", form, "--iterations", 20, "--json")[1])
    assert report["satisfied"] == [True, True] and len(report["iterations"]) == 2
    assert (tmp_path / "o.hex").read_text() == (INPUTS / "message.hex").read_text()


@pytest.mark.parametrize("form", ["hex", "readmemh", "packed", "packed-lsb"])
@pytest.mark.parametrize("layout", ["rows", "flat"])
@pytest.mark.parametrize("length", [9, 16, 45, 324])
def test_what_is_written_reads_back(tmp_path, monkeypatch, form, layout, length):
    monkeypatch.setattr("esrl.model.frames.words._PIECE_BYTES", 1)
    bits = np.random.default_rng(length).integers(2, size=(19, length), dtype=np.uint8)
    write_frames(FrameFile(tmp_path / "a", form, layout), [bits[:3], bits[3:]], bits.shape)
    assert np.array_equal(read(tmp_path / "a", form, length, layout=layout), bits)


@pytest.mark.parametrize(
    ("form", "layout", "due"),
    [
        ("packed", "rows", b"\xc0\x20"),
        ("packed", "flat", b"\xc4"),
        ("packed-lsb", "flat", b"\x23"),
        ("hex", "rows", b"c0\n20\n"),
        ("offset", "rows", bytes([1, 1, 255, 255, 255, 1])),
        ("offset:3", "flat", bytes([1, 1, 7, 7, 7, 1])),
    ],
)
def test_the_bytes_that_are_written(tmp_path, form, layout, due):
    bits = np.array([[1, 1, 0], [0, 0, 1]], np.uint8)
    write_frames(FrameFile(tmp_path / "a", form, layout), [bits], bits.shape)
    assert (tmp_path / "a").read_bytes() == due


@pytest.mark.parametrize(
    "text",
    ["ab\nc0\n12\n30\n", "0xABC0, 0x1230 // two\n", "abc\r\n123\r\n", "abc123", "12'hab_c 12'h123"],
)
def test_hexadecimal_words_may_have_any_width(tmp_path, text):
    due = [[int(bit) for bit in f"{word:012b}"] for word in (0xABC, 0x123)]
    assert read_data(tmp_path, text, "hex", 12) == due


def test_a_narrow_word_keeps_its_sign_as_in_verilog(tmp_path, icarus):
    (tmp_path / "a.mem").write_text("/* six\nbits */ @0 3f 01\n2_0 // lowest\n@3 1F\n")
    (tmp_path / "a.v").write_text(
        'module a; reg signed [5:0] m [0:3]; initial begin $readmemh("a.mem", m); '
        '$display("%d %d %d %d", m[0], m[1], m[2], m[3]); end endmodule'
    )
    subprocess.run(["iverilog", "-o", "a.vvp", "a.v"], cwd=tmp_path, check=True)
    shown = subprocess.check_output(["vvp", "a.vvp"], cwd=tmp_path, text=True).split()
    ours = read(tmp_path / "a.mem", "readmemh:6", 4, "LLRs")[0].tolist()
    assert ours == list(map(int, shown)) == [-1, 1, -32, 31]


@pytest.mark.parametrize(
    ("data", "form", "length", "noun", "reason"),
    [
        ("3f\n01\n", "readmemh", 2, "LLRs", "no negative value .* readmemh:6"),
        ("7f\n01\n", "readmemh:6", 2, "LLRs", "line 1: '7f' has more than 6 bits"),
        ("110101\n000011\n", "readmemh", 2, "LLRs", "as a file for .readmemb has"),
        ("110101\n000011\n", "readmemh:6", 2, "LLRs", "as a file for .readmemb has"),
        ("ff\n@2\n01\n", "readmemh", 2, "LLRs", "line 2: @2 leaves a gap"),
        ("ff\nxx\n", "readmemh", 2, "LLRs", "line 2: 'xx' is no hexadecimal word"),
        ("0c\n", "readmemh", 8, "bits", "for several values in a word, use hex"),
        ("f 1\n", "hex", 2, "LLRs", "no row of bytes"),
        ("0abc\n", "hex", 12, "bits", "a 1 after a frame's 12 bits"),
        ("// nothing\n", "hex", 12, "bits", "no hexadecimal word"),
        (bytes([0, 7]), "offset", 2, "LLRs", "offset:3"),
        (bytes(6), "packed", 12, "bits", "3 padded frames, or 4 with no gaps"),
        (bytes(3), "packed", 16, "bits", "no whole number of frames"),
        (bytes(3), "packed", 8, "LLRs", "packed holds bits"),
        (bytes(3), "hex:4", 8, "bits", "the format is 'hex:4'"),
        (bytes(3), "offset:9", 3, "LLRs", "2 to 8 bits"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, data, form, length, noun, reason):
    with pytest.raises(EsrlError, match=reason):
        read_data(tmp_path, data, form, length, noun)
