"""Tells a user whose ports are not those of the design, before any frame goes astray."""

from typing import Any

from esrl.hw.dma.packets import groupings
from esrl.hw.rtl.streams import DESCRIPTOR, STATUS
from esrl.hw.settings.design import Design, check_is_design
from esrl.model.support.errors import EsrlError


def check_streams(handle: Any, design: Design, source: str, sink: str) -> None:
    """``source`` and ``sink`` are the prefixes of a decoder's two streams on a cocotb handle."""
    check_is_design(design)
    sides = zip((source, sink), groupings(design, False), (DESCRIPTOR, STATUS), strict=True)
    for prefix, side, user in sides:
        for name, member in side.beat.signature(user).members.items():
            port = f"{prefix}_{name}"
            if (found := getattr(handle, port, None)) is None:
                raise EsrlError(f"{handle._path} has no port {port}; is the prefix {prefix} right?")
            if len(found) != member.shape:
                raise EsrlError(
                    f"{handle._path}.{port} has {len(found)} bits, and that of the design "
                    f"{design.name} has {member.shape}"
                )
