"""Between a compound code and its plain binary matrix, in both directions.

`Code` says what makes a code compound: sums of circulants, an accumulator, or a subcode.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import EDGE, MAX_LIFTING_SIZE, Code, edge_list
from esrl.model.codes.plan import LayerPlan
from esrl.model.support.errors import EsrlError

# A matrix has smaller circulants by chance, and they would give a core nothing to work with.
MIN_FOUND_SIZE = 4


def interleaved(count: int, size: int) -> NDArray[np.int64]:
    """Where an accumulator's ``count`` checks, or parity bits, stand in the standard's order."""
    block, lane = np.divmod(np.arange(count), size)
    return block + count // size * lane


def bit_places(code: Code) -> NDArray[np.int64]:
    """For each bit of each block column in turn, its place in the codeword."""
    places = np.arange(code.code_bits)
    if code.accumulator:
        checks = code.rows * code.lifting_size
        parity = places.reshape(code.coupling_length, -1)[:, -checks:]
        parity[:] = parity[:, interleaved(checks, code.lifting_size)]
    return places


def broken_edge(code: Code) -> int | None:
    """The index of the edge that lacks its check 0: where an accumulator would wrap around."""
    if not code.accumulator:
        return None
    return int(np.count_nonzero(code.edges["row"] == 0)) - 1


def fold(lifting_size: int, lanes: int) -> int:
    """The fewest words f into which so many lanes divide a column.

    Bit i of the column lies in word i mod f, and likewise check i of a row.
    """
    least = -(-lifting_size // lanes)
    return next(f for f in range(least, lifting_size + 1) if lifting_size % f == 0)


def turns_of(edges: NDArray[Any], words: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each edge, its turn and the number of edges that take turns with it, itself included.

    Those are the circulants of its block that meet the same word, in the order of their shifts.
    """
    keys = np.stack([edges["row"], edges["column"], edges["shift"] % words], axis=1)
    _, group, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    order = np.lexsort((edges["shift"], group := group.ravel()))
    turn = np.empty(len(edges), np.int64)
    turn[order] = np.arange(len(edges)) - (np.cumsum(counts) - counts)[group[order]]
    return turn, counts[group]


def check_foldable(code: Code) -> None:
    """Where an edge lacks a check, that check must have the three least inputs of any rule."""
    if (broken := broken_edge(code)) is not None and broken < 3:
        raise EsrlError(f"the first check of {code.name} has {broken} bits; a core needs 3 or more")


def staircase(rows: int, columns: int, size: int) -> NDArray[Any]:
    """The edges of an accumulator in the last ``rows`` columns."""
    row, first = np.arange(rows), columns - rows
    parts = edge_list(row, first + row), edge_list(row[1:], first + row[:-1])
    return np.concatenate([*parts, edge_list([0], columns - 1, size - 1)])


