"""The sequencer: runs a program once for each iteration, and decides what follows it."""

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.convergence import PASS, ConvergenceMonitor
from esrl.hw.engines.control.groups import GroupMonitor, sequencer_members
from esrl.hw.engines.control.pages import PageTable
from esrl.hw.engines.control.passes import PassCounter
from esrl.hw.engines.layout import words
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.seating import seating_of
from esrl.hw.rtl.ports import add_part
from esrl.hw.rtl.wires import delayed, named, pick, resized, state


class Sequencer(wiring.Component):
    """Decides when a pass begins. The last writes of one overlap the reads of the next.

    That holds from one frame to the next too, if both run the same program. The pipeline drains
    only before another program or tails in other banks, and after a pass that has been quiet so
    far in a frame that may stop early: only its last write can tell whether another pass follows.

    For a frame that asks for its syndrome, a checking pass follows the last iteration, or each if
    the frame may stop early. It runs the first program without its writes, and is abandoned at the
    first failed check if an iteration can follow. For the core rows' syndrome it runs the program
    of the highest rate instead, once the pipeline has drained.

    Ports:
        job: A stream of the windows to decode.
        issue: The instruction to fetch; a job's first in the cycle after the job is taken.
        convergence: What the datapath saw of an instruction, ``latency`` cycles after its issue.
        input_read: The first pass has read all input, so the next window may be loaded.
        window_done, window_page: The last write of a window has reached this page.
        finished: A stream of the decoded windows, a cycle later. Taking one frees its page.
        idle: No pass is in the pipeline.

    Nets:
        available: A job is on offer, and a page is free for its result.
        chainable: It has the running job's program, so it may follow that job with no gap.
        ends: The pass issues its last read in this cycle.
        job_ready: A job is taken when idle, or as the final pass of a job ends.
        starts: The job that is taken must be decoded. A refused one only gets its page.
        failing: The running pass has already proved not to be quiet.
        goes_on: Another pass of this job is sure to follow, so it need not wait for this one.
        completed: The last report on the last pass arrives while the sequencer waits for it.
        begins: A pass begins: straight after the last, after waiting for it, or for a job.
        running: Reads are being issued.
        carrying: Writes of the pass before are still being issued, beside any reads.
        carried: That pass.
        last_write: Its last write is issued.
        draining: No pass followed it, so only those writes are issued.
        waiting: They are done, and their reports are on their way.
        abandon: A checking pass has failed, so it ends early, once the writes before it are out.
        read_out: The end of a first pass, delayed until its last read has been done.
    """

    def __init__(self, geometry: Geometry, latency: int) -> None:
        self.geometry, self.latency, self.seating = geometry, latency, seating_of(geometry)
        super().__init__(
            {
                **(sequencer_members(self.seating) if self.seating else {}),
                "job": In(stream.Signature(words.job(geometry))),
                "issue": Out(words.issue(geometry)),
                "convergence": In(words.CONVERGENCE),
                "input_read": Out(1),
                "window_done": Out(1),
                "window_page": Out(1),
                "finished": Out(stream.Signature(words.finished(geometry))),
                "idle": Out(1, init=1),
            }
        )

    @property
    def remark(self) -> str:
        """For the header of the Verilog."""
        return f"A pass is one iteration over one window. The latency is {self.latency} cycles."

    def elaborate(self, platform: object) -> Module:
        m, issue, offered = Module(), self.issue, self.job.payload
        passes, pages = PassCounter(self.geometry), PageTable(self.geometry)
        monitor, carried = ConvergenceMonitor(self.latency), state(PASS, "carried")
        groups = GroupMonitor(self.seating) if self.seating else None
        failing = groups.failing if groups else pick(passes.running.tag, monitor.unconverged)
        starts, begins, ends, last_write = self._decide(
            m, passes, monitor, failing, pages.free, carried
        )
        new_tag = resized(passes.running.tag + 1, range(words.PASS_TAGS))
        if groups:
            add_part(
                m,
                "group_monitor",
                groups,
                take=self.job.ready,
                page=pages.next_page,
                new_pass=begins,
                new_tag=new_tag,
                running=passes.running,
                iterations=resized(passes.iterations, len(groups.iterations)),
                convergence=self.convergence,
                **{name: getattr(monitor, name) for name in ("complete", "complete_pass", "done")},
                **{name: getattr(self, name) for name in sequencer_members(groups.seating)},
            )
        with m.If(ends):
            m.d.sync += carried.eq(passes.running)
        add_part(
            m,
            "passes",
            passes,
            offered=offered,
            page=pages.next_page,
            start=starts,
            idle=self.idle,
            new_pass=begins,
            rewind=begins | ends,
            address=issue.address,
            context=issue.context,
            first_cycle=issue.start,
        )
        add_part(
            m,
            "monitor",
            monitor,
            new_pass=begins,
            new_tag=new_tag,
            convergence=groups.counted if groups else self.convergence,
            last_write=last_write,
            ending=carried,
            done=self.window_done,
        )
        add_part(
            m,
            "pages",
            pages,
            take=self.job.ready,
            result=offered.result,
            count=ends,
            count_page=passes.running.page,
            iterations=passes.iterations,
            done=monitor.done,
            done_page=monitor.complete_pass.page,
            satisfied=monitor.satisfied,
            finished=self.finished,
        )
        read_out = delayed(
            m, "read_out", ends & passes.context.first_pass, self.latency, reset=True
        )
        m.d.comb += [self.input_read.eq(read_out), self.window_page.eq(monitor.complete_pass.page)]
        return m

    def _decide(
        self,
        m: Module,
        passes: PassCounter,
        monitor: ConvergenceMonitor,
        failing: Value,
        page_free: Value,
        carried: View,
    ) -> tuple[Signal, Signal, Signal, Signal]:
        """When a job starts, when a pass begins and ends, and when its last write is issued."""
        offered, now, idle = self.job.payload, passes.running, self.idle
        running = Signal()
        draining = Signal()
        waiting = Signal()
        carrying = Signal()
        available = named(m, "available", self.job.valid & page_free)
        # Compared a cycle ahead, so a job must have been on offer for that long to be chained.
        same_program = ~offered.result.refused & (offered.rate.program == passes.program)
        design = self.geometry.design
        if design.programmable and design.coupling_width and not self.geometry.shared_tails:
            # A bank keeps a batch and a tail at the same addresses, and the schedule orders the
            # writes of each kind only among themselves.
            same_program &= offered.tails.as_value() == passes.context.tails.as_value()
        chainable = delayed(m, "chainable", available & same_program)
        abandon = Signal()
        writes_left = Signal()
        failing = named(m, "failing", failing)
        ends = named(m, "ends", running & (passes.last_cycle | abandon))
        completed = named(
            m, "completed", waiting & monitor.complete & (monitor.complete_pass.tag == now.tag)
        )
        goes_on = ~now.final & (~now.early_stop | now.unproven | failing)
        goes_on &= ~(passes.check_due & passes.check_waits)
        goes_on = named(m, "goes_on", goes_on)
        starts = named(m, "starts", self.job.ready & ~offered.result.refused)
        begins = named(m, "begins", ends & goes_on | completed & ~monitor.done | starts)
        last_write = named(m, "last_write", carrying & passes.drained)
        drained = named(m, "drained", draining & last_write)
        m.d.comb += [
            self.job.ready.eq(idle & available | ends & now.final & passes.wraps & chainable),
            self.issue.reading.eq(running),
            self.issue.carrying.eq(carrying & ~carried.checking),
            self.issue.abandon.eq(abandon),
        ]
        m.d.sync += [
            idle.eq(idle & ~starts | completed & monitor.done),
            running.eq(running & ~ends | begins),
            draining.eq(draining & ~last_write | ends & ~begins),
            waiting.eq(waiting & ~completed | drained),
            carrying.eq(carrying & ~drained | ends),
            writes_left.eq(writes_left & ~last_write | ends),
            abandon.eq(running & ~ends & now.checking & ~now.final & failing & ~writes_left),
        ]
        return starts, begins, ends, last_write
