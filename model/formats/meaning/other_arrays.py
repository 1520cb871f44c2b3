"""A code in a file that has no matrix: as vectors of its edges, or as a stack of tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from esrl.model.codes.nr import LIFTING_SETS
from esrl.model.formats.common.request import listed
from esrl.model.formats.common.tables import MAX_TABLE_CELLS, TABLE_NAMES
from esrl.model.formats.meaning.known import nr_set
from esrl.model.support.errors import EsrlError

_EDGE_NAMES = (("i", "j"), ("r", "c"), ("row", "col"), ("rows", "cols"), ("row", "column"))


def with_matrices(arrays: Mapping[str, Any], path: Path) -> Mapping[str, Any]:
    """The arrays, with matrices made of the others if there is none."""
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "biuf"}
    if any(
        array.ndim == 2 and (min(array.shape) > 1 or name.rpartition(".")[2] in TABLE_NAMES)
        for name, array in numeric.items()
    ):
        return arrays
    dense = {name: array for name, array in numeric.items() if isinstance(array, np.ndarray)}
    for name, array in dense.items():
        if array.ndim > 2 and array.size > 1:
            return {**arrays, **_layers(name, array, path)}
    vectors = {name: array for name, array in dense.items() if array.size > 2}
    names = {name.lower(): name for name in vectors}
    for row, column in _EDGE_NAMES:
        if row in names and column in names:
            pair = [names[row], names[column]]
            alike = [name for name in vectors if vectors[name].size == vectors[pair[0]].size]
            if pair[1] in alike and len(alike) <= 3:
                order = pair + [name for name in alike if name not in pair]
                edges = np.column_stack([vectors[name].ravel() for name in order])
                others = {name: array for name, array in arrays.items() if name not in order}
                return others | {",".join(order): edges}
    sizes = [array.size for array in vectors.values()]
    if len(set(sizes)) < len(sizes) and not any("." in name or "{" in name for name in vectors):
        raise EsrlError(
            f"{path} holds the vectors {listed(vectors)}, and no matrix; for a list of edges, "
            "save only the rows as i, the columns as j, and any shifts"
        )
    return arrays


def _layers(name: str, array: Any, path: Path) -> dict[str, Any]:
    """The sets of 5G NR. Other layers may as well be the terms of sums, or T and P."""
    if array.ndim == 3 and array.size <= MAX_TABLE_CELLS:
        for axis, form, start in ((2, "{}(:,:,{})", 1), (0, "{}[{}]", 0)):
            layers = np.moveaxis(array, axis, 0)
            if len(layers) <= len(LIFTING_SETS) and all(map(nr_set, layers)):
                return {form.format(name, at): layer for at, layer in enumerate(layers, start)}
    raise EsrlError(
        f"{path}: {listed([name]) if name else 'the array'} has {array.ndim} dimensions "
        f"({' × '.join(map(str, array.shape))}); save the code's table alone, with two"
    )
