"""The files that let another tool time and simulate a mapped core."""

import re
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from esrl.hw.tools.yosys import run_yosys
from esrl.synth.cells.liberty import Group
from esrl.synth.cells.library import TABLES, CellLibrary, Table
from esrl.synth.cells.wires import OWN_MODEL
from esrl.synth.mapping.kit import Kit
from esrl.synth.memories.generic import describe_model
from esrl.synth.memories.macro import TimedMacro
from esrl.synth.timing.constraints import netlist_sdc, tcl_word

# Tools differ a little in how they read the tables, so the constraints leave them this share.
_MARGIN = 0.01
# Path ends that the script looks at, beyond those at latches that may show no slack.
_SPARE_ENDS = 1000


def timing_files(
    kit: Kit, name: str, used: Counter[str], period_ns: float, placed: bool = False
) -> dict[str, str]:
    """What stands beside the netlist ``name``, which places the cells ``used``; by file name."""
    stem, library = Path(name).stem, kit.library
    gates = min((used[cell] for cell in kit.gate_cells), default=0)
    borrowing = used[library.latches[0].cell] if 0 in library.latches else 0
    asked_ns = period_ns * (1 + _MARGIN)
    reads = {"liberty": [f"{stem}_cells.lib", f"{stem}_memories.lib"], "verilog": [name]}
    lines = [f"read_{kind} {tcl_word(file)}" for kind, files in reads.items() for file in files]
    # A path that a falling edge launches has only half of any time that the period loses.
    senses = {arc.sense for macro in kit.macros.values() for arc in macro.cell.arcs}
    doubled = " * (1 + [regexp {clk v} [[$end path] tag]])" if "falling_clock" in senses else ""
    wires = f"read_spef {tcl_word(f'{stem}.spef')}\n" if placed else ""
    script = f"""\
# Run in this folder with OpenSTA: sta -exit (this file)
# The first library holds only the cells that the netlist uses; your own files may take its place.
{chr(10).join(lines)}
link_design {kit.core.top}
source {tcl_word(f"{stem}.sdc")}
{wires}check_setup
report_checks -digits 3 -fields {{capacitance slew}}
report_check_types -max_transition -all_violators -digits 3
set slack Inf
foreach end [find_timing_paths -group_count {gates + borrowing + _SPARE_ENDS}] {{
  # A latch borrows time and shows no slack; its path goes on to a gate or a register.
  if {{![$end is_latch_check]}} {{
    set slack [expr {{min($slack, [$end slack] * 1e9{doubled})}}]
  }}
}}
if {{$slack == Inf}} {{
  puts "Error: no path was timed; see the messages above"
}} else {{
  puts [format "Shortest clock period: %.4f ns (esrl: {period_ns:.4f} ns)" \\
    [expr {{{asked_ns:.6g} - $slack}}]]
}}
"""
    return {
        f"{stem}.sdc": netlist_sdc(kit, asked_ns, gated=gates > 0, placed=placed),
        f"{stem}_cells.lib": library.only(used),
        f"{stem}_memories.lib": _memories_liberty(kit),
        f"{stem}_models.v": _models(kit, set(used)),
        f"{stem}_sta.tcl": script,
    }


def _group(kind: str, name: str = "", *groups: Group, **simple: Any) -> Group:
    values = {key: f"{v:.6g}" if isinstance(v, float) else str(v) for key, v in simple.items()}
    return Group(kind, name, values, groups=list(groups))


def _row(numbers: Any) -> str:
    return '"' + ", ".join(f"{number:.6g}" for number in numbers) + '"'


