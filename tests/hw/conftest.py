"""Amaranth's own simulator, for one block at a time."""

import pytest
from amaranth import ClockDomain, ClockSignal, Const, Module, Signal
from amaranth.sim import Simulator

from esrl.designs.catalog import load_design
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.inline import InlineLibrary


class GatingLibrary(InlineLibrary):
    def gated_clock(self, m, name, enable):
        """This simulator ticks it after the core's clock, so it suits only data from a bench."""
        m.domains += (low := ClockDomain(f"{name}_low", clk_edge="neg", local=True))
        latched, clock = Signal(), Signal(name=f"{name}_clk")
        m.d[low.name] += latched.eq(enable)
        m.d.comb += [low.clk.eq(ClockSignal()), clock.eq(ClockSignal() & latched)]
        return clock

    def gates_present(self, m):
        return Const(1)


@pytest.fixture
def library():
    return GatingLibrary("test")


@pytest.fixture(scope="session")
def geometry():
    """That of the preset ``tiny``: 4 banks of 7 lanes, 4 lanes a beat."""
    return Geometry(load_design("tiny"))


@pytest.fixture
def simulate():
    """Run benches, which are async functions of the simulator's context, on a block."""

    def run(block, *benches):
        top = Module()
        top.domains.sync, top.submodules.block = ClockDomain("sync"), block
        simulator = Simulator(top)
        simulator.add_clock(1e-6)
        for bench in benches:
            simulator.add_testbench(bench)
        simulator.run()

    return run
