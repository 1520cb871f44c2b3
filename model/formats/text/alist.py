"""MacKay's alist file: sizes, largest degrees, degrees, then the ones by column and by row."""

import re
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.formats.common.request import Request
from esrl.model.formats.common.tables import Contents
from esrl.model.formats.meaning.bit_lists import bit_lists_code
from esrl.model.formats.meaning.ones import ones_code
from esrl.model.formats.text.numbers import (
    Numbers,
    first_numbers,
    number_lines,
    read_numbers,
    refuse,
)
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import MAX_TEXT_BYTES

MAX_ALIST_SIDE = 1 << 20
# The share of dependent checks up to which a matrix is taken for an ordinary one.
_MOST_DEPENDENT = 0.25


def has_header(text: str) -> bool:
    """Whether the sizes and the largest degrees stand above a line with each column's degree."""
    lines = first_numbers(text)
    if len(lines) == 3 and len(lines[0]) in (2, 3) and len(lines[1]) == 2:
        return lines[0][0] == str(len(lines[2])) != "2"
    if len(lines) != 1 or len(words := lines[0]) <= 4 or max(map(len, words[:2])) >= 9:
        return False
    # Its line breaks are lost: an alist's two sets of degrees have one sum.
    sizes = [int(word) for word in words[:2] if word.isdecimal()]
    degrees = [int(w) for w in words[4 : 4 + sum(sizes)] if w.isdecimal() and len(w) < 9]
    return len(sizes) == 2 and sum(degrees[: sizes[0]]) == sum(degrees[sizes[0] :]) > 0


def parse_alist(text: str, request: Request) -> Code:
    """The code in the text of an alist file. Its columns and rows count from 1."""
    if "\n" not in text.strip() and re.search("[A-Za-z]", text):
        # With its line breaks lost, a comment has no end. The two halves check the outcome.
        text = " ".join(word for word in text.split() if word.isdecimal())
    numbers, contents = read_numbers(text, request.path), Contents(request)
    try:
        (rows, columns), checks, bits = _read_ones(numbers)
    except EsrlError:
        _refuse_non_binary(numbers)
        if code := bit_lists_code(contents, numbers.values, numbers.counts, needs_header=True):
            return code
        raise
    if rows <= columns:
        return ones_code(contents, (rows, columns), checks, bits)
    return _tall_code(contents, (rows, columns), checks, bits)


def _tall_code(
    contents: Contents, shape: tuple[int, int], checks: NDArray[Any], bits: NDArray[Any]
) -> Code:
    """More rows than columns: the matrix is overcomplete, or its tool writes the rows first."""
    request, (rows, columns) = contents.request, shape
    if request.confirms_matrix():
        return ones_code(contents, shape, checks, bits)
    stated = request.take("rows")
    turned = ones_code(contents, (columns, rows), bits, checks)
    # At full rank nothing else makes a code.
    if stated or not turned.redundant_checks:
        return turned
    reason = f"{request.path} has more rows ({rows}) than columns ({columns})"
    if turned.redundant_checks <= _MOST_DEPENDENT * columns:
        request.notes.append(
            f"{reason}, so it is read as giving its rows first; --variable rows confirms that, "
            f"and --variable H reads it as written, as a code of {columns} bits"
        )
        return turned
    request.notes.append(
        f"{reason}, and is read as written: an overcomplete matrix of a code of {columns} bits. "
        "--variable H confirms that"
    )
    return ones_code(contents, shape, checks, bits, overcomplete=True)


def _refuse_non_binary(numbers: Numbers) -> None:
    """Such a file gives the field's size in its header, or a value after each position."""
    values, field = numbers.values, ""
    if numbers.counts[0] == 3 and values[2] > 2 and int(values[2]).bit_count() == 1:
        field = f" over GF({values[2]})"
    else:
        sides = int(values[:2].sum())
        degrees, lists = values[4 : 4 + sides], values[4 + sides :]
        if sides < 2 or not 0 < len(lists) == 2 * degrees.sum() or (lists[::2] < 1).any():
            return
    raise numbers.refuse(0, f"this is a non-binary code{field}; only binary codes are supported")


