"""The parts of an HTML page that needs no other file."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

import matplotlib
from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #d5d9e0; margin-top: 2.5rem; }
img { max-width: 100%; display: block; margin: 1rem 0; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #e6e9ee; text-align: left; }
.figures td:not(:first-child), .figures th:not(:first-child) { text-align: right; }
.cards { display: flex; flex-wrap: wrap; gap: .8rem; }
.cards div { background: #f1f4f9; border-radius: .4rem; padding: .6rem 1rem; }
.cards b { display: block; font-size: 1.4rem; }
summary { cursor: pointer; }
"""


def page(title: str, body: str) -> str:
    return f"""\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}: esrl report</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{body}</body>
</html>
"""


def text(words: str) -> str:
    return f"<p>{escape(words)}</p>\n"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], figures: bool = False) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    lines = line("th", header) + "".join(line("td", row) for row in rows)
    classes = "table figures" if figures else "table"
    return f'<div class="{classes}"><table>\n{lines}</table></div>\n'


def svg_text(figure: Figure) -> str:
    """With no date and no random names, so that it changes only with its content."""
    text = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "esrl", "svg.fonttype": "none"}):
        figure.savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()


def picture(figure: Figure, description: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=144, metadata={"Software": None})
    data, width = base64.b64encode(image.getvalue()).decode(), round(96 * figure.get_figwidth())
    return f'<img alt="{description}" width="{width}" src="data:image/png;base64,{data}">\n'
