"""`plot`: any result as a Matplotlib figure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast, runtime_checkable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from esrl.model.analysis.summary import Analysis
from esrl.model.codes.code import Code
from esrl.model.curves.curve import ErrorCurve
from esrl.model.curves.tables import read_error_curve
from esrl.model.support.errors import EsrlError
from esrl.report.code_plots import protomatrix_figure, threshold_figure
from esrl.report.curve_plots import draw_error_rates, error_rate_figure


@runtime_checkable
class HasCurve(Protocol):
    def curve(self) -> ErrorCurve: ...


@runtime_checkable
class HasFigure(Protocol):
    def figure(self) -> Figure: ...


Curves = ErrorCurve | HasCurve | Path | str


def plot(
    *results: Curves | HasFigure | Code | Analysis,
    labels: Sequence[str] | None = None,
    axis: str | None = None,
    metric: str | None = None,
    limits: bool = False,
    title: str = "",
    axes: Axes | None = None,
) -> Figure:
    """Draw results. Save the figure with its ``savefig``, or go on to change its ``axes``.

    Counted points are filled, with their 95% intervals. Estimates are hollow, on a dashed line.

    Args:
        *results: Results of `simulate` or `simulate_harq`, `ErrorCurve` objects, or the paths of
            JSON and CSV files. Or one alone of these: a `Code`, for its protomatrix; an
            `Analysis`, for its thresholds beside 5G NR; a `Comparison`; an `Exploration`.
        labels: A legend entry for each curve.
        axis: ``ebn0``, ``esn0`` or ``probability``. By default a binary channel has its
            probability, HARQ has Es/N0, and all else Eb/N0.
        metric: ``fer`` or ``ber``, and for HARQ ``throughput``, its default, or ``system_rate``.
        limits: Draw the capacity of each curve's channel and the normal approximation.
        title: Text above the plot.
        axes: Draw the curves on these axes of your own figure.
    """
    if len(results) == 1 and isinstance(alone := results[0], Code | Analysis | HasFigure):
        if labels or axis or metric or limits or axes:
            raise EsrlError("labels, axis, metric, limits and axes are for curves only")
        if isinstance(alone, Code):
            figure = protomatrix_figure(alone)
        elif isinstance(alone, Analysis):
            figure = threshold_figure(alone.code)
        else:
            figure = alone.figure()
        if title:
            figure.suptitle(title, parse_math=False)
        return figure
    curves = labelled_curves(results, labels)
    axis = axis and axis.lower().replace("/", "").removesuffix("_db")
    metric = metric and metric.lower().replace("-", "_")
    if axes is None:
        return error_rate_figure(curves, axis=axis, metric=metric, limits=limits, title=title)
    draw_error_rates(axes, curves, axis=axis, metric=metric, limits=limits, title=title)
    return cast(Figure, axes.get_figure(root=True))


def labelled_curves(results: Sequence[object], labels: Sequence[str] | None) -> list[ErrorCurve]:
    """Where the curves' own labels do not tell them apart, files go by their paths."""
    curves = list(map(_curve, results))
    if not curves:
        raise EsrlError("give one result or more to plot")
    if isinstance(labels, str):
        labels = [labels]
    if labels and len(labels) != len(curves):
        raise EsrlError(f"{len(curves)} curves need {len(curves)} labels, not {len(labels)}")
    if not labels and len({curve.label for curve in curves}) < len(curves):
        pairs = zip(results, curves, strict=True)
        labels = [str(each) if isinstance(each, Path | str) else c.label for each, c in pairs]
    if not labels:
        return curves
    return [replace(curve, label=label) for curve, label in zip(curves, labels, strict=True)]


def _curve(result: object) -> ErrorCurve:
    if isinstance(result, Path | str):
        return read_error_curve(result)
    if isinstance(result, HasCurve):
        return result.curve()
    if isinstance(result, ErrorCurve):
        return result
    raise EsrlError(
        f"{result!r:.40} is no curve; give results or files as separate arguments, "
        "and anything else alone"
    )
