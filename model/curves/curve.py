"""A curve of error rates, whether counted, estimated or read from a table."""

from collections.abc import Sequence
from dataclasses import dataclass

from esrl.model.curves.limits import Limits
from esrl.model.link.link import Link
from esrl.model.link.points import CurvePoint


@dataclass(frozen=True)
class ErrorCurve:
    """What `plot` draws of any result. Make one to draw figures from elsewhere.

    Args:
        label: Its entry in the legend.
        points: The error rates.
        limits: The size and the channel that they are of. Results set it, for their capacity.
        harq: The points are those of a HARQ run, and are drawn as throughput by default.
    """

    label: str
    points: Sequence[CurvePoint]
    limits: Limits | None = None
    harq: bool = False


def link_label(link: Link) -> str:
    """The code, rate and decoder, and what else is out of the ordinary."""
    settings = link.settings
    parts = [link.code.name, f"R = {link.rate:.2f}"]
    if not link.decoder:
        parts.append(f"{settings.algorithm}-{settings.iterations}")
    parts += [link.label] if link.label else link.own_parts.values()
    if settings.schedule != "layered":
        parts.append(settings.schedule)
    if "check_rule" in link.identity:
        parts.append(str(settings.check_rule))
    if link.interleaving != "none":
        parts.append(f"{link.interleaving} interleaver")
    return ", ".join(parts)
