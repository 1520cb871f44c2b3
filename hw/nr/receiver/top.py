"""The top of the 5G NR receiver."""

from collections.abc import Callable
from functools import partial
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.packets import DESCRIPTOR, STATUS, axis
from esrl.hw.nr.common.setup import BLOCK, Setup
from esrl.hw.nr.groups.gatherer import Gatherer
from esrl.hw.nr.groups.parter import FRAMES_IN_DECODER, Parter
from esrl.hw.nr.receiver.checker import Checker
from esrl.hw.nr.receiver.feeder import FED, Feeder
from esrl.hw.nr.receiver.recovery import RECOVERED, Recovery
from esrl.hw.nr.receiver.soft_buffer import SoftBuffer, addition, removal
from esrl.hw.rtl.axi_lite import axi_lite
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import DESCRIPTOR as FRAME_DESCRIPTOR
from esrl.hw.rtl.streams import STATUS as FRAME_STATUS
from esrl.hw.rtl.streams import queued, queued_in_ram
from esrl.hw.seam.core import Core
from esrl.hw.seam.seating import Seating
from esrl.model.transport.soft_bits import SOFT_BITS

_PAGES = 2
# Blocks that the decoder holds at once: one comes in, and two are decoded or go out.
_IN_DECODER = 3
# With small blocks side by side, five groups keep all stages busy.
_IN_GROUPS = 64


class Receiver(wiring.Component):
    """setup → recovery → soft buffer → feeder → decoder → checker. Each has a block of its own.

    Ports:
        s_axis: A packet of E LLRs for each code block.
        m_axis: A packet with its payload.
        s_soft, m_soft: A packet of soft bits in for each block with ``held_rows``, and one out
            for each with ``keep``.
        s_axil: The decoder's registers.
    """

    def __init__(self, decoder: Core, library: Library) -> None:
        self.decoder, self.design, self.library = decoder, decoder.design, library
        lanes, tables = self.design.beat_lanes, decoder.architecture.registers
        members = {
            "s_axis": In(axis(lanes * SOFT_BITS, DESCRIPTOR)),
            "m_axis": Out(axis(lanes, STATUS)),
            "s_soft": In(axis(lanes * SOFT_BITS)),
            "m_soft": Out(axis(lanes * SOFT_BITS)),
        }
        if tables:
            members["s_axil"] = In(axi_lite(tables.address_bits))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), stream.Signature(BLOCK).create(path=("block",))
        m.submodules.setup = self.library.place(
            "setup",
            partial(Setup, self.design, receives=True),
            offered=self.s_axis.tvalid,
            descriptor=self.s_axis.tuser,
            block=block,
        )
        ports = self.s_axis, self.m_axis, getattr(self, "s_axil", None), self.s_soft, self.m_soft
        place_receiver(m, self.decoder, self.library, block, *ports)
        return m


def blocks_in_flight(decoder: Core) -> int:
    """The most that the stages behind the setup hold."""
    return _PAGES + (_IN_GROUPS if decoder.architecture.seating else _IN_DECODER) + 1


def place_receiver(
    m: Module,
    decoder: Core,
    library: Library,
    block: Any,
    s_axis: Any,
    m_axis: Any,
    s_axil: Any,
    s_soft: Any,
    m_soft: Any,
) -> None:
    """The stages behind the setup, whose stream ``block`` is. ``s_axil`` may be None."""
    design, lanes = decoder.design, decoder.design.beat_lanes

    def place(name: str, make: Callable[[], wiring.Component], **nets: object) -> None:
        m.submodules[name] = library.place(name, make, **nets)

    frame = axis(lanes * design.fixed_point.channel_bits, FRAME_DESCRIPTOR).create(path=("frame",))
    decoded = axis(lanes, FRAME_STATUS).create(path=("decoded",))
    filled, to_empty = queued(m, "pages", RECOVERED, _PAGES)
    if seating := decoder.architecture.seating:
        fed, to_check = queued_in_ram(m, library, "blocks in the decoder", FED, _IN_GROUPS)
    else:
        fed, to_check = queued(m, "in_decoder", FED, _IN_DECODER)
    add = Signal(addition(lanes))
    take = Signal(removal(lanes))
    taken = Signal(lanes * SOFT_BITS)
    wiped = Signal()
    recovery, buffer = partial(Recovery, lanes), partial(SoftBuffer, design, library)
    place("recovery", recovery, s_axis=s_axis, block=block, wiped=wiped, add=add, recovered=filled)
    place("soft_buffer", buffer, ready=wiped, add=add, take=take, taken=taken)
    place(
        "feeder",
        partial(Feeder, design),
        recovered=to_empty,
        take=take,
        taken=taken,
        frame=frame,
        fed=fed,
        s_soft=s_soft,
        m_soft=m_soft,
    )
    nets = {"s_axis": frame, "m_axis": decoded}
    ports = {"s_axis": In(frame.signature), "m_axis": Out(decoded.signature)}
    if seating:
        nets, ports = (
            _place_groups(m, seating, library, frame, decoded),
            ports | seating.ports,
        )
    if tables := decoder.architecture.registers:
        nets["s_axil"], ports["s_axil"] = s_axil, In(axi_lite(tables.address_bits))
    stub, signature = decoder.stub(decoder.top), wiring.Signature(ports)
    m.submodules.decoder = library.adopt(decoder.top, stub, signature, **nets)
    checker = partial(Checker, lanes, library)
    place("crc_checker", checker, fed=to_check, decoded=decoded, m_axis=m_axis)


def _place_groups(
    m: Module, seating: Seating, library: Library, frame: Any, decoded: Any
) -> dict[str, Any]:
    """What turns the frames of blocks into those of groups and back. Returns the decoder's nets."""
    grouped, ungrouped = (
        side.signature.create(path=(name,))
        for side, name in ((frame, "grouped"), (decoded, "ungrouped"))
    )
    begun, told = (stream.Signature(seating.group).create(path=(n,)) for n in ("begun", "told"))
    queueing, waiting = queued(m, "groups", seating.group, FRAMES_IN_DECODER)
    m.d.comb += begun.ready.eq(told.ready & queueing.ready)
    for taker in (told, queueing):
        m.d.comb += [taker.valid.eq(begun.valid & begun.ready), taker.payload.eq(begun.payload)]
    leaves = Signal()
    ending = {"ended": Signal(name="ended"), "endings": Signal(seating.endings, name="endings")}
    gatherer, parter = partial(Gatherer, seating, library), partial(Parter, seating, library)
    m.submodules.gatherer = library.place(
        "gatherer", gatherer, blocks=frame, frames=grouped, groups=begun, decoded=leaves
    )
    m.submodules.parter = library.place(
        "parter", parter, groups=told, frames=ungrouped, decoded=leaves, blocks=decoded, **ending
    )
    return {"s_axis": grouped, "m_axis": ungrouped, "groups": waiting, **ending}
