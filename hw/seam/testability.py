"""Design for test: the ports that a scan test or a memory test drives, led to the top.

They pass through the hierarchy unchanged and take no part in any logic, so they are added to the
finished Verilog. That serves the pins of macros too, which only a technology brings.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from esrl.hw.rtl.clock_gates import CLOCK_GATE, TEST_ENABLE, TEST_PREFIX, with_test_enable
from esrl.hw.rtl.library import Port
from esrl.hw.seam.core import Core

AnyCore = TypeVar("AnyCore", bound=Core)
_DECLARED = re.compile(r"  input wire (?:\[(\d+):0\] )?(\w+),  // For test; (\d+) in normal use.\n")
_PASSED_ON = rf"(?:\n    \.{TEST_PREFIX}\w+\([\w\[\]:]+\),)*"


@dataclass(frozen=True)
class StaticPort(Port):
    """An input for test, which keeps the value ``resting`` in normal use."""

    resting: int

    @property
    def meaning(self) -> str:
        if self.name == TEST_ENABLE:
            return "Opens every clock gate, for a scan test. Tie it to 0 in normal use."
        pin = self.name.removeprefix(TEST_PREFIX).removesuffix(f"_at_{self.resting}")
        return f"The pin `{pin}` of every macro that has it; {self.resting} in normal use."


def ports_for_test(core: Core) -> list[StaticPort]:
    return [port for port in core.ports if isinstance(port, StaticPort)]


def with_ports(verilog: str, ports: Iterable[StaticPort]) -> str:
    """A module whose ports for test are these."""
    lines = ""
    for port in ports:
        span = f"[{port.width - 1}:0] " if port.width > 1 else ""
        lines += f"  input wire {span}{port.name},  // For test; {port.resting} in normal use.\n"
    bare = _DECLARED.sub("", verilog)
    return re.sub(r"^module \w+ ?\(\n", lambda start: start[0] + lines, bare, count=1, flags=re.M)


def with_test_ports(core: AnyCore) -> AnyCore:
    """If the design asks for it, give every clock gate a test enable, and every module the ports
    for test of those that it places. Where they differ in width, the narrower take the low bits."""
    if not core.for_test:
        return core
    modules, found = dict(core.modules), dict[str, dict[str, StaticPort]]()

    def visit(name: str) -> dict[str, StaticPort]:
        if name in found:
            return found[name]
        text = modules[name]
        ports = {
            port: StaticPort(port, "input", int(top or 0) + 1, int(resting))
            for top, port, resting in _DECLARED.findall(text)
        }
        if name.endswith(CLOCK_GATE) and not ports:
            text, ports = (
                with_test_enable(text),
                {TEST_ENABLE: StaticPort(TEST_ENABLE, "input", 1, 0)},
            )
        below = {child: visit(child) for child in core.children(name)}
        for port in (port for wanted in below.values() for port in wanted.values()):
            if port.name not in ports or ports[port.name].width < port.width:
                ports[port.name] = port
        for child in (child for child in below if below[child]):
            text = _connected(text, child, below[child].values(), ports)
        found[name] = dict(sorted(ports.items()))
        modules[name] = with_ports(text, found[name].values())
        return found[name]

    others = [port for port in core.ports if not isinstance(port, StaticPort)]
    ports = (*others, *visit(core.top).values())
    return replace(core, modules=modules, ports=ports)


def _connected(
    verilog: str, child: str, wanted: Iterable[StaticPort], own: dict[str, StaticPort]
) -> str:
    connections = ""
    for port in wanted:
        span = f"[{port.width - 1}:0]" if port.width < own[port.name].width else ""
        connections += f"\n    .{port.name}({port.name}{span}),"
    instance = rf"^(\s*{child}\s+\S+\s*\(){_PASSED_ON}"
    return re.sub(instance, lambda start: start[1] + connections, verilog, flags=re.M)
