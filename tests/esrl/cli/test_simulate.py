import csv
import json
import socket
import subprocess
import sys
import time

import pytest

SMALL = ("nr-bg2-z10", "--rows", 8)
COUNTS = ("ebn0_db", "frames", "frame_errors", "bit_errors", "iterations", "failures")


def report(esrl, *arguments):
    status, out, err = esrl(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def counts(result):
    return [[point[name] for name in COUNTS] for point in result["points"]]


@pytest.fixture
def result_file(esrl, tmp_path):
    path = tmp_path / "run.json"
    report(esrl, "simulate", *SMALL, "--ebn0", "2,9", "--frames", 50, "--out", path)
    return path


def test_json_and_csv_hold_the_same_sweep(esrl, tmp_path):
    files = tmp_path / "new folder" / "a.json", tmp_path / "a.CSV"
    sweep = ("--ebn0", "-0.3:0.3:0.1", "--frames", 40, "--out", files[0], "--out", files[1])
    points = report(esrl, "simulate", *SMALL, *sweep)["points"]
    assert [point["ebn0_db"] for point in points] == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert json.loads(files[0].read_text())["points"] == points
    for point, row in zip(points, csv.DictReader(files[1].read_text().splitlines()), strict=True):
        assert point["fer_low"] <= point["fer"] == point["frame_errors"] / 40 <= point["fer_high"]
        assert point["ber"] == point["bit_errors"] / (40 * 100) == float(row["ber"])
        assert point["seconds"] > 0


def test_options_reach_the_link(esrl):
    result = report(
        esrl,
        *("simulate", "esrl-z39", "--length", 4, "--rate", 0.61, "--ebn0", 20, "--frames", 3),
        *("--window", 3, "--step", 2, "--iterations", 4, "--stop", "never", "--natural-order"),
        *("--channel-bits", 5, "--modulation", "64-QAM", "--channel", "rayleigh"),
    )
    assert (result["k"], result["rows"], result["modulation"]) == (22 * 4 * 39, 12, "64qam")
    assert result["decoder"]["fixed_point"]["channel_bits"] == 5
    assert result["points"][0]["mean_iterations"] == 8
    assert result["points"][0]["frame_errors"] == 0


def test_the_target_found_is_confirmed_by_other_frames(esrl):
    target = report(esrl, "simulate", *SMALL, "--target-fer", 1e-2)["target"]
    again = ("--ebn0", target["ebn0_db"], "--errors", 200, "--seed", 1)
    assert 0.6e-2 < report(esrl, "simulate", *SMALL, *again)["points"][0]["fer"] < 1.6e-2


def test_a_target_out_of_reach_is_not_guessed(esrl):
    status, out, _ = esrl("simulate", *SMALL, "--target-fer", 1e-6, "--frames", 2000)
    assert status == 0 and "not reached" in out


@pytest.mark.slow
def test_a_killed_run_ends_with_the_undisturbed_counts(esrl, tmp_path):
    path = tmp_path / "run.json"
    run = ("simulate", *SMALL, "--ebn0", "2,4.5", "--frames", 400_000, "--errors", 3000)
    command = [sys.executable, "-m", "esrl.cli.main", *map(str, run), "--checkpoint", path]
    with subprocess.Popen([*command, "--workers", "1"], stdout=subprocess.DEVNULL) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert sum(point["frames"] for point in json.loads(path.read_text())["points"]) < 400_000
    assert counts(report(esrl, *run, "--checkpoint", path)) == counts(report(esrl, *run))


def test_a_refused_checkpoint_is_left_alone(esrl, result_file):
    before = result_file.read_bytes()
    status, _, err = esrl("simulate", *SMALL, "--ebn0", 2, "--seed", 1, "--checkpoint", result_file)
    assert status == 1 and "seed: 0 there, 1 here" in err
    assert result_file.read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"frames": 50', '"frames": 0'),
        ('"frames": 50', '"frames": "50"'),
        ('"seed": 0', '"seed": 1'),
        ('"profile"', '"code"'),
        ('"lifting_size": 10', '"lifting_size": null'),
        ('"format_version": 1', '"format_version": 2'),
    ],
)
def test_a_damaged_result_file_is_named(esrl, result_file, old, new):
    result_file.write_text(result_file.read_text().replace(old, new))
    status, _, err = esrl("simulate", *SMALL, "--ebn0", 2, "--checkpoint", result_file)
    assert status == 1 and "run.json" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give --ebn0"),
        ("--ebn0 nan", "Eb/N0 is nan"),
        ("--ebn0 1e9", "use -20 to 60"),
        ("--ebn0 1:2", "not X or A:B:STEP"),
        ("--ebn0 3:1:1", "upwards"),
        ("--ebn0 1:3:0", "step above 0"),
        ("--ebn0 1:3:1e-320", "limit of 1000"),
        ("--ebn0 1 --frames 0", "frames = 0"),
        ("--ebn0 1 --errors -1", "errors = -1"),
        ("--ebn0 1 --seed 99999999999999999999", "the seed"),
        ("--ebn0 1 --length 99999999999", "coupling length"),
        ("--ebn0 1 --modulation 8psk", "256qam"),
        ("--ebn0 1 --decoder sp --scale 0.5", "min-sum"),
        ("--ebn0 1 --decoder nms --message-bits 5", "needs --decoder fixed"),
        ("--ebn0 1 --out a.txt", ".json or .csv"),
        ("--ebn0 1 --workers 1 --scheduler tcp://127.0.0.1:1", "not both"),
        ("--target-fer nan", "target FER"),
        ("--target-fer 0.1 --ebn0 1:2:1", "one value"),
    ],
)
def test_bad_options_are_refused(esrl, arguments, message):
    status, out, err = esrl("simulate", *SMALL, *arguments.split())
    assert (status, out) == (1, "") and message in err


