"""Yosys scripts. The stand-alone files and `esrl synth` map with the same recipes."""

from collections.abc import Collection, Mapping

from esrl.hw.seam.core import Core
from esrl.synth.devices.families import Family
from esrl.synth.mapping.kit import CONSTRAINT_FILE, LATCH_FILE, LIBERTY_FILE, Kit

_ABC_CELLS = "strash;dc2;&get,-n;&dch;&nf;&put;topo;buffer,-p,-c;topo;dnsize,-c"
# Selectors have time to spare, and their few select lines get trees like any wide net.
_ABC_SELECTORS = "strash;dc2;&get,-n;&dch;&nf,-R,1000;&put"


def _asic_recipe(top: str) -> str:
    return f"""\
synth -top {top} -noabc -run :check
techmap -map {LATCH_FILE} t:$_DLATCH_*
dfflibmap -liberty {LIBERTY_FILE}
abc -liberty {LIBERTY_FILE} -script +{_ABC_SELECTORS} *_selector_*
abc -liberty {LIBERTY_FILE} -constr {CONSTRAINT_FILE} -script +{_ABC_CELLS}
"""


def merged_modules(core: Core) -> list[str]:
    """Modules that are mapped with their contents, as the logic on both sides shares gates."""
    return core.of_kind(core.architecture.roles.merged)


def kept_modules(core: Core) -> list[str]:
    """Modules that keep their boundary inside a merged one."""
    return core.of_kind(core.architecture.roles.selectors)


def mapping_script(
    target: Kit | Family,
    top: str,
    merged: Collection[str],
    styles: Mapping[str, str],
    kept: Collection[str] = (),
) -> str:
    """The commands that map a design which has been read. ``merged`` modules are flattened."""
    if isinstance(target, Family):
        cells, recipe = target.cells, target.recipe.format(top=top)
    else:
        cells, recipe = f"read_liberty -lib {LIBERTY_FILE}", _asic_recipe(top)
    lines = [cells, f"hierarchy -check -top {top}", "proc"]
    lines += [f"setattr -mod -set keep_hierarchy 1 {name}" for name in kept]
    if merged:
        lines += [f"flatten {' '.join(merged)}", "delete t:$scopeinfo", f"hierarchy -top {top}"]
    lines[2:2] = [f'setattr -set ram_style "{style}" {name}/m:*' for name, style in styles.items()]
    return "".join(f"{line}\n" for line in lines if line) + recipe
