import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esrl.designs.catalog import load_code
from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.coupling import is_codeword
from esrl.model.codes.nr import nr_code
from esrl.model.codes.random_code import random_code
from esrl.model.encoding.encoder import Encoder
from esrl.model.encoding.substitution import substitution_steps
from esrl.model.support.errors import EsrlError


def checked_words(code, frames=3):
    bits = np.random.default_rng(0).integers(0, 2, (frames, code.info_bits))
    encoder = Encoder(code)
    words = encoder.encode(bits)
    assert is_codeword(code, words).all()
    np.testing.assert_array_equal(words[:, encoder.info_positions], bits)
    return words


@pytest.mark.parametrize("base_graph", [1, 2])
def test_reproduces_the_5g_nr_codewords(shared, base_graph):
    text = (shared / "nr" / f"examplesBG{base_graph}.dat").read_text().replace("-", "0")
    count = 0
    for size, *parts in re.findall(r"ls(\d+)msgs([01\s]+)ls\1cwds([01\s]+)", text):
        bits, sent = (np.array([list(row.encode()) for row in p.split()]) - 48 for p in parts)
        code = nr_code(base_graph, int(size))
        np.testing.assert_array_equal(code.puncture(Encoder(code).encode(bits)), sent)
        count += len(bits)
    assert count == 510


@pytest.mark.slow
@pytest.mark.parametrize("name", ["esrl-z39", "esrl-z390"])
def test_each_rate_is_a_codeword_inside_the_next_lower_rate(name):
    family, shorter = load_code(name), None
    assert len(family.row_counts) == 37
    for code in map(family.pruned, family.row_counts):
        words, size = checked_words(code, frames=2), code.lifting_size
        batches = np.arange(1, code.coupling_length + 1) * code.columns * size
        parts = np.split(words, batches, axis=1)
        if shorter:
            for part, inner in zip(parts, shorter, strict=True):
                np.testing.assert_array_equal(part[:, :-size], inner)
        shorter = parts


@given(
    seed=st.integers(0, 999),
    size=st.sampled_from([1, 2, 7, 39, 64, 257]),
    width=st.integers(0, 3),
    length=st.integers(1, 6),
    frames=st.integers(1, 70),
)
def test_any_coupling_by_substitution(seed, size, width, length, frames):
    code = random_code(seed, lifting_size=size, coupling_width=width, coupling_length=length)
    assert substitution_steps(code)
    checked_words(code, frames)


def test_dense_cores_go_through_the_gap_inverse():
    rng, solved = np.random.default_rng(5), 0
    for _ in range(60):
        size = int(rng.integers(1, 20))
        shifts = np.where(rng.random((6, 9)) < 0.6, rng.integers(size, size=(6, 9)), -1)
        shifts[0, :3] = shifts[range(6), range(3, 9)] = 0
        code = Code(name="d", lifting_size=size, rows=6, columns=9, edges=edges_from_tables(shifts))
        steps = substitution_steps(code)
        if steps:
            checked_words(code)
            solved += max(target for target, _ in steps) > code.block_columns
    assert solved >= 5


def test_users_matrices(shared):
    paths = sorted((shared / "matrices").iterdir())
    linear = set()
    for path in paths:
        code = load_code(path)
        checked_words(code)
        if substitution_steps(code):
            linear.add(path.stem.split("_")[0])
    assert {"WIFI", "WIMAX"} <= linear and "10GBPS-ETHERNET" not in linear


@pytest.mark.parametrize(
    ("bits", "message"),
    [
        (np.zeros((2, 5)), "has 5 bits.*84 bits"),
        (np.zeros(84), "shape"),
        (np.full((1, 84), 2), "bit 0 of frame 0 is 2"),
        (np.full((1, 84), np.nan), "is nan"),
        (np.full((1, 84), "1"), "real numbers"),
    ],
)
def test_refuses_what_is_no_message(bits, message):
    with pytest.raises(EsrlError, match=message):
        Encoder(random_code(0)).encode(bits)


def test_no_frames():
    code = random_code(0)
    assert Encoder(code).encode(np.zeros((0, code.info_bits))).shape == (0, code.code_bits)
