"""A core with its memories as a technology builds them."""

from dataclasses import replace
from typing import Any

from esrl.hw.rtl.library import Memory
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import AnyCore, with_ports, with_test_ports
from esrl.synth.memories.rams import RamWriter
from esrl.synth.memories.roms import SMALL_ROM_BITS, rom_modules
from esrl.synth.memories.technology import FLIP_FLOPS, LATCHES, Technology
from esrl.synth.memories.tiling import forced_style, tile


def _parts_prefix(core: Core) -> str:
    """The start of the name of each module that a core's memories place, but for macros."""
    return f"{core.top}_memory"


def with_built_rams(core: AnyCore, technology: Technology) -> AnyCore:
    """Each RAM that is still plain, of macros, latches or flip-flops.

    Without macros, only the RAMs that a memory style names; the others are left to the model.
    A core that a top is built around comes first, so that both hold the same modules.
    """
    for name, inner in vars(core).copy().items():
        if isinstance(inner, Core):
            changes: dict[str, Any] = {name: with_built_rams(inner, technology)}
            core = replace(core, modules=core.modules | changes[name].modules, **changes)
    modules, gated = dict(core.modules), bool(technology.library.clock_gate)
    for ram in _plain_rams(core, technology):
        writer = RamWriter(ram, _parts_prefix(core), gated=gated, test=core.for_test)
        text = writer.verilog(tile(ram, technology))
        modules |= writer.parts | {ram.module: with_ports(text, writer.test_ports.values())}
    return with_test_ports(replace(core, modules=modules))


def _plain_rams(core: Core, technology: Technology) -> list[Memory]:
    """One for each module. Where roles share a module, a role that has a style decides."""
    rams = [m for m in core.memories if m.kind == "ram" and not core.children(m.module)]
    rams.sort(key=lambda ram: forced_style(ram, technology) is not None)
    if not technology.macros:
        rams = [ram for ram in rams if forced_style(ram, technology) in (LATCHES, FLIP_FLOPS)]
    return list({ram.module: ram for ram in rams}.values())


def with_roms_in_logic(core: AnyCore) -> AnyCore:
    """Each large ROM in a form that maps quickly."""
    modules = dict(core.modules)
    for rom in core.memories:
        if rom.kind == "rom" and rom.bits > SMALL_ROM_BITS and not core.children(rom.module):
            modules |= rom_modules(rom, _parts_prefix(core))
    return replace(core, modules=modules)
