"""The files of the 5G NR receiver and sender."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import fields
from pathlib import Path

from esrl.delivery.common.markdown import table
from esrl.delivery.nr_host import host_header
from esrl.delivery.plain_bench import Vectors, bench_files, vectors_of
from esrl.delivery.register_file import system_rdl
from esrl.delivery.sheets.nr import link_sheet
from esrl.delivery.software import fields_header
from esrl.delivery.sources import fusesoc_core, source_files
from esrl.hw.dma.packets import dma_registers
from esrl.hw.nr.common.interface import BLOCK_ERRORS, BlockDescriptor, BlockStatus
from esrl.hw.nr.cores import HostCore, LinkCore
from esrl.hw.nr.timing import full_block
from esrl.hw.settings.design import Design
from esrl.model.support.arguments import Derived
from esrl.model.support.files import read_json
from esrl.model.support.progress import Progress, no_progress
from esrl.model.transport.segmentation import shared_code
from esrl.synth.devices.families import ULTRASCALE_PLUS
from esrl.synth.fpga import resources
from esrl.synth.mapping.modules import map_core
from esrl.tb.nr.traffic import BlockTraffic
from esrl.tb.trials.link import scenario_of

RESOURCE_FILE = Path(__file__).with_name("nr_link_resources.json")
_TARGET, _ORDER = ULTRASCALE_PLUS, 8
_RESOURCES = {"luts": "LUTs", "flip_flops": "Flip-flops", "block_rams": "Block RAMs"}


def link_files(core: LinkCore) -> dict[str, str]:
    """Verilog, data sheet, C header, bench and FuseSoC core. The decoder's files are not here."""
    bench = bench_files(core, _vectors(core))
    verilog, *data = bench
    header = fields_header(core, BlockDescriptor, BlockStatus, BLOCK_ERRORS)
    files = {
        **source_files(core.alone),
        **bench,
        **link_sheet(core, _resources(core)),
        f"{core.top}.h": host_header(core) if isinstance(core, HostCore) else header,
        f"{core.top}.core": fusesoc_core(core, verilog, data),
    }
    if isinstance(core, HostCore):
        files[f"{core.top}.rdl"] = system_rdl(core, dma_registers(False, interrupts=True).values())
    return files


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


def hardware_key(design: Design) -> str:
    """The same for designs that differ only in their names."""
    names = "name", "prefix", "codes", "iterations", "encoder", "dma_bytes"
    given = {}
    for item in fields(design):
        value = getattr(design, item.name)
        if item.name not in names and value != item.default and not isinstance(value, Derived):
            given[item.name] = value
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
    side = " --encoder" if core.encodes else ""
    command = f"`esrl synth DESIGN --target {_TARGET.target}{side}`"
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
