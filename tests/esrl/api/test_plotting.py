import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import esrl as api

CODE = api.load_code("esrl-tiny-z7")


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.fixture(scope="module")
def counted():
    return api.simulate(CODE, np.array([2.0, 3.0]), frames=200, workers=1)


@pytest.mark.parametrize(("channel", "name"), [("bsc", "crossover"), ("bec", "erasure")])
def test_a_binary_channel_is_drawn_against_its_probability(channel, name, counted, tmp_path):
    files = tmp_path / "a.json", tmp_path / "a.csv"
    link, chances = api.Link(CODE, channel=channel), [0.4, 0.44]
    found = api.simulate(link, probability=chances, frames=50, out=files, workers=1)
    for result in (found, *files):
        [axes] = api.plot(result).axes
        assert list(axes.lines[0].get_xdata()) == chances
        assert (name if result != files[1] else "probability") in axes.get_xlabel()
    assert api.plot(found, counted).axes[0].get_xlabel() == "Eb/N0 (dB)"


def test_the_symbol_snr_may_be_the_axis_of_ones_own_figure(counted):
    figure = Figure()
    assert api.plot(counted, axis="Es/N0", axes=figure.add_subplot()) is figure
    due = np.array([2, 3]) + 10 * np.log10(CODE.rate)
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx(due, abs=1e-4)


def test_the_limits_lie_left_of_the_curve_and_are_drawn_once_for_a_size(counted):
    [axes] = api.plot(counted, counted, labels=["a", "b"], limits=True).axes
    size = f"({CODE.sent_bits}, {CODE.info_bits})"
    assert legend(axes) == ["a", "b", f"capacity, {size}", f"normal approximation, {size}"]
    capacity, best = axes.lines[-2:]
    least = np.interp(-counted.points[1].fer, -np.array(best.get_ydata()), best.get_xdata())
    assert -1.6 < capacity.get_xdata()[0] < least < 3


def test_estimates_are_drawn_apart_from_counts(counted):
    estimate = api.CurvePoint(ebn0_db=6, fer=1e-9, fer_low=5e-10, fer_high=2e-9, estimated=True)
    [axes] = api.plot(api.ErrorCurve("mine", [*counted.curve().points, estimate])).axes
    solid, hollow = axes.lines
    assert legend(axes) == ["mine", "mine (estimated)"]
    assert (list(solid.get_xdata()), solid.get_linestyle()) == ([2, 3], "-")
    assert (list(hollow.get_ydata()), hollow.get_markerfacecolor()) == ([1e-9], "white")


def test_harq_is_drawn_as_throughput_below_the_capacity(esrl, tmp_path):
    found = api.simulate_harq(CODE, [-2, 2, 6], frames=20, out=[tmp_path / "a.json"], workers=1)
    for result in (found, tmp_path / "a.json"):
        [axes] = api.plot(result, limits=True).axes
        curve, capacity = (line.get_xydata() for line in axes.lines)
        assert curve.tolist() == [[p.esn0_db, p.throughput] for p in found.points]
        assert all(curve[:, 1] < np.interp(curve[:, 0], *capacity.T)) and curve[-1, 1] > 0
    drawn = "plot", tmp_path / "a.json", "--metric", "system-rate", "--out", tmp_path / "a.svg"
    status, out, _ = esrl(*drawn, "--json")
    assert status == 0 and len(json.loads(out)["curves"][0]["points"]) == 3
    assert "system rate" in (tmp_path / "a.svg").read_text()


def test_a_code_is_drawn_as_its_protomatrix():
    assert CODE.name in api.plot(CODE).axes[0].get_title()


@pytest.mark.slow
def test_an_analysis_is_drawn_as_its_thresholds():
    analysis = api.analyze(CODE, workers=1)
    drawn = api.plot(analysis).axes[0].lines[0].get_xydata()
    assert drawn.tolist() == [[each.rate, each.threshold_db] for each in analysis.rates]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axis": "snr"}, "use ebn0, esn0, probability"),
        ({"axis": "esn0"}, "mine lacks the esn0_db"),
        ({"metric": "ber"}, "mine lacks the ber"),
        ({"limits": True}, "need the code and the channel"),
        ({"labels": ["a", "b"]}, "need 1 labels, not 2"),
    ],
)
def test_what_cannot_be_drawn_is_named(options, cause):
    with pytest.raises(api.EsrlError, match=cause):
        api.plot(api.ErrorCurve("mine", [api.CurvePoint(ebn0_db=1, fer=0.1)]), **options)
