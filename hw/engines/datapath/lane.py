"""One lane of an engine: the variable side of one bank and the check side of one position."""

import re

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.datapath import controls
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.rtl import arithmetic
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import delayed, domain_of, mask, named, pick
from esrl.hw.settings.pipeline import OPTIONAL_REGISTERS


def lane_members(geometry: Geometry, checks: bool) -> dict[str, wiring.Member]:
    """The ports that an engine repeats for each of its lanes."""
    design = geometry.design
    posterior, message = design.fixed_point.posterior_bits, design.fixed_point.message_bits
    members = {
        "enqueue": Out(posterior + 1),
        "dequeue": In(posterior + 1),
        "updated": Out(posterior),
        "to_check": Out(message + 1),
    }
    outward = message * (1 if design.edge_messages else 2)
    for spread in range(1, design.coupling_width + 1):
        members[f"from_check_{spread}"] = In(outward)
        if checks:
            members[f"from_bank_{spread}"] = In(message + 1)
    members |= {"to_bank": Out(outward)} if checks else {}
    if design.edge_messages:
        members |= {"old_message": In(message), "new_message": Out(message)}
    elif checks:
        members |= {"new_record": Out(geometry.record_bits), "new_sign": Out(1)}
        for age in ("old", "moved") if design.window else ("old",):
            members |= {f"{age}_record": In(geometry.record_bits), f"{age}_sign": In(1)}
    return members


def gated_registers(geometry: Geometry, checks: bool) -> list[str]:
    """The registers that have a clock of their own, on the port ``<register>_clk``."""
    holds = geometry.holds if checks and geometry.design.clock_gating else 0
    return [*controls.lane_clocks(geometry, checks).members, *(f"hold_{n}" for n in range(holds))]


