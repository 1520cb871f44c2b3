"""How a column of Z values lies in the words of a core with fewer lanes.

With Z = f × z, bit i of a column is lane i div f of word i mod f. Check word a of a row then meets
word (a + s) mod f of a column with shift s, turned by ((a + s) div f) mod z. An unfolded core is
the case f = 1.
"""

from math import gcd
from typing import NamedTuple

from amaranth import Const, Shape, Value
from amaranth.lib.data import StructLayout, View

from esrl.hw.rtl.wires import index_shape, resized
from esrl.hw.settings.design import Design


class Pace(NamedTuple):
    """The *piece* of a beat that is reordered in a cycle: so many words of so many lanes."""

    words: int
    lanes: int

    @property
    def values(self) -> int:
        return self.words * self.lanes


class Folding:
    """The folds of a design. A word that describes a frame has a ``lifting_size``, and a
    ``folding`` that has fields only if it is ``looked_up`` for each frame.

    Attributes:
        most: The largest fold, F. A memory keeps that many words for each column.
        sizes_vary, lanes_vary: Frames can differ in Z, and in the lanes that they use.
        paces: Those of all folds.
        word: The shape of a word's number within its column.
    """

    def __init__(self, design: Design) -> None:
        self.design, sizes = design, design.lifting_sizes
        self._folds = {size: design.fold(size) for size in sizes}
        self.most = max(self._folds.values())
        self.sizes_vary = len(sizes) > 1
        self.lanes_vary = len({size // fold for size, fold in self._folds.items()}) > 1
        self.paces = sorted({self.pace(fold) for fold in self._folds.values()})
        self.word = Shape.cast(range(self.most))
        self.lane_count = Shape.cast(range(design.lanes + 1))
        self.looked_up = design.folded and self.sizes_vary
        fields = {"last_word": self.word, "lanes": self.lane_count, "pace": range(len(self.paces))}
        self.layout = StructLayout(fields if self.looked_up else {})

    def pace(self, fold: int) -> Pace:
        """A beat of whole lanes is one piece. Otherwise no piece may cross a lane's end."""
        beat = self.design.beat_lanes
        return Pace(fold, beat // fold) if beat % fold == 0 else Pace(gcd(fold, beat), 1)

    def pieces(self, lifting_size: int) -> int:
        """The cycles in which a column passes between its stream and the reordering memory."""
        return -(-lifting_size // self.pace(self._folds[lifting_size]).values)

    @property
    def rows(self) -> int:
        """The depth of that memory."""
        return max(fold // self.pace(fold).words for fold in self._folds.values())

    def table(self) -> list[int]:
        """The ``layout`` of each Z up to the largest. One that the core refuses has no lanes."""
        words = [0] * (self.design.lifting_size + 1)
        for size, fold in self._folds.items():
            pace = self.paces.index(self.pace(fold))
            fields = {"last_word": fold - 1, "lanes": size // fold, "pace": pace}
            words[size] = self.layout.const(fields).as_bits()
        return words

    def last_word(self, folding: View) -> Value:
        return folding.last_word if self.looked_up else Const(self.most - 1, self.word)

    def pace_number(self, folding: View) -> Value:
        return folding.pace if self.looked_up else Const(0, 0)

    def lanes(self, folding: View, lifting_size: Value | None = None) -> Value:
        """The lanes that a frame uses. Those of an unfolded core are its ``lifting_size``."""
        if not self.lanes_vary:
            return Const(self.design.lanes, self.lane_count)
        return folding.lanes if self.looked_up else lifting_size

    def address(self, item: Value, word: Value, items: int) -> Value:
        """Where a word lies in a memory of ``items`` columns or edges."""
        if self.most == 1:
            return item
        return resized(item * self.most + word, index_shape(items * self.most))
