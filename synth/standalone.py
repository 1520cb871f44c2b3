"""Scripts that stand beside a core's Verilog, and map it as `esrl synth` does without esrl."""

import hashlib
import inspect
import json

from esrl.hw.seam.core import Core
from esrl.synth.cells.library import CellLibrary, load_library
from esrl.synth.mapping import structural, trees
from esrl.synth.mapping.kit import CONSTRAINT_FILE, LIBERTY_FILE, Kit
from esrl.synth.mapping.scripts import kept_modules, mapping_script, merged_modules, ram_styles
from esrl.synth.timing.handover import xdc

_FPGA_ENDINGS = {
    "xilinx": "stat -tech xilinx\nwrite_verilog -noattr {top}_xilinx.v",
    "ecp5": "flatten\nopt_clean\nstat\nblackbox =A:whitebox\nwrite_json {top}_ecp5.json",
}


def standalone_files(core: Core, library: CellLibrary | None = None) -> dict[str, str]:
    """The scripts and what they read, by file name. The cells are the generic ones by default."""
    files = _asic_files(Kit(core, library or load_library())) | {f"{core.top}.xdc": xdc(core)}
    return files | fpga_script(core, "xilinx") | fpga_script(core, "ecp5")


def _mapping(core: Core, target: str) -> str:
    styles = {} if target == "asic" else ram_styles(core)
    return mapping_script(target, core.top, merged_modules(core), styles, kept_modules(core))


def fpga_script(core: Core, target: str) -> dict[str, str]:
    top = core.top
    text = f"""\
# Run in this folder: yosys -s {top}_{target}.ys
read_verilog -DESRL_FPGA {top}_memories.v
read_verilog -DESRL_FPGA {top}.v
{_mapping(core, target)}opt_clean
{_FPGA_ENDINGS[target].format(top=top)}
"""
    return {f"{top}_{target}.ys": text}


def _asic_files(kit: Kit) -> dict[str, str]:
    top = kit.core.top
    external = "".join(f"-DEXTERNAL_{name} " for name in kit.macros)
    gate = f"blackbox {kit.clock_gate}\n" * bool(kit.clock_gate)
    script = f"""\
# Run in this folder: yosys -s {top}_asic.ys
# For a real process, let `esrl generate --liberty` write {LIBERTY_FILE} and {CONSTRAINT_FILE}.
# Macros stay black boxes; the smallest RAMs become flip-flops.
read_verilog -lib {top}_memories.v
read_verilog {external}{top}_memories.v
read_verilog {kit.defines}{top}.v
{gate}{_mapping(kit.core, "asic")}opt_clean
write_json {top}_asic.json
# Yosys cannot buffer a net that crosses modules. This does, and writes {top}_asic.v.
exec -expect-return 0 -- python3 {top}_asic.py
design -reset
read_liberty -lib {LIBERTY_FILE}
read_verilog -lib {top}_memories.v
read_verilog {top}_asic.v
hierarchy -top {top}
stat -liberty {LIBERTY_FILE}
"""
    settings = {
        "digest": hashlib.sha256(kit.library.text.encode()).hexdigest(),
        "made": kit.made,
        "rules": kit.rules,
    }
    finish = f'''\
# Run by {top}_asic.ys. It needs Python 3.9 or later, and nothing else.
{inspect.getsource(trees)}
{inspect.getsource(structural)}

if __name__ == "__main__":
    import hashlib
    import json
    from pathlib import Path

    settings = json.loads({json.dumps(settings)!r})
    modules = json.loads(Path("{top}_asic.json").read_text())["modules"]
    netlists = {{n: m for n, m in modules.items() if "blackbox" not in m["attributes"]}}
    cells = Path("{LIBERTY_FILE}").read_text(encoding="utf-8", errors="replace")
    if hashlib.sha256(cells.encode()).hexdigest() == settings["digest"]:
        Trees(netlists, settings["rules"]).insert("{top}")
        netlists.update(settings["made"])
    else:
        print("Warning: {LIBERTY_FILE} was replaced, so no buffer tree or clock gate is added.")
    Path("{top}_asic.v").write_text(structural_file(netlists))
'''
    return {**kit.files, f"{top}_asic.ys": script, f"{top}_asic.py": finish}