def lifted_ones(edges: NDArray[Any], size: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The check and the bit of each one of some circulants, as two (edges, Z) arrays."""
    lanes = np.arange(size)
    checks = edges["row"][:, None] * size + lanes
    return checks, edges["column"][:, None] * size + (edges["shift"][:, None] + lanes) % size


def flatten(code: Code) -> Code:
    """The same code with Z = 1, with its bits and its checks in the standard's order."""
    size = code.lifting_size
    checks, bits = (part.ravel() for part in lifted_ones(code.edges, size))
    if (broken := broken_edge(code)) is not None:
        checks = interleaved(code.rows * size, size)[np.delete(checks, broken * size)]
        bits = bit_places(code)[np.delete(bits, broken * size)]
    extra = [
        edge_list(check, np.add.outer(size * np.array(columns), np.arange(size)))
        for check, columns in enumerate(code.subcode, code.rows * size)
    ]
    flat = replace(
        code,
        lifting_size=1,
        rows=code.rows * size + len(extra),
        columns=code.columns * size,
        edges=np.concatenate([edge_list(checks, bits), *extra]),
        core_rows=code.core_rows and code.core_rows * size,
        punctured=(),
        plans={},
        accumulator=False,
        subcode=(),
    )
    members = (rows for rows in code.plans if rows in code.row_counts)
    plans = [
        _flat_plan(code.pruned(rows), flat.pruned(rows * size + len(extra))) for rows in members
    ]
    flat = replace(flat, plans={len(plan.order): plan for plan in plans})
    unsent = [(size * at, size * at + size) for at in np.flatnonzero(~code.sent_columns).tolist()]
    if unsent or code.punctured_bits:
        flat = flat.with_punctured(unsent)
    return flat.knowing_form(code)


def _block_rows(code: Code, checks: int) -> NDArray[np.int64]:
    """The row of each check of the flattened code. Those of a subcode count as the last."""
    if code.accumulator:
        return np.arange(checks) % code.rows
    return np.minimum(np.arange(checks) // code.lifting_size, code.rows - 1)


def _usual_order(code: Code) -> tuple[int, ...]:
    return replace(code, plans={}, punctured=()).plan.order


def _flat_plan(code: Code, flat: Code) -> LayerPlan:
    """The usual order of rows stands for the usual order of checks; any other is followed."""
    plan, rows = code.plan, _block_rows(code, flat.rows)
    order = flat.plan.order
    if plan.order != _usual_order(code):
        order = tuple(np.argsort(np.argsort(plan.order)[rows], kind="stable").tolist())
    return replace(plan, order=order, scales=tuple(np.array(plan.scales)[rows].tolist()))


def diagonals(
    checks: NDArray[Any], bits: NDArray[Any], columns: int, size: int
) -> NDArray[Any] | None:
    """The `EDGE` list of distinct ones, if all blocks of this size are sums of circulants."""
    first = checks % size == 0
    if np.count_nonzero(first) * size != len(checks):
        return None
    names = (checks // size * columns + bits // size) * size + (bits - checks) % size
    # The ones are distinct, so they can only fit on these diagonals by filling them.
    if not np.isin(names, names[first]).all():
        return None
    return edge_list(checks[first] // size, *np.divmod(bits[first], size))


def find_circulants(flat: Code, preferred_size: int | None = None) -> Code:
    """The compound code of the largest Z that flattens to a code of Z = 1, or else that code."""
    if flat.lifting_size > 1 or flat.coupling_width or flat.mappings or flat.plan.passes:
        return flat
    for size, edges, accumulator in _structures(flat, preferred_size):
        code = replace(
            flat,
            lifting_size=size,
            rows=flat.rows // size,
            columns=flat.columns // size,
            edges=edges,
            core_rows=None,
            punctured=(),
            plans={},
            accumulator=accumulator,
        )
        if flat.rows in flat.plans:
            code = replace(code, plans={code.rows: _block_plan(flat, code)})
        unsent = [(at, at + 1) for at in np.flatnonzero(~flat.sent_columns).tolist()]
        return code.with_punctured(unsent) if unsent else code
    return flat


def _structures(flat: Code, preferred_size: int | None) -> Iterator[tuple[int, NDArray[Any], bool]]:
    """Each Z at which the matrix is made of circulants, those, and if it has an accumulator."""
    checks, bits = (flat.edges[name].astype(np.int64) for name in ("row", "column"))
    common, message = math.gcd(flat.rows, flat.columns), flat.columns - flat.rows
    in_message = bits < message
    steps = checks[~in_message] - (bits[~in_message] - message)
    is_staircase = message > 0 and len(steps) == 2 * flat.rows - 1 and np.isin(steps, (0, 1)).all()
    sizes = range(min(common, MAX_LIFTING_SIZE), MIN_FOUND_SIZE - 1, -1)
    for size in (*filter(None, [preferred_size]), *sizes):
        if common % size:
            continue
        rows, columns = flat.rows // size, flat.columns // size
        if (edges := diagonals(checks, bits, columns, size)) is not None:
            yield size, edges, False
        elif is_staircase and rows > 1:
            turned = checks[in_message] % rows * size + checks[in_message] // rows
            if (edges := diagonals(turned, bits[in_message], columns, size)) is not None:
                yield (
                    size,
                    np.concatenate([edges, staircase(rows, columns, size)], dtype=EDGE),
                    True,
                )


def _block_plan(flat: Code, code: Code) -> LayerPlan:
    """A row takes the place and the scale of the first of its checks that the plan runs."""
    plan = flat.plan
    rows = _block_rows(code, flat.rows)[list(plan.order)]
    firsts = np.unique(rows, return_index=True)[1]
    scales = np.array(plan.scales)[np.array(plan.order)[firsts]]
    order = code.plan.order if plan.order == _usual_order(flat) else np.argsort(firsts).tolist()
    return replace(plan, order=tuple(order), scales=tuple(scales.tolist()))
