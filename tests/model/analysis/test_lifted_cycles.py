from collections import Counter

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.model.analysis.cycles import LiftedGraph
from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.codes.random_code import random_code


def block_code(shifts, size):
    rows, columns = np.shape(shifts)
    edges = edges_from_tables(shifts)
    return Code(name="block", lifting_size=size, rows=rows, columns=columns, edges=edges)


TANNER = block_code(np.outer([1, 5, 25], [1, 2, 4, 8, 16]) % 31, 31)


def ace_by_search(code, length):
    matrix = parity_check_matrix(code).toarray()
    count = matrix.shape[1]
    neighbours = [(np.flatnonzero(column) + count).tolist() for column in matrix.T]
    neighbours += [np.flatnonzero(row).tolist() for row in matrix]
    found = Counter()

    def extend(path):
        if len(path) < length:
            for node in neighbours[path[-1]]:
                if node > path[0] and node not in path:
                    extend([*path, node])
        elif path[0] in neighbours[path[-1]] and path[1] < path[-1]:
            found[sum(len(neighbours[bit]) - 2 for bit in path[::2])] += 1

    for bit in range(count):
        extend([bit])
    return dict(found)


@pytest.mark.parametrize(("width", "size"), [(0, 1), (0, 4), (1, 2), (1, 6), (2, 3), (3, 4)])
def test_the_ace_spectrum_equals_a_plain_search(width, size):
    code = random_code(size, lifting_size=size, coupling_width=width, coupling_length=width + 1)
    cycles = LiftedGraph(code).cycles()
    assert cycles.counts[8] > 0
    for length in (4, 6, 8):
        assert cycles.spectrum[length] == ace_by_search(code, length)


def test_tanners_code_has_its_known_cycles():
    cycles = LiftedGraph(TANNER).cycles()
    assert cycles.girth == 8
    assert cycles.counts == {4: 0, 6: 0, 8: 465, 10: 3720, 12: 22630}


def test_wimax_has_its_known_cycles(shared):
    code = load_code(shared / "matrices" / "WIMAX_288_576.alist")
    flat = block_code(parity_check_matrix(code).toarray().astype(int) - 1, 1)
    for form in (code, flat):
        assert LiftedGraph(form).cycles(lengths=2).counts == {4: 0, 6: 480, 8: 7656}


def test_a_tree_has_no_girth():
    assert LiftedGraph(block_code([[0, 0, 0, -1], [-1, -1, 0, 0]], 5)).cycles().girth is None


def test_a_count_past_the_work_limit_is_left_out_not_cut_short():
    cycles = LiftedGraph(block_code(np.zeros((20, 40), int), 1)).cycles(max_steps=5000)
    assert (cycles.girth, cycles.counts) == (4, {})
