"""A small cell library of our own, for figures in gate equivalents and FO4 without a process.

Delays follow the method of logical effort: a gate of effort g and parasitic delay p that drives h
times its own input takes (p + g h) τ, and an FO4 delay is 5 τ. Input transitions have no effect.
A transition's internal energy charges the parasitic capacitance that this delay stands for.
"""

import re

FO4_PS = 20.0
GATE_UM2 = 0.5
VOLTS, GATE_LEAKAGE_NW = 0.9, 10.0
_TAU_NS = FO4_PS / 5000
_UNIT_PF = 0.001

# Name: (function, gate equivalents, input load in unit inverters, parasitic delay in τ, drives).
# A gate of two stages has small inputs, and its first stage counts as parasitic delay.
_GATES: dict[str, tuple[str, float, float, float, tuple[int, ...]]] = {
    "INV": ("!A", 0.67, 1, 1, (1, 2, 4, 8)),
    "NAND2": ("!(A&B)", 1, 4 / 3, 2, (1, 2)),
    "NAND3": ("!(A&B&C)", 1.33, 5 / 3, 3, (1, 2)),
    "NAND4": ("!(A&B&C&D)", 1.67, 2, 4, (1,)),
    "NOR2": ("!(A|B)", 1, 5 / 3, 2, (1, 2)),
    "NOR3": ("!(A|B|C)", 1.33, 7 / 3, 3, (1,)),
    "AOI21": ("!((A&B)|C)", 1.33, 2, 3, (1, 2)),
    "OAI21": ("!((A|B)&C)", 1.33, 2, 3, (1, 2)),
    "AOI22": ("!((A&B)|(C&D))", 1.67, 2, 4, (1, 2)),
    "OAI22": ("!((A|B)&(C|D))", 1.67, 2, 4, (1, 2)),
    "XOR2": ("A^B", 2.33, 3, 5, (1,)),
    "XNOR2": ("!(A^B)", 2.33, 3, 5, (1,)),
    "BUF": ("A", 1, 1, 4, (1, 2, 4, 8)),
    "AND2": ("A&B", 1.33, 1, 5, (1, 2)),
    "OR2": ("A|B", 1.33, 1, 6, (1, 2)),
    "MUX2": ("(A&!S)|(B&S)", 2.33, 1, 9, (1, 2)),
}
_FLIP_FLOP_GATES, _CLOCK_TO_OUTPUT_TAU, _SETUP_TAU = 5.0, 14, 8
# What a transition of each pin charges inside a flip-flop, in unit inverters.
_CLOCK_INSIDE, _DATA_INSIDE, _OUTPUT_INSIDE = 5, 3, 6
# A latch is the half of a flip-flop, with an output stage of its own.
_LATCH_GATES, _LATCH_TAU, _LATCH_CLOCK_INSIDE = 3.0, 10, 2.5
_LOADS = (1, 16, 256)


def _energy(inside: float, source: str = "") -> str:
    table = f'(scalar) {{ values ("{inside * _UNIT_PF * VOLTS**2 / 2:.4g}"); }}'
    related = f'        related_pin : "{source}";\n' if source else ""
    return f"""\
      internal_power () {{
{related}        rise_power {table}
        fall_power {table}
      }}
"""


def _timing(source: str, attribute: str, parasitic: float, drive: int) -> str:
    row = ", ".join(f"{(parasitic + load / drive) * _TAU_NS:.5g}" for load in _LOADS)
    tables = "".join(
        f'        {name} (delay) {{ values ("{row}", "{row}"); }}\n'
        for name in ("cell_rise", "cell_fall", "rise_transition", "fall_transition")
    )
    return f"""\
      timing () {{
        related_pin : "{source}";
        {attribute};
{tables}      }}
"""


def _input(name: str, load: float, more: str = "") -> str:
    return f"    pin ({name}) {{ direction : input; capacitance : {load * _UNIT_PF:.5g};{more} }}\n"


def _cell(name: str, gates: float, body: str, output: str, function: str, timing: str) -> str:
    return f"""\
  cell ({name}) {{
    area : {gates * GATE_UM2:.4g};
    cell_leakage_power : {gates * GATE_LEAKAGE_NW:.4g};
{body}    pin ({output}) {{
      direction : output;
      function : "{function}";
{timing}    }}
  }}
"""


