"""The figures of the results page."""

from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from esrl.comparison.page import cost_figure
from esrl.model.curves.curve import ErrorCurve
from esrl.report.curve_plots import draw_error_rates
from esrl.study import block_codes
from esrl.study import curves as study
from esrl.study.claims import rate_name
from esrl.study.curves import OURS, RELIABLE, SIDES, Series
from esrl.study.page import PLOTS, side_label
from esrl.study.results import StudyResults, depth_name


def study_figures(results: StudyResults) -> dict[str, Figure]:
    """Each figure under the name by which the manual links it."""
    makers = _headline, _five_iterations, _variants, _iterations
    figures = {name: make(results) for name, make in zip(PLOTS, makers, strict=True)}
    return figures | {"block-codes": _block_codes(results)}


def _block_codes(results: StudyResults) -> Figure:
    both = map(block_codes.comparison, ("sequences", "twenty"))
    points = [point for each in both for point in each.points(results, cycles=False)]
    return cost_figure([point for point in points if point.rate == points[-1].rate])


def _panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.2 * columns, 3.8 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(rows * columns)]


def _draw(axes: Axes, results: StudyResults, title: str, curves: dict[str, Series]) -> None:
    drawn = []
    for label, series in curves.items():
        if link := results.link(series):
            drawn.append(results.error_curve(series.name, link, label, study.ERRORS))
        else:
            drawn.append(ErrorCurve(label, []))
    draw_error_rates(axes, drawn, title=title)
    axes.minorticks_off()


def _headline(results: StudyResults) -> Figure:
    figure, panels = _panels(1, len(study.DEEP_RATES))
    for axes, rows in zip(panels, study.DEEP_RATES, strict=True):
        curves = {f"{OURS}, fixed point": Series(OURS, rows, "fixed")}
        curves |= {side_label(side): Series(side, rows) for side in SIDES}
        _draw(axes, results, f"Rate {rate_name(rows)}, five iterations", curves)
        axes.set_ylim(1e-7, 1)  # Leaves the legend room below the curves.
    return figure


def _five_iterations(results: StudyResults) -> Figure:
    figure, panels = _panels(2, 3)
    for axes, rows in zip(panels, study.SIX_RATES, strict=True):
        curves = {side_label(side): Series(side, rows) for side in (OURS, *SIDES)}
        curves[f"{OURS}, fixed point"] = Series(OURS, rows, "fixed")
        _draw(axes, results, f"Rate {rate_name(rows)}", curves)
        axes.set_ylim(1e-6, 1)
    return figure


def _variants(results: StudyResults) -> Figure:
    figure, panels = _panels(2, 3)
    rows, plots = study.VARIANT_RATE, {}
    for side in SIDES:
        variants = {
            name or "standard": Series(side, rows, variant=name) for name in ("", *study.VARIANTS)
        }
        plots[f"{side_label(side)}, rate {rate_name(rows)}"] = {
            OURS: Series(OURS, rows),
            **variants,
        }
    plots[f"Lifting sizes, rate {rate_name(study.LIFTING_RATE)}, fixed point"] = {
        f"Z = {size}": Series(f"esrl-z{size}", study.LIFTING_RATE, "fixed")
        for size in (390, 78, 39)
    }
    full = Series(OURS, study.WINDOW_RATE, "fixed")
    plots[f"Windows, rate {rate_name(full.rows)}, fixed point"] = {
        "full, 5 iterations": full,
        **{f"window (7,{i})": replace(full, iterations=i, windowed=True) for i in (4, 5)},
    }
    for rows in study.SUM_PRODUCT_RATES:
        plots[f"Sum-product, 200 iterations, rate {rate_name(rows)}"] = {
            side_label(side): Series(side, rows, "sp", 200) for side in (OURS, *SIDES, RELIABLE)
        }
    for axes, (title, curves) in zip(panels, plots.items(), strict=True):
        _draw(axes, results, title, curves)
    return figure


def _iterations(results: StudyResults) -> Figure:
    figure, panels = _panels(1, len(study.DEEP_RATES))
    depth = study.DEPTHS[0]
    for axes, rows in zip(panels, study.DEEP_RATES, strict=True):
        for side in (OURS, *SIDES):
            found = {
                count: crossing.ebn0_db
                for count in study.ITERATION_COUNTS
                if (crossing := results.crossing(Series(side, rows, "nms", count), depth))
            }
            axes.plot(list(found), list(found.values()), marker="o", label=side_label(side))
        axes.set(
            title=f"Rate {rate_name(rows)}", xlabel="iterations", xticks=study.ITERATION_COUNTS
        )
        axes.set_ylabel(f"Eb/N0 for FER {depth_name(depth)} (dB)")
        axes.grid(alpha=0.4)
        axes.legend(fontsize="small")
    return figure
