"""Whether a stored code can be encoded as it claims."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.rank import redundant_checks
from esrl.model.support.errors import EsrlError


def check_encodable(code: Code) -> None:
    """Refuse a family whose members cannot all be encoded, or whose dimension is misstated.

    A coupled code is encoded a batch at a time, so the parity part of B₀ and the tail must
    be invertible.
    """
    first, core = code.columns - code.rows, code.min_rows
    parts = [(code.edges[code.edges["spread"] == 0], first, "", "the core's parity part of B0")]
    if code.coupling_width:
        parts.append((code.tail_edges, 0, "tail ", "the core of the tail Q"))
    for edges, offset, part, title in parts:
        diagonal = edges["row"][edges["column"] == offset + edges["row"]]
        if len(lacking := np.setdiff1d(np.arange(core, code.rows), diagonal)):
            row = lacking[0]
            raise EsrlError(
                f"{code.name}: {part}row {row}, column {offset + row} needs an edge of spread 0, "
                "or the row's parity bits cannot be encoded"
            )
        if code.coupling_width:
            square = edges[(edges["row"] < core) & (edges["column"] >= offset)]
            square["column"] -= offset
            if _singular(code, square):
                raise EsrlError(
                    f"{code.name}: {title} (rows 0 to {core - 1}, columns {offset} to "
                    f"{offset + core - 1}) is singular, so the code cannot be encoded"
                )
    length = code.coupling_length
    block = replace(code, coupling_length=1, punctured_bits=(), shortened_bits=())
    found = 0 if code.coupling_width else redundant_checks(block)
    if code.redundant_checks != found * length:
        raise EsrlError(
            f"{code.name}: redundant_checks is {code.redundant_checks}, "
            f"but the matrix has {found * length}"
        )


def _singular(code: Code, edges: NDArray[Any]) -> bool:
    size = code.min_rows
    if min(len(np.unique(edges["row"])), len(np.unique(edges["column"]))) < size:
        return True
    if len(edges) == size:
        return False
    square = Code(
        name=code.name,
        lifting_size=code.lifting_size,
        rows=size,
        columns=size,
        edges=edges,
        redundant_checks=1,
    )
    return redundant_checks(square) > 0
