"""A core on an FPGA: its primitives, and whether they fit a device."""

from collections import Counter
from dataclasses import replace

from esrl.hw.rtl.memories import with_style
from esrl.hw.seam.core import Core, check_is_core
from esrl.model.support.progress import Progress, no_progress
from esrl.synth.devices.balance import balanced_styles
from esrl.synth.devices.catalog import Device, find_device
from esrl.synth.devices.families import Family
from esrl.synth.mapping.blocks import costs_by_block
from esrl.synth.mapping.modules import MappedModule, map_core
from esrl.synth.results import FpgaBlock, FpgaSize


def fit_to_device(core: Core, device: str, *, progress: Progress = no_progress) -> Core:
    """Share a core's RAMs between an FPGA's LUTs and block RAMs, and say so in its Verilog.

    The logic is mapped to learn how many LUTs are left. The core that is returned has attributes
    on its memories that make Yosys and the vendor's tool choose alike. It defines ``ESRL_FPGA``
    itself, and so has no clock gates.

    Args:
        core: What `build_decoder` or `build_encoder` gave.
        device: The FPGA's name or part number, such as ``xc7z020``.
        progress: Called with each stage and the share of it that is done.
    """
    check_is_core(core)
    part = find_device(device)
    family = part.family
    rams = {memory.module for memory in core.memories if memory.kind == "ram"}
    roms = {memory.module for memory in core.memories} - rams
    core = core.for_fpga()
    modules = map_core(core, family, leave=rams, progress=progress)
    used = {name: resources(module, family) for name, module in modules.items()}
    rest = Counter[str]()
    for name, module in modules.items():
        rest.update({key: module.copies * amount for key, amount in used[name].items()})
    styles = {name: "block" for name in used.keys() & roms if used[name]["block_rams"]}
    styles |= balanced_styles(core, rest, part)
    styled = {n: with_style(core.modules[n], style, family.styles) for n, style in styles.items()}
    return replace(core, modules=core.modules | styled)


def resources(module: MappedModule, family: Family) -> Counter[str]:
    """What one copy of a module takes, without the modules that it places."""
    return family.resources({c: n for c, n in module.cells.items() if c not in module.children})


def fpga_size(
    core: Core, modules: dict[str, MappedModule], family: Family, device: Device | None
) -> FpgaSize:
    used = {name: resources(module, family) for name, module in modules.items()}
    costs = costs_by_block(core, modules, used.__getitem__, lambda m: used.get(m.module, {}))
    total = Counter[str]()
    for block in costs.values():
        total.update(block)
    keys = "luts", "memory_luts", "flip_flops", "block_rams", "memory_bits"
    blocks = [FpgaBlock(name, **{key: row[key] for key in keys}) for name, row in costs.items()]
    luts, memory_luts, flip_flops, block_rams, memory_bits = (total[key] for key in keys)
    size = FpgaSize(luts, memory_luts, flip_flops, block_rams, memory_bits, blocks)
    if device is None:
        return size
    shares = {key: total[key] / room for key, room in device.resources.items()}
    return replace(
        size,
        device=device.name,
        speed_grade=device.grade,
        fits=max(shares.values()) <= 1,
        available=device.resources,
        shares=shares,
    )
