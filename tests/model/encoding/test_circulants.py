import itertools

import numpy as np
import pytest
import scipy.linalg

from esrl.model.codes.rank import lifted_rank
from esrl.model.encoding.circulants import inverse_matrix


def lifted(matrix, size):
    blocks = [[[entry >> s & 1 for s in range(size)] for entry in row] for row in matrix]
    return np.block([list(map(scipy.linalg.circulant, row)) for row in blocks])


def is_regular(binary):
    basis = []
    for row in binary:
        value = int("".join(map(str, row)), 2)
        for old in basis:
            value = min(value, value ^ old)
        basis.append(value)
    return all(basis)


@pytest.mark.parametrize("size", [1, 3, 7, 8, 12, 15])
def test_exactly_the_regular_matrices_are_inverted(size):
    rng, inverted = np.random.default_rng(size), 0
    for count in [1, 2, 3, 4] * 25:
        matrix = rng.integers(1 << size, size=(count, count)).tolist()
        inverse = inverse_matrix(matrix, size)
        assert (inverse is not None) == is_regular(lifted(matrix, size))
        if inverse is not None:
            product = lifted(inverse, size) @ lifted(matrix, size) % 2
            assert np.array_equal(product, np.eye(count * size))
            inverted += 1
    assert 10 < inverted < 90


@pytest.mark.parametrize("size", [1, 6, 7, 8, 15])
def test_the_rank_is_that_of_the_binary_matrix(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        matrix = (rng.integers(1 << size, size=(3, 4)) & rng.integers(1 << size, size=4)).tolist()
        basis = []
        for row, turn in itertools.product(matrix, range(size)):
            turned = [(p << turn | p >> size - turn) % (1 << size) for p in row]
            word = sum(p << size * at for at, p in enumerate(turned))
            for vector in basis:
                word = min(word, word ^ vector)
            basis += filter(None, [word])
        assert lifted_rank(matrix, size) == len(basis)
