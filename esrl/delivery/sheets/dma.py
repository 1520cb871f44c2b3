"""The sheet of a decoder's or an encoder's DMA top."""

from esrl.delivery.common.markdown import diagram, section, table
from esrl.delivery.sheets import parts
from esrl.delivery.sheets.codec import code_row
from esrl.delivery.sheets.guidance import warnings_section
from esrl.delivery.sheets.timing import Timing, members
from esrl.hw.dma import packets
from esrl.hw.dma.top import DmaCore
from esrl.hw.protocol.frames import output_mask
from esrl.model.codes.code import Code
from esrl.tb.checking.oracle import shown_columns

# The width of the length register in AMD's AXI DMA: its default, and the least that it offers.
_DMA_LENGTH_BITS, _FEWEST_DMA_LENGTH_BITS = 14, 8


def _dma_values(core: DmaCore, member: Code) -> tuple[int, int]:
    """The values in the packet of a frame of this code, and in its answer."""
    if core.encodes:
        return member.info_bits, member.sent_bits
    return member.sent_bits, int(output_mask(member, shown_columns(core.design, member)).sum())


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


def _timing(core: DmaCore) -> tuple[Timing, bool]:
    """The table, and whether the bus is slower than the core in any row."""
    architecture, width = core.architecture, core.port("s_axis_tkeep").width
    sides, bus_limits = packets.groupings(core.design, core.encodes), False
    timing = Timing(
        "Computed for whole frames of the code's own size. Cycles in and out are the least that "
        "the bus needs for a packet. A frame takes at least the largest of the three, and "
        "`esrl verify` measures what it takes."
    )
    for number, member, shown in members(core):
        values, sizes = _dma_values(core, member), _dma_bytes(core, member)
        cycles = [
            max(-(-size // width), side.cycles(member, count, width))
            for size, side, count in zip(sizes, sides, values, strict=True)
        ]
        alone = (architecture.encoder_cycles if core.encodes else architecture.frame_cycles)(member)
        names = "Bytes in", "Bytes out", "Cycles in", "Cycles out", "Cycles of the core"
        speed = dict(zip(names, (*sizes, *cycles, f"{alone:.10g}"), strict=True))
        timing.add(code_row(number, member) | speed, shown)
        bus_limits |= max(cycles) > alone
    return timing, bus_limits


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


def length_warning(incoming: int, outgoing: int) -> str:
    if max(incoming, outgoing).bit_length() <= _DMA_LENGTH_BITS:
        return ""
    return "**Packets pass the default length of AMD's AXI DMA;** see The DMA engine."


def dma_sheet(core: DmaCore) -> dict[str, str]:
    design, inner = core.design, core.inner.top
    top = design.fixed_point.channel_max
    going = f"one signed byte for each value that is sent, which the core clips to ±{top}"
    coming = "The information bits, first bit lowest"
    if core.encodes:
        going = "the information bits, first bit lowest, with or without padding to 4 bytes"
        coming = "The bits that are sent, first bit lowest"
    elif design.soft_output:
        coming = "One signed byte for each posterior"
    tables, longest = design.loadable and not core.encodes, _longest_packets(core)
    timing, bus_limits = _timing(core)
    warnings = [length_warning(*longest)]
    if bus_limits:
        warnings.append("**The bus is slower than the core at some rates;** see Timing.")
    stages = [
        ("Unpacker: takes the descriptor, and cuts the bytes into beats", ""),
        (inner, "s_axil: tables" if tables else ""),
        ("Packer: joins the beats, adds the status, and counts", "s_axil: counters"),
    ]
    return parts.sheet_files(
        core,
        timing,
        f"`{inner}` behind plain AXI4-Streams. `{inner}.md` has the descriptor, the status and the "
        f"order of the values, and `{core.top}.h` packs and unpacks packets.",
        diagram(f"s_axis: {design.dma_bytes} bytes a beat", stages, "m_axis: the same"),
        warnings_section(core, warnings),
        timing.section(core),
        section(
            "Data",
            table(
                ("Packet", "Holds"),
                [
                    ("In", f"The descriptor in 16 bytes, lowest first; then {going}"),
                    ("Out", f"{coming}, padded with zeros to 4 bytes; then the status in 4 bytes"),
                ],
            ),
            "Every packet gets one back. That of a refused frame is the status alone. One `error` "
            f"is new: {packets.BAD_PACKET}, `BAD_PACKET`. {packets.BAD_PACKET_MEANING}",
        ),
        length_register(*longest),
        section(
            "Registers",
            "The port may be tied to 0"
            + (", but then no code is loaded. The tables lie as in the core." if tables else ".")
            + f" The counters wrap round at 32 bits, and only a reset clears them. `{core.top}.rdl`"
            " has the map as SystemRDL.",
            parts.register_table(packets.dma_registers(tables)),
        ),
    )
