import json
import sys

import pytest

from esrl.designs.catalog import load_code
from esrl.model.codes.coupling import parity_check_matrix


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    monkeypatch.setattr("esrl.model.link.benchmark.KERNEL_WORK", 1)
    monkeypatch.setattr("esrl.model.link.benchmark.SIMULATION_WORK", 1e6)


def test_counts_five_updates_of_every_edge(esrl):
    status, out, _ = esrl("bench", "esrl-z39", "--rows", 4, "--rounds", 1, "--only=model", "--json")
    report, code = json.loads(out), load_code("esrl-z39").pruned(4)
    assert status == 0
    for name in ("fixed", "nms", "sp", "reference"):
        speed = report["speeds"][name]
        per_bit = speed["edge_updates_per_second"] / speed["info_bits_per_second"]
        assert per_bit == pytest.approx(5 * parity_check_matrix(code).nnz / code.info_bits)
    assert {"tenth_lifting_to_full", "length_100_to_10"} < set(report["ratios"])
    assert {"fast_256qam_to_bpsk", "decode_llrs_to_decode"} < set(report["time_ratios"])


def test_a_small_block_code_leaves_out_the_ratios_it_cannot_have(esrl, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    status, out, err = esrl("bench", "nr-bg2-z8", "--rows", 4, "--rounds", 1)
    assert status == 0 and "NumPy reference" in out and "two workers" in out
    assert "L = 100" not in out and "tenth" not in out
    assert "the Verilog is not timed" in err and "co-simulation" not in out


@pytest.mark.slow
def test_co_simulation_is_timed_beside_another_install(esrl, monkeypatch):
    monkeypatch.setattr("esrl.tb.speed._MOST_FRAMES", 20)
    status, out, _ = esrl("bench", "--only=verilog", "--beside", sys.executable, "--json")
    tiny = json.loads(out)["cosimulation"]["tiny"]
    assert status == 0 and tiny["rows"] == 4 and 20 < tiny["frames"] <= 32
    assert tiny["cpu_seconds"] > 0 and tiny["beside_frames_per_cpu_second"] > 0


def test_an_install_that_is_not_there_is_refused(esrl, tmp_path):
    status, _, err = esrl("bench", "--beside", tmp_path)
    assert status == 1 and "neither a Python" in " ".join(err.split())
