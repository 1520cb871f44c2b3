import os
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

import esrl
from esrl.model.analysis.trapping_sets import find_weaknesses

TANNER = esrl.Code.from_shifts(np.outer([1, 5, 25], [1, 2, 4, 8, 16]) % 31, 31)
full_size = pytest.mark.skipif(not os.environ.get("ESRL_FULL_SIZE"), reason="set ESRL_FULL_SIZE=1")


def counts(classes):
    return {(sets.bits, sets.odd_checks): sets.count for sets in classes}


def odd_checks(code, bits):
    return int((code.parity_check_matrix()[:, bits].sum(axis=1) % 2).sum())


@pytest.mark.slow
def test_tanners_code_has_its_published_sets_and_distance(monkeypatch):
    monkeypatch.setattr("esrl.model.analysis.trapping_sets.BEAMS", (3000, 15_000))
    monkeypatch.setattr("esrl.model.analysis.trapping_sets.WIDE_WORD_BEAM", 10_000)
    found = find_weaknesses(TANNER, most_bits=12)
    known = {(4, 4): 465, (5, 3): 155, (7, 3): 930, (8, 2): 465, (10, 2): 1395, (12, 2): 930}
    assert known.items() <= counts(found.trapping_sets).items()
    for sets in found.trapping_sets:
        assert odd_checks(TANNER, sets.members[-1]) == sets.odd_checks
    assert found.distance.weight == 20 and odd_checks(TANNER, found.distance.bits) == 0


@pytest.mark.slow
def test_mackays_code_has_its_published_sets(shared, monkeypatch):
    monkeypatch.setattr("esrl.model.analysis.trapping_sets.WORD_BEAM", 100)
    found = find_weaknesses(esrl.load_code(shared / "matrices" / "MACKAY_504_1008.alist"))
    known = {(3, 3): 165, (4, 2): 6, (5, 3): 100, (6, 2): 5, (8, 2): 3}
    assert known.items() <= counts(found.trapping_sets).items()


@full_size
@pytest.mark.slow
def test_the_search_finds_most_of_the_published_absorbing_sets_of_10gbase_t(shared):
    code = esrl.load_code(shared / "matrices" / "10GBPS-ETHERNET_1723_2048.alist")
    assert 11_168 <= counts(find_weaknesses(code, most_bits=8).absorbing_sets)[8, 8] <= 14_272


@pytest.mark.slow
@pytest.mark.parametrize(("name", "weight"), [("wimax-576-r12", 13), ("ccsds-tc-128", 14)])
def test_the_lightest_word_of_a_standard_code_is_a_codeword(name, weight):
    code = esrl.load_code(name)
    distance = find_weaknesses(code).distance
    assert distance.weight == len(distance.bits) == weight and odd_checks(code, distance.bits) == 0


@pytest.mark.parametrize(("seed", "shortened"), [(0, []), (1, []), (2, []), (3, [1])])
def test_the_search_equals_one_of_all_subsets(seed, shortened):
    # With Z even, some sets are their own rotation.
    shifts = np.random.default_rng(seed).integers(4, size=(4, 6))
    shifts[[0, 1, 2, 3], [0, 1, 2, 3]] = -1
    code = esrl.Code.from_shifts(shifts, 4).with_shortened(shortened, drop_columns=False)
    matrix = code.parity_check_matrix().toarray().astype(int)
    trapping, absorbing, weights = Counter(), Counter(), Counter()
    for size in range(2, 5):
        for bits in combinations(np.flatnonzero(~code.known_mask), size):
            part = matrix[:, bits]
            meetings, degrees = part.sum(axis=1), part.sum(axis=0)
            even, kind = part[meetings == 2].sum(axis=0), (size, int((meetings == 1).sum()))
            joined = np.linalg.matrix_power(part.T @ part, size).all()
            if meetings.max() == 2 and joined:
                trapping[kind] += bool(even.min() >= 2)
                absorbing[kind] += bool((2 * even > degrees).all())
            weights[size] += not (meetings % 2).any()
    found = find_weaknesses(code, most_bits=4)
    assert found.settled and found.trapping_sets
    assert counts(found.trapping_sets).items() <= trapping.items()
    assert counts(found.absorbing_sets).items() <= absorbing.items()
    assert min(counts(found.trapping_sets)) == min(+trapping)
    assert min(found.distance.weight, 5) == min(+weights, default=5)
    assert not code.known_mask[found.distance.bits].any()
