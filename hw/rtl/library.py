"""Modules that are written out once and placed many times.

Amaranth elaborates and emits every copy of a submodule, which takes minutes for thousands of
lanes. Placing one emitted module with `Instance` takes seconds and keeps the hierarchy readable.
"""

import json
import re
import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from amaranth import ClockSignal, Elaboratable, Instance, Module, ResetSignal, Shape, Signal, Value
from amaranth.back import rtlil
from amaranth.hdl import Fragment
from amaranth.hdl._ir import PortDirection
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl import clock_gates
from esrl.hw.rtl.memories import ram_verilog, rom_verilog
from esrl.hw.rtl.ports import connections, memory_members, port_at
from esrl.hw.rtl.single_port import BankedRam, PairedRam, check_pairable, single_port_verilog
from esrl.hw.tools.yosys import run_yosys
from esrl.hw.verilog.description import Description, describe, port_members
from esrl.hw.verilog.writer import write_modules
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import write_scratch

# Left to itself, Amaranth makes an input of an output that nothing drives.
_DIRECTIONS = {In: PortDirection.Input, Out: PortDirection.Output}

# Parts, which have a dot in their names, dissolve into their blocks, and FIFOs become registers.
# Amaranth repeats a shared expression wherever it is used, and delays whole words of which only
# some fields are read. This clears that away, and leaves flip-flops without initial values.
_TIDY = """\
read_verilog -lib memories.v
read_rtlil logic.il
proc -norom
setattr -mod -unset top -set keep_hierarchy 1
setattr -mod -unset keep_hierarchy *.*
flatten -noscopeinfo
delete *.*
memory_map
setattr -unset init
opt_expr
opt_merge
opt_clean
pmuxtree
splitcells t:$dff
opt_clean
splitcells t:$dff
opt_expr
opt_merge
opt_clean
write_json tidy.json
"""


@dataclass(frozen=True)
class Memory:
    """One placed memory. ``role`` groups memories in reports; ``kind`` is ``ram``, or ``rom``
    with its ``words``. A ``single_port`` RAM is never read and written in one cycle."""

    role: str
    kind: str
    module: str
    width: int
    depth: int
    words: tuple[int, ...] = field(default=(), repr=False, compare=False)
    single_port: bool = False

    @property
    def bits(self) -> int:
        return self.width * self.depth

    @property
    def signature(self) -> wiring.Signature:
        return wiring.Signature(memory_members(self.depth, self.width, self.kind == "ram"))


@dataclass(frozen=True)
class Port:
    name: str
    direction: str
    width: int


class _EmptyBox(Elaboratable):
    """An instance outside `Library.define`, where nothing would supply its module."""

    _MustUse__silence = True

    def __init__(self, placed: Instance) -> None:
        self.name, self.ports = placed.type, placed.ports

    def elaborate(self, platform: object) -> Module:
        raise EsrlError(
            f"{self.name} would be an empty box, since esrl's own blocks are emitted apart; in an "
            "Amaranth design, use esrl.CoreComponent(design)"
        )


