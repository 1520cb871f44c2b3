"""The commands `encode` and `decode`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from esrl.cli.links import options
from esrl.cli.shared import common
from esrl.model.frames.forms import ALL_FORMATS, FrameFile


def _files(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Files")


def _llrs(text: str, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="LLRs", **limits)


Source = Annotated[Path, typer.Argument(metavar="IN", help="A .npy, .mat, text or raw file.")]
Target = Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")]
InFormat = Annotated[
    str | None, _files("FORMAT", f"Where IN's name does not tell: {', '.join(ALL_FORMATS)}.")
]
InLayout = Annotated[
    str | None, _files("LAYOUT", "Frames are rows, columns or one flat stream; by the shape.")
]
InVariable = Annotated[str | None, _files("NAME", "A workspace's variable, or a text's column.")]
OutFormat = Annotated[str | None, _files("FORMAT", "The same for OUT.")]
OutLayout = Annotated[str, _files("LAYOUT", "rows, columns, or flat: one value a line.")]
Rtl = Annotated[
    bool, typer.Option("--rtl", help="Send the frames through the design's simulated Verilog.")
]


def encode(
    name: common.CodeOrDesign,
    source: Source,
    target: Target,
    rows: common.RowsOption = None,
    rate: common.RateOption = None,
    length: options.Length = None,
    rtl: Rtl = False,
    in_format: InFormat = None,
    in_layout: InLayout = None,
    in_variable: InVariable = None,
    out_format: OutFormat = None,
    out_layout: OutLayout = "rows",
    json: common.JsonOption = False,
) -> None:
    """Encode frames of K bits to the N bits that are sent. CODE may be a DESIGN."""
    from esrl.api.frames import encode_file

    read = FrameFile(source, in_format, in_layout, in_variable)
    written = FrameFile(target, out_format, out_layout)
    design, code = common.open_code_or_design(name, rows, rate, length, rtl)
    with common.progress_bar() as progress:
        done = encode_file(code, read, written, rtl=design if rtl else None, progress=progress)
    print_report(done.to_json(), f"{target}: {done.frames} × {done.n} bits", done.notes, rtl, json)


def decode(
    name: common.CodeOrDesign,
    source: Source,
    target: Target,
    rows: common.RowsOption = None,
    rate: common.RateOption = None,
    length: options.Length = None,
    rtl: Rtl = False,
    code_number: Annotated[
        int, typer.Option(min=0, help="Which code of a programmable design, counted from 0.")
    ] = 0,
    positive: Annotated[
        int | None, _llrs("The bit that a positive LLR stands for; 0 by default.", min=0, max=1)
    ] = None,
    gain: Annotated[
        float | None, _llrs("Multiply the LLRs by this; fixed point finds it by default.")
    ] = None,
    decoder: options.Algorithm = "fixed",
    iterations: options.Iterations = None,
    window: options.Window = None,
    step: options.Step = None,
    stop: options.Stop = None,
    scale: options.Scale = None,
    natural_order: options.NaturalOrder = False,
    reversed_order: options.ReversedOrder = False,
    check_rule: options.CheckRule = None,
    in_format: InFormat = None,
    in_layout: InLayout = None,
    in_variable: InVariable = None,
    out_format: OutFormat = None,
    out_layout: OutLayout = "rows",
    workers: common.WorkersOption = None,
    json: common.JsonOption = False,
) -> None:
    """Decode frames of N LLRs to their K message bits. CODE may be a DESIGN.

    Min-sum takes LLRs of any scale; sum-product needs true ones. Infinity marks a known bit.
    """
    from esrl.api.frames import decode_file

    read = FrameFile(source, in_format, in_layout, in_variable)
    written = FrameFile(target, out_format, out_layout)
    design, code = common.open_code_or_design(name, rows, rate, length, rtl, code_number)
    common.check_window(code, window)
    choices = iterations, window, step, stop, scale, natural_order, check_rule, reversed_order
    settings = options.decoder_settings(design, decoder, *choices)
    with common.progress_bar() as progress:
        done = decode_file(
            code,
            read,
            written,
            settings,
            gain=gain,
            positive=positive,
            rtl=design if rtl else None,
            code_number=code_number,
            workers=workers,
            progress=progress,
        )
    line = f"{target}: {done.frames} × {done.k} bits; "
    line += f"frames confirmed as codewords: {sum(done.satisfied)}"
    print_report(done.to_json(), line, done.notes, rtl, json)


def print_report(
    report: dict[str, Any], line: str, notes: list[str], rtl: bool, json: bool
) -> None:
    for note in notes:
        common.print_note(note)
    if json:
        common.print_json(report | ({"rtl": True} if rtl else {}))
    else:
        line = f"{line}; the Verilog equals the model" if rtl else line
        common.stdout.print(line, soft_wrap=True)
