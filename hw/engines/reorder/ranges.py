"""Ranges of shortened and punctured bits: put back on the way in, and left out on the way out.

A column that has a `Cut` passes a value a cycle, and any other a beat a cycle.
"""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.streams import STATUS
from esrl.hw.rtl.wires import index_shape, lanes_of, mask, named, pick, state

# Cycles from the taking of a frame's last beat to its offer: it is held, and then sent.
COMPACT_LATENCY = 2


class Expander(wiring.Component):
    """Makes a column's beats whole: 0 for a punctured bit, the largest value for a shortened one.

    Ports:
        cut: The present column's; it must stay until the column's last beat is taken.
        sent: The column is in the stream. If not, only its shortened bits are more than 0.
        wanted, ends_beat: A whole beat is wanted, and is taken in this cycle if it is offered.
        offered, beat: That beat.
        source_offered, source: The stream's beat.
        needs_source, takes_source: It is needed, and is taken if it is offered.

    Nets:
        index: The bit of the column.
        place, source_place: Its place in the whole beat, and the next value's in the stream's.
        completes: It is the last value of the whole beat.
        earlier: The values before it.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, bits = geometry, geometry.incoming.beat_bits
        super().__init__(
            {
                "cut": In(geometry.cuts_in.shape),
                **dict.fromkeys(("sent", "wanted", "ends_beat", "source_offered"), In(1)),
                "source": In(bits),
                "beat": Out(bits),
                **dict.fromkeys(("offered", "needs_source", "takes_source"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, cuts, beats = Module(), self.geometry.cuts_in, self.geometry.incoming
        index = Signal(index_shape(cuts.longest))
        place = Signal(range(beats.beat_lanes))
        source_place = Signal(range(beats.beat_lanes))
        serial = named(m, "serial", self.cut.any())
        present = named(m, "present", self.sent & ~cuts.absent(self.cut, index))
        last = named(m, "last", cuts.last(self.cut, index))
        known = mask(self.geometry.design.fixed_point.channel_max, cuts.known(self.cut, index))
        value = Mux(present, pick(source_place, lanes_of(self.source, beats.bits)), known)
        value = named(m, "value", value, beats.bits)

        # The rest of the stream's beat goes with the column's last bit, even if that is absent.
        uses_up = Mux(
            present, last | (source_place == beats.beat_lanes - 1), last & source_place.any()
        )
        uses_up = named(m, "uses_up", uses_up)
        ready = named(m, "ready", self.source_offered | ~(present | uses_up))
        completes = named(m, "completes", last | (place == beats.beat_lanes - 1))
        moves = named(m, "moves", self.wanted & (self.ends_beat | serial & ~completes))
        earlier = state(beats.beat_bits, "earlier")
        values = (Mux(place > n, old, value) for n, old in enumerate(lanes_of(earlier, beats.bits)))
        gathered = named(m, "gathered", Cat(values))
        with m.If(serial & moves & ready):
            m.d.sync += [
                earlier.eq(gathered),
                index.eq(mask(index + 1, ~last)),
                place.eq(mask(place + 1, ~completes)),
                source_place.eq(mask(source_place + present, ~uses_up)),
            ]
        m.d.comb += [
            self.beat.eq(Mux(serial, gathered, self.source)),
            self.offered.eq(Mux(serial, ready & completes, self.source_offered)),
            self.needs_source.eq(self.wanted & present),
            self.takes_source.eq(moves & (~serial | uses_up)),
        ]
        return m


class Compactor(wiring.Component):
    """Leaves the shortened bits out of the output. Each beat is held until the next begins, since
    only then is it known not to be the frame's last.

    Ports:
        s_axis, cut: The whole columns, and the cut of the one that a beat belongs to.
        m_axis: The core's output stream. A frame ends `COMPACT_LATENCY` cycles after its last beat.

    Nets:
        index, place: The bit of the column, and its place in the arriving beat.
        held, count: The beat that is being filled or waits, and its values so far.
        holding: There is such a beat.
        ending: The frame has ended, so that beat is its last.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, stream = geometry, geometry.outgoing.signature(STATUS)
        super().__init__(
            {"s_axis": In(stream), "cut": In(geometry.cuts_out.shape), "m_axis": Out(stream)}
        )

    def elaborate(self, platform: object) -> Module:
        m, cuts, beats = Module(), self.geometry.cuts_out, self.geometry.outgoing
        source, sink, last_lane = self.s_axis, self.m_axis, beats.beat_lanes - 1
        index = Signal(index_shape(cuts.longest))
        place = Signal(range(beats.beat_lanes))
        count = Signal(range(beats.beat_lanes))
        holding = Signal()
        ending = Signal()
        held, status = state(beats.beat_bits, "held"), state(STATUS, "status")
        serial = named(m, "serial", self.cut.any())
        last = named(m, "last", cuts.last(self.cut, index))
        advance = named(m, "advance", ~sink.tvalid | sink.tready)
        moves = named(m, "moves", source.tvalid & advance & ~ending)
        keeps = named(m, "keeps", moves & ~cuts.absent(self.cut, index))
        opens = named(m, "opens", keeps & (count == 0))
        ends_beat = named(m, "ends_beat", ~serial | last | (place == last_lane))
        m.d.comb += source.tready.eq(advance & ~ending & ends_beat)

        whole = source.tdata[: beats.beat_bits]
        value = named(m, "value", pick(place, lanes_of(whole, beats.bits)))
        lanes = enumerate(lanes_of(held, beats.bits))
        filled = Cat(Mux(count == n, value, mask(old, ~opens)) for n, old in lanes)
        with m.If(keeps):
            m.d.sync += [held.eq(Mux(serial, filled, whole)), holding.eq(1)]
        with m.If(moves & serial):
            m.d.sync += [
                index.eq(mask(index + 1, ~last)),
                place.eq(mask(place + 1, ~ends_beat)),
                count.eq(mask(count + keeps, ~(last | keeps & (count == last_lane)))),
            ]
        with m.If(moves & ends_beat):
            m.d.sync += [ending.eq(source.tlast), status.eq(source.tuser)]
        with m.If(advance):
            sends = named(m, "sends", ending | opens & holding)
            m.d.sync += [
                sink.tvalid.eq(sends),
                sink.tdata.eq(mask(held, sends)),
                sink.tlast.eq(ending),
                sink.tuser.eq(mask(status, ending)),
            ]
            with m.If(ending):
                m.d.sync += [ending.eq(0), holding.eq(0)]
        return m
