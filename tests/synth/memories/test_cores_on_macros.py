"""A whole core on macros and latches: its folder, its netlist, its timing and its energy."""

import re
from dataclasses import replace

import pytest
from amaranth import Shape
from amaranth.lib.wiring import In

import esrl
from esrl.hw.rtl.library import Port
from esrl.hw.tools.yosys import run_yosys

pytestmark = pytest.mark.slow
SOURCES = "esrl_decoder.v", "esrl_decoder_memories.v", "esrl_decoder_macro_models.v"
BENCH = "bench/esrl_decoder_bench.v"


@pytest.fixture(scope="module")
def mapped(small_core, macros):
    return esrl.synthesise(small_core, macros=macros["usual"], power=esrl.Workload(frames=1))


def opensta(result, tool, folder):
    result.write_netlist(folder / "f.v")
    log = tool(folder, "sta", "-exit", "f_sta.tcl")
    assert not re.search("Error|Warning: .*(line|not found)|VIOLATED", log), log[:3000]
    return float(re.search(r"Shortest clock period: ([\d.]+) ns", log)[1])


def test_area_and_macros_are_what_yosys_counts_in_the_netlist(mapped, tmp_path):
    mapped.write_netlist(tmp_path / "f.v")
    (tmp_path / "count.ys").write_text(
        "read_liberty -lib f_cells.lib\nread_liberty -lib f_memories.lib\nread_verilog f.v\n"
        "hierarchy -check -top esrl_decoder\nflatten\n"
        "stat -liberty f_cells.lib -liberty f_memories.lib\n"
    )
    log, figures = run_yosys(tmp_path / "count.ys"), mapped.to_json()
    area = float(re.findall(r"Chip area .*: ([\d.]+)", log)[-1])
    assert figures["area_mm2"] == pytest.approx(area / 1e6, rel=1e-3)
    counted = {name: int(n) for n, name in re.findall(r"(\d+) +\S+ +(usual_\w+)\n", log)}
    assert figures["macros"] == counted and len(counted) > 1 and "LATCH_HIGH_X1" in log


def test_opensta_finds_our_period_and_the_macros_set_it(mapped, tool, tmp_path):
    assert opensta(mapped, tool, tmp_path) == pytest.approx(1e3 / mapped.size.clock_mhz, rel=0.01)
    assert ".macro_" in mapped.size.critical_paths[0].start


def test_the_energy_of_access_is_that_of_the_macros_tables(small_core, mapped):
    total, bits = mapped.power.total, small_core.design.code.pruned(mapped.power.rows).info_bits
    due = 4 * total.reads_per_frame + 6 * total.writes_per_frame
    assert due > 0 and total.access_pj_per_bit * bits == pytest.approx(due)


def test_folder_and_netlist_pass_the_bench_and_the_sdc_constrains_every_port(
    small_core, mapped, macros, tool, tmp_path
):
    esrl.generate(small_core.design, tmp_path, macros=macros["usual"])
    assert re.search(r"usual_2p_\w+ macro_0_0 \(", (tmp_path / SOURCES[1]).read_text())
    mapped.write_netlist(tmp_path / "f.v")
    for sources in (SOURCES, ("f.v", "f_models.v")):
        tool(tmp_path, "iverilog", "-o", "f.vvp", *sources, BENCH)
        assert tool(tmp_path, "vvp", "f.vvp").startswith("PASS")
    (tmp_path / "esrl_decoder.sdc").replace(tmp_path / "f.sdc")
    log = tool(tmp_path, "sta", "-exit", "f_sta.tcl")
    assert "clock uncertainty" in log and not re.search("Error|missing set_", log)


def test_data_that_comes_with_the_falling_edge_has_half_a_cycle(small_core, macros, tool, tmp_path):
    ram = next(memory for memory in small_core.memories if memory.role == "posterior")
    ports = [Port("clk", "input", 1)] + [
        Port(name, "input" if member.flow == In else "output", Shape.cast(member.shape).width)
        for name, member in ram.signature.members.items()
    ]
    modules = {ram.module: small_core.modules[ram.module]}
    alone = replace(small_core, top=ram.module, modules=modules, ports=ports, memories=(ram,))
    result = esrl.synthesise(alone, macros=macros["late"], memory_style="macros")
    period = 1e3 / result.size.clock_mhz
    assert period > 1.8 and opensta(result, tool, tmp_path) == pytest.approx(period, rel=0.01)
