"""``esrl nr encode`` and ``esrl nr decode``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from esrl.cli.codes.coding import (
    InFormat,
    InLayout,
    InVariable,
    OutFormat,
    OutLayout,
    Rtl,
    Source,
    Target,
    print_report,
)
from esrl.cli.shared import common
from esrl.model.frames.forms import Form
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress

if TYPE_CHECKING:
    from esrl.model.transport.rate_matching import Transmission
    from esrl.model.transport.segmentation import TransportFormat
    from esrl.tb.nr.transport import SimulatedLink

nr = typer.Typer(no_args_is_help=True, help="Send and receive 5G NR transport blocks.")


def _block(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Transport block", **more)


Size = Annotated[int, _block("A", "Bits of a transport block.")]
Rate = Annotated[
    float,
    _block("R", "The target rate, as 0.5 or 526/1024; picks the graph.", parser=common.parse_rate),
]
CodedBits = Annotated[int, _block("G", "Bits that are sent of each.")]
Version = Annotated[int, _block("V", "Where in the buffer they start, 0 to 3.")]
Order = Annotated[int, _block("Q", "Bits a symbol: 1, 2, 4, 6, 8 or 10.")]
Layers = Annotated[int, _block("N", "Spatial layers, 1 to 4.")]
LimitedBuffer = Annotated[int | None, _block("TBS", "TBS_LBRM; a full buffer by default.")]
LinkDesign = Annotated[
    str | None, typer.Option(metavar="DESIGN", help="With --rtl, a design in place of nr-link.")
]


@nr.command()
def encode(
    source: Source,
    target: Target,
    size: Size,
    rate: Rate,
    coded_bits: CodedBits,
    redundancy_version: Version = 0,
    modulation_order: Order = 2,
    layers: Layers = 1,
    limited_buffer: LimitedBuffer = None,
    rtl: Rtl = False,
    design: LinkDesign = None,
    in_format: InFormat = None,
    in_layout: InLayout = None,
    in_variable: InVariable = None,
    out_format: OutFormat = None,
    out_layout: OutLayout = "rows",
    json: common.JsonOption = False,
) -> None:
    """Turn transport blocks of A bits into their G coded bits, before scrambling."""
    import numpy as np

    from esrl.model.frames.coding import Files
    from esrl.model.transport.chain import transmit
    from esrl.model.transport.files import send_file
    from esrl.model.transport.rate_matching import Transmission
    from esrl.model.transport.segmentation import TransportFormat

    form = TransportFormat(size, rate, limited_buffer)
    sent = Transmission(coded_bits, redundancy_version, modulation_order, layers)
    forms = Form(in_format, in_layout, in_variable), Form(out_format, out_layout)

    def send(rows: Any) -> Any:
        if link:
            return np.array(link.send([(form, sent, row) for row in rows]))
        return np.array([transmit(row, form, sent) for row in rows])

    with common.progress_bar() as progress:
        link = _link(rtl, design, form, sent, progress)
        tally = send_file(form, sent, Files(source, target, *forms), send, progress)
    line = f"{target}: {tally.blocks} × {coded_bits} bits"
    print_report(_facts(form, sent, tally.blocks), line, tally.notes, rtl, json)


@nr.command()
def decode(
    source: Source,
    target: Target,
    size: Size,
    rate: Rate,
    coded_bits: CodedBits,
    redundancy_version: Version = 0,
    modulation_order: Order = 2,
    layers: Layers = 1,
    limited_buffer: LimitedBuffer = None,
    rtl: Rtl = False,
    design: LinkDesign = None,
    iterations: Annotated[int, typer.Option(help="The most iterations for a code block.")] = 25,
    positive: Annotated[
        int, typer.Option(min=0, max=1, help="The bit that a positive LLR stands for.")
    ] = 0,
    in_format: InFormat = None,
    in_layout: InLayout = None,
    in_variable: InVariable = None,
    out_format: OutFormat = None,
    out_layout: OutLayout = "rows",
    json: common.JsonOption = False,
) -> None:
    """Decode G LLRs of any scale to each transport block's A bits, and check its CRCs."""
    from dataclasses import replace

    from esrl.model.frames.coding import Files
    from esrl.model.transport.chain import DEFAULT_SETTINGS, Received, Receiver
    from esrl.model.transport.files import receive_file
    from esrl.model.transport.rate_matching import Transmission
    from esrl.model.transport.segmentation import TransportFormat

    form = TransportFormat(size, rate, limited_buffer)
    sent = Transmission(coded_bits, redundancy_version, modulation_order, layers)
    forms = Form(in_format, in_layout, in_variable), Form(out_format, out_layout)
    settings = replace(DEFAULT_SETTINGS, iterations=iterations)

    def receive(rows: Any) -> list[Received]:
        if link:
            return link.receive([(form, sent, row) for row in rows], iterations)
        results = []
        for row in rows:
            receiver = Receiver(form, settings)
            receiver.combine(row, sent)
            results.append(receiver.decode())
        return results

    with common.progress_bar() as progress:
        link = _link(rtl, design, form, sent, progress)
        tally = receive_file(form, sent, Files(source, target, *forms), receive, progress, positive)
    line = f"{target}: {tally.blocks} × {size} bits; blocks that passed their CRCs: {sum(tally.ok)}"
    if tally.blocks and not any(tally.ok):
        tally.notes.append(
            "no block passed; if the noise is low, check that the LLRs are descrambled, that "
            f"positive means bit {positive} (--positive), and that each option is the sender's"
        )
    report = _facts(form, sent, tally.blocks) | {"ok_blocks": sum(tally.ok), "ok": tally.ok}
    print_report(report, line, tally.notes, rtl, json)


def _link(
    rtl: bool, design: str | None, form: "TransportFormat", sent: "Transmission", progress: Progress
) -> "SimulatedLink | None":
    if not rtl:
        if design is not None:
            raise EsrlError("--design needs --rtl; without it the model runs, in floating point")
        return None
    from esrl.tb.nr.transport import SimulatedLink

    link = SimulatedLink(common.open_design("nr-link" if design is None else design), progress)
    link.check(form, sent)
    return link


def _facts(form: "TransportFormat", sent: "Transmission", blocks: int) -> dict[str, Any]:
    derived = "base_graph", "lifting_size", "block_bits", "filler_bits", "buffer_length"
    return {
        "blocks": blocks,
        "size": form.size,
        "coded_bits": sent.coded_bits,
        "code_blocks": form.blocks,
        **{name: getattr(form, name) for name in derived},
    }
