"""The standards' tables in ``data``, and the codes that they describe.

A table starts with its name in brackets. In a table of shifts, ``-`` is an empty block and
``a+b`` a sum of two circulants.
"""

from dataclasses import replace
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import EDGE, Code
from esrl.model.codes.plan import LayerPlan


@cache
def _tables(file: str) -> dict[str, list[list[str]]]:
    tables: dict[str, list[list[str]]] = {}
    source = resources.files(__package__) / "data" / f"{file}.txt"
    for line in source.read_text(encoding="ascii").splitlines():
        if line.startswith("["):
            rows = tables[line.strip("[]")] = []
        elif line and not line.startswith("#"):
            rows.append(line.split())
    return tables


def numbers(file: str, table: str) -> list[list[int]]:
    """The rows of a table of plain numbers."""
    return [list(map(int, row)) for row in _tables(file)[table]]


def circulants(file: str, table: str) -> NDArray[Any]:
    """A table of shifts as an `EDGE` list, with one edge for each term of a sum."""
    terms = [
        (row, column, 0, int(term))
        for row, cells in enumerate(_tables(file)[table])
        for column, cell in enumerate(cells)
        if cell != "-"
        for term in cell.split("+")
    ]
    return np.array(terms, EDGE)


def standard_code(
    name: str,
    lifting_size: int,
    edges: NDArray[Any],
    *,
    punctured: tuple[int, ...] = (),
    redundant_checks: int = 0,
) -> Code:
    """A block code of one rate. Its rank is stated, which saves finding it at every start."""
    return Code(
        name=name,
        lifting_size=lifting_size,
        rows=int(edges["row"].max()) + 1,
        columns=int(edges["column"].max()) + 1,
        edges=edges,
        punctured=punctured,
        redundant_checks=redundant_checks,
    )


def with_scale(code: Code, sixteenths: int, level: int | None = None) -> Code:
    """The code with a plan of one min-sum scale, which rises for the last two iterations."""
    plan = LayerPlan(code.plan.order, (sixteenths,) * code.rows, None, (15, 15), level)
    return replace(code, plans={code.rows: plan})
