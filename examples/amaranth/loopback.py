"""An encoder and a decoder in an Amaranth design, with a channel that spoils a few values.

`python loopback.py` builds a bitstream for an ECP5 in the folder `build`. One LED blinks as frames
decode, and the other lights for good if a frame fails or a bit comes back wrong.
"""

from amaranth import Cat, Elaboratable, Module, Mux, Signal
from amaranth.build import Attrs, Clock, Pins, Resource
from amaranth.lib import io, wiring
from amaranth.lib.wiring import Out
from amaranth.vendor import LatticePlatform

import esrl

SPOILED_EVERY = 11


def random_bits(m, step):
    """A shift register that makes one new bit with each step."""
    bits = Signal(15, init=1)
    with m.If(step):
        m.d.sync += bits.eq(Cat(bits[14] ^ bits[13], bits))
    return bits


class Loopback(wiring.Component):
    """For a design whose columns take several beats, or one, and whose output is hard."""

    frames: Out(20)
    failed: Out(1)

    def __init__(self, design):
        self.design = design
        super().__init__()

    def elaborate(self, platform):
        m, design = Module(), self.design
        m.submodules.encoder = encoder = esrl.CoreComponent(design, encoder=True)
        m.submodules.decoder = decoder = esrl.CoreComponent(design)
        code = design.code.pruned(design.row_counts(design.code)[-1])

        # The message has a random bit in lane 0 of each beat, and zeros in the others.
        beats = code.info_bits // code.lifting_size * -(-code.lifting_size // design.beat_lanes)
        beat = Signal(range(beats))
        taken = encoder.i.valid & encoder.i.ready
        with m.If(taken):
            m.d.sync += beat.eq(Mux(encoder.i.payload.last, 0, beat + 1))
        m.d.comb += [
            encoder.i.valid.eq(1),
            encoder.i.payload.data[0].eq(random_bits(m, taken)[0]),
            encoder.i.payload.last.eq(beat == beats - 1),
            encoder.i.payload.descriptor.rows.eq(code.rows),
        ]

        # A bit becomes a strong value, but now and then a weak one of the wrong sign.
        level = design.fixed_point.channel_max // 3
        phase = Signal(range(SPOILED_EVERY))
        with m.If(decoder.i.valid & decoder.i.ready):
            m.d.sync += phase.eq(Mux(phase == SPOILED_EVERY - 1, 0, phase + 1))
        for lane, bit in enumerate(encoder.o.payload.data):
            size = Mux((phase == 0) & (lane == 0), -2, level)
            m.d.comb += decoder.i.payload.data[lane].eq(Mux(bit, -size, size))
        m.d.comb += [
            decoder.i.valid.eq(encoder.o.valid),
            encoder.o.ready.eq(decoder.i.ready),
            decoder.i.payload.last.eq(encoder.o.payload.last),
            decoder.i.payload.descriptor.rows.eq(code.rows),
            decoder.i.payload.descriptor.iterations.eq(design.iterations),
            decoder.i.payload.descriptor.syndrome.eq(1),
            decoder.o.ready.eq(1),
        ]

        answer, due = decoder.o.payload, random_bits(m, decoder.o.valid)[0]
        with m.If(decoder.o.valid):
            with m.If((answer.data.as_value() != due) | answer.last & ~answer.status.satisfied):
                m.d.sync += self.failed.eq(1)
            m.d.sync += self.frames.eq(self.frames + answer.last)
        return m


class Board(LatticePlatform):
    """An LFE5U-25F with a clock of 25 MHz and two LEDs. Put your own board in its place."""

    device, package, speed, default_clk = "LFE5U-25F", "BG381", "6", "clock"
    resources = (
        Resource("clock", 0, Pins("G2", dir="i"), Clock(25e6), Attrs(IO_TYPE="LVCMOS33")),
        Resource("leds", 0, Pins("B2 C2", dir="o"), Attrs(IO_TYPE="LVCMOS33")),
    )
    connectors = ()


class Top(Elaboratable):
    def elaborate(self, platform):
        m = Module()
        m.submodules.loopback = loopback = Loopback(esrl.load_design("tiny"))
        m.submodules.leds = leds = io.Buffer("o", platform.request("leds", dir="-"))
        m.d.comb += leds.o.eq(Cat(loopback.frames[15], loopback.failed))
        return m


if __name__ == "__main__":
    Board().build(Top())
