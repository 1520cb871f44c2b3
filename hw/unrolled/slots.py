"""What travels beside the values: which slots hold a frame, and what its status will say."""

from dataclasses import dataclass

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.streams import STATUS
from esrl.hw.rtl.wires import delayed, index_shape

ENDING = StructLayout({name: STATUS[name].shape for name in ("tag", "error")})
"""What a frame's last slot brings to its status."""


def slot_layout(rates: int) -> StructLayout:
    """A slot holds a batch, a tail or nothing. A refused frame is an empty slot that is ``last``.
    ``rate`` counts among those built."""
    return StructLayout({"batch": 1, "tail": 1, "last": 1, "rate": index_shape(rates)})


@dataclass(frozen=True)
class Group:
    """Edges that are there together: if the slot ``spread`` places back holds a batch, or with
    ``tail`` if the position's own holds a tail. An edge for tails alone has no spread."""

    spread: int | None
    tail: bool

    def present(self, slots: View, time: int) -> Value:
        reasons = [slots[time].tail] if self.tail else []
        if self.spread is not None:
            reasons.append(slots[time + self.spread].batch)
        return Cat(reasons).any()


class Escort(wiring.Component):
    """Carries each slot's flags along. They alone have a reset: values beside an empty slot are
    never used.

    Ports:
        step: The pipeline moves at the end of the next cycle, which has ``running``.
        slot, ending: Those at time 0, in a cycle with ``running``.
        slots: The slot at each time from 0 to ``last_time``.
        closing: The ending at ``closing_time``.
    """

    def __init__(self, rates: int, last_time: int, closing_time: int) -> None:
        self.last_time, self.closing_time, slot = last_time, closing_time, slot_layout(rates)
        super().__init__(
            {
                "step": In(1),
                "slot": In(slot),
                "ending": In(ENDING),
                "running": Out(1),
                "slots": Out(ArrayLayout(slot, last_time + 1)),
                "closing": Out(ENDING),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        running = delayed(m, "moving", self.step, reset=True)
        slots = Signal(len(self.slots.as_value()) - len(self.slot.as_value()), name="carried")
        endings = Signal(ArrayLayout(ENDING, self.closing_time), reset_less=True)
        with m.If(running):
            m.d.sync += [slots.eq(Cat(self.slot, slots)), endings.eq(Cat(self.ending, endings))]
        m.d.comb += [
            self.running.eq(running),
            self.slots.eq(Cat(self.slot, slots)),
            self.closing.eq(endings[self.closing_time - 1]),
        ]
        return m
