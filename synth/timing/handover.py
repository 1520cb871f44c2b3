"""The files that let another tool time and simulate a mapped core."""

import re
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from esrl.hw.rtl.library import Memory
from esrl.hw.seam.core import Core
from esrl.hw.tools.yosys import run_yosys
from esrl.synth.cells import sram
from esrl.synth.cells.liberty import Group
from esrl.synth.cells.library import OUTPUT_LOAD, TABLES, CellLibrary
from esrl.synth.cells.wires import OWN_MODEL
from esrl.synth.mapping.kit import GATE_DRIVER, Kit

# No FPGA clock is estimated for Xilinx, so this is only where to start.
_XDC_PERIOD_NS = 4.0


def timing_files(kit: Kit, name: str, used: Counter[str], period_ns: float) -> dict[str, str]:
    """What stands beside the netlist ``name``, which places the cells ``used``; by file name."""
    stem, library = Path(name).stem, kit.library
    gates = min((used[cell] for cell in library.clock_gate), default=0)
    reads = {"liberty": [f"{stem}_cells.lib", f"{stem}_memories.lib"], "verilog": [name]}
    lines = [f"read_{kind} {_tcl(file)}" for kind, files in reads.items() for file in files]
    script = f"""\
# Run in this folder with OpenSTA: sta -exit (this file)
# The first library holds only the cells that the netlist uses; your own files may take its place.
{chr(10).join(lines)}
link_design {kit.core.top}
source {_tcl(f"{stem}.sdc")}
check_setup
report_checks -digits 3 -fields {{capacitance slew}}
report_check_types -max_transition -all_violators -digits 3
set slack Inf
foreach end [find_timing_paths -group_count {gates + 1}] {{
  # A clock gate's latch borrows time and shows no slack; its path ends at the AND gate.
  if {{![$end is_latch_check]}} {{
    set slack [expr {{min($slack, [$end slack] * 1e9)}}]
  }}
}}
if {{$slack == Inf}} {{
  puts "Error: no path was timed; see the messages above"
}} else {{
  puts [format "Shortest clock period: %.4f ns (esrl: {period_ns:.4f} ns)" \\
    [expr {{{period_ns:.6g} - $slack}}]]
}}
"""
    return {
        f"{stem}.sdc": _sdc(kit.core, library, period_ns)
        + (_ideal_gates(library) if gates else ""),
        f"{stem}_cells.lib": library.only(used),
        f"{stem}_memories.lib": _memories_liberty(kit),
        f"{stem}_models.v": _models(kit, set(used)),
        f"{stem}_sta.tcl": script,
    }


def _tcl(text: str) -> str:
    """A file's name as one word that Tcl does not expand."""
    plain = re.sub(r"[^\w.+-]", lambda m: f"\\u{ord(m[0]):04x}" if m[0].isascii() else m[0], text)
    return plain if plain == text and text[0] != "-" else f"./{plain}"


def _ports(core: Core) -> tuple[str, str]:
    """The clock, and a Tcl list of the other inputs."""
    inputs = [port for port in core.ports if port.direction == "input"]
    clock = next(port.name for port in inputs if port.name.endswith("clk"))
    others = (port.name + "[*]" * (port.width > 1) for port in inputs if port.name != clock)
    return clock, f"[get_ports {{{' '.join(others)}}}]"


def _sdc(core: Core, library: CellLibrary, period_ns: float) -> str:
    (clock, inputs), slew = _ports(core), library.slew_ns / library.nanoseconds
    return f"""\
# The conditions under which esrl timed {core.top}, in the library's units: \
{library.nanoseconds:g} ns and {library.femtofarads:g} fF.
# The clock is ideal. Inputs arrive with its edge, and outputs are due at the next.
create_clock -name {clock} -period {period_ns / library.nanoseconds:.6g} [get_ports {clock}]
set_clock_transition {slew:.6g} [get_clocks {clock}]
set inputs {inputs}
set_input_delay 0 -clock {clock} $inputs
set_input_transition {slew:.6g} $inputs
set_output_delay 0 -clock {clock} [all_outputs]
set_load {OUTPUT_LOAD * library.unit_load:.6g} [all_outputs]
set_wire_load_mode top
set_wire_load_model -name {_tcl(library.wires.name).removeprefix("./")}
"""


def _ideal_gates(library: CellLibrary) -> str:
    pins = (pin for nets in library.clock_gate.values() for pin in nets.items())
    output = next(pin for pin, net in pins if net == "gated_clk")
    return f"""\
# Gated clocks are ideal too, until a clock tree is built. Older releases of OpenSTA must be told.
if {{[info commands set_assigned_transition] ne ""}} {{
  set_assigned_transition {library.slew_ns / library.nanoseconds:.6g} \\
    [get_pins -hierarchical *{GATE_DRIVER}/{output}]
}}
"""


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


