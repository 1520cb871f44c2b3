"""The files of the 5G NR receiver and sender."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

from esrl.delivery.datasheet import plain_sheet, table, word_table
from esrl.delivery.nr_host import host_data, host_header
from esrl.delivery.plain_bench import Vectors, bench_files, vectors_of
from esrl.delivery.register_file import system_rdl
from esrl.delivery.software import fields_header
from esrl.delivery.sources import fusesoc_core, source_files
from esrl.hw.dma.packets import dma_registers
from esrl.hw.nr.common.interface import BLOCK_ERRORS, BlockDescriptor, BlockStatus, code_numbers
from esrl.hw.nr.cores import HostCore, LinkCore
from esrl.hw.nr.host.packets import HOST_ERRORS, HostDescriptor
from esrl.hw.nr.timing import block_cycles, full_block
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.support.files import read_json
from esrl.model.support.progress import Progress, no_progress
from esrl.model.transport.segmentation import shared_code
from esrl.model.transport.soft_bits import SOFT_MAX
from esrl.synth.devices.families import ULTRASCALE_PLUS
from esrl.synth.fpga import resources
from esrl.synth.mapping.modules import map_core
from esrl.tb.nr.traffic import BlockTraffic
from esrl.tb.trials.link import scenario_of

RESOURCE_FILE = Path(__file__).with_name("nr_link_resources.json")
_TARGET, _MHZ, _ORDER = ULTRASCALE_PLUS, 250, 8
_RESOURCES = {"luts": "LUTs", "flip_flops": "Flip-flops", "block_rams": "Block RAMs"}


def link_files(core: LinkCore) -> dict[str, str]:
    """Verilog, data sheet, C header, bench and FuseSoC core. The decoder's files are not here."""
    bench = bench_files(core, _vectors(core))
    verilog, *data = bench
    header = fields_header(core, BlockDescriptor, BlockStatus, BLOCK_ERRORS)
    files = {
        **source_files(core.alone),
        **bench,
        f"{core.top}.md": _sheet(core),
        f"{core.top}.h": host_header(core) if isinstance(core, HostCore) else header,
        f"{core.top}.core": fusesoc_core(core, verilog, data),
    }
    if isinstance(core, HostCore):
        files[f"{core.top}.rdl"] = system_rdl(core, dma_registers(False, interrupts=True).values())
    return files


def _errors(is_host: bool) -> str:
    rows = [(error.value, f"`{error.name}`", text) for error, text in BLOCK_ERRORS.items()]
    if is_host:
        rows += [(number, f"`{name}`", text) for number, (name, text) in HOST_ERRORS.items()]
    return table(("`error`", "Name", "Meaning"), rows)


def _vectors(core: LinkCore) -> Vectors:
    """A few short blocks, since event-driven simulators are slow."""
    scenario, design = scenario_of(core), core.design
    traffic, counts = BlockTraffic(scenario, 0), design.row_counts(design.code)
    scenario.load(())
    quick = {"keep": 0, "iterations": 2}
    traffic.send(full_block(design.code, counts[0], _ORDER), None, **quick)
    for kind, fault in zip(traffic.kinds, ({"symbols": 0}, {"surplus": -1}, {}), strict=False):
        traffic.send(full_block(shared_code(*kind), counts[0], 6), None, **quick | fault)
    cycles = (scenario.most_cycles(f.descriptor, f.beats, f.answer) for f in scenario.frames)
    return vectors_of(scenario, max(cycles), design.codes)


def _data(core: LinkCore) -> str:
    lanes, top = core.design.beat_lanes, core.design.fixed_point.channel_max
    packing = f"""\
## Data

A code block is one packet each way, and answers come in order. A beat holds {lanes} values with no
gaps, the first in the lowest bits. Spare input lanes are ignored, and spare output lanes are 0.
"""
    if core.encodes:
        return f"""{packing}
- In: the payload, which is the K′ bits less their CRC.
- Out: the E bits, selected and interleaved."""
    loading = (
        "\n\nAfter a reset, load the decoder's tables through `s_axil`, as its data sheet says."
    )
    return f"""{packing}
- In: the E LLRs, descrambled, as signed bytes that are positive for bit 0. Sums over repeated bits
  and transmissions saturate at ±{SOFT_MAX}, and the decoder gets them after `shift`, clipped to
  ±{top}. Scale the LLRs to the level in the decoder's data sheet. Where repetition or combining
  has raised the level, bring it back with `shift`: 1 from the second transmission, and
  2 from the fourth.
- Out: the payload, which is the K′ decisions less their CRC.
- Soft bits: a block with `keep` puts one packet out on `m_soft`, and one with `held_rows` takes one
  from `s_soft`, even if it is refused. Store the packet and the status's `rows`, and give both back
  with the next transmission. The packet has a signed byte for each bit of the columns from 2 up to
  the last that those rows have, and each column starts a new beat.

## The order of the streams

The four streams move together, so a host that serves them one after the other stalls the core.

1. Offer a block's LLRs on `s_axis` without waiting for `s_soft`. The core takes no soft bit before
   it has had all the LLRs.
2. With `keep`, take from `m_soft` while you feed `s_soft`. Each sum leaves as its old value enters.
3. Take all of `m_soft` without waiting for `m_axis`. The block is decoded only after that, so its
   status comes last.{loading if core.architecture.registers else ""}"""


