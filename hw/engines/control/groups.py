"""Which blocks of a group are still being decoded, and how each has ended."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.control.convergence import PASS
from esrl.hw.engines.layout.words import CONVERGENCE, PASS_TAGS
from esrl.hw.rtl.streams import DESCRIPTOR
from esrl.hw.rtl.wires import below, delayed, mask, named, pick, state
from esrl.hw.seam.seating import PAGES, Seating


def sequencer_members(seating: Seating) -> dict[str, wiring.Member]:
    """The decoder's ports for groups, and what passes between the monitor and the datapath."""
    return {
        **seating.ports,
        "flags": In(seating.flags),
        "live": Out(seating.live),
        "seated": Out(ArrayLayout(seating.group, PAGES)),
    }


class GroupMonitor(wiring.Component):
    """Gives each block of a group the stop that it would have had alone.

    A block that stops goes on through the engine, but its decisions are no longer stored and its
    flags no longer count. A pass may only overlap the next once all *live* blocks have failed in
    it, so no block's decisions are overwritten before it is known to have stopped.

    Ports:
        groups: A stream with the group of each job, which must be on offer before that job is.
        take, page: A job is taken, and gets this page.
        new_pass, new_tag, running, iterations: A pass begins; the pass that runs, and its count.
        convergence, flags: The dispatcher's reports, and a cycle before them the engine's flags.
        counted: Those reports that stem from live blocks, in the same cycle.
        failing: All live blocks have proved not to be quiet in the running pass.
        complete, complete_pass, done: Those of the `ConvergenceMonitor`.
        live, seated: For each page, the classes of lanes that are live, and the group.
        ended, endings: A cycle after ``done``, how each block has ended.
    """

    def __init__(self, seating: Seating) -> None:
        self.seating = seating
        super().__init__(
            {
                **sequencer_members(seating),
                **dict.fromkeys(("take", "page", "new_pass", "complete", "done"), In(1)),
                "new_tag": In(range(PASS_TAGS)),
                **dict.fromkeys(("running", "complete_pass"), In(PASS)),
                "iterations": In(DESCRIPTOR["iterations"].shape),
                "convergence": In(CONVERGENCE),
                "counted": Out(CONVERGENCE),
                "failing": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, seating, whole, now = Module(), self.seating, self.complete_pass, self.running
        groups = [state(seating.group, f"group_{page}") for page in range(PAGES)]
        stopped = [state(seating.most, f"stopped_{page}") for page in range(PAGES)]
        choices = [group.choice for group in groups]
        for page, group in enumerate(groups):
            live = delayed(m, f"live_{page}", seating.by_class(~stopped[page], group.choice))
            m.d.comb += [self.live[page].eq(live), self.seated[page].eq(group)]
        changed = self._watch(m)

        def quiet_blocks(name: str, of: Any) -> Value:
            """The live ones with nothing against them in a pass so far."""
            flagged = seating.by_block(
                named(m, f"{name}_changed", pick(of.tag, changed)), pick(of.page, choices)
            )
            return named(m, f"{name}_quiet", ~flagged & ~pick(of.page, stopped))

        m.d.sync += self.failing.eq(~quiet_blocks("running", now).any() & ~self.new_pass)
        ending = mask(quiet_blocks("complete", whole), self.complete & ~whole.unproven)
        ending = named(m, "ending", ending)
        stops = named(m, "stops", mask(ending, whole.early_stop & ~whole.final))
        # Only the running frame can stop a block early, since the pipeline has then drained.
        early = Signal(seating.most)
        endings = state(seating.endings, "so_far")
        m.d.sync += [
            self.ended.eq(self.done),
            early.eq(mask(early | stops, ~self.done)),
            *(endings.early.eq(early | stops), endings.satisfied.eq(early | ending)),
        ]
        for block, stop in enumerate(stops):
            with m.If(stop):
                m.d.sync += endings.iterations[block].eq(self.iterations)
        m.d.comb += [self.endings.eq(endings), self.groups.ready.eq(self.take)]
        empty = ~below(m, "present", seating.group(self.groups.payload).count, seating.most)
        for page in range(PAGES):
            with m.If(self.take & (self.page == page)):
                m.d.sync += [groups[page].eq(self.groups.payload), stopped[page].eq(empty)]
            with m.Elif(whole.page == page):
                m.d.sync += stopped[page].eq(stopped[page] | stops)
        return m

    def _watch(self, m: Module) -> list[Signal]:
        """For each tag, the live classes in which a check has failed or a sign has flipped."""
        seen, flags = self.convergence, delayed(m, "late_flags", self.flags)
        # No report comes before its pass has begun, so a tag's page may be noted late.
        pages = state(PASS_TAGS, "tag_pages")
        changed = [state(self.seating.classes, f"changed_{tag}") for tag in range(PASS_TAGS)]
        for tag, classes in enumerate(changed):
            with m.If(self.running.tag == tag):
                m.d.sync += pages[tag].eq(self.running.page)
            live = pick(pages[tag], self.live)
            events = {
                name: named(m, f"{name}_{tag}", mask(flags[name] & live, seen[name][tag]))
                for name in ("unsatisfied", "flipped")
            }
            m.d.comb += [self.counted[name][tag].eq(event.any()) for name, event in events.items()]
            forgets = self.new_pass & (self.new_tag == tag)
            m.d.sync += classes.eq(
                mask(classes | events["unsatisfied"] | events["flipped"], ~forgets)
            )
        return changed
