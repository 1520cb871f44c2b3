"""Error-rate plots as Matplotlib figures. Import this inside a command: it is slow to load."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from esrl.model.support.errors import EsrlError
from esrl.model.support.files import replacing

Points = Sequence[Mapping[str, Any]]
"""Points as `esrl simulate --json` prints them."""

FORMATS = ("png", "svg", "pdf")
_MARKERS = "os^Dv<>"


def error_rate_figure(
    curves: Sequence[tuple[str, Points]], *, metric: str = "fer", title: str = ""
) -> Figure:
    """Labelled curves of ``fer`` or ``ber`` against Eb/N0."""
    figure = Figure(figsize=(7, 4.8), layout="constrained")
    draw_error_rates(figure.add_subplot(), curves, metric=metric, title=title)
    return figure


def draw_error_rates(
    axes: Axes, curves: Sequence[tuple[str, Points]], *, metric: str = "fer", title: str = ""
) -> None:
    """Bars are 95% intervals of the FER. A point with no error is an arrow below its bound."""
    lines = []
    for index, (_, points) in enumerate(curves):
        colour = f"C{index % 10}"
        seen = [point for point in points if point["frame_errors"]]
        ebn0, rates = [p["ebn0_db"] for p in seen], [p[metric] for p in seen]
        marker = _MARKERS[index % len(_MARKERS)]
        lines += axes.plot(ebn0, rates, marker=marker, markersize=4, color=colour)
        if metric == "fer":
            lows, highs = [p["fer_low"] for p in seen], [p["fer_high"] for p in seen]
            axes.vlines(ebn0, lows, highs, color=colour, linewidth=0.8)
            for point in points:
                if not point["frame_errors"]:
                    axes.plot(point["ebn0_db"], point["fer_high"], marker="$↧$", color=colour)
    if not any(len(line.get_xydata()) for line in axes.lines):  # type: ignore[arg-type]
        axes.set_ylim(1e-6, 1)
    axes.set_yscale("log")
    axes.set_xlabel("Eb/N0 (dB)")
    axes.set_ylabel("frame error rate" if metric == "fer" else "bit error rate")
    axes.set_title(title, parse_math=False)
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.1)
    # Set afterwards, because Matplotlib reads "$" as a formula and hides a leading "_".
    legend = axes.legend(lines, ["-"] * len(lines), fontsize="small", loc="best")
    for text, (label, _) in zip(legend.get_texts(), curves, strict=True):
        text.set(text=label, parse_math=False)


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure atomically; an SVG file holds no date, so it changes only with its content."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise EsrlError(f"{path} must end in one of {', '.join('.' + name for name in FORMATS)}")
    style: Any = {"svg.hashsalt": "esrl", "svg.fonttype": "none"}
    with replacing(path) as scratch, matplotlib.rc_context(style):
        metadata = {"Date": None} if kind == "svg" else None
        figure.savefig(scratch, format=kind, dpi=150, metadata=metadata)
