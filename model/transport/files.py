"""Files of transport blocks, sent or received one block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.decoding.frames import check_signed
from esrl.model.decoding.llr_input import check_scale
from esrl.model.frames.coding import PIECE_BITS, Files, about, opened
from esrl.model.frames.reading import Expected
from esrl.model.frames.writing import write_frames
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.transport.chain import Received, checked_message
from esrl.model.transport.rate_matching import Transmission
from esrl.model.transport.segmentation import TransportFormat

_Rows = NDArray[Any]


@dataclass
class Tally:
    """How many transport blocks there were, whether each passed its CRCs, and notes."""

    blocks: int = 0
    ok: list[bool] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def send_file(
    form: TransportFormat,
    transmission: Transmission,
    files: Files,
    send: Callable[[_Rows], NDArray[np.uint8]],
    progress: Progress = no_progress,
) -> Tally:
    """``send`` turns (blocks, A) bits into (blocks, G)."""
    expected = Expected(form.size, "bits", f"--size is {form.size}")
    length = transmission.coded_bits
    return _convert(files, expected, lambda row: checked_message(row, form), send, length, progress)


def receive_file(
    form: TransportFormat,
    transmission: Transmission,
    files: Files,
    receive: Callable[[_Rows], list[Received]],
    progress: Progress = no_progress,
    positive: int = 0,
) -> Tally:
    """``receive`` decodes (blocks, G) LLRs that are positive for bit 0."""
    check_scale(None, positive)
    expected = Expected(
        transmission.coded_bits, "LLRs", f"--coded-bits is {transmission.coded_bits}"
    )
    verdicts: list[bool] = []

    def decode(llrs: _Rows) -> NDArray[np.uint8]:
        results = receive(llrs * (1.0 - 2 * positive))
        verdicts.extend(result.ok for result in results)
        return np.array([result.bits for result in results])

    tally = _convert(files, expected, _check_llrs, decode, form.size, progress)
    tally.ok = verdicts
    return tally


def _check_llrs(llrs: NDArray[Any]) -> None:
    for index in np.flatnonzero(np.isnan(llrs))[:1]:
        raise EsrlError(f"LLR {index} is NaN")
    check_signed(llrs)


def _convert(
    files: Files,
    expected: Expected,
    check: Callable[[NDArray[Any]], object],
    convert: Callable[[_Rows], NDArray[np.uint8]],
    length: int,
    progress: Progress,
) -> Tally:
    size = max(PIECE_BITS // max(expected.length, length), 1)
    with opened(files, expected) as frames:
        with about(files.source):
            for number, (row,) in frames.pieces(1):
                try:
                    check(row)
                except EsrlError as error:
                    raise EsrlError(f"in transport block {number}, {error}") from None

        def pieces() -> Iterator[NDArray[np.uint8]]:
            for first, rows in frames.pieces(size):
                progress(f"{files.source.name} to {files.target.name}", first / frames.count)
                yield convert(rows)

        shape = (length,) if frames.single else (frames.count, length)
        write_frames(files.target, pieces(), shape, files.target_form)
    return Tally(frames.count, notes=list(filter(None, [frames.note])))
