"""The variables that NumPy, MATLAB or Octave saved, told apart by content."""

import io
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import scipy.io
import scipy.sparse

from esrl.model.formats.common.tables import MAX_DEPTH, MAX_VARIABLES
from esrl.model.formats.containers import matlab, octave
from esrl.model.formats.containers.numpy_files import read_numpy
from esrl.model.formats.containers.raw import (
    HDF5,
    MATLAB,
    MAX_ARRAY_BYTES,
    NUMPY,
    ZIP,
    damage,
    too_large,
)
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import decode_text

HDF5_SECONDS = 60


def read_variables(raw: bytes, path: Path) -> dict[str, Any] | None:
    """Dense and sparse arrays by name, such as ``code.H``; None for another kind of file."""
    if raw.startswith((NUMPY, ZIP)) or path.suffix.lower() in (".npy", ".npz"):
        return read_numpy(raw, path)
    if HDF5 in (raw[:8], raw[512:520]):
        return _read_hdf5(raw, path)
    if raw[124:128] in (b"\0\1IM", b"\1\0MI") or raw.startswith(MATLAB + b" 5.0 MAT"):
        return matlab.read_variables(raw, path)
    if raw.startswith(b"Octave-1-"):
        raise EsrlError(f"{path} is in Octave's binary format; save it with `save -v7`")
    if path.suffix.lower() == ".mat" and b"\0\0" in raw[:4]:
        # Version 4 has no compression, and SciPy reads it in Python.
        with damage(f"{path} is no MAT-file, or it is damaged"):
            return scipy.io.loadmat(io.BytesIO(raw))
    if re.search(rb"(?i)[#%] ?name:", raw[:10000].replace(b"\0", b"")):
        text = decode_text(raw, path)
        return octave.read_octave(text, path) if octave.RECORD.search(text) else None
    return None


def _read_hdf5(raw: bytes, path: Path) -> dict[str, Any]:
    """MATLAB 7.3. The library can crash or hang on a damaged file, so it gets its own process."""
    program = str(Path(__file__).with_name("hdf5.py"))
    command = [
        sys.executable,
        "-P",
        program,
        *map(str, (MAX_ARRAY_BYTES, MAX_VARIABLES, MAX_DEPTH)),
    ]
    try:
        done = subprocess.run(command, input=raw, capture_output=True, timeout=HDF5_SECONDS)
    except subprocess.TimeoutExpired:
        raise EsrlError(f"{path} is damaged: it was not read within {HDF5_SECONDS} s") from None
    if b"MemoryError" in done.stderr:
        raise too_large(path)
    if b"ModuleNotFoundError" in done.stderr:
        raise EsrlError(f"{path} is an HDF5 file, and reading it needs the package h5py")
    with damage(f"{path} is damaged or cut short"):
        done.check_returncode()
        arrays = pickle.loads(done.stdout)
        for name, value in arrays.items():
            if isinstance(value, tuple):
                matrix = scipy.sparse.csc_array(value[:3], shape=value[3])
                matrix.check_format()
                arrays[name] = matrix.tocoo()
    return arrays
