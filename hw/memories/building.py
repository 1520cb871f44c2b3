"""A core whose plain RAMs give way to built ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from esrl.hw.memories.bands import Band
from esrl.hw.memories.rams import RamWriter
from esrl.hw.rtl.library import Memory
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import AnyCore, with_ports, with_test_ports


def parts_prefix(core: Core) -> str:
    """The start of the name of each module that a core's memories place, but for macros."""
    return f"{core.top}_memory"


def with_bands(
    core: AnyCore, bands_of: Callable[[list[Memory]], Sequence[Band]], gated: bool = True
) -> AnyCore:
    """``bands_of`` is given the RAMs that share a plain module, which stays if it gets no band.

    Unless ``gated``, flip-flops get enables. A core that a top is built around comes first, so
    that both hold the same modules.
    """
    for name, inner in vars(core).copy().items():
        if isinstance(inner, Core):
            changes: dict[str, Any] = {name: with_bands(inner, bands_of, gated)}
            core = replace(core, modules=core.modules | changes[name].modules, **changes)
    modules, plain = dict(core.modules), dict[str, list[Memory]]()
    for memory in dict.fromkeys(core.memories):
        if memory.kind == "ram" and not core.children(memory.module):
            plain.setdefault(memory.module, []).append(memory)
    for module, rams in plain.items():
        if bands := bands_of(rams):
            writer = RamWriter(rams[0], parts_prefix(core), gated=gated, test=core.for_test)
            text = writer.verilog(bands)
            modules |= writer.parts | {module: with_ports(text, writer.test_ports.values())}
    return with_test_ports(replace(core, modules=modules))
