"""The data sheet of a core, in Markdown."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from esrl.delivery.sources import WAIVERS, banner, plain_name
from esrl.hw.dma import packets
from esrl.hw.dma.top import DmaCore
from esrl.hw.protocol.interface import ERROR_MEANINGS, Descriptor, Status, Word
from esrl.hw.protocol.packing import output_columns
from esrl.hw.protocol.registers import REGISTERS, Register
from esrl.hw.seam.core import Core
from esrl.hw.seam.testability import StaticPort
from esrl.model.codes.code import Code
from esrl.tb.checking.encoding import EncoderOracle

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
# The width of the length register in AMD's AXI DMA: its default, and the least that it offers.
_DMA_LENGTH_BITS, _FEWEST_DMA_LENGTH_BITS = 14, 8


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = header, ["---"] * len(header), *rows
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _span(values: Sequence[int]) -> str:
    if len(values) > 2 and values[-1] - values[0] == len(values) - 1:
        return f"{values[0]} to {values[-1]}"
    return ", ".join(map(str, values)) or "none"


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


def word_table(word: type[Word]) -> str:
    rows = []
    for name, low in word.offsets().items():
        high = low + word.widths()[name] - 1
        rows.append((f"{high}:{low}" if high > low else low, f"`{name}`", word.meanings()[name]))
    return table(("Bits", "Field", "Meaning"), rows)


def error_table() -> str:
    rows = ((error.value, f"`{error.name}`", text) for error, text in ERROR_MEANINGS.items())
    return table(("`error`", "Name", "Meaning"), rows)


def _codes(core: Core) -> str:
    design = core.design
    header = (
        "`code`",
        "Name",
        "Z",
        "ω",
        "Own L",
        "`length`",
        "`rows`",
        "Information columns",
        "Not sent",
    )
    rows = [
        (
            number,
            f"`{plain_name(code.name)}`",
            code.lifting_size,
            code.coupling_width,
            code.coupling_length,
            "any" if core.encodes else _span(design.lengths(code)),
            _span(design.row_counts(code)),
            output_columns(code),
            "; ".join(
                f"column {_span(columns)} of each {part}"
                for part, columns in (("batch", code.punctured), ("tail", code.tail_punctured))
                if columns
            ),
        )
        for number, code in enumerate(design.codes)
    ]
    return "## Codes\n\n" + table(header, rows)


def _beats(core: Core, input_bits: int, output_bits: int) -> str:
    framing = core.design.framing
    lanes = framing.sent_lanes, framing.message_lanes
    incoming, outgoing = lanes[::-1] if core.encodes else lanes
    beat, ends = framing.wording(incoming)
    return f"""\
## Data

A codeword is L batches, each of information columns and then `rows` parity columns, followed by
ω tails of `rows` columns. A column has Z values. A beat carries {beat}, value 0 in the
lowest bits: `s_axis_tdata[{incoming * input_bits - 1}:0]` and \
`m_axis_tdata[{outgoing * output_bits - 1}:0]`. {ends}
Spare input bits are ignored, and spare output bits are 0."""


def _decoder_data(core: Core) -> str:
    design, fixed = core.design, core.design.fixed_point
    output = "decisions, one bit each, on the information columns of each batch"
    if design.soft_output:
        output = (
            f"{fixed.posterior_bits}-bit posteriors, signed like the input, on all columns, "
            "punctured ones included"
        )
    increments = """
- A HARQ increment, with `combine` and `first_row`, holds only the parity columns of the rows from
  `first_row` to `rows` − 1: those of each batch, and then those of each tail."""
    return f"""\
{_beats(core, fixed.channel_bits, design.output_bits)}

- In: {fixed.channel_bits}-bit two's complement values, positive for bit 0, on every column that \
is not punctured.
  Scale them so that a noiseless BPSK symbol is the level given under Timing, and clip them to \
±{fixed.channel_max}.
- Out: {output}.{increments if design.contract.takes_increments else ""}"""


def _members(core: Core, code: Code) -> list[tuple[Code, int]]:
    """The code at each rate, and the beats that carry its sent columns."""
    members, framing = map(code.pruned, core.design.row_counts(code)), core.design.framing
    return [(each, framing.sent_beats(each, int(each.sent_columns.sum()))) for each in members]


def _rate(code: Code) -> tuple[object, ...]:
    return code.rows, f"{code.rate:.3f}", code.info_bits, code.sent_bits


_RATE = "`rows`", "Rate", "K", "N"
_SPEED = "Cycles a frame", "Latency", "Information bits a cycle"
_TIMING = """\
## Timing

