"""What clock gating and skipped accesses save, and the gated netlist in another simulator."""

from dataclasses import replace

import pytest

from esrl.delivery.plain_bench import bench_files, decoder_vectors
from esrl.hw.assembly.building import build_decoder
from esrl.synth.flow import synthesise


@pytest.mark.slow
def test_gating_saves_15_percent_and_costs_no_cycle(small_core):
    ungated = build_decoder(replace(small_core.design, clock_gating=False))
    after, before = (synthesise(c, power=True).figures["power"] for c in (small_core, ungated))
    assert after["cycles_per_frame"] == before["cycles_per_frame"]
    for part in ("pj_per_bit", "access_pj_per_bit"):
        assert after["total"][part] < 0.85 * before["total"][part]
    assert after["total"]["clock_pj_per_bit"] < before["total"]["clock_pj_per_bit"]


@pytest.mark.slow
def test_the_gated_netlist_of_tiny_passes_the_plain_bench(tiny, tool, tmp_path):
    """Three of its frames: one stops early, one is refused, and one has the lowest rate."""
    vectors = decoder_vectors(tiny)
    (tmp_path / "bench").mkdir()
    three = replace(vectors, inputs=vectors.inputs[:3], outputs=vectors.outputs[:3])
    for name, text in bench_files(tiny, three).items():
        (tmp_path / name).write_text(text)
    synthesise(tiny).write_netlist(tmp_path / "f.v")
    assert "ICG_X1" in (tmp_path / "f.v").read_text()
    tool(tmp_path, "iverilog", "-o", "f.vvp", "f.v", "f_models.v", "bench/esrl_decoder_bench.v")
    assert tool(tmp_path, "vvp", "f.vvp").startswith("PASS: 3 frames")
