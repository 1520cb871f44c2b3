"""Compares the posteriors that the harness has logged with the model's."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.protocol.packing import unpack_words
from esrl.hw.seam.architecture import Architecture, StreamProbe
from esrl.model.codes.code import Code


@dataclass(frozen=True)
class _Map:
    """Where the taps' columns belong in one code.

    By window and tap, ``first`` numbers a tap's column 0 among all words of the frame, and
    ``count`` is how many of its columns belong to the code. By block column and bit, ``words`` and
    ``lanes`` say where each posterior lies.
    """

    first: NDArray[Any]
    count: NDArray[Any]
    words: NDArray[Any]
    lanes: NDArray[Any]


class PosteriorLog:
    """The harness's file of columns, in the order of their cycles."""

    def __init__(self, architecture: Architecture, path: Path) -> None:
        self.architecture, design = architecture, architecture.design
        self.bits = design.fixed_point.posterior_bits
        size = 4 * -(-design.lanes * self.bits // 32)
        record = np.dtype([("place", "<i4", 3), ("word", "u1", size)])
        records: NDArray[Any] = np.zeros(0, record)
        if path.exists() and path.stat().st_size:
            records = np.asarray(np.memmap(path, record, "r"))
        self.cycles, self.taps, self.columns = np.ascontiguousarray(records["place"].T)
        self.words = records["word"]
        self._maps: dict[tuple[Code, int], _Map] = {}

    def fault(
        self, code: Code, model: NDArray[np.int8], iterations: int, windows: Iterator[int]
    ) -> str | None:
        """The first difference in a frame. It takes the cycles of its windows from ``windows``."""
        # Only where passes or circulants take turns does it matter which iteration was the last.
        key = code, iterations if code.plan.passes or code.has_sums else 1
        where = self._maps.get(key) or self._maps.setdefault(key, self._map(*key))
        # The last write of a column counts.
        source = np.full(where.words.max() + 1, -1)
        for window, cycle in enumerate(islice(windows, len(where.first))):
            start, stop = self.cycles.searchsorted(np.array([cycle, cycle + 1], np.int32))
            taps, columns = self.taps[start:stop], self.columns[start:stop]
            used = np.flatnonzero(columns < where.count[window][taps])
            source[(where.first[window][taps] + columns)[used]] = start + used
        missing = (source < 0)[where.words].any(axis=1)
        if missing.any():
            return f"{_name(code, int(missing.argmax()))} was never written"
        values = self._values(self.words[source], self.architecture.design.lanes)
        return _difference(code, values[where.words, where.lanes], model)

    def restart(self, cycle: int) -> None:
        """The frames that follow came after a reset in this cycle."""

    def _values(self, words: NDArray[np.uint8], lanes: int) -> NDArray[np.int8]:
        """The signed value of each lane. It lies within two bytes."""
        if self.bits == 8:
            return words[:, :lanes].view(np.int8)
        byte, bit = np.divmod(np.arange(lanes) * self.bits, 8)
        above = words[:, np.minimum(byte + 1, words.shape[1] - 1)].astype(np.uint16) << 8
        values = ((words[:, byte] | above) >> bit.astype(np.uint16)).astype(np.int8)
        return values << 8 - self.bits >> 8 - self.bits

    def _map(self, code: Code, iterations: int) -> _Map:
        architecture = self.architecture
        bits = [architecture.tapped_bits(code, n, iterations) for n in range(code.positions)]
        windows = range(len(architecture.design.settings().windows(code)))
        taps = range(self.taps.max(initial=0) + 1)
        positions = np.array([[architecture.tapped_position(w, t) for t in taps] for w in windows])
        positions[(positions < 0) | (positions >= code.positions)] = code.positions
        counts = np.array([*(each.columns.max() + 1 for each in bits), 0])
        firsts = counts.cumsum() - counts
        words = np.concatenate([each.columns + firsts[n] for n, each in enumerate(bits)])
        lanes = np.concatenate([each.lanes for each in bits])
        return _Map(firsts[positions], counts[positions], words, lanes)


class StreamLog(PosteriorLog):
    """The same file from a `StreamProbe`: the n-th record of a tap is of the n-th batch or tail."""

    def __init__(self, architecture: Architecture, path: Path, probe: StreamProbe) -> None:
        super().__init__(architecture, path)
        self.probe = probe

    def restart(self, cycle: int) -> None:
        taps = range(len(self.probe.batch + self.probe.tail))
        self._records = [
            iter(np.flatnonzero((self.taps == t) & (self.cycles > cycle))) for t in taps
        ]

    def fault(self, code: Code, model: NDArray[np.int8], *_: Any) -> str | None:
        parts, records = [], iter(self._records)
        for taps, count, width in (
            (self.probe.batch, code.coupling_length, code.columns),
            (self.probe.tail, code.coupling_width, code.rows),
        ):
            columns = np.zeros((count, max(len(taps), width), code.lifting_size), np.int16)
            for number, tap in enumerate(taps):
                words = [
                    int.from_bytes(self.words[r], "little") for r in islice(next(records), count)
                ]
                if len(words) < count:
                    return f"column {number} did not pass the last layer {count} times"
                values = unpack_words(words, code.lifting_size, tap.bits)
                columns[:, number] = np.roll(
                    values * (1 if tap.bits > 1 else -1), tap.rotation, axis=1
                )
            parts.append(columns[:, :width].reshape(-1, code.lifting_size))
        return _difference(code, np.concatenate(parts), model)


def open_log(architecture: Architecture, path: Path) -> PosteriorLog:
    """The reader for this architecture's kind of probe."""
    probe = architecture.probe("")
    if isinstance(probe, StreamProbe):
        return StreamLog(architecture, path, probe)
    return PosteriorLog(architecture, path)


def _difference(code: Code, seen: NDArray[Any], model: NDArray[np.int8]) -> str | None:
    if (seen == model).all():
        return None
    column, lane = np.argwhere(seen != model)[0]
    return (
        f"{_name(code, column)}, lane {lane}: the posterior is {seen[column, lane]} "
        f"in the Verilog and {model[column, lane]} in the model"
    )


def _name(code: Code, block_column: int) -> str:
    in_tails = block_column - code.coupling_length * code.columns
    if in_tails < 0:
        return "batch {}, column {}".format(*divmod(block_column, code.columns))
    return "tail {}, column {}".format(*divmod(in_tails, code.rows))
