"""FPGAs by name or part number, with the resources that their makers' tools report for them."""

import re
from dataclasses import dataclass, replace

from esrl.model.support.errors import EsrlError
from esrl.synth.devices.families import CYCLONE_V, ECP5, GOWIN, SERIES_7, ULTRASCALE_PLUS, Family

RESOURCES = "luts", "memory_luts", "flip_flops", "block_rams"


@dataclass(frozen=True)
class Device:
    """``memory_luts`` are those of the ``luts`` that can be RAM.

    ``grades`` are the speed grades that are made, and ``grade`` is the one that was asked for.
    ``routed_as`` are the options that name the part to nextpnr, with ``{}`` for the grade. ``pins``
    are a clock input and two others, for a router that needs them.
    """

    name: str
    family: Family
    luts: int
    memory_luts: int
    flip_flops: int
    block_rams: int
    grades: tuple[str, ...] = ()
    grade: str | None = None
    routed_as: tuple[str, ...] = ()
    pins: tuple[str, ...] = ()

    @property
    def resources(self) -> dict[str, int]:
        return {key: getattr(self, key) for key in RESOURCES}

    @property
    def routed_grade(self) -> str:
        """Without one in the part number, the last of ``grades``."""
        return self.grade or self.grades[-1]


def _xilinx(family: Family, name: str, luts: int, memory_luts: int, block_rams: int) -> Device:
    return Device(name, family, luts, memory_luts, 2 * luts, block_rams, ("1", "2", "3"))


def _ecp5(size: int, luts: int, block_rams: int, package: str) -> list[Device]:
    """Without and with transceivers, and the faster silicon of the 5G parts. Six LUTs of every
    eight can be RAM."""
    plain = Device("", ECP5, luts, luts * 3 // 4, luts, block_rams)
    kinds = {"u": ("", "678"), "um": ("um-", "678"), "um5g": ("um5g-", "8")}
    return [
        replace(
            plain,
            name=f"lfe5{kind}-{size}f",
            grades=tuple(grades),
            routed_as=(f"--{option}{size}k", "--package", package, "--speed", "{}"),
        )
        for kind, (option, grades) in kinds.items()
    ]


def _cyclone(name: str, alms: int, mlab_kb: int, block_rams: int) -> Device:
    """An ALM has two LUTs and four flip-flops, and a LUT of an MLAB holds 32 bits."""
    return Device(name, CYCLONE_V, 2 * alms, mlab_kb * 32, 4 * alms, block_rams, ("8", "7", "6"))


def _gowin(
    name: str, luts: int, lut_rams: int, block_rams: int, die: str, part: str, pins: str
) -> Device:
    grades = ("C7/I6", "C9/I8", "C8/I7") if name.startswith("gw2a") else ("C7/I6", "C6/I5")
    options = "--device", part + "{}", "--vopt", f"family={die}"
    resources = luts, 6 * lut_rams, luts * 3 // 4, block_rams
    return Device(name, GOWIN, *resources, grades, None, options, tuple(pins.split()))


DEVICES = {
    device.name: device
    for device in (
        _xilinx(ULTRASCALE_PLUS, "xczu3eg", 70_560, 28_800, 216),
        _xilinx(ULTRASCALE_PLUS, "xck26", 117_120, 57_600, 144),
        _xilinx(ULTRASCALE_PLUS, "xcku5p", 216_960, 99_840, 480),
        _xilinx(ULTRASCALE_PLUS, "xczu7ev", 230_400, 101_760, 312),
        _xilinx(ULTRASCALE_PLUS, "xczu9eg", 274_080, 144_000, 912),
        _xilinx(ULTRASCALE_PLUS, "xcvu3p", 394_080, 197_280, 720),
        _xilinx(ULTRASCALE_PLUS, "xczu28dr", 425_280, 213_600, 1_080),
        _xilinx(ULTRASCALE_PLUS, "xcvu9p", 1_182_240, 591_840, 2_160),
        _xilinx(ULTRASCALE_PLUS, "xcvu37p", 1_303_680, 600_960, 2_016),
        _xilinx(ULTRASCALE_PLUS, "xcvu13p", 1_728_000, 791_040, 2_688),
        _xilinx(SERIES_7, "xc7s25", 14_600, 5_000, 45),
        _xilinx(SERIES_7, "xc7s50", 32_600, 9_600, 75),
        _xilinx(SERIES_7, "xc7a35t", 20_800, 9_600, 50),
        _xilinx(SERIES_7, "xc7a50t", 32_600, 9_600, 75),
        _xilinx(SERIES_7, "xc7a100t", 63_400, 19_000, 135),
        _xilinx(SERIES_7, "xc7a200t", 134_600, 46_200, 365),
        _xilinx(SERIES_7, "xc7z010", 17_600, 6_000, 60),
        _xilinx(SERIES_7, "xc7z020", 53_200, 17_400, 140),
        _xilinx(SERIES_7, "xc7z045", 218_600, 70_400, 545),
        _xilinx(SERIES_7, "xc7k160t", 101_400, 35_000, 325),
        _xilinx(SERIES_7, "xc7k325t", 203_800, 64_000, 445),
        _xilinx(SERIES_7, "xc7vx485t", 303_600, 130_800, 1_030),
        *_ecp5(25, 24_288, 56, "CABGA381"),
        *_ecp5(45, 43_848, 108, "CABGA381"),
        *_ecp5(85, 83_640, 208, "CABGA756"),
        _cyclone("5csema4", 15_880, 231, 270),
        _cyclone("5ceba4", 18_480, 303, 308),
        _cyclone("5csema5", 32_070, 480, 397),
        _cyclone("5cseba6", 41_910, 621, 553),
        _gowin("gw1nr-9", 8_640, 270, 26, "GW1N-9C", "GW1NR-LV9QN88P", "52 3 10"),
        _gowin("gw2ar-18", 20_736, 648, 46, "GW2A-18C", "GW2AR-LV18QN88", "4 88 15"),
        _gowin("gw2a-18", 20_736, 648, 46, "GW2A-18", "GW2A-LV18PG256", "H11 T10 N16"),
    )
}

# Where each maker's part numbers have the speed grade, in what follows the device's name.
_GRADES = {
    "xilinx": r"-(\d)",
    "lattice": r"^-(\d)",
    "intel": r"^[fum]\d\d[cia](\d)",
    "gowin": r"([ci]\d)(?:/i\d)?$",
}


def find_device(name: str) -> Device:
    """A device by its name or its whole part number, in any letter case."""
    part = re.sub(r"^(gw\w+-)[lu]v", r"\1", name.strip().lower())
    for known, device in DEVICES.items():
        for spelling in (known, known.removeprefix("xc")):
            rest = part.removeprefix(spelling)
            if rest != part and not rest[:1].isdigit():
                return replace(device, grade=_grade(device, rest, name))
    raise EsrlError(f"the device {name!r} is not known; use {', '.join(DEVICES)}")


def largest_device(family: Family) -> Device:
    """The first of those with the most LUTs."""
    return max((d for d in DEVICES.values() if d.family == family), key=lambda d: d.luts)


def _grade(device: Device, rest: str, name: str) -> str | None:
    match = re.search(_GRADES[device.family.vendor], rest)
    if not match:
        return None
    for grade in device.grades:
        if match[1].upper() in grade.split("/"):
            return grade
    raise EsrlError(
        f"{name!r} has the speed grade {match[1].upper()}; the {device.name} comes in "
        f"{', '.join(sorted(device.grades))}"
    )
