"""A core with its memories as a technology builds them."""

from dataclasses import replace

from esrl.hw.memories.bands import FLIP_FLOPS, LATCHES, Band
from esrl.hw.memories.building import parts_prefix, with_bands
from esrl.hw.rtl.library import Memory
from esrl.hw.seam.testability import AnyCore
from esrl.synth.memories.roms import SMALL_ROM_BITS, rom_modules
from esrl.synth.memories.technology import Technology
from esrl.synth.memories.tiling import forced_style, tile


def with_built_rams(core: AnyCore, technology: Technology) -> AnyCore:
    """Each RAM that is still plain, of macros, latches or flip-flops.

    Without macros, only the RAMs that a memory style names; the others are left to the model.
    """

    def bands_of(rams: list[Memory]) -> list[Band]:
        # Where roles share a module, a role that has a style decides.
        ram = max(rams, key=lambda ram: forced_style(ram, technology) is not None)
        built = technology.macros or forced_style(ram, technology) in (LATCHES, FLIP_FLOPS)
        return tile(ram, technology) if built else []

    return with_bands(core, bands_of, gated=bool(technology.library.clock_gate))


def with_roms_in_logic(core: AnyCore) -> AnyCore:
    """Each large ROM in a form that maps quickly."""
    modules = dict(core.modules)
    for rom in dict.fromkeys(core.memories):
        if rom.kind == "rom" and rom.bits > SMALL_ROM_BITS:
            modules |= rom_modules(rom, parts_prefix(core))
    return replace(core, modules=modules)
