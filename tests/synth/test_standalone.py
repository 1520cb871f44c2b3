"""The delivered scripts, in the system's Yosys and in ours."""

import re

import pytest

from esrl.delivery.sources import source_files
from esrl.hw.tools.yosys import run_yosys
from esrl.synth.flow import synthesise
from esrl.synth.memories.technology import load_technology
from esrl.synth.standalone import standalone_files


def write(core, folder):
    for name, text in (source_files(core) | standalone_files(core)).items():
        (folder / name).write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "result", "register"),
    [("asic", "v", "DFF_X1"), ("xilinx", "v", "FDRE"), ("ecp5", "json", "TRELLIS_FF")],
)
def test_each_script_runs_in_the_systems_yosys(
    small_core, tool, tmp_path, target, result, register
):
    write(small_core, tmp_path)
    tool(tmp_path, "yosys", "-q", "-s", f"esrl_decoder_{target}.ys")
    assert (tmp_path / f"esrl_decoder_{target}.{result}").read_text().count(register) > 500


@pytest.mark.slow
def test_the_asic_script_gives_the_area_and_clock_of_esrl_synth(small_core, asic, tool, tmp_path):
    write(small_core, tmp_path)
    log = run_yosys(tmp_path / "esrl_decoder_asic.ys")
    asic.write_netlist(tmp_path / "f.v")
    (tmp_path / "ours.ys").write_text(
        "read_liberty -lib cells.lib\nread_liberty -lib f_memories.lib\nread_verilog f.v\n"
        "hierarchy -top esrl_decoder\nstat -liberty cells.lib\n"
    )
    theirs, ours = (
        float(re.findall(r"Chip area for top .*: ([\d.]+)", text)[-1])
        for text in (log, run_yosys(tmp_path / "ours.ys"))
    )
    assert theirs == pytest.approx(ours, rel=0.02)
    (tmp_path / "esrl_decoder_asic.v").replace(tmp_path / "f.v")
    (tmp_path / "cells.lib").replace(tmp_path / "f_cells.lib")
    period = re.search(r"period: ([\d.]+) ns", tool(tmp_path, "sta", "-exit", "f_sta.tcl"))[1]
    assert float(period) == pytest.approx(1e3 / asic.figures["clock_mhz"], rel=0.1)


def test_the_asic_script_is_given_only_the_cells_that_esrl_synth_may_use(small_core):
    files = standalone_files(small_core, load_technology(dont_use=["BUF*", "MUX*"]))
    assert "NAND2_X1" in files["cells.lib"]
    assert not any(re.search("BUF_X|MUX2_X", text) for text in files.values())


@pytest.mark.slow
def test_on_xilinx_memories_map_to_ram_and_the_script_takes_as_many_luts(small_core, tmp_path):
    result = synthesise(small_core, "xilinx").to_json()
    blocks = {block["name"]: block for block in result["blocks"]}
    for name in ("posterior memory", "record memory", "sign memory"):
        assert blocks[name]["memory_luts"] + blocks[name]["block_rams"] > 0
        assert blocks[name]["flip_flops"] < blocks[name]["memory_bits"] / 4
    write(small_core, tmp_path)
    log = run_yosys(tmp_path / "esrl_decoder_xilinx.ys").rpartition("design hierarchy")[2]
    luts = sum(int(count) for count in re.findall(r"(\d+) +(?:LUT[1-6]|INV)\n", log))
    assert luts == pytest.approx(result["luts"] - result["memory_luts"], rel=0.1)
