"""The kernel's update of one block row: any rule of the min-sum family, and sum-product.

Every rule reads all of the row's columns before it writes any, because it writes them back
unshifted, as its checks saw them. That keeps every store aligned.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esrl.model.decoding.check_rules import SumProduct
from esrl.model.decoding.compiled_rules import by_format, by_rule
from esrl.model.decoding.elementary import exp, log
from esrl.model.decoding.lanes import Layout, padded
from esrl.model.decoding.vectors import (
    LANES,
    full,
    inline,
    keep_loops,
    load,
    magnitude,
    maximum,
    minimum,
    prefetch,
    signed,
    store,
    view,
    where,
)

# The probabilities of larger LLRs would come near float32's subnormals, which are slow.
SUM_PRODUCT_LIMIT = 60.0

# Messages lie in the order of use, so those of the next row can be fetched meanwhile.
_LOOK_AHEAD = 64 * LANES
# More messages than this do not stay in the second cache from one iteration to the next.
_CACHED_MESSAGES = 1 << 18


class Edges(NamedTuple):
    """Where the edges of the whole matrix lie, and working memory for one block row.

    Edge e is written to the column at ``starts[e]``, and its vector v of checks is read from
    ``reads[e * pitch + v]``. A row's ``messages`` have one vector for each edge, for each vector
    of checks in turn; during its update they hold the extrinsic values.
    ``reads`` goes on for a row past the last. Fetching the next row's columns ahead nearly
    doubles the speed on codes that outgrow the cache.
    """

    starts: NDArray[np.uint32]
    reads: NDArray[np.uint32]
    pitch: int
    messages: NDArray[Any]
    partial: NDArray[Any]


class Row(NamedTuple):
    """The edges from ``first`` on. A ``fresh`` row has no messages yet."""

    first: int
    degree: int
    scale: float
    fresh: bool


@inline
def read_at(edges: Edges, edge: int, check: int) -> Any:
    return edges.reads[np.uint64(edge * edges.pitch) + np.uint64(check) // np.uint64(LANES)]


def _add_unless_frozen(numbers: Any, value: Any, change: Any) -> Any:
    # The sum wraps so that the lowest moving value becomes -128, and one comparison will do.
    moving = value + (numbers.freeze_limit - 128) < 2 * numbers.freeze_limit - 128
    return where(moving, value + change, value)


accumulate = by_format(_add_unless_frozen, lambda numbers, value, change: value + change)
# An input magnitude that no other exceeds.
_no_input = by_format(lambda _: full(np.uint8, 255), lambda _: full(np.float32, np.inf))
_shrink = by_rule(lambda rule: rule.shrink)
_correct = by_rule(lambda rule: rule.correct)


@inline
def _shrunk(rule: Any, numbers: Any, size: Any, scale: float, present: bool) -> Any:
    """An input that a check of few edges lacks counts as the largest message."""
    largest = full(size, numbers.message_max)
    return minimum(_shrink(rule, numbers, size, scale), largest) if present else largest


def _corrected(rule: Any, numbers: Any, least: Any, second: Any, third: Any) -> Any:
    usual, other = _correct(rule, numbers, least, second, third)
    largest = full(least, numbers.message_max)
    return minimum(usual, largest), minimum(where(least == second, usual, other), largest)


_answers = by_rule(lambda rule: _corrected if rule.corrects() else rule.correct)


@inline
def _scan(
    numbers: Any,
    edges: Edges,
    row: Row,
    memory: Any,
    check: int,
    at: int,
    fresh: bool,
    distant: bool,
) -> Any:
    """Store the extrinsics of a vector of checks; returns their three minima and their sign.

    LLVM drops the third minimum where a rule does not use it.
    """
    keep_loops()
    no_input = _no_input(numbers)
    least, second, third, sign = no_input, no_input, no_input, full(memory, 0)
    edge, end = row.first, at + row.degree * LANES
    # Unlike a range, this leaves no third counter in the loop.
    while at != end:
        extrinsic = load(memory, read_at(edges, edge, check))
        if not fresh:
            extrinsic = accumulate(numbers, extrinsic, 0 - load(edges.messages, at))
        store(edges.messages, at, extrinsic)
        if distant:
            prefetch(memory, read_at(edges, edge + row.degree, check))
            prefetch(edges.messages, at + _LOOK_AHEAD)
        size = magnitude(extrinsic)
        third = minimum(third, maximum(second, size))
        second = minimum(second, maximum(least, size))
        least = minimum(least, size)
        sign = sign ^ extrinsic
        edge, at = edge + 1, at + LANES
    return least, second, third, sign


def _min_sum(rule: Any, numbers: Any, layout: Layout, edges: Edges, row: Row, memory: Any) -> None:
    """Shrinking is monotonic, so doing it after the minimum equals the specification."""
    keep_loops()
    check, base, top = 0, row.first * padded(layout.width), numbers.message_max
    while True:
        at = base + check * row.degree
        # Four copies of the loop, so that none has a test inside.
        if len(edges.messages) > _CACHED_MESSAGES:
            if row.fresh:
                found = _scan(numbers, edges, row, memory, check, at, np.True_, np.True_)
            else:
                found = _scan(numbers, edges, row, memory, check, at, np.False_, np.True_)
        elif row.fresh:
            found = _scan(numbers, edges, row, memory, check, at, np.True_, np.False_)
        else:
            found = _scan(numbers, edges, row, memory, check, at, np.False_, np.False_)
        least, second, third, sign = found
        sizes = _answers(
            rule,
            numbers,
            _shrunk(rule, numbers, least, row.scale, row.degree > 0),
            _shrunk(rule, numbers, second, row.scale, row.degree > 1),
            _shrunk(rule, numbers, third, row.scale, row.degree > 2),
        )
        usual = signed(view(sizes[0], memory), sign, top)
        other = signed(view(sizes[1], memory), sign, top)
        if check + LANES >= layout.width:
            break
        store(edges.partial, 3 * check, view(least, memory))
        store(edges.partial, 3 * check + LANES, usual)
        store(edges.partial, 3 * check + 2 * LANES, other)
        check += LANES
    # Backwards, since the last checks are still in registers.
    while True:
        at = base + check * row.degree
        edge, end = row.first, at + row.degree * LANES
        while at != end:
            extrinsic = load(edges.messages, at)
            message = signed(where(magnitude(extrinsic) == least, other, usual), extrinsic, top)
            store(edges.messages, at, message)
            posterior = accumulate(numbers, extrinsic, message)
            store(memory, edges.starts[np.uint64(edge)] + check, posterior)
            edge, at = edge + 1, at + LANES
        if not check:
            break
        check -= LANES
        least = view(load(edges.partial, 3 * check), least)
        usual = load(edges.partial, 3 * check + LANES)
        other = load(edges.partial, 3 * check + 2 * LANES)


@inline
def _either(p: Any, q: Any) -> Any:
    """The probability that exactly one of two independent bits is wrong."""
    return p + q * (1 - (p + p))


def _sum_product(
    rule: Any, numbers: Any, layout: Layout, edges: Edges, row: Row, memory: Any
) -> None:
    """Forward and backward over error probabilities, which stay exact where tanh rounds to 1."""
    keep_loops()
    messages, partial, degree = edges.messages, edges.partial, row.degree
    at = base = row.first * padded(layout.width)
    for check in range(0, layout.width, LANES):
        for edge in range(row.first, row.first + degree):
            posterior = load(memory, read_at(edges, edge, check))
            store(messages, at, posterior if row.fresh else posterior - load(messages, at))
            at += LANES
    for check in range(0, layout.width, LANES):
        earlier, later, sign = full(memory, 0), full(memory, 0), full(memory, 0)
        for edge in range(degree):
            extrinsic = load(messages, base + check * degree + edge * LANES)
            odds = exp(0 - minimum(magnitude(extrinsic), SUM_PRODUCT_LIMIT))
            wrong = odds / (1 + odds)
            store(partial, 2 * edge * LANES, wrong)
            store(partial, (2 * edge + 1) * LANES, earlier)
            earlier = _either(earlier, wrong)
            sign = sign ^ extrinsic
        for edge in range(degree - 1, -1, -1):
            at = base + check * degree + edge * LANES
            others = maximum(_either(load(partial, (2 * edge + 1) * LANES), later), 1e-30)
            later = _either(later, load(partial, 2 * edge * LANES))
            extrinsic = load(messages, at)
            message = signed(maximum(log((1 - others) / others), 0), sign ^ extrinsic, 1)
            store(messages, at, message)
            store(memory, edges.starts[np.uint64(row.first + edge)] + check, extrinsic + message)


update_row = by_rule(lambda rule: _sum_product if rule is SumProduct else _min_sum)
