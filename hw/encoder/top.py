"""The encoder of a design: one of the two kinds, or several of them behind one pair of streams."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from esrl.hw.encoder.limits import is_wired, stored_layout
from esrl.hw.encoder.stored.top import StoredEncoder
from esrl.hw.encoder.wired import WiredEncoder, wired_cycles
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import DESCRIPTOR, BeatFormat, stream_members
from esrl.hw.rtl.wires import index_shape, mask, named, pick
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code

# To pick a frame's encoder.
_SWITCH_CYCLES = 1
_MOST_INSIDE = 3


class EncoderSwitch(wiring.Component):
    """Gives each frame to the encoder of its code, once the frames in any other have left.

    Ports:
        s_axis, m_axis: The decoder's streams, with their errors, at one bit a value.
    """

    def __init__(self, design: Design, parts: Sequence[wiring.Component]) -> None:
        self.design, self.parts = design, parts
        beats = BeatFormat(design.beat_lanes, design.beat_lanes, 1)
        super().__init__(stream_members(beats, beats))

    def elaborate(self, platform: object) -> Module:
        m, source, sink = Module(), self.s_axis, self.m_axis
        chosen = Signal(index_shape(len(self.parts)))
        entering = Signal()
        inside = Signal(range(_MOST_INSIDE + 1))
        # The last encoder takes all other numbers, and refuses those that name no code.
        place = len(self.parts) - 1
        for at, part in enumerate(self.parts[:-1]):
            place = Mux(DESCRIPTOR(source.tuser).code == part.number, at, place)
        in_turn = (inside == 0) | (place == chosen) & (inside < _MOST_INSIDE)
        begins = named(m, "begins", ~entering & source.tvalid & in_turn)
        m.d.sync += inside.eq(inside + begins - (sink.tvalid & sink.tready & sink.tlast))
        with m.If(begins):
            m.d.sync += [chosen.eq(place), entering.eq(1)]
        with m.Elif(source.tvalid & source.tready & source.tlast):
            m.d.sync += entering.eq(0)
        for at, part in enumerate(self.parts):
            m.submodules[f"encoder_{at}"] = part
            m.d.comb += [
                *(part.s_axis.tdata.eq(source.tdata), part.s_axis.tuser.eq(source.tuser)),
                part.s_axis.tlast.eq(source.tlast),
                part.s_axis.tvalid.eq(source.tvalid & entering & (chosen == at)),
                part.m_axis.tready.eq(sink.tready),
            ]
        m.d.comb += source.tready.eq(
            mask(pick(chosen, [p.s_axis.tready for p in self.parts]), entering)
        )
        for name in ("tdata", "tuser", "tlast", "tvalid"):
            offers = [getattr(part.m_axis, name) for part in self.parts]
            m.d.comb += getattr(sink, name).eq(pick(chosen, offers))
        return m


def encoder_of(design: Design, library: Library) -> wiring.Component:
    """The encoder of all the design's codes."""
    wired = [number for number, code in enumerate(design.codes) if is_wired(design, code)]
    parts: list[wiring.Component] = [WiredEncoder(design, number, library) for number in wired]
    if layout := stored_layout(design):
        parts.append(StoredEncoder(layout, library))
    return parts[0] if len(parts) == 1 else EncoderSwitch(design, parts)


def encoder_cycles(design: Design, code: Code) -> int:
    """The most cycles from frame to frame, for one of the design's codes as a frame has it."""
    own = next(each for each in design.codes if each.name == code.name)
    wired = sum(is_wired(design, each) for each in design.codes)
    switching = _SWITCH_CYCLES if wired and len(design.codes) > 1 else 0
    layout = stored_layout(design)
    if layout and not is_wired(design, own):
        return layout.cycles(code) + switching
    return wired_cycles(design, code) + switching
