"""A run says so when other settings would cure its failures, and only then."""

import json
from pathlib import Path

import pytest

LOW_RATE = Path(__file__).parents[2] / "inputs" / "low_rate.qc"


def run(esrl, *arguments):
    status, out, err = esrl("simulate", *arguments, "--workers", 1, "--json")
    report = json.loads(out)
    assert status == 0 and all(note in " ".join(err.split()) for note in report["notes"])
    return report["points"][0]["frame_errors"], " ".join(report["notes"])


def test_too_few_iterations_are_named_with_a_limit_that_cures(esrl):
    command = "ccsds-ar4ja-1024-r12", "--ebn0", 2, "--frames", 400
    errors, notes = run(esrl, *command)
    assert errors == 352 and "limit of 5 iterations" in notes and "--iterations 50" in notes
    assert run(esrl, *command, "--iterations", 50) == (0, "")


def test_a_poor_scale_is_named_with_one_that_cures(esrl):
    command = LOW_RATE, "--ebn0", 3, "--frames", 2000, "--iterations", 30
    errors, notes = run(esrl, *command)
    assert errors == 72 and "--scale 1," in notes and "--iterations" not in notes
    assert run(esrl, *command, "--scale", 1) == (11, "")
    assert run(esrl, *command, "--decoder", "sp") == (10, "")


@pytest.mark.parametrize(
    "command",
    [
        "tiny --ebn0 2",
        "terabit --ebn0 3.6",
        "lean-z39 --ebn0 1",
        "esrl-z39 --rows 13 --ebn0 1.8",
        "nr-bg1-z384-tuned --rows 8 --ebn0 2.6",
        "wifi-648-r12 --ebn0 1.5 --iterations 30",
        "wifi-648-r12 --ebn0 -1",
        "nr-bg2-z32 --ebn0 0.5 --iterations 30 --decoder sp",
    ],
)
def test_ordinary_failures_bring_no_note(esrl, command):
    errors, notes = run(esrl, *command.split(), "--errors", 30, "--frames", 3000)
    assert errors == 30 and notes == ""
