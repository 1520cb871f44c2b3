"""A schedule as a Matplotlib figure. Import this inside a command: it is slow to load."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from esrl.hw.seam.architecture import Architecture
from esrl.model.codes.code import Code


def schedule_figure(code: Code, architecture: Architecture) -> Figure:
    """One iteration: each column from its read to its write, coloured by layer."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    axes = figure.add_subplot()
    spans, period = architecture.spans(code), architecture.iteration_cycles(code)
    if code.plan.passes:
        period = spans[-1].read + 1
    slots = [span for span in spans if span.column is not None]
    columns = np.array([slot.column for slot in slots])
    reads, writes = np.array([(slot.read, slot.write) for slot in slots]).T
    colours = [f"C{slot.layer % 10}" for slot in slots]
    size = float(np.clip(1500 / period, 2, 18))
    axes.hlines(columns, reads, writes, colors=colours, linewidth=1, alpha=0.5)
    axes.scatter(reads, columns, s=size, c=colours, marker="s")
    axes.scatter(writes, columns, s=size, edgecolors=colours, facecolors="white", zorder=3)
    stalls = sorted(set(range(period)) - {slot.read for slot in spans})
    for cycle in stalls:
        axes.axvspan(cycle - 0.5, cycle + 0.5, color="0.85", linewidth=0, zorder=0)
    end = axes.axvline(period - 0.5, color="black", linewidth=0.8, linestyle="--")
    axes.invert_yaxis()
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="cycle", ylabel="column")
    axes.set_title(f"{code.rows} rows: {period} cycles for {len(slots)} edges")
    keys = {
        "read": Line2D([], [], marker="s", color="0.3", linestyle=""),
        "write": Line2D([], [], marker="o", color="0.3", markerfacecolor="white", linestyle=""),
        "stall": Line2D([], [], color="0.85", linewidth=6),
        "next iteration": end,
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=4, frameon=False)
    return figure
