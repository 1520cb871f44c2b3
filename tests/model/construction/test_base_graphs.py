import json
from dataclasses import replace

import numpy as np
import pytest

from esrl.designs.catalog import load_code
from esrl.designs.specifications import load_specification
from esrl.model.codes.coupling import is_codeword
from esrl.model.construction.blocks.bit_levels import channel_table, interleaved_shares
from esrl.model.construction.draft import first_draft, is_allowed
from esrl.model.construction.predictor import Predictor
from esrl.model.construction.spec import Specification
from esrl.model.evolution.min_sum import Graph, error_rate
from esrl.model.link.channels.modulation import transmit
from esrl.model.link.trial import Trial
from esrl.model.support.errors import EsrlError

NR, FAST = load_code("nr-bg1-z384"), load_code("fast-bg-z384")


def block(info=22, core=4, rows=12, **others):
    sizes = {"core_rows": core, "core_columns": info + core, "rows": rows, "columns": info + rows}
    return Specification(
        coupling_width=0, coupling_length=1, objective="iterations", **sizes, **others
    )


def encoded_as_in_5g_nr(code, bits):
    """The sum of the core's rows gives the first parity column, and each row then one more."""
    shifts, core, info = code.shifts, code.min_rows, code.columns - code.rows
    word = np.zeros((code.columns, code.lifting_size), int)
    word[:info] = bits.reshape(info, -1)

    def syndrome(row):
        return sum(np.roll(word[v], -s) for v, s in enumerate(shifts[row]) if s >= 0) % 2

    top, middle, bottom = shifts[:core, info][shifts[:core, info] >= 0]
    assert top == bottom
    word[info] = np.roll(sum(map(syndrome, range(core))) % 2, middle)
    for row in range(core - 1):
        word[info + row + 1] = syndrome(row)
    for row in range(core, code.rows):
        assert np.count_nonzero(shifts[:, info + row] >= 0) == 1
        word[info + row] = syndrome(row)
    return word.astype(np.uint8).reshape(1, -1)


def has_the_form(code):
    bits = np.random.default_rng(0).integers(2, size=code.info_bits)
    return is_codeword(code, encoded_as_in_5g_nr(code, bits)).all()


def test_the_shipped_graph_has_the_form_and_at_no_rate_more_edges_than_base_graph_1():
    assert has_the_form(NR) and has_the_form(FAST)
    assert (FAST.info_bits, FAST.rate) == (NR.info_bits, pytest.approx(2 / 3))
    assert load_specification("fast-bg-z384").rows == FAST.rows
    for ours in map(FAST.pruned, FAST.row_counts):
        standard = NR.pruned(NR.rows_for_rate(ours.rate))
        assert ours.rate == standard.rate and len(ours.edges) <= len(standard.edges)


def test_the_shipped_graph_fails_far_less_often_than_tuned_base_graph_1():
    ours, standard = (
        np.count_nonzero(Trial(code).run(4.0, 11, 0, 1500).bit_errors)
        for code in (
            load_code("fast-bg-z384-tuned").pruned(4),
            load_code("nr-bg1-z384-tuned").pruned(5),
        )
    )
    assert 0 < ours < 0.5 * standard


def test_the_default_budgets_are_the_edges_of_base_graph_1():
    edges = [len(NR.pruned(rows).edges) for rows in NR.row_counts]
    assert block(rows=46, punctured=2).block_edge_budgets[1:] == edges[1:]
    assert block().block_edge_budgets == edges[1:10]
    given = block(max_core_edges=84, max_edges=120).block_edge_budgets
    assert (given[0], given[-1]) == (84, 120) and min(np.diff(given)) >= 3


def test_the_first_draft_of_any_size_keeps_the_rules():
    rng = np.random.default_rng(0)
    for _ in range(200):
        core = int(rng.integers(3, 12))
        info = max(core - 4, 2) + int(60 * rng.random() ** 3)
        punctured = int(rng.integers(min(core - 1, info)))
        spec = block(info, core, core + int(rng.integers(40)), punctured=punctured)
        shape = Predictor(spec, [spec.rows], [1.0]).shape
        assert is_allowed(first_draft(spec, [spec.rows], rng), shape), spec


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "info", "rate", "punctured"),
    [
        (("--info-columns", 6, "--lowest-rate", "1/2", "--punctured", 0), 6, 1 / 2, 0),
        (("--info-columns", 8, "--lowest-rate", 0.6, "--punctured", 3), 8, 8 / 14, 3),
        (("--info-columns", 8, "--rows", 6, "--modulation", "64QAM"), 8, 8 / 13, 1),
    ],
)
def test_the_command_makes_a_base_graph_that_decodes(
    esrl, tmp_path, options, info, rate, punctured
):
    out, quick = tmp_path / "a.json", ("--lifting-size", 64, "--girth", 6, "--effort", 0.01)
    status, printed, _ = esrl(
        "construct", "--coupling-width", 0, *options, *quick, "--out", out, "--workers", 1, "--json"
    )
    assert status == 0 and not json.loads(printed)["codes"][0]["warnings"]
    code, spec = load_code(out), load_specification(str(tmp_path / "a.spec.json"))
    assert (code.info_bits, len(code.punctured)) == (64 * info, punctured)
    assert code.rate == pytest.approx(rate) and has_the_form(code)
    members = [*map(code.pruned, code.row_counts)]
    assert (np.array([len(m.edges) for m in members]) <= spec.block_edge_budgets).all()
    assert len(code.mappings) == len(members) * (spec.modulation == "64qam")
    for member in (members[0], code):
        assert not Trial(member).run(6.5, 0, 0, 50).bit_errors.any()


def test_each_column_hears_the_levels_that_the_interleaver_gives_it():
    shares = interleaved_shares(np.array([0, 1, 1, 1, 1, 0.5]), 3)
    assert shares[:, :4].tolist() == [
        [0, 0, 0, 1],
        [1, 0, 0, 0],
        [0.5, 0.5, 0, 0],
        [0, 1, 0, 0],
        [0, 0, 1, 0],
        [0, 0, 0.5, 0.5],
    ]


def test_a_column_alone_has_the_error_rate_that_is_measured_on_its_level():
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=600_000, dtype=np.uint8)
    wrong = (transmit(bits, 9.0, 0.8, "64qam", "awgn", rng) < 0) != bits
    measured = wrong.reshape(-1, 3, 2).mean(axis=(0, 2))
    table = channel_table("64qam", 9.0, 0.8, interleaved_shares(np.ones(3), 3), [12])
    none = np.zeros(0, np.int64)
    graphs = [Graph(np.zeros(1, int), none, np.ones(3, bool), w, True) for w in np.eye(3)]
    assert [error_rate(g, table, none, none, False) for g in graphs] == pytest.approx(
        measured, rel=0.1
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"objective": "threshold"}, "objective = 'iterations', not 'threshold'"),
        ({"coupling_length": 10}, "coupling_length = 1"),
        ({"punctured": 3}, "punctured = 3; use a whole number from 0 to 2"),
        ({"max_core_edges": 74}, "from 75"),
        ({"modulation": "8psk"}, "use bpsk"),
        ({"coupling_width": 1, "coupling_length": 10, "modulation": "16qam"}, "a coupled code"),
    ],
)
def test_what_a_base_graph_cannot_be_is_refused(change, cause):
    with pytest.raises(EsrlError, match=cause):
        replace(block(), **change)
