"""Notes for a user whose settings probably do not suit the code or the LLRs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.plan import SCALE_UNIT
from esrl.model.decoding.check_rules import MinSum
from esrl.model.decoding.decoder import Decoder
from esrl.model.decoding.llr_input import receive
from esrl.model.decoding.settings import DecoderSettings

_HEAVY_COLUMN = 8
# The best scale is about this over the root of the column weight: see docs/frames.md.
_SCALE_BY_WEIGHT = 1.6
_PROBE_ITERATIONS = 20


def scale_for_heavy_columns(code: Code) -> int | None:
    """In sixteenths; None if the usual scales suit the code."""
    if (weight := _column_weight(code)) < _HEAVY_COLUMN:
        return None
    return max(round(SCALE_UNIT * _SCALE_BY_WEIGHT / math.sqrt(weight)), 2)


def _column_weight(code: Code) -> float:
    return float(np.median(np.bincount(code.flattened.edges["column"])))


def scale_advice(code: Code, settings: DecoderSettings) -> str:
    """A note if the default scale is too high for the code's columns, or else nothing."""
    chosen = settings.scale is not None or code.rows in code.plans or settings.rule != MinSum()
    if chosen or not (scale := scale_for_heavy_columns(code)):
        return ""
    return (
        f"a bit of {code.name} meets {_column_weight(code):g} checks, and min-sum at its default "
        f"scale overrates so many messages; try --scale {scale / SCALE_UNIT:g}, or --decoder sp"
    )


def pass_advice(code: Code, settings: DecoderSettings) -> str:
    """A note if the iterations end before a tuned plan does, or else nothing."""
    if (passes := len(settings.plan(code).passes)) <= settings.iterations:
        return ""
    return (
        f"the plan of {code.name} is tuned for {passes} iterations, "
        f"and {settings.iterations} cut it short"
    )


def settings_advice(code: Code, settings: DecoderSettings) -> list[str]:
    return [note for note in (scale_advice(code, settings), pass_advice(code, settings)) if note]


def sign_advice(
    decoder: Decoder, llrs: NDArray[Any], positive: int | None, *, confirmed: bool
) -> str:
    """A note if a few frames suggest the other sign convention, or if the code cannot tell."""
    code, settings = decoder.code, replace(decoder.settings, stop="syndrome")
    probe = Decoder(code, replace(settings, iterations=_PROBE_ITERATIONS))

    def decodes(values: NDArray[Any], bit: int) -> int:
        return int(receive(probe, values, 1, positive=bit).decoded.satisfied.sum())

    taken = positive or 0
    ones = receive(probe, np.full((1, code.sent_bits), -8, np.float32), 1).decoded
    if positive is None and ones.satisfied[0] and code.puncture(ones.bits).all():
        return (
            f"the inverse of a codeword of {code.name} is a codeword too, so decoding cannot tell "
            "which bit a positive LLR means; it is taken as 0: give --positive 0 or --positive 1"
        )
    if not confirmed and decodes(llrs, 1 - taken) > decodes(llrs, taken):
        return f"no frame is confirmed, but some are with --positive {1 - taken}"
    return ""