def test_an_absent_scheduler_is_reported(esrl, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("esrl.model.support.workers.CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, err = esrl("simulate", *SMALL, "--ebn0", 1, "--scheduler", address)
    assert status == 1 and f"cannot reach a Dask scheduler at {address}" in err


def test_a_plot_keeps_labels_as_text(esrl, result_file, tmp_path):
    label, path = r"_a $\bad{$ <b>", tmp_path / "a.svg"
    drawn = report(esrl, "plot", result_file, "--label", label, "--title", label, "--out", path)
    assert [point["frame_errors"] > 0 for point in drawn["curves"][0]["points"]] == [True, False]
    assert path.read_text().count(r"_a $\bad{$ &lt;b&gt;") == 2


@pytest.mark.parametrize("row", ["2,10,11", "#DIV/0!,10,1", "2,5,10,1"])
def test_a_bad_table_names_its_line(esrl, tmp_path, row):
    (tmp_path / "a.csv").write_text(f"ebn0_db,frames,frame_errors\n1,10,2\n{row}\n")
    status, _, err = esrl("plot", tmp_path / "a.csv", "--out", tmp_path / "a.png")
    assert status == 1 and "a.csv, line 3" in err


def test_harq_rate_rises_with_the_snr(esrl):
    run = ("harq", "esrl-z39", "--rounds", "4,9,20", "--frames", 16)
    dead, middle, clean = report(esrl, *run, "--esn0", "-8,2,8")["points"]
    assert (dead["throughput"], dead["frame_errors"]) == (0, 16)
    assert dead["system_rate"] < middle["system_rate"] < clean["system_rate"]
    assert clean["throughput"] == pytest.approx(220 / 253)
    status, _, err = esrl("harq", "esrl-z39", "--esn0", 1, "--rounds", "9,4")
    assert status == 1 and "more than the last" in err


def test_a_design_brings_its_code_arithmetic_and_iterations(esrl, tmp_path):
    design = tmp_path / "mine.toml"
    design.write_text('code = "esrl-tiny-z7"\niterations = 3\nmessage_bits = 5\nrows = [4]\n')
    run = "--ebn0", 3, "--frames", 200, "--workers", 1, "--json"
    by_hand = "esrl-tiny-z7", "--rows", 4, "--iterations", 3, "--message-bits", 5
    one, other = (json.loads(esrl("simulate", *given, *run)[1]) for given in ([design], by_hand))
    assert one["decoder"] == other["decoder"] and one["rows"] == 4
    assert one["points"][0]["bit_errors"] == other["points"][0]["bit_errors"] > 0


def test_a_range_in_matlabs_order_gets_a_note(esrl):
    options = "--ebn0", "0:0.5:3", "--frames", 1, "--workers", 1
    status, _, notes = esrl("simulate", "esrl-tiny-z7", *options)
    assert status == 0 and "is the one point 0; the order is A:B:STEP" in notes
