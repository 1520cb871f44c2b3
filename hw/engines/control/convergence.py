"""Whether a pass has converged, and so whether its window is done."""

from amaranth import Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.layout.words import CONVERGENCE, PASS_TAGS
from esrl.hw.rtl.wires import delayed, mask, named, pick, state

# A ``final`` pass is the last that its window may have. One that is ``unproven`` cannot show a
# codeword, however quiet: it lacks a row, or a ``checking`` pass is to follow it.
PASS = StructLayout(
    {"tag": range(PASS_TAGS)}
    | dict.fromkeys(("page", "final", "early_stop", "last_window", "unproven", "checking"), 1)
)
# Cycles from the last report on a pass until it counts as complete.
MONITOR_LATENCY = 1


class ConvergenceMonitor(wiring.Component):
    """A pass is *quiet* if no check was unsatisfied in it and no sign flipped.

    Ports:
        new_pass, new_tag: A pass begins, so what is known under its tag is forgotten.
        convergence: What the datapath saw of an instruction, ``latency`` cycles after its issue.
        unconverged: A bit for each tag, set a cycle after its pass has proved not to be quiet.
        last_write, ending: The last write of this pass is issued.
        complete, complete_pass: All of it has been reported, ``latency`` + `MONITOR_LATENCY`
            cycles later.
        done: With ``complete``: the pass ends its window.
        satisfied: With ``done``: each window of the frame so far has ended in a quiet pass, and
            no sign has flipped behind one.

    Nets:
        changed: For each tag: a check has failed, or a sign has flipped.
        behind: For each tag: a sign has flipped behind the window.
        so_far: The earlier windows of the frame were satisfied.
    """

    def __init__(self, latency: int) -> None:
        self.latency = latency
        super().__init__(
            {
                "new_pass": In(1),
                "new_tag": In(range(PASS_TAGS)),
                "convergence": In(CONVERGENCE),
                "unconverged": Out(PASS_TAGS),
                "last_write": In(1),
                "ending": In(PASS),
                "complete": Out(1),
                "complete_pass": Out(PASS),
                "done": Out(1),
                "satisfied": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, seen, whole = Module(), self.convergence, self.complete_pass
        unconverged, flipped_behind = state(PASS_TAGS, "changed"), state(PASS_TAGS, "behind")
        kept = ~mask(Const(1) << self.new_tag, self.new_pass)
        m.d.sync += unconverged.eq((unconverged | seen.unsatisfied | seen.flipped) & kept)
        m.d.sync += flipped_behind.eq((flipped_behind | seen.flipped_behind) & kept)

        latency = self.latency + MONITOR_LATENCY
        so_far = Signal(init=1)
        quiet = named(m, "quiet", ~pick(whole.tag, unconverged) & ~whole.unproven)
        m.d.comb += [
            self.unconverged.eq(unconverged),
            whole.eq(delayed(m, "late_pass", self.ending, latency)),
            self.complete.eq(delayed(m, "late_write", self.last_write, latency, reset=True)),
            self.done.eq(self.complete & (whole.final | whole.early_stop & quiet)),
            self.satisfied.eq(so_far & ~pick(whole.tag, flipped_behind) & (quiet | ~self.done)),
        ]
        with m.If(self.complete):
            m.d.sync += so_far.eq(self.satisfied | self.done & whole.last_window)
        return m
