"""The receiver and the sender as cores."""

from dataclasses import dataclass

from amaranth.lib import wiring

from esrl.hw.assembly.building import architecture_of
from esrl.hw.nr.receiver.top import Receiver
from esrl.hw.nr.sender.top import Sender
from esrl.hw.rtl.library import Library
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import with_test_ports
from esrl.hw.settings.design import Design
from esrl.model.support.errors import EsrlError


@dataclass(frozen=True)
class LinkCore(Core):
    """The receiver, with all the modules of the ``decoder`` that it places; or the sender."""

    decoder: Core | None

    @property
    def encodes(self) -> bool:
        return self.decoder is None

    @property
    def alone(self) -> Core:
        """Without the decoder's modules."""
        inner = self.decoder.modules if self.decoder else {}
        modules = {name: text for name, text in self.modules.items() if name not in inner}
        memories = tuple(memory for memory in self.memories if memory.module in modules)
        return Core(self.architecture, self.top, modules, self.ports, memories)

    def verilog_files(self) -> dict[str, str]:
        """Its own two files, and then the decoder's."""
        return self.alone.verilog_files() | (self.decoder.verilog_files() if self.decoder else {})


def build_nr_receiver(decoder: Core) -> LinkCore:
    """Emit the 5G NR receiver around the decoder of a design that has ``nr_link``.

    Args:
        decoder: What `build_decoder` gave.
    """
    library, architecture = _library(decoder.design), decoder.architecture
    top = _define(library, "receiver", Receiver(decoder, library))
    modules, memories = library.verilog() | decoder.modules, (*library.memories, *decoder.memories)
    ports = tuple(library.ports[top].values())
    return with_test_ports(LinkCore(architecture, top, modules, ports, memories, decoder))


def build_nr_sender(design: Design) -> LinkCore:
    """Emit the 5G NR sender of a design that has ``nr_link``.

    Args:
        design: What to build; see `load_design`.
    """
    library = _library(design)
    top = _define(library, "sender", Sender(design, library))
    ports, memories = tuple(library.ports[top].values()), tuple(library.memories)
    sender = LinkCore(architecture_of(design), top, library.verilog(), ports, memories, None)
    return with_test_ports(sender)


def link_cores(decoder: Core) -> list[LinkCore]:
    """The sender and the receiver, if the decoder's design has them."""
    design = decoder.design
    return [build_nr_sender(design), build_nr_receiver(decoder)] if design.nr_link else []


def check_has_link(design: Design) -> None:
    if not design.nr_link:
        raise EsrlError(f"{design.name} has no 5G NR receiver and sender; give it nr_link = true")


def _library(design: Design) -> Library:
    check_has_link(design)
    return Library(f"{design.prefix}_nr")


def _define(library: Library, name: str, top: wiring.Component) -> str:
    """Modules below a top start with its name, so that the two tops can share a chip."""

    def enter() -> wiring.Component:
        library.prefix += f"_{name}"
        return top

    return library.define(name, enter)
