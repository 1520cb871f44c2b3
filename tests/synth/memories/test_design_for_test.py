"""The test enable and the macros' test pins, from the top of a core to where they act."""

import re
from dataclasses import replace

import pytest

import esrl
from esrl.hw.tools.yosys import run_yosys
from esrl.synth.cells.generic import generic_liberty
from esrl.synth.cells.library import load_library

pytestmark = pytest.mark.slow
SOURCES = "esrl_decoder.v", "esrl_decoder_memories.v", "esrl_decoder_macro_models.v"


def test_design_for_test_leads_every_gate_and_margin_to_the_top(small_core, macros, tool, tmp_path):
    design = replace(small_core.design, design_for_test=True, dma_bytes=4)
    esrl.generate(design, tmp_path, macros=macros["usual"])
    sources = "esrl_decoder_dma.v", *SOURCES
    (tmp_path / "cone.ys").write_text(
        f"read_verilog -lib {SOURCES[2]}\nread_verilog {' '.join(sources[:3])}\n"
        "blackbox *clock_gate\nhierarchy -top esrl_decoder_dma\nproc\nflatten\nopt_clean -purge\n"
        "select -assert-min 20 t:*clock_gate\n"
        "select -assert-none t:*clock_gate i:test_enable %a %co1:+[test_enable] %d\n"
        "select -assert-none t:usual_* i:test_MARGIN %a %co1:+[MARGIN] %d\n"
    )
    run_yosys(tmp_path / "cone.ys")
    bench = tmp_path / "bench/esrl_decoder_dma_bench.v"
    text = bench.read_text()
    for old, new, outcome in (("", "", "PASS"), ("test_MARGIN = 2", "test_MARGIN = 1", "FAIL")):
        bench.write_text(text.replace(old, new))
        tool(tmp_path, "iverilog", "-o", "f.vvp", *sources, bench)
        assert tool(tmp_path, "vvp", "f.vvp").startswith(outcome)
    constraints = (tmp_path / "esrl_decoder.sdc").read_text()
    assert "set_case_analysis 1 [get_ports {test_MARGIN[1]}]" in constraints


def test_the_test_enable_opens_a_gate(small_core, tool, tmp_path):
    core = esrl.build_decoder(replace(small_core.design, design_for_test=True))
    (tmp_path / "gate.v").write_text(
        core.modules[core.clock_gate]
        + """module bench; reg clk = 0, test = 0; wire out;
        esrl_clock_gate gate (.clk(clk), .enable(1'b0), .test_enable(test), .gated_clk(out));
        initial repeat (2) begin #1 clk = 1; #1 $write(out); test = 1; #1 $write(out); clk = 0; end
        endmodule"""
    )
    tool(tmp_path, "iverilog", "-o", "gate.vvp", "gate.v")
    assert tool(tmp_path, "vvp", "gate.vvp") == "0011"


@pytest.mark.parametrize("integrated", [True, False])
def test_the_gate_maps_to_a_cell_with_a_test_pin_or_else_gets_an_or_gate(tmp_path, integrated):
    """Libraries mark such a cell dont_use, so that only those who name it get it."""
    text = generic_liberty()
    plain = re.search(r"  cell \(ICG_X1\).*?\n  }\n", text, re.S)[0]
    pin = "pin (TE) { direction : input; capacitance : 0.001; clock_gate_test_pin : true; }"
    testable = plain.replace("(ICG_X1) {", f"(SCAN_GATE) {{ dont_use : true; {pin}")
    (tmp_path / "my.lib").write_text(text.replace(plain, plain + testable))
    library = load_library(tmp_path / "my.lib", [] if integrated else ["SCAN*"])
    assert list(library.clock_gate) == ["ICG_X1"]
    if integrated:
        assert list(library.test_gate) == ["SCAN_GATE"]
        assert library.test_gate["SCAN_GATE"]["TE"] == "test_enable"
    else:
        assert library.test_gate["OR2_X1"] == {"A": "enable", "B": "test_enable", "Y": "wanted"}
        assert library.test_gate["ICG_X1"]["E"] == "wanted"
