"""A netlist as structural Verilog that the plainest reader takes, old releases of OpenSTA included.

The stand-alone script holds a copy of this file, so it imports nothing of esrl.
"""

import re
from typing import Any

_SUPPLIED = re.compile(r"ram_\d+x\d+$|_rom$|_memory_|_clock_gate$")
# Words of Verilog and SystemVerilog that a port or an instance may well be named.
_KEYWORDS = re.compile(
    "before|begin|bit|break|buf|byte|cell|checker|config|context|cross|default|design|disable|edge"
    "|end|event|expect|final|force|input|inside|instance|join|large|local|new|output|priority"
    "|program|release|repeat|return|sequence|signed|small|soft|strong|table|time|type|use|wait|weak"
)


def structural_file(netlists: dict[str, Any]) -> str:
    """The definitions let a core's file of memories be read after this one, for the macros."""
    external = "".join(f"`define EXTERNAL_{name}\n" for name in netlists if _SUPPLIED.search(name))
    return "\n".join([external, *(structural_verilog(*module) for module in netlists.items())])


def _escaped(name: str) -> str:
    return f"\\{name} " if _KEYWORDS.fullmatch(name) else name


def structural_verilog(name: str, netlist: dict[str, Any]) -> str:
    """One module of Yosys's JSON form. Only ports are buses; every net has one name."""
    return _written(name, netlist)[0]


def structural_names(netlist: dict[str, Any]) -> tuple[dict[int, str], dict[str, str]]:
    """What that Verilog calls each net and each cell."""
    _, nets, cells = _written("", netlist)
    plain = {bit: re.sub(r"[\\ ]", "", name) for bit, name in nets.items() if type(bit) is int}
    return plain, {cell: name.strip("\\ ") for cell, name in cells.items()}


def _written(name: str, netlist: dict[str, Any]) -> tuple[str, dict[Any, str], dict[str, str]]:
    ports, taken = netlist["ports"], set(netlist["ports"])
    names: dict[Any, str] = {"0": "1'b0", "1": "1'b1", "x": "1'b0", "z": "1'b0"}
    head, wires, body = [], [], []

    def fresh(wanted: str) -> str:
        plain = re.sub(r"\W+", "_", wanted, flags=re.A)
        while plain in taken:
            plain += "_"
        taken.add(plain)
        return _escaped(plain)

    for port in sorted(ports, key=lambda port: ports[port]["direction"]):
        bits = ports[port]["bits"]
        span = f" [{len(bits) - 1}:0]" if len(bits) > 1 else ""
        head.append(f"  {ports[port]['direction']}{span} {_escaped(port)};")
        for place, bit in enumerate(bits):
            own = f"{_escaped(port)}[{place}]" if len(bits) > 1 else _escaped(port)
            if names.setdefault(bit, own) != own:
                body.append(f"  assign {own} = {names[bit]};")
    known: dict[Any, str] = {}
    for wire in sorted(netlist["netnames"], key=len):
        if wire[0].isalpha():
            for place, bit in enumerate(bits := netlist["netnames"][wire]["bits"]):
                known.setdefault(bit, f"{wire}_{place}" if len(bits) > 1 else wire)

    def net(bit: Any) -> str:
        if bit not in names:
            names[bit] = fresh(known.get(bit, f"n{bit}"))
            wires.append(f"  wire {names[bit]};")
        return names[bit]

    def bus(bits: list[Any]) -> str:
        return net(bits[0]) if len(bits) == 1 else "{" + ", ".join(map(net, bits[::-1])) + "}"

    cells = netlist["cells"]
    instances = {cell: fresh(cell) for cell in cells if cell[0] != "$"}
    for number, (cell, placed) in enumerate(cells.items()):
        wired = placed["connections"].items()
        pins = ", ".join(f".{_escaped(pin)}({bus(bits)})" for pin, bits in wired if bits)
        instances[cell] = instances.get(cell) or fresh(f"g{number}")
        body.append(f"  {placed['type']} {instances[cell]} ({pins});")
    header = f"module {name} ({', '.join(map(_escaped, ports))});"
    return "\n".join([header, *head, *wires, *body, "endmodule\n"]), names, instances
