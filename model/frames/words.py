"""Frames as hardware people keep them: hexadecimal, $readmemh, packed bytes and offset binary."""

import re
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from esrl.model.formats.text.numbers import COMMENT, refuse
from esrl.model.frames.forms import Expected, FrameFile
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_text

Pieces = Iterator[NDArray[Any]]

_PIECE_BYTES = 1 << 20
_BYTE = 8
# Shorter words of 0 and 1 are likelier to be small hexadecimal LLRs.
_FEWEST_BINARY_DIGITS = 3
_WORD = re.compile(r"(?:0x|[0-9]*'s?h)?([0-9a-f][0-9a-f_]*)", re.IGNORECASE)
_BLOCK_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)", re.DOTALL)


def read_packed(file: FrameFile, expected: Expected) -> Pieces:
    """Eight bits a byte. Each frame starts a byte, or else the frames have no gaps."""
    _require(file, expected, bits=True)
    data = _bytes(file)
    stride, count = _stride(file, expected, _BYTE * len(data), _padded(expected, _BYTE))
    # Eight frames end on a byte.
    step = stride * max(_PIECE_BYTES // stride, 1)
    for first in range(0, len(data), step):
        part = data[first : first + step]
        bits = np.unpackbits(part, bitorder=_bit_order(file))
        frames = min(len(bits) // stride, count - first * _BYTE // stride)
        yield _without_padding(file, expected, bits, stride, frames)


def read_hex(file: FrameFile, expected: Expected) -> Pieces:
    """Digits in the order of the frame: four bits each, first bit highest, or two for an LLR."""
    words = list(_words(file))
    digits = "".join(word for _, word in words)
    if not expected.bits:
        if odd := next((item for item in words if len(item[1]) % 2), None):
            reason = f"{odd[1]!r:.30} is no row of bytes; for a word each, use readmemh"
            raise refuse(file.path, odd[0], reason)
        yield np.frombuffer(bytes.fromhex(digits), np.int8)
        return
    data = np.frombuffer(bytes.fromhex(digits + "0" * (len(digits) % 2)), np.uint8)
    bits = np.unpackbits(data)[: 4 * len(digits)]
    first_line = 4 * sum(len(word) for line, word in words if line == words[0][0])
    if expected.length <= first_line < 2 * expected.length and file.layout != "flat":
        padded = first_line
    else:
        word = 4 * len(words[0][1])
        padded = _padded(expected, word if word < 2 * expected.length else _BYTE)
    yield _without_padding(file, expected, bits, *_stride(file, expected, len(bits), padded))


def read_memh(file: FrameFile, expected: Expected) -> Pieces:
    """A word for each bit or LLR, as Verilog's ``$readmemh`` takes them, in two's complement."""
    words = list(_words(file))
    width = 1 if expected.bits else file.width or 4 * max(len(word) for _, word in words)
    values = [int(word, 16) for _, word in words]
    if not expected.bits and (file.width is None or max(values) >> width):
        _refuse_binary(file, [word for _, word in words])
    for (line, word), value in zip(words, values, strict=True):
        if value >> min(width, 32):
            reason = f"{word!r:.30} has more than {min(width, 32)} bits"
            raise refuse(file.path, line, f"{reason}; for several values in a word, use hex")
    if expected.bits:
        yield np.array(values, np.uint8)
        return
    signs = np.array(values, np.int64) >> width - 1
    if file.width is None and not signs.any():
        raise EsrlError(
            f"{file.path} has no negative value if its words have {width} bits; give their width, "
            f"as in --in-format readmemh:{max(max(values).bit_length(), 2)}"
        )
    yield np.array(values, np.int64) - (signs << width)


def _refuse_binary(file: FrameFile, words: list[str]) -> None:
    """The words of ``$readmemb`` are hexadecimal ones too, and no width would make them right."""
    if len(words[0]) >= _FEWEST_BINARY_DIGITS and set("".join(words)) == {"0", "1"}:
        raise EsrlError(
            f"{file.path} has only the digits 0 and 1, as a file for $readmemb has; write its LLRs "
            "in hexadecimal or decimal. If they are hexadecimal, give their width, as in "
            f"--in-format readmemh:{4 * len(words[0])}"
        )


def read_offset(file: FrameFile, expected: Expected) -> Pieces:
    """A byte for each LLR, with half of its range added."""
    _require(file, expected, bits=False)
    data, width = _bytes(file), file.width or _BYTE
    largest = int(data.max())
    if largest >> width or (file.width is None and largest < 1 << width - 1):
        raise EsrlError(
            f"{file.path} has values up to {largest}, which do not fill {width} bits; give their "
            f"width, as in --in-format offset:{max(largest.bit_length(), 2)}"
        )
    for first in range(0, len(data), _PIECE_BYTES):
        yield data[first : first + _PIECE_BYTES].astype(np.int16) - (1 << width - 1)


def _require(file: FrameFile, expected: Expected, bits: bool) -> None:
    if expected.bits != bits:
        held = "bits" if bits else "LLRs"
        raise EsrlError(f"{file.path}: {file.kind} holds {held}, and {expected.noun} are needed")


def _bit_order(file: FrameFile) -> Literal["little", "big"]:
    return "little" if file.kind == "packed-lsb" else "big"


def _bytes(file: FrameFile) -> NDArray[np.uint8]:
    if not file.path.stat().st_size:
        raise EsrlError(f"{file.path} is empty")
    return np.memmap(file.path, np.uint8, "r")


def _words(file: FrameFile) -> Iterator[tuple[int, str]]:
    """(line, digits) of each word. An address must be that of the next word."""
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), read_text(file.path))
    count = 0
    for line, content in enumerate(text.split("\n"), 1):
        for token in re.findall(r'[^\s,;"]+', COMMENT.split(content, 1)[0]):
            if not (word := _WORD.fullmatch(token.removeprefix("@"))):
                reason = f"{token!r:.30} is no hexadecimal word; start a title with // or #"
                raise refuse(file.path, line, reason)
            digits = word[1].replace("_", "")
            if not token.startswith("@"):
                count += 1
                yield line, digits
            elif int(digits, 16) != count:
                raise refuse(
                    file.path, line, f"{token:.30} leaves a gap or overlaps; @{count:x} is due"
                )
    if not count:
        raise EsrlError(f"{file.path} holds no hexadecimal word")


