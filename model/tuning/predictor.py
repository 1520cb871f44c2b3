"""The bit error rate and the cycles that a sequence of layers comes to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.evolution import min_sum as evolution
from esrl.model.evolution.min_sum import Floats
from esrl.model.support.kernels import cached_njit

Indices = NDArray[np.int64]


class Protograph(NamedTuple):
    """Row r owns the edges from ``starts[r]`` on, which meet ``columns``. Column v owns
    ``by_column[column_starts[v]:column_starts[v + 1]]``. ``weights`` say how much each column's
    error rate counts. With ``own_channels``, the table has a channel for each column."""

    starts: Indices
    columns: Indices
    column_starts: Indices
    by_column: Indices
    sent: NDArray[np.bool_]
    weights: NDArray[np.float64]
    own_channels: bool = False


def protograph(code: Code) -> Protograph:
    """One batch of a code. In the middle of a chain, where its errors gather, coupling changes no
    density."""
    rows, columns = (code.edges[name].astype(np.int64) for name in ("row", "column"))
    counted = np.arange(code.columns) < max(code.columns - code.rows, 1)
    return Protograph(
        np.searchsorted(rows, np.arange(code.rows + 1)),
        columns,
        np.searchsorted(np.sort(columns), np.arange(code.columns + 1)),
        np.argsort(columns, kind="stable"),
        ~np.isin(np.arange(code.columns), code.punctured),
        counted / counted.sum(),
    )


@cached_njit(nogil=True)
def sequence_error_rate(graph: Protograph, table: Floats, rows: Indices, scales: Indices) -> float:
    """The information bit error rate of normalised min-sum after these layers, for endless Z.

    ``scales`` index those that ``table`` was made for.
    """
    starts, columns, column_starts, by_column, sent, weights, _ = graph
    messages = evolution.densities(len(columns))
    inputs, work = evolution.densities(len(sent)), evolution.densities(len(sent))
    for edge in range(len(columns)):
        evolution.put(messages, edge, evolution.silence())
    for step, row in enumerate(rows):
        first, stop = starts[row], starts[row + 1]
        for edge in range(first, stop):
            # A transform cannot be divided safely, so the others' messages are multiplied anew.
            column = columns[edge]
            total = evolution.heard(table, graph, column)
            for other in by_column[column_starts[column] : column_starts[column + 1]]:
                if other != edge:
                    total = evolution.convolve(total, evolution.get(messages, other))
            evolution.put(inputs, edge - first, total)
        evolution.meet_others(table, inputs, 0, stop - first, work)
        for edge in range(first, stop):
            column = columns[edge]
            if weights[column] or column_starts[column + 1] > column_starts[column] + 1:
                answer = evolution.transform(table, scales[step], work, edge - first)
                evolution.put(messages, edge, answer)
    errors = evolution.FLOOR
    for column in np.flatnonzero(weights):
        total = evolution.heard(table, graph, column)
        for edge in by_column[column_starts[column] : column_starts[column + 1]]:
            total = evolution.convolve(total, evolution.get(messages, edge))
        errors += weights[column] * evolution.wrong_share(table, total, work)
    return errors
