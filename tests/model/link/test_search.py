"""The search, on curves whose crossing is known."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from esrl.model.link.points import Point, confidence_interval
from esrl.model.link.search import find_crossing, next_probe
from esrl.model.support.errors import EsrlError


def search(true_fer, target, seed, errors=20):
    rng, points = np.random.default_rng(seed), {}
    for _ in range(300):
        if crossing := find_crossing(list(points.values()), target, errors):
            return crossing, sum(point.frames for point in points.values())
        ebn0_db, limit = next_probe(list(points.values()), target, errors, 2.0)
        old = points.get(ebn0_db, Point(ebn0_db))
        gaps = rng.geometric(max(true_fer(ebn0_db), 1e-14), errors - old.frame_errors)
        failing = old.frames + gaps.cumsum()
        count = old.frame_errors + int(np.sum(failing <= limit))
        points[ebn0_db] = Point(ebn0_db, int(min(failing[-1], limit)), count)
    raise AssertionError("the search does not end")


@pytest.mark.parametrize("target", [0.3, 1e-2, 1e-5])
@pytest.mark.parametrize(("middle", "slope"), [(3.2, 14), (-1.5, 3), (14.1, 1), (0.73, 40)])
def test_the_crossing_is_found_within_its_stated_uncertainty(middle, slope, target):
    truth = middle - ndtri(target) / slope
    runs = [search(lambda x: ndtr((middle - x) * slope), target, seed) for seed in range(40)]
    assert sum(abs(c.ebn0_db - truth) <= c.uncertainty_db for c, _ in runs) >= 35
    assert np.median([c.uncertainty_db for c, _ in runs]) * slope < 1


def test_a_deep_search_costs_little_more_than_its_last_point():
    costs = [search(lambda x: ndtr((3.2 - x) * 10), 1e-5, seed)[1] for seed in range(40)]
    assert np.median(costs) < 2 * 20 / 1e-5


def test_a_floor_above_the_target_is_reported():
    with pytest.raises(EsrlError, match="does not cross"):
        search(lambda x: max(ndtr(3 - x), 1e-2), 1e-4, 0)


def test_nothing_is_extrapolated():
    points = [Point(3.0, 200, 20), Point(3.1, 2000, 20), Point(3.2, 100_000, 0)]
    assert find_crossing(points, 1e-3, 20) is None
    assert 3.0 < find_crossing(points, 3e-2, 20).ebn0_db < 3.1


def test_intervals_are_the_tabulated_ones():
    assert confidence_interval(0, 10) == pytest.approx((0, 0.3085), abs=1e-4)
    assert confidence_interval(5, 10) == pytest.approx((0.1871, 0.8129), abs=1e-4)
    assert confidence_interval(20, 10**9) == pytest.approx((12.217e-9, 30.888e-9), rel=1e-4)
