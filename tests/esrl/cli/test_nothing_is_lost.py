"""Every command that writes, among a user's files."""

import inspect
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from esrl import load_code, save_code
from esrl.cli.reference import all_commands
from esrl.cli.shared.outputs import OUTPUTS
from esrl.model.construction.spec import Specification, write_specification
from esrl.model.support.locks import claimed
from esrl.study.results import STORED

ONE = "--workers 1"
BLOCK = "--size 40 --rate 0.5 --coded-bits 120"
# Each command line writes to the name that starts with "o.", and reads those that start with "in".
# A hardware command runs on the preset where its input does not matter, to share the builds.
LINES = [
    f"simulate in.json --ebn0 3 --frames 9 {ONE} --out o.json",
    f"simulate in.toml --ebn0 3 --frames 9 {ONE} --out o.csv",
    f"floor in.json --rows 4 --ebn0 3 --chains 8 --frames 1 {ONE} --out o.json",
    "lift in_counts.txt --lifting-size 6 --effort 0.01 --out o.qc",
    f"harq in.json --esn0 3 --frames 9 {ONE} --out o.json",
    "plot in.csv --out o.svg",
    "export in.json o.qc",
    "encode in.json in_bits.npy o.npy",
    f"decode in.json in_llrs.npy o.npy {ONE}",
    f"nr encode in_block.npy o.npy {BLOCK}",
    f"nr decode in_coded.npy o.npy {BLOCK}",
    f"analyze in.json --rows 4 {ONE} --matrix-plot o.svg",
    f"analyze in.json --rows 4 {ONE} --threshold-plot o.svg",
    f"tune in.json --rows 4 --iterations 2 --effort 0.01 {ONE} --out o.json",
    "map in.json --rows 4 --modulation 16qam --effort 0.01 --out o.json",
    f"construct in.spec.json {ONE} --out o.json",
    f"compare in.json nr-bg2-z8 --iterations 2 --tuning none --target-fer 0.2 {ONE} --out o.html",
    "study --results in_study.json --page o.md",
    "verify in.toml --frames 1 --waveform o.vcd",
    "synth in.toml --netlist o.v",
    f"explore in.toml --iterations 5 {ONE} --out o.json",
    f"regress --designs 1 --frames 5 --coverage 0 {ONE} --junit o.xml",
    "generate in.toml --out o.d",
    "run in.toml --out o.d",
]
HARDWARE = "verify", "synth", "explore", "run", "generate"
# The parameters that name a file which the command only reads, or keeps as its checkpoint.
READ = {
    "file",
    "files",
    "source",
    "liberty",
    "verilog",
    "replay",
    "beside",
    "checkpoint",
    "results",
}
READ |= {"macros"}
SUFFIXES = ".csv", ".sdc", ".xdc", ".tcl", ".spec.json", ".txt", "_cells.v", ".lib"


@pytest.fixture(autouse=True)
def users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_code(code := load_code("esrl-tiny-z7"), Path("in.json"))
    Path("in_counts.txt").write_text("3 3\n")
    Path("in.toml").write_text('code = "in.json"\n')
    Path("in.csv").write_text("ebn0_db,frames,frame_errors\n1,100,50\n2,100,5\n")
    Path("in_study.json").write_bytes(STORED.read_bytes())
    sizes = {
        "core_columns": 8,
        "columns": 9,
        "rows": 5,
        "coupling_length": 3,
        "lifting_sizes": (8,),
    }
    write_specification(Specification(**sizes, girth=6, effort=0.01), Path("in.spec.json"))
    rng = np.random.default_rng(0)
    for name, size in (("bits", code.info_bits), ("block", 40)):
        np.save(f"in_{name}.npy", rng.integers(2, size=(2, size)))
    for name, size in (("llrs", code.sent_bits), ("coded", 120)):
        np.save(f"in_{name}.npy", rng.normal(4, 1, size=(2, size)))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def output_of(words):
    """The file that a line writes; for a folder, one within it."""
    name = next(word for word in words if word.startswith("o."))
    if name == "o.d":
        Path(name).mkdir()
        return Path(name, "esrl_decoder.v")
    return Path(name)


def test_the_lines_cover_every_command_that_writes():
    for name, command in all_commands().items():
        parameters = inspect.signature(command.callback).parameters.values()
        paths = {item.name for item in parameters if "pathlib" in repr(item.annotation)}
        assert paths <= {*OUTPUTS, *READ}, f"say whether {name} reads or writes {paths}"
        assert any(line.startswith(f"{name} ") for line in LINES) == bool(paths & {*OUTPUTS}), name


@pytest.mark.slow
@pytest.mark.parametrize("line", LINES)
def test_no_command_harms_an_input_a_link_or_a_file_that_it_did_not_name(esrl, line):
    words = shlex.split(line)
    out = output_of(words)
    inputs = [word for word in words if word.startswith(("in.", "in_"))]
    # A design file reads its code. `run` would refuse only at its end, as `generate` does.
    inputs += ["in.json"] if "in.toml" in inputs else []
    for source in inputs if words[0] != "run" else []:
        out.symlink_to(Path(source).absolute())
        before = contents()
        status, _, error = esrl(*words)
        assert status == 1 and re.search("is an input|is also the input|cannot be both", error), (
            error
        )
        assert contents() == before
        out.unlink()

    for name in (*(f"o{suffix}" for suffix in SUFFIXES), "plots/headline.svg", "far/real"):
        if name != out.name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(f"my own {name}")
    (real := Path("far/real")).chmod(0o640)
    out.symlink_to(real.absolute())
    before = contents()
    if words[0] in HARDWARE:
        words[1] = "tiny"
    status, _, error = esrl(*words)
    assert status == 0, error
    after = contents()
    assert out.is_symlink() and real.stat().st_mode & 0o777 == 0o640 and after[real] != before[real]
    for path in before.keys() - {out, real}:
        assert before[path] in (after[path], after.get(Path(f"{path}.1.bak"))), path
    assert [path for path in after if "partial" in path.name or path.suffix == ".lock"] == []


def test_a_code_cannot_be_its_own_checkpoint(esrl):
    before = contents()
    status, _, error = esrl("simulate", "in.json", "--ebn0", 3, "--checkpoint", "in.json")
    assert status == 1 and "in.json: it is an input" in error and contents() == before


def test_a_fifo_gets_the_results_once(esrl):
    os.mkfifo("o.csv")
    reader = os.open("o.csv", os.O_RDONLY | os.O_NONBLOCK)
    assert esrl("simulate", "in.json", "--ebn0", "2:4:1", "--frames", 9, "--out", "o.csv")[0] == 0
    lines = os.read(reader, 1 << 16).decode().splitlines()
    os.close(reader)
    assert Path("o.csv").is_fifo() and len(lines) == 4 and lines[0].startswith("ebn0_db")


@pytest.mark.slow
def test_two_runs_on_one_checkpoint_keep_the_counts_of_both():
    command = [sys.executable, "-m", "esrl.cli.main", "simulate", "in.json", "--frames", "50"]
    command += ["--workers", "1", "--checkpoint", "kept.json", "--ebn0"]
    with claimed(Path("kept.json")):
        runs = [subprocess.Popen([*command, db], stderr=subprocess.PIPE, text=True) for db in "23"]
        for run in runs:
            assert any("waiting for another run" in line for line in run.stderr)
    assert [run.communicate() and run.returncode for run in runs] == [0, 0]
    points = json.loads(Path("kept.json").read_text())["points"]
    assert [(point["ebn0_db"], point["frames"]) for point in points] == [(2, 50), (3, 50)]
