"""A design turned into Verilog."""

from dataclasses import replace
from functools import partial
from pkgutil import resolve_name

from esrl.hw.rtl.library import Library
from esrl.hw.seam.architecture import Architecture
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import with_test_ports
from esrl.hw.settings.design import Design, check_is_design
from esrl.hw.settings.parts import ARCHITECTURES


def architecture_of(design: Design) -> Architecture:
    """The design's architecture, which knows its cycles without any Verilog."""
    return resolve_name(ARCHITECTURES[design.architecture].hardware)(design)


def build_decoder(design: Design) -> Core:
    """Compile the schedules of a design, and emit its decoder.

    Args:
        design: What to build; see `load_design`.
    """
    check_is_design(design)
    return emit_decoder(architecture_of(design))


def emit_decoder(architecture: Architecture) -> Core:
    library = Library(architecture.design.prefix, architecture.design.single_port_roles)
    top = library.define("decoder", partial(architecture.top, library))
    return _core(architecture, library, top)


def build_encoder(design: Design) -> Core:
    """Emit the encoder of all of a design's codes.

    Args:
        design: What to build; see `load_design`.
    """
    check_is_design(design)
    architecture, library = architecture_of(replace(design, encoder=True)), Library(design.prefix)
    top = library.define("encoder", partial(architecture.encoder, library))
    return _core(architecture, library, top)


def _core(architecture: Architecture, library: Library, top: str) -> Core:
    ports = tuple(library.ports[top].values())
    memories = tuple(library.memories)
    return with_test_ports(Core(architecture, top, library.verilog(), ports, memories))