class Lane(wiring.Component):
    """Subtracts a column's old message, and later adds its new one. Stages are `Pipeline`'s.

    Variable side: *subtract* takes the old message from the posterior and queues the result; the
    next cycle sends its normalised magnitude to the check; after *select* the new message is
    added to the dequeued value.

    Check side: the old message is rebuilt in the cycle before *subtract*. *Compare* takes an edge
    into the running record, which the layer's last edge moves to a hold register. *Select* reads
    a hold register. A bank behind the window has no check side.

    Ports:
        control: The same for all lanes of an engine.
        *_clk: The clocks of the `gated_registers`.
        posterior, enqueue: The value, and what is queued of it, in the subtract stage.
        dequeue: That again, in the select stage.
        updated: The new posterior, in the write stage.
        flipped: Its sign has changed; a cycle after the add stage.
        to_check, from_bank_t: An edge for the compare stage. One of spread t goes t engines on.
        to_bank, from_check_t: The old and the new message, on their way back.
        old_record, old_sign: From the message memories, a cycle after the recall stage.
        moved_record, moved_sign: From those of the engine that had this check before a slide.
        new_record, new_sign: For the message memories, in the compare stage.
        old_message, new_message: In their place, where the bank stores each edge's message: a cycle
            after the message stage, and in the add stage. No old message then crosses a link.
        failed: The signs of the layer so far are odd; a cycle after the compare stage.

    Nets:
        control_recall_index: Rebuilding the old message: the edge's place in its layer.
        control_old_spread: Subtract: how many engines on the edge's check is, and whether there
            is an old message.
        control_scale: Normalise: the number of the scale.
        control_compare_spread: Compare: how many engines back the edge's bank is, its place in the
            layer, whether it is there, whether the record starts anew after it, and which hold
            register then takes the record.
        control_select_hold: Select: the layer's hold register, the edge's place in the layer, and
            how many engines on its check is.
        control_new_enable: Add: there is a new message.
        recalled: REBUILD. The old message: the record's second minimum for the edge that gave the
            least, and the least for any other. Its sign leaves the edge's own out.
        old: SUBTRACT. The old message comes from this lane's check side or from a neighbour's.
        subtract_moves: A posterior whose top bits show it near the end of its range is frozen, so
            that no sum overflows.
        enqueue_extrinsic: To lower a value, the step is inverted, and bit 0 of the sum makes the
            carry that completes its negation.
        held: The difference, a cycle later. It has also gone into the queue.
        size: NORMALISE. The magnitude of the difference. Each bit of its shrunk and clipped form
            is a table, for each scale.
        edge_in: COMPARE. The edge from this lane's bank or from a neighbour's. An absent one is
            the largest positive message, which changes nothing.
        beats_least: The edge's magnitude is below the least so far; compared from the top bit on.
        running: The layer's minima so far, the place of the least, and the product of the signs.
        parity: The sum of the decisions so far.
        hold_0: A finished layer's record waits here until its writes are done. With clock gates,
            the clock alone says when it is loaded.
        finished: SELECT. The record of the layer that is being written.
        to_bank_new_magnitude: The least magnitude among the other edges.
        new_negative: ADD. The edge's own sign, which came through the queue, is taken out.
        updated: The new posterior.
        sign_changed: The decision differs from that of the posterior which was read.
    """

    def __init__(self, geometry: Geometry, library: Library, checks: bool) -> None:
        self.geometry, self.library, self.checks = geometry, library, checks
        self.fixed, self.pipeline = geometry.design.fixed_point, geometry.design.pipeline
        self.message = arithmetic.message_layout(self.fixed)
        self.inward = StructLayout({"message": self.message, "decision": 1})
        self.edge_messages = geometry.design.edge_messages
        self.outward = StructLayout(
            {"old": 0 if self.edge_messages else self.message, "new": self.message}
        )
        self.queued = StructLayout({"extrinsic": self.fixed.posterior_bits, "was_negative": 1})
        self.record = arithmetic.record_layout(self.fixed, geometry.index.width)
        fields = {
            "queue": self.queued,
            "to_check|from_bank": self.inward,
            "to_bank|from_check": self.outward,
            "_record": self.record,
            "_message": self.message,
        }
        members = lane_members(geometry, checks)
        for name, member in members.items():
            for layout in (fields[kind] for kind in fields if re.search(kind, name)):
                members[name] = member.flow(layout)
        super().__init__(
            {
                "control": In(controls.lanes(geometry)),
                **{f"{name}_clk": In(1) for name in gated_registers(geometry, checks)},
                "posterior": In(self.fixed.posterior_bits),
                **members,
                "flipped": Out(1),
                "failed": Out(1),
            }
        )

    @property
    def remark(self) -> str:
        """For the header of the Verilog."""
        steps = "rebuild", "subtract", "normalise", "compare", "select", "add", "write"
        stages = (f"{step} {getattr(self.pipeline, f'{step}_stage')}" for step in steps)
        scales = ", ".join(map(str, self.geometry.scales))
        return (
            f"Stages: {', '.join(stages)}.\nThe rule is {self.geometry.design.check_rule}, and the "
            f"scales are {scales} sixteenths."
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._variable_side(m)
        if self.checks:
            self._check_side(m)
        return m

    def _domain(self, m: Module, register: str) -> str:
        return domain_of(m, getattr(self, f"{register}_clk", None))

    def _register(self, m: Module, name: str, value: Value, label: str = "") -> Value:
        """The value a cycle later; at once, if the register is optional and not built."""
        built = name not in OPTIONAL_REGISTERS or self.pipeline.has(name)
        return delayed(m, label or name, value, built, domain=self._domain(m, name))

    def _links(self, own: Value, name: str) -> list[Value]:
        spreads = range(1, self.geometry.design.coupling_width + 1)
        return [own, *(getattr(self, f"{name}_{spread}") for spread in spreads)]

    def _variable_side(self, m: Module) -> None:
        control, fixed = self.control, self.fixed
        # With no check side of its own, an edge of spread 0 is never enabled, so any link will do.
        own = self.to_bank if self.checks else self.from_check_1
        links = self._links(own, "from_check")

        if not self.edge_messages:
            old = pick(control.old_spread, [link.old for link in links])
            old = named(m, "old", old, self.message)
        elif self.pipeline.holds_old_message:
            old = self._register(m, "recalled", self.old_message)
        else:
            old = self.old_message
        difference = arithmetic.accumulate(
            m, self.posterior, old.magnitude, ~old.negative, control.old_enable, fixed, "subtract_"
        )
        m.d.comb += self.enqueue.eq(Cat(difference, self.posterior[-1]))

        held = self._register(m, "extrinsic", self.enqueue, "held")
        scales, rule = self.geometry.scales, self.geometry.design.rule
        magnitude = arithmetic.normalise(m, held.extrinsic, control.scale, scales, rule, fixed)
        inward = Cat(magnitude, held.extrinsic[-1], held.was_negative)
        inward = named(m, "inward", inward, self.inward)
        m.d.comb += self.to_check.eq(self._register(m, "normalised", inward))

        selected = Cat(pick(control.select_spread, [link.new for link in links]), self.dequeue)
        layout = StructLayout({"new": self.message, "queued": self.queued})
        selected = self._register(m, "selected", named(m, "chosen", selected, layout))
        new, extrinsic = selected.new, selected.queued.extrinsic
        negative = named(m, "new_negative", new.negative ^ extrinsic[-1])
        total = arithmetic.accumulate(
            m, extrinsic, new.magnitude, negative, control.new_enable, fixed, "add_"
        )
        total = named(m, "total", total)
        if self.edge_messages:
            m.d.comb += self.new_message.eq(Cat(new.magnitude, negative))
        changed = total[-1] ^ selected.queued.was_negative
        m.d.comb += [
            self.updated.eq(self._register(m, "summed", total)),
            self.flipped.eq(delayed(m, "sign_changed", changed)),
        ]

    def _records(self, m: Module, complete: Value, negative: Value) -> None:
        """Store a finished record and each edge's sign, and rebuild an old message from them."""
        control = self.control
        m.d.comb += [self.new_record.eq(complete), self.new_sign.eq(negative)]
        stored = Cat(self.old_record, self.old_sign)
        if self.geometry.design.window:
            stored = Mux(control.recall_moved, Cat(self.moved_record, self.moved_sign), stored)
        stored = named(m, "stored", stored, StructLayout({"record": self.record, "sign": 1}))
        old = self._register(m, "fetched", stored)
        magnitude = arithmetic.magnitude_for(old.record, control.recall_index)
        rebuilt = named(m, "rebuilt", Cat(magnitude, old.record.negative ^ old.sign), self.message)
        m.d.comb += self.to_bank.old.eq(self._register(m, "recalled", rebuilt))

    def _check_side(self, m: Module) -> None:
        control, record, outward = self.control, self.record, self.to_bank
        links = self._links(self.to_check, "from_bank")
        nothing = self.inward.const({"message": {"magnitude": self.fixed.message_max}})
        edge = Mux(control.compare_active, pick(control.compare_spread, links), nothing)
        edge = named(m, "edge_in", edge, self.inward)
        rule = self.geometry.design.rule
        taking = arithmetic.record_layout(self.fixed, self.geometry.index.width, rule.minima)
        running = Signal(taking, name="running", reset_less=True)
        parity = Signal(reset_less=True)
        updated = arithmetic.take_in(m, running, edge.message, control.compare_index)
        odd = named(m, "odd", parity ^ edge.decision)
        empty = arithmetic.empty_record(self.fixed, taking)
        complete = arithmetic.finish(m, updated, rule, self.fixed)
        domain = self._domain(m, "running")
        m.d[domain] += [
            running.eq(Mux(control.compare_restart, empty, updated)),
            parity.eq(mask(odd, ~control.compare_restart)),
        ]
        m.d.comb += self.failed.eq(delayed(m, "was_odd", odd, domain=domain))
        if not self.edge_messages:
            self._records(m, complete, edge.message.negative)

        # Behind a gate, a hold register needs no multiplexer to keep its value.
        holds, gated = [], self.library.gates_present(m) if self.geometry.design.clock_gating else 0
        for number, keep in enumerate(control.compare_keep):
            holds.append(hold := Signal(record, name=f"hold_{number}", reset_less=True))
            m.d[self._domain(m, f"hold_{number}")] += hold.eq(Mux(keep | gated, complete, hold))
        finished = named(m, "finished", pick(control.select_hold, holds), record)
        m.d.comb += [
            outward.new.magnitude.eq(arithmetic.magnitude_for(finished, control.select_index)),
            outward.new.negative.eq(finished.negative),
        ]
