"""The pipeline's registers. All take a step together, and a clock gate stops them between steps."""

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import delayed
from esrl.hw.settings.design import Design


class Stepper:
    """Makes the registers of a module that runs on a `Pacer`'s clock.

    Behind a gate they need no multiplexer. Where the gates are left out, they use ``enable``.
    """

    def __init__(self, m: Module, enable: Value, library: Library, design: Design) -> None:
        self.m, self.enable = m, enable
        if design.clock_gating:
            self.enable = Signal(name="stepping")
            m.d.comb += self.enable.eq(enable | library.gates_present(m))

    def held(self, name: str, value: Value) -> Signal:
        """The value a step later."""
        register = Signal(value.shape(), name=name, reset_less=True)
        with self.m.If(self.enable):
            self.m.d.sync += register.eq(value)
        return register


class Delay(wiring.Component):
    """``later`` is ``word`` after ``steps`` steps, each a cycle with ``enable``."""

    def __init__(self, bits: int, steps: int, design: Design, library: Library) -> None:
        self.steps, self.design, self.library = steps, design, library
        super().__init__({"enable": In(1), "word": In(bits), "later": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m, word = Module(), self.word
        stepper = Stepper(m, self.enable, self.library, self.design)
        for step in range(self.steps):
            word = stepper.held(f"word_{step}", word)
        m.d.comb += self.later.eq(word)
        return m


class Pacer(wiring.Component):
    """The clock of one part of the pipeline. Each part has its own, so that no net reaches all.

    Ports:
        step: The pipeline moves at the end of the next cycle.
        enable: ``step`` a cycle later.
        gated_clk: Ticks at the end of each cycle with ``enable``; only with clock gating.
    """

    def __init__(self, design: Design, library: Library) -> None:
        self.design, self.library = design, library
        clock = {"gated_clk": Out(1)} if design.clock_gating else {}
        super().__init__({"step": In(1), "enable": Out(1), **clock})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        enable = delayed(m, "running", self.step)
        m.d.comb += self.enable.eq(enable)
        if self.design.clock_gating:
            m.d.comb += self.gated_clk.eq(self.library.gated_clock(m, "pipeline", enable))
        return m
