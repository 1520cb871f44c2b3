"""The parts that the sheets of all tops share: fields, ports, memories, registers and checks."""

from collections import Counter
from collections.abc import Mapping

from esrl.delivery.common.markdown import paragraphs, table
from esrl.delivery.common.naming import banner
from esrl.delivery.sheets.timing import Timing
from esrl.hw.protocol.interface import ERROR_MEANINGS, Error, Word
from esrl.hw.protocol.registers import REGISTERS, Register
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import StaticPort

# Verilator warns of the second by default, and of the others under -Wall.
WAIVERS = {
    "UNUSEDSIGNAL": "At a net with bits that nothing reads, such as a reserved field or a carry.",
    "UNOPTFLAT": "At a net of which one bit feeds another. No bit depends on itself.",
    "DECLFILENAME": "At each module's name, since a file holds several.",
}
_PORTS = {
    "clk": "The only clock; rising edge.",
    "rst": "Synchronous, active high. One cycle is enough.",
    "s_axis_tdata": "Input values; see Data.",
    "s_axis_tuser": "The descriptor, on a frame's first beat.",
    "m_axis_tdata": "Output values; see Data.",
    "m_axis_tuser": "The status, on a frame's last beat.",
    "aclk": "The only clock; rising edge.",
    "aresetn": "Synchronous, active low. One cycle is enough.",
    "tkeep": "All bytes, but the lowest so many on a packet's last beat.",
    "s_soft_tdata": "Soft bits of earlier transmissions; see Data.",
    "m_soft_tdata": "Soft bits to keep; see Data.",
    "irq": "High while an enabled cause of an interrupt is pending.",
    "tlast": "The last beat of a frame.",
    "tvalid": "AXI4-Stream handshake.",
    "tready": "AXI4-Stream handshake.",
}


def _ports(core: Core) -> str:
    rows = []
    for port in core.ports:
        meaning = _PORTS.get(port.name) or _PORTS.get(port.name.split("_")[-1], "AXI4-Lite.")
        if port.name.startswith("m_axi_"):
            meaning = "AXI4, to the memory of the soft bits."
        if isinstance(port, StaticPort):
            meaning = port.meaning
        rows.append((f"`{port.name}`", port.direction, port.width, meaning))
    return "## Ports\n\n" + table(("Port", "Direction", "Bits", "Meaning"), rows)


def word_table(word: type[Word], own: Mapping[str, str] | None = None) -> str:
    """``own`` has the meanings that differ on this core."""
    rows, meanings = [], word.meanings() | dict(own or {})
    for name, low in word.offsets().items():
        high = low + word.widths()[name] - 1
        rows.append((f"{high}:{low}" if high > low else low, f"`{name}`", meanings[name]))
    return table(("Bits", "Field", "Meaning"), rows)


def error_table(
    meanings: Mapping[Error, str] = ERROR_MEANINGS,
    more: Mapping[int, tuple[str, str]] | None = None,
) -> str:
    rows = [(error.value, f"`{error.name}`", text) for error, text in meanings.items()]
    rows += [(number, f"`{name}`", text) for number, (name, text) in (more or {}).items()]
    return table(("`error`", "Name", "Meaning"), rows)


def _memories(core: Core) -> str:
    if not core.memories:
        return ""
    rows = [
        (f"`{memory.module}`", memory.role, memory.depth, memory.width, count, memory.bits * count)
        for memory, count in Counter(core.memories).items()
    ]
    ram, rom = (sum(m.bits for m in core.memories if m.kind == kind) for kind in ("ram", "rom"))
    files = " and ".join(f"`{n}`" for n in core.verilog_files() if n.endswith("_memories.v"))
    return f"""\
## Memories

{ram:,} bits of RAM and {rom:,} bits of ROM, all in {files}.
Read data appears one cycle after an enabled read, and must stay until the next. A RAM has one write
port and one read port; what it returns for a word that is written in the same cycle is never used.
The ports are `clk`, `read_enable`, `read_address`, `read_data`, and the same three for `write_`.
Define `EXTERNAL_<module>` to supply a module yourself, and `ESRL_FPGA` to put ROMs in block RAM.

{_single_port(core)}\
{table(("Module", "Holds", "Words", "Bits a word", "Copies", "Bits"), rows)}{_clock_gates(core)}"""


def _single_port(core: Core) -> str:
    modules = dict.fromkeys(f"`{m.module}`" for m in core.memories if m.single_port)
    if not modules:
        return ""
    names = ", ".join(modules)
    return f"These are never read and written in one cycle, so one port will do: {names}.\n\n"


