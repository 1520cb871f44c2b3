"""Tables, lists and diagrams as Markdown."""

import textwrap
from collections.abc import Iterable, Sequence

_BOX_COLUMNS = 60


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = header, ["---"] * len(header), *rows
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def span(values: Sequence[int]) -> str:
    if len(values) > 2 and values[-1] - values[0] == len(values) - 1:
        return f"{values[0]} to {values[-1]}"
    return ", ".join(map(str, values)) or "none"


def bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {item}" for item in items if item)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def section(title: str, *parts: str) -> str:
    """Nothing, if there is nothing to say."""
    return paragraphs(f"## {title}", *parts) if any(parts) else ""


def diagram(entry: str, stages: Sequence[tuple[str, str]], outlet: str) -> str:
    """Boxes from top to bottom. A stage is its text, and that of a port beside it or nothing."""
    inner, stem = _BOX_COLUMNS - 4, " " * 4
    lines = [entry, f"{stem}│"]
    for text, beside in stages:
        lines.append("┌───▼" + "─" * (inner - 2) + "┐")
        first, *rest = (f"│ {line:<{inner}} │" for line in textwrap.wrap(text, inner))
        lines += [f"{first} ◀─▶ {beside}" if beside else first, *rest]
        lines.append("└───┬" + "─" * (inner - 2) + "┘")
    return "\n".join(["```text", *lines, f"{stem}▼", outlet, "```"])
