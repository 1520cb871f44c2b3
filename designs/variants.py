"""Variants of 5G NR's base graph 1 that serve as baselines, as in ``nr-bg1-z384-coupled``."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code, edges_from_tables
from esrl.model.codes.rules import tail_pattern

BLOCKS = 10
"""The paper sets so many code blocks against one coupled frame of so many batches."""

_SPREADS = Path(__file__).parent / "codes" / "nr-bg1-spreads.txt"
# With one punctured column, so many rows give the paper's rate of 0.63. A second takes one more.
_COUPLED_ROWS = 13


def repunctured(code: Code) -> Code:
    """5G NR's base graph 1 with columns 0 and 26 punctured, in place of 0 and 1.

    Column 26 has one edge, so its row would send only zeros. Both are left out, which spares a
    decoder their work.
    """
    row = code.min_rows
    shifts = np.delete(np.delete(code.shifts, row, 0), code.columns - code.rows + row, 1)
    return replace(
        code,
        rows=code.rows - 1,
        columns=code.columns - 1,
        edges=edges_from_tables(shifts),
        punctured=(0,),
    )


def one_punctured(code: Code) -> Code:
    return replace(code, punctured=(0,))


def tenfold(code: Code) -> Code:
    """A random cover of the graph with ten times the lifting size. It cannot lower the girth."""
    edges = code.edges.copy()
    free = edges["column"] < code.columns - code.rows  # The parity part must stay encodable.
    turns = np.random.default_rng(0).integers(0, BLOCKS, len(edges))
    edges["shift"] += code.lifting_size * turns * free
    return replace(code, lifting_size=BLOCKS * code.lifting_size, edges=edges)


def coupled(code: Code) -> Code:
    """The base graph as the B of an ESRL code: the standard's shifts, spread by T, and a tail."""
    code = code.pruned(_COUPLED_ROWS + len(code.punctured) - 1)
    tail = np.random.default_rng(0).integers(0, code.lifting_size, (code.rows, code.rows))
    np.fill_diagonal(tail, 0)
    return replace(
        code,
        edges=edges_from_tables(code.shifts, _spread(code.rows)),
        coupling_width=1,
        coupling_length=BLOCKS,
        tail_edges=edges_from_tables(np.where(tail_pattern(code.rows), tail, -1)),
        tail_punctured=(0,),
    )


def _spread(rows: int) -> NDArray[np.int32]:
    _, *tables = map(str.split, _SPREADS.read_text(encoding="utf-8").split("\n\n"))
    lines = next(table for table in tables if len(table) == rows)
    return np.array([[-1 if at == "." else int(at) for at in line] for line in lines], np.int32)


VARIANTS: dict[str, Callable[[Code], Code]] = {
    "repunctured": repunctured,
    "one-punctured": one_punctured,
    "tenfold": tenfold,
    "coupled": coupled,
    "coupled-one-punctured": lambda code: coupled(one_punctured(code)),
}