def _clock_gates(core: Core) -> str:
    if not core.clock_gate:
        return ""
    return f"""

## Clock gates

Idle registers get no clock. Every gate is a `{core.clock_gate}`, a latch and an AND gate with the
ports `clk`, `enable` and `gated_clk`. Define `EXTERNAL_{core.clock_gate}` to supply your library's
cell. `ESRL_FPGA` and `ESRL_NO_CLOCK_GATES` each leave the gates out, which changes no result and no
cycle. On an FPGA, always define `ESRL_FPGA`. The FuseSoC core does so for FPGA tools."""


def register_table(registers: Mapping[str, Register] = REGISTERS) -> str:
    rows = ((f"0x{r.address:02X}", f"`{r.name}`", r.access, r.meaning) for r in registers.values())
    return table(("Offset", "Register", "Access", "Meaning"), rows)


def table_registers(core: Core) -> str:
    tables = (
        (f"0x{r.base:X}", f"`{r.name}`", r.entries, r.bits, r.words, r.stride)
        for r in core.registers.regions
    )
    reset = f"Reset closes all codes. `{core.top}_tables.hex` loads and opens those above."
    if core.design.tables == "preloaded":
        reset = (
            "Reset opens the codes above, from ROMs. The first write to a table moves to the RAMs, "
            f"so load a whole image, such as `{core.top}_tables.hex`."
        )
    return f"""\
## Registers

{reset}
`layout` reads 0x{core.registers.layout:08X}. `{core.top}.rdl` has the map as SystemRDL.

{register_table()}

Tables are write-only. An entry is stored when its last word is written, and any table write closes
all codes. A write during a frame, of part of a word, or to no register changes nothing and is
answered with SLVERR. With `hold` set and `status` not busy, no frame can get in the way.

{table(("Offset", "Table", "Entries", "Bits", "Words", "Stride in bytes"), tables)}"""


def _macros(core: Core) -> str:
    if not core.macro_models:
        return ""
    rows = []
    for module, copies in Counter(memory.module for memory in core.memories).items():
        for macro, count in core.children(module).items():
            if macro in core.macro_models:
                rows.append((f"`{module}`", f"`{macro}`", count, copies * count))
    return f"""\
## Macros

The RAMs place these macros by their own pins. `{core.top}_macro_models.v` has simple models of
them for the checks below. For a chip, read the maker's files in its place.

{table(("RAM", "Macro", "In each", "In all"), rows)}"""


def waiver_table() -> str:
    return table(
        ("Waived by line", "Where"), ((f"`{rule}`", reason) for rule, reason in WAIVERS.items())
    )


def dpi_command(core: Core) -> str:
    """What builds and runs the SystemVerilog bench, in the folder of the core."""
    top, files = core.top, " ".join(core.verilog_files())
    if core.macro_models:
        files += f" {top}_macro_models.v"
    return (
        f'verilator --binary -MAKEFLAGS "CXX=c++ LINK=c++ AR=ar" --top-module {top}_dpi_bench '
        f"-o bench bench/{top}_model_pkg.sv bench/{top}_dpi_bench.sv {files} {top}_model.c "
        "&& obj_dir/bench"
    )


def _checks(core: Core) -> str:
    top, files = core.top, " ".join(core.verilog_files())
    if core.macro_models:
        files += f" {top}_macro_models.v"
    return f"""\
## Checks

In this folder:

```
iverilog -o bench.vvp {files} bench/{top}_bench.v && vvp bench.vvp
verilator --lint-only -Wall {top}.vlt {files}
fusesoc --cores-root . run --target lint esrl:ldpc:{top}
fusesoc --cores-root . run --target sim esrl:ldpc:{top}
```

`{top}_model.c` is a bit-true model in C99. This runs a SystemVerilog bench with it as the
scoreboard:

```
{dpi_command(core)}
```

With esrl but no `verilator` command, first run `PATH=$PATH:$(esrl doctor --verilator-folder)`.

{waiver_table()}"""


def sheet_files(core: Core, timing: Timing, *parts: str) -> dict[str, str]:
    """A sheet of these parts and then of those that every core has, and its table of speeds."""
    ends = _ports(core), _memories(core), _macros(core), _checks(core)
    sheet = paragraphs(f"# `{core.top}`", banner(core), *parts, *ends)
    return {f"{core.top}.md": sheet + "\n", f"{core.top}_timing.csv": timing.csv()}
