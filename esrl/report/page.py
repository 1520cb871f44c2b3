"""The report of ``esrl run``: one HTML page that needs no other file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from esrl import __version__
from esrl.delivery.sheets.codec import design_settings
from esrl.hw.seam.core import Core
from esrl.model.curves.curve import ErrorCurve
from esrl.model.curves.simulation import Simulation
from esrl.report import html
from esrl.report.code_plots import protomatrix_figure
from esrl.report.curve_plots import draw_error_rates
from esrl.report.schedule_plot import schedule_figure
from esrl.report.tables import COLUMNS, figure_table, verification_rows
from esrl.synth.results import Synthesis
from esrl.tb.verify import Verification


def render_report(
    core: Core,
    verification: Verification,
    synthesis: Synthesis,
    curves: Sequence[Simulation],
    floating: Sequence[Simulation] = (),
) -> str:
    design, synth = core.design, synthesis.to_json()
    counts = design.row_counts(design.code)
    highest, lowest = (design.code.pruned(rows) for rows in (counts[0], counts[-1]))
    schedules = [
        html.picture(schedule_figure(code, core.architecture), "A schedule")
        for code in ([highest, lowest] if len(counts) > 1 else [highest])
    ]
    others = len(design.codes) - 1
    code = {
        "Code": f"{lowest.name}, and {others} more" if others else lowest.name,
        "Information bits a frame": f"{lowest.info_bits:,}",
        "Rates": f"{len(counts)}, from {highest.rate:.3f} to {lowest.rate:.3f}",
    }
    sections = {
        "Design": [
            html.table(("Setting", "Value"), (code | design_settings(core)).items()),
            html.picture(protomatrix_figure(lowest), "The protomatrix"),
        ],
        "Verification": [
            html.text("The Verilog ran on Verilator, and every posterior equalled the model's."),
            html.table(("Co-simulation", "Measured"), verification_rows(verification)),
        ],
        "Error rate": _error_rates(curves, floating, design.iterations),
        "Schedule": [
            html.text("One iteration: each column from its read to its write."),
            *schedules,
        ],
        "Area and clock": _area(synth),
        "Throughput": [
            html.text(
                f"Information bits at {design.iterations} full iterations, frames back to back."
            ),
            html.table(*figure_table(synth["throughput"]), figures=True),
        ],
    }
    body = "".join(f"<h2>{name}</h2>\n{''.join(parts)}" for name, parts in sections.items())
    made = html.text(f"Made by esrl {__version__} with Yosys {synth['yosys']}.")
    return html.page(design.name, _cards(verification, synth) + body + made)


def _cards(verification: Verification, synth: dict[str, Any]) -> str:
    cards = {
        f"mismatches in {verification.frames} frames (measured)": len(verification.failures),
        "information bits a cycle (measured)": f"{verification.info_bits_per_cycle:.1f}",
        "memory bits": f"{synth['memory_bits']:,}",
    }
    for key in ("gate_equivalents", "luts", "gbps"):
        if key in synth:
            cards[f"{COLUMNS[key][0]} (estimated)"] = format(synth[key], COLUMNS[key][1])
    parts = "".join(f"<div><b>{value}</b>{name}</div>" for name, value in cards.items())
    return f'<div class="cards">{parts}</div>\n'


def _labelled(runs: Sequence[Simulation], floating: Sequence[Simulation]) -> list[ErrorCurve]:
    return [
        replace(run.curve(), label=f"rate {run.link.rate:.2f}{arithmetic}")
        for arithmetic, group in (("", runs), (", floating point", floating))
        for run in group
    ]


def error_rates_figure(runs: Sequence[Simulation], floating: Sequence[Simulation]) -> Figure:
    """The frame and the bit error rates, side by side."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    for axes, metric in zip(figure.subplots(1, 2), ("fer", "ber"), strict=True):
        draw_error_rates(axes, _labelled(runs, floating), metric=metric)
    return figure


def _error_rates(
    runs: Sequence[Simulation], floating: Sequence[Simulation], iterations: int
) -> list[str]:
    rows = (
        (
            c.label,
            f"{p.ebn0_db:.2f}",
            f"{p.frames:,}",
            p.frame_errors,
            f"{p.fer:.2g}",
            f"{p.ber:.2g}",
        )
        for c in _labelled(runs, floating)
        for p in c.points
    )
    header = "Curve", "Eb/N0, dB", "Frames", "Errors", "FER", "BER"
    return [
        html.text(
            f"Measured on the bit-true model: BPSK over AWGN, up to {iterations} iterations. The "
            "floating-point curves decode as many frames by the same rule, and so show what the "
            "word lengths cost. Bars are 95% intervals, and an arrow is the bound for a point with "
            "no error."
        ),
        html.picture(error_rates_figure(runs, floating), "Frame and bit error rates against Eb/N0"),
        "<details><summary>Frames and errors</summary>"
        f"{html.table(header, rows, figures=True)}</details>\n",
    ]


def _area(synth: dict[str, Any]) -> list[str]:
    key, blocks = "gate_equivalents" if "gate_equivalents" in synth else "luts", synth["blocks"]
    figure = Figure(figsize=(8, 0.3 * len(blocks) + 0.8), layout="constrained")
    axes = figure.add_subplot()
    bars = axes.barh(
        [block["name"] for block in blocks],
        [100 * block[key] / synth[key] for block in blocks],
        color=["C1" if block["memory_bits"] else "C0" for block in blocks],
    )
    axes.bar_label(bars, fmt=" %.1f")
    axes.margins(x=0.1, y=0.02)
    axes.invert_yaxis()
    axes.set_xlabel(f"{COLUMNS[key][0]}, % of the decoder")
    total = {name: synth.get(name, "total") for name in blocks[0]}
    paths = [
        f"The clock is {synth['clock_mhz']:.0f} MHz. The critical path takes "
        f"{path['fo4']:.1f} FO4, from {path['start']} to {path['end']}."
        for path in synth.get("critical_paths", [])[:1]
    ]
    return [
        html.text(f"Estimated from a mapping to {synth.get('library', synth['target'])} cells."),
        html.picture(figure, "Area by block"),
        html.table(*figure_table([*blocks, total]), figures=True),
        *map(html.text, [*paths, *synth["notes"]]),
    ]
