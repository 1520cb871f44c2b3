import numpy as np
import pytest

from esrl.model.codes.nr import LIFTING_SIZES, nr_code
from esrl.model.codes.rank import redundant_checks
from esrl.model.support.errors import EsrlError


def test_the_lifting_sizes_are_the_standards():
    steps = ((2, 16, 1), (16, 32, 2), (32, 64, 4), (64, 128, 8), (128, 256, 16), (256, 385, 32))
    assert [size for step in steps for size in range(*step)] == list(LIFTING_SIZES)


@pytest.mark.parametrize(("base_graph", "k", "n", "edges"), [(1, 22, 66, 316), (2, 10, 50, 197)])
def test_each_base_graph_has_its_shape_and_a_core_of_full_rank(base_graph, k, n, edges):
    for size in LIFTING_SIZES:
        code = nr_code(base_graph, size)
        assert (code.info_bits, code.sent_bits, len(code.edges)) == (k * size, n * size, edges)
        assert redundant_checks(code.pruned(4)) == 0


def test_shifts_come_from_the_sizes_set_modulo_the_size():
    assert nr_code(1, 384).shifts[0, :4].tolist() == [307, 19, 50, 369]
    assert np.array_equal(nr_code(1, 12).shifts[0, :4], np.array([307, 19, 50, 369]) % 12)


@pytest.mark.parametrize(("base_graph", "size", "message"), [(3, 8, "1 and 2"), (1, 17, "one of")])
def test_other_codes_are_refused(base_graph, size, message):
    with pytest.raises(EsrlError, match=message):
        nr_code(base_graph, size)