Computed by a cycle model, which `esrl verify` checks on the Verilog, for whole frames of the code's
own L and Z, with no stall outside the core. Cycles a frame run from first beat in to first beat in,
back to back. Latency is the cycles from first beat in to last beat out, in an idle core."""


def _decoder_timing(core: Core) -> str:
    design, architecture = core.design, core.architecture
    header = *_RATE, "Level", "Beats in", "Beats out", architecture.iteration_heading, *_SPEED
    plural = "s" * (design.iterations > 1)
    parts = [f"{_TIMING}\nEach frame runs {design.iterations} full iteration{plural}."]
    for code in design.codes:
        rows = []
        for member, beats in _members(core, code):
            hard = output_columns(code) * code.coupling_length
            shown = member.block_columns if design.soft_output else hard
            cycles = architecture.frame_cycles(member)
            rows.append(
                (
                    *_rate(member),
                    f"{design.fixed_point.for_code(member).level(member.rate):.1f}",
                    beats,
                    design.framing.message_beats(member, shown),
                    architecture.iteration_cycles(member),
                    f"{cycles:g}",
                    architecture.frame_latency(member),
                    f"{member.info_bits / cycles:.1f}",
                )
            )
        parts += [f"### `{plain_name(code.name)}`", table(header, rows)]
    return "\n\n".join(parts)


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

{table(("Module", "Holds", "Words", "Bits a word", "Copies", "Bits"), rows)}{_clock_gates(core)}"""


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


def _registers(core: Core) -> str:
    tables = (
        (f"0x{r.base:X}", f"`{r.name}`", r.entries, r.bits, r.words, r.stride)
        for r in core.registers.regions
    )
    return f"""\
## Registers

Reset closes all codes. `{core.top}_tables.hex` loads and opens those above.
`layout` reads 0x{core.registers.layout:08X}.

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

With esrl but no `verilator` command, first run `PATH=$PATH:$(esrl doctor --verilator-folder)`.

{waiver_table()}"""


def _sheet(core: Core, *parts: str) -> str:
    return "\n\n".join([f"# `{core.top}`", banner(core), *filter(None, parts)]) + "\n"


def plain_sheet(core: Core, *parts: str) -> str:
    """These parts, and then those that every core has."""
    return _sheet(core, *parts, _ports(core), _memories(core), _macros(core), _checks(core))


def _encoder_rates(core: Core, code: Code) -> str:
    oracle, rows = EncoderOracle(core.design), []
    number = core.design.codes.index(code)
    for member, _ in _members(core, code):
        asked, cycles = (
            Descriptor(code=number, rows=member.rows),
            core.architecture.encoder_cycles(member),
        )
        beats = len(oracle.message_slots(*oracle.block(asked))), oracle.sent_beats(asked)
        rows.append((*_rate(member), *beats, cycles, f"{member.info_bits / cycles:.2f}"))
    header = *_RATE, "Beats in", "Beats out", *_SPEED[::2]
    return f"### `{plain_name(code.name)}`\n\n{table(header, rows)}"


def encoder_sheet(core: Core) -> str:
    design = core.design
    sizes = "A frame's `lifting_size` is 0 or its code's Z."
    if any(len(design.contract.encoder_sizes(code)) > 1 for code in design.codes):
        sizes += " For a rate-compatible block code it may also be a divisor of Z, from 2 up."
    return _sheet(
        core,
        f"The encoder of the codes below. Its descriptor and status are the decoder's. {sizes}",
        _codes(core),
        _ports(core),
        _beats(core, 1, 1),
        "- In: the message bits of each batch, column by column.\n"
        "- Out: every column that is not punctured, as the decoder takes them."
        + (
            " With `first_row`,\n"
            "  only the parity of the rows from there on: the increment of a HARQ exchange."
            if design.contract.takes_increments
            else " `first_row` must be 0."
        ),
        "## Descriptor",
        word_table(Descriptor),
        "`iterations`, `process`, `early_stop`, `syndrome` and `combine` are ignored.",
        "## Status",
        word_table(Status),
        "`iterations` and `satisfied` are 0. Bits that an early `tlast` leaves out count as 0. "
        "`EMPTY_PROCESS` does not occur.",
        error_table(),
        "## Timing",
        "The most cycles from first beat in to first beat in, back to back, for the code's own L.",
        *(_encoder_rates(core, code) for code in design.codes),
        _memories(core),
        _macros(core),
        _checks(core),
    )


def _dma_values(core: DmaCore, member: Code) -> tuple[int, int]:
    """The values in the packet of a frame of this code, and in its answer."""
    if core.encodes:
        return member.info_bits, member.sent_bits
    shown = output_columns(member) * member.coupling_length * member.lifting_size
    return member.sent_bits, member.code_bits if core.design.soft_output else shown


def _dma_bytes(core: DmaCore, member: Code) -> tuple[int, int]:
    going, coming = _dma_values(core, member)
    _, outgoing = packets.groupings(core.design, core.encodes)
    body = packets.padded_bytes(going) if core.encodes else going
    reply = packets.padded_bytes(coming * outgoing.packed_bits)
    return packets.DESCRIPTOR_BYTES + body, reply + packets.STATUS_BYTES


