"""The top of the 5G NR sender."""

from functools import partial
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.packets import DESCRIPTOR, STATUS, axis
from esrl.hw.nr.common.setup import BLOCK, Setup
from esrl.hw.nr.sender.coder import CODED, Coder, ring_write
from esrl.hw.nr.sender.selector import Selector
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import queued
from esrl.hw.settings.design import Design

_PAGES = 2


class Sender(wiring.Component):
    """setup → coder → selector. Each has a block of its own, and the codes are in a ROM.

    Ports:
        s_axis: A packet with the payload of each code block.
        m_axis: A packet of its E coded bits.
    """

    def __init__(self, design: Design, library: Library) -> None:
        self.design, self.library, lanes = design, library, design.beat_lanes
        super().__init__(
            {"s_axis": In(axis(lanes, DESCRIPTOR)), "m_axis": Out(axis(lanes, STATUS))}
        )

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), stream.Signature(BLOCK).create(path=("block",))
        m.submodules.setup = self.library.place(
            "setup",
            partial(Setup, self.design, receives=False),
            offered=self.s_axis.tvalid,
            descriptor=self.s_axis.tuser,
            block=block,
        )
        place_sender(m, self.design, self.library, block, self.s_axis, self.m_axis)
        return m


def place_sender(
    m: Module, design: Design, library: Library, block: Any, s_axis: Any, m_axis: Any
) -> None:
    """The stages behind the setup, whose stream ``block`` is."""
    filled, to_send = queued(m, "pages", CODED, _PAGES)
    write = Signal(ring_write(design.beat_lanes))
    coder, selector = partial(Coder, design, library), partial(Selector, design, library)
    m.submodules.coder = library.place(
        "coder", coder, s_axis=s_axis, block=block, write=write, coded=filled
    )
    m.submodules.selector = library.place(
        "bit_selector", selector, write=write, coded=to_send, m_axis=m_axis
    )
