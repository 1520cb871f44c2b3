"""`encode` and `decode` with a design: in the model, and through the Verilog."""

import json
from pathlib import Path

import numpy as np
import pytest

from esrl.designs.catalog import load_design
from esrl.model.decoding.decoder import Decoder
from esrl.model.encoding.encoder import Encoder


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noisy(code, frames=6):
    """From clean to hopeless, so that wrong decisions are compared too."""
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(frames, code.info_bits))
    sent = code.puncture(Encoder(code).encode(bits))
    np.save("llrs.npy", llrs := rng.normal(1 - 2.0 * sent, np.linspace(0.3, 1.5, frames)[:, None]))
    return bits, sent, llrs


def test_a_design_brings_its_rate_arithmetic_and_iterations(esrl):
    text = 'code = "nr-bg2-z16"\nrows = [8, 12]\niterations = 3\nchannel_bits = 4\nmessage_bits = 4'
    Path("my.toml").write_text(text)
    design = load_design("my.toml")
    _, _, llrs = noisy(code := design.code.pruned(12))
    for options, iterations in (((), 3), (("--iterations", 9), 9)):
        _, out, _ = esrl("decode", "my.toml", "llrs.npy", "out.npy", "--json", *options)
        due = Decoder(code, design.settings(iterations, early_stop=True)).decode_llrs(llrs)
        np.testing.assert_array_equal(np.load("out.npy"), due.bits[:, : code.info_bits])
        assert json.loads(out)["mean_iterations"] == due.iterations.mean()
    assert (
        "built for [8, 12] rows" in esrl("decode", "my.toml", "llrs.npy", "o.npy", "--rows", 9)[2]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "length"), [("tiny", None), ("tiny-window", 5)])
def test_the_verilog_decodes_a_users_frames_as_the_model_does(esrl, name, length):
    code = load_design(name).code
    code = code.pruned(rows := 5).with_length(length or code.coupling_length)
    bits, _, _ = noisy(code)
    options = ("--rows", rows, "--length", code.coupling_length, "--json")
    model = esrl("decode", name, "llrs.npy", "model.npy", *options)[1]
    status, out, error = esrl("decode", name, "llrs.npy", "rtl.npy", "--rtl", *options)
    assert status == 0, error
    assert json.loads(out) == json.loads(model) | {"rtl": True}
    np.testing.assert_array_equal(decided := np.load("rtl.npy"), np.load("model.npy"))
    assert (decided[0] == bits[0]).all() and (decided[-1] != bits[-1]).any()


def test_the_verilog_encodes_a_users_frames(esrl):
    bits, sent, _ = noisy(load_design("tiny").code)
    np.savetxt("bits.csv", bits, "%d", ",")
    assert "Verilog equals the model" in esrl("encode", "tiny", "bits.csv", "out.csv", "--rtl")[1]
    np.testing.assert_array_equal(np.loadtxt("out.csv", delimiter=","), sent)


@pytest.mark.slow
def test_a_core_that_differs_from_the_model_gives_no_file(esrl, monkeypatch):
    from esrl.tb.checking import oracle

    def decoder_of_one_iteration(code, settings):
        return Decoder(code, load_design("tiny").settings(1))

    monkeypatch.setattr(oracle, "_decoder", decoder_of_one_iteration)
    noisy(load_design("tiny").code, frames=1)
    status, _, error = esrl("decode", "tiny", "llrs.npy", "out.npy", "--rtl")
    assert status == 1 and "differs from the model" in error and not Path("out.npy").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--decoder", "nms"), "--decoder nms cannot go with --rtl"),
        (("--scale", 0.5), "--scale 0.5 cannot go"),
        (("--natural-order",), "--natural-order cannot go"),
        (("--window", 2), "--window 2 cannot go"),
        (("--iterations", 256), "1 to 255"),
        (("--length", 9), "--length 9 does not fit"),
        (("--code-number", 1), "the last code of tiny is 0"),
    ],
)
def test_what_the_core_cannot_do_is_refused(esrl, options, message):
    status, _, error = esrl("decode", "tiny", "llrs.npy", "out.npy", "--rtl", *options)
    assert status == 1 and message in error
