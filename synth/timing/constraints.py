"""A core's constraints: for the netlist that we timed, for a chip's own flow, and for Vivado."""

import re

from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import ports_for_test
from esrl.synth.cells.library import OUTPUT_LOAD
from esrl.synth.mapping.kit import GATE_DRIVER, Kit

# No FPGA clock is estimated for Xilinx, so this is only where to start.
_XDC_PERIOD_NS = 4.0
# Where a chip's flow starts. The logic after a memory takes about 25 FO4, and no preset's longest
# path much over 60. The world outside gets a share of the period, and so do skew and jitter.
_AFTER_MEMORY_FO4, _LOGIC_FO4 = 25, 60
_PORT_SHARE, _SETUP_SHARE, _HOLD_FO4 = 0.2, 0.05, 1


def tcl_word(text: str) -> str:
    """A file's name as one word that Tcl does not expand."""
    plain = re.sub(r"[^\w.+-]", lambda m: f"\\u{ord(m[0]):04x}" if m[0].isascii() else m[0], text)
    return plain if plain == text and text[0] != "-" else f"./{plain}"


def _ports(core: Core) -> tuple[str, str]:
    """The clock, and a Tcl list of the other inputs but those for test."""
    static = ports_for_test(core)
    inputs = [port for port in core.ports if port.direction == "input" and port not in static]
    clock = next(port.name for port in inputs if port.name.endswith("clk"))
    others = (f"{p.name}[*]" if p.width > 1 else p.name for p in inputs if p.name != clock)
    return clock, f"[get_ports {{{' '.join(others)}}}]"


def _normal_mode(core: Core) -> str:
    lines = []
    for port in ports_for_test(core):
        for bit in range(port.width):
            name = f"{{{port.name}[{bit}]}}" if port.width > 1 else port.name
            lines.append(f"set_case_analysis {port.resting >> bit & 1} [get_ports {name}]\n")
    return "".join(["# The test ports in normal use.\n", *lines]) if lines else ""


def _units(kit: Kit) -> str:
    return (
        f"in the library's units: {kit.library.nanoseconds:g} ns and {kit.library.femtofarads:g} fF"
    )


def netlist_sdc(kit: Kit, period_ns: float, gated: bool, placed: bool) -> str:
    """The conditions under which the mapped netlist was timed."""
    library, (clock, inputs) = kit.library, _ports(kit.core)
    slew = library.slew_ns / library.nanoseconds
    text = f"""\
# The conditions under which esrl timed {kit.core.top}, {_units(kit)}.
# The clock is ideal. Inputs arrive with its edge, and outputs are due at the next.
create_clock -name {clock} -period {period_ns / library.nanoseconds:.6g} [get_ports {clock}]
set_clock_transition {slew:.6g} [get_clocks {clock}]
set inputs {inputs}
set_input_delay 0 -clock {clock} $inputs
set_input_transition {slew:.6g} $inputs
set_output_delay 0 -clock {clock} [all_outputs]
set_load {OUTPUT_LOAD * library.unit_load:.6g} [all_outputs]
{_normal_mode(kit.core)}"""
    if not placed:
        text += "set_wire_load_mode top\n"
        text += f"set_wire_load_model -name {tcl_word(library.wires.name).removeprefix('./')}\n"
    if not gated:
        return text
    pins = (pin for nets in kit.gate_cells.values() for pin in nets.items())
    output = next(pin for pin, net in pins if net == "gated_clk")
    return f"""{text}\
# Gated clocks are ideal too, until a clock tree is built. Older releases of OpenSTA must be told.
if {{[info commands set_assigned_transition] ne ""}} {{
  set_assigned_transition {slew:.6g} [get_pins -hierarchical *{GATE_DRIVER}/{output}]
}}
"""


def chip_sdc(kit: Kit, timed_ns: float | None = None) -> str:
    """Constraints for a user's own synthesis. ``timed_ns`` is our period, if we mapped the core."""
    library, (clock, inputs) = kit.library, _ports(kit.core)
    hold = _HOLD_FO4 * library.fo4_ns / library.nanoseconds
    if timed_ns:
        period_ns, origin = (
            timed_ns / (1 - _SETUP_SHARE),
            "that of esrl synth, with the uncertainty",
        )
    else:
        period_ns, origin = _first_guess_ns(kit), "a place to start; esrl synth estimates it"
    return f"""\
# For {kit.core.top}, {_units(kit)}.
# The period is {origin}.
# The core has one clock and a synchronous reset, and no false or multicycle path.
set period {period_ns / library.nanoseconds:.4g}
create_clock -name {clock} -period $period [get_ports {clock}]
set_clock_uncertainty -setup [expr {{{_SETUP_SHARE} * $period}}] [get_clocks {clock}]
set_clock_uncertainty -hold {hold:.3g} [get_clocks {clock}]
set_clock_transition {library.slew_ns / library.nanoseconds:.3g} [get_clocks {clock}]
set inputs {inputs}
set_input_delay [expr {{{_PORT_SHARE} * $period}}] -clock {clock} $inputs
set_input_transition {library.slew_ns / library.nanoseconds:.3g} $inputs
set_output_delay [expr {{{_PORT_SHARE} * $period}}] -clock {clock} [all_outputs]
set_load {OUTPUT_LOAD * library.unit_load:.3g} [all_outputs]
{_normal_mode(kit.core)}"""


def _first_guess_ns(kit: Kit) -> float:
    library = kit.library
    periods = [_LOGIC_FO4 * library.fo4_ns]
    for arc in (arc for macro in kit.macros.values() for arc in macro.cell.arcs):
        path = (
            arc.tables[0].at(library.slew_ns, library.unit_load)
            + _AFTER_MEMORY_FO4 * library.fo4_ns
        )
        periods.append(2 * path if arc.sense == "falling_clock" else path)
    return max(periods) / (1 - _SETUP_SHARE)


def xdc(core: Core) -> str:
    """Constraints for Vivado, with the core as the top of a run out of context."""
    clock, inputs = _ports(core)
    return f"""\
# For {core.top} alone: synth_design -mode out_of_context -verilog_define ESRL_FPGA
# The period is a place to start, not an estimate. The core has one clock and a synchronous reset,
# and no false or multicycle path, so inside your design it needs no constraint of its own.
create_clock -name {clock} -period {_XDC_PERIOD_NS:.3f} [get_ports {clock}]
set_input_delay -clock {clock} 0 {inputs}
set_output_delay -clock {clock} 0 [all_outputs]
"""
