"""Small netlists on a small library, compared with sums by hand; and the fit of the memories."""

import numpy as np
import pytest

from esrl.model.support.errors import EsrlError
from esrl.synth.cells.generic import generic_liberty
from esrl.synth.cells.liberty import read_liberty
from esrl.synth.cells.library import load_library
from esrl.synth.power.cells import PowerLibrary
from esrl.synth.power.energy import block_energies
from esrl.synth.power.expressions import evaluate, variables
from esrl.synth.power.memories import access_joules
from esrl.synth.power.netlist import flatten
from esrl.synth.power.simulator import Activity, Simulator

# In pJ, as the generic library's units are pF and V. The load comes first in the template.
CELLS = """
power_lut_template (by_load) {
  variable_1 : total_output_net_capacitance; variable_2 : input_transition_time;
  index_1 ("0, 1"); index_2 ("0, 5, 9");
}
cell (HAND) {
  cell_leakage_power : 7;
  leakage_power () { when : "A B Y"; value : 100; }
  pin (A) { direction : input; capacitance : 0.25;
    internal_power () { when : "!B * !Y"; power (scalar) { values ("2"); } } }
  pin (B) { direction : input; capacitance : 0.5; }
  pin (Y) { direction : output; function : "A B";
    internal_power () { related_pin : A; related_pg_pin : VDD;
      rise_power (by_load) { values ("4, 4, 4", "12, 12, 12"); } }
    internal_power () { related_pin : A; related_pg_pin : VSS;
      fall_power (scalar) { values ("6"); } }
    internal_power () { related_pin : B; related_pg_pin : VDD; when : "A";
      power (scalar) { values ("10"); } }
    internal_power () { related_pin : B; related_pg_pin : VDD;
      power (scalar) { values ("1000"); } } }
}
cell (GATE) {
  pin (CK) { direction : input; clock_gate_clock_pin : true; }
  pin (E) { direction : input; clock_gate_enable_pin : true; }
  pin (Y) { direction : output; clock_gate_out_pin : true; state_function : "CK & IQ"; }
}
cell (LATCH) {
  latch (IQ, IQN) { data_in : "D"; enable : "!G"; }
  pin (G) { direction : input; } pin (D) { direction : input; }
  pin (Q) { direction : output; function : "IQ"; }
}
}"""


@pytest.fixture
def library(tmp_path):
    def load(old="", new=""):
        text = generic_liberty().rstrip().removesuffix("}") + CELLS
        assert old in text
        (tmp_path / "my.lib").write_text(text.replace(old, new))
        return PowerLibrary(load_library(tmp_path / "my.lib"))

    return load


def netlist(library, ports, cells):
    """Nets are named; ``cells`` are (type, {pin: net})."""
    names = [*ports, *(net for _, pins in cells for net in pins.values())]
    module = {
        "ports": {port: {"bits": [2 + names.index(port)]} for port in ports},
        "cells": {
            str(n): {"type": kind, "connections": {p: [2 + names.index(pins[p])] for p in pins}}
            for n, (kind, pins) in enumerate(cells)
        },
    }
    return flatten("top", {"top": module}, [], library, lambda name: "all")


@pytest.mark.parametrize(
    ("text", "due"),
    [
        ("a + b * c", lambda a, b, c: a | (b & c)),
        ("a b' | !c", lambda a, b, c: (a & ~b) | ~c),
        ("a & b ^ c", lambda a, b, c: a & (b ^ c)),
        ("!(a|b)(c)", lambda a, b, c: ~(a | b) & c),
    ],
)
def test_expressions_bind_as_liberty_says(text, due):
    assert (evaluate(text, dict(zip("abc", variables(3), strict=True))) == due(*variables(3))).all()


