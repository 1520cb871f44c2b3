"""A module that is compiled once, however often it is placed.

A stub of the same name takes its place, and calls the compiled model whenever an input changes or
the clock has risen. Verilator's own ``--lib-create`` does the same, but evaluates all of the
model's logic several times a cycle. Here each input is held in a register with a strobe of its
own, so a call evaluates only the logic behind the inputs that have changed, and one evaluation
serves both the clock edge and the inputs that follow it.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from esrl.hw.rtl.library import Port
from esrl.hw.seam.core import Core

BLOCK_TOP = "block"
_LEAST_FIELDS = 4
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.S)
_PORT = re.compile(r"\b(input|output)\s+(?:wire\s+|reg\s+)?(?:\[(\d+):0\]\s*)?(\w+)\s*[;,)]")


@dataclass(frozen=True)
class Block:
    """``verilog`` holds the module and all below it. ``fields`` are its ports but for the clock."""

    name: str
    verilog: str
    fields: tuple[Port, ...]

    @cached_property
    def words(self) -> dict[Port, list[Port]]:
        """The fields of a word cross to the compiled model together, as one port."""
        words: dict[Port, list[Port]] = {}
        for (direction, stem), some in groupby(
            self.fields, lambda port: (port.direction, port.name.split("_")[0])
        ):
            fields = list(some)
            if len(fields) < _LEAST_FIELDS:
                words |= {port: [port] for port in fields}
            else:
                width = sum(port.width for port in fields)
                words[Port(f"{stem}_word{len(words)}", direction, width)] = fields
        return words

    @property
    def ports(self) -> list[Port]:
        return list(self.words)

    @property
    def inputs(self) -> list[Port]:
        return [port for port in self.ports if port.direction == "input"]

    def stub(self) -> str:
        """What stands for the module in the design around it."""
        names = ", ".join(port.name for port in self.ports)
        fields = ", ".join(f"{p.direction} bit [{p.width - 1}:0] {p.name}" for p in self.fields)
        joins = ""
        for word, parts in self.words.items():
            if parts != [word]:
                sides = word.name, "{" + ", ".join(part.name for part in reversed(parts)) + "}"
                target, source = sides if word.direction == "input" else sides[::-1]
                joins += f"  bit [{word.width - 1}:0] {word.name};\n  assign {target} = {source};\n"
        return f"""
module {self.name} (input wire clk, {fields});
{joins}  import "DPI-C" function chandle {self.name}_new();
  import "DPI-C" pure function void {self.name}_step(
    input chandle model__, input bit phase__, {self._declared("bit")});
  chandle model__ = {self.name}_new();
  bit phase__ = 0;
  always @(posedge clk) phase__ <= !phase__;
  always @* {self.name}_step(model__, phase__, {names});
endmodule
"""

    def top(self) -> str:
        """The Verilog that is compiled."""
        strobes = "".join(f", input wire take_{port.name}" for port in self.inputs)
        held = "".join(
            f"  reg [{p.width - 1}:0] held_{p.name};\n"
            f"  always @(posedge take_{p.name} or negedge take_{p.name})\n"
            f"    held_{p.name} <= {p.name};\n"
            for p in self.inputs
        )
        nets = []
        for word, parts in self.words.items():
            net = f"held_{word.name}" if word.direction == "input" else word.name
            at = 0
            for part in parts:
                nets.append(f".{part.name}({net}[{at} +: {part.width}])")
                at += part.width
        return f"""{self.verilog}
module {BLOCK_TOP} (input wire clk, {self._declared("wire")}{strobes});
{held}  {self.name} inner (.clk(clk), {", ".join(nets)});
endmodule
"""

    def glue(self) -> str:
        """The C++ behind the stub. A port and its DPI words hold the same little-endian bytes."""
        arguments = ", ".join(
            f"{'const ' if p in self.inputs else ''}uint32_t* {p.name}_" for p in self.ports
        )
        strobes = "".join(f"m.take_{port.name} = " for port in self.inputs)
        takes = "".join(
            f"    if (block.fresh || std::memcmp(&m.{n}, {n}_, sizeof m.{n}))\n"
            f"        std::memcpy(&m.{n}, {n}_, sizeof m.{n}), m.take_{n} ^= 1, changed = true;\n"
            for n in (port.name for port in self.inputs)
        )
        gives = "".join(
            f"    *{n}_ = 0, std::memcpy({n}_, &m.{n}, sizeof m.{n});\n"
            for n in (port.name for port in self.ports if port not in self.inputs)
        )
        return f"""\
#include <cstring>
#include "V{self.name}.h"

namespace {{
struct Block {{ V{self.name} model{{""}}; bool phase = false, fresh = true; }};
}}

extern "C" void* {self.name}_new() {{
    Block* block = new Block;
    auto& m = block->model;
    m.clk = {strobes}0;
    m.eval();
    return block;
}}

extern "C" void {self.name}_step(void* handle, uint8_t phase, {arguments}) {{
    Block& block = *static_cast<Block*>(handle);
    auto& m = block.model;
    bool changed = phase != block.phase;
    if (changed) m.clk = 0, m.eval(), m.clk = 1, block.phase = phase;
{takes}    block.fresh = false;
    if (changed) m.eval();
{gives}}}
"""

    def _declared(self, kind: str) -> str:
        return ", ".join(f"{p.direction} {kind} [{p.width - 1}:0] {p.name}" for p in self.ports)


def as_block(core: Core, name: str) -> Block | None:
    """None unless the module runs on ``clk`` alone and declares each port plainly, one by one."""
    text = _COMMENT.sub("", core.modules[name])
    header = text[text.index("(") + 1 : text.index(";")]
    listed = {re.findall(r"\w+", item)[-1] for item in header.split(",")}
    ports = {
        port: Port(port, direction, int(top or 0) + 1)
        for direction, top, port in _PORT.findall(text)
        if port in listed
    }
    if ports.keys() != listed or [port for port in ports if port.endswith("clk")] != ["clk"]:
        return None
    del ports["clk"]
    verilog = "".join(core.modules[inner] for inner in core.subtree(name))
    return Block(name, verilog, tuple(ports.values()))
