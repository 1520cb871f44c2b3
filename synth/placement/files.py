"""A placement for other eyes and tools: a picture, and the wires as SPEF."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any

from esrl.synth.mapping.blocks import block_owner, memory_block
from esrl.synth.mapping.structural import structural_names
from esrl.synth.placement.layout import Layout

_PIXELS, _LEGEND_PIXELS, _LINE_PIXELS = 900, 220, 22
# A module that is drawn smaller than this, in pixels, is one rectangle.
_LEAST_OPENED = 60
_COLOURS = (
    *("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#bbbbbb", "#e69f00"),
    *("#332288", "#44aa99", "#999933", "#882255", "#99ddff", "#ffaabb", "#bbcc33", "#555555"),
)


def placement_svg(layout: Layout) -> str:
    """The blocks in their colours, opened for as long as their parts can be seen."""
    core, colours = layout.kit.core, dict[str, str]()
    owner = block_owner(core, layout.netlists)
    memories = {memory.module: memory_block(memory) for memory in core.memories}
    shapes = []

    def draw(kind: str, block: str, x: float, y: float, width: float, height: float) -> None:
        plot = layout.plots[kind]
        if block not in memories.values() and plot.parts:
            block = memories.get(kind) or owner(kind)
        block = memories.get(kind, block)
        colour = colours.setdefault(block, _COLOURS[len(colours) % len(_COLOURS)])
        opened = plot.parts and width * height >= _LEAST_OPENED**2
        if width * height >= 1:
            box = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
            shade = ' fill-opacity="0.3"' if opened else ""
            shapes.append(f'<rect {box} fill="{colour}"{shade}/>')
        if opened:
            scale = width / plot.side, height / plot.side
            corners, sizes = (plot.centres - plot.sizes / 2) * scale + (x, y), plot.sizes * scale
            for part, corner, size in zip(plot.parts, corners, sizes, strict=True):
                draw(part, block, *corner, *size)

    draw(core.top, owner(core.top), 0, 0, _PIXELS, _PIXELS)
    lines = [f"{core.top}: {layout.plots[core.top].side / 1e3:.3g} mm a side", *colours]
    legend = ""
    for number, line in enumerate(lines, 1):
        left, y = _PIXELS + 10, number * _LINE_PIXELS
        if line in colours:
            legend += (
                f'<rect x="{left}" y="{y - 11}" width="12" height="12" fill="{colours[line]}"/>'
            )
            left += 18
        legend += f'<text x="{left}" y="{y}">{escape(line)}</text>\n'
    return f"""\
<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_PIXELS + _LEGEND_PIXELS} {_PIXELS}" \
font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="white"/>
<g stroke="white" stroke-width="0.3">
{chr(10).join(shapes)}
</g>
{legend}</svg>
"""


@dataclass
class _Net:
    """A whole net, under its name in the highest module that has it."""

    name: str
    capacitance: float = 0.0
    resistance: float = 0.0
    driver: str = ""
    sinks: list[str] = field(default_factory=list)


def spef(layout: Layout) -> str:
    """Each net as a π: half of its capacitance at the driver, and half with the sinks behind the
    resistance to the farthest. Clocks and the nets of the top's ports are left out."""
    library = layout.kit.library
    text = [
        f"""\
*SPEF "IEEE 1481-1998"
*DESIGN "{layout.kit.core.top}"
*DATE ""
*VENDOR "esrl"
*PROGRAM "esrl"
*VERSION "1"
*DESIGN_FLOW "PIN_CAP NONE"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER [ ]
*T_UNIT 1 NS
*C_UNIT 1 FF
*R_UNIT 1 OHM
*L_UNIT 1 HENRY
"""
    ]
    for net in _nets(layout):
        if not (net.driver and net.sinks and net.capacitance):
            continue
        half, far = net.capacitance * library.femtofarads / 2, f"{net.name}:1"
        ohms = net.resistance / library.femtofarads * 1e6
        pins = "".join(f"*I {sink} I\n" for sink in net.sinks)
        joins = "".join(f"{n} {far} {sink} 0.001\n" for n, sink in enumerate(net.sinks, 2))
        text.append(
            f"*D_NET {net.name} {2 * half:.5g}\n*CONN\n*I {net.driver} O\n{pins}"
            f"*CAP\n1 {net.driver} {half:.5g}\n2 {far} {half:.5g}\n"
            f"*RES\n1 {net.driver} {far} {ohms:.5g}\n{joins}*END\n"
        )
    return "\n".join(text)


def _nets(layout: Layout) -> Iterator[_Net]:
    netlists, rules = layout.netlists, layout.rules["cells"]
    names = {name: structural_names(netlist) for name, netlist in netlists.items()}

    def walk(module: str, path: str, outer: dict[Any, _Net]) -> Iterator[_Net]:
        netlist, (wires, instances) = netlists[module], names[module]
        own = {bit: _Net(path + name) for bit, name in wires.items() if bit not in outer}
        nets = own | outer
        for bit, (capacitance, resistance) in netlist.get("wires", {}).items():
            nets[bit].capacitance += capacitance
            nets[bit].resistance = max(nets[bit].resistance, resistance)
        for key, cell in netlist["cells"].items():
            instance, kind = path + instances[key], cell["type"]
            if kind in netlists:
                # Of the ports that share a net, the first carries it: an input, or else an output.
                ports = sorted(netlists[kind]["ports"].items(), key=lambda p: p[1]["direction"])
                inner: dict[Any, _Net] = {}
                for port, wire in ports:
                    for low, high in zip(
                        wire["bits"], cell["connections"].get(port, ()), strict=False
                    ):
                        if type(low) is type(high) is int:
                            inner.setdefault(low, nets[high])
                yield from walk(kind, f"{instance}/", inner)
                continue
            for pin, bits in cell["connections"].items():
                for place, bit in enumerate(bits):
                    name = f"{instance}:{pin}[{place}]" if len(bits) > 1 else f"{instance}:{pin}"
                    if type(bit) is int and pin in rules[kind]["drivers"]:
                        nets[bit].driver = name
                    elif type(bit) is int and pin in rules[kind]["loads"]:
                        nets[bit].sinks.append(name)
        yield from own.values()

    top = layout.kit.core.top
    ports = (bit for port in netlists[top]["ports"].values() for bit in port["bits"])
    return walk(top, "", {bit: _Net("") for bit in ports})
