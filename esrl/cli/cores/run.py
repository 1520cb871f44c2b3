"""``esrl run``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from esrl.cli.cores.generate import warn_of_backups
from esrl.cli.cores.synth import (
    DeviceOption,
    DontUseOption,
    LibertyOption,
    TargetOption,
    print_synthesis,
)
from esrl.cli.cores.verify import fail_on_mismatch, print_verification, verification_summary
from esrl.cli.shared import common
from esrl.cli.shared.common import DesignArgument, JsonOption, SeedOption

REPORT, SUMMARY = "report.html", "summary.json"
_KIND, _VERSION = "esrl-run", 1


def run(
    design: DesignArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to; esrl-out/NAME.")
    ] = None,
    target: TargetOption = None,
    liberty: LibertyOption = None,
    dont_use: DontUseOption = None,
    device: DeviceOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Generate, verify, synthesise and simulate a design, and write its files and a report."""
    from esrl.delivery.folder import deliver
    from esrl.delivery.sources import plain_name
    from esrl.hw.assembly.building import build_decoder, build_encoder
    from esrl.model.curves.waterfall import waterfalls
    from esrl.model.support.files import check_folder, json_text
    from esrl.report.page import render_report
    from esrl.synth.cells.library import load_library
    from esrl.synth.flow import check_options, synthesise
    from esrl.synth.fpga import fit_to_device
    from esrl.synth.standalone import standalone_files
    from esrl.tb.simulation.toolchain import compiler
    from esrl.tb.verify import verify

    chosen = common.open_design(design)
    folder = out or Path("esrl-out", plain_name(chosen.name))
    # Whatever can be refused is refused before the long work.
    options: dict[str, Any] = {"dont_use": dont_use or (), "device": device}
    check_options(target, liberty, **options)
    library = load_library(liberty, dont_use or ())
    compiler()
    check_folder(folder)
    with common.progress_bar() as progress:
        progress("Generating the Verilog", None)
        core = build_decoder(chosen)
        core = fit_to_device(core, device, progress=progress) if device else core
        encoder = build_encoder(chosen) if chosen.encoder else None
        result = verify(core, encoder=encoder, seed=seed, progress=progress)
    verified = verification_summary(result, design, {})
    if result.failures:
        if as_json:
            common.print_json({"design": chosen.name, "verify": verified, "synth": None})
        common.stderr.print(f"esrl: nothing is written to {folder}", soft_wrap=True)
        fail_on_mismatch(verified)

    with common.progress_bar() as progress:
        timed = result.throughput
        measured = {timed.rows: timed.cycles_per_frame} if timed else {}
        synthesis = synthesise(
            core, target, liberty, **options, measured_cycles=measured, progress=progress
        )
        counts = chosen.row_counts(chosen.code)
        members = [chosen.code.pruned(rows) for rows in sorted({counts[0], counts[-1]})]
        curves = waterfalls(members, chosen.settings(early_stop=True), seed, progress)
        summary: dict[str, Any] = {
            "design": chosen.name,
            "verify": verified,
            "synth": synthesis.to_json(),
        }
        summary["curves"] = [curve.to_json() for curve in curves]
        progress("Drawing the report", None)
        report = render_report(core, summary, curves)
        pages = {REPORT: report, SUMMARY: json_text(_KIND, _VERSION, summary)}
        files = deliver(core, folder, pages | standalone_files(core, library), progress=progress)
    warn_of_backups(files)
    if as_json:
        common.print_json({**summary, "report": str(folder / REPORT), "files": [*map(str, files)]})
        return
    print_verification(verified)
    print_synthesis(synthesis.to_json())
    common.stdout.print(
        f"\nVerilog: {folder / core.top}.v\nReport:  {folder / REPORT}", soft_wrap=True
    )
