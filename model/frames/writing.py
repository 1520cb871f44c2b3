"""Frames of bits, written a piece at a time in the format and layout that the user asks for."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from esrl.model.frames.forms import FORMATS, RAW, Form
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import replacing

# A MAT-file is made in memory, and holds doubles: MATLAB's integers saturate in 1 - 2 * bits.
MAX_MAT_BITS = 1 << 25
_BLOCK_BITS = 1 << 22

Pieces = Iterable[NDArray[np.uint8]]


def output_format(path: Path, form: Form) -> str:
    """The format that a file is to have."""
    if path.is_dir():
        raise EsrlError(f"the output {path} is a folder")
    if kind := form.format_of(path) or ("" if path.suffix else "npy"):
        return kind
    raise EsrlError(
        f"the name {path} does not tell a format; give --out-format: {', '.join(FORMATS)}"
    )


def write_frames(path: Path, pieces: Pieces, shape: tuple[int, ...], form: Form) -> None:
    """``shape`` is (frames, bits), or (bits,) for a vector. Nothing is written if a piece fails."""
    kind, size = output_format(path, form), int(np.prod(shape))
    if kind == "mat" and size > MAX_MAT_BITS:
        raise EsrlError(
            f"{path} would hold {size} bits, and the limit for a .mat file is {MAX_MAT_BITS}; "
            "write a .npy or .int8 file"
        )
    if form.layout == "flat" or (form.layout == "columns" and len(shape) == 1):
        pieces = (piece.reshape(-1, 1) for piece in pieces)
        shape = (size, 1) if kind == "mat" else (size,)
    elif form.layout == "columns":
        pieces, shape = _transposed(pieces, shape) if size else (), shape[::-1]
    with replacing(path) as scratch, scratch.open("wb") as file:
        if kind == "mat":
            _write_mat(file, pieces, shape)
            return
        if kind == "npy":
            header = {"descr": "|u1", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
        separator = "," if kind == "csv" else "\t" if path.suffix.lower() == ".tsv" else " "
        for piece in pieces:
            text = kind in ("text", "csv")
            values = _lines(piece, separator) if text else piece.astype(RAW.get(kind, "u1"))
            file.write(values.tobytes())


def _transposed(pieces: Pieces, shape: tuple[int, ...]) -> Iterator[NDArray[np.uint8]]:
    with tempfile.TemporaryFile() as spool:
        for piece in pieces:
            spool.write(piece.tobytes())
        spool.flush()
        step = max(_BLOCK_BITS // shape[0], 1)
        for first in range(0, shape[1], step):
            yield np.memmap(spool, np.uint8, "r", shape=shape)[:, first : first + step].T.copy()


def _lines(bits: NDArray[np.uint8], separator: str) -> NDArray[np.uint8]:
    text = np.full((*bits.shape, 2), ord(separator), np.uint8)
    text[..., 0], text[:, -1, 1] = bits + ord("0"), ord("\n")
    return text


def _write_mat(file: BinaryIO, pieces: Pieces, shape: tuple[int, ...]) -> None:
    import scipy.io

    bits = np.frombuffer(b"".join(piece.tobytes() for piece in pieces), np.uint8)
    scipy.io.savemat(file, {"bits": bits.reshape(shape).astype(float)}, do_compression=True)
