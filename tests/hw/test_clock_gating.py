"""Gating changes which registers and memories work, and no result or cycle."""

import re
import subprocess
from collections import Counter
from dataclasses import replace

import pytest

from esrl.delivery.folder import deliver
from esrl.hw.assembly.building import build_decoder
from esrl.hw.settings.design import Design
from esrl.model.codes.random_code import random_code

DESIGN = Design(name="a", codes=(random_code(1, lifting_size=3, coupling_length=2),))
SPIES = {
    "read_data <= words": """
  always @(posedge clk) if (read_enable) $display("%m read");
  always @(posedge clk) if (write_enable) $display("%m write");""",
    "output wire gated_clk": '\n  always @(posedge gated_clk) $display("%m tick");',
}


@pytest.fixture(scope="module")
def cores(tmp_path_factory):
    """The gated core and the ungated one, and the folder with the latter's bench."""
    plain, folder = build_decoder(replace(DESIGN, clock_gating=False)), tmp_path_factory.mktemp("a")
    deliver(plain, folder)
    return build_decoder(DESIGN), plain, folder


def run(core, folder, *flags, more=""):
    """The bench's verdict, and how often each kind of memory and gate has worked."""
    modules = dict(core.modules)
    for name, text in modules.items():
        for sign, spy in SPIES.items():
            if sign in text and "_rom" not in name:
                modules[name] = text.replace("\nendmodule", f"{spy}\nendmodule")
    text = "".join(replace(core, modules=modules).verilog_files().values())
    (folder / "spied.v").write_text(text + more)
    command = ["iverilog", "-DESRL_STRICT_RAM", *flags, "-o", "spied.vvp", "spied.v"]
    subprocess.run([*command, f"bench/{core.top}_bench.v"], cwd=folder, check=True)
    log = subprocess.run(["vvp", "spied.vvp"], cwd=folder, capture_output=True, text=True).stdout
    events = re.findall(r"\.([a-z]+)\w* (read|write|tick)$", log, re.M)
    return re.search("(PASS|FAIL).*", log)[0], Counter(map(" ".join, events))


@pytest.mark.slow
def test_gating_spares_every_memory_and_register_and_costs_no_cycle(icarus, cores):
    gated, plain, folder = cores
    (verdict, before), (same, after) = run(plain, folder), run(gated, folder)
    left_out, without = run(gated, folder, "-DESRL_NO_CLOCK_GATES")
    assert verdict.startswith("PASS") and verdict == same == left_out
    for role in ("queue", "record", "sign", "posterior"):
        assert 0 < after[f"{role} read"] < 0.9 * before[f"{role} read"], role
        assert 0 < after[f"{role} write"] < 0.9 * before[f"{role} write"], role
    assert after["result write"] < 0.5 * before["result write"]
    assert after["posterior read"] < 0.8 * without["posterior read"]
    for register in ("rotated", "extrinsic", "recalled", "running", "hold", "kept"):
        assert 0 < after[f"{register} tick"] < 0.8 * without[f"{register} tick"], register
    assert plain.clock_gate is None and "hold tick" not in before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("latch", "verdict"), [("if (!clk) held = enable", "PASS"), ("held = 1", "FAIL")]
)
def test_the_gate_can_be_replaced_by_one_that_gates(icarus, cores, latch, verdict):
    gated, _, folder = cores
    own = f"""
module {gated.clock_gate} (input clk, input enable, output gated_clk);
  reg held;
  always @(clk, enable) {latch};
  and (gated_clk, clk, held);
endmodule
"""
    assert run(gated, folder, f"-DEXTERNAL_{gated.clock_gate}", more=own)[0].startswith(verdict)
