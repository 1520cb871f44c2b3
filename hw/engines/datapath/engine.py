"""An engine: the logic between one bank's memories. It holds no memory and no schedule."""

from functools import partial

from amaranth import Cat, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from esrl.hw.engines.datapath import controls
from esrl.hw.engines.datapath.lane import Lane, gated_registers, lane_members
from esrl.hw.engines.datapath.shifter import Shifter
from esrl.hw.engines.layout.geometry import Geometry
from esrl.hw.engines.layout.seating import flag_classes
from esrl.hw.rtl.library import Library
from esrl.hw.rtl.wires import delayed, domain_of, lanes_of, named, sign_extended

# A simulator compiles a group once, and this many lanes' code stays in a processor's cache.
GROUP_LANES = 32
# Cycles from a lane's event to its engine's flag: a register in the lane, and one after all lanes.
FLAG_LATENCY = 2


def _fetch_members(geometry: Geometry) -> dict[str, wiring.Member]:
    design = geometry.design
    column = design.lanes * design.fixed_point.posterior_bits
    members = {"fetch": In(controls.fetch(geometry)), "stored": In(column)}
    members["channel"] = In(design.lanes * design.fixed_point.channel_bits)
    members |= {"moved": In(column)} if design.window else {}
    return members | ({"tail": In(column)} if geometry.shared_tails else {})


def _channel_column(block: "Aligner | Engine") -> Value:
    fixed = block.geometry.design.fixed_point
    return sign_extended(block.channel, fixed.channel_bits, fixed.posterior_bits)


