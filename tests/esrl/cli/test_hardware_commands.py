"""run, generate and verify as a user meets them, also when things go wrong."""

import json
import os
import re
import resource
import shlex
import signal
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "esrl.cli.main"]
HOSTILE = '<script>alert(1)</script> */ `include "x" $x_{ ; exec -- ls'


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


@pytest.mark.slow
def test_run_writes_verilog_and_a_page_in_which_names_stay_text(esrl, tmp_path, monkeypatch):
    folder = tmp_path / "dossier d'été"
    folder.mkdir()
    monkeypatch.chdir(folder)
    settings = "code = 'esrl-tiny-z7'\nstream_lanes = 4\nharq_processes = 2\nencoder = true\n"
    Path("my.toml").write_text(f"name = '{HOSTILE}'\n{settings}")
    status, out, _ = esrl("run", "my.toml", "--json")
    result = json.loads(out)
    assert (status, result["verify"]["mismatches"]) == (0, 0) and result["verify"]["encoder"]
    assert result["synth"]["info_bits_per_cycle"] == result["verify"]["info_bits_per_cycle"]
    assert result["synth"]["throughput"][0]["cycles_from"] == "co-simulation"
    for curve in result["curves"]:
        assert curve["points"][0]["fer"] > 10 * curve["points"][-1]["fer"]
    report = Path(result["report"])
    assert report.parent.parent == Path("esrl-out")
    tags = Tags(report.read_text()).found
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert len(sources) == 5 and all(source.startswith("data:") for source in sources)
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert "&lt;script&gt;" in report.read_text()
    for file in map(Path, result["files"]):
        assert file.name == "summary.json" or "<script>" not in file.read_text()


@pytest.mark.slow
def test_a_planted_fault_is_named_and_replays_with_a_waveform(esrl, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("d.toml").write_text("code = 'esrl-tiny-z7'\nrows = 4\nlength = 1\n")
    assert esrl("generate", "d.toml", "--out", "my out")[0] == 0
    file = Path("my out/esrl_decoder.v")
    head, lane = file.read_text().split("module esrl_lane")
    file.write_text(f"{head}module esrl_lane{lane.replace(' + ', ' - ', 1)}")
    status, _, err = esrl("verify", "d.toml", "--verilog", "my out", "--frames", 1)
    place = re.search(r"mismatch: frame 0, batch 0, column \d+, lane \d+: .*", err)
    assert status == 1 and place
    status, _, again = esrl(*shlex.split(err.split("Replay: esrl ")[1]))
    assert status == 1 and place[0] in again and "$var" in Path("wave.vcd").read_text()


@pytest.mark.slow
def test_a_campaigns_failing_frames_replay_in_the_verilog(esrl, tmp_path):
    result = tmp_path / "r.json"
    esrl("simulate", "esrl-tiny-z7", "--rows", 5, "--ebn0", 1, "--errors", 6, "--out", result)
    status, out, _ = esrl("verify", "tiny", "--replay", result, "--json")
    summary = json.loads(out)
    assert (status, summary["frames"], summary["rows"]) == (0, 6, [5])


@pytest.mark.parametrize(
    ("option", "message"), [("--rows=4", "rows = 5, not 4"), ("--length=2", "length = 3, not 2")]
)
def test_a_replay_refuses_another_shape_than_its_frames_have(esrl, tmp_path, option, message):
    result = tmp_path / "r.json"
    esrl("simulate", "esrl-tiny-z7", "--rows", 5, "--ebn0", 1, "--errors", 2, "--out", result)
    status, out, err = esrl("verify", "tiny", "--replay", result, option)
    assert (status, out) == (1, "") and message in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "tiny", "--target", "intel"), "use asic, xilinx, ecp5"),
        (("run", "tiny", "--out", __file__), "is a file"),
        (("run", "tiny", "--liberty", __file__), __file__),
        (("verify", "tiny", "--rows", 9), "cannot prune to 9 rows"),
        (("synth", "tiny", "--route"), "only the target ecp5"),
        (("explore", "tiny", "--bits", "6/6"), "as in 6/6/8"),
        (("explore", "tiny", "--bits", "6/6/6"), "posterior_bits = 6 cannot work"),
    ],
)
def test_a_bad_request_gets_one_line(esrl, arguments, message):
    status, out, err = esrl(*arguments)
    assert (status, out) == (1, "") and message in err and err.count("\n") == 1


def test_a_missing_compiler_is_named_before_any_work(esrl, monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", "no-such-compiler")
    status, _, err = esrl("run", "tiny", "--out", tmp_path / "out")
    assert status == 1 and "no-such-compiler" in err and not (tmp_path / "out").exists()
    assert esrl("doctor")[0] == 1


@pytest.mark.slow
def test_a_full_disk_leaves_the_last_good_output(esrl, tmp_path):
    """A limit on file sizes makes writes fail as a full disk does."""
    out = tmp_path / "out"
    esrl("generate", "tiny", "--out", out)
    before = snapshot(out)
    done = subprocess.run(
        [*COMMAND, "generate", "nr-bg2-z4", "--out", out],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert snapshot(out) == before


def working_in(folder):
    """The processes whose working folder is below this one."""
    links = (Path(os.path.realpath(link)) for link in Path("/proc").glob("[0-9]*/cwd"))
    return [link for link in links if link.is_relative_to(folder)]


@pytest.mark.slow
def test_ctrl_c_in_a_build_leaves_no_process_and_no_cache_entry(tmp_path):
    cache = tmp_path / "cache"
    process = subprocess.Popen(
        [*COMMAND, "verify", "tiny"],
        env=os.environ | {"ESRL_CACHE": str(cache)},
        stderr=subprocess.PIPE,
        # A job that a shell runs in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        text=True,
    )
    while process.poll() is None and not working_in(cache):
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 130
    for _ in range(100):
        time.sleep(0.02 * bool(working_in(cache)))
    assert working_in(cache) == [] and list((cache / "builds").iterdir()) == []
