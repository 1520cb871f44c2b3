"""A top's register map as SystemRDL, from which users' own tools make the rest."""

from collections.abc import Iterable, Sequence

from esrl.delivery.common.naming import banner
from esrl.hw.protocol.registers import IDENTITY, Region, Register
from esrl.hw.seam.core import Core

_ACCESS = {
    "read": "sw = r; hw = w;",
    "read, write": "sw = rw; hw = r;",
    "read, clear": "sw = rw; hw = r; hwset; onwrite = woclr;",
}
# Bits that differ from the rest of their register.
_SPECIAL = {("status", "refused"): "sw = r; hw = r; hwset; onread = rclr;"}


def system_rdl(core: Core, registers: Iterable[Register]) -> str:
    """These registers, and the tables of a programmable decoder if ``layout`` is among them."""
    registers = sorted(registers, key=lambda register: register.address)
    constants, regions = {"identity": IDENTITY}, []
    if any(register.name == "layout" for register in registers):
        constants["layout"], regions = core.registers.layout, core.registers.regions
    parts = [_register(register, constants.get(register.name)) for register in registers]
    return f"""\
// {banner(core)}
addrmap {core.top} {{
    name = "{core.top}";
    desc = "AXI4-Lite. Every access is a whole word of 32 bits.";
    default regwidth = 32;

{"".join([*parts, *map(_table, regions)])}}};
"""


def _register(register: Register, constant: int | None) -> str:
    if constant is not None:
        fields: Sequence[str] = [f"field {{ sw = r; hw = na; }} value[31:0] = 0x{constant:08X};"]
    else:
        places = [(name, f"{bit}:{bit}") for bit, name in enumerate(register.bits)]
        fields = [
            f"field {{ {_SPECIAL.get((register.name, name), _ACCESS[register.access])} }} "
            f"{name}[{span}] = 0;"
            for name, span in places or [("value", "31:0")]
        ]
    body = "".join(
        f"        {line}\n" for line in [f'desc = "{_text(register.meaning)}";', *fields]
    )
    return f"    reg {{\n{body}    }} {register.name} @ 0x{register.address:02X};\n"


def _table(region: Region) -> str:
    return f"""\
    external mem {{
        desc = "{region.bits} bits an entry, low word first. Word {region.words - 1} stores it.";
        mementries = {region.entries};
        memwidth = {8 * region.stride};
        sw = w;
    }} {region.name} @ 0x{region.base:X};
"""


def _text(meaning: str) -> str:
    return meaning.replace("`", "").replace('"', "'")