class Aligner(wiring.Component):
    """Picks a column's source, and turns it from how it was last written to how it is needed.

    A column's first read in a window comes from the input buffer, or from the bank that held its
    batch before the window slid. So neither loading nor sliding costs a cycle.

    Ports:
        fetch: The source, and the turn.
        stored, channel, moved, tail: The sources, in stage 1.
        aligned: The column, in the subtract stage.
    """

    def __init__(self, geometry: Geometry, library: Library) -> None:
        self.geometry, self.library = geometry, library
        members = _fetch_members(geometry)
        super().__init__({**members, "aligned": Out(members["stored"].shape)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design = self.geometry.design
        has, lanes_vary = design.pipeline.has, self.geometry.folding.lanes_vary
        column = self.stored
        if design.window:
            column = Mux(self.fetch.from_moved, self.moved, column)
        if self.geometry.shared_tails:
            column = Mux(self.fetch.from_tail, self.tail, column)
        if design.double_buffer:
            column = Mux(self.fetch.from_channel, _channel_column(self), column)
        turned = Signal.like(self.aligned)
        shifter = self.library.place(
            "shifter",
            lambda: Shifter(
                self.library,
                design.lanes,
                design.fixed_point.posterior_bits,
                variable=lanes_vary,
                halfway=has("half_rotated"),
            ),
            word=delayed(m, "fetched", column, has("fetched"), domain=self._domain(m, "fetched")),
            amount=self.fetch.amount,
            rotated=turned,
            **({"size": self.fetch.size} if lanes_vary else {}),
        )
        m.submodules.shifter = DomainRenamer(self._domain(m, "half_rotated"))(shifter)
        domain = self._domain(m, "rotated")
        m.d.comb += self.aligned.eq(delayed(m, "rotated", turned, has("rotated"), domain=domain))
        return m

    def _domain(self, m: Module, register: str) -> str:
        clocks = self.fetch.clocks
        if register not in clocks.shape().members:
            return "sync"
        return domain_of(m, self.library.gated_clock(m, register, clocks[register]))


def _control_members(geometry: Geometry) -> dict[str, wiring.Member]:
    clocks = {"clocks": In(controls.lane_clocks(geometry))} if geometry.design.clock_gating else {}
    return {"control": In(controls.lanes(geometry)), **clocks}


def _group_flags(geometry: Geometry, lanes: int) -> int:
    """Where blocks sit side by side, each lane's flags leave its group."""
    return lanes if flag_classes(geometry) > 1 else 1


def _by_class(flags: Value, classes: int) -> Value:
    return Cat(flags[first::classes].any() for first in range(classes))


class LaneGroup(wiring.Component):
    """Some lanes side by side.

    Ports:
        control: For all lanes, `Pipeline.control_lead` cycles early.
        clocks: Which registers are loaded. Each kind has one clock gate for all lanes.
        flipped, failed: Set if any lane's is, in the same cycle.
        The others: Those of `Lane`, with lane 0 at the low end.
    """

    def __init__(self, geometry: Geometry, library: Library, checks: bool, lanes: int) -> None:
        self.geometry, self.library, self.checks, self.lanes = geometry, library, checks, lanes
        members = lane_members(geometry, checks)
        members["posterior"] = In(geometry.design.fixed_point.posterior_bits)
        self.wide = {name: port.flow(port.shape * lanes) for name, port in members.items()}
        super().__init__(
            {
                **_control_members(geometry),
                **self.wide,
                **dict.fromkeys(("flipped", "failed"), Out(_group_flags(geometry, lanes))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        flipped = Signal(self.lanes)
        failed = Signal(self.lanes)
        words = {name: getattr(self, name) for name in self.wide}
        words |= {"flipped": flipped, "failed": failed}
        nets = {name: lanes_of(word, len(word) // self.lanes) for name, word in words.items()}
        control = delayed(
            m, "late_control", self.control, self.geometry.design.pipeline.control_lead
        )
        clocks = {}
        for name in gated_registers(self.geometry, self.checks):
            hold = name.removeprefix("hold_")
            enable = self.clocks[name] if hold == name else control.compare_keep[int(hold)]
            clocks[f"{name}_clk"] = self.library.gated_clock(m, name, enable)
        for lane in range(self.lanes):
            m.submodules[f"lane_{lane}"] = self.library.place(
                "lane" if self.checks else "history_lane",
                partial(Lane, self.geometry, self.library, self.checks),
                **clocks,
                control=control if lane else self._first_control(m, control),
                **{name: parts[lane] for name, parts in nets.items()},
            )
        m.d.comb += self.flipped.eq(_by_class(flipped, len(self.flipped)))
        if self.checks:
            m.d.comb += self.failed.eq(_by_class(failed, len(self.failed)))
        return m

    def _first_control(self, m: Module, control: View) -> View:
        """Where an edge is lacking, the first lane's column passes through unheard."""
        if not self.geometry.accumulators:
            return control
        own = named(m, "first_control", control)
        for enable, lacking in controls.LACKING.items():
            m.d.comb += own[enable].eq(control[enable] & ~control[lacking])
        return own


def engine_members(geometry: Geometry, checks: bool) -> dict[str, wiring.Member]:
    lanes = geometry.design.lanes
    wide = {name: p.flow(p.shape * lanes) for name, p in lane_members(geometry, checks).items()}
    return {
        **_fetch_members(geometry),
        **_control_members(geometry),
        **({} if geometry.design.double_buffer else {"load": In(1)}),
        "write_data": wide.pop("updated"),
        **wide,
        "decisions": Out(lanes),
        **dict.fromkeys(("flipped", "failed"), Out(flag_classes(geometry))),
    }


class Engine(wiring.Component):
    """An `Aligner` and the lanes, in groups.

    Ports:
        write_data, decisions: The updated column and its signs, in the write stage.
        load: In a single-buffered core, ``write_data`` is ``channel`` instead.
        flipped, failed: Any lane's, `FLAG_LATENCY` cycles after the add and the compare stage.
        The others: The inputs of `Aligner`, and the ports of `LaneGroup`.
    """

    def __init__(self, geometry: Geometry, library: Library, checks: bool) -> None:
        self.geometry, self.library, self.checks = geometry, library, checks
        super().__init__(engine_members(geometry, checks))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry, design = self.geometry, self.geometry.design
        bits = design.fixed_point.posterior_bits
        aligned = Signal.like(self.stored)
        updated = Signal.like(self.stored)
        m.submodules.aligner = self.library.place(
            "aligner",
            lambda: Aligner(geometry, self.library),
            aligned=aligned,
            **{name: getattr(self, name) for name in _fetch_members(geometry)},
        )
        words = {name: getattr(self, name, updated) for name in lane_members(geometry, self.checks)}
        words["posterior"] = aligned
        firsts = range(0, design.lanes, GROUP_LANES)
        flags, classes = _group_flags(geometry, GROUP_LANES), len(self.flipped)
        flipped = Signal(design.lanes if flags > 1 else len(firsts))
        failed = Signal(len(flipped))
        nets = {n: lanes_of(w, len(w) // design.lanes * GROUP_LANES) for n, w in words.items()}
        shared = {name: getattr(self, name) for name in _control_members(geometry)}
        others = dict(shared)
        if geometry.accumulators and len(firsts) > 1:
            others["control"] = named(m, "others_control", self.control)
            m.d.comb += [others["control"][name].eq(0) for name in controls.LACKING.values()]
        for group, first in enumerate(firsts):
            count = min(GROUP_LANES, design.lanes - first)
            m.submodules[f"group_{group}"] = self.library.place(
                f"{'' if self.checks else 'history_'}group_{count}",
                partial(LaneGroup, geometry, self.library, self.checks, count),
                **others if group else shared,
                flipped=lanes_of(flipped, flags)[group],
                failed=lanes_of(failed, flags)[group],
                **{name: parts[group] for name, parts in nets.items()},
            )
        m.d.comb += [
            self.decisions.eq(Cat(value[-1] for value in lanes_of(updated, bits))),
            self.flipped.eq(delayed(m, "any_flipped", _by_class(flipped, classes))),
        ]
        if self.checks:
            m.d.comb += self.failed.eq(delayed(m, "any_failed", _by_class(failed, classes)))
        if design.double_buffer:
            m.d.comb += self.write_data.eq(updated)
        else:
            loaded = named(m, "loaded", _channel_column(self))
            m.d.comb += self.write_data.eq(Mux(self.load, loaded, updated))
        return m
