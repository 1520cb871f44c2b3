"""Error-rate plots as Matplotlib figures. Import this inside a command: it is slow to load."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from esrl.model.curves.curve import ErrorCurve
from esrl.model.curves.limits import Limits
from esrl.model.link.channels.modulation import probability_at, symbol_gain_db
from esrl.model.link.points import CurvePoint
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import replacing

FORMATS = ("png", "svg", "pdf")
MARKERS = "os^Dv<>ph*"
# Each axis by the user's name for it: the field of a point, and the label.
AXES = {
    "ebn0": ("ebn0_db", "Eb/N0 (dB)"),
    "esn0": ("esn0_db", "Es/N0 (dB)"),
    "probability": ("probability", "probability of a flip or an erasure"),
}
METRICS = {
    "fer": "frame error rate",
    "ber": "bit error rate",
    "throughput": "throughput (information bits a symbol)",
    "system_rate": "system rate",
}
_PROBABILITIES = {"bsc": "crossover probability", "bec": "erasure probability"}
_ERROR_RATES = "fer", "ber"
_LIMIT_POINTS = 40


def error_rate_figure(curves: Sequence[ErrorCurve], **options: Any) -> Figure:
    """A figure of its own for `draw_error_rates`."""
    figure = Figure(figsize=(7, 4.8), layout="constrained")
    draw_error_rates(figure.add_subplot(), curves, **options)
    return figure


def draw_error_rates(
    axes: Axes,
    curves: Sequence[ErrorCurve],
    *,
    axis: str | None = None,
    metric: str | None = None,
    limits: bool = False,
    title: str = "",
) -> None:
    """Bars are 95% intervals of the FER. A point with no error is an arrow below its bound.

    Estimates are hollow, on a dashed line.
    """
    axis, metric = _chosen(curves, axis, metric)
    place, label = AXES[axis]
    keys: list[tuple[Artist, str]] = []
    for index, curve in enumerate(curves):
        look = {"color": f"C{index % 10}", "marker": MARKERS[index % len(MARKERS)], "markersize": 4}
        points = sorted(curve.points, key=lambda point: getattr(point, place))
        counted = [point for point in points if not point.estimated]
        estimates = [point for point in points if point.estimated]
        if counted or not estimates:
            keys.append((_draw_points(axes, counted, place, metric, look), curve.label))
        if estimates:
            hollow = look | {"linestyle": "--", "markerfacecolor": "white", "markersize": 5}
            line = _draw_points(axes, estimates, place, metric, hollow)
            keys.append((line, f"{curve.label} (estimated)"))
    if metric in _ERROR_RATES:
        if not any(np.size(line.get_xydata()) for line in axes.lines):
            axes.set_ylim(1e-6, 1)
        axes.set_yscale("log")
    if limits:
        keys += _draw_limits(axes, curves, axis, metric)
    channels = {curve.limits.channel if curve.limits else "" for curve in curves}
    if axis == "probability" and len(channels) == 1:
        label = _PROBABILITIES.get(channels.pop(), label)
    axes.set_xlabel(label)
    axes.set_ylabel(METRICS[metric])
    axes.set_title(title, parse_math=False)
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.1)
    plain_legend(axes, keys)


def plain_legend(axes: Axes, keys: Sequence[tuple[Any, str]]) -> None:
    """The labels are set afterwards: Matplotlib reads "$" as a formula and hides a leading "_"."""
    legend = axes.legend([handle for handle, _ in keys], ["-"] * len(keys), fontsize="small")
    for text, (_, label) in zip(legend.get_texts(), keys, strict=True):
        text.set(text=label, parse_math=False)


def _chosen(curves: Sequence[ErrorCurve], axis: str | None, metric: str | None) -> tuple[str, str]:
    """The axis and the metric that were asked for, or else those that suit all the curves."""

    def lacking(field: str) -> list[str]:
        return [c.label for c in curves if any(getattr(p, field) is None for p in c.points)]

    harq = all(curve.harq for curve in curves)
    if metric is None:
        metric = "throughput" if harq else next((m for m in _ERROR_RATES if not lacking(m)), "fer")
    if axis is None:
        order = ["ebn0", "esn0"] if metric in _ERROR_RATES and not harq else ["esn0", "ebn0"]
        if any(curve.points for curve in curves):
            order.insert(0, "probability")
        axis = next((name for name in order if not lacking(AXES[name][0])), "ebn0")
    for what, name, known in (("axis", axis, AXES), ("metric", metric, METRICS)):
        if name not in known:
            raise EsrlError(f"the {what} is {name!r}; use {', '.join(known)}")
    for field in (AXES[axis][0], metric):
        if labels := lacking(field):
            raise EsrlError(f"{labels[0]} lacks the {field} of a point")
    return axis, metric


def _draw_points(
    axes: Axes, points: Sequence[CurvePoint], place: str, metric: str, look: dict[str, Any]
) -> Line2D:
    def column(chosen: Sequence[CurvePoint], field: str) -> list[float]:
        return [getattr(point, field) for point in chosen]

    seen = [point for point in points if getattr(point, metric) or metric not in _ERROR_RATES]
    [line] = axes.plot(column(seen, place), column(seen, metric), **look)
    if metric == "fer":
        bars = [p for p in seen if p.fer_low is not None and p.fer_high is not None]
        ends = column(bars, "fer_low"), column(bars, "fer_high")
        axes.vlines(column(bars, place), *ends, color=look["color"], linewidth=0.8)
        for point in points:
            if not point.fer and point.fer_high:
                axes.plot(getattr(point, place), point.fer_high, marker="$↧$", color=look["color"])
    return line


def _draw_limits(
    axes: Axes, curves: Sequence[ErrorCurve], axis: str, metric: str
) -> list[tuple[Artist, str]]:
    """One pair of lines for each size and channel, in the colour of its first curve."""
    colours: dict[Limits, str] = {}
    for index, curve in enumerate(curves):
        if curve.limits:
            colours.setdefault(curve.limits, f"C{index % 10}")
    if not colours:
        raise EsrlError("the limits need the code and the channel, which a JSON result has")
    if (metric != "throughput" and any(curve.harq for curve in curves)) or metric == "system_rate":
        raise EsrlError("HARQ has no one rate, so its limit is drawn beside its throughput only")
    keys: list[tuple[Artist, str]] = []
    if metric == "throughput":
        if axis != "esn0":
            raise EsrlError("the capacity is drawn beside a throughput against Es/N0 only")
        snrs = np.linspace(*axes.get_xlim(), _LIMIT_POINTS)
        for name, each in {f"{e.modulation} over {e.channel}": e for e in colours}.items():
            capacities = [each.moments(db)[0] for db in snrs]
            [line] = axes.plot(snrs, capacities, ":", color=colours[each])
            keys.append((line, f"capacity of {name}"))
        return keys
    bottom, top = axes.get_ylim()
    for each, colour in colours.items():
        size = f"({each.sent_bits:,}, {each.info_bits:,})"
        look: dict[str, Any] = {"color": colour if len(colours) > 1 else "black", "linewidth": 1}
        capacity = _on_axis(each, each.capacity_db(), axis)
        keys.append((axes.axvline(capacity, linestyle=":", **look), f"capacity, {size}"))
        if metric == "fer":
            snrs = np.linspace(each.least_db(0.5), each.least_db(min(bottom, 0.1)), _LIMIT_POINTS)
            places = [_on_axis(each, db, axis) for db in snrs]
            [line] = axes.plot(places, list(map(each.least_fer, snrs)), "-.", **look)
            keys.append((line, f"normal approximation, {size}"))
    axes.set_ylim(bottom, top)
    return keys


def _on_axis(limits: Limits, esn0_db: float, axis: str) -> float:
    if axis == "probability":
        return probability_at(esn0_db, limits.channel)
    if axis == "ebn0":
        return esn0_db - symbol_gain_db(limits.info_bits / limits.sent_bits, limits.modulation)
    return esn0_db


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure atomically; an SVG file holds no date, so it changes only with its content."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise EsrlError(f"{path} must end in one of {', '.join('.' + name for name in FORMATS)}")
    style: Any = {"svg.hashsalt": "esrl", "svg.fonttype": "none"}
    with replacing(path) as scratch, matplotlib.rc_context(style):
        metadata = {"Date": None} if kind == "svg" else None
        figure.savefig(scratch, format=kind, dpi=150, metadata=metadata)
