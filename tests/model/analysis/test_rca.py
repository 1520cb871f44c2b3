import math
from dataclasses import replace

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.analysis.capacity import capacity_limit_db, reciprocal_snr
from esrl.model.analysis.rca import STEP_DB, Evolution
from esrl.model.analysis.thresholds import nr_threshold_db, threshold, thresholds, unpunctured
from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.nr import nr_code
from esrl.model.support.errors import EsrlError


def regular(degree):
    edges = edges_from_tables(np.zeros((degree, 2 * degree), int))
    return Code(name="regular", lifting_size=1, rows=degree, columns=2 * degree, edges=edges)


@pytest.mark.parametrize(("rate", "limit"), [(1 / 3, -0.495), (1 / 2, 0.187), (1e-6, -1.592)])
def test_the_capacity_limit_is_the_known_one(rate, limit):
    assert capacity_limit_db(rate) == pytest.approx(limit, abs=0.002)


def test_the_reciprocal_is_its_own_inverse():
    snr = np.geomspace(1e-8, 50, 40)
    assert reciprocal_snr(reciprocal_snr(snr)) == pytest.approx(snr)


@pytest.mark.parametrize(("degree", "sigma"), [(3, 0.881), (4, 0.838)])
def test_regular_ensembles_have_their_known_thresholds(degree, sigma):
    known = -20 * math.log10(sigma)
    assert threshold(regular(degree)).threshold_db == pytest.approx(known, abs=0.01)


def test_coupling_takes_the_3_6_chain_near_its_map_threshold():
    length = 20
    columns = np.repeat(np.arange(2 * length), 3)
    rows = columns // 2 + np.tile(np.arange(3), 2 * length)
    rate = 1 - (length + 2) / (2 * length)
    found = Evolution(rows, columns, np.ones(2 * length, bool), rate, 20_000).threshold_db()
    sigma = (2 * rate * 10 ** (found / 10)) ** -0.5
    assert sigma == pytest.approx(0.948, abs=0.005)
    assert found < threshold(regular(3)).threshold_db - 0.15, "a gain even after the rate loss"


def test_a_punctured_code_has_its_known_threshold(shared):
    code = load_code(shared / "matrices" / "AR4JA_4096_8192.qc")
    assert threshold(code).threshold_db == pytest.approx(0.628, abs=0.03)


def test_a_punctured_stopping_set_has_no_threshold():
    assert threshold(replace(regular(4), punctured=(0, 1))).threshold_db is None


def test_the_threshold_is_the_least_step_that_converges():
    evolution = Evolution.of(nr_code(1, 384).pruned(9))
    found = evolution.threshold_db()
    assert evolution.converges(found)
    assert not evolution.converges(found - STEP_DB)
    assert evolution.threshold_db(below=found + 0.3) == found
    assert evolution.threshold_db(below=found) is None


def test_averaging_over_batches_can_hide_a_slow_one():
    code = load_code("esrl-reliable-z390").pruned(6).with_length(30)
    averaged, strict = (Evolution.of(code, 30, flag).threshold_db() for flag in (True, False))
    assert strict - 0.1 < averaged < strict


def test_5g_is_quoted_only_within_its_rates():
    code = nr_code(1, 384).pruned(10)
    assert nr_threshold_db(code.rate) == pytest.approx(threshold(code).threshold_db, abs=0.001)
    assert nr_threshold_db(0.25) is not None
    assert nr_threshold_db(0.95) is None


def test_puncturing_narrows_the_gap():
    code = load_code("esrl-reliable-z390").pruned(4)
    assert threshold(code).gap_db < threshold(unpunctured(code)).gap_db - 0.05


def test_too_much_work_is_refused():
    with pytest.raises(EsrlError, match="limit"):
        thresholds(load_code("esrl-z39").with_length(1000))
