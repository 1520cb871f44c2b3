"""The specification of fixed-point SLME decoding, written to be read rather than to be fast."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.compound import bit_places, broken_edge, fold, lifted_ones, turns_of
from esrl.model.codes.coupling import coupled_edges
from esrl.model.decoding.check_rules import CheckRule, Integers
from esrl.model.decoding.settings import Decoded, DecoderSettings, FixedPoint

# What a check reads from an edge that it lacks: it gives the largest message at any scale.
_ABSENT = 1 << 16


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
    form = settings.form(code)
    frames = [_Frame(form, values, settings).decode() for values in channel]
    posteriors, iterations, satisfied = zip(*frames, strict=True)
    return Decoded(
        np.array(posteriors, np.int8), np.array(iterations, np.int32), np.array(satisfied)
    )


class _Frame:
    """``bits[r]`` is (degree, Z): the codeword bits that the Z checks of block row r meet.

    A core takes the checks of a row a word at a time: those whose numbers are equal modulo
    ``words``. Only in a compound code do they share bits, so only there does that matter.
    """

    def __init__(self, code: Code, channel: NDArray[Any], settings: DecoderSettings) -> None:
        self.code, self.settings, self.posterior = code, settings, channel.astype(int)
        edges, size = coupled_edges(code), code.lifting_size
        self.words = fold(size, settings.lanes) if code.compound and settings.lanes else 1
        lifted = bit_places(code)[lifted_ones(edges, size)[1]]
        present = np.ones(lifted.shape, bool)
        if (broken := broken_edge(code)) is not None:
            present[broken :: len(code.edges), 0] = False
        rows = [edges["row"] == row for row in range(code.positions * code.rows)]
        self.bits, self.present = [lifted[row] for row in rows], [present[row] for row in rows]
        self.turns = [turns_of(edges[row], self.words) for row in rows]
        self.messages = [np.zeros(where.shape, int) for where in self.bits]

    def decode(self) -> tuple[NDArray[Any], int, bool]:
        code, settings = self.code, self.settings
        checked_rows, stop = range(settings.checked_rows(code)), settings.stop.removeprefix("core-")
        iterations, satisfied = 0, True
        for window in settings.windows(code):
            rows = [at * code.rows + row for at, row in product(window, checked_rows)]
            behind = min(window.start, code.coupling_length) * code.columns * code.lifting_size
            for iteration in range(settings.iterations):
                iterations += 1
                held, flipped = self.iterate(window, iteration)
                # A flip in a batch behind the window may break a check that has left it.
                satisfied &= not flipped[:behind].any()
                settled = held and not flipped.any()
                if stop in ("syndrome", "checked"):
                    settled = all(self.holds(row, slice(None)) for row in rows)
                if settled and stop in ("quiet", "syndrome"):
                    break
            satisfied &= settled
        return self.posterior, iterations, satisfied

    def holds(self, row: int, checks: slice) -> bool:
        ones = (self.posterior[self.bits[row]] < 0) & self.present[row]
        return not np.any(ones[:, checks].sum(axis=0) % 2)

    def iterate(self, window: range, iteration: int) -> tuple[bool, NDArray[np.bool_]]:
        """Whether every check held as it was read, and which bits changed their signs."""
        code, flooding = self.code, self.settings.schedule == "flooding"
        steps = self.settings.plan(code).steps(iteration, self.settings.iterations)
        # An iteration that leaves a row out proves nothing.
        held = len({layer for layer, _ in steps}) == code.rows
        flipped = np.zeros(code.code_bits, bool)
        # Flooding gathers its changes in a copy, which no check reads.
        target = self.posterior.copy() if flooding else self.posterior
        # The engines take one layer at all positions together; these rows share no bit.
        for (layer, scale), position, word in product(steps, window, range(self.words)):
            row, checks = position * code.rows + layer, slice(word, None, self.words)
            if len(self.bits[row]):
                held &= self.holds(row, checks)
                flipped[self.update(row, checks, scale, iteration, target)] = True
        if flooding:
            flipped, self.posterior = (target < 0) != (self.posterior < 0), target
        return held, flipped

    def update(
        self, row: int, checks: slice, scale: int, iteration: int, target: NDArray[Any]
    ) -> NDArray[Any]:
        """Replace the checks' old messages in ``target``. Gives the bits whose signs changed."""
        fixed, rule = self.settings.fixed_point, self.settings.rule
        bits, present = self.bits[row][:, checks], self.present[row][:, checks]
        old = self.messages[row][:, checks]
        extrinsic = accumulate(self.posterior[bits], -old, fixed)
        new = check_messages(np.where(present, extrinsic, _ABSENT), scale, rule, fixed)
        # Circulants that meet the same word take turns. All are read, and one is written.
        turn, turns = self.turns[row]
        written = present & (iteration % turns == turn)[:, None]
        before = target[bits[written]]
        after = accumulate(accumulate(before, -old[written], fixed), new[written], fixed)
        target[bits[written]], old[written] = after, new[written]
        return bits[written][(before < 0) != (after < 0)]
