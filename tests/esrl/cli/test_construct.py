import json

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.codes.coupling import is_codeword
from esrl.model.encoding.encoder import Encoder

SMALL = ("--core-columns", 8, "--rows", 6, "--coupling-length", 4, "--effort", 0.02)


@pytest.mark.slow
def test_a_family_is_written_with_the_specification_that_rebuilds_it(esrl, tmp_path):
    sizes = ("--lifting-size", 3, "--lifting-size", 64, "--coupling-width", 2)
    status, out, err = esrl("construct", *SMALL, *sizes, "--out", tmp_path / "a.json", "--json")
    assert status == 0
    tiny, full = json.loads(out)["codes"]
    assert full["girth"] >= 8 and not full["warnings"]
    assert f"girth 8 was not reached; the best found is {tiny['girth']}" in err
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == [".a.json.manifest", "a-z3.json", "a-z64.json", "a.spec.json"]

    code = load_code(full["file"])
    bits = np.random.default_rng(0).integers(2, size=(2, code.info_bits), dtype=np.uint8)
    assert is_codeword(code, Encoder(code).encode(bits)).all()

    again = tmp_path / "b.json"
    esrl("construct", tmp_path / "a.spec.json", "--lifting-size", 64, "--out", again)
    assert load_code(again).fingerprint == code.fingerprint


@pytest.mark.slow
def test_an_interrupted_run_resumes_and_other_settings_are_refused(esrl, tmp_path, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    command = ("construct", *SMALL, "--lifting-size", 16, "--out", tmp_path / "a.json")
    with monkeypatch.context() as patch:
        patch.setattr("esrl.model.construction.flow.lift", interrupt)
        assert esrl(*command)[0] != 0
    assert [path.name for path in tmp_path.iterdir()] == ["a.checkpoint.json"]
    assert "seed = 0, not 5" in esrl(*command, "--seed", 5)[2]
    status, _, err = esrl(*command)
    assert status == 0
    assert "resuming" in err and "designing the core" not in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--rows", 10, "--columns", 20), "use 32"),
        (("--effort", "inf"), "effort = inf"),
        (("--lifting-size", 10**12), "lifting_sizes"),
        (("--iterations", 3), "--iterations needs --objective iterations"),
        (("--objective", "threshold", "--iterations", 5), "--iterations needs --objective"),
        (("--max-core-cycles", 90), "--max-core-cycles needs --objective iterations"),
        (("--info-columns", 8, "--core-columns", 12), "--info-columns or --core-columns, not"),
        (("--lowest-rate", "1/2", "--rows", 12), "--lowest-rate or --rows, not both"),
        (("--lowest-rate", 1.5), "between 0.001 and 1"),
        (("--modulation", "64qam"), "use coupling_width = 0"),
        (("--coupling-width", 0, "--objective", "threshold"), "objective = 'iterations', not"),
        (("no-such-spec",), "neither a file nor one of"),
        (("--out", "code.alist"), "must name a .json file"),
        (("--out", "file/code.json"), "cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_work(esrl, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    status, _, err = esrl("construct", "--out", "code.json", *arguments)
    assert status == 1
    assert message in err and "designing" not in err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
