"""Bringing codes to one rate."""

from collections.abc import Sequence

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.support.errors import EsrlError


def at_rate(code: Code, rate: float) -> Code:
    """The member with the fewest rows that reach a rate, less the bits that are then too many.

    As in TS 38.212 those are the last ones that it sends, in each batch. One column may go at most.
    """
    code = code.flattened
    wanted = round(code.info_bits / rate)
    members = map(code.pruned, code.row_counts)
    member = next((each for each in members if each.sent_bits >= wanted), code)
    excess, size, length = member.sent_bits - wanted, code.lifting_size, code.coupling_length
    if not 0 <= excess <= size * code.positions:
        rates = dict.fromkeys(f"{each.rate:.3f}" for each in (code, code.pruned(code.min_rows)))
        raise EsrlError(
            f"{code.name} cannot be matched to rate {rate:.3f}; it has {' to '.join(rates)}"
        )
    batches = member.sent_mask[: length * member.columns * size].reshape(length, -1)
    ranges = []
    for batch, sent in enumerate(batches):
        if count := (excess + batch) // length:
            first = int(np.flatnonzero(sent)[-count])
            ranges.append((batch * len(sent) + first, (batch + 1) * len(sent)))
    return member.with_punctured(ranges) if ranges else member


def common_rates(codes: Sequence[Code], near: Sequence[float]) -> list[float]:
    """The first code's rates that are nearest to these; by default its highest that all reach."""
    first = codes[0]
    if near:
        return list(dict.fromkeys(first.pruned(first.rows_for_rate(rate)).rate for rate in near))
    highest = min(code.pruned(code.min_rows).rate for code in codes)
    own = (first.pruned(rows).rate for rows in first.row_counts)
    rate = next((rate for rate in own if rate <= highest), first.rate)
    return [rate if rate >= max(code.rate for code in codes) else highest]
