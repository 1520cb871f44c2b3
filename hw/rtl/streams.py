"""The two AXI4-Streams that every core has: beats gathered into columns, and columns sent out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from esrl.hw.protocol.interface import Descriptor, Error, Status
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import lanes_of, mask, named, pick, state, whole_bytes

DESCRIPTOR = StructLayout(Descriptor.widths())
STATUS = StructLayout(Status.widths())


@dataclass(frozen=True)
class BeatFormat:
    """A column of ``lanes`` values of ``bits`` each travels ``beat_lanes`` values a beat.

    With ``variable``, each frame says how many of the lanes it uses.
    """

    lanes: int
    beat_lanes: int
    bits: int
    variable: bool = False

    @property
    def beats(self) -> int:
        return -(-self.lanes // self.beat_lanes)

    @property
    def beat_bits(self) -> int:
        return self.beat_lanes * self.bits

    @property
    def column_bits(self) -> int:
        return self.lanes * self.bits

    @property
    def size_bits(self) -> int:
        return self.lanes.bit_length() if self.variable else 0

    def signature(self, user: StructLayout) -> wiring.Signature:
        """An AXI4-Stream, as its sender sees it."""
        widths = {"tdata": whole_bytes(self.beat_bits), "tuser": user.size, "tlast": 1, "tvalid": 1}
        return wiring.Signature({name: Out(w) for name, w in widths.items()} | {"tready": In(1)})

    @property
    def outgoing(self) -> StructLayout:
        """A column to send. That of a ``refused`` frame is one beat, whatever its ``size``."""
        return StructLayout(
            {
                "values": self.column_bits,
                "size": self.size_bits,
                "refused": 1,
                "last": 1,
                "status": STATUS,
            }
        )


def stream_members(incoming: BeatFormat, outgoing: BeatFormat) -> dict[str, wiring.Member]:
    """The ports ``s_axis_*`` and ``m_axis_*`` of a core."""
    return {"s_axis": In(incoming.signature(DESCRIPTOR)), "m_axis": Out(outgoing.signature(STATUS))}


def queued(m: Module, name: str, layout: StructLayout, depth: int) -> tuple[Any, Any]:
    """The streams into and out of a new FIFO."""
    m.submodules[name] = fifo = SyncFIFO(width=layout.size, depth=depth)
    ends = (stream.Signature(layout).create(path=(name, end)) for end in ("in", "out"))
    entering, leaving = ends
    m.d.comb += [
        *(fifo.w_data.eq(entering.payload), fifo.w_en.eq(entering.valid)),
        *(leaving.payload.eq(fifo.r_data), leaving.valid.eq(fifo.r_rdy)),
        *(entering.ready.eq(fifo.w_rdy), fifo.r_en.eq(leaving.ready)),
    ]
    return entering, leaving


def queued_in_ram(
    m: Module, library: Library, role: str, shape: ShapeLike, depth: int
) -> tuple[Any, Any]:
    """The same for a FIFO in a RAM, which an entry takes two cycles to pass. ``depth`` is a power
    of two, and the RAM's read register holds one entry more."""
    name = role.replace(" ", "_")
    entering, leaving = (stream.Signature(shape).create(path=(name, end)) for end in ("in", "out"))
    written = Signal(depth.bit_length(), name=f"{name}_written")
    read = Signal(depth.bit_length(), name=f"{name}_read")
    stores = named(m, f"{name}_stores", entering.valid & entering.ready)
    fetches = named(m, f"{name}_fetches", (written != read) & (~leaving.valid | leaving.ready))
    m.d.comb += entering.ready.eq((written ^ read) != depth)
    m.d.sync += [written.eq(written + stores), read.eq(read + fetches)]
    m.d.sync += leaving.valid.eq(fetches | leaving.valid & ~leaving.ready)
    m.submodules[name] = library.ram(
        role,
        depth,
        read_enable=fetches,
        read_address=read[:-1],
        read_data=Value.cast(leaving.payload),
        write_enable=stores,
        write_address=written[:-1],
        write_data=Value.cast(entering.payload),
    )
    return entering, leaving


def outlet(m: Module, name: str, port: Any) -> Any:
    """A stream of beats that leave by ``port``. Two can wait, so ``tready`` reaches no output."""
    nets = {
        k: getattr(port, f"t{k}")
        for k in ("data", "keep", "user", "last")
        if hasattr(port, f"t{k}")
    }
    entering, leaving = queued(m, name, StructLayout({k: len(n) for k, n in nets.items()}), 2)
    m.d.comb += [
        Cat(nets.values()).eq(mask(leaving.payload, leaving.valid)),
        port.tvalid.eq(leaving.valid),
        leaving.ready.eq(port.tready),
    ]
    return entering


