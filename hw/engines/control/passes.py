"""The counters of the pass that is running, and what they tell the datapath."""

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.convergence import PASS
from esrl.hw.engines.layout import entries, words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl.streams import STATUS
from esrl.hw.rtl.wires import delayed, index_shape, mask, named, pick, resized, state


class PassCounter(wiring.Component):
    """Steps through a program, one address a cycle. Every command acts by the next cycle.

    Ports:
        offered, page: The next job, and the page that it gets.
        start: Make that the running job. Unless ``idle``, it runs the same program as the last.
        new_pass: Begin a pass; with ``start``, the job's first.
        rewind: Go to the start of the next pass's program, which also holds the last writes of
            this one.
        program: Where the running job's program starts.
        wraps: That first program can follow the running pass without a gap.
        check_due: The next pass of the window is a checking one, which runs the first program,
            or that of the core rows.
        check_waits: That program does not hold the running pass's last writes.
        address, context: For the fetcher.
        first_cycle, last_cycle: The address is the program's first, or its last.
        drained: It holds the last write of the pass before.
        running: The pass, as the `ConvergenceMonitor` wants it.
        iterations: The passes of its frame so far, from a pass's second cycle on.

    Nets:
        job: The running job.
        tag: Numbers the passes, modulo 4, so that late reports find theirs.
        passes_left: The iterations that the job may still run, with the present one.
        unchecked: The job wants its syndrome, and this pass is not the one that checks it.
        program_counter: The address of the instruction.
        cycle: The cycle of the pass, from 1.
        total: The iterations of the frame, over all its windows.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        address = words.issue(geometry)["address"].shape
        super().__init__(
            {
                "offered": In(words.job(geometry)),
                **dict.fromkeys(("page", "start", "idle", "new_pass", "rewind"), In(1)),
                "program": Out(address),
                "address": Out(address),
                "context": Out(words.context(geometry)),
                **dict.fromkeys(
                    ("first_cycle", "last_cycle", "drained", "wraps", "check_due", "check_waits"),
                    Out(1),
                ),
                "running": Out(PASS),
                "iterations": Out(STATUS["iterations"].shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, offered, running = Module(), self.offered, self.running
        job, page = state(offered.shape(), "job"), state(1, "job_page")
        first_pass = state(1, "first_pass")
        tag = Signal.like(running.tag)
        passes_left = state(len(job.iterations), "passes_left")
        total = state(len(self.iterations), "total")
        checking, last_iteration = state(1, "checking"), state(1, "last_iteration")
        with m.If(self.new_pass):
            m.d.sync += [
                tag.eq(tag + 1),
                first_pass.eq(self.start),
                checking.eq(self.check_due & ~self.start),
            ]
        iterates = named(m, "iterates", self.start | self.new_pass & ~self.check_due)
        with m.If(iterates):
            m.d.sync += [
                passes_left.eq(Mux(self.start, offered.iterations, passes_left - 1)),
                last_iteration.eq(Mux(self.start, offered.iterations == 1, passes_left == 2)),
            ]
        # A cycle late, which keeps it off the longest path. No pass ends sooner.
        with m.If(delayed(m, "iterated", iterates)):
            m.d.sync += total.eq(Mux(first_pass & job.first_window, 1, total + 1))
        with m.If(self.start):
            kept = (
                "rate",
                "edges",
                "early_stop",
                "syndrome",
                "first_window",
                "tails",
                "checks_core",
                "core",
            )
            m.d.sync += [page.eq(self.page), *(job[name].eq(offered[name]) for name in kept)]
            for name in ("batches", "lifting_size", "folding", "last_window"):
                m.d.sync += job.result[name].eq(offered.result[name])
        unchecked = named(m, "unchecked", job.syndrome & ~checking)
        partial = self._follow_programs(m, job, checking)
        m.d.comb += [
            self.program.eq(job.rate.program),
            self.check_due.eq(unchecked & (job.early_stop | last_iteration)),
            self.check_waits.eq(~self.wraps | job.checks_core),
            self.iterations.eq(total),
            running.tag.eq(tag),
            running.page.eq(page),
            running.final.eq(last_iteration & ~unchecked),
            running.early_stop.eq(job.early_stop),
            running.last_window.eq(job.result.last_window),
            running.unproven.eq(unchecked | partial),
            running.checking.eq(checking),
        ]
        self._describe(m, job, first_pass, passes_left, last_iteration)
        return m

    def _follow_programs(self, m: Module, job: View, checking: Value) -> Value:
        """Step through the program of each pass in turn. Returns whether this one is partial."""
        geometry, layout = self.geometry, entries.pass_entry(self.geometry)
        address, cycle = (
            state(len(self.address), "program_counter"),
            state(range(geometry.longest_pass + 1), "cycle"),
        )
        first, offered = (
            layout(rate.as_value()[: layout.size]) for rate in (job.rate, self.offered.rate)
        )
        following, drain = Mux(self.idle, offered, first), first.drain
        if geometry.sequenced:
            following = Mux(self.start, offered, self._next_pass(m, job, first))
        to_core = named(
            m, "to_core", self.new_pass & ~self.start & self.check_due & job.checks_core
        )
        following = Mux(to_core, job.core, following)
        if not geometry.sequenced:
            present = named(m, "present", Mux(checking & job.checks_core, job.core, first), layout)
        else:
            present, drain = state(layout, "present"), state(len(drain), "drain")
            with m.If(self.rewind):
                # A checking pass leaves no writes, and the pass after it may be of any length.
                m.d.sync += [present.eq(following), drain.eq(Mux(checking, 1, present.drain))]
        last_cycle = state(1, "at_last_cycle")
        m.d.sync += [address.eq(address + 1), cycle.eq(cycle + 1)]
        m.d.sync += last_cycle.eq(self._ends_next(m, job, present, cycle))
        with m.If(self.rewind):
            m.d.sync += [address.eq(layout(following).program), cycle.eq(1), last_cycle.eq(0)]
        m.d.comb += [
            self.address.eq(address),
            self.first_cycle.eq(cycle == 1),
            self.last_cycle.eq(last_cycle),
            self.drained.eq(cycle == drain),
            self.wraps.eq(present.wraps | checking if geometry.sequenced else 1),
        ]
        return present.partial if geometry.sequenced else Const(0)

    def _ends_next(self, m: Module, job: View, present: View, cycle: Value) -> Value:
        """Whether the next cycle is the pass's last."""
        if not self.geometry.design.folded:
            return cycle + 1 == present.period
        repeats = self.geometry.folding.last_word(job.result.folding) * present.slots
        # In a pass's first cycle, this register still holds the length of the pass before.
        length = delayed(m, "pass_cycles", resized(present.period + repeats, len(cycle)))
        return (cycle + 1 == length) & ~self.first_cycle

    def _next_pass(self, m: Module, job: View, first: View) -> Value:
        """The entry of the pass that is next in the plan, or the first for a checking pass."""
        passes = [first, *job.rate.later]
        number = state(index_shape(len(passes)), "pass_number")
        # No pass is so short that it could miss these registers.
        wraps = delayed(m, "plan_wraps", pick(number, [entry.wraps for entry in passes]))
        following = delayed(m, "next_number", mask(resized(number + 1, len(number)), ~wraps))
        upcoming = delayed(m, "upcoming", pick(following, passes))
        with m.If(self.start | self.new_pass & ~self.check_due):
            m.d.sync += number.eq(mask(following, ~self.start))
        return Mux(self.new_pass & self.check_due, first, upcoming)

    def _describe(
        self, m: Module, job: View, first_pass: Value, passes_left: Value, last_iteration: Value
    ) -> None:
        context, sequenced = self.context, self.geometry.sequenced
        common = [(first_pass, scale) for scale in job.rate.first_scales]
        common += [(passes_left == n, scale) for n, scale in enumerate(job.rate.last_scales, 1)]
        for number, (now, scale) in enumerate(common):
            with m.If(named(m, f"takes_scale_{number}", now & scale.valid)):
                m.d.comb += context.common_scale.eq(scale)
        m.d.comb += [
            context.tag.eq(self.running.tag),
            context.page.eq(self.running.page),
            context.first_pass.eq(first_pass),
            context.early_stop.eq(job.early_stop),
            context.checking.eq(self.running.checking),
            # Any pass of a sequence may hold a column's last write, or need a message of its own.
            context.may_end.eq(last_iteration | job.early_stop | sequenced),
            context.ends_frame.eq(self.running.final & job.result.last_window & (not sequenced)),
            context.first_window.eq(job.first_window),
            context.batches.eq(job.result.batches),
            context.tails.eq(job.tails),
            context.lifting_size.eq(job.result.lifting_size),
            context.folding.eq(job.result.folding),
            context.edges.eq(job.edges),
        ]
