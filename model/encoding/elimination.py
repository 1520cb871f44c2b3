"""Systematic encoding of any sparse matrix, from the solution that also gives its rank."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.rank import index_lists, solve
from esrl.model.support.errors import EsrlError
from esrl.model.support.kernels import cached_njit

_ONE = np.uint64(1)


@cached_njit(nogil=True)
def _encode(
    messages: NDArray[Any],
    info: NDArray[Any],
    triangle: tuple[NDArray[Any], NDArray[Any]],
    pivots: NDArray[Any],
    gap: tuple[NDArray[Any], NDArray[Any]],
    gap_bits: NDArray[Any],
    inverse: NDArray[Any],
    words: NDArray[Any],
) -> None:
    """Encode 64 frames at a time, one in each bit of a machine word."""
    state = np.zeros(words.shape[1], np.uint64)
    packed = np.zeros(len(info), np.uint64)
    flips = np.zeros(64 * inverse.shape[1], np.uint64)
    for first in range(0, len(messages), 64):
        frames = min(64, len(messages) - first)
        state.fill(0)
        packed.fill(0)
        flips.fill(0)
        for frame in range(frames):
            for bit in range(len(info)):
                packed[bit] |= np.uint64(messages[first + frame, bit]) << np.uint64(frame)
        for bit in range(len(info)):
            state[info[bit]] = packed[bit]
        for sweep in range(2 if len(gap_bits) else 1):
            if sweep:
                for check in range(len(gap_bits)):
                    total = np.uint64(0)
                    for edge in range(gap[0][check], gap[0][check + 1]):
                        total ^= state[gap[1][edge]]
                    for word in range(inverse.shape[1]):
                        mask = inverse[check, word]
                        for bit in range(64):
                            flips[64 * word + bit] ^= total * (mask >> np.uint64(bit) & _ONE)
                for bit in range(len(gap_bits)):
                    state[gap_bits[bit]] = flips[bit]
            for check in range(len(pivots) - 1, -1, -1):
                total = np.uint64(0)
                for edge in range(triangle[0][check], triangle[0][check + 1]):
                    total ^= state[triangle[1][edge]]
                state[pivots[check]] ^= total
        for frame in range(frames):
            for bit in range(len(state)):
                words[first + frame, bit] = state[bit] >> np.uint64(frame) & _ONE


class EliminationEncoder:
    """A systematic encoder for any code, rank-deficient ones too.

    ``info_positions`` are the first K bits whenever the others can be solved for.
    """

    def __init__(self, code: Code) -> None:
        code = code.flattened
        solution = solve(code, code.code_bits - code.info_bits)
        parity = np.concatenate([solution.pivots, solution.gap_bits])
        self.info_positions = np.delete(np.arange(code.code_bits), parity)
        if len(self.info_positions) != code.info_bits:
            raise EsrlError(
                f"{code.name}: the matrix carries {len(self.info_positions)} bits, "
                f"not {code.info_bits}; its count of redundant checks is wrong"
            )
        self._code_bits = code.code_bits
        self._tables = (
            index_lists(solution.triangle),
            solution.pivots,
            index_lists(solution.gap),
            solution.gap_bits,
            solution.inverse,
        )

    def encode(self, bits: NDArray[Any]) -> NDArray[np.uint8]:
        """(frames, K) bits to (frames, code_bits). Releases the GIL."""
        if bits.ndim != 2 or bits.shape[1] != len(self.info_positions):
            raise EsrlError(
                f"the messages have shape {bits.shape}; use (frames, {len(self.info_positions)})"
            )
        words = np.empty((len(bits), self._code_bits), np.uint8)
        messages = np.ascontiguousarray(bits != 0).view(np.uint8)
        _encode(messages, self.info_positions, *self._tables, words)
        return words
