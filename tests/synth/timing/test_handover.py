"""The delivered netlist in other people's tools: OpenSTA times it, and Icarus simulates it."""

import gzip
import json
import re
from dataclasses import replace

import pytest

from esrl.delivery.folder import deliver
from esrl.hw.assembly.building import build_decoder
from esrl.model.support.errors import EsrlWarning
from esrl.synth.flow import synthesise

# Debian's OpenSTA has no check of capacitance, so this lists the load of each cell's output,
# but for gated clocks, whose tree is left to placement.
LOADS = """
foreach pin [get_pins -hierarchical *] {
  if {[$pin is_leaf] && [$pin is_driver] && [$pin port_name] != "GCLK"} {
    set cell [get_property [$pin instance] ref_name]
    puts "LOAD $cell [$pin port_name] [$pin capacitance rise [sta::cmd_corner] max]"
  }
}
"""


def period_ns(log):
    assert not re.search("Error|Warning: .*(line|not found)", log), log[:2000]
    return float(re.search(r"Shortest clock period: ([\d.]+) ns", log)[1])


@pytest.mark.slow
def test_opensta_finds_our_clock_on_the_generic_cells(asic, tool, tmp_path):
    asic.write_netlist(tmp_path / "my-core.v")
    log = tool(tmp_path, "sta", "-exit", "my-core_sta.tcl")
    assert period_ns(log) == pytest.approx(1e3 / asic.figures["clock_mhz"], rel=0.01)


def test_a_script_that_times_nothing_gives_no_period(asic, tool, tmp_path):
    asic.write_netlist(tmp_path / "f.v")
    (tmp_path / "f.v").unlink()
    log = tool(tmp_path, "sta", "-exit", "f_sta.tcl")
    assert "no path was timed" in log and "Shortest" not in log


def test_a_name_that_opensta_cannot_open_gets_a_warning(asic, tmp_path):
    with pytest.warns(EsrlWarning, match="cannot open my core.v"):
        asic.write_netlist(tmp_path / "my core.v")


@pytest.mark.slow
def test_a_gated_clock_that_leaves_its_module_gets_no_buffer(small_core):
    design = replace(small_core.design, architecture="unrolled", iterations=1, message_memory=None)
    netlist = synthesise(build_decoder(design)).files("f.v")["f.v"]
    pacer = netlist.split("module esrl_pacer")[1].split("endmodule")[0]
    assert ".gated_clk(gated_clk)" in pacer and "_tree" not in pacer


def test_a_files_name_is_never_a_command_in_the_script(asic):
    script = asic.files("[exit]\n$x;.v")["[exit]\n$x;_sta.tcl"]
    assert "read_verilog ./\\u005bexit\\u005d\\u000a\\u0024x\\u003b.v\n" in script


@pytest.mark.slow
def test_on_skywaters_own_file_opensta_finds_our_clock_and_no_violation(
    esrl, shared, tool, tmp_path
):
    liberty = shared / "liberty" / "sky130hd_tt.lib.gz"
    status, out, _ = esrl(
        "synth", "tiny", "--liberty", liberty, "--netlist", tmp_path / "f.v", "--json"
    )
    result, cells = json.loads(out), gzip.decompress(liberty.read_bytes()).decode()
    assert status == result["transition_violations"] == result["capacitance_violations"] == 0
    (tmp_path / "f_cells.lib").write_text(cells)
    with (tmp_path / "f_sta.tcl").open("a") as script:
        script.write(LOADS)
    log = tool(tmp_path, "sta", "-exit", "f_sta.tcl")
    assert period_ns(log) == pytest.approx(1e3 / result["clock_mhz"], rel=0.1)
    assert "max_transition" not in log
    limits = {
        (cell.split('"')[0], pin.split('"')[0]): float(limit[1]) * 1e-12
        for cell in cells.split('cell ("')
        for pin in cell.split(' pin ("')[1:]
        if (limit := re.search(r"max_capacitance : ([\d.]+)", pin))
    }
    loads = [(float(f), limits[c, p]) for c, p, f in re.findall(r"LOAD (sky\w+) (\w+) (\S+)", log)]
    assert len(loads) > 10_000 and all(load <= limit for load, limit in loads)


@pytest.mark.slow
def test_the_netlist_passes_the_plain_bench(small_core, asic, tool, tmp_path):
    deliver(small_core, tmp_path)
    asic.write_netlist(tmp_path / "f.v")
    assert "always" not in (tmp_path / "f.v").read_text()
    tool(tmp_path, "iverilog", "-o", "f.vvp", "f.v", "f_models.v", "bench/esrl_decoder_bench.v")
    assert tool(tmp_path, "vvp", "f.vvp").startswith("PASS")
