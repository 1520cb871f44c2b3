"""Which kind of encoder a code gets, and the codes that neither can take."""

from functools import lru_cache

import numpy as np

from esrl.hw.encoder.closing import closings
from esrl.hw.encoder.stored.layout import Layout, lifting_sizes, lowest_rate
from esrl.hw.encoder.stored.program import parity_program
from esrl.hw.settings.design import Design
from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError


def wiring_fault(code: Code, dual_diagonal: bool = True) -> str | None:
    """Why a code can have no wired encoder, if it cannot."""
    if code.compound or code.irregular_bits:
        return f"{code.name} has sums of circulants or single bits that are not sent"
    info = code.columns - code.rows
    parts = [(code.spread[:, info:] == 0, code.punctured, info)]
    if code.coupling_width:
        parts.append((code.tail_shifts >= 0, code.tail_punctured, 0))
    triangular = [square.diagonal().all() and not np.triu(square, 1).any() for square, *_ in parts]
    if not all(triangular) and not (dual_diagonal and all(triangular[1:]) and closings(code)):
        other = ", and have no dual diagonal" if dual_diagonal else ""
        return (
            f"the parity columns of {code.name} are not lower triangular, as those of an ESRL "
            f"code are{other}"
        )
    _, punctured, first = parts[-1]
    if first + code.min_rows - 1 in punctured:
        return f"the last column of {code.name} is punctured"
    return None


def check_encodable(code: Code, dual_diagonal: bool = True) -> None:
    """Refuse a code that can have no wired encoder."""
    if fault := wiring_fault(code, dual_diagonal):
        kind = "a coupled code" if dual_diagonal else "an unrolled core"
        raise EsrlError(f"{fault}, so the hardware encoder of {kind} cannot take it")


@lru_cache(maxsize=256)
def is_wired(design: Design, code: Code) -> bool:
    """Coupled codes need the wired encoder. It is also the quicker for a lone, unfolded code."""
    if code.coupling_width:
        return True
    alone = len(design.codes) == 1 and design.lanes >= code.lifting_size
    return alone and not wiring_fault(lowest_rate(design, code))


def stored_layout(design: Design) -> Layout | None:
    """That of the codes which are not wired, if there are any."""
    numbers = tuple(n for n, code in enumerate(design.codes) if not is_wired(design, code))
    return Layout(design, numbers) if numbers else None


def encoder_sizes(design: Design, code: Code) -> list[int]:
    """The lifting sizes at which the design's encoder takes one of its codes."""
    return [code.lifting_size] if is_wired(design, code) else lifting_sizes(design, code)


def has_column_message(code: Code) -> bool:
    """Whether a code's message is its first columns, and it sends whole columns."""
    if code.coupling_width or not wiring_fault(code):
        return True
    message, batch = parity_program(code).message, (code.columns - code.rows) * code.lifting_size
    return not code.irregular_bits and len(message) == batch and bool(message.all())


def check_encoder(design: Design) -> None:
    """Refuse a multi-engine design with a code that neither kind of encoder can take."""
    for code in design.codes:
        if is_wired(design, code):
            check_encodable(lowest_rate(design, code))
        else:
            parity_program(lowest_rate(design, code))
