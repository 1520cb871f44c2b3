"""Yosys scripts. The stand-alone files and `esrl synth` map with the same recipes."""

from collections.abc import Collection, Mapping

from esrl.hw.rtl.memories import written_style
from esrl.hw.seam.core import Core
from esrl.synth.mapping.kit import CONSTRAINT_FILE, LIBERTY_FILE

TARGETS = ("asic", "xilinx", "ecp5")
XILINX_FAMILY = "xcup"
_LUT_RAM_DEPTH = 32
_LEAST_BLOCK_RAM_BITS = 1024

_ABC_CELLS = "strash;dc2;&get,-n;&dch;&nf;&put;topo;buffer,-p,-c;topo;dnsize,-c"
# Selectors have time to spare, and their few select lines get trees like any wide net.
_ABC_SELECTORS = "strash;dc2;&get,-n;&dch;&nf,-R,1000;&put"
_ABC_LUTS = "strash;dch;if,-a,-C,32,-F,4,-A,4;mfs2,-a"

_PRIMITIVES = {
    "asic": f"read_liberty -lib {LIBERTY_FILE}",
    "xilinx": "read_verilog -lib +/xilinx/cells_sim.v",
    "ecp5": "",
}

_RECIPES = {
    "asic": f"""\
synth -top {{top}} -noabc -run :check
dfflibmap -liberty {LIBERTY_FILE}
abc -liberty {LIBERTY_FILE} -script +{_ABC_SELECTORS} *_selector_*
abc -liberty {LIBERTY_FILE} -constr {CONSTRAINT_FILE} -script +{_ABC_CELLS}
""",
    # The LUT mapping of synth_xilinx aims at delay; this one aims at the fewest LUTs.
    "xilinx": f"""\
synth_xilinx -family {XILINX_FAMILY} -top {{top}} -noiopad -nodsp -run prepare:map_luts
opt_expr -mux_undef
abc -luts 1,1,1,1,1,1,2,4 -script +{_ABC_LUTS}
clean
techmap -map +/xilinx/ff_map.v
xilinx_srl -fixed -minlen 3
techmap -map +/xilinx/lut_map.v -map +/xilinx/cells_map.v -D LUT_WIDTH=6
""",
    "ecp5": "synth_ecp5 -top {top} -noflatten -nodsp -nowidelut -run :check\n",
}


def ram_styles(core: Core) -> dict[str, str]:
    """For each RAM module on an FPGA, ``block`` or ``distributed``: as its Verilog says, or else
    by its size."""
    styles = {}
    for ram in (memory for memory in core.memories if memory.kind == "ram"):
        block = ram.depth > _LUT_RAM_DEPTH and ram.bits >= _LEAST_BLOCK_RAM_BITS
        usual = "block" if block else "distributed"
        styles[ram.module] = written_style(core.modules[ram.module]) or usual
    return styles


def merged_modules(core: Core) -> list[str]:
    """Modules that are mapped with their contents, as the logic on both sides shares gates."""
    return core.of_kind(core.architecture.roles.merged)


def kept_modules(core: Core) -> list[str]:
    """Modules that keep their boundary inside a merged one."""
    return core.of_kind(core.architecture.roles.selectors)


def mapping_script(
    target: str,
    top: str,
    merged: Collection[str],
    styles: Mapping[str, str],
    kept: Collection[str] = (),
) -> str:
    """The commands that map a design which has been read. ``merged`` modules are flattened."""
    lines = [_PRIMITIVES[target], f"hierarchy -check -top {top}", "proc"]
    lines += [f"setattr -mod -set keep_hierarchy 1 {name}" for name in kept]
    if merged:
        lines += [f"flatten {' '.join(merged)}", "delete t:$scopeinfo", f"hierarchy -top {top}"]
    lines[2:2] = [f'setattr -set ram_style "{style}" {name}/m:*' for name, style in styles.items()]
    return "".join(f"{line}\n" for line in lines if line) + _RECIPES[target].format(top=top)
