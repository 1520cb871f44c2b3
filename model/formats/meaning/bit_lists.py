"""A line for each check with the numbers of its bits, or a line for each bit with its checks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.formats.common.tables import Contents
from esrl.model.formats.meaning.lifting_size import has_size
from esrl.model.formats.meaning.ones import ones_code
from esrl.model.support.errors import EsrlError

_MAX_HEADER_NUMBERS = 4

Ones = tuple[tuple[int, int], NDArray[Any], NDArray[Any]]


def bit_lists_code(
    contents: Contents, values: NDArray[Any], counts: NDArray[Any], needs_header: bool = False
) -> Code | None:
    """The code of lines of ``counts`` numbers each, or None if they are no such lists.

    Every number from the first to the last must occur, which a table of shifts hardly manages.
    """
    found = _after_header(values, counts)
    if found is None and not needs_header and (found := _ones(values, counts)):
        # Without a header, only their shape sets small lists apart from a table of shifts.
        if len(counts) <= counts.max() and not contents.request.take("rows"):
            if has_size(contents) or not _ascend(*found[1:]):
                return None
            if counts.min() == counts.max():
                raise EsrlError(
                    f"{contents.path} could hold shifts, or the bits of each check; give "
                    "--lifting-size Z for shifts, or --variable rows for lists of bits"
                )
        if counts[0] == 2 < counts[1:].min() and values[:2].max() >= found[0][1]:
            raise EsrlError(
                f"{contents.path} starts with the sizes {values[0]} and {values[1]}, "
                f"but {len(counts) - 1} lists follow"
            )
    if found is None:
        return None
    (lines, numbers), owners, members = found
    if contents.request.take("rows") or lines <= numbers:
        return ones_code(contents, (lines, numbers), owners, members)
    return ones_code(contents, (numbers, lines), members, owners)


def are_bit_lists(values: NDArray[Any], counts: NDArray[Any]) -> bool:
    """Whether no line has a number twice, and all numbers up to the largest occur."""
    return bool(_after_header(values, counts) or _ones(values, counts))


def _after_header(values: NDArray[Any], counts: NDArray[Any]) -> Ones | None:
    """The lists that follow a few numbers, two of which are the sizes of the matrix."""
    ends = np.cumsum(counts[: min(_MAX_HEADER_NUMBERS, len(counts) - 1)])
    for lines in np.flatnonzero((ends >= 2) & (ends <= _MAX_HEADER_NUMBERS))[::-1] + 1:
        sizes, body, rest = values[:2].tolist(), values[ends[lines - 1] :], counts[lines:]
        if len(rest) in sizes:
            found = _ones(body, rest)
        elif len(rest) == sum(sizes) and min(sizes) > 0:
            # An alist without its degrees: both halves must list the same ones.
            split = rest[: sizes[0]].sum()
            found = _ones(body[:split], rest[: sizes[0]])
            other = _ones(body[split:], rest[sizes[0] :])
            if not (found and other and _pairs(*found[1:]) == _pairs(other[2], other[1])):
                continue
        else:
            continue
        if found and sorted(found[0]) == sorted(sizes):
            return found
    return None


def _pairs(first: NDArray[Any], second: NDArray[Any]) -> bytes:
    return np.sort(first << 32 | second).tobytes()


def _ones(values: NDArray[Any], counts: NDArray[Any]) -> Ones | None:
    if len(counts) < 2 or values.min() < -1:
        return None
    owners = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    padding = -1 if values.min() < 0 or not _only_at_ends(values == 0, owners, starts) else 0
    listed = values != padding
    if not _only_at_ends(~listed, owners, starts):
        return None
    if np.array_equal(values[starts] + 1, np.bincount(owners[listed], minlength=len(counts))):
        listed[starts] = False  # Each line starts with its length.
    owners, members = owners[listed], values[listed]
    if not len(members) or members.min() > 1 or members.max() >= len(members):
        return None
    members = members - members.min()
    distinct = len(np.unique(owners << 32 | members)) == len(members)
    if not distinct or not np.bincount(members).all() or len(members) <= len(counts):
        return None
    # One zero at the end of a line that is not in order may be a member.
    if padding == 0 and not _ascend(owners, members):
        zeros = np.add.reduceat((values == 0).astype(int), starts)
        if zeros.max() == 1 and zeros.sum() <= np.bincount(members).max():
            return None
    return (len(counts), int(members.max()) + 1), owners, members


def _only_at_ends(marked: NDArray[np.bool_], owners: NDArray[Any], starts: NDArray[Any]) -> bool:
    followed = marked[:-1] & ~marked[1:] & (owners[:-1] == owners[1:])
    return not followed.any() and not marked[starts].any()


def _ascend(owners: NDArray[Any], members: NDArray[Any]) -> bool:
    return bool(((np.diff(members) > 0) | (np.diff(owners) > 0)).all())
