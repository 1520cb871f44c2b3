"""Writing a code in the format that a file's name calls for."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from esrl.model.codes.code import Code, check_is_code
from esrl.model.formats.common.request import lifting_size_in
from esrl.model.formats.common.tables import coupled_shifts, describe
from esrl.model.formats.profile import write_profile
from esrl.model.formats.text.alist import alist_text
from esrl.model.formats.text.qc import qc_text
from esrl.model.formats.text.sections import tables_text
from esrl.model.support.errors import EsrlError, EsrlWarning
from esrl.model.support.files import MAX_TEXT_BYTES, replacing, write_text

_ARRAYS = (".npy", ".npz", ".mat")
_SEPARATORS = {".txt": " ", ".csv": ",", ".tsv": "\t"}
SUFFIXES = (".qc", ".alist", *_SEPARATORS, *_ARRAYS, ".json")


@dataclass(frozen=True)
class SavedCode:
    """The file, the code's K, N and Z, and a warning for each thing that the file cannot hold."""

    file: Path
    k: int
    n: int
    lifting_size: int
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"file": str(self.file)}


def save_code(code: Code, path: str | Path) -> SavedCode:
    """Write a code to a file, with an `EsrlWarning` for each thing that its format cannot hold.

    Args:
        code: The code.
        path: Its suffix names the format: ``.json``, which holds everything, or ``.qc``,
            ``.alist``, ``.txt``, ``.csv``, ``.tsv``, ``.npy``, ``.npz`` or ``.mat``.
    """
    check_is_code(code)
    losses = write_code(code, Path(path))
    for loss in losses:
        warnings.warn(loss, EsrlWarning, stacklevel=2)
    return SavedCode(Path(path), code.info_bits, code.sent_bits, code.lifting_size, losses)


def check_format(path: Path) -> str:
    """The suffix, if it names a format."""
    if path.suffix.lower() not in SUFFIXES:
        raise EsrlError(f"cannot tell a format from the name {path}; use {', '.join(SUFFIXES)}")
    return path.suffix.lower()


def write_code(code: Code, path: Path) -> list[str]:
    """Write the format that the suffix names. Returns a warning for each thing it cannot hold."""
    suffix = check_format(path)
    if suffix == ".json":
        write_profile(code, path)
        return []
    code = code.flattened
    if suffix in _ARRAYS:
        _write_arrays(code, path)
    else:
        if suffix in _SEPARATORS:
            text = tables_text(code, _SEPARATORS[suffix])
        else:
            text = qc_text(code) if suffix == ".qc" else alist_text(code)
        if len(text) > MAX_TEXT_BYTES:
            raise EsrlError(
                f"{path} would be past the limit of {MAX_TEXT_BYTES >> 20} MiB; use a .qc file"
            )
        write_text(path, text)
    return _losses(code, suffix)


def _losses(code: Code, suffix: str) -> list[str]:
    losses = []
    if suffix in (".alist", ".npy") and code.sent_bits < code.code_bits:
        losses.append(
            f"{suffix} cannot mark the {code.code_bits - code.sent_bits} punctured bits, so the "
            f"file's rate is {code.info_bits / code.code_bits:.4f}, not {code.rate:.4f}; "
            ".qc keeps them"
        )
    elif code.has_bit_ranges or code.fill_bits:
        losses.append(f"{suffix} cannot mark single bits as not sent; .json keeps them")
    if suffix in (".qc", ".alist", ".npy") and code.positions > 1:
        losses.append(
            f"{suffix} holds the whole coupled matrix, which reads back as a block code; "
            ".txt, .csv, .mat and .npz keep B, T, P and Q"
        )
    if any(rows <= code.rows for rows in code.plans):
        losses.append(f"{suffix} cannot hold the code's layer orders and scales; .json keeps them")
    return losses


def _write_arrays(code: Code, path: Path) -> None:
    """Store the settings and tables as variables; a .npy holds the whole matrix's shifts alone."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        shifts = coupled_shifts(code)
        if lifting_size_in(path.stem) != code.lifting_size:
            raise EsrlError(
                f"a .npy file has no room for Z; name it like code_z{code.lifting_size}.npy, "
                "or write a .npz file"
            )
        if shifts.min() == 0 and shifts.max() == 1:
            raise EsrlError(f"{code.name}'s shifts would read as a binary matrix; use a .npz file")
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.save(file, shifts)
        return
    settings, tables = describe(code)
    # MATLAB's integers saturate and do not mix, so its users expect doubles.
    dtype = float if suffix == ".mat" else np.int32
    arrays: dict[str, Any] = {
        name: np.array(values, dtype) for name, values in (settings | tables).items()
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        if suffix == ".mat":
            scipy.io.savemat(file, arrays, do_compression=True)
        else:
            np.savez_compressed(file, **arrays)
