"""FPGAs by name, with the resources that AMD's and Lattice's tools report for them."""

import re
from dataclasses import dataclass

from esrl.model.support.errors import EsrlError


@dataclass(frozen=True)
class Device:
    """``memory_luts`` are those of the ``luts`` that can be RAM."""

    name: str
    target: str
    luts: int
    memory_luts: int
    flip_flops: int
    block_rams: int

    @property
    def resources(self) -> dict[str, int]:
        keys = "luts", "memory_luts", "flip_flops", "block_rams"
        return {key: getattr(self, key) for key in keys}


# Name: LUTs, those that can be RAM, block RAMs. There are two flip-flops for each LUT.
_ULTRASCALE_PLUS = {
    "xczu3eg": (70_560, 28_800, 216),
    "xck26": (117_120, 57_600, 144),
    "xcku5p": (216_960, 99_840, 480),
    "xczu7ev": (230_400, 101_760, 312),
    "xczu9eg": (274_080, 144_000, 912),
    "xcvu3p": (394_080, 197_280, 720),
    "xczu28dr": (425_280, 213_600, 1_080),
    "xcvu9p": (1_182_240, 591_840, 2_160),
    "xcvu37p": (1_303_680, 600_960, 2_016),
    "xcvu13p": (1_728_000, 791_040, 2_688),
}
# Name: LUTs, block RAMs. Six LUTs of every eight can be RAM, and each has a flip-flop.
_ECP5 = {"lfe5u-25f": (24_288, 56), "lfe5u-45f": (43_848, 108), "lfe5u-85f": (83_640, 208)}

DEVICES = {
    **{n: Device(n, "xilinx", a, m, 2 * a, b) for n, (a, m, b) in _ULTRASCALE_PLUS.items()},
    **{n: Device(n, "ecp5", a, a * 3 // 4, a, b) for n, (a, b) in _ECP5.items()},
}


def find_device(name: str) -> Device:
    """A device by its name or its whole part number, in any letter case."""
    part = re.sub(r"^lfe5um(5g)?", "lfe5u", name.strip().lower())
    for known, device in DEVICES.items():
        if part.startswith(known) or f"xc{part}" == known:
            return device
    raise EsrlError(f"the device {name!r} is not known; use {', '.join(DEVICES)}")
