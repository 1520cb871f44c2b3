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
from esrl.model.frames.forms import FrameFile
from esrl.model.support.errors import EsrlError

if TYPE_CHECKING:
    from esrl.hw.settings.design import Design
    from esrl.model.transport.segmentation import BlockFormat

nr = typer.Typer(
    no_args_is_help=True, help="Send and receive 5G NR transport blocks or single code blocks."
)


def _option(metavar: str, text: str, panel: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, **more)


_TRANSPORT, _SINGLE, _SENT = "Transport block", "Single code block", "Transmission"
_EACH = " Repeat it for each transmission that is combined."

Size = Annotated[int | None, _option("A", "Bits of a transport block.", _TRANSPORT)]
Rate = Annotated[
    float | None,
    _option(
        "R",
        "The target rate, as 0.5 or 526/1024; picks the graph.",
        _TRANSPORT,
        parser=common.parse_rate,
    ),
]
LimitedBuffer = Annotated[
    int | None, _option("TBS", "TBS_LBRM; a full buffer by default.", _TRANSPORT)
]
BaseGraph = Annotated[int | None, _option("B", "1 or 2, in place of --size and --rate.", _SINGLE)]
LiftingSize = Annotated[int | None, _option("Z", "Z_c.", _SINGLE)]
FillerBits = Annotated[int | None, _option("F", "A block has K − F bits; 0 by default.", _SINGLE)]
BufferLength = Annotated[int | None, _option("N", "N_cb; a full buffer by default.", _SINGLE)]
BlockCrc = Annotated[
    str | None, _option("CRC", "24b, 24a or 16 ends the K − F bits; or none.", _SINGLE)
]
CodedBits = Annotated[int, _option("G", "Bits that are sent of each.", _SENT)]
Version = Annotated[int, _option("V", "Where in the buffer they start, 0 to 3.", _SENT)]
Order = Annotated[int, _option("Q", "Bits a symbol: 1, 2, 4, 6, 8 or 10.", _SENT)]
Layers = Annotated[int, _option("N", "Spatial layers, 1 to 4.", _SENT)]
EachCodedBits = Annotated[list[int], _option("G", "Bits that are sent of each." + _EACH, _SENT)]
EachVersion = Annotated[list[int] | None, _option("V", "0 to 3; 0 by default." + _EACH, _SENT)]
EachOrder = Annotated[list[int] | None, _option("Q", "Bits a symbol; 2 by default." + _EACH, _SENT)]
LinkDesign = Annotated[
    str | None, typer.Option(metavar="DESIGN", help="With --rtl, a design in place of nr-link.")
]


@nr.command()
def encode(
    source: Source,
    target: Target,
    coded_bits: CodedBits,
    size: Size = None,
    rate: Rate = None,
    limited_buffer: LimitedBuffer = None,
    base_graph: BaseGraph = None,
    lifting_size: LiftingSize = None,
    filler_bits: FillerBits = None,
    buffer_length: BufferLength = None,
    crc: BlockCrc = None,
    redundancy_version: Version = 0,
    modulation_order: Order = 2,
    layers: Layers = 1,
    rtl: Rtl = False,
    design: LinkDesign = None,
    in_format: InFormat = None,
    in_layout: InLayout = None,
    in_variable: InVariable = None,
    out_format: OutFormat = None,
    out_layout: OutLayout = "rows",
    json: common.JsonOption = False,
) -> None:
    """Turn transport blocks, or single code blocks, into their G coded bits, before scrambling."""
    from esrl.api.nr import transmit_file
    from esrl.model.transport.rate_matching import Transmission

    form = _form(
        size, rate, limited_buffer, base_graph, lifting_size, filler_bits, buffer_length, crc
    )
    sent = Transmission(coded_bits, redundancy_version, modulation_order, layers)
    read = FrameFile(source, in_format, in_layout, in_variable)
    written = FrameFile(target, out_format, out_layout)
    with common.progress_bar() as progress:
        done = transmit_file(form, sent, read, written, rtl=_design(rtl, design), progress=progress)
    line = f"{target}: {done.blocks} × {coded_bits} bits"
    print_report(done.to_json(), line, done.notes, rtl, json)


@nr.command()
def decode(
    source: Source,
    target: Target,
    coded_bits: EachCodedBits,
    size: Size = None,
    rate: Rate = None,
    limited_buffer: LimitedBuffer = None,
    base_graph: BaseGraph = None,
    lifting_size: LiftingSize = None,
    filler_bits: FillerBits = None,
    buffer_length: BufferLength = None,
    crc: BlockCrc = None,
    redundancy_version: EachVersion = None,
    modulation_order: EachOrder = None,
    layers: Layers = 1,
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
    """Decode G LLRs of any scale to each block's bits, combine transmissions, and check CRCs."""
    from esrl.api.nr import receive_file
    from esrl.model.transport.rate_matching import Transmission

    form = _form(
        size, rate, limited_buffer, base_graph, lifting_size, filler_bits, buffer_length, crc
    )
    each = _for_each(coded_bits, redundancy_version or [0], modulation_order or [2])
    sent = [Transmission(*values, layers=layers) for values in each]
    read = FrameFile(source, in_format, in_layout, in_variable)
    written = FrameFile(target, out_format, out_layout)
    with common.progress_bar() as progress:
        done = receive_file(
            form,
            sent,
            read,
            written,
            iterations=iterations,
            positive=positive,
            rtl=_design(rtl, design),
            progress=progress,
        )
    passed = "that passed their CRCs" if form.block_crc.length else "confirmed as codewords"
    line = f"{target}: {done.blocks} × {form.size} bits; blocks {passed}: {sum(done.ok or ())}"
    print_report(done.to_json(), line, done.notes, rtl, json)


def _form(
    size: int | None,
    rate: float | None,
    limited_buffer: int | None,
    base_graph: int | None,
    lifting_size: int | None,
    filler_bits: int | None,
    buffer_length: int | None,
    crc: str | None,
) -> "BlockFormat":
    from esrl.model.transport.segmentation import CodeBlockFormat, TransportFormat

    transport = {size, rate, limited_buffer} != {None}
    single = {base_graph, lifting_size, filler_bits, buffer_length, crc} != {None}
    if size is not None and rate is not None and not single:
        return TransportFormat(size, rate, limited_buffer)
    if base_graph is not None and lifting_size is not None and not transport:
        rest = filler_bits or 0, buffer_length or 0, crc or "none"
        return CodeBlockFormat(base_graph, lifting_size, *rest)
    raise EsrlError(
        "give --size and --rate for transport blocks, or --base-graph and --lifting-size for "
        "single code blocks, and no option of the other kind"
    )


def _for_each(*options: list[int]) -> list[tuple[int, int, int]]:
    """The values of each transmission. An option that is given once holds for all."""
    count = max(map(len, options))
    if any(len(values) not in (1, count) for values in options):
        raise EsrlError(
            "give each of --coded-bits, --redundancy-version and --modulation-order once, or "
            f"{count} times: once for each transmission"
        )
    return list(zip(*(values * (count // len(values)) for values in options), strict=True))


def _design(rtl: bool, name: str | None) -> "Design | None":
    if name is not None and not rtl:
        raise EsrlError("--design needs --rtl; without it the model runs, in floating point")
    return common.open_design("nr-link" if name is None else name) if rtl else None
