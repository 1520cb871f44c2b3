"""The figures of a small core, compared with Yosys's own counts and with a flat synthesis."""

import re
import tempfile

import pytest

from esrl.hw.tools.yosys import run_yosys
from esrl.synth.flow import synthesise


def last_figure(pattern, log):
    return float(re.findall(pattern, log)[-1])


@pytest.mark.slow
def test_area_and_registers_are_what_yosys_counts_in_the_delivered_netlist(asic, tmp_path):
    asic.write_netlist(tmp_path / "f.v")
    (tmp_path / "count.ys").write_text(
        "read_liberty -lib f_cells.lib\nread_liberty -lib f_memories.lib\nread_verilog f.v\n"
        "hierarchy -check -top esrl_decoder\nflatten\n"
        "stat -liberty f_cells.lib -liberty f_memories.lib\n"
    )
    log = run_yosys(tmp_path / "count.ys")
    area = last_figure(r"Chip area .*: ([\d.]+)", log)
    assert asic.figures["area_mm2"] == pytest.approx(area / 1e6, rel=1e-3)
    assert asic.figures["flip_flops"] == last_figure(r"(\d+) +\S+ +DFF_X1", log)


def test_memory_bits_are_what_yosys_finds_in_the_verilog(small_core, asic, tmp_path):
    (tmp_path / "core.v").write_text(small_core.verilog)
    script = "read_verilog -DESRL_FPGA -nomem2reg core.v\nhierarchy -top esrl_decoder\nstat\n"
    (tmp_path / "count.ys").write_text(script)
    bits = last_figure(r"(\d+) memory bits", run_yosys(tmp_path / "count.ys"))
    assert asic.figures["memory_bits"] == bits


@pytest.mark.slow
def test_the_sum_over_modules_is_within_a_tenth_of_a_flat_synthesis(small_core, asic):
    flat, key = synthesise(small_core, flat=True).figures, "logic_gate_equivalents"
    assert asic.figures[key] == pytest.approx(flat[key], rel=0.1)


def test_abc_runs_where_the_temporary_folder_has_a_space(tmp_path, monkeypatch):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    (folder / "a.v").write_text("module a (input b, c, output d); assign d = b & c; endmodule")
    (folder / "a.ys").write_text("read_verilog a.v\ntechmap\nabc -g NAND\nstat\n")
    assert "$_NAND_" in run_yosys(folder / "a.ys")
