"""Error rates after each iteration."""

import csv
import json
from dataclasses import replace

import pytest

import esrl as api


@pytest.mark.parametrize(
    ("name", "more"),
    [("wifi-648-r12", {}), ("wifi-648-r12", {"algorithm": "nms"}), ("ccsds-tc-128", {"lanes": 8})],
)
def test_each_iteration_has_the_errors_of_a_run_that_ends_there(name, more):
    settings = api.DecoderSettings(iterations=6, scale=0.75, stop="syndrome", **more)
    link = api.Link(api.load_code(name), settings, blocks=2)
    options = {"frames": 101, "workers": 1, "diagnose": False}
    found = api.simulate(link, 3, each_iteration=True, **options)
    for limit in range(1, 7):
        shorter = replace(link, settings=replace(settings, iterations=limit))
        (due,), (point,) = (
            api.simulate(shorter, 3, **options).curve().points,
            found.curve(limit).points,
        )
        assert (point.frame_errors, point.ber, point.fer_high) == (
            due.frame_errors,
            due.ber,
            due.fer_high,
        )
    assert len(set(found.by_iteration[3].bit_errors)) > 3


def test_flooding_takes_about_twice_the_iterations(esrl, tmp_path):
    def half_decoded(schedule):
        out = tmp_path / f"{schedule}.csv"
        command = "simulate wifi-648-r12 --ebn0 2.5 --frames 200 --iterations 20 --workers 1"
        report = esrl(
            *command.split(), "--schedule", schedule, "--each-iteration", "--json", "--out", out
        )[1]
        rates = json.loads(report)["points"][0]["fer_by_iteration"]
        (row,) = csv.DictReader(out.read_text().splitlines())
        assert float(row["fer_after_3"]) == rates[2] and float(row["fer"]) == rates[-1] < 0.05
        return next(count for count, rate in enumerate(rates, 1) if rate < 0.5)

    assert 1.5 <= half_decoded("flooding") / half_decoded("layered") <= 2.5


def test_a_window_is_refused_before_any_work():
    link = api.Link(api.load_code("esrl-tiny-z7"), api.DecoderSettings(window=2))
    with pytest.raises(api.EsrlError, match="each window has iterations of its own"):
        api.simulate(link, 2, each_iteration=True)
