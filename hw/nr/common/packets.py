"""The ends of the receiver's and the sender's streams, and the queues between their stages."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.nr.common.interface import BlockDescriptor, BlockStatus
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.ports import connections, port_at
from esrl.hw.rtl.wires import mask, whole_bytes

DESCRIPTOR = StructLayout(BlockDescriptor.widths())
STATUS = StructLayout(BlockStatus.widths())
ERROR = STATUS["error"].shape


def axis(bits: int, user: StructLayout | None = None) -> wiring.Signature:
    """An AXI4-Stream, as its sender sees it."""
    widths = {
        "tdata": whole_bytes(bits),
        "tuser": user.size if user else 0,
        "tlast": 1,
        "tvalid": 1,
    }
    members = {name: Out(width) for name, width in widths.items() if width}
    return wiring.Signature(members | {"tready": In(1)})


def pass_on(m: Module, source: Any, sink: Any) -> None:
    """Join two AXI4-Streams, under the condition that holds where this is called."""
    names = "tdata", "tuser", "tlast", "tvalid"
    m.d.comb += [getattr(sink, name).eq(getattr(source, name)) for name in names]
    m.d.comb += source.tready.eq(sink.tready)


def add_source(m: Module, name: str, part: wiring.Component, /, **nets: object) -> None:
    """`add_part` for a part with an outgoing stream, whose ``ready`` the owner drives in place."""
    m.submodules[name] = part
    inputs = {port: member for port, member in part.signature.members.items() if member.flow == In}
    for path, flow, net in connections(name, wiring.Signature(inputs), nets):
        m.d.comb += port_at(part, path).eq(net) if flow == In else net.eq(port_at(part, path))


def either(error: Value, later: Value) -> Value:
    """The first of two error codes that is not 0."""
    return Mux(error.any(), error, later)


class Intake(wiring.Component):
    """Makes a packet as long as its owner expects.

    Ports:
        packet: The input stream.
        beats: Its beats, in the same cycle; after ``tlast``, zeros.
        close: The owner has had all. Beats are dropped up to ``tlast``.
        closed: That is done, and the next beat on offer starts a packet.
        error: Under ``closed``, whether ``tlast`` came early or late.
    """

    def __init__(self, bits: int, user: StructLayout | None = None) -> None:
        super().__init__(
            {
                "packet": In(axis(bits, user)),
                "beats": Out(stream.Signature(bits)),
                "close": In(1),
                "closed": Out(1),
                "error": Out(ERROR),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        packet = self.packet
        beats = self.beats
        ended = Signal()
        m.d.comb += [
            beats.valid.eq(ended | packet.tvalid),
            beats.payload.eq(mask(packet.tdata, ~ended)),
            packet.tready.eq((beats.ready | self.close) & ~ended),
            self.closed.eq(self.close & ended),
        ]
        with m.If(packet.tvalid & packet.tready):
            m.d.sync += ended.eq(packet.tlast)
        with m.If(beats.ready & ended):
            m.d.sync += self.error.eq(Error.EARLY_LAST.value)
        with m.If(self.close & ~ended):
            m.d.sync += self.error.eq(Error.LATE_LAST.value)
        with m.If(self.closed):
            m.d.sync += [ended.eq(0), self.error.eq(Error.NONE.value)]
        return m
