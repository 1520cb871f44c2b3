"""Which of a core's RAMs go into block RAM on a device, and which into LUTs."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping

from esrl.hw.rtl.library import Memory
from esrl.hw.seam.core import Core
from esrl.synth.devices.catalog import Device
from esrl.synth.mapping.scripts import ram_styles

# Below these shares a core routes with ease, and leaves room for the design around it.
ROOMY = {"luts": 0.7, "memory_luts": 0.7, "flip_flops": 0.7, "block_rams": 0.5}
_MOST_CHOICES = 12

# The words and bits that a block RAM can be, and how much of the counted kind that is.
_BLOCK_SHAPES: dict[str, list[tuple[int, int, float]]] = {
    "xilinx": [(512 << n, 36 >> n, 0.5) for n in range(6)],
    "ecp5": [(512 << n, 36 >> n, 1) for n in range(6)],
}
# The same for LUT RAM with a write and a read port, and its LUTs.
_LUT_SHAPES = {"xilinx": [(32, 14, 8), (64, 7, 8)], "ecp5": [(16, 4, 6)]}
_WAYS_A_LUT = {"xilinx": 3, "ecp5": 1}


def ram_resources(ram: Memory, style: str, target: str) -> dict[str, float]:
    """What a RAM will take, by arithmetic, so that no choice needs mapping to be weighed."""

    def tiles(shapes: list) -> tuple[float, int]:
        stacked = [(math.ceil(ram.depth / words), bits, size) for words, bits, size in shapes]
        return min(
            (high * math.ceil(ram.width / bits) * size, high) for high, bits, size in stacked
        )

    if style == "block":
        return {"block_rams": tiles(_BLOCK_SHAPES[target])[0]}
    luts, high = tiles(_LUT_SHAPES[target])
    selectors = ram.width * math.ceil((high - 1) / _WAYS_A_LUT[target])
    return {"luts": luts + selectors, "memory_luts": luts, "flip_flops": ram.width}


def balanced_styles(core: Core, rest: Mapping[str, float], device: Device) -> dict[str, str]:
    """The style of each RAM module, given what the ``rest`` of the core takes.

    It is the least change to the usual styles that leaves the device roomy. Failing that, it makes
    the fullest resource as empty as it can be.
    """
    usual = ram_styles(core)
    costs = {name: {"block": Counter[str](), "distributed": Counter[str]()} for name in usual}
    for ram in core.memories:
        for style, total in costs.get(ram.module, {}).items():
            total.update(ram_resources(ram, style, device.target))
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
        # To a hundredth, so that no small RAM moves for next to nothing.
        return 0 if roomy else math.ceil(100 * max(shares.values())), moved

    choices = itertools.product(("block", "distributed"), repeat=len(largest))
    return min((usual | dict(zip(largest, c, strict=True)) for c in choices), key=badness)
