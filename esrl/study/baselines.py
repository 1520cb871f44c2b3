"""5G NR base graph 1 and its variants, matched in rate to a code that they are compared with."""

import math
from functools import cache

from esrl.designs.catalog import load_code
from esrl.model.codes.code import Code

STANDARD = "nr-bg1-z384"
# The study's stored curves know the tenfold cover by its lifting size.
_SUFFIXES = {"z3840": "tenfold"}


@cache
def standard(variant: str = "") -> Code:
    """Base graph 1 at Z = 384, or one of its variants."""
    return load_code(f"{STANDARD}-{_SUFFIXES.get(variant, variant)}" if variant else STANDARD)


def match_rate(code: Code, rate: float, *, from_front: bool) -> tuple[Code, range]:
    """The fewest rows of a block code that reach a rate, and the bits that are then too many.

    TS 38.212 leaves out the end of the last parity column. The paper's authors instead erase the
    information bits that follow the punctured columns.
    """
    size, info_columns = code.lifting_size, code.columns - code.rows
    sent_bits = round(code.info_bits / rate)
    code = code.pruned(math.ceil(sent_bits / size) + len(code.punctured) - info_columns)
    excess = code.sent_bits - sent_bits
    first = len(code.punctured) * size if from_front else code.code_bits - excess
    return code, range(first, first + excess) if excess else range(0)
