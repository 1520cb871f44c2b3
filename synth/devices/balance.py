"""Which of a core's RAMs go into block RAM on a device, and which into LUTs."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping

from esrl.hw.rtl.library import Memory
from esrl.hw.rtl.memories import written_style
from esrl.hw.seam.core import Core
from esrl.synth.devices.catalog import Device
from esrl.synth.devices.families import Family, Shape

# Below these shares a core routes with ease, and leaves room for the design around it.
ROOMY = {"luts": 0.7, "memory_luts": 0.7, "flip_flops": 0.7, "block_rams": 0.5}
# Where no choice is that roomy, the usual one stays if it is within these. To free a tenth of a
# device's block RAMs can double a small core's LUTs.
BEARABLE = ROOMY | {"block_rams": 0.8}
# Every choice of style is tried for so many of the largest RAMs.
_MOST_CHOICES = 12
# Up to this depth a RAM fills one level of LUT RAM, and below this size it wastes a block RAM.
_LUT_RAM_DEPTH, _LEAST_BLOCK_RAM_BITS = 32, 1024


def ram_styles(core: Core) -> dict[str, str]:
    """For each RAM module on an FPGA, ``block`` or ``distributed``: as its Verilog says, or else
    by its size."""
    styles = {}
    for ram in (memory for memory in core.memories if memory.kind == "ram"):
        block = ram.depth > _LUT_RAM_DEPTH and ram.bits >= _LEAST_BLOCK_RAM_BITS
        usual = "block" if block else "distributed"
        styles[ram.module] = written_style(core.modules[ram.module]) or usual
    return styles


def ram_resources(ram: Memory, style: str, family: Family) -> dict[str, float]:
    """What a RAM will take, by arithmetic, so that no choice needs mapping to be weighed."""

    def tiles(shapes: tuple[Shape, ...]) -> tuple[float, int]:
        stacked = [(math.ceil(ram.depth / words), bits, size) for words, bits, size in shapes]
        return min(
            (high * math.ceil(ram.width / bits) * size, high) for high, bits, size in stacked
        )

    if style == "block":
        return {"block_rams": tiles(family.block_shapes)[0]}
    luts, high = tiles(family.lut_shapes)
    selectors = ram.width * math.ceil((high - 1) / family.ways_a_lut)
    return {"luts": luts + selectors, "memory_luts": luts, "flip_flops": ram.width}


def balanced_styles(core: Core, rest: Mapping[str, float], device: Device) -> dict[str, str]:
    """The style of each RAM module, given what the ``rest`` of the core takes.

    It is the least change to the usual styles that leaves the device roomy. Failing that, they
    stay if they are bearable, and else the fullest resource is made as empty as it can be.
    """
    usual = ram_styles(core)
    costs = {name: {"block": Counter[str](), "distributed": Counter[str]()} for name in usual}
    for ram in core.memories:
        for style, total in costs.get(ram.module, {}).items():
            total.update(ram_resources(ram, style, device.family))
    size = {name: costs[name]["distributed"]["luts"] for name in usual}
    largest = sorted(usual, key=lambda name: -size[name])[:_MOST_CHOICES]

    def badness(styles: dict[str, str]) -> tuple[float, float]:
        shares = {
            key: (rest.get(key, 0) + sum(costs[n][style][key] for n, style in styles.items()))
            / room
            for key, room in device.resources.items()
        }
        roomy = all(shares[key] <= ROOMY[key] for key in shares)
        moved = sum(size[name] for name in largest if styles[name] != usual[name])
        if not (roomy or moved) and all(shares[key] <= BEARABLE[key] for key in shares):
            return 1, moved
        # To a hundredth, so that no small RAM moves for next to nothing.
        return 0 if roomy else math.ceil(100 * max(shares.values())), moved

    choices = itertools.product(("block", "distributed"), repeat=len(largest))
    return min((usual | dict(zip(largest, c, strict=True)) for c in choices), key=badness)
