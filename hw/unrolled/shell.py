"""What the unrolled decoder and encoder have around their arithmetic."""

from collections.abc import Callable, Mapping
from functools import partial

from amaranth import DomainRenamer, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, View

from esrl.hw.protocol.interface import Error
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.streams import BeatFormat, stream_members
from esrl.hw.rtl.wires import domain_of
from esrl.hw.settings.design import Design
from esrl.hw.unrolled.registers import Pacer
from esrl.hw.unrolled.slots import ENDING, Escort, slot_layout
from esrl.hw.unrolled.streams import Intake, Outlet


class Shell(wiring.Component):
    """A core of one batch a beat. Its pipeline starts from ``values`` and ends in ``leaving``.

    Attributes:
        values: The input beat, at time 0.
        slots, closing: See `Escort`.
        valid, leaving: The output beat, at ``last_time``.
    """

    def __init__(
        self,
        design: Design,
        library: Library,
        beats: tuple[BeatFormat, BeatFormat],
        closing_time: int,
        last_time: int,
    ) -> None:
        self.design, self.library, self.beats = design, library, beats
        self.closing_time, self.last_time = closing_time, last_time
        self.rates = design.row_counts(design.code)
        self.slots = Signal(ArrayLayout(slot_layout(len(self.rates)), last_time + 1))
        self.values = Signal(beats[0].beat_bits)
        self.closing = Signal(ENDING)
        self.step = Signal()
        self.valid = Signal()
        self.leaving = Signal(Outlet.beat_layout(beats[1]))
        super().__init__(stream_members(*beats))

    def surround(
        self, m: Module, role: str, faults: Callable[[View], Mapping[Error, Value]]
    ) -> None:
        """Place intake, escort and outlet. ``role`` is ``decoder`` or ``encoder``."""
        slot = Signal(slot_layout(len(self.rates)))
        ending = Signal(ENDING)
        place = self.library.place
        running = Signal()
        room = Signal()
        # Decoder and encoder may stand in one chip, so their modules have different names.
        own = "encoder_" if role == "encoder" else ""
        intake = partial(
            Intake, self.design, self.beats[0], faults, self.last_time, sent_tails=not own
        )
        m.submodules.intake = place(
            f"{own}intake",
            intake,
            s_axis=self.s_axis,
            room=room,
            step=self.step,
            slot=slot,
            ending=ending,
            values=self.values,
        )
        m.submodules.escort = place(
            f"{own}escort",
            partial(Escort, len(self.rates), self.last_time, self.closing_time),
            step=self.step,
            slot=slot,
            ending=ending,
            running=running,
            slots=self.slots,
            closing=self.closing,
        )
        m.submodules.outlet = place(
            f"{own}outlet",
            partial(Outlet, self.beats[1]),
            running=running,
            valid=self.valid,
            beat=self.leaving,
            room=room,
            m_axis=self.m_axis,
        )
        self.running = running

    def paced(self, m: Module, name: str) -> Callable[..., None]:
        """What places modules on a new `Pacer`: it takes an instance's name, and then the
        arguments of `Library.place` but for ``enable``."""
        enable = Signal(name=f"{name}_enable")
        clock = Signal(name=f"{name}_clk") if self.design.clock_gating else None
        m.submodules[f"{name}_pacer"] = self.library.place(
            "pacer",
            partial(Pacer, self.design, self.library),
            step=self.step,
            enable=enable,
            **({} if clock is None else {"gated_clk": clock}),
        )
        on_clock = DomainRenamer(domain_of(m, clock))

        def place(
            instance: str, kind: str, make: Callable[[], wiring.Component], /, **nets: object
        ) -> None:
            m.submodules[instance] = on_clock(self.library.place(kind, make, enable=enable, **nets))

        return place
