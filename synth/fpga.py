"""A core on an FPGA: its primitives, and whether they fit a device."""

from collections import Counter
from dataclasses import replace
from typing import Any

from esrl.hw.rtl.memories import with_style
from esrl.hw.seam.core import Core
from esrl.model.support.progress import Progress, no_progress
from esrl.synth.blocks import costs_by_block, tabulate
from esrl.synth.devices.balance import balanced_styles
from esrl.synth.devices.catalog import Device, find_device
from esrl.synth.devices.resources import resources
from esrl.synth.mapping.modules import MappedModule, map_core

NOTES = {
    "xilinx": "UltraScale+ primitives from Yosys, not placed. LUTs include those used as memory, "
    "and no two share a site. A block RAM is 36 Kb.",
    "ecp5": "Four-input LUTs, with those of carry chains and memories. A block RAM is 18 Kb.",
}


def fit_to_device(core: Core, device: str, *, progress: Progress = no_progress) -> Core:
    """Share a core's RAMs between an FPGA's LUTs and block RAMs, and say so in its Verilog.

    The logic is mapped to learn how many LUTs are left. The core that is returned has attributes
    on its memories that make Yosys, Vivado and Synplify choose alike.

    Args:
        core: What `build_decoder` or `build_encoder` gave.
        device: The FPGA's name or part number, such as ``xcvu9p``.
        progress: Called with each stage and the share of it that is done.
    """
    part = find_device(device)
    rams = {memory.module for memory in core.memories if memory.kind == "ram"}
    modules = map_core(core, part.target, leave=rams, progress=progress)
    used = {name: resources(module, part.target) for name, module in modules.items()}
    rest = Counter[str]()
    for name, module in modules.items():
        rest.update({key: module.copies * amount for key, amount in used[name].items()})
    roms = {memory.module for memory in core.memories} - rams
    styles = {name: "block" for name in used.keys() & roms if used[name]["block_rams"]}
    styles |= balanced_styles(core, rest, part)
    styled = {name: with_style(core.modules[name], style) for name, style in styles.items()}
    return replace(core, modules=core.modules | styled)


def summary(
    core: Core, modules: dict[str, MappedModule], target: str, device: Device | None
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The whole core's figures, and those of each block."""
    used = {name: resources(module, target) for name, module in modules.items()}
    costs = costs_by_block(core, modules, used.__getitem__, lambda m: used.get(m.module, {}))
    keys = "luts", "memory_luts", "flip_flops", "block_rams", "memory_bits"
    blocks, figures = tabulate(costs, keys)
    if device:
        shares = {key: figures[key] / room for key, room in device.resources.items()}
        figures |= {"device": device.name, "fits": max(shares.values()) <= 1}
        figures |= {"available": device.resources, "shares": shares}
    return figures, blocks
