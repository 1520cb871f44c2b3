"""Carrying a control value to the stage of the pipeline that uses it."""

from dataclasses import dataclass

from amaranth import Module, Mux, Value
from amaranth.hdl import ValueLike
from amaranth.lib.data import View

from esrl.hw.engines.dispatch.turns import TURN_LATENCY
from esrl.hw.rtl.wires import delayed, state

# An instruction arrives so early that its turn is known in stage 0.
ARRIVAL_STAGE = -TURN_LATENCY
MEMORY_LATENCY = 1


@dataclass(frozen=True)
class Stage:
    """Takes values of stage ``number``."""

    m: Module
    number: int

    def at(self, stage: int, value: ValueLike, *, reset: bool = False) -> Value:
        """The value in a later stage."""
        # With no name of its own, a register is called after the net that it delays.
        return delayed(self.m, "$late", Value.cast(value), stage - self.number, reset=reset)

    def ahead(self, cycles: int) -> "Stage":
        """Delivers each value that many cycles before its stage."""
        return Stage(self.m, self.number + cycles)

    def held(self, stage: int, value: Value, wanted: Value) -> Value:
        """The same, but it keeps the value before where this one is not wanted."""
        register = state(len(value), f"held_{stage - ARRIVAL_STAGE}")
        value, wanted = self.at(stage - 1, value), self.at(stage - 1, wanted)
        self.m.d.sync += register.eq(Mux(wanted, value, register))
        return register

    def access(self, target: View, stage: int, enable: Value, address: Value) -> None:
        self.m.d.comb += target.enable.eq(self.at(stage, enable, reset=True))
        self.m.d.comb += target.address.eq(self.at(stage, address))
