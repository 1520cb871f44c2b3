import json
from pathlib import Path

import numpy as np
import pytest

from esrl.model.transport.chain import transmit
from esrl.model.transport.rate_matching import Transmission
from esrl.model.transport.segmentation import TransportFormat

OPTIONS = "--size 4000 --rate 1/5 --coded-bits 12024 --redundancy-version 3 --modulation-order 6"
OPTIONS = [*OPTIONS.split(), "--layers", 2, "--limited-buffer", 9000]


def test_transport_blocks_go_out_and_come_back_but_for_a_lost_one(esrl, tmp_path):
    rng, (bits, coded, llrs, back) = (
        np.random.default_rng(0),
        [tmp_path / f"{name}.npy" for name in "abcd"],
    )
    np.save(bits, blocks := rng.integers(2, size=(3, 4000)))
    status, out, _ = esrl("nr", "encode", bits, coded, *OPTIONS, "--json")
    assert status == 0 and json.loads(out)["code_blocks"] == 2
    due = transmit(blocks[2], TransportFormat(4000, 0.2, 9000), Transmission(12024, 3, 6, 2))
    assert np.array_equal(np.load(coded)[2], due)

    np.save(llrs, rng.normal(2.0 * np.load(coded) - 1, [[0.7], [3], [0.7]]))
    status, out, _ = esrl("nr", "decode", llrs, back, *OPTIONS, "--positive", 1, "--json")
    assert status == 0 and json.loads(out)["ok"] == [True, False, True]
    assert np.array_equal(np.load(back)[::2], blocks[::2])
    assert "--positive" in esrl("nr", "decode", llrs, back, *OPTIONS, "--iterations", 2)[2]


@pytest.mark.parametrize(
    ("command", "values", "more", "message"),
    [
        ("encode", np.zeros((2, 3999)), [], "--size is 4000"),
        ("encode", 2 * np.eye(2, 4000)[::-1], [], "in transport block 0, bit 1 is 2"),
        ("encode", np.zeros(4000), ["--layers", 5], "layers = 5"),
        ("decode", np.full(12024, np.nan), [], "LLR 0 is NaN"),
        ("decode", np.eye(2, 12024), [], "look like bits"),
        ("decode", np.ones(12024), ["--iterations", 0], "iterations = 0"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(esrl, tmp_path, command, values, more, message):
    np.save(source := tmp_path / "in.npy", values)
    status, _, errors = esrl("nr", command, source, tmp_path / "out.npy", *OPTIONS, *more)
    assert status == 1 and message in errors and not (tmp_path / "out.npy").exists()


def test_the_transmissions_of_a_block_are_combined(esrl, tmp_path):
    inputs = Path(__file__).parents[2] / "inputs"
    command = ["nr", "decode", inputs / "harq_rv0_rv2.npy", tmp_path / "o.npy", "--json"]
    command += [
        "--size",
        "200",
        "--rate",
        "0.8",
        "--coded-bits",
        "260",
        "--redundancy-version",
        "0",
    ]
    assert json.loads(esrl(*command)[1])["ok"] == [False, False]
    _, out, errors = esrl(*command, "--redundancy-version", 2)
    assert json.loads(out)["ok"] == [True] and "warning" not in errors
    assert np.array_equal(np.load(tmp_path / "o.npy"), np.load(inputs / "harq_message.npy"))
    assert "3 in a row" in esrl(*command, *["--redundancy-version", 2] * 2)[2]


def test_single_code_blocks_go_out_and_come_back_in_two_parts(esrl, tmp_path):
    block = [
        "--base-graph",
        "2",
        "--lifting-size",
        "7",
        "--filler-bits",
        "30",
        "--buffer-length",
        "300",
    ]
    np.save(tmp_path / "a.npy", bits := np.random.default_rng(0).integers(2, size=(3, 40)))
    parts, both = [], []
    for length, version in (30, 0), (60, 2):
        sent = "--coded-bits", length, "--redundancy-version", version
        assert esrl("nr", "encode", tmp_path / "a.npy", tmp_path / "b.npy", *block, *sent)[0] == 0
        parts.append(1 - 2.0 * np.load(tmp_path / "b.npy"))
        both += sent
    np.save(tmp_path / "c.npy", np.hstack(parts))
    command = "nr", "decode", tmp_path / "c.npy", tmp_path / "d.npy", *block, *both
    assert "blocks confirmed as codewords: 3" in esrl(*command)[1]
    assert np.array_equal(np.load(tmp_path / "d.npy"), bits)
    assert "no option of the other kind" in esrl(*command, "--size", 40)[2]