def _padded(expected: Expected, unit: int) -> int:
    return -(-expected.length // unit) * unit


def _stride(file: FrameFile, expected: Expected, bits: int, padded: int) -> tuple[int, int]:
    """The bits from one frame to the next, and the frames. Only a stream's end may be padded."""
    if file.layout == "columns":
        raise EsrlError(f"{file.path}: the frames of {file.kind} lie as rows or flat")
    fits = {}
    if file.layout != "flat" and not bits % padded:
        fits[bits // padded] = padded
    frames, rest = divmod(bits, expected.length)
    if frames and rest < _BYTE and not (file.layout == "rows" and fits):
        fits.setdefault(frames, expected.length)
    if not fits:
        raise EsrlError(
            f"{file.path} has {bits} bits, which is no whole number of frames: {expected.reason}"
        )
    if len(fits) > 1:
        raise EsrlError(
            f"{file.path} may hold {min(fits)} padded frames, or {max(fits)} with no gaps; "
            "give --in-layout rows or --in-layout flat"
        )
    ((frames, stride),) = fits.items()
    return stride, frames


def _without_padding(
    file: FrameFile, expected: Expected, bits: NDArray[np.uint8], stride: int, frames: int
) -> NDArray[np.uint8]:
    rows = bits[: frames * stride].reshape(frames, stride)
    if rows[:, expected.length :].any() or bits[frames * stride :].any():
        raise EsrlError(
            f"{file.path} has a 1 after a frame's {expected.length} bits, where only zeros may "
            f"pad it; check the order of the bits, and that {expected.reason}"
        )
    return rows[:, : expected.length].ravel()


def packed_bytes(rows: NDArray[np.uint8], file: FrameFile) -> bytes:
    return np.packbits(rows, axis=1, bitorder=_bit_order(file)).tobytes()


def hex_lines(rows: NDArray[np.uint8], file: FrameFile) -> bytes:
    """Each row as whole bytes on a line."""
    return "".join(row.tobytes().hex() + "\n" for row in np.packbits(rows, axis=1)).encode()


def offset_bytes(rows: NDArray[np.uint8], file: FrameFile) -> bytes:
    """The surest LLR of each bit."""
    return np.where(rows, 1, (1 << (file.width or _BYTE)) - 1).astype(np.uint8).tobytes()
