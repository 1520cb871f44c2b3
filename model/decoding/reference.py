"""The specification of fixed-point SLME decoding, written to be read rather than to be fast."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import coupled_edges
from esrl.model.decoding.check_rules import CheckRule, Integers
from esrl.model.decoding.settings import Decoded, DecoderSettings, FixedPoint


def accumulate(value: NDArray[Any], change: NDArray[Any], fixed: FixedPoint) -> NDArray[Any]:
    """Add, except that a saturated value stays put."""
    frozen = (value >= fixed.freeze_limit) | (value < -fixed.freeze_limit)
    return np.where(frozen, value, value + change)


def check_messages(
    extrinsic: NDArray[Any], scale: int, rule: CheckRule, fixed: FixedPoint
) -> NDArray[Any]:
    """Over axis 0, each edge hears the others' sign product, and what the rule makes of their
    least magnitudes. An input that a check of few edges lacks counts as the largest message."""
    magnitude = rule.shrunk(np.abs(extrinsic), scale, fixed.message_max)
    lacking = np.full_like(magnitude[:1], fixed.message_max)
    least, second, third = np.sort(np.concatenate([magnitude, lacking, lacking]), axis=0)[:3]
    usual, other = rule.correct(Integers(), least, second, third)
    size = np.minimum(np.where(magnitude < second, other, usual), fixed.message_max)
    sign = np.where(extrinsic < 0, -1, 1)
    return sign.prod(axis=0) * sign * size


def decode_reference(code: Code, channel: NDArray[Any], settings: DecoderSettings) -> Decoded:
    """Decode (frames, code_bits) channel values, 0 where punctured."""
    frames = [_decode_frame(code.flattened, values, settings) for values in channel]
    posteriors, iterations, satisfied = zip(*frames, strict=True)
    return Decoded(
        np.array(posteriors, np.int8), np.array(iterations, np.int32), np.array(satisfied)
    )


def _decode_frame(
    code: Code, channel: NDArray[Any], settings: DecoderSettings
) -> tuple[NDArray[Any], int, bool]:
    fixed, plan, size = settings.fixed_point, settings.plan(code), code.lifting_size
    rule, edges = settings.rule, coupled_edges(code)
    lifted = edges["column"][:, None] * size + (edges["shift"][:, None] + np.arange(size)) % size
    # bits[r] is (degree, Z): the code bits that the Z checks of block row r meet.
    bits = [lifted[edges["row"] == row] for row in range(code.positions * code.rows)]
    messages = [np.zeros(where.shape, int) for where in bits]
    posterior = channel.astype(int)

    def holds(row: int) -> bool:
        return not np.any(np.sum(posterior[bits[row]] < 0, axis=0) % 2)

    iterations, satisfied = 0, True
    for window in settings.windows(code):
        rows = range(window.start * code.rows, window.stop * code.rows)
        behind = min(window.start, code.coupling_length) * code.columns * size
        for iteration in range(settings.iterations):
            iterations += 1
            steps = plan.steps(iteration, settings.iterations)
            # An iteration that leaves a row out proves nothing.
            quiet = len({layer for layer, _ in steps}) == code.rows
            # The engines take one layer at all positions together; these rows share no bit.
            for (layer, scale), position in product(steps, window):
                if not len(bits[row := position * code.rows + layer]):
                    continue
                quiet &= holds(row)
                before = posterior[bits[row]]
                extrinsic = accumulate(before, -messages[row], fixed)
                messages[row] = check_messages(extrinsic, scale, rule, fixed)
                posterior[bits[row]] = after = accumulate(extrinsic, messages[row], fixed)
                flipped = bits[row][(before < 0) != (after < 0)]
                quiet &= not flipped.size
                # A flip in a batch behind the window may break a check that has left it.
                satisfied &= not np.any(flipped < behind)
            settled = all(map(holds, rows)) if settings.stop in ("syndrome", "checked") else quiet
            if settled and settings.stop in ("quiet", "syndrome"):
                break
        satisfied &= settled
    return posterior, iterations, satisfied