@pytest.mark.parametrize(("unit", "volts", "joules"), [("1V", 0.9, 1e-12), ("100mV", 0.09, 1e-14)])
def test_a_gate_costs_what_its_tables_and_conditions_say(library, unit, volts, joules):
    cells = library('voltage_unit : "1V"', f'voltage_unit : "{unit}"')
    gates = [("HAND", {"A": "a", "B": "b", "Y": "y"}), ("HAND", {"A": "y", "B": "idle"})]
    flat = netlist(cells, ["a", "b", "y"], gates)
    toggles, high = np.zeros((2, flat.size))
    for port, values in {"a": (0.2, 0.5), "b": (0.4, 0.25), "y": (0.1, 0.125)}.items():
        toggles[flat.ports[port]], high[flat.ports[port]] = values
    energy = block_energies(flat, Activity(toggles, high, high < 0, np.zeros((0, 2))), cells)

    load = 0.25 + cells.timing.wire_load(np.array(1))
    assert energy.switching[0] * 1e12 == pytest.approx(0.1 * load * volts**2 / 2)
    # A can change Y while B is high, and B while A is. While B is low, A's own table holds.
    by_a, by_b = 0.2 * 0.25, 0.4 * 0.5
    output = 0.1 * (by_a * (4 + 8 * load + 6) / 2 + by_b * 10) / (by_a + by_b)
    assert energy.internal[0] / joules == pytest.approx(output + (0.2 * 0.75 + 0.1) * 2)
    assert energy.leakage_watts[0] * 1e9 == pytest.approx(0.125 * 100 + 0.875 * 7 + 7)


@pytest.mark.parametrize(
    "gate",
    [
        [("GATE", {"CK": "clk", "E": "enable", "Y": "gated"})],
        [
            ("LATCH", {"G": "clk", "D": "enable", "Q": "held"}),
            ("NAND2_X1", {"A": "clk", "B": "held", "Y": "low"}),
            ("INV_X1", {"A": "low", "Y": "gated"}),
        ],
    ],
)
def test_a_gated_flip_flop_changes_and_costs_only_when_enabled(library, gate):
    cells = library()
    divider = [("DFF_X1", {"CK": "gated", "D": "d", "Q": "q"}), ("INV_X1", {"A": "q", "Y": "d"})]
    flat, clock = netlist(cells, ["clk", "enable", "gated", "q"], gate + divider), {}
    for period in (1, 4, 1000):
        simulator = Simulator(flat, np.random.default_rng(0))
        simulator.settle()
        simulator.start_counting()
        for cycle in range(600):
            simulator.drive(enable=cycle % period == period // 2 and period < 1000)
            simulator.settle()
            simulator.tick()
        activity, share = simulator.activity(), 1 / period * (period < 1000)
        toggles = [activity.toggles[flat.ports[port][0]] for port in ("clk", "gated", "q")]
        assert toggles == pytest.approx([2, 2 * share, share], abs=0.002)
        energy = block_energies(flat, activity, cells)
        clock[period] = (energy.clock_pins + energy.clock_tree)[0] * 1e15
    assert clock[4] - clock[1000] == pytest.approx((clock[1] - clock[1000]) / 4, rel=0.01)
    # The flip-flop's own table has 5 fF for each edge, at 0.9 V.
    assert clock[1] - clock[1000] > 5 * 0.81


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("internal_power", "other", "no internal_power tables"),
        ("nom_voltage : 0.9", "nom_voltage : high", "no nom_voltage"),
        ('"1nW"', '"1nV"', "leakage_power_unit"),
        ('"A B Y"', '"A (B Y"', "cell HAND: the expression"),
        ('"A B Y"', '"A & Z"', "cell HAND: the expression"),
        ('"A B Y"', f'"{"(" * 2000}"', "cell HAND: the expression"),
        ("value : 100", "value : nan", "cell HAND: a leakage"),
        ('"12, 12, 12"', '"12, 12"', "cell HAND: rise_power does not hold 2 x 3 numbers"),
    ],
    ids=lambda text: text[:20],
)
def test_a_library_that_cannot_give_power_is_refused(library, old, new, message):
    with pytest.raises(EsrlError, match=message):
        library(old, new)["HAND"]


def test_reads_and_writes_are_within_15_percent_of_each_of_ihps_macros(shared):
    files = sorted((shared / "liberty" / "macros").glob("*.lib"))
    assert len(files) == 6
    for file in files:
        depth, width = map(int, file.name.split("_")[3].split("x"))
        (cell,) = read_liberty(file).each("cell")
        (clock,) = (pin for pin in cell.each("pin") if pin.name == "A_CLK")
        rises = {g.get("when").replace(" ", ""): g.groups[0] for g in clock.each("internal_power")}
        modes = "A_MEN&!A_WEN&A_REN", "A_MEN&A_WEN&!A_REN"
        due = [rises[mode].numbers("values")[0] for mode in modes]
        joules = access_joules(depth, width, 7.2576, 1.2)
        assert np.multiply(joules, 1e12) == pytest.approx(due, rel=0.15), file.name
