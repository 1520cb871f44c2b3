"""From a binary parity-check matrix to a checked code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import MAX_CODE_BITS, Code
from esrl.model.codes.structure import MAX_ONES, code_from_ones
from esrl.model.formats.common.lifting_rules import relifted
from esrl.model.formats.common.tables import Contents
from esrl.model.formats.meaning.lifting_size import named_size, stated_size
from esrl.model.support.errors import EsrlError

# No protomatrix is wider, and no matrix this wide with a third of its entries set is sparse.
_SMALL_COLUMNS = 256


def check_ones_size(shape: tuple[int, ...], ones: int, place: object) -> None:
    """Refuse a matrix past the limits, before any memory goes to it."""
    if len(shape) != 2 or not 1 <= min(shape) <= max(shape) <= MAX_CODE_BITS:
        raise EsrlError(f"{place}: a matrix of shape {shape}; the limit is 1 to {MAX_CODE_BITS}")
    if not 1 <= ones <= MAX_ONES:
        raise EsrlError(f"{place}: a matrix with {ones} ones; the limit is 1 to {MAX_ONES}")


def ones_code(
    contents: Contents,
    shape: tuple[int, int],
    checks: NDArray[Any],
    bits: NDArray[Any],
    overcomplete: bool = False,
) -> Code:
    """The code of the matrix with ones at these places. A row without any checks nothing.

    An ``overcomplete`` matrix may have more rows than columns.
    """
    request, path, columns = contents.request, contents.path, shape[1]
    check_ones_size(shape, len(checks), path)
    for name in ("punctured", "tail_punctured", "core_rows", "coupling_length"):
        if name in contents.settings:
            advice = "; for a binary matrix, give --puncture A:B" if "punctured" in name else ""
            place = contents.settings[name][1]
            raise EsrlError(f"{place}: {name} needs a table of shifts named P{advice}")
    if min(shape) == 1 and max(shape) > _SMALL_COLUMNS:
        raise EsrlError(f"{path} holds one run of {max(shape)} bits, which is no matrix")
    used = np.unique(bits)
    if len(used) < columns:
        index = np.argmax(np.append(used != np.arange(len(used)), True))
        raise EsrlError(f"{path}: column {index} of the parity-check matrix is all zero")
    used, checks = np.unique(checks, return_inverse=True)
    shape = len(used), columns
    if shape[0] > columns and not (overcomplete or request.confirms_matrix()):
        raise EsrlError(
            f"{path} has more rows ({shape[0]}) than columns ({columns}); if a row is a bit, "
            "transpose it, and if the rows are checks that depend on each other, give --variable H"
        )
    if len(np.unique(checks.astype(np.int64) * columns + bits)) < len(bits):
        raise EsrlError(f"{path} lists a one of the matrix twice")
    options = request.options
    wanted = None if options.lifting_rule else options.lifting_size
    code = code_from_ones(request.name, shape, checks, bits, wanted)
    size = wanted or (
        None if columns > _SMALL_COLUMNS else stated_size(contents) or named_size(contents)
    )
    if size and (wanted or code.lifting_size % size) and not _is_cyclic(shape, checks, bits, size):
        if code.lifting_size > 1 and wanted:
            return relifted(code, options)
        raise EsrlError(
            f"{path} holds only 0 and 1, but no circulants of size Z = {size}; "
            "a protomatrix needs its shifts, in a table named P with -1 for an empty block"
        )
    if columns > _SMALL_COLUMNS and 3 * len(checks) > shape[0] * columns:
        request.notes.append(
            f"{path} is read as a parity-check matrix, but {len(checks) / shape[0] / columns:.0%} "
            "of its entries are ones, as in frames of bits or a generator matrix"
        )
    return relifted(code, options) if options.lifting_rule else code


def _is_cyclic(shape: tuple[int, int], checks: NDArray[Any], bits: NDArray[Any], size: int) -> bool:
    """Whether every block of this size is a sum of circulants."""
    if shape[0] % size or shape[1] % size:
        return False
    checks, bits = checks.astype(np.int64), bits.astype(np.int64)
    diagonals = (checks // size * shape[1] + bits // size) * size + (bits - checks) % size
    return len(np.unique(diagonals)) * size == len(checks)
