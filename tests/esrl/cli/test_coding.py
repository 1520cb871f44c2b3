import json

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.decoding.settings import ALGORITHMS

CODE = ("nr-bg2-z16", "--rows", 8)
K, N = 160, 256


@pytest.fixture(autouse=True)
def small_pieces_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("esrl.model.frames.coding.PIECE_BITS", 1000)


def round_trip(esrl, code, bits, *options):
    np.save("bits.npy", bits)
    assert esrl("encode", *code, "bits.npy", "sent.npy")[0] == 0
    sent = np.load("sent.npy")
    np.save("llrs.npy", np.random.default_rng(0).normal(1 - 2.0 * sent, 0.4) * 12)
    status, out, _ = esrl("decode", *code, "llrs.npy", "out.npy", "--json", *options)
    assert status == 0
    np.testing.assert_array_equal(np.load("out.npy"), bits.astype(np.uint8), strict=True)
    return sent, json.loads(out)


@pytest.mark.parametrize("decoder", ALGORITHMS)
def test_noisy_frames_come_back(esrl, decoder):
    bits = np.random.default_rng(1).integers(0, 2, (10, K))
    sent, report = round_trip(esrl, CODE, bits, "--decoder", decoder, "--iterations", 20)
    np.testing.assert_array_equal(sent[:, : K - 32], bits[:, 32:])
    assert 1 < report.pop("mean_iterations") < 6
    assert report.pop("satisfied") == [True] * 10 and len(report.pop("iterations")) == 10
    assert report == {"frames": 10, "k": K, "n": N, "satisfied_frames": 10}


@pytest.mark.parametrize(("shape", "dtype"), [((K,), bool), ((0, K), int), ((7, K), ">f8")])
def test_arrays_as_people_save_them(esrl, shape, dtype):
    bits = np.asfortranarray(np.random.default_rng(1).integers(0, 2, shape).astype(dtype))
    assert round_trip(esrl, CODE, bits)[0].shape == (*shape[:-1], N)


def test_a_coupled_code_in_windows_and_a_users_matrix(esrl, shared):
    matrix = shared / "matrices" / "MACKAY_504_1008.alist"
    for code, options in (("esrl-z39", ("--window", 7)), (matrix, ())):
        bits = np.random.default_rng(1).integers(0, 2, (2, load_code(code).info_bits))
        round_trip(esrl, [code], bits, *options)


def with_value(length, value):
    array = np.ones((9, length))
    array[7, 5] = value
    return array


@pytest.mark.parametrize(
    ("command", "content", "message"),
    [
        ("decode", with_value(N, np.nan), "in.npy: LLR 5 of frame 7 is NaN"),
        ("decode", np.ones((2, N + 1)), "257 LLRs, but nr-bg2-z16 at 8 rows sends 256"),
        ("decode", np.ones((2, N), complex), "real numbers"),
        ("decode", np.ones((2, N), np.uint8), "have no sign"),
        ("decode", np.ones((2, 2, N)), "one row for each frame"),
        ("encode", with_value(K, -1), "in.npy: bit 5 of frame 7 is -1.0"),
        ("encode", np.ones((0, 3)), "carries 160"),
        ("encode", np.array([{}], object), "not a whole .npy file"),
        ("encode", b"0 1 1 0", "not a whole .npy file"),
        ("encode", b"", "not a whole .npy file"),
        ("encode", "cut", "not a whole .npy file"),
        ("encode", None, "cannot read in.npy"),
    ],
)
def test_bad_input_gets_one_line_and_spares_the_output(esrl, tmp_path, command, content, message):
    source, target = tmp_path / "in.npy", tmp_path / "out.npy"
    if isinstance(content, bytes):
        source.write_bytes(content)
    elif isinstance(content, str):
        np.save(source, np.ones((9, K)))
        source.write_bytes(source.read_bytes()[:-1])
    elif content is not None:
        np.save(source, content)
    target.write_text("good")
    status, _, error = esrl(command, *CODE, "in.npy", "out.npy")
    assert status == 1 and message in error and error.count("\n") == 1
    assert target.read_text() == "good" and set(tmp_path.iterdir()) <= {source, target}


def test_the_output_is_a_file_of_a_known_format_other_than_the_input(esrl):
    np.save("in.npy", np.ones((1, K)))
    assert "also the input" in esrl("encode", *CODE, "in.npy", "./in.npy")[2]
    assert "give --out-format" in esrl("encode", *CODE, "in.npy", "out.bin")[2]
    assert "is a folder" in esrl("encode", *CODE, "in.npy", ".")[2]
    assert np.load("in.npy").shape == (1, K)
