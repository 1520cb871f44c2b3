"""Pictures of a code as Matplotlib figures. Import this inside a command: it is slow to load."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from esrl.model.analysis.capacity import capacity_limit_db
from esrl.model.analysis.thresholds import Threshold, nr_thresholds, thresholds, unpunctured
from esrl.model.codes.code import Code
from esrl.report.curve_plots import plain_legend

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_SPREADS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
_MAX_CELLS = 600


def protomatrix_figure(code: Code) -> Figure:
    """The protomatrix with each edge coloured by its spread (T), and beside it the tail (Q)."""
    widths = [code.columns, code.rows] if code.coupling_width else [code.columns]
    height = float(np.clip(9 * code.rows / sum(widths), 0.8, 7)) + 1.5
    figure = Figure(figsize=(10, height), layout="constrained")
    panels = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    colours = _SPREADS[: code.coupling_width + 1]
    _draw_blocks(panels[0], code.edges, (code.rows, code.columns), colours, code.punctured)
    sizes = f"{code.rows} × {code.columns}, {len(code.edges)} edges, Z = {code.lifting_size}"
    panels[0].set_title(f"{code.name}: {sizes}", parse_math=False)
    panels[0].set_ylabel("row")
    keys = []
    if code.coupling_width:
        shape = code.rows, code.rows
        _draw_blocks(panels[1], code.tail_edges, shape, ("black",), code.tail_punctured)
        panels[1].set_title("tail Q")
        keys = [Patch(color=colour, label=f"T = {t}") for t, colour in enumerate(colours)]
    if code.min_rows < code.rows:
        panels[0].axhline(code.min_rows - 0.5, color="black", linewidth=0.8)
        edge = code.columns - code.rows + code.min_rows - 0.5
        keys.append(panels[0].axvline(edge, color="black", linewidth=0.8, label="highest rate"))
    if code.punctured:
        keys.append(Patch(facecolor="none", edgecolor="red", label="punctured"))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _draw_blocks(
    axes: Axes,
    edges: NDArray[Any],
    shape: tuple[int, int],
    colours: Sequence[str],
    punctured: Sequence[int],
) -> None:
    # A cell of a large matrix stands for several blocks, so that no edge is lost in resampling.
    scale = -(-max(shape) // _MAX_CELLS)
    cells = np.full((-(-shape[0] // scale), -(-shape[1] // scale)), -1)
    cells[edges["row"] // scale, edges["column"] // scale] = edges["spread"]
    axes.imshow(
        cells,
        cmap=ListedColormap(["white", *colours]),
        vmin=-1.5,
        vmax=len(colours) - 0.5,
        interpolation="nearest",
        extent=(-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5),
    )
    for axis, count in ((axes.yaxis, shape[0]), (axes.xaxis, shape[1])):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if max(shape) <= 130:
            axis.set_ticks(np.arange(count + 1) - 0.5, minor=True)
            axis.grid(which="minor", color="0.9", linewidth=0.4)
    axes.tick_params(which="minor", length=0)
    axes.set_xlabel("column")
    for column in punctured[:_MAX_CELLS]:
        axes.axvspan(column - 0.5, column + 0.5, fill=False, edgecolor="red", zorder=3)


def threshold_figure(code: Code, workers: int | None = None) -> Figure:
    """Thresholds and their gaps to capacity against rate, beside 5G NR; dashed is unpunctured."""
    own = thresholds(code, workers)
    graph = 1 if code.rate >= 0.3 else 2
    curves: list[tuple[str, str, Sequence[Threshold]]] = [(code.name, "C0o-", own)]
    if code.punctured:
        curves.append(
            (f"{code.name}, unpunctured", "C0o--", thresholds(unpunctured(code), workers))
        )
    curves.append((f"5G NR BG{graph}", "C1s-", nr_thresholds(graph)))
    curves.append((f"5G NR BG{graph}, unpunctured", "C1s--", nr_thresholds(graph, False)))
    figure = Figure(figsize=(7, 7), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    for _, style, points in curves:
        table = np.array([(p.rate, p.threshold_db, p.gap_db) for p in points], float)
        look = {"markersize": 3, "linewidth": 1, "fillstyle": "none" if "--" in style else "full"}
        top.plot(table[:, 0], table[:, 1], style, **look)
        bottom.plot(table[:, 0], table[:, 2], style, **look)
    rates = np.linspace(*np.clip(top.get_xlim(), 0.01, 0.94))
    top.plot(rates, [capacity_limit_db(rate) for rate in rates], "k:", linewidth=1)
    labels = [*(label for label, _, _ in curves), "BPSK capacity"]
    plain_legend(top, list(zip(top.lines, labels, strict=True)))
    top.set(ylabel="threshold Eb/N0 (dB)", title="RCA thresholds")
    bottom.set(ylabel="gap to capacity (dB)", xlabel="rate", ylim=(0, None))
    top.grid(alpha=0.4)
    bottom.grid(alpha=0.4)
    return figure
