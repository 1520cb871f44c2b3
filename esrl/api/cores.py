"""`generate` and `run`: from a design to the folder that an engineer takes away."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from esrl.delivery.folder import write_folder
from esrl.delivery.sheets.guidance import CURVES_PICTURE, Findings
from esrl.hw.assembly.building import build_decoder, build_encoder
from esrl.hw.seam.core import Core
from esrl.hw.settings.design import Design
from esrl.model.curves.simulation import Simulation
from esrl.model.curves.waterfall import in_floating_point, waterfalls
from esrl.model.support.files import check_folder, json_text
from esrl.model.support.progress import Progress, no_progress
from esrl.synth.cells.library import Liberty
from esrl.synth.flow import check_options, synthesise
from esrl.synth.fpga import fit_to_device
from esrl.synth.memories.building import with_built_rams
from esrl.synth.memories.technology import load_technology
from esrl.synth.results import Synthesis
from esrl.tb.simulation.toolchain import compiler
from esrl.tb.verify import Verification, verify

REPORT, SUMMARY = "report.html", "summary.json"
_KIND, _VERSION = "esrl-run", 1


@dataclass(frozen=True)
class Delivery:
    """The result of `generate` and of `run`.

    Attributes:
        core: The decoder.
        files: All that was written, and the backups of any files of yours that were in the way.
            A run whose verification has failures writes nothing.
        verification: Of `run`: the Verilog against the model.
        synthesis: Of `run`: the area and the clock.
        curves: Of `run`: the error rates at the highest and the lowest rate.
        floating_curves: Of `run`: as many frames under the same rule, in floating point.
    """

    core: Core
    files: list[Path]
    verification: Verification | None = None
    synthesis: Synthesis | None = None
    curves: list[Simulation] = field(default_factory=list)
    floating_curves: list[Simulation] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        """The figures of a run, as its ``summary.json`` has them."""
        return {
            "design": self.core.design.name,
            "verify": self.verification and self.verification.as_json(),
            "synth": self.synthesis and self.synthesis.to_json(),
            "curves": [curve.to_json() for curve in self.curves],
            "floating_curves": [curve.to_json() for curve in self.floating_curves],
        }


def generate(
    design: Design,
    folder: Path | str,
    *,
    images: Sequence[Design] = (),
    liberty: Liberty = None,
    dont_use: Sequence[str] = (),
    macros: Liberty = None,
    memory_style: str | None = None,
    device: str | None = None,
    progress: Progress = no_progress,
) -> Delivery:
    """Write a core's Verilog, data sheet, test vectors, bench, C header and scripts.

    Args:
        design: What to build.
        folder: Where to write. An edited file in the way is first kept as ``NAME.1.bak``.
        images: For a programmable core, designs whose codes each give one more table image.
        liberty: The Liberty files of the cells that the scripts map to; generic ones by default.
        dont_use: Patterns of cells to avoid.
        macros: The files of the memory macros that the RAMs are built of, as for `synthesise`.
        memory_style: ``macros``, ``latches`` or ``flip-flops``, for the lanes' RAMs.
        device: An FPGA to fit. It decides which memories take block RAM.
        progress: Called with a stage's name and the fraction that is done.
    """
    check_folder(Path(folder))
    check_options(None, device=device, macros=macros, memory_style=memory_style)
    technology = load_technology(liberty, dont_use, macros, memory_style)
    core = with_built_rams(_built(design, device, progress), technology)
    return Delivery(
        core, write_folder(core, Path(folder), technology, {}, images, progress=progress)
    )


def run(
    design: Design,
    folder: Path | str,
    *,
    target: str | None = None,
    liberty: Liberty = None,
    dont_use: Sequence[str] = (),
    macros: Liberty = None,
    memory_style: str | None = None,
    device: str | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Delivery:
    """Generate, verify, synthesise and simulate a design, and write its files and a report.

    Args:
        design: What to build.
        folder: Where to write the files of `generate`, ``report.html`` and ``summary.json``.
        target: What to map to, as for `synthesise`.
        liberty: The Liberty files of the cells; generic ones by default.
        dont_use: Patterns of cells to avoid.
        macros: The files of the memory macros that the RAMs are built of, as for `synthesise`.
        memory_style: ``macros``, ``latches`` or ``flip-flops``, for the lanes' RAMs.
        device: An FPGA to fit.
        seed: Picks the frames of the verification and of the curves.
        progress: Called with a stage's name and the fraction that is done.
    """
    # `generate` does without Matplotlib.
    from esrl.report.html import svg_text
    from esrl.report.page import error_rates_figure, render_report

    # Whatever can be refused is refused before the long work.
    options: dict[str, Any] = {"dont_use": dont_use, "device": device}
    options |= {"macros": macros, "memory_style": memory_style}
    check_options(target, liberty, **options)
    technology = load_technology(liberty, dont_use, macros, memory_style)
    compiler()
    check_folder(Path(folder))
    core = with_built_rams(_built(design, device, progress), technology)
    encoder = build_encoder(design) if design.encoder else None
    verified = verify(core, encoder=encoder, seed=seed, progress=progress)
    if verified.failures:
        return Delivery(core, [], verified)

    timed = verified.throughput
    cycles = {timed.rows: timed.cycles_per_frame} if timed else {}
    mapped = synthesise(core, target, liberty, **options, measured_cycles=cycles, progress=progress)
    counts = design.row_counts(design.code)
    members = [design.code.pruned(rows) for rows in sorted({counts[0], counts[-1]})]
    curves = waterfalls(members, design.settings(early_stop=True), seed, progress)
    floating = in_floating_point(curves, progress)
    found = Delivery(core, [], verified, mapped, curves, floating)
    progress("Drawing the report", None)
    pages = {
        REPORT: render_report(core, verified, mapped, curves, floating),
        CURVES_PICTURE: svg_text(error_rates_figure(curves, floating)),
        SUMMARY: json_text(_KIND, _VERSION, found.to_json()),
    }
    findings = Findings(mapped, curves)
    files = write_folder(
        core, Path(folder), technology, pages, findings=findings, progress=progress
    )
    return replace(found, files=files)


def _built(design: Design, device: str | None, progress: Progress) -> Core:
    progress("Generating the Verilog", None)
    core = build_decoder(design)
    return fit_to_device(core, device, progress=progress) if device else core
