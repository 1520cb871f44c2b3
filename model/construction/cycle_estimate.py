"""How many clock cycles an iteration takes, estimated quickly enough for a search.

The decoder reads one circulant a cycle and writes one back. A layer's writes start when its reads
end, and a column can be read again the pipeline's ``depth`` after that at the earliest.
"""

import numpy as np
from numpy.typing import NDArray

from esrl.model.support.kernels import cached_njit

DEFAULT_DEPTH = 5


@cached_njit(nogil=True)
def estimate_cycles(
    base: NDArray[np.uint8], order: NDArray[np.int64], depth: int = DEFAULT_DEPTH
) -> int:
    """The cycles for the rows ``order`` of the protomatrix, in the steady state."""
    count = len(order)
    # Per layer: its degree, and the writes that it waits for from one and from two layers back.
    needs = np.zeros((count, 3), np.int64)
    for layer in range(count):
        row, last, earlier = (
            base[order[layer]],
            base[order[layer - 1]],
            base[order[(layer - 2) % count]],
        )
        degree = near = far = 0
        for column in range(len(row)):
            degree += row[column]
            near += row[column] & last[column]
            far += earlier[column] & (row[column] | last[column])
        needs[layer, 0], needs[layer, 1], needs[layer, 2] = degree, near, near + far
    read = read_before = written = written_before = start = 0
    for _ in range(3):
        start = read
        for layer in range(count):
            degree, near, far = needs[layer, 0], needs[layer, 1], needs[layer, 2]
            end = max(read + max(degree, near + depth - 1), read_before + far + depth - 1)
            # Only two finished layers can wait to be written.
            read_before, read = read, max(end, written_before + near + depth - 1)
            written_before, written = written, max(written, read) + degree
    return read - start
