"""A core as files for other people's tools: Verilog, lint waivers and a FuseSoC description."""

import re
from collections.abc import Sequence

from esrl import __version__
from esrl.delivery.common.naming import banner, plain_name
from esrl.hw.dma.top import DmaCore
from esrl.hw.seam.core import Core
from esrl.hw.verilog.writer import waived

# FuseSoC's names for the tools that build for an FPGA.
_FPGA_TOOLS = (
    *("vivado", "ise", "quartus", "diamond", "radiant", "libero", "efinity", "gowin"),
    *("icestorm", "trellis", "oxide", "apicula", "mistral", "gatemate", "symbiflow"),
)


def source_files(core: Core) -> dict[str, str]:
    """The core's own Verilog, and a file for a user's lint waivers, by file name."""
    top, head = core.top, f"// {banner(core)}\n"
    logic, *_, memories = (
        re.sub(
            r"^module .*", lambda m: "\n".join(waived(["DECLFILENAME"], [m[0]])), text, flags=re.M
        )
        for text in core.verilog_files().values()
    )
    files = {
        f"{top}.v": f"{head}// The top module is {top}; {top}.md describes it.\n\n{logic}",
        f"{top}.vlt": f"`verilator_config\n{head}// Our waivers stand at their lines in the "
        "Verilog. Add yours here.\n",
    }
    if not isinstance(core, DmaCore):
        note = "// To supply a module yourself, define EXTERNAL_ followed by its name.\n"
        files[f"{top}_memories.v"] = f"{head}{note}{memories}"
    if core.macro_models:
        models = (f"\n`ifndef EXTERNAL_{n}\n{core.modules[n]}`endif\n" for n in core.macro_models)
        files[f"{top}_macro_models.v"] = head + "".join(models)
    return files


def fusesoc_core(core: Core, bench: str, vectors: Sequence[str]) -> str:
    """``bench`` is the bench's file, and ``vectors`` are the files that it reads."""
    top = core.top
    *logic, memories = core.verilog_files()
    data = "".join(f"      - {name}: {{file_type: user, copyto: {name}}}\n" for name in vectors)
    models, simulated = "", "logic, memories"
    if core.macro_models:
        models = (
            f"  macro_models:\n    files: [{top}_macro_models.v]\n    file_type: verilogSource\n"
        )
        simulated += ", macro_models"
    flags = "fpga", *(f"tool_{tool}" for tool in _FPGA_TOOLS)
    on_fpgas = "".join(f'      - "{flag} ? (ESRL_FPGA=true)"\n' for flag in flags)
    return f"""\
CAPI=2:
# {banner(core)}
name: esrl:ldpc:{top}:{__version__}
description: {top} of the design {plain_name(core.design.name)}

filesets:
  waivers:
    files: [{top}.vlt]
    file_type: vlt
  logic:
    files: [{", ".join(logic)}]
    file_type: verilogSource
  memories:
    files: [{memories}]
    file_type: verilogSource
{models}  bench:
    files:
      - {bench}: {{file_type: verilogSource}}
{data}
parameters:
  ESRL_FPGA:
    datatype: bool
    paramtype: vlogdefine
    description: Leave out the clock gates, and put ROMs in block RAM

targets:
  default:
    filesets: ["tool_verilator ? (waivers)", logic, memories]
    toplevel: {top}
    # A target with `flow:` names no tool to its dependencies; give it `flags: {{fpga: true}}`.
    parameters:
{on_fpgas}\
  fpga:
    filesets: [logic, memories]
    toplevel: {top}
    default_tool: vivado
    parameters: [ESRL_FPGA=true]
  lint:
    filesets: [waivers, {simulated}]
    toplevel: {top}
    flow: lint
    flow_options:
      tool: verilator
      verilator_options: [-Wall]
      # With no Verilator on the PATH, take the one that esrl uses. make reads these options
      # before it picks its own shell, so it would take the user's, which may be unset.
      flow_make_options:
        - "SHELL=/bin/sh"
        - "PATH:=${{PATH}}${{addprefix :,${{shell esrl doctor --verilator-folder 2>/dev/null}}}}"
  sim:
    filesets: [{simulated}, bench]
    toplevel: {top}_bench
    flow: sim
    flow_options: {{tool: icarus}}
"""
