"""The way in: a packet's descriptor to the setup, and its values to the core."""

from functools import partial

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.dma.opener import byte_stream, kept_bytes
from esrl.hw.dma.packets import BAD_PACKET
from esrl.hw.nr.common.packets import DESCRIPTOR, ERROR, axis
from esrl.hw.nr.common.setup import BLOCK, SETUP_CYCLES, Setup
from esrl.hw.nr.host.memory import transfer
from esrl.hw.nr.host.packets import HostDescriptor, header_bytes
from esrl.hw.nr.host.regrouper import Regrouper, turned_bytes
from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import first_error, queued, queued_in_ram
from esrl.hw.rtl.wires import lanes_of, mask, named, resized, state
from esrl.hw.settings.design import Design
from esrl.model.transport.soft_bits import SOFT_BITS

HEADER = StructLayout(HostDescriptor.widths())
# It saturates above the longest packet that a descriptor can ask for.
_BYTE_COUNT = BLOCK["coded_bits"].width + 1
# The beats that can arrive while the setup works on their descriptor.
_WAITING_BEATS = 1 << SETUP_CYCLES.bit_length()


def value_bits(receives: bool) -> int:
    return SOFT_BITS if receives else 1


def note(design: Design) -> StructLayout:
    """What is wrong with a block's packet, and the bits of its answer less 1, as far as they count
    within a beat of the core or of the bus."""
    assert design.dma_bytes
    widest = max(design.beat_lanes, 8 * design.dma_bytes)
    return StructLayout({"fault": ERROR, "headless": 1, "last_bit": range(widest)})