def first_error(faults: Mapping[Error, Value]) -> Value:
    """The code of the first fault that is set, or of no error."""
    error = Const(Error.NONE.value)
    for number, fault in reversed(list(faults.items())):
        error = Mux(fault, number.value, error)
    return error


def _count_beats(
    m: Module, beats: BeatFormat, size: Value, moving: Value, single: Value
) -> tuple[Signal, Value]:
    """The number of a column's present beat, and whether it is the last."""
    beat = Signal(range(beats.beats))
    if beats.beats == 1:
        return beat, Const(1)
    lanes_done = Signal(beats.size_bits)
    full = lanes_done + beats.beat_lanes >= size if beats.variable else beat == beats.beats - 1
    last_beat = named(m, "last_beat", single | full)
    with m.If(moving):
        m.d.sync += beat.eq(mask(beat + 1, ~last_beat))
        m.d.sync += lanes_done.eq(mask(lanes_done + beats.beat_lanes, ~last_beat))
    return beat, last_beat


class Framer(wiring.Component):
    """Cuts the input stream into frames and columns. Its owner says which columns a frame has.

    Ports:
        s_axis: The input stream.
        idle: No frame is open, so the beat on offer starts one. That beat is not yet taken.
        descriptor: The ``tuser`` of that beat, from the next cycle until the next frame.
        size: The lanes in use, if the format is variable.
        collect: Work on a column in this cycle.
        sent: The column is in the stream. One that is not takes a cycle, and is zeros.
        done: The column is whole in this cycle.
        column: Its values under ``done``, with the beat on offer.
        gathered: ``column`` a cycle later.
        ended: ``tlast`` was taken in an earlier cycle. Missing beats are then zeros.
        discard: Drop the beat on offer.
        discarded: That beat ends the frame.
    """

    def __init__(self, beats: BeatFormat) -> None:
        self.beats = beats
        super().__init__(
            {
                "s_axis": In(beats.signature(DESCRIPTOR)),
                "idle": In(1),
                "descriptor": Out(DESCRIPTOR),
                "size": In(beats.size_bits),
                "collect": In(1),
                "sent": In(1),
                "done": Out(1),
                "column": Out(beats.column_bits),
                "gathered": Out(beats.column_bits),
                "ended": Out(1),
                "discard": In(1),
                "discarded": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, beats, source = Module(), self.beats, self.s_axis
        descriptor, ended = state(DESCRIPTOR, "frame_descriptor"), state(1, "last_taken")
        with m.If(self.idle):
            m.d.sync += ended.eq(0)
            with m.If(source.tvalid):
                m.d.sync += descriptor.eq(source.tuser)
        with m.If(source.tvalid & source.tready):
            m.d.sync += ended.eq(source.tlast)

        wanted = named(m, "wanted", self.collect & self.sent & ~ended)
        moving = named(m, "moving", self.collect & (~wanted | source.tvalid))
        beat, last_beat = _count_beats(m, beats, self.size, moving, ~self.sent)
        data = named(m, "beat_data", mask(source.tdata[: beats.beat_bits], wanted))
        # Beats that are still to come are zeros, so that no lane is ever left unknown.
        gathered = state(beats.column_bits, "earlier_beats")
        *earlier, _ = lanes_of(gathered, beats.beat_bits)
        parts = [mask(data, beat == n) | mask(part, beat > n) for n, part in enumerate(earlier)]
        m.d.sync += gathered.eq(self.column)
        m.d.comb += [
            source.tready.eq(wanted | self.discard),
            self.descriptor.eq(descriptor),
            self.done.eq(moving & last_beat),
            self.column.eq(Cat(*parts, mask(data, beat == len(parts)))),
            self.gathered.eq(gathered),
            self.ended.eq(ended),
            self.discarded.eq(self.discard & source.tvalid & source.tlast),
        ]
        return m


class Serialiser(wiring.Component):
    """Sends columns as beats, the first in the cycle in which the column is offered.

    Ports:
        column: A stream of the columns to send. Each is taken with its last beat.
        m_axis: The output stream. ``tlast`` and the status come with a column's last beat.
    """

    def __init__(self, beats: BeatFormat) -> None:
        self.beats = beats
        super().__init__(
            {"column": In(stream.Signature(beats.outgoing)), "m_axis": Out(beats.signature(STATUS))}
        )

    def elaborate(self, platform: object) -> Module:
        m, column, sink = Module(), self.column.payload, self.m_axis
        moving = sink.tvalid & sink.tready
        beat, last_beat = _count_beats(m, self.beats, column.size, moving, column.refused)
        m.d.comb += [
            sink.tvalid.eq(self.column.valid),
            sink.tdata.eq(pick(beat, lanes_of(column["values"], self.beats.beat_bits))),
            sink.tlast.eq(column.last & last_beat),
            sink.tuser.eq(mask(column.status, last_beat)),
            self.column.ready.eq(sink.tready & last_beat),
        ]
        return m
