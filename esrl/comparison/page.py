"""The page and the CSV table of a comparison."""

import csv
import io
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from esrl import __version__
from esrl.comparison.points import ComparedPoint, by_rate, point_table
from esrl.comparison.setup import ComparisonSetup
from esrl.report import html
from esrl.report.curve_plots import MARKERS, draw_error_rates, plain_legend
from esrl.report.tables import COLUMNS

_AXES = {
    "iterations": "Iterations",
    "edge_updates_per_bit": "Edge updates an information bit",
    "cycles": "Clock cycles a frame",
    "gbps_per_million_gates": f"{COLUMNS['gbps_per_million_gates'][0]} (estimated)",
    "pj_per_bit": f"{COLUMNS['pj_per_bit'][0]} (estimated)",
}
_TUNINGS = {
    "sequences": "Every code got the same search for a sequence of layers, within the edge "
    "updates of its plain iterations. The plan was chosen on other noise than is measured here.",
    "order": "Every code got the same search for its order of rows and its scales. The plan was "
    "chosen on other noise than is measured here.",
    "none": "No code was tuned: each runs the plan that it came with.",
}
_PANELS_ACROSS = 3


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    """Panels that share their vertical axis."""
    rows, columns = -(-count // _PANELS_ACROSS), min(count, _PANELS_ACROSS)
    figure = Figure(figsize=(10 if count > 1 else 6, 0.4 + 3.2 * rows), layout="constrained")
    panels = [first := figure.add_subplot(rows, columns, 1)]
    panels += [figure.add_subplot(rows, columns, n + 1, sharey=first) for n in range(1, count)]
    return figure, panels


def cost_figure(points: Sequence[ComparedPoint]) -> Figure:
    """For the points of one rate: the Eb/N0 against each cost that is known."""
    known = [key for key in _AXES if any(getattr(point, key) for point in points)]
    figure, panels = _panels(len(known))
    labels = list(dict.fromkeys(point.code for point in points))
    for place, (axes, key) in enumerate(zip(panels, known, strict=True)):
        for index, label in enumerate(labels):
            own = [p for p in points if p.code == label and getattr(p, key) and p.frames]
            x, y, doubt = ([getattr(p, n) for p in own] for n in (key, "ebn0_db", "uncertainty_db"))
            axes.errorbar(x, y, doubt, marker=MARKERS[index], markersize=4, color=f"C{index}")
        values = sorted({getattr(p, key) for p in points if getattr(p, key)})
        if values[-1] > 3 * values[0]:
            axes.set_xscale("log")
            decades = values[-1] > 30 * values[0]
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if decades else (1, 2, 3, 5)))
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.xaxis.set_major_formatter("{x:g}")
        if key == "iterations":
            axes.set_xticks(values)
        axes.set_xlabel(_AXES[key])
        if place % _PANELS_ACROSS == 0:
            axes.set_ylabel("Eb/N0 needed (dB, measured)")
        axes.grid(alpha=0.4)
    plain_legend(panels[0], list(zip(panels[0].containers, labels, strict=True)))
    return figure


def curves_figure(points: Sequence[ComparedPoint], target_fer: float) -> Figure:
    """For the points of one rate: the codes' error rates at each iteration count."""
    counts = sorted({point.iterations for point in points})
    figure, panels = _panels(len(counts))
    for axes, count in zip(panels, counts, strict=True):
        curves = [point.curve for point in points if point.iterations == count]
        draw_error_rates(axes, curves, title=f"Iterations: {count}")
        axes.axhline(target_fer, color="0.5", linewidth=0.8, linestyle=":")
    return figure


def render(setup: ComparisonSetup, points: Sequence[ComparedPoint]) -> str:
    parts = [
        html.text(f"{setup.title}. {_TUNINGS[setup.tuning]}"),
        html.text(
            f"Each Eb/N0 is measured with seed {setup.seed}, from points of {setup.errors} frame "
            "errors, and ± is a 95% interval. The gap is to the first code. Work counts every "
            "iteration, with no early stop. Cycles are those of the multi-engine core, with input "
            "and output. The curves are the points that the search for the target counted."
        ),
    ]
    if setup.hardware:
        parts.append(html.text("Area, clock and energy are estimated before place and route."))
    for rate, own in by_rate(points).items():
        sizes = {p.code: (p.code, p.rows, p.edges, p.blocks, p.k, p.n) for p in own}
        counts = (
            (p.code, p.iterations, f"{at.ebn0_db:.2f}", f"{at.frames:,}", at.frame_errors)
            for p in own
            for at in p.curve.points
        )
        header = "Code", "Iterations", "Eb/N0, dB", "Frames", "Errors"
        parts += [
            f"<h2>Rate {rate:.3f}</h2>\n",
            html.picture(cost_figure(own), "The Eb/N0 that each code needs"),
            html.table(*point_table(own, setup.hardware, counts=True), figures=True),
            html.picture(curves_figure(own, setup.target_fer), "Frame error rates"),
            "<details><summary>Frames and errors of the curves</summary>",
            html.table(header, counts, figures=True),
            "</details>\n",
            html.table(
                ("Code", "Rows", "Edges", "Blocks a frame", "K", "N"), sizes.values(), figures=True
            ),
        ]
    parts.append(html.text(f"Made by esrl {__version__}."))
    return html.page(", ".join(setup.codes), "".join(parts))


def csv_text(setup: ComparisonSetup, points: Sequence[ComparedPoint]) -> str:
    """A line for each point, with the settings. A name that would be a formula gets a quote."""
    rows = [point.to_json(setup.hardware) | setup.to_json() for point in points]
    for row in rows:
        if row["code"].lstrip().startswith(("=", "+", "-", "@")):
            row["code"] = f"'{row['code']}"
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
