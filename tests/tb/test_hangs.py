"""A core that stops answering, and a simulator that stops advancing, are reported as hangs."""

import re
from dataclasses import replace

import pytest

from esrl.hw.assembly.building import build_decoder
from esrl.hw.settings.design import Design
from esrl.model.codes.random_code import random_code
from esrl.model.support.errors import EsrlError
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic

# In the top module: +mute stops its outputs, and +spin stops the simulator, after 30 cycles.
SABOTAGE = """
  integer age = 0, spin = 0;
  wire mute = $test$plusargs("mute") && age > 30;
  always @(posedge clk) begin
    age <= age + 1;
    if (age > 30) while ($test$plusargs("spin")) spin = spin + 1;
  end
"""


@pytest.fixture(scope="module")
def core():
    code = random_code(0, lifting_size=2, coupling_width=0, coupling_length=1)
    core = build_decoder(Design(name="small", codes=(code,), programmable=True))
    muted = "m_axis_tvalid", "s_axil_bvalid"
    top = core.modules[core.top]
    head, body = top.split(");\n", 1)
    for name in muted:
        body = re.sub(rf"(\(|assign ){name}\b", rf"\g<1>{name}_inner", body)
    wires = "".join(f"wire {name}_inner;\n" for name in muted)
    gates = "".join(f"assign {name} = {name}_inner && !mute;\n" for name in muted)
    body = body.replace("endmodule", f"{SABOTAGE}{gates}endmodule")
    return replace(core, modules=core.modules | {core.top: f"{head});\n{wires}{body}"})


def scenario_of(core, bus_models, first):
    scenario = Scenario(core.architecture)
    traffic = Traffic(scenario, 0)
    if bus_models:
        scenario.use_bus_models()
    scenario.wait(40)
    if first == "frame":
        scenario.send_beats(traffic.descriptor(), [0])
    traffic.load()
    traffic.back_to_back()
    return scenario


@pytest.mark.slow
@pytest.mark.parametrize("bus_models", [False, True])
@pytest.mark.parametrize(
    ("first", "report"),
    [
        (
            "frame",
            r"frame 0: the core hangs: it never came out, though the bench waited \S+ cycles",
        ),
        ("write", "the core hangs: register access 0 got no reply in 2,000 cycles"),
    ],
)
def test_a_core_that_stops_answering_is_one_hang(core, bus_models, first, report):
    scenario = scenario_of(core, bus_models, first)
    assert cosimulate(core, scenario, optimise=False).mismatches == []
    (mismatch,) = cosimulate(core, scenario, optimise=False, plusargs=["+mute"]).mismatches
    assert re.fullmatch(report, str(mismatch))


@pytest.mark.slow
def test_a_simulator_that_stops_advancing_is_ended(core, monkeypatch):
    monkeypatch.setattr("esrl.tb.simulation.simulator.PATIENCE", 2)
    with pytest.raises(EsrlError, match="The simulation hangs: it has not advanced for 2 s"):
        cosimulate(core, scenario_of(core, False, "frame"), optimise=False, plusargs=["+spin"])