class Entrance(wiring.Component):
    """Gathers a descriptor, and queues the values behind it while the setup works. So the setup of
    one block overlaps the work on the block before.

    Ports:
        s_axis: The bus.
        block: A stream of the blocks. A refused one neither has nor keeps soft bits.
        values: A packet for each, in beats of the core. It has one even if the bus brought none.
        notes: A stream with a note for each, once its packet has ended.
        transfers: In the receiver, a stream of what each needs of the memory.
    """

    def __init__(self, design: Design, receives: bool, library: Library) -> None:
        assert design.dma_bytes
        self.design, self.receives, self.library = design, receives, library
        self.bus_bytes, self.beat_bits = design.dma_bytes, design.beat_lanes * value_bits(receives)
        members = {
            "s_axis": In(byte_stream(self.bus_bytes)),
            "block": Out(stream.Signature(BLOCK)),
            "values": Out(axis(self.beat_bits, DESCRIPTOR)),
            "notes": Out(stream.Signature(note(design))),
        }
        if receives:
            members["transfers"] = Out(stream.Signature(transfer(design)))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, bus, width = Module(), self.s_axis, self.bus_bytes
        heads = header_bytes(self.design) // width
        header = state(HEADER, "header")
        described = Signal()
        seen = Signal(range(heads + 1))
        arrived = state(StructLayout({"bytes": _BYTE_COUNT, "headless": 1, "gap": 1}), "arrived")
        ending, ended = queued(m, "ended", arrived.shape(), 2)
        kept, count, gap = kept_bytes(m, bus)
        regrouper = Regrouper(8 * width, self.beat_bits)
        m.submodules.regrouper = regrouper
        words, takes = regrouper.source, named(m, "takes", bus.tvalid & bus.tready)
        if 8 * width > self.beat_bits:
            # Where a split word ends depends on the word, and ``tready`` may not.
            words, waiting = queued(m, "words", words.payload.shape(), 2)
            wiring.connect(m, waiting, regrouper.source)
        m.d.comb += ending.payload.eq(arrived)
        with m.FSM():
            with m.State("HEADER"):
                m.d.comb += bus.tready.eq(~described)
                with m.If(takes):
                    whole = seen == heads - 1
                    m.d.sync += [
                        seen.eq(mask(seen + 1, ~whole & ~bus.tlast)),
                        described.eq(whole | bus.tlast),
                        arrived.bytes.eq(0),
                        arrived.headless.eq(bus.tlast & ~(whole & bus.tkeep[-1])),
                        arrived.gap.eq(gap | arrived.gap & seen.any()),
                    ]
                    for number, part in enumerate(lanes_of(header.as_value(), 8 * width)):
                        with m.If((seen == number) | (seen == 0)):
                            m.d.sync += part.eq(mask(kept, seen == number))
                    with m.If(bus.tlast):
                        m.next = "EMPTY"
                    with m.Elif(whole):
                        m.next = "BODY"
            with m.State("BODY"):
                m.d.comb += [
                    *(words.valid.eq(bus.tvalid), bus.tready.eq(words.ready)),
                    words.payload.data.eq(kept if self.receives else turned_bytes(kept)),
                    *(words.payload.last.eq(bus.tlast), words.payload.bits.eq(count.shift_left(3))),
                ]
                with m.If(takes):
                    m.d.sync += arrived.gap.eq(arrived.gap | gap)
                    with m.If(~arrived.bytes[-1]):
                        m.d.sync += arrived.bytes.eq(arrived.bytes + Mux(bus.tlast, count, width))
                    with m.If(bus.tlast):
                        m.next = "END"
            with m.State("EMPTY"):
                m.d.comb += [words.valid.eq(1), words.payload.last.eq(1)]
                with m.If(words.ready):
                    m.next = "END"
            with m.State("END"):
                m.d.comb += ending.valid.eq(1)
                with m.If(ending.ready):
                    m.next = "HEADER"
        self._queue_values(m, regrouper.sink)
        self._note(m, self._set_up(m, header, arrived.headless, described), ended)
        return m

    def _queue_values(self, m: Module, beats: stream.Interface) -> None:
        layout, values = StructLayout({"data": self.beat_bits, "last": 1}), self.values
        entering, leaving = queued_in_ram(m, self.library, "values", layout, _WAITING_BEATS)
        m.d.comb += [
            entering.payload.eq(Cat(beats.payload.data, beats.payload.last)),
            *(entering.valid.eq(beats.valid), beats.ready.eq(entering.ready)),
            *(values.tdata.eq(leaving.payload.data), values.tlast.eq(leaving.payload.last)),
            *(values.tvalid.eq(leaving.valid), leaving.ready.eq(values.tready)),
        ]

    def _set_up(
        self, m: Module, header: Value, headless: Value, described: Signal
    ) -> stream.Interface:
        """Hand out each block once all who need it can take it. Returns a stream of its sizes."""
        design, lanes = self.design, self.design.beat_lanes
        asked = Signal(DESCRIPTOR)
        m.d.comb += [asked.eq(header), asked.base_graph.eq(mask(header.base_graph, ~headless))]
        if self.receives:
            misaligned = header.address_low[: lanes.bit_length() - 1].any()
            with m.If(misaligned & (header.keep | header.held_rows.any())):
                m.d.comb += asked.symbols.eq(0)  # The setup refuses that as a bad field.
        found = stream.Signature(BLOCK).create(path=("found",))
        m.submodules.setup = self.library.place(
            "setup",
            partial(Setup, design, self.receives),
            offered=described,
            descriptor=asked.as_value(),
            block=found,
        )
        block = found.payload
        sizes = {"bytes": _BYTE_COUNT, "last_bit": note(design)["last_bit"].shape}
        sizing, sized = queued(m, "sizes", StructLayout(sizes), 2)
        going, coming = block.coded_bits, block.payload_bits
        if not self.receives:
            going, coming = (block.payload_bits + 7)[3:], block.coded_bits
        m.d.comb += [sizing.payload.bytes.eq(going), sizing.payload.last_bit.eq(coming - 1)]
        offering, offered = queued(m, "blocks", BLOCK, 1)
        m.d.comb += [
            offering.payload.eq(block),
            offering.payload.keep.eq(block.keep & ~block.refused),
            offering.payload.held_rows.eq(mask(block.held_rows, ~block.refused)),
        ]
        wiring.connect(m, offered, wiring.flipped(self.block))
        takers = [sizing, offering]
        if self.receives:
            takers.append(self.transfers)
            self._describe_transfer(m, header, offering.payload)
        m.d.comb += found.ready.eq(Cat(taker.ready for taker in takers).all())
        m.d.comb += [taker.valid.eq(found.valid & found.ready) for taker in takers]
        with m.If(found.valid & found.ready):
            m.d.sync += described.eq(0)
        return sized

    def _describe_transfer(self, m: Module, header: Value, block: Value) -> None:
        wanted, lanes = self.transfers.payload, self.design.beat_lanes
        within = lanes.bit_length() - 1
        m.d.comb += [
            wanted.beat.eq(Cat(header.address_low, header.address_high)[within:]),
            wanted.column_beats.eq((block.lifting_size + lanes - 1)[within:]),
            wanted.held.eq(mask(block.info_columns - 2 + block.held_rows, block.held_rows.any())),
            wanted.kept.eq(mask(block.info_columns - 2 + block.rows, block.keep)),
        ]

    def _note(self, m: Module, sized: stream.Interface, ended: stream.Interface) -> None:
        """A packet may be padded to a multiple of four bytes."""
        due, packet, notes = sized.payload.bytes, ended.payload, self.notes
        faults = {
            Error.EARLY_LAST: packet.bytes < due,
            Error.LATE_LAST: packet.bytes > resized(Cat(0, 0, (due + 3)[2:]), len(due)),
        }
        length = named(m, "length_fault", first_error(faults), ERROR)
        spoilt = packet.headless | packet.gap & ~length.any()
        m.d.comb += [
            notes.valid.eq(sized.valid & ended.valid),
            notes.payload.fault.eq(Mux(spoilt, BAD_PACKET, length)),
            notes.payload.headless.eq(packet.headless),
            notes.payload.last_bit.eq(sized.payload.last_bit),
            *(side.ready.eq(notes.valid & notes.ready) for side in (sized, ended)),
        ]
