import json
from pathlib import Path

import numpy as np
import pytest

from esrl import EsrlError, Protograph, analyze_protograph, load_code, load_protograph
from esrl.model.analysis.cycles import LiftedGraph

INPUTS = Path(__file__).parents[2] / "inputs"
AR4JA = INPUTS / "protograph_ar4ja.txt"


@pytest.mark.parametrize(
    ("name", "options", "decibels", "erasures"),
    [("3_6", (), 1.10, 0.4294), ("ar4ja", ("--puncture", "1:2"), 0.63, 0.4387)],
)
def test_a_protograph_has_its_published_thresholds(esrl, name, options, decibels, erasures):
    out = esrl("analyze", INPUTS / f"protograph_{name}.txt", "--protograph", *options, "--json")[1]
    found = json.loads(out)
    assert (found["rate"], found["notes"]) == (0.5, [])
    assert found["threshold_db"] == pytest.approx(decibels, abs=0.01)
    assert found["erasure_threshold"] == pytest.approx(erasures, abs=0.0005)


def test_parallel_edges_count_as_single_ones_do():
    parallel, single = (analyze_protograph(Protograph(t)) for t in ([[3, 3]], np.ones((3, 6))))
    assert parallel.threshold_db == single.threshold_db


def test_few_iterations_give_the_threshold_of_a_plain_recursion_and_a_note():
    found = analyze_protograph(Protograph([[3, 3]]), iterations=10)

    def left(erased):
        unknown = 1.0
        for _ in range(10):
            unknown = 1 - (1 - erased * unknown**2) ** 5
        return erased * unknown**3

    assert (
        left(found.erasure_threshold - 0.001) < np.exp(-15) < left(found.erasure_threshold + 0.001)
    )
    assert "limit of 10 iterations" in found.notes[0]


def test_a_chain_has_the_erasure_threshold_that_coupling_is_known_for():
    chain = Protograph([[3, 3]]).coupled(2, 30)
    assert chain.counts.shape == (32, 60) and chain.counts.max() == 1
    assert analyze_protograph(chain, 20_000).erasure_threshold == pytest.approx(0.4881, abs=0.001)


def test_punctured_columns_that_only_meet_each_other_have_no_threshold():
    found = analyze_protograph(Protograph([[2, 1, 1, 0], [2, 0, 1, 1]], (0,)))
    assert found.threshold_db is found.erasure_threshold is None


@pytest.mark.slow
def test_a_lifted_code_keeps_the_rate_and_the_threshold(esrl, tmp_path):
    options = "--lifting-size", 96, "--puncture", "1:2", "--min-distance", 12, "--effort", 0.1
    status, out, _ = esrl("lift", AR4JA, *options, "--out", tmp_path / "c.json", "--json")
    found, code = json.loads(out), load_code(tmp_path / "c.json")
    assert (status, code.info_bits, code.sent_bits, found["parts"]) == (0, 192, 384, 3)
    assert found["girth"] == LiftedGraph(code).cycles(1).girth >= 6
    assert found["distance"]["weight"] >= 12
    blocks = code.parity_check_matrix().toarray().reshape(3, 96, 5, 96)
    assert (blocks.sum(axis=3) == load_protograph(AR4JA).counts[:, None]).all()
    analysis = json.loads(esrl("analyze", tmp_path / "c.json", "--json")[1])
    assert analysis["threshold_db"] == pytest.approx(0.63, abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "2 1 1 2\n1 2 1 3\n",
        "\ufeff# mine\r\n2,1,1,2\r\n\r\n1,2,1,3 % last\r\n",
        "sep=;\n2;1;1;2\n1;2;1;3",
        "2.000e+00 1.000e+00 1 2\n1 2 1 3\n",
        "[2 1 1 2; 1 2 1 3]",
        "[[2, 1, 1, 2], [1, 2, 1, 3.0]]",
        "2 4\nDense\n2\t1\t1\t2\n1\t2\t1\t3\n",
    ],
)
def test_a_table_reads_as_people_save_it(tmp_path, text):
    (tmp_path / "b.txt").write_text(text, encoding="utf-8")
    assert load_protograph(tmp_path / "b.txt").counts.tolist() == [[2, 1, 1, 2], [1, 2, 1, 3]]


def test_a_header_names_the_columns_that_are_sent():
    assert load_protograph(INPUTS / "protograph_dense.txt").punctured == (3,)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1 -1 1\n", (), "line 1: '-1' is no count of edges"),
        ("1 1 1\n1 1\n", (), "line 2: 2 cells"),
        ("3 3 # column 0 is punctured\n", (), "--puncture"),
        ("1,,1,1\n1,1,,1\n", (), "line 1: a cell is blank"),
        ("#N/A,1,1\n1,1,1\n", (), "line 1: '#n/a' is no count"),
        ("1 0 1\n", (), "column 1 has no edge"),
        ("40 3\n", (), "from 0 to 16"),
        ("3 3\n", ("--puncture", "64:128"), "by its columns"),
        ("3 3\n", ("--lifting-size", 61), "use a multiple of 3"),
        ("3 3\n", ("--parts", 2), "use one of 3, 4"),
        ("3 3\n", ("--length", 5), "needs both"),
        ("3 3\n", ("--avoid-sets", "8"), "is not A,B"),
    ],
)
def test_a_bad_table_or_option_is_named(esrl, tmp_path, text, options, cause):
    (tmp_path / "b.txt").write_text(text)
    size = () if "--lifting-size" in options else ("--lifting-size", 60)
    status, _, error = esrl("lift", tmp_path / "b.txt", *size, *options, "--out", tmp_path / "c.qc")
    assert status and cause in " ".join(error.split())


def test_a_table_read_as_a_code_is_sent_to_lift():
    with pytest.raises(EsrlError, match="`esrl lift`"):
        load_code(AR4JA, lifting_size=64)
