"""The codes that the hardware encoders can take."""

import numpy as np

from esrl.hw.encoder.closing import closings
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError


def check_encodable(code: Code, dual_diagonal: bool = True) -> None:
    """Refuse a code whose parity is neither lower triangular nor, if allowed, a dual diagonal."""
    info = code.columns - code.rows
    parts = [(code.spread[:, info:] == 0, code.punctured, info)]
    if code.coupling_width:
        parts.append((code.tail_shifts >= 0, code.tail_punctured, 0))
    triangular = [square.diagonal().all() and not np.triu(square, 1).any() for square, *_ in parts]
    if not all(triangular) and not (dual_diagonal and all(triangular[1:]) and closings(code)):
        other = ", and have no dual diagonal" if dual_diagonal else ""
        raise EsrlError(
            f"the parity columns of {code.name} are not lower triangular, as those of an ESRL "
            f"code are{other}, so the hardware encoder cannot take it"
        )
    _, punctured, first = parts[-1]
    if first + code.min_rows - 1 in punctured:
        raise EsrlError(
            f"the last column of {code.name} is punctured, and the hardware encoder ends a frame "
            "with it"
        )
