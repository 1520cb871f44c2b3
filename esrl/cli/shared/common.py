"""Options and output that the commands share. Nothing heavy is imported here."""

import json
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from esrl.cli.shared.code_options import options_of
from esrl.model.support.errors import EsrlError, EsrlWarning

if TYPE_CHECKING:
    from esrl.hw.settings.design import Design
    from esrl.model.codes.code import Code


def parse_rate(text: str) -> float:
    """``0.75`` or ``3/4``."""
    top, slash, bottom = str(text).partition("/")
    try:
        return float(top) / float(bottom if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise typer.BadParameter(f"{text!r} is not a rate like 0.75 or 3/4") from None


# A command with either argument gets the options of `code_options`. They take effect through
# `open_code` and `open_design`.
CodeArgument = Annotated[
    str, typer.Argument(metavar="CODE", help="A shipped code (see `esrl list`) or a file.")
]
CodeOrDesign = Annotated[
    str, typer.Argument(metavar="CODE", help="A code, a preset or a TOML design file.")
]
DesignArgument = Annotated[
    str, typer.Argument(metavar="DESIGN", help="A preset, a TOML design file, or a CODE.")
]
RowsOption = Annotated[int | None, typer.Option(help="Prune to this many protomatrix rows.")]
RateOption = Annotated[
    float | None,
    typer.Option(parser=parse_rate, metavar="R", help="Prune to the nearest rate: 0.75 or 3/4."),
]
SeedOption = Annotated[int, typer.Option(min=0, help="Seed of all randomness.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Parallel workers; all cores by default.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

_NOTABLE_RATE_GAP = 0.025
_COLUMN_GAP = 2

# Users' names pass through these, so nothing is read as markup.
stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)


def chosen_rows(code: "Code", rows: int | None, rate: float | None) -> int | None:
    """The row count that ``--rows`` or ``--rate`` asks for, if either does."""
    if rows is not None and rate is not None:
        raise EsrlError("give --rows or --rate, not both")
    if rate is not None:
        nearest = code.pruned(code.rows_for_rate(rate))
        if abs(nearest.rate - rate) > _NOTABLE_RATE_GAP:
            remark = f"esrl: the nearest rate that {code.name} has is {nearest.rate:.3f}"
            stderr.print(remark, soft_wrap=True)
        return nearest.rows
    return None if rows is None else code.pruned(rows).rows


def open_code(
    source: str, rows: int | None = None, rate: float | None = None, length: int | None = None
) -> "Code":
    """The CODE argument, read and pruned as the options ask."""
    from esrl.designs.catalog import load_code

    if _is_design(source) and (Path(source).suffix or not Path(source).is_file()):
        raise EsrlError(
            f"{source} is a design, and this command takes a code; "
            f"its own is {open_design(source).code.name}"
        )
    with warnings_shown():
        code = load_code(source, length=length, **options_of(source).given())
    return pruned(code, source, rows, rate)


def _is_design(source: str) -> bool:
    from esrl.designs.catalog import presets

    return source.strip().lower() in presets() or source.lower().endswith(".toml")


def pruned(code: "Code", source: str, rows: int | None, rate: float | None) -> "Code":
    """The member that ``--rows`` or ``--rate`` asks for, if ``--puncture`` still touches it."""
    member = code.pruned(chosen_rows(code, rows, rate) or code.rows)
    options = options_of(source)
    if not options.puncture:
        return member
    # The code's own ranges are asked, since shortening may have moved the bits.
    for first, stop in code.punctured_bits:
        if not code.member_bits(member.rows)[first:stop].any():
            bits = f"{first}:{stop} of the shortened code" if options.shorten else f"{first}:{stop}"
            raise EsrlError(
                f"--puncture counts the bits of all {code.rows} rows, and none of {bits} is left "
                f"at {member.rows} rows"
            )
    return member


def check_window(code: "Code", window: int | None) -> None:
    """Refuse ``--window`` where it would have nothing to slide over."""
    if window is not None and code.positions == 1:
        raise EsrlError(
            f"--window slides along a coupled code, and {code.name} is decoded as one block, as "
            "is a flattened chain or one without a tail; give the tables T, P and Q with L"
        )


def open_design(source: str, **changes: Any) -> "Design":
    """The DESIGN argument, read as the options ask."""
    from esrl.designs.catalog import load_design

    with warnings_shown():
        return load_design(source, **options_of(source).given() | changes)


def open_code_or_design(
    name: str,
    rows: int | None,
    rate: float | None,
    length: int | None,
    rtl: bool = False,
    number: int = 0,
) -> tuple["Design | None", "Code"]:
    """The design, if one is named or needed, and the code of the frames."""
    design = open_design(name) if rtl or _is_design(name) else None
    if number >= (count := len(design.codes) if design else 1):
        raise EsrlError(f"--code-number is {number}, and the last code of {name} is {count - 1}")
    if design is None:
        return None, open_code(name, rows, rate, length)
    code = design.codes[number]
    counts = design.row_counts(code)
    code = code if length is None else code.with_length(length)
    code = pruned(code, name, counts[-1] if rows is None and rate is None else rows, rate)
    if code.rows not in counts:
        raise EsrlError(f"{design.name} is built for {counts} rows, not for {code.rows}")
    return design, code


@contextmanager
def warnings_shown() -> Iterator[None]:
    """Print the warnings of the block as plain lines, each once."""
    shown, show_other = set(), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, EsrlWarning):
            show_other(message, category, *place)
        elif str(message) not in shown:
            shown.add(str(message))
            stderr.print(f"esrl: warning: {message}", soft_wrap=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", EsrlWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def flags(options: Mapping[str, object]) -> str:
    """Those that are not None, for a command that the user is told to run."""
    return shlex.join(f"--{name}={value}" for name, value in options.items() if value is not None)


def print_note(text: str) -> None:
    stderr.print(f"esrl: note: {text}", soft_wrap=True)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """No word is ever broken: a table that cannot fit the terminal is shown a row at a time."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    least = [
        max((cell_len(word) for cell in column for word in cell.split()), default=0)
        for column in zip(*lines, strict=True)
    ]
    room = stdout.width - _COLUMN_GAP * (len(header) - 1)
    if title:
        stdout.print(title)
    if sum(least) > room:
        for line in lines[1:]:
            pairs = (f"{name}: {cell}" for name, cell in zip(header, line, strict=True) if cell)
            stdout.print("\n  ".join(pairs), soft_wrap=True)
        return
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    # Headings give way first, and then the column that has the most to spare.
    cells = [
        max([*map(cell_len, column[1:]), low]) for *column, low in zip(*lines, least, strict=True)
    ]
    for floor in (cells, least):
        while sum(widths) > room and any(w > low for w, low in zip(widths, floor, strict=True)):
            widths[max(range(len(widths)), key=lambda at: widths[at] - floor[at])] -= 1
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, width in zip(header, widths, strict=True):
        table.add_column(name, width=width)
    for line in lines[1:]:
        table.add_row(*line)
    stdout.print(table)
    stdout.print()


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    """Yield ``report(stage, fraction)``, which draws on standard error; None is "unknown"."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(
        *columns,
        TimeElapsedColumn(),
        console=stderr,
        transient=True,
        disable=not stderr.is_terminal,
        redirect_stdout=False,
    )
    stages: dict[str, Any] = {}

    def report(stage: str, fraction: float | None) -> None:
        if stage not in stages:
            if not stderr.is_terminal:
                stderr.print(stage, soft_wrap=True)
            for task in bar.task_ids:
                bar.remove_task(task)
            stages.clear()
            stages[stage] = bar.add_task(stage, total=None)
        if fraction is not None:
            bar.update(stages[stage], total=1, completed=fraction)

    with bar:
        yield report
