"""Frames of bits, written a piece at a time in the format and layout that the user asks for."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from esrl.model.frames import words
from esrl.model.frames.forms import ALL_FORMATS, OUTPUT_SUFFIXES, RAW, FrameFile
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import replacing

# A MAT-file is made in memory, and holds doubles: MATLAB's integers saturate in 1 - 2 * bits.
MAX_MAT_BITS = 1 << 25
_BLOCK_BITS = 1 << 22
_PACKED = ("hex", "packed", "packed-lsb")

Pieces = Iterable[NDArray[np.uint8]]
Writer = Callable[[NDArray[np.uint8], FrameFile], bytes]


def output_format(file: FrameFile) -> str:
    """The format that a file is to have."""
    path = file.path
    if path.is_dir():
        raise EsrlError(f"the output {path} is a folder")
    kind = file.kind or (OUTPUT_SUFFIXES.get(path.suffix.lower()) if path.suffix else "npy")
    if kind is None:
        raise EsrlError(
            f"the name {path} does not tell a format; give --out-format: {', '.join(ALL_FORMATS)}"
        )
    if kind in _PACKED and file.layout == "columns":
        raise EsrlError(f"{path}: the frames of {kind} lie as rows or flat")
    return kind


def write_frames(file: FrameFile, pieces: Pieces, shape: tuple[int, ...]) -> None:
    """``shape`` is (frames, bits), or (bits,) for a vector. Nothing is written if a piece fails."""
    kind, size = output_format(file), int(np.prod(shape))
    if kind == "mat" and size > MAX_MAT_BITS:
        raise EsrlError(
            f"{file.path} would hold {size} bits, and the limit for a .mat file is {MAX_MAT_BITS}; "
            "write a .npy or .int8 file"
        )
    if file.layout == "flat" and kind in _PACKED:
        pieces = _as_bytes(pieces)
    elif file.layout == "flat" or (file.layout == "columns" and len(shape) == 1):
        pieces = (piece.reshape(-1, 1) for piece in pieces)
        shape = (size, 1) if kind == "mat" else (size,)
    elif file.layout == "columns":
        pieces, shape = _transposed(pieces, shape) if size else (), shape[::-1]
    with replacing(file.path) as scratch, scratch.open("wb") as out:
        if kind == "mat":
            _write_mat(out, pieces, shape)
            return
        if kind == "npy":
            header = {"descr": "|u1", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(out, header)
        for piece in pieces:
            out.write(WRITERS[kind](piece, file))


def _as_bytes(pieces: Pieces) -> Iterator[NDArray[np.uint8]]:
    """The bits with no gaps, eight in a row. Only the last row may be shorter."""
    rest = np.zeros(0, np.uint8)
    for piece in pieces:
        bits = np.concatenate([rest, piece.ravel()])
        whole, rest = np.split(bits, [len(bits) // 8 * 8])
        yield whole.reshape(-1, 8)
    if len(rest):
        yield rest[None]


def _transposed(pieces: Pieces, shape: tuple[int, ...]) -> Iterator[NDArray[np.uint8]]:
    with tempfile.TemporaryFile() as spool:
        for piece in pieces:
            spool.write(piece.tobytes())
        spool.flush()
        step = max(_BLOCK_BITS // shape[0], 1)
        for first in range(0, shape[1], step):
            yield np.memmap(spool, np.uint8, "r", shape=shape)[:, first : first + step].T.copy()


def _lines(bits: NDArray[np.uint8], separator: str) -> bytes:
    text = np.full((*bits.shape, 2), ord(separator), np.uint8)
    text[..., 0], text[:, -1, 1] = bits + ord("0"), ord("\n")
    return text.tobytes()


def _text(bits: NDArray[np.uint8], file: FrameFile) -> bytes:
    return _lines(bits, "\t" if file.path.suffix.lower() == ".tsv" else " ")


def _raw(dtype: str) -> Writer:
    return lambda bits, file: bits.astype(dtype).tobytes()


WRITERS: dict[str, Writer] = {
    "npy": _raw("u1"),
    "text": _text,
    "csv": lambda bits, file: _lines(bits, ","),
    **{kind: _raw(dtype) for kind, dtype in RAW.items()},
    "hex": words.hex_lines,
    "readmemh": lambda bits, file: _lines(bits, "\n"),
    "packed": words.packed_bytes,
    "packed-lsb": words.packed_bytes,
    "offset": words.offset_bytes,
}


def _write_mat(file: BinaryIO, pieces: Pieces, shape: tuple[int, ...]) -> None:
    import scipy.io

    bits = np.frombuffer(b"".join(piece.tobytes() for piece in pieces), np.uint8)
    scipy.io.savemat(file, {"bits": bits.reshape(shape).astype(float)}, do_compression=True)
