"""The Pareto front of a sweep. Import this inside a command: it is slow to load."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from esrl.report.tables import COLUMNS
from esrl.synth.exploration import ExploredPoint

_LABELS = (
    "{architecture}",
    "{channel_bits}/{message_bits}/{posterior_bits} bits",
    "Z={lifting_size}",
    "{lanes} lanes",
    "W={window}",
    "I={iterations}",
    "depth {pipeline_depth}",
)


def point_labels(points: Sequence[ExploredPoint]) -> list[str]:
    """Each point by the settings that differ within the sweep."""
    settings = [point.settings for point in points]
    varied = [form for form in _LABELS if len({form.format_map(s) for s in settings}) > 1]
    if all(s["lanes"] == s["lifting_size"] for s in settings):
        varied = [form for form in varied if "lanes" not in form]
    return [", ".join(varied or _LABELS[1:]).format_map(s).replace("W=0", "full") for s in settings]


def front_figure(
    points: Sequence[ExploredPoint], efficiency: str, target_fer: float, title: str
) -> Figure:
    figure = Figure(figsize=(8, 5.2), layout="constrained")
    axes, reached = figure.add_subplot(), [point for point in points if point.ebn0_db is not None]
    keys = "ebn0_db", efficiency, "uncertainty_db"
    x, y, doubts = ([getattr(point, key) for point in reached] for key in keys)
    axes.errorbar(x, y, xerr=doubts, fmt="o", color="0.6", label="all points")
    front = []
    for label, point in zip(point_labels(points), points, strict=True):
        if point.pareto and point.ebn0_db is not None:
            front.append(place := (point.ebn0_db, getattr(point, efficiency)))
            axes.annotate(label, place, (4, 5), textcoords="offset points", fontsize="small")
    if front:
        steps = zip(*sorted(front), strict=True)
        axes.step(*steps, "o-", where="post", zorder=3, label="Pareto front")
    axes.margins(0.15)
    axes.set_xlabel(f"Eb/N0 for a frame error rate of {target_fer:g} (dB, measured)")
    axes.set_ylabel(f"{COLUMNS[efficiency][0]} (estimated)")
    axes.set_title(title, parse_math=False)
    axes.grid(alpha=0.4)
    axes.legend(loc="lower right")
    return figure