def hardware_key(design: Design) -> str:
    """The same for designs that differ only in their names."""
    names = "name", "prefix", "codes", "iterations", "encoder", "dma_bytes"
    plain = {item.name: item.default for item in fields(design)}
    given = {
        n: getattr(design, n) for n in plain if n not in names and getattr(design, n) != plain[n]
    }
    facts = given, [code.fingerprint for code in design.codes]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def measure_resources(core: LinkCore, progress: Progress = no_progress) -> dict[str, list[float]]:
    """LUTs, flip-flops and block RAMs of each part. It takes minutes, so they are stored."""
    inner, parts = core.decoder.modules if core.decoder else {}, defaultdict[str, Counter](Counter)
    for name, module in map_core(core, _TARGET, progress=progress).items():
        used = {key: module.copies * count for key, count in resources(module, _TARGET).items()}
        parts["Decoder" if name in inner else "Around it" if inner else "Sender"].update(used)
    return {name: [used[key] for key in _RESOURCES] for name, used in sorted(parts.items())[::-1]}


def stored_resources(core: LinkCore) -> dict[str, list[float]] | None:
    stored = read_json(RESOURCE_FILE, "esrl-nr-link-resources", 1)
    if stored["hardware"] != hardware_key(core.design) or isinstance(core, HostCore):
        return None
    return stored["sender" if core.encodes else "receiver"]


def _resources(core: LinkCore) -> str:
    command = f"`esrl synth DESIGN --target {_TARGET.target}{' --encoder' * core.encodes}`"
    if (parts := stored_resources(core)) is None:
        return f"## Resources\n\n{command} gives this design's LUTs and RAMs."
    if len(parts) > 1:
        parts["In all"] = [sum(counts) for counts in zip(*parts.values(), strict=True)]
    rows = ((name, *(f"{count:,g}" for count in counts)) for name, counts in parts.items())
    return f"""\
## Resources

{_TARGET.note}
They were measured on the preset `nr-link`, which is this hardware; {command} measures them anew.

{table(("Part", *_RESOURCES.values()), rows)}"""


def _speeds(core: LinkCore, members: Iterable[tuple[Code, int]]) -> str:
    rows = []
    for code, count in members:
        block = full_block(code, count, _ORDER)
        bits, cycles = block.block_bits, block_cycles(core, block)
        sizes = block.base_graph, block.lifting_size, count, bits, block.coded_bits
        speed = f"{cycles:g}", f"{bits / cycles * _MHZ:,.0f}"
        rows.append((*sizes, f"{bits / block.coded_bits:.3f}", *speed))
    return table(("Graph", "Z", "Rows", "K′", "E", "Rate", "Cycles a block", "Mb/s"), rows)


def _timing(core: LinkCore) -> str:
    design, by_rate, by_size = core.design, [], []
    for graph in sorted({graph for graph, _ in code_numbers(design.codes)}):
        sizes = sorted((size for g, size in code_numbers(design.codes) if g == graph), reverse=True)
        codes = [shared_code(graph, size) for size in sizes]
        counts = design.row_counts(codes[0])
        by_rate += [(codes[0], rows) for rows in counts]
        by_size += [
            (code, rows) for rows in dict.fromkeys((counts[0], counts[-1])) for code in codes
        ]
    iterations = f" Each block runs {design.iterations} full iterations." * (not core.encodes)
    return f"""\
## Timing

The most cycles from block to block, back to back with no stall outside the core, by a cycle model
that `esrl verify` checks on the Verilog. Blocks are first transmissions in 256-QAM with no filler
bits.{iterations} Mb/s counts K′ bits at {_MHZ} MHz; that clock is an assumption, not a result.

### By rate

{_speeds(core, by_rate)}

### By lifting size

{_speeds(core, by_size)}"""


def _sheet(core: LinkCore) -> str:
    work = "CRC, filler bits, encoding, rate matching and interleaving. Its codes are in a ROM."
    is_host = isinstance(core, HostCore)
    if core.decoder:
        placed = f"It places `{core.decoder.top}`, and needs that core's two Verilog files too."
        work = (
            "de-interleaving, rate recovery, soft combining, filler bits, decoding and the CRC. "
            + ("Its decoder is its own, with the tables in a ROM." if is_host else placed)
        )
    refused = "A block with error 3 or above is answered by one beat of zeros."
    if is_host:
        refused = "A block with error 3 to 5, or with half a descriptor, is answered by its status."
    return plain_sheet(
        core,
        f"{'Sends' if core.encodes else 'Receives'} the code blocks of 3GPP TS 38.212: {work}",
        _resources(core),
        host_data(core) if is_host else _data(core),
        "## Descriptor",
        word_table(HostDescriptor if is_host else BlockDescriptor),
        "## Status",
        word_table(BlockStatus),
        _errors(is_host),
        refused,
        _timing(core),
    )
