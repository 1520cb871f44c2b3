"""The arrays of a .npy or .npz file."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.codes.code import MAX_CODE_BITS
from esrl.model.formats.containers.raw import MAX_ARRAY_BYTES, damage, open_zip, too_large
from esrl.model.support.errors import EsrlError


def read_numpy(raw: bytes, path: Path) -> dict[str, Any]:
    """The arrays by name; a .npy file's has the name ""."""
    with damage(f"{path} is not a NumPy file of numbers, or it is damaged"):
        return _read_npz(raw, path) if raw.startswith(b"PK") else {"": _read_npy(raw, path)}


def _read_npy(raw: bytes, path: Path) -> NDArray[Any]:
    file = io.BytesIO(raw)
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if math.prod(shape) * max(dtype.itemsize, 1) > MAX_ARRAY_BYTES:
        raise too_large(path)
    return np.load(io.BytesIO(raw), allow_pickle=False)


def _read_npz(raw: bytes, path: Path) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    with open_zip(raw, path, MAX_ARRAY_BYTES) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                raise EsrlError(f"{path} is an archive of other files than arrays; unpack it")
            with archive.open(member) as file:
                name = member.filename.removesuffix(".npy")
                arrays[name] = _read_npy(file.read(member.file_size), path)
    if {"format", "shape", "data"} <= arrays.keys():
        if arrays["shape"].max() > MAX_CODE_BITS or arrays["data"].size > MAX_ARRAY_BYTES // 16:
            raise too_large(path)
        matrix = scipy.sparse.load_npz(io.BytesIO(raw))
        if matrix.format in ("csr", "csc", "bsr"):
            matrix.check_format()
        return {"": matrix.tocoo()}
    return arrays
