"""The bytes of a file, unpacked if need be, and the limits that all containers share."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from esrl.model.formats.common.tables import MAX_VARIABLES
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import MAX_TEXT_BYTES, reading

MAX_ARRAY_BYTES = 256 << 20

NUMPY, MATLAB, HDF5, ZIP = b"\x93NUMPY", b"MATLAB", b"\x89HDF\r\n\x1a\n", b"PK\3\4"
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def read_bytes(path: Path) -> bytes:
    """What a file holds, with gzip, bzip2 or xz undone. No more than the limit is inflated."""
    with reading(path), path.open("rb") as file:
        start = file.peek(8)
        unpack = next((how for mark, how in _PACKED.items() if start.startswith(mark)), None)
        if unpack is None:
            return _limited(file, path)
        with damage(f"{path} is compressed, and damaged or cut short"), unpack(file) as inner:
            return _limited(inner, path)


def _limited(file: Any, path: Path) -> bytes:
    whole = io.BytesIO()
    piece = file.read(1 << 16)
    limit = MAX_ARRAY_BYTES if piece.startswith((NUMPY, MATLAB, HDF5, ZIP)) else MAX_TEXT_BYTES
    while piece:
        if whole.tell() + len(piece) > limit:
            raise EsrlError(f"{path} is larger than the limit of {limit >> 20} MiB")
        whole.write(piece)
        piece = file.read(1 << 20)
    return whole.getvalue()


def too_large(path: Path, limit: int = MAX_ARRAY_BYTES) -> EsrlError:
    return EsrlError(f"{path} holds more than the limit of {limit >> 20} MiB, once inflated")


@contextmanager
def damage(message: str) -> Iterator[None]:
    """What a library raises on damaged input is an open set; turn it all into one message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except EsrlError:
        raise
    except Exception:
        raise EsrlError(message) from None


def open_zip(raw: bytes, path: Path, limit: int) -> zipfile.ZipFile:
    """An archive whose members inflate to no more than ``limit`` bytes."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    members = archive.infolist()
    if len(members) > MAX_VARIABLES:
        raise EsrlError(f"{path} has more parts than the limit of {MAX_VARIABLES}")
    if sum(member.file_size for member in members) > limit:
        raise too_large(path, limit)
    for member in members:
        # Only these two methods inflate no more than is asked for.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("an unusual compression")
    return archive