def _longest_packets(core: DmaCore) -> tuple[int, int]:
    """Of frames at the lowest rate, and of the greatest length that the decoder takes."""
    design = core.design
    members = (
        code.pruned(design.row_counts(code)[-1]).with_length(design.lengths(code)[-1])
        for code in design.codes
    )
    going, coming = zip(*(_dma_bytes(core, member) for member in members), strict=True)
    return max(going), max(coming)


def _dma_rates(core: DmaCore, code: Code) -> str:
    design, architecture, rows = core.design, core.architecture, []
    incoming, outgoing = packets.groupings(design, core.encodes)
    width = core.port("s_axis_tkeep").width
    for member, _ in _members(core, code):
        values, sizes = _dma_values(core, member), _dma_bytes(core, member)
        cycles = [
            max(-(-size // width), side.cycles(member, count, width))
            for size, side, count in zip(sizes, (incoming, outgoing), values, strict=True)
        ]
        alone = (architecture.encoder_cycles if core.encodes else architecture.frame_cycles)(member)
        rows.append((*_rate(member), *sizes, *cycles, f"{alone:g}"))
    header = *_RATE, "Bytes in", "Bytes out", "Cycles in", "Cycles out", "Cycles of the core"
    return f"### `{plain_name(code.name)}`\n\n{table(header, rows)}"


def length_register(incoming: int, outgoing: int) -> str:
    """What a DMA engine must be able to count, given the bytes of the longest packets."""
    bits = max(incoming, outgoing).bit_length()
    advice = f"Its default of {_DMA_LENGTH_BITS} bits is enough."
    if bits > _DMA_LENGTH_BITS:
        advice = f"**Its default of {_DMA_LENGTH_BITS} bits is too small.**"
    return f"""\
## The DMA engine

The longest packet has {incoming:,} bytes on the way in, and {outgoing:,} on the way out. In AMD's
AXI DMA, set "Width of Buffer Length Register" (`c_sg_length_width`) to at least \
{max(bits, _FEWEST_DMA_LENGTH_BITS)} bits.
{advice}"""


def dma_sheet(core: DmaCore) -> str:
    design, inner = core.design, core.inner.top
    top = design.fixed_point.channel_max
    going = f"one signed byte for each value that is sent, which the core clips to ±{top}"
    coming = "The information bits, first bit lowest"
    if core.encodes:
        going = "the information bits, first bit lowest, with or without padding to 4 bytes"
        coming = "The bits that are sent, first bit lowest"
    elif design.soft_output:
        coming = "One signed byte for each posterior"
    tables = design.loadable and not core.encodes
    return _sheet(
        core,
        f"`{inner}` behind plain AXI4-Streams of {design.dma_bytes} bytes a beat. `{inner}.md` has "
        f"the descriptor, the status and the order of the values, and `{core.top}.h` packs and "
        "unpacks packets.",
        _ports(core),
        "## Data",
        table(
            ("Packet", "Holds"),
            [
                ("In", f"The descriptor in 16 bytes, lowest first; then {going}"),
                ("Out", f"{coming}, padded with zeros to 4 bytes; then the status in 4 bytes"),
            ],
        ),
        "Every packet gets one back. That of a refused frame is the status alone. One `error` is "
        f"new: {packets.BAD_PACKET}, `BAD_PACKET`. {packets.BAD_PACKET_MEANING}",
        length_register(*_longest_packets(core)),
        "## Registers",
        "The port may be tied to 0"
        + (", but then no code is ever loaded. The tables lie as in the core." if tables else ".")
        + " The counters wrap round at 32 bits, and only a reset clears them.",
        register_table(packets.dma_registers(tables)),
        "## Timing",
        "Computed for whole frames of the code's own L and Z. Cycles in and out are the least that "
        "the bus needs for a packet. A frame takes at least the largest of the three, and "
        "`esrl verify` measures what it takes.",
        *(_dma_rates(core, code) for code in design.codes),
        _checks(core),
    )


def design_settings(core: Core) -> dict[str, object]:
    """A decoder's settings, in words."""
    fixed = core.design.fixed_point
    bits = fixed.channel_bits, fixed.message_bits, fixed.posterior_bits
    return {
        **core.architecture.settings(),
        "Check rule": core.design.check_rule,
        "Bits of channel values, messages, posteriors": ", ".join(map(str, bits)),
    }


def decoder_sheet(core: Core) -> str:
    design = core.design
    return _sheet(
        core,
        table(("Setting", "Value"), design_settings(core).items()),
        f"For 5G NR code blocks, start with `{design.prefix}_nr_receiver.md` "
        f"and `{design.prefix}_nr_sender.md`." * design.nr_link,
        _codes(core),
        _ports(core),
        _decoder_data(core),
        "## Descriptor",
        word_table(Descriptor),
        " ".join(f"Here `{name}` must be {value}." for name, value in design.fixed_fields.items()),
        "## Status",
        word_table(Status),
        error_table(),
        "A frame with error 3 or above is not decoded. It is answered by one beat of zeros.",
        _registers(core) if design.loadable else "",
        _decoder_timing(core),
        _memories(core),
        _macros(core),
        _checks(core),
    )