def _read_ones(numbers: Numbers) -> tuple[tuple[int, int], NDArray[Any], NDArray[Any]]:
    columns, rows = _read_sizes(numbers)
    start = 4 + columns + rows
    degrees, lists = numbers.values[4:start], numbers.values[start:]
    # Lists that count from 0 have no padding, or pad with -1.
    first = int(np.count_nonzero(lists >= 0) != degrees.sum() or lists.max() >= max(columns, rows))
    places = start + np.flatnonzero(lists != first - 1)
    # The row degrees alone can check a file that leaves out the lists of the rows.
    halves = 1 if 2 * len(places) == degrees.sum() else 2
    if halves == 2:
        _check_counts(numbers, columns, degrees, places)
    owners = np.repeat(np.arange(columns + rows), degrees)[: len(places)]
    entries = numbers.values[places] - first
    by_column = owners < columns
    checks = np.where(by_column, entries, owners - columns)
    bits = np.where(by_column, owners, entries)

    def fault(index: int, reason: str) -> EsrlError:
        named = f"{'row' if by_column[index] else 'column'} {entries[index] + 1}"
        owner = _name(owners[index], columns)
        return numbers.refuse(places[index], f"{owner} lists {named}{reason}")

    if (outside := (entries < 0) | (checks >= rows) | (bits >= columns)).any():
        index = int(outside.argmax())
        raise fault(index, f"; use 1 to {rows if by_column[index] else columns}")
    ones = (checks * columns + bits).reshape(halves, -1)
    for half in range(halves):
        order = np.argsort(ones[half], kind="stable")
        if len(repeated := order[1:][np.diff(ones[half, order]) == 0]):
            raise fault(half * ones.shape[1] + repeated[0], " twice")
    if (unmatched := ~np.isin(ones[0], ones[-1])).any():
        index = int(unmatched.argmax())
        line = numbers.line(places[np.searchsorted(owners, columns + checks[index])])
        raise fault(index, f", but that row, on line {line}, does not list it")
    checks, bits = checks[by_column], bits[by_column]
    if not np.array_equal(np.bincount(checks, minlength=rows), degrees[columns:]):
        raise numbers.refuse(len(numbers.values), "half of the lists are missing")
    return (rows, columns), checks, bits


def _name(owner: int, columns: int) -> str:
    return f"column {owner + 1}" if owner < columns else f"row {owner - columns + 1}"


def _read_sizes(numbers: Numbers) -> tuple[int, int]:
    values = numbers.values
    for side in values[:2]:
        if not 1 <= side <= MAX_ALIST_SIDE:
            reason = f"the header claims {side} rows or columns; the limit is 1 to {MAX_ALIST_SIDE}"
            raise numbers.refuse(0, reason)
    if len(values) < 4 + values[:2].sum():
        raise numbers.refuse(len(values), "the file ends before the degrees of its header's sizes")
    columns, rows = values[:2].tolist()
    degrees = values[4 : 4 + columns + rows]
    limits = np.repeat(values[2:4], (columns, rows))
    # A row of zeros checks nothing. The rows are the fewer, whichever come first.
    least = np.repeat((columns >= rows, columns < rows), (columns, rows)).astype(int)
    if (wrong := (degrees < least) | (degrees > limits)).any():
        owner = int(wrong.argmax())
        raise numbers.refuse(
            4 + owner,
            f"{_name(owner, columns)} has degree {degrees[owner]}; "
            f"the header allows {least[owner]} to {limits[owner]}",
        )
    if (down := degrees[:columns].sum()) != (across := degrees[columns:].sum()):
        reason = f"the row degrees add up to {across}, but the column degrees to {down}"
        raise numbers.refuse(4 + columns, reason)
    return columns, rows


def _check_counts(
    numbers: Numbers, columns: int, degrees: NDArray[Any], places: NDArray[Any]
) -> None:
    """Refuse lists that do not match the degrees, as near to the fault as the lines tell."""
    if len(places) == degrees.sum():
        return
    lines, counts = np.unique(np.searchsorted(numbers.ends, places, "right"), return_counts=True)
    shared = min(len(counts), len(degrees))
    wrong = counts[:shared] != degrees[:shared]
    if wrong.any() and counts.max() <= degrees.max() + 1:
        owner = int(wrong.argmax())
        reason = (
            f"{_name(owner, columns)} lists {counts[owner]} entries, but its degree is "
            f"{degrees[owner]}; the file has {len(counts)} of {len(degrees)} lists"
        )
        raise refuse(numbers.path, numbers.lines[lines[owner]], reason)
    if len(places) > degrees.sum():
        raise numbers.refuse(places[degrees.sum()], "more entries than the degrees add up to")
    owner = int(np.searchsorted(np.cumsum(degrees), len(places), "right"))
    reason = f"the file ends before the list of {_name(owner, columns)} is complete"
    raise numbers.refuse(len(numbers.values), f"{reason}; lines are missing here or above")


def alist_text(code: Code) -> str:
    """The whole lifted matrix as an alist file, padded with zeros unless that is too large."""
    if code.code_bits > MAX_ALIST_SIDE:
        raise EsrlError(
            f"{code.name} has {code.code_bits} bits; the limit for an alist is {MAX_ALIST_SIDE}"
        )
    matrix = parity_check_matrix(code)
    halves = [scipy.sparse.csr_array(half).sorted_indices() for half in (matrix.T, matrix)]
    degrees = [np.diff(half.indptr).tolist() for half in halves]
    widths = [max(half) for half in degrees]
    cells = sum(len(half) * width for half, width in zip(degrees, widths, strict=True))
    padding = " 0" if 2 * cells + 14 * matrix.nnz < MAX_TEXT_BYTES else ""
    parts = [number_lines([matrix.shape[::-1], widths, *degrees])]
    for half, counts, width in zip(halves, degrees, widths, strict=True):
        words = list(map(str, (half.indices + 1).tolist()))
        parts += [
            " ".join(words[start : start + count]) + padding * (width - count) + "\n"
            for start, count in zip(half.indptr.tolist(), counts, strict=False)
        ]
    return "".join(parts)
