"""Placing and routing a core on an FPGA with nextpnr, for its clock."""

import importlib.util
import json
import re
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from esrl.hw.seam.core import Core
from esrl.hw.tools.process import run_tool
from esrl.hw.tools.yosys import run_yosys
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress
from esrl.synth.devices.catalog import Device, largest_device
from esrl.synth.devices.families import FAMILIES, Family
from esrl.synth.results import FpgaSize, RoutedPath
from esrl.synth.standalone import fpga_script

# About the most that a core reaches, so that the placer works on the longest paths.
_GOAL_MHZ = 150
_SHELL, _SHELL_PINS = "esrl_shell", ("clk", "serial_in", "serial_out")
_PADS = f"iopadmap -bits -inpad IBUF O:I -outpad OBUF I:O {_SHELL}\n"


def check_router(family: Family | None) -> None:
    """``family`` is None for an ASIC."""
    if not family or not family.router:
        routed = " or ".join(name for name, other in FAMILIES.items() if other.router)
        target = family.target if family else "asic"
        raise EsrlError(f"only the target {routed} can be routed, not {target}")
    if importlib.util.find_spec(family.router.package) is None:
        package = family.router.package.replace("_", "-")
        raise EsrlError(f"nextpnr is missing; install it with `pip install {package}`")


def route(
    core: Core, size: FpgaSize, family: Family, device: Device | None, progress: Progress
) -> tuple[FpgaSize, str]:
    """The mapped ``size`` with the routed clock, and a note on how that was found."""
    assert family.router
    device = device or largest_device(family)
    for key, room in device.resources.items():
        if (needed := getattr(size, key)) > room:
            what = key.replace("_", " ")
            raise EsrlError(
                f"{core.design.name} needs {needed:,} {what}; the {device.name} has {room:,}"
            )
    files = core.verilog_files()
    options = [option.format(device.routed_grade) for option in device.routed_as]
    if family.router.out_of_context:
        top, script = core.top, fpga_script(core, family)
        options.append("--out-of-context")
        how = "as a block inside a larger design: with no pins, and an ideal clock"
    else:
        top, script = _SHELL, _shell_script(core, family)
        pins = zip(_SHELL_PINS, device.pins, strict=True)
        files["pins.cst"] = "".join(f'IO_LOC "{port}" {pin};\n' for port, pin in pins)
        files["shell.v"] = _shell(core)
        options += "--vopt", "cst=pins.cst"
        how = "between two shift registers that stand for a larger design"
    with tempfile.TemporaryDirectory(prefix="esrl-") as scratch:
        folder = Path(scratch)
        for name, text in (files | {"route.ys": script}).items():
            (folder / name).write_text(text)
        progress("Flattening the netlist", None)
        run_yosys(folder / "route.ys")
        progress("Placing and routing", None)
        package = family.router.package
        call = f"tool.run_{package.removeprefix('yowasp_')}(sys.argv[1:])"
        options += "--json", f"{top}_{family.target}.json", "--report", "report.json"
        options += "--seed", "1", "--freq", str(_GOAL_MHZ), "--timing-allow-fail"
        driver = f"import sys, {package} as tool; sys.exit({call})"
        run_tool([sys.executable, "-P", "-c", driver, *options], folder=folder, what="nextpnr")
        path = _critical_path(json.loads((folder / "report.json").read_text()))
    name = f"{device.name.upper()}, speed grade {device.routed_grade}"
    routed = replace(
        size,
        device=name,
        speed_grade=device.routed_grade,
        clock_mhz=1e3 / path.ns,
        critical_paths=[path],
    )
    return routed, f"Routed by nextpnr on the {name}, {how}."


def _critical_path(report: dict[str, Any]) -> RoutedPath:
    (clock,) = report["fmax"].values()
    steps = next(p["path"] for p in report["critical_paths"] if "async" not in p["from"] + p["to"])
    nets = [step["net"] for step in steps if "net" in step]
    # A net that mapping made has no name but that of its module.
    start, end = (re.sub(r"\$flatten|\\|\.?\$.*", "", net) for net in (nets[0], nets[-1]))
    return RoutedPath(start, end, 1e3 / clock["achieved"])


def _shell_script(core: Core, family: Family) -> str:
    around = replace(core, top=_SHELL)
    return fpga_script(around, family, [*core.verilog_files(), "shell.v"], _PADS)


def _shell(core: Core) -> str:
    """A top with three pins. One shift register drives every input of the core, and another
    takes in every output, so that no logic can be dropped."""
    widths, connections = {"input": 0, "output": 0}, []
    for port in core.ports:
        if port.name == "clk":
            connections.append(".clk(clk)")
        else:
            low = widths[port.direction]
            connections.append(f".{port.name}({port.direction}s[{low + port.width - 1}:{low}])")
            widths[port.direction] += port.width
    return f"""\
module {_SHELL} (input wire clk, input wire serial_in, output wire serial_out);
  reg [{widths["input"] - 1}:0] inputs;
  wire [{widths["output"] - 1}:0] outputs;
  reg [{widths["output"] - 1}:0] taken;
  always @(posedge clk) begin
    inputs <= {{inputs, serial_in}};
    taken <= (taken >> 1) ^ outputs;
  end
  assign serial_out = taken[0];
  {core.top} core ({", ".join(connections)});
endmodule
"""
