"""The register map of a programmable core: the one description behind its hardware, C header,
table images and documentation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from esrl.model.codes.code import Code

MAP_VERSION = 1
IDENTITY = 0x4553_0000 | MAP_VERSION


@dataclass(frozen=True)
class Register:
    """``bits`` names the flags of a register that holds no number, from bit 0 up."""

    name: str
    address: int
    access: str
    meaning: str
    bits: tuple[str, ...] = ()


REGISTERS = {
    register.name: register
    for register in (
        Register("identity", 0x00, "read", f"0x{IDENTITY:08X}: ES, and the map's version."),
        Register("layout", 0x04, "read", "A hash of the table formats, to match against an image."),
        Register("status", 0x08, "read", "Bit 0: a frame is using the tables. Bit 1: a write was "
                 "refused for that reason; a read clears it.", ("busy", "refused")),
        Register("hold", 0x0C, "read, write", "Bit 0: start no frame. It can be written during a "
                 "frame.", ("hold",)),
        Register("loaded_low", 0x10, "read, write", "Bit i: frames may use code i."),
        Register("loaded_high", 0x14, "read, write", "Bit i: frames may use code 32 + i."),
    )
}  # fmt: skip


@dataclass(frozen=True)
class Region:
    """A write-only table. Its entries lie ``stride`` bytes apart, low word first, and writing an
    entry's last word stores it."""

    name: str
    base: int
    size: int
    bits: int
    entries: int

    @property
    def words(self) -> int:
        return -(-self.bits // 32)

    @property
    def stride(self) -> int:
        return 4 << (self.words - 1).bit_length()


@dataclass(frozen=True)
class RegisterMap:
    """``layout`` differs between cores whose images are not interchangeable. ``image`` gives the
    (address, value) writes that load some codes at some row counts, and open them to frames."""

    regions: list[Region]
    layout: int
    image: Callable[[Sequence[Code], Sequence[int] | None], list[tuple[int, int]]]

    @property
    def codes(self) -> Region:
        """The table with an entry for each code, whose lowest bits are the lifting size."""
        return next(region for region in self.regions if region.name == "codes")

    @property
    def address_bits(self) -> int:
        last = self.regions[-1]
        return (last.base + last.size - 1).bit_length()