def _group(kind: str, name: str = "", *groups: Group, **simple: Any) -> Group:
    values = {key: f"{v:.6g}" if isinstance(v, float) else str(v) for key, v in simple.items()}
    return Group(kind, name, values, groups=list(groups))


def _row(numbers: Any) -> str:
    return '"' + ", ".join(f"{number:.6g}" for number in numbers) + '"'


def _memories_liberty(kit: Kit) -> str:
    """The macros in the units and thresholds of the cells, with our wire load if they have none."""
    library, source = kit.library, kit.library.source
    shared = re.compile("delay_model|_unit$|_threshold_pct_|slew_derate|^nom_")
    axes = {"variable_1": "input_net_transition", "variable_2": "total_output_net_capacitance"}
    groups = [_group("lu_table_template", "access", **axes)]
    groups[0].complex = {"index_1": '"0, 1"', "index_2": '"0, 1"'}
    if library.wires.name == OWN_MODEL:
        wires = _group("wire_load", OWN_MODEL, capacitance=library.wires.capacitance, resistance=0)
        wires.simple["slope"], wires.complex["fanout_length"] = "1", "1, 1"
        groups.append(wires)
    widths = {w for memory in kit.macros.values() for w in sram.port_widths(memory).values()}
    for width in sorted(widths - {1}):
        span = {"bit_width": width, "bit_from": width - 1, "bit_to": 0, "downto": "true"}
        groups.append(_group("type", f"bits{width}", base_type="array", data_type="bit", **span))
    whole = Group(
        "library",
        f"{kit.core.top}_memories",
        {key: value for key, value in source.simple.items() if shared.search(key)},
        {key: value for key, value in source.complex.items() if shared.search(key)},
        groups + [_macro(memory, library) for memory in kit.macros.values()],
    )
    return f"/* {sram.describe_model()} */\n" + "\n".join(whole.lines()) + "\n"


def _macro(memory: Memory, library: CellLibrary) -> Group:
    cell, unit = sram.macro_cell(memory, library), library.nanoseconds
    (arc,) = cell.arcs
    load = 2 * library.unit_load * sram.macros(memory)
    pins = [_group("pin", "clk", direction="input", clock="true", capacitance=load)]
    for port, width in sram.port_widths(memory).items():
        if port == arc.target:
            timing = _group("timing", related_pin="clk", timing_type="rising_edge")
            for kind, table in zip(TABLES, arc.tables, strict=True):
                rows = {"index_1": _row(table.slews / unit), "index_2": _row(table.loads)}
                rows["values"] = ", ".join(map(_row, table.values / unit))
                timing.groups.append(Group(kind, "access", complex=rows))
            pin = _group("pin", port, timing, direction="output")
            if arc.max_load < float("inf"):
                pin.simple["max_capacitance"] = f"{arc.max_load:.6g}"
        else:
            setup = {"values": _row([cell.setups[port][0].at(0, 0) / unit])}
            limits = (Group(f"{e}_constraint", "scalar", complex=setup) for e in ("rise", "fall"))
            timing = _group("timing", "", *limits, related_pin="clk", timing_type="setup_rising")
            pin = _group("pin", port, timing, direction="input", capacitance=cell.loads[port])
        if width > 1:
            pin = replace(pin, kind="bus", simple={"bus_type": f"bits{width}", **pin.simple})
        pins.append(pin)
    return _group("cell", cell.name, *pins, area=cell.area)


def _models(kit: Kit, used: set[str]) -> str:
    """Verilog without delays for the cells and the macros.

    All state starts at 0, since gates spread an unknown value even where it cannot matter.
    """
    gate = kit.library.clock_gate
    integrated = set(gate) & used if len(gate) == 1 else set()
    with tempfile.TemporaryDirectory(prefix="esrl-") as scratch:
        folder = Path(scratch)
        (folder / "cells.lib").write_text(kit.library.only(used - integrated), encoding="utf-8")
        script = "read_liberty cells.lib\nzinit -all\nopt\nwrite_verilog -noattr cells.v\n"
        (folder / "models.ys").write_text(script)
        run_yosys(folder / "models.ys")
        texts = [(folder / "cells.v").read_text()]
    # Libraries describe such a gate by a state table, which Yosys does not read.
    for name in integrated:
        pin = {net: pin for pin, net in gate[name].items()}
        inputs = "".join(f"input {p}, " for p, net in gate[name].items() if net != "gated_clk")
        texts.append(f"""\
module {name} ({inputs}output {pin["gated_clk"]});
  reg latched = 0;
  always @* if (!{pin["clk"]}) latched = {pin["enable"]};
  assign {pin["gated_clk"]} = {pin["clk"]} & latched;
endmodule
""")
    for name, memory in kit.macros.items():
        start = "  initial read_data = 0;\n"
        if memory.kind == "ram":
            start += "  integer n;\n"
            start += f"  initial for (n = 0; n < {memory.depth}; n = n + 1) words[n] = 0;\n"
        texts.append(kit.core.modules[name].replace("endmodule", f"{start}endmodule"))
    return "\n".join(texts)
