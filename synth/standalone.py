"""Scripts that stand beside a core's Verilog, and map it as `esrl synth` does without esrl."""

import hashlib
import inspect
import json
from collections.abc import Sequence

from esrl.hw.seam.core import Core
from esrl.synth.cells.library import load_library
from esrl.synth.devices.balance import ram_styles
from esrl.synth.devices.families import FAMILIES, Family
from esrl.synth.mapping import structural, trees
from esrl.synth.mapping.kit import CONSTRAINT_FILE, LIBERTY_FILE, Kit
from esrl.synth.mapping.scripts import kept_modules, mapping_script, merged_modules
from esrl.synth.memories.technology import Technology
from esrl.synth.timing.constraints import chip_sdc, xdc


def standalone_files(
    core: Core, technology: Technology | None = None, timed_ns: float | None = None
) -> dict[str, str]:
    """The scripts and what they read, by file name. The cells are the generic ones by default.

    ``core`` has its RAMs as it is delivered. ``timed_ns`` is its period, if that is known.
    """
    kit = Kit(core, technology or Technology(load_library()))
    files = _asic_files(kit) | {f"{core.top}.sdc": chip_sdc(kit, timed_ns)}
    if core.memory_parts:
        return files
    files[f"{core.top}.xdc"] = xdc(core)
    for family in FAMILIES.values():
        name = f"{core.top}_{family.target}.ys"
        files[name] = f"# Run in this folder: yosys -s {name}\n{fpga_script(core, family)}"
    return files


def _mapping(core: Core, target: Kit | Family) -> str:
    styles = ram_styles(core) if isinstance(target, Family) else {}
    return mapping_script(target, core.top, merged_modules(core), styles, kept_modules(core))


def fpga_script(core: Core, family: Family, sources: Sequence[str] = (), last: str = "") -> str:
    """``sources`` are the core's own files by default. ``last`` are commands after the mapping."""
    reads = "".join(f"read_verilog -DESRL_FPGA {n}\n" for n in sources or core.verilog_files())
    ending = family.ending.format(top=core.top, target=family.target)
    return f"{reads}{_mapping(core, family)}{last}opt_clean\n{ending}\n"


def _asic_files(kit: Kit) -> dict[str, str]:
    top = kit.core.top
    gate = "".join(f"blackbox {name}\n" for name in kit.clock_gates)
    if kit.core.macro_models:
        boxes, external = f"{top}_macro_models.v", ""
    else:
        boxes, external = f"{top}_memories.v", "".join(f"-DEXTERNAL_{m} " for m in kit.macros)
    script = f"""\
# Run in this folder: yosys -s {top}_asic.ys
# For a real process, let `esrl generate --liberty` write {LIBERTY_FILE} and {CONSTRAINT_FILE}.
# Macros stay black boxes; the other memories become cells.
read_verilog -lib {boxes}
read_verilog {external}{top}_memories.v
read_verilog {kit.defines}{top}.v
{gate}{_mapping(kit.core, kit)}opt_clean
write_json {top}_asic.json
# Yosys cannot buffer a net that crosses modules. This does, and writes {top}_asic.v.
exec -expect-return 0 -- python3 {top}_asic.py
design -reset
read_liberty -lib {LIBERTY_FILE}
read_verilog -lib {boxes}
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