def _gate(kind: str, drive: int) -> str:
    function, gates, load, parasitic, _ = _GATES[kind]
    inverts, exclusive = function.startswith("!"), "^" in function
    if inverts or exclusive:
        # Wider transistors throughout; the cell's edges are shared.
        gates, load = gates + (gates - 1 / 3) * (drive - 1), load * drive
    else:
        # Only the output stage grows, and the first stage has to drive it.
        gates, parasitic = gates + (drive - 1) / 3, parasitic + drive - 1
    inputs, timing = "", ""
    for pin in sorted(set(re.findall("[A-Z]", function))):
        sense = "non" if exclusive or pin == "S" else "negative" if inverts else "positive"
        inputs += _input(pin, load * (2 if pin == "S" else 1))
        timing += _timing(pin, f"timing_sense : {sense}_unate", parasitic, drive)
        timing += _energy(parasitic * (drive if inverts or exclusive else 1), pin)
    return _cell(f"{kind}_X{drive}", gates, inputs, "Y", function, timing)


def _data_input(name: str, more: str = "", edge: str = "rising") -> str:
    limit = f'(scalar) {{ values ("{_SETUP_TAU * _TAU_NS:.5g}"); }}'
    setup = f"""{more}
      timing () {{
        related_pin : "CK";
        timing_type : setup_{edge};
        rise_constraint {limit}
        fall_constraint {limit}
      }}
{_energy(_DATA_INSIDE)}   """
    return _input(name, 1, setup)


def _clock_gate() -> str:
    """A latch and an AND gate in one cell, priced like a flip-flop."""
    body = """\
    clock_gating_integrated_cell : latch_posedge;
    latch (IQ, IQN) { enable : "!CK"; data_in : "E"; }
"""
    inside = _energy(_CLOCK_INSIDE)
    body += _input("CK", 2, f" clock : true; clock_gate_clock_pin : true;\n{inside}   ")
    body += _data_input("E", " clock_gate_enable_pin : true;")
    timing = "      clock_gate_out_pin : true;\n"
    timing += _timing("CK", "timing_sense : positive_unate", _GATES["AND2"][3], 2)
    timing += _energy(_OUTPUT_INSIDE, "CK")
    return _cell("ICG_X1", _FLIP_FLOP_GATES, body, "GCK", "CK&IQ", timing)


def _flip_flop() -> str:
    body = '    ff (IQ, IQN) { clocked_on : "CK"; next_state : "D"; }\n'
    body += _input("CK", 1, f" clock : true;\n{_energy(_CLOCK_INSIDE)}   ")
    body += _data_input("D")
    timing = _timing("CK", "timing_type : rising_edge", _CLOCK_TO_OUTPUT_TAU, 1)
    timing += _energy(_OUTPUT_INSIDE, "CK")
    return _cell("DFF_X1", _FLIP_FLOP_GATES, body, "Q", "IQ", timing)


def _latch(level: str) -> str:
    """One that is open while its clock is ``HIGH``, or ``LOW``."""
    enable, opens, closes = (
        ("CK", "rising", "falling") if level == "HIGH" else ("!CK", "falling", "rising")
    )
    body = f'    latch (IQ, IQN) {{ enable : "{enable}"; data_in : "D"; }}\n'
    body += _input("CK", 1, f" clock : true;\n{_energy(_LATCH_CLOCK_INSIDE)}   ")
    body += _data_input("D", edge=closes)
    timing = _timing("CK", f"timing_type : {opens}_edge", _LATCH_TAU, 1)
    timing += _timing("D", "timing_sense : positive_unate", _LATCH_TAU, 1)
    timing += _energy(_OUTPUT_INSIDE, "CK") + _energy(_OUTPUT_INSIDE, "D")
    return _cell(f"LATCH_{level}_X1", _LATCH_GATES, body, "Q", "IQ", timing)


def generic_liberty() -> str:
    """The library as the text of a Liberty file."""
    gates = "".join(_gate(kind, drive) for kind, gate in _GATES.items() for drive in gate[-1])
    levels = {"input": 50, "output": 50, "slew_lower": 10, "slew_upper": 90}
    thresholds = "".join(
        f"  {name}_threshold_pct_{edge} : {level};\n"
        for name, level in levels.items()
        for edge in ("rise", "fall")
    )
    return f"""\
/* Generic cells by logical effort, of no process. FO4 = {FO4_PS:g} ps, NAND2 = {GATE_UM2} um2. */
library (generic) {{
  delay_model : table_lookup;
  time_unit : "1ns";
  voltage_unit : "1V";
  leakage_power_unit : "1nW";
  nom_voltage : {VOLTS};
  capacitive_load_unit (1, pf);
{thresholds}  lu_table_template (delay) {{
    variable_1 : input_net_transition;
    variable_2 : total_output_net_capacitance;
    index_1 ("0.001, 1");
    index_2 ("{", ".join(f"{load * _UNIT_PF:g}" for load in _LOADS)}");
  }}
{gates}{_flip_flop()}{_clock_gate()}{_latch("HIGH")}{_latch("LOW")}}}
"""
