"""The cyclic redundancy checks of TS 38.212, clause 5.1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.support.kernels import cached_njit


@dataclass(frozen=True)
class Crc:
    """A generator polynomial by its powers of D. The first bit is the highest power."""

    powers: tuple[int, ...]

    @property
    def length(self) -> int:
        return max(self.powers)

    @cached_property
    def _table(self) -> NDArray[np.uint32]:
        """What each byte leaves in a register of 32 bits, whose top bits hold the remainder."""
        polynomial = sum(1 << power for power in self.powers) << 32 - self.length
        table = [byte << 24 for byte in range(256)]
        for _ in range(8):
            table = [state << 1 ^ polynomial if state >> 31 else state << 1 for state in table]
        return np.array(table, np.uint32)

    def parity(self, bits: NDArray[Any]) -> NDArray[np.uint8]:
        """The remainder of bits(D) D^length, of a vector or of each row of a matrix. It is all
        zero if the bits end in their own parity."""
        rows = np.atleast_2d(bits)
        whole_bytes = np.zeros((len(rows), -(-rows.shape[1] // 8) * 8), np.uint8)
        whole_bytes[:, -rows.shape[1] % 8 :] = rows
        states = _divide(np.packbits(whole_bytes, axis=1), self._table)
        remainders = np.unpackbits(states.astype(">u4").view(np.uint8))
        return remainders.reshape(*np.shape(bits)[:-1], 32)[..., : self.length]

    def attach(self, bits: NDArray[Any]) -> NDArray[np.uint8]:
        return np.concatenate([bits, self.parity(bits)], axis=-1)

    def holds(self, bits: NDArray[Any]) -> bool:
        return not self.parity(bits).any()


@cached_njit(nogil=True)
def _divide(rows: NDArray[np.uint8], table: NDArray[np.uint32]) -> NDArray[np.uint32]:
    states = np.zeros(len(rows), np.uint32)
    for row in range(len(rows)):
        state = np.uint32(0)
        for byte in rows[row]:
            state = np.uint32(state << 8 ^ table[np.uint8(state >> 24 ^ byte)])
        states[row] = state
    return states


CRC16 = Crc((16, 12, 5, 0))
CRC24A = Crc((24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0))
CRC24B = Crc((24, 23, 6, 5, 1, 0))
NO_CRC = Crc((0,))
CRCS = {"none": NO_CRC, "24a": CRC24A, "24b": CRC24B, "16": CRC16}
# What can end a code block, by the number that the hardware has for it.
BLOCK_CRCS = CRC24B, CRC24A, CRC16, NO_CRC
