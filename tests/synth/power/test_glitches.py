"""Transitions with the cells' delays, beside those of Icarus with the same delays."""

import re
from dataclasses import replace

import numpy as np
import pytest

from esrl.synth.asic import build_circuit
from esrl.synth.memories.technology import load_technology
from esrl.synth.power.cells import NEXT_STATE, STATE, PowerLibrary
from esrl.synth.power.expressions import sensitive
from esrl.synth.power.glitches import Delays
from esrl.synth.power.loading import net_loading
from esrl.synth.power.netlist import flatten
from esrl.synth.power.simulator import Simulator, clock_nets

ADDERS = """\
module adders (input wire clk, input wire [23:0] data, output reg [7:0] least);
  reg [7:0] a, b, c;
  wire [7:0] sum = a + b - c;
  always @(posedge clk) begin
    {a, b, c} <= data;
    least <= sum < a ? sum : a;
  end
endmodule
"""
# Cycles that flush the random first state out of a pipeline.
FLUSH = 4


def our_transitions(netlist, delays, stimulus):
    simulator = Simulator(netlist, np.random.default_rng(0), delays)
    for cycle, inputs in enumerate(stimulus):
        simulator.drive(**inputs)
        simulator.settle()
        simulator.start_counting() if cycle == FLUSH - 1 else simulator.tick()
    activity = simulator.activity()
    return activity.toggles * (len(stimulus) - FLUSH), activity.glitches


def timed_verilog(netlist, delays, stimulus):
    """Each gate as a module with path delays, and a bench that counts what the gates drive."""
    modules, body, outputs = [], [], []
    for cells in netlist.cells:
        pins, count = cells.cell.pins, cells.cell.variables
        for target, truth in cells.cell.functions.items():
            table = f"{len(truth)}'b" + "".join(map(str, truth[::-1].astype(int)))
            state = "{" + ", ".join(f"i{n}" for n in reversed(range(count))) + "}"
            ports = "".join(f"input i{n}, " for n in range(count))
            sources = [source for source in range(count) if sensitive(truth, source).any()]
            times = {source: delays.of(cells, source, target) for source in sources}
            for row, nets in enumerate(cells.nets):
                name, paths = f"gate{nets[target]}", ""
                if pins[target] == NEXT_STATE:
                    held = nets[pins.index(STATE)]
                    body.append(f"reg n{held} = 0; always @(tick) n{held} <= n{nets[target]};")
                else:
                    outputs.append(nets[target])
                    for source, time in times.items():
                        paths += f"(i{source} => y) = ({time[row, 0]:.6f}, {time[row, 1]:.6f}); "
                modules.append(
                    f"module {name} ({ports}output y); wire [{len(truth) - 1}:0] t = {table}; "
                    f"assign y = t[{state}]; specify {paths} endspecify endmodule"
                )
                wires = ", ".join(f"n{net}" for net in (*nets[:count], nets[target]))
                body.append(f"{name} g{nets[target]} ({wires});")
    driven = list(stimulus[0])
    buses = {p: "{" + ", ".join(f"n{n}" for n in netlist.ports[p][::-1]) + "}" for p in driven}
    head = [f"reg n{net};" for port in driven for net in netlist.ports[port]]
    head += [
        f"wire n{net};"
        for cells in netlist.cells
        for pin in cells.cell.functions
        for net in cells.nets[:, pin]
    ]
    head += ["wire n0 = 0, n1 = 1;", f"wire n{netlist.ports['clk'][0]} = 1;"]
    body += [f"always @(n{net}) count = count + 1;" for net in outputs]
    steps = ""
    for cycle, inputs in enumerate(stimulus):
        steps += "count = 0; " if cycle == FLUSH else ""
        steps += "-> tick; " if cycle else ""
        steps += "".join(f"{buses[p]} <= {len(netlist.ports[p])}'d{v}; " for p, v in inputs.items())
        steps += "#100;\n"
    bench = f'initial begin {steps} $display("%0d transitions", count); end endmodule'
    top = "module bench; event tick; integer count;"
    return "\n".join(["`timescale 1ns/1fs", *modules, top, *head, *body, bench]), outputs


@pytest.mark.slow
def test_icarus_counts_as_many_transitions_with_the_same_delays(small_core, tool, tmp_path):
    core = replace(small_core, top="adders", modules={"adders": ADDERS}, memories=())
    circuit = build_circuit(core, load_technology())
    library = PowerLibrary(circuit.kit.library)
    netlist = flatten("adders", circuit.netlists, [], library, lambda name: "all")
    delays = Delays(netlist, net_loading(netlist, clock_nets(netlist), library), library)
    stimulus = [{"data": int(n)} for n in np.random.default_rng(1).integers(1 << 24, size=200)]
    verilog, outputs = timed_verilog(netlist, delays, stimulus)
    (tmp_path / "timed.v").write_text(verilog)
    tool(tmp_path, "iverilog", "-gspecify", "-o", "timed.vvp", "timed.v")
    theirs = int(re.search(r"(\d+) transitions", tool(tmp_path, "vvp", "timed.vvp"))[1])
    (timed, glitches), (plain, none) = (
        our_transitions(netlist, d, stimulus) for d in (delays, None)
    )
    assert timed[outputs].sum() == pytest.approx(theirs, rel=0.03)
    assert plain[outputs].sum() < 0.75 * theirs and none == 0
    assert glitches * (200 - FLUSH) == pytest.approx(timed.sum() - plain.sum(), rel=1e-3)
