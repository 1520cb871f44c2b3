"""Everything that an engineer needs to use a core, written to one folder."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from esrl.delivery.common.naming import plain_name
from esrl.delivery.dpi_bench import model_files
from esrl.delivery.nr_link import link_files
from esrl.delivery.plain_bench import (
    Vectors,
    bench_files,
    decoder_vectors,
    dma_vectors,
    encoder_vectors,
)
from esrl.delivery.register_file import system_rdl
from esrl.delivery.sheets.codec import decoder_sheet, encoder_sheet
from esrl.delivery.sheets.dma import dma_sheet
from esrl.delivery.sheets.guidance import Findings
from esrl.delivery.software import c_header, dma_header, image_files
from esrl.delivery.sources import fusesoc_core, source_files
from esrl.hw.assembly.building import build_encoder
from esrl.hw.dma.packets import dma_registers
from esrl.hw.dma.top import DmaCore
from esrl.hw.nr.cores import LinkCore
from esrl.hw.protocol.registers import REGISTERS
from esrl.hw.seam.core import Core, check_is_core
from esrl.hw.settings.design import Design
from esrl.hw.system.tops import other_tops
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.support.publish import publish
from esrl.synth.mapping.kit import Kit
from esrl.synth.memories.building import with_built_rams
from esrl.synth.memories.technology import Technology, load_technology
from esrl.synth.results import ChipSize
from esrl.synth.standalone import standalone_files
from esrl.synth.timing.constraints import chip_sdc
from esrl.tb.cmodel.tables import Image


def deliver(
    core: Core,
    folder: Path | str,
    extra: Mapping[str, str] | None = None,
    *,
    images: Sequence[Design] = (),
    progress: Progress = no_progress,
) -> list[Path]:
    """Write the files of a decoder, its encoder and DMA tops, all or nothing; return their paths.

    Args:
        core: The decoder.
        folder: Where to write. An edited file in the way is first kept as ``NAME.1.bak``.
        extra: Further files, as their text by name.
        images: For a programmable core, designs whose codes and rates each give one more table
            image.
        progress: Is told of each stage, and of the share of it that is done.
    """
    check_is_core(core)
    technology = load_technology()
    return write_folder(core, Path(folder), technology, extra or {}, images, progress=progress)


def write_folder(
    core: Core,
    folder: Path,
    technology: Technology,
    extra: Mapping[str, str],
    images: Sequence[Design] = (),
    *,
    findings: Findings | None = None,
    progress: Progress,
) -> list[Path]:
    """`deliver`, with the RAMs and the scripts of a technology. ``findings`` go into the sheet,
    and their clock into the SDC."""
    design, core = core.design, with_built_rams(core, technology)
    if images and not design.loadable:
        raise EsrlError(f"{design.name} has its tables in ROM; an image needs programmable = true")
    tables = _table_images(core, images) if design.loadable else {}
    progress("Writing the data sheet and test vectors", None)
    files = _core_files(core, decoder_sheet(core, findings), decoder_vectors(core))
    loaded = [Image(plain_name(image.name), image.codes, image.rows) for image in images]
    files |= model_files(core, loaded)
    for plain in other_tops(core, build_encoder(design) if design.encoder else None):
        top = with_built_rams(plain, technology)
        files |= _top_files(top) | {f"{top.top}.sdc": chip_sdc(Kit(top, technology))}
        files |= model_files(top, loaded)
    files |= {f"{core.top}.h": c_header(core), **tables}
    size = findings and findings.synthesis.size
    timed_ns = 1e3 / size.clock_mhz if isinstance(size, ChipSize) else None
    files |= {**standalone_files(core, technology, timed_ns), **extra}
    return publish(folder, f"{design.prefix}_manifest.json", files)


def _top_files(top: Core) -> dict[str, str]:
    if isinstance(top, LinkCore):
        return link_files(top)
    if isinstance(top, DmaCore):
        registers = dma_registers(top.design.loadable and not top.encodes).values()
        software = {f"{top.top}.h": dma_header(top), f"{top.top}.rdl": system_rdl(top, registers)}
        return _core_files(top, dma_sheet(top), dma_vectors(top)) | software
    return _core_files(top, encoder_sheet(top), encoder_vectors(top))


def _core_files(core: Core, sheet: dict[str, str], vectors: Vectors) -> dict[str, str]:
    bench = bench_files(core, vectors)
    verilog, *data = bench
    described = {**sheet, f"{core.top}.core": fusesoc_core(core, verilog, data)}
    return source_files(core) | described | bench | _rom_images(core)


def _rom_images(core: Core) -> dict[str, str]:
    """Each ROM with a word a line, as ``$readmemh`` and ROM compilers take it."""
    return {
        f"rom/{rom.module}.hex": "".join(f"{word:0{-(-rom.width // 4)}x}\n" for word in rom.words)
        for rom in core.memories
        if rom.kind == "rom"
    }


def _table_images(core: Core, images: Sequence[Design]) -> dict[str, str]:
    files = image_files(core, f"{core.top}_tables", core.design.codes)
    files[f"{core.top}.rdl"] = system_rdl(core, REGISTERS.values())
    for image in images:
        name = f"{core.top}_tables_" + re.sub(r"\W", "_", plain_name(image.name).lower())
        if f"{name}.hex" in files:
            raise EsrlError(f"two images would be written to {name}.hex; give each its own name")
        files |= image_files(core, name, image.codes, image.rows)
    return files
