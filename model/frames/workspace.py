"""The variable that holds the frames, among those of a .mat or .npz file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.formats.common.request import matching
from esrl.model.formats.containers.raw import read_bytes
from esrl.model.formats.containers.variables import read_variables
from esrl.model.support.errors import EsrlError


def read_variable(path: Path, length: int, name: str | None) -> NDArray[Any]:
    """The named variable, or else the only one that can hold frames of this length."""
    if (variables := read_variables(read_bytes(path), path)) is None:
        raise EsrlError(f"{path} is no MAT-file; if it is text, give --in-format text")
    arrays = {key: value for key, value in variables.items() if isinstance(value, np.ndarray)}
    fitting = [key for key, array in arrays.items() if array.size and not array.size % length]
    # Bits in rows of another length, such as the messages, may fit by their number alone.
    fitting = [key for key in fitting if _has_frames(arrays[key].shape, length)] or fitting
    if name is not None and len(found := matching(name, list(arrays))) == 1:
        name = found[0]
    if name is None and len(only := fitting or list(arrays)) == 1:
        name = only[0]
    if name in arrays:
        return arrays[name]
    held = ", ".join(f"{key} ({' × '.join(map(str, a.shape))})" for key, a in arrays.items())
    if not arrays:
        raise EsrlError(f"{path} holds no full array of real numbers")
    if name is not None:
        raise EsrlError(f"{path} has no array {name!r} of real numbers; it holds {held}")
    if not fitting:
        raise EsrlError(f"{path} holds {held}, and none of them has frames of {length} values")
    raise EsrlError(f"{path} holds {held}; choose one with --in-variable")


def _has_frames(shape: tuple[int, ...], length: int) -> bool:
    return length in shape or sum(side > 1 for side in shape) == 1
