"""The work of `esrl nr encode` and `esrl nr decode`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.settings.design import Design
from esrl.model.decoding.frames import check_signed
from esrl.model.decoding.llr_input import check_scale
from esrl.model.frames.coding import Pieces, convert_file
from esrl.model.frames.forms import Expected, FrameFile
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.transport.chain import (
    DEFAULT_SETTINGS,
    Received,
    Receiver,
    checked_message,
    transmit,
)
from esrl.model.transport.rate_matching import Transmission
from esrl.model.transport.segmentation import BlockFormat, TransportFormat

if TYPE_CHECKING:
    from esrl.tb.nr.transport import SimulatedLink


@dataclass(frozen=True)
class BlocksFile:
    """The blocks of a file. After decoding, ``ok`` says for each whether to acknowledge it."""

    form: BlockFormat
    transmissions: Sequence[Transmission]
    blocks: int
    ok: list[bool] | None = None
    notes: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        derived = "base_graph", "lifting_size", "block_bits", "filler_bits", "buffer_length"
        facts = {
            "blocks": self.blocks,
            "size": self.form.size,
            "coded_bits": sum(sent.coded_bits for sent in self.transmissions),
            "transmissions": len(self.transmissions),
            "code_blocks": self.form.blocks,
            **{name: getattr(self.form, name) for name in derived},
        }
        return facts if self.ok is None else facts | {"ok_blocks": sum(self.ok), "ok": self.ok}


def transmit_file(
    form: BlockFormat,
    transmission: Transmission,
    source: FrameFile | str | Path,
    target: FrameFile | str | Path,
    *,
    rtl: Design | None = None,
    progress: Progress = no_progress,
) -> BlocksFile:
    """Turn a file of 5G NR blocks into their coded bits.

    Args:
        form: A `TransportFormat`, or a `CodeBlockFormat`.
        transmission: What is sent of each block.
        source: Frames of ``form.size`` bits.
        target: The file to write.
        rtl: A design with ``nr_link``, whose simulated sender then does the work.
        progress: Called with a stage and the fraction that is done.
    """
    link = _link(rtl, form, [transmission], progress)

    def send(rows: NDArray[Any], first: int) -> NDArray[np.uint8]:
        if link:
            return np.array(link.send([(form, transmission, row) for row in rows]))
        return np.array([transmit(row, form, transmission) for row in rows])

    subject = "--size is" if isinstance(form, TransportFormat) else "K - F less any CRC is"
    frames = convert_file(
        FrameFile.of(source),
        FrameFile.of(target),
        Expected(form.size, "bits", f"{subject} {form.size}"),
        check=_for_each_block(form, lambda row: checked_message(row, form)),
        convert=send,
        length=transmission.coded_bits,
        progress=progress,
    )
    return BlocksFile(form, [transmission], frames.count, notes=list(filter(None, [frames.note])))


def receive_file(
    form: BlockFormat,
    transmissions: Transmission | Sequence[Transmission],
    source: FrameFile | str | Path,
    target: FrameFile | str | Path,
    *,
    iterations: int = DEFAULT_SETTINGS.iterations,
    positive: int = 0,
    rtl: Design | None = None,
    progress: Progress = no_progress,
) -> BlocksFile:
    """Decode a file of LLRs to 5G NR blocks, combining the transmissions of each.

    Args:
        form: A `TransportFormat`, or a `CodeBlockFormat`.
        transmissions: What was sent of each block, in order.
        source: A frame for each transmission, block by block. Transmissions of unequal lengths
            stand one after another in a single frame for each block.
        target: The file to write.
        iterations: The most for a code block.
        positive: The bit that a positive LLR stands for.
        rtl: A design with ``nr_link``, whose simulated receiver then does the work.
        progress: Called with a stage and the fraction that is done.
    """
    sent = [transmissions] if isinstance(transmissions, Transmission) else list(transmissions)
    if not sent:
        raise EsrlError("there is no transmission to decode")
    check_scale(None, positive)
    settings = replace(DEFAULT_SETTINGS, iterations=iterations)
    link, ok = _link(rtl, form, sent, progress), list[bool]()
    lengths = [one.coded_bits for one in sent]
    group = len(sent) if len(set(lengths)) == 1 else 1

    def combined(llrs: NDArray[Any]) -> Received:
        parts = list(zip(sent, np.split(llrs, np.cumsum(lengths[:-1], dtype=int)), strict=True))
        if link:
            return link.receive([(form, *part) for part in parts], iterations, combine=True)[-1]
        receiver = Receiver(form, settings)
        for transmission, values in parts:
            receiver.combine(values, transmission)
        return receiver.decode()

    def decode(rows: NDArray[Any], first: int) -> NDArray[np.uint8]:
        blocks = rows.reshape(-1, sum(lengths)) * (-1.0 if positive else 1.0)
        if link and len(sent) == 1:
            results = link.receive([(form, sent[0], llrs) for llrs in blocks], iterations)
        else:
            results = [combined(llrs) for llrs in blocks]
        ok.extend(result.ok for result in results)
        return np.array([result.bits for result in results])

    stated = " + ".join(map(str, lengths[: len(sent) // group]))
    frames = convert_file(
        FrameFile.of(source),
        FrameFile.of(target),
        Expected(sum(lengths) // group, "LLRs", f"--coded-bits is {stated}"),
        check=_for_each_block(form, _check_llrs, group),
        convert=decode,
        length=form.size,
        group=group,
        progress=progress,
    )
    notes = [frames.note] if frames.note else []
    if ok and not any(ok):
        notes.append(
            "no block passed; if the noise is low, check that the LLRs are descrambled, that "
            f"positive means bit {positive} (--positive), and that each option is the sender's"
        )
    return BlocksFile(form, sent, len(ok), ok, notes)


def _link(
    design: Design | None, form: BlockFormat, sent: list[Transmission], progress: Progress
) -> "SimulatedLink | None":
    if design is None:
        return None
    from esrl.tb.nr.transport import SimulatedLink

    link = SimulatedLink(design, progress)
    for transmission in sent:
        link.check(form, transmission)
    return link


def _for_each_block(
    form: BlockFormat, check: Callable[[NDArray[Any]], object], group: int = 1
) -> Callable[[Pieces], None]:
    noun = "transport block" if isinstance(form, TransportFormat) else "code block"

    def check_all(pieces: Pieces) -> None:
        for first, rows in pieces:
            for number, row in enumerate(rows, first):
                try:
                    check(row)
                except EsrlError as error:
                    raise EsrlError(f"in {noun} {number // group}, {error}") from None

    return check_all


def _check_llrs(llrs: NDArray[Any]) -> None:
    if (lost := np.isnan(llrs)).any():
        raise EsrlError(f"LLR {lost.argmax()} is NaN")
    if llrs.dtype.kind == "u" and llrs.max() > 1:
        raise EsrlError("the values have no sign; for offset binary give --in-format offset")
    check_signed(llrs)
