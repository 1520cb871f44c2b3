"""The columns that ranges of shortened or punctured bits reach into, and what each one loses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Const, Shape, Value
from numpy.typing import NDArray

from esrl.hw.rtl.wires import mask, or_tree
from esrl.model.codes.code import Code, Ranges


class Cut(NamedTuple):
    """Of a column of ``size`` bits: the ranges that a stream lacks, and the shortened ones."""

    size: int
    absent: Ranges
    known: Ranges


def blocks_are_alike(code: Code) -> bool:
    """Whether its batches are blocks that all leave out the same bits."""
    if code.coupling_width:
        return False
    masks = (each.reshape(code.coupling_length, -1) for each in (code.sent_mask, code.known_mask))
    return all((blocks == blocks[0]).all() for blocks in masks)


def cut_columns(code: Code, incoming: bool) -> NDArray[np.bool_]:
    """By block column, whether it has a cut on the way in, or on the way out."""
    return np.asarray(_absent(code, incoming).any(axis=1))


def _absent(code: Code, incoming: bool) -> NDArray[np.bool_]:
    absent = code.known_mask.reshape(-1, code.lifting_size)
    if incoming:
        # The loader itself makes the zeros of a column that is punctured as a whole.
        absent = absent | ~code.sent_mask.reshape(absent.shape) & code.sent_columns[:, None]
    return absent


def _runs(flags: NDArray[np.bool_]) -> Ranges:
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return tuple(zip(ends[::2], ends[1::2], strict=True))


class Cuts:
    """Those of one stream of a core, numbered from 1. A whole column has the number 0."""

    def __init__(self, codes: Sequence[Code], incoming: bool) -> None:
        self._several = len(codes) > 1
        # By cut: each code's number, position or else None for all, and column that has it.
        self._columns: dict[Cut, list[tuple[int, int | None, int]]] = {}
        for number, code in enumerate(codes):
            if code.has_bit_ranges:
                self._add(number, code, incoming)
        self.shape = Shape.cast(range(len(self._columns) + 1))
        self.longest = max((cut.size for cut in self._columns), default=0)

    def __bool__(self) -> bool:
        return bool(self._columns)

    def _add(self, number: int, code: Code, incoming: bool) -> None:
        absent, alike = _absent(code, incoming), blocks_are_alike(code)
        known, batches = code.known_mask.reshape(absent.shape), code.coupling_length
        for at in np.flatnonzero(absent.any(axis=1)).tolist():
            position, column = divmod(at, code.columns)
            if position >= batches:
                tail, column = divmod(at - batches * code.columns, code.rows)
                position = batches + tail
            if not (alike and position):
                cut = Cut(code.lifting_size, _runs(absent[at]), _runs(known[at]))
                place = number, None if alike else position, column
                self._columns.setdefault(cut, []).append(place)

    def number(self, code: Value, bank: Value, column: Value) -> Value:
        """The cut of a column. ``bank`` is a mask, with a bit for each position of a frame."""

        def matches(number: int, position: int | None, own: int) -> Value:
            conditions = [column == own, *([code == number] if self._several else [])]
            return Cat(*conditions, *([] if position is None else [bank[position]])).all()

        return or_tree(
            mask(Const(number, self.shape), Cat(matches(*place) for place in places).any())
            for number, places in enumerate(self._columns.values(), 1)
        )

    def last(self, cut: Value, index: Value) -> Value:
        """Whether a bit is its column's last."""
        cuts = enumerate(self._columns, 1)
        return Cat((cut == number) & (index == each.size - 1) for number, each in cuts).any()

    def absent(self, cut: Value, index: Value) -> Value:
        return self._within(cut, index, [each.absent for each in self._columns])

    def known(self, cut: Value, index: Value) -> Value:
        return self._within(cut, index, [each.known for each in self._columns])

    def _within(self, cut: Value, index: Value, ranges: list[Ranges]) -> Value:
        return Cat(
            (cut == number) & (index >= first) & (index < stop)
            for number, own in enumerate(ranges, 1)
            for first, stop in own
        ).any()