class Library:
    """The modules of a core, their ports, and a list of the memories placed.

    A RAM with one of the ``single_port_roles`` is built of RAMs that have a single port.
    """

    def __init__(self, prefix: str, single_port_roles: Collection[str] = ()) -> None:
        self.prefix, self.single_port_roles = prefix, single_port_roles
        self._emitting = 0
        self._logic: list[str] = []
        self._descriptions: dict[str, Description] = {}
        self._written: dict[str, str] = {}
        self._signatures: dict[str, wiring.Signature] = {}
        self._memories_within: dict[str, list[Memory]] = {}
        self.ports: dict[str, dict[str, Port]] = {}
        self.memories: list[Memory] = []

    def define(self, name: str, make: Callable[[], wiring.Component]) -> str:
        """Emit a component under the prefixed name, unless that is done; return the name."""
        name = f"{self.prefix}_{name}"
        if name not in self.ports:
            component, self._emitting = make(), self._emitting + 1
            members = dict(port_members(component.signature))
            nets = {
                "_".join(path): (port_at(component, path), _DIRECTIONS[member.flow])
                for path, member in members.items()
            }
            fragment = Fragment.get(component, None)
            text = rtlil.convert(fragment, name=name, ports=nets, emit_src=False)
            self._emitting -= 1
            self._logic.append(text)
            clocking = re.findall(r"input \d+ +\\(clk|rst)$", text.split("\nend\n")[0], re.M)
            self._descriptions[name] = describe(component, fragment, clocking)
            ports = [Port(port, "input", 1) for port in clocking]
            for path, member in members.items():
                direction = "input" if member.flow == In else "output"
                ports.append(Port("_".join(path), direction, Shape.cast(member.shape).width))
            self.ports[name] = {port.name: port for port in ports}
            self._signatures[name] = component.signature
        return name

    def verilog(self) -> dict[str, str]:
        """The text of each module, by name."""
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            write_scratch(folder / "memories.v", "".join(self._written.values()))
            write_scratch(folder / "logic.il", "\n".join(self._logic))
            write_scratch(folder / "tidy.ys", _TIDY)
            run_yosys(folder / "tidy.ys")
            modules = json.loads((folder / "tidy.json").read_text())["modules"]
        return write_modules(modules, self._descriptions) | self._written

    def place(self, name: str, make: Callable[[], wiring.Component], /, **nets: object) -> Instance:
        """An instance of a component. Every port needs a net of its size; see `connections`."""
        before = len(self.memories)
        name = self.define(name, make)
        # Only a module's first instance is elaborated, and each has the memories of that one.
        self.memories[before:] = self._memories_within.setdefault(name, self.memories[before:])
        clocking = {"clk": ClockSignal(), "rst": ResetSignal(allow_reset_less=True)}
        used = {port: net for port, net in clocking.items() if port in self.ports[name]}
        placed = instance(name, self._signatures[name], used, nets)
        return placed if self._emitting else _EmptyBox(placed)

    def adopt(self, name: str, stub: str, signature: wiring.Signature, **nets: object) -> Instance:
        """An instance of a top that another library has emitted, given its ports' Verilog."""
        self._written[name] = stub
        return instance(name, signature, {"clk": ClockSignal(), "rst": ResetSignal()}, nets)

    def ram(self, role: str, depth: int, **nets: object) -> Instance:
        """A RAM that can be read and written in one cycle; see `ram_verilog`."""
        if role not in self.single_port_roles:
            return self._ram(role, depth, nets, single_port=False)
        check_pairable(role, depth)
        width = _read_width(role, nets)
        paired = partial(PairedRam, self, role, depth, width)
        return self.place(f"paired_{role}_{depth}_{width}", paired, **nets)

    def ram_in_turns(self, role: str, depth: int, **nets: object) -> Instance:
        """A RAM that is never read and written in one cycle, so that one port can serve."""
        return self._ram(role, depth, nets, single_port=role in self.single_port_roles)

    def banked_ram(
        self, role: str, depth: int, *, spare: int, gated: bool, **nets: object
    ) -> Instance:
        """A `BankedRam`, for accesses that never leave more than ``spare`` writes waiting."""
        width = _read_width(role, nets)
        banked = partial(BankedRam, self, role, depth, width, spare, gated)
        return self.place(f"banked_{role}_{depth}_{width}_{spare}", banked, **nets)

    def _ram(
        self, role: str, depth: int, nets: Mapping[str, object], *, single_port: bool
    ) -> Instance:
        width = _read_width(role, nets)
        name = f"{self.prefix}_{'single_port_ram' if single_port else 'ram'}_{depth}x{width}"
        self._written[name] = (single_port_verilog if single_port else ram_verilog)(
            name, width, depth
        )
        placed = Memory(role, "ram", name, width, depth, single_port=single_port)
        return self._place_memory(placed, nets)

    def rom(self, role: str, words: Sequence[int], **nets: object) -> Instance:
        """A ROM with the read port of a RAM."""
        width = _read_width(role, nets)
        name = f"{self.prefix}_{role}_rom"
        self._written[name] = rom_verilog(name, width, words)
        return self._place_memory(Memory(role, "rom", name, width, len(words), tuple(words)), nets)

    def gated_clock(self, m: Module, name: str, enable: Value) -> Signal:
        """A clock that ticks at the end of each cycle with ``enable``; if left out, of all."""
        module, clock = f"{self.prefix}_{clock_gates.CLOCK_GATE}", Signal(name=f"{name}_clk")
        self._written[module] = clock_gates.clock_gate_verilog(module)
        gate = Instance(module, i_clk=ClockSignal(), i_enable=enable, o_gated_clk=clock)
        m.submodules[f"{name}_gate"] = gate
        return clock

    def gates_present(self, m: Module) -> Signal:
        """A constant, which is 0 if a define leaves the clock gates out."""
        module, present = f"{self.prefix}_{clock_gates.GATES_PRESENT}", Signal(name="gated")
        self._written[module] = clock_gates.gates_present_verilog(module)
        m.submodules.gates_present = Instance(module, o_present=present)
        return present

    def _place_memory(self, placed: Memory, nets: Mapping[str, object]) -> Instance:
        self.memories.append(placed)
        return instance(placed.module, placed.signature, {"clk": ClockSignal()}, nets)


def instance(
    name: str, signature: wiring.Signature, clocking: dict[str, Value], nets: Mapping[str, object]
) -> Instance:
    """A module of emitted Verilog, with every port checked against its net."""
    ports = [("i", port, net) for port, net in clocking.items()]
    for path, flow, net in connections(name, signature, nets):
        ports.append(("i" if flow == In else "o", "_".join(path), net))
    return Instance(name, *ports)


def _read_width(role: str, nets: Mapping[str, object]) -> int:
    if "read_data" not in nets:
        raise wiring.ConnectionError(f"the port read_data of the {role} memory is not connected")
    return len(Value.cast(nets["read_data"]))
