"""A ROM in standard cells, for a process that has no ROM compiler.

Yosys would take many minutes over a large case statement. So such a ROM is given to it as a tree
of small multiplexers, in which equal branches are built once. Its register stands before the last
level of the tree: an address comes early in its cycle, and logic follows the word in the next.
"""

from esrl.hw.rtl.library import Memory
from esrl.hw.rtl.memories import address_bits

# Up to this size Yosys maps the case statement itself within seconds, and makes it smaller.
SMALL_ROM_BITS = 8192
# Address bits for each level. The lowest drive the 256 functions of three bits, which all share.
_LEVEL_BITS = 3
_WAYS = 1 << _LEVEL_BITS
_ZERO, _ONE = "1'b0", "1'b1"


def rom_modules(rom: Memory, prefix: str) -> dict[str, str]:
    """The ROM's own module, and those that it places, whose names start with ``prefix``."""
    bits = address_bits(rom.depth)
    levels = -(-bits // _LEVEL_BITS)
    lines, modules, built = list[str](), dict[str, str](), dict[object, str]()

    def leaf(values: list[int]) -> str:
        truth = sum(value << place for place, value in enumerate(values))
        if truth in (0, (1 << len(values)) - 1):
            return _ONE if truth else _ZERO
        if truth not in built:
            built[truth] = f"leaf_{truth}"
            lines.append(f"wire leaf_{truth} = |({_WAYS}'d{truth} & way_0);")
        return built[truth]

    def branch(level: int, below: list[str]) -> str:
        if len(set(below)) == 1:
            return below[0]
        ways = tuple((way, net) for way, net in enumerate(below) if net != _ZERO)
        if (level, ways) not in built:
            net = built[level, ways] = f"node_{len(built)}"
            module = f"{prefix}_selector_of_{len(ways)}"
            modules[module] = _selector(module, len(ways))
            select = ", ".join(f"way_{level}[{way}]" for way, _ in ways)
            values = ", ".join(value for _, value in ways)
            lines.append(f"wire {net};")
            lines.append(f"{module} {net}_cell (.way({{{select}}}), .of({{{values}}}), .y({net}));")
        return built[level, ways]

    def held(net: str) -> str:
        if net not in (_ZERO, _ONE) and net not in built:
            built[net] = f"held_{net}"
            lines.append(f"reg held_{net};")
            lines.append(f"always @(posedge clk) if (read_enable) held_{net} <= {net};")
        return built.get(net, net)

    for bit in range(rom.width):
        column = [word >> bit & 1 for word in rom.words]
        nets = [leaf(column[at : at + _WAYS]) for at in range(0, len(column), _WAYS)]
        for level in range(1, levels):
            if level == levels - 1:
                nets = [held(net) for net in nets]
            nets = [branch(level, nets[at : at + _WAYS]) for at in range(0, len(nets), _WAYS)]
        lines.append(f"assign read_data[{bit}] = {nets[0]};")
    *early, last = range(0, bits, _LEVEL_BITS)
    decoders = [
        f"wire [{_WAYS - 1}:0] way_{level} = {_WAYS}'d1 << read_address[{low} +: {_LEVEL_BITS}];"
        for level, low in enumerate(early)
    ]
    decoders += (
        f"reg [{_WAYS - 1}:0] way_{levels - 1};",
        "always @(posedge clk)",
        f"  if (read_enable) way_{levels - 1} <= {_WAYS}'d1 << read_address[{bits - 1}:{last}];",
    )
    body = "".join(f"  {line}\n" for line in (*decoders, *lines))
    modules[rom.module] = f"""\
module {rom.module} (
  input wire clk,
  input wire read_enable,
  input wire [{bits - 1}:0] read_address,
  output wire [{rom.width - 1}:0] read_data
);
{body}endmodule
"""
    return modules


def _selector(name: str, ways: int) -> str:
    return f"""\
module {name} (
  input wire [{ways - 1}:0] way,
  input wire [{ways - 1}:0] of,
  output wire y
);
  assign y = |(way & of);
endmodule
"""
