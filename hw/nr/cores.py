"""The receiver and the sender as cores."""

from dataclasses import dataclass, replace
from typing import Any

from amaranth.lib import wiring

from esrl.hw.assembly.building import architecture_of, build_decoder, emit_decoder
from esrl.hw.nr.host.top import HostTop
from esrl.hw.nr.receiver.top import Receiver
from esrl.hw.nr.sender.top import Sender
from esrl.hw.rtl.library import Library
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import with_test_ports
from esrl.hw.settings.design import Design
from esrl.model.support.errors import EsrlError

_HOST_DECODER, _LONGEST_PREFIX = "_nr_host", 32


@dataclass(frozen=True)
class LinkCore(Core):
    """The receiver, with all the modules of the ``decoder`` that it places; or the sender."""

    decoder: Core | None

    @property
    def encodes(self) -> bool:
        return self.decoder is None

    @property
    def around_decoder(self) -> list[str]:
        """The modules that are not the decoder's."""
        inner = self.decoder.modules if self.decoder else {}
        return [name for name in self.modules if name not in inner]

    @property
    def alone(self) -> Core:
        """Without the decoder's modules."""
        modules = {name: self.modules[name] for name in self.around_decoder}
        memories = tuple(memory for memory in self.memories if memory.module in modules)
        return Core(self.architecture, self.top, modules, self.ports, memories)

    def verilog_files(self) -> dict[str, str]:
        """Its own two files, and then the decoder's."""
        return self.alone.verilog_files() | (self.decoder.verilog_files() if self.decoder else {})


class HostCore(LinkCore):
    """The DMA top of either. The receiver has a ``decoder`` of its own, within its own files."""

    @property
    def alone(self) -> Core:
        return self

    def verilog_files(self) -> dict[str, str]:
        return Core.verilog_files(self)


def build_nr_receiver(decoder: Core) -> LinkCore:
    """Emit the 5G NR receiver around the decoder of a design that has ``nr_link``.

    Args:
        decoder: What `build_decoder` gave.
    """
    library = _library(decoder.design)
    return _emitted(LinkCore, "receiver", Receiver(decoder, library), library, decoder)


def build_nr_sender(design: Design) -> LinkCore:
    """Emit the 5G NR sender of a design that has ``nr_link``.

    Args:
        design: What to build; see `load_design`.
    """
    library = _library(design)
    return _emitted(LinkCore, "sender", Sender(design, library), library, None)


def build_nr_host(design: Design, receives: bool) -> LinkCore:
    """Emit the DMA top of the receiver or of the sender, for a design with ``dma_bytes``."""
    library, decoder = _library(design), None
    if receives:
        prefix = design.prefix[: _LONGEST_PREFIX - len(_HOST_DECODER)] + _HOST_DECODER
        own = replace(design, prefix=prefix, tables="rom", encoder=False)
        decoder = emit_decoder(architecture_of(own).seated())
    name = "receiver_dma" if receives else "sender_dma"
    return _emitted(HostCore, name, HostTop(design, decoder, library), library, decoder)


def outermost_top(design: Design, receives: bool) -> LinkCore:
    """The receiver or the sender, behind its DMA top if the design has one."""
    if design.dma_bytes:
        return build_nr_host(design, receives)
    return build_nr_receiver(build_decoder(design)) if receives else build_nr_sender(design)


def link_cores(decoder: Core) -> list[LinkCore]:
    """The sender and the receiver, and then their DMA tops, as far as the design has them."""
    design = decoder.design
    cores = [build_nr_sender(design), build_nr_receiver(decoder)] if design.nr_link else []
    if design.nr_link and design.dma_bytes:
        cores += [build_nr_host(design, receives) for receives in (False, True)]
    return cores


def check_has_link(design: Design) -> None:
    if not design.nr_link:
        raise EsrlError(f"{design.name} has no 5G NR receiver and sender; give it nr_link = true")


def _library(design: Design) -> Library:
    check_has_link(design)
    return Library(f"{design.prefix}_nr")


def _emitted(
    kind: type[LinkCore], name: str, top: Any, library: Library, decoder: Core | None
) -> LinkCore:
    """Modules below a top start with its name, so that all the tops can share a chip."""

    def enter() -> wiring.Component:
        library.prefix += f"_{name}"
        return top

    name = library.define(name, enter)
    architecture = decoder.architecture if decoder else architecture_of(top.design)
    modules, memories = library.verilog(), tuple(library.memories)
    if decoder:
        modules, memories = modules | decoder.modules, memories + decoder.memories
    ports = tuple(library.ports[name].values())
    return with_test_ports(kind(architecture, name, modules, ports, memories, decoder))