def _memories_liberty(kit: Kit) -> str:
    """The macros in the units and thresholds of the cells, with our wire load if they have none."""
    library, source = kit.library, kit.library.source
    shared = re.compile("delay_model|_unit$|_threshold_pct_|slew_derate|^nom_")
    templates = {
        "access": ("input_net_transition", "total_output_net_capacitance"),
        "setup": ("related_pin_transition", "constrained_pin_transition"),
    }
    groups = []
    for name, (first, second) in templates.items():
        groups.append(_group("lu_table_template", name, variable_1=first, variable_2=second))
        groups[-1].complex = {"index_1": '"0, 1"', "index_2": '"0, 1"'}
    if library.wires.name == OWN_MODEL:
        wires = _group("wire_load", OWN_MODEL, capacitance=library.wires.capacitance, resistance=0)
        wires.simple["slope"], wires.complex["fanout_length"] = "1", "1, 1"
        groups.append(wires)
    widths = {width for macro in kit.macros.values() for width in macro.pins.values()}
    for width in sorted(widths - {1}):
        span = {"bit_width": width, "bit_from": width - 1, "bit_to": 0, "downto": "true"}
        groups.append(_group("type", f"bits{width}", base_type="array", data_type="bit", **span))
    whole = Group(
        "library",
        f"{kit.core.top}_memories",
        {key: value for key, value in source.simple.items() if shared.search(key)},
        {key: value for key, value in source.complex.items() if shared.search(key)},
        groups + [_macro(macro, library) for macro in kit.macros.values()],
    )
    origin = (
        "What esrl took from the macros' own files." if kit.technology.macros else describe_model()
    )
    return f"/* {origin} */\n" + "\n".join(whole.lines()) + "\n"


def _table(kind: str, table: Table, library: CellLibrary) -> Group:
    unit, setup = library.nanoseconds, "constraint" in kind
    rows = {
        "index_1": _row(table.slews / unit),
        "index_2": _row(table.loads / (unit if setup else 1)),
    }
    rows["values"] = ", ".join(map(_row, table.values / unit))
    return Group(kind, "setup" if setup else "access", complex=rows)


def _macro(macro: TimedMacro, library: CellLibrary) -> Group:
    cell, pins = macro.cell, []
    clocks = {pin: port.clock for port in macro.ports for pin in port.pins.values()}
    for name, width in macro.pins.items():
        pin = _group("pin", name, direction="output" if name in macro.outputs else "input")
        if name in clocks.values():
            pin.simple |= {"clock": "true", "capacitance": f"{2 * library.unit_load:.6g}"}
        elif name in cell.loads:
            pin.simple["capacitance"] = f"{cell.loads[name]:.6g}"
        for arc in (arc for arc in cell.arcs if arc.target == name):
            edge = "rising_edge" if arc.sense == "clock" else "falling_edge"
            tables = (_table(*each, library) for each in zip(TABLES, arc.tables, strict=True))
            pin.groups.append(
                _group("timing", "", *tables, related_pin=arc.source, timing_type=edge)
            )
            if arc.max_load < float("inf"):
                pin.simple["max_capacitance"] = f"{arc.max_load:.6g}"
        if name in cell.setups:
            kinds = zip(("rise_constraint", "fall_constraint"), cell.setups[name], strict=True)
            tables = (_table(*each, library) for each in kinds)
            check = {"related_pin": clocks[name], "timing_type": "setup_rising"}
            pin.groups.append(_group("timing", "", *tables, **check))
        if width > 1:
            pin = replace(pin, kind="bus", simple={"bus_type": f"bits{width}", **pin.simple})
        pins.append(pin)
    return _group("cell", cell.name, *pins, area=cell.area)


def _models(kit: Kit, used: set[str]) -> str:
    """Verilog without delays for the cells and the macros.

    All state starts at 0, since gates spread an unknown value even where it cannot matter.
    """
    gate = kit.gate_cells
    whole = (cell for cell, nets in gate.items() if {"clk", "gated_clk"} <= set(nets.values()))
    integrated = {cell for cell in whole if "latched" not in gate[cell].values()} & used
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
        enable = " | ".join(p for p, net in gate[name].items() if net not in ("clk", "gated_clk"))
        texts.append(f"""\
module {name} ({inputs}output {pin["gated_clk"]});
  reg latched = 0;
  always @* if (!{pin["clk"]}) latched = {enable};
  assign {pin["gated_clk"]} = {pin["clk"]} & latched;
endmodule
""")
    for name, macro in kit.macros.items():
        start = f"  initial {macro.reader.data_out} = 0;\n"
        if macro.writer:
            start += "  integer n;\n"
            start += f"  initial for (n = 0; n < {macro.depth}; n = n + 1) words[n] = 0;\n"
        texts.append(kit.core.modules[name].replace("endmodule", f"{start}endmodule"))
    return "\n".join(texts)
