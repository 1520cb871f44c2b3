"""The commands `encode` and `decode`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from esrl.cli.links import options
from esrl.cli.shared import common
from esrl.model.frames.forms import FORMATS, Form

_SHOWN_RANGES = 8


def _files(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Files")


def _llrs(text: str, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="LLRs", **limits)


Source = Annotated[Path, typer.Argument(metavar="IN", help="A .npy, .mat, text or raw file.")]
Target = Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")]
InFormat = Annotated[
    str | None, _files("FORMAT", f"Where IN's name does not tell: {', '.join(FORMATS)}.")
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
    from esrl.model.encoding.encoder import Encoder
    from esrl.model.frames.coding import Files, encode_file
    from esrl.model.frames.message import is_moved, message_ranges

    forms = Form(in_format, in_layout, in_variable), Form(out_format, out_layout)
    design, code = common.open_code_or_design(name, rows, rate, length, rtl)
    encoder, core = Encoder(code), None
    with common.progress_bar() as progress:
        if design and rtl:
            from esrl.tb.checking.user_frames import SimulatedEncoder

            core = SimulatedEncoder(design, code, progress)
        totals = encode_file(encoder, Files(source, target, *forms), core, progress)
    report: dict[str, Any] = {"frames": totals.frames, "k": code.info_bits, "n": code.sent_bits}
    report["info_ranges"] = ranges = message_ranges(encoder)
    if is_moved(encoder):
        report["info_positions"] = encoder.info_positions.tolist()
        shown = ", ".join(
            f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in ranges[:_SHOWN_RANGES]
        )
        totals.notes.append(
            f"the message cannot be the first {code.info_bits} bits of a codeword of {code.name}; "
            f"it lies in bits {shown}{', …' * (len(ranges) > _SHOWN_RANGES)}, counted from 0 "
            "(--json lists them as info_positions)"
        )
    print_report(
        report, f"{target}: {totals.frames} × {code.sent_bits} bits", totals.notes, rtl, json
    )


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
    from esrl.model.decoding.advice import settings_advice
    from esrl.model.decoding.decoder import Decoder
    from esrl.model.frames.coding import Files, decode_file

    forms = Form(in_format, in_layout, in_variable), Form(out_format, out_layout)
    design, code = common.open_code_or_design(name, rows, rate, length, rtl, code_number)
    common.check_window(code, window)
    choices = iterations, window, step, stop, scale, natural_order, check_rule, reversed_order
    settings = options.decoder_settings(design, decoder, *choices)
    with common.progress_bar() as progress:
        core = None
        if design and rtl:
            from esrl.tb.checking.user_frames import SimulatedDecoder

            core = SimulatedDecoder(design, code, settings, code_number, progress)
        totals = decode_file(
            Decoder(code, settings),
            Files(source, target, *forms),
            core,
            progress,
            workers=workers,
            gain=gain,
            positive=positive,
        )
    report = {
        "frames": totals.frames,
        "k": code.info_bits,
        "n": code.sent_bits,
        "satisfied_frames": totals.satisfied,
        "mean_iterations": totals.iterations / max(totals.frames, 1),
    }
    line = f"{target}: {totals.frames} × {code.info_bits} bits; "
    line += f"frames confirmed as codewords: {totals.satisfied}"
    print_report(report, line, [*totals.notes, *settings_advice(code, settings)], rtl, json)


def print_report(
    report: dict[str, Any], line: str, notes: list[str], rtl: bool, json: bool
) -> None:
    for note in notes:
        common.print_note(note)
    if json:
        common.print_json(report | ({"rtl": True} if rtl else {}))
    else:
        common.stdout.print(line + "; the Verilog equals the model" * rtl, soft_wrap=True)
