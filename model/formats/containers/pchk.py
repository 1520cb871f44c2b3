"""The .pchk file of Radford Neal's LDPC programs.

It holds 32-bit integers, lowest byte first: a mark, the numbers of rows and columns, then for each
row its number negated and the numbers of its columns, all counted from 1, and a last 0.
"""

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.formats.common.request import Request
from esrl.model.formats.common.tables import Contents
from esrl.model.formats.meaning.ones import check_ones_size, ones_code
from esrl.model.support.errors import EsrlError

PARITY_MARK, GENERATOR_MARK = b"\x80P\0\0", b"\x80G\0\0"


def is_pchk(raw: bytes) -> bool:
    return raw.startswith((PARITY_MARK, GENERATOR_MARK))


def read_pchk(raw: bytes, request: Request) -> Code:
    """The code in the bytes of a .pchk file."""
    path = request.path
    if raw.startswith(GENERATOR_MARK):
        raise EsrlError(f"{path} is a generator from make-gen; give the .pchk file it came from")
    words = np.frombuffer(raw, "<i4", len(raw) // 4)
    if len(words) < 5 or words[-1] or len(raw) % 4:
        raise EsrlError(f"{path} is cut short: a .pchk file ends with a 0")
    rows, columns, body = int(words[1]), int(words[2]), words[3:-1]
    check_ones_size((rows, columns), int(np.count_nonzero(body > 0)), path)
    wrong = (body < -rows) | (body > columns) | (body == 0)
    wrong[0] |= body[0] > 0
    if wrong.any():
        index = wrong.argmax()
        raise EsrlError(
            f"{path}, byte {4 * (index + 3)}: {body[index]} does not fit a matrix of {rows} rows "
            f"and {columns} columns"
        )
    starts = body < 0
    checks = -1 - body[starts][np.cumsum(starts) - 1]
    return ones_code(Contents(request), (rows, columns), checks[~starts], body[~starts] - 1)
