"""A quasi-cyclic LDPC code, spatially coupled or not."""

import hashlib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esrl.model.codes.plan import DEFAULT_SCALE, LayerPlan
from esrl.model.support.arguments import whole
from esrl.model.support.errors import EsrlError, EsrlWarning

if TYPE_CHECKING:
    import scipy.sparse

EDGE = np.dtype([(name, np.int32) for name in ("row", "column", "spread", "shift")])


MAX_LIFTING_SIZE = 8192
MAX_COUPLING_WIDTH = 7
MAX_COUPLING_LENGTH = 1000
MAX_CODE_BITS = 1 << 25
MAX_LIFTED_EDGES = 1 << 27
MAPPED_SYMBOL_BITS = (4, 6, 8, 10)

Ranges = tuple[tuple[int, int], ...]


def edge_list(rows: ArrayLike, columns: ArrayLike, shifts: ArrayLike = 0) -> NDArray[Any]:
    """An `EDGE` list from arrays that broadcast. With no shifts, it holds the ones of a matrix."""
    edges = np.zeros(np.broadcast(rows, columns, shifts).shape, EDGE)
    edges["row"], edges["column"], edges["shift"] = rows, columns, shifts
    return edges.ravel()


def edges_from_tables(shifts: ArrayLike, spread: ArrayLike | None = None) -> NDArray[Any]:
    """The `EDGE` list of a table of shifts (P, -1 where empty) and one of spreads (T)."""
    shifts = np.asarray(shifts)
    rows, columns = np.nonzero(shifts >= 0)
    edges = np.zeros(len(rows), EDGE)
    edges["row"], edges["column"], edges["shift"] = rows, columns, shifts[rows, columns]
    if spread is not None:
        edges["spread"] = np.asarray(spread)[rows, columns]
    return edges


@dataclass(frozen=True, eq=False, kw_only=True)
class Code:
    """The profile (B, T, P, Q) of a coupled code. A block code has ``coupling_width`` 0.

    A codeword is ``coupling_length`` (L) batches of ``columns`` (n) block columns, then
    ``coupling_width`` (ω) tails of ``rows`` (m) block columns; a block column has
    ``lifting_size`` (Z) bits. At check position p, an edge joins check i of its row to bit
    (i + shift) mod Z of its column in batch p - spread. Position L + j also meets tail j
    through ``tail_edges`` (Q). With ω = 0 the L batches are independent blocks. A matrix with
    no circulant structure has Z = 1.

    ``punctured`` columns of each batch, and ``tail_punctured`` columns of each tail, are not
    sent. A rate-compatible code can be pruned down to ``core_rows``; None means one rate.
    ``redundant_checks`` counts the lifted checks that depend on others.

    ``punctured_bits`` and ``shortened_bits`` are ranges (A, B) of further codeword bits, A to
    B - 1, that are not sent. The shortened ones are message bits that are always zero.

    ``mappings`` hold, for a row count and the bits of a QAM symbol, that member's columns in the
    order in which they take the places of a label, safest first.

    A block code may be *compound*, in three ways. Several edges in one block are a sum of
    circulants. With ``accumulator``, the last m columns are DVB-S2's staircase: the edge that
    wraps around lacks its check 0, and parity bit p of the codeword is bit p div m of column
    p mod m. Each entry of ``subcode`` is one more check, over all bits of some columns.
    `flattened` has the plain matrix. ``fill_bits`` are zeros that are sent after the codeword.
    """

    name: str
    lifting_size: int
    rows: int
    columns: int
    edges: NDArray[Any] = field(repr=False)
    coupling_width: int = 0
    coupling_length: int = 1
    tail_edges: NDArray[Any] = field(default_factory=lambda: np.zeros(0, EDGE), repr=False)
    punctured: tuple[int, ...] = ()
    tail_punctured: tuple[int, ...] = ()
    core_rows: int | None = None
    redundant_checks: int = 0
    plans: Mapping[int, LayerPlan] = field(default_factory=dict, repr=False)
    punctured_bits: Ranges = ()
    shortened_bits: Ranges = ()
    mappings: Mapping[tuple[int, int], tuple[int, ...]] = field(default_factory=dict, repr=False)
    accumulator: bool = False
    subcode: tuple[tuple[int, ...], ...] = ()
    fill_bits: int = 0

    @staticmethod
    def from_shifts(
        shifts: Any, lifting_size: int, *, punctured: Iterable[int] = (), name: str = "code"
    ) -> "Code":
        """The block code of a table of shifts, with its true K.

        Args:
            shifts: The table P: -1 for an empty block, s for the circulant that joins check i to
                bit (i + s) mod Z, or a list of shifts for a sum of circulants.
            lifting_size: Z.
            punctured: The columns of the table that are not sent.
            name: What results and messages call the code.
        """
        from esrl.model.codes.arrays import code_of_shifts

        return code_of_shifts(shifts, lifting_size, punctured, name)

    @staticmethod
    def from_matrix(matrix: Any, *, punctured: Iterable[int] = (), name: str = "code") -> "Code":
        """The code of a parity-check matrix, with its true K and any circulants that it has.

        Args:
            matrix: H, of zeros and ones, as a NumPy or a sparse SciPy array, or as lists.
                Its rows may depend on each other. A row of zeros is left out.
            punctured: The bits that are not sent.
            name: What results and messages call the code.
        """
        from esrl.model.codes.arrays import code_of_matrix

        return code_of_matrix(matrix, punctured, name)

    def parity_check_matrix(self) -> "scipy.sparse.csr_array":
        """H, with a column for each bit of a whole codeword, the punctured ones too."""
        from esrl.model.codes.coupling import parity_check_matrix

        return parity_check_matrix(self)

    def __post_init__(self) -> None:
        for name in ("edges", "tail_edges"):
            edges = getattr(self, name)
            edges = edges[np.lexsort((edges["shift"], edges["column"], edges["row"]))]
            edges.flags.writeable = False
            object.__setattr__(self, name, edges)
        for name in ("punctured_bits", "shortened_bits"):
            object.__setattr__(self, name, tuple((int(a), int(b)) for a, b in getattr(self, name)))
        object.__setattr__(self, "subcode", tuple(map(tuple, self.subcode)))
        self._check_sizes()
        self._check_edges(self.edges, self.columns, self.coupling_width, "")
        if self.coupling_width:
            self._check_edges(self.tail_edges, self.rows, 0, "tail ")
        self._check_pruning()
        self._check_plans()
        self._check_mappings()
        self._check_ranges()
        if self.compound:
            self._check_compound()

    def _refuse(self, reason: str) -> EsrlError:
        return EsrlError(f"{self.name}: {reason}")

    def _check_sizes(self) -> None:
        for name, value, low, high in (
            ("lifting size", self.lifting_size, 1, MAX_LIFTING_SIZE),
            ("coupling width", self.coupling_width, 0, MAX_COUPLING_WIDTH),
            ("coupling length", self.coupling_length, 1, MAX_COUPLING_LENGTH),
            ("number of fill bits", self.fill_bits, 0, MAX_LIFTING_SIZE),
            ("row count", self.rows, 1, MAX_CODE_BITS),
            ("core row count", self.min_rows, 1, self.rows),
            ("number of code bits", self.code_bits, 2, MAX_CODE_BITS),
            (
                "number of lifted edges",
                len(self.edges) * self.coupling_length * self.lifting_size,
                1,
                MAX_LIFTED_EDGES,
            ),
        ):
            if not low <= value <= high:
                raise self._refuse(f"the {name} is {value}; the limit is {low} to {high}")
        if self.info_bits < 1:
            size = self.lifting_size
            raise self._refuse(
                f"{self.rows * size} checks on {self.columns * size} bits carry no information; "
                "a parity-check matrix has a row for each check and a column for each bit"
            )
        if not self.coupling_width and (len(self.tail_edges) or self.tail_punctured):
            raise self._refuse("a code of coupling width 0 has no tail")
        for columns, count in (
            (self.punctured, self.columns - self.rows + self.min_rows),
            (self.tail_punctured, self.min_rows),
        ):
            if len(set(columns)) < len(columns) or not all(0 <= v < count for v in columns):
                raise self._refuse(
                    f"punctured columns {list(columns)} must be distinct, from 0 to {count - 1}"
                )
        if len(self.punctured) == self.columns - self.rows + self.min_rows:
            raise self._refuse("every column is punctured")

    def _check_edges(self, edges: NDArray[Any], columns: int, width: int, part: str) -> None:
        for name, top in (
            ("row", self.rows - 1),
            ("column", columns - 1),
            ("spread", width),
            ("shift", self.lifting_size - 1),
        ):
            for edge in edges[(edges[name] < 0) | (edges[name] > top)][:1]:
                raise self._refuse(
                    f"{part}row {edge['row']}, column {edge['column']} has {name} {edge[name]}; "
                    f"use 0 to {top}"
                )
        # Only a block code has sums, and the terms of a sum differ.
        twice = _shares_block(edges)
        if not self.coupling_width:
            twice &= np.diff(edges["shift"]) == 0
        if twice.any():
            row, column, _, shift = edges[twice.argmax()]
            fault = "two edges" if self.coupling_width else f"two edges of shift {shift}"
            raise self._refuse(f"{part}row {row}, column {column} has {fault}")
        for name, count in (("row", self.rows), ("column", columns)):
            for index in np.flatnonzero(np.bincount(edges[name], minlength=count) == 0)[:1]:
                raise self._refuse(f"{part}{name} {index} has no edge")

    def _check_compound(self) -> None:
        from esrl.model.codes.compound import staircase

        if self.coupling_width:
            raise self._refuse("a coupled code can have no accumulator and no subcode")
        if self.mappings or any(plan.passes for plan in self.plans.values()):
            raise self._refuse("passes and mappings need single circulants; use code.flattened")
        if (self.accumulator or self.subcode) and self.min_rows < self.rows:
            raise self._refuse("a code with an accumulator or a subcode has one rate")
        for columns in self.subcode:
            if not columns or list(columns) != sorted(set(columns) & set(range(self.columns))):
                raise self._refuse(f"a subcode needs rising columns below {self.columns}")
        if self.accumulator:
            first = self.columns - self.rows
            due = np.sort(staircase(self.rows, self.columns, self.lifting_size))
            if not np.array_equal(self.edges[self.edges["column"] >= first], due) or self.rows < 2:
                raise self._refuse(f"the last {self.rows} columns are no accumulator")
            if self.subcode or max(self.punctured, default=0) >= first:
                raise self._refuse("an accumulator can have no subcode and no punctured column")

    def _check_ranges(self) -> None:
        for ranges in (self.punctured_bits, self.shortened_bits):
            ends = [-1, *(end for pair in ranges for end in pair), self.code_bits + 1]
            if (np.diff(ends) <= 0).any():
                raise self._refuse(
                    f"ranges of bits must rise without touching, within 0 to {self.code_bits}"
                )
        if self.has_bit_ranges and not self.sent_mask.any():
            raise self._refuse("no bit is left to send")

    def _check_pruning(self) -> None:
        for edges, first, part in (
            (self.edges, self.columns - self.rows, ""),
            (self.tail_edges, 0, "tail "),
        ):
            last = first + np.maximum(edges["row"], self.min_rows - 1)
            for edge in edges[edges["column"] > last][:1]:
                raise self._refuse(
                    f"{part}row {edge['row']}, column {edge['column']} lies above the diagonal, "
                    "so the code is not rate-compatible"
                )

    def _check_plans(self) -> None:
        for rows, plan in self.plans.items():
            if fault := plan.fault(rows):
                raise self._refuse(fault)

    def _check_mappings(self) -> None:
        for (rows, bits), order in self.mappings.items():
            count = self.columns - self.rows + rows
            if rows < 1 or bits not in MAPPED_SYMBOL_BITS:
                raise self._refuse(
                    f"there is a mapping for {rows} rows and {bits} bits a symbol; use 1 row or "
                    f"more, and {', '.join(map(str, MAPPED_SYMBOL_BITS))} bits"
                )
            if len(order) != count or sorted(order) != list(range(count)):
                raise self._refuse(
                    f"the mapping for {rows} rows and {bits} bits a symbol must name each of the "
                    f"columns 0 to {count - 1} once"
                )

    @cached_property
    def has_sums(self) -> bool:
        """Whether some block is a sum of circulants."""
        return bool(_shares_block(self.edges).any())

    @property
    def compound(self) -> bool:
        """Whether one shift for each block is too little to describe the matrix."""
        return self.has_sums or self.accumulator or bool(self.subcode)

    @property
    def flattened(self) -> "Code":
        """A compound code with Z = 1, and any other as it is. Both have the same codewords."""
        return self._flattened if self.compound else self

    @cached_property
    def _flattened(self) -> "Code":
        from esrl.model.codes.compound import flatten

        return flatten(self)

    @property
    def circulant_form(self) -> "Code":
        """A code of Z > 1 that sends the same words, if there is one; else this one.

        Its whole codeword is longer if this code has lost columns by shortening.
        """
        return self if self.lifting_size > 1 else self._circulant_form

    @cached_property
    def _circulant_form(self) -> "Code":
        from esrl.model.codes.compound import find_circulants

        return find_circulants(self)

    def knowing_form(self, form: "Code") -> "Code":
        """This code, which from now on gives that `circulant_form`. Its copies search anew."""
        vars(self)["_circulant_form"] = form
        return self

    @property
    def min_rows(self) -> int:
        return self.rows if self.core_rows is None else self.core_rows

    @property
    def row_counts(self) -> range:
        """Every row count that the code can be pruned to, highest rate first."""
        return range(self.min_rows, self.rows + 1)

    @property
    def positions(self) -> int:
        """Check positions, L + ω."""
        return self.coupling_length + self.coupling_width

    @property
    def block_columns(self) -> int:
        """Block columns of the whole coupled matrix."""
        return self.coupling_length * self.columns + self.coupling_width * self.rows

    @property
    def code_bits(self) -> int:
        """Bits in a codeword, punctured ones included."""
        return self.block_columns * self.lifting_size

    @property
    def info_bits(self) -> int:
        """K."""
        batch = (self.columns - self.rows) * self.lifting_size - len(self.subcode)
        known = sum(stop - first for first, stop in self.shortened_bits)
        return batch * self.coupling_length + self.redundant_checks - known

    @cached_property
    def sent_columns(self) -> NDArray[np.bool_]:
        """For each block column of the coupled matrix, whether it is not punctured as a whole."""
        batch = ~np.isin(np.arange(self.columns), self.punctured)
        tail = ~np.isin(np.arange(self.rows), self.tail_punctured)
        return np.concatenate([batch] * self.coupling_length + [tail] * self.coupling_width)

    @cached_property
    def known_mask(self) -> NDArray[np.bool_]:
        """For each bit of a codeword, whether it is shortened."""
        return _mask(self.shortened_bits, self.code_bits)

    @cached_property
    def sent_mask(self) -> NDArray[np.bool_]:
        """For each bit of a codeword, whether it is sent."""
        unsent = _mask(self.punctured_bits + self.shortened_bits, self.code_bits)
        return np.repeat(self.sent_columns, self.lifting_size) & ~unsent

    @property
    def has_bit_ranges(self) -> bool:
        """Whether ``sent_columns`` alone does not tell which bits are sent."""
        return bool(self.punctured_bits or self.shortened_bits)

    @property
    def irregular_bits(self) -> list[Any]:
        """For hashes: what else decides the bits that are sent. Most codes have nothing."""
        found: list[Any] = [self.punctured_bits, self.shortened_bits] if self.has_bit_ranges else []
        return [*found, self.fill_bits] if self.fill_bits else found

    @cached_property
    def sent_bits(self) -> int:
        """N."""
        if self.has_bit_ranges:
            return int(self.sent_mask.sum()) + self.fill_bits
        return int(self.sent_columns.sum()) * self.lifting_size + self.fill_bits

    @property
    def rate(self) -> float:
        """K / N, which is kL / (nL + mω - ρ(L + ω)) for an ESRL code."""
        return self.info_bits / self.sent_bits

    @property
    def shifts(self) -> NDArray[np.int32]:
        """The table P, with -1 for an empty block."""
        code = self._tabled()
        return _table(code.edges, "shift", code.rows, code.columns)

    @property
    def spread(self) -> NDArray[np.int32]:
        """The table T, with -1 for an empty block."""
        code = self._tabled()
        return _table(code.edges, "spread", code.rows, code.columns)

    @property
    def tail_shifts(self) -> NDArray[np.int32]:
        """The table Q, with -1 for an empty block."""
        code = self._tabled()
        return _table(code.tail_edges, "shift", code.rows, code.rows)

    def _tabled(self) -> "Code":
        if self.compound:
            warnings.warn(
                f"no table of single shifts describes {self.name} at Z = {self.lifting_size}, so "
                "this one has Z = 1; use parity_check_matrix(), or code.flattened",
                EsrlWarning,
                stacklevel=3,
            )
        return self.flattened

    @cached_property
    def plan(self) -> LayerPlan:
        """The stored plan, or else: fewest punctured neighbours first, then lowest degree."""
        if self.rows in self.plans:
            return self.plans[self.rows]
        rows = self.edges["row"]
        blind = np.bincount(rows, np.isin(self.edges["column"], self.punctured))
        order = np.lexsort((np.bincount(rows), blind))
        return LayerPlan(tuple(order.tolist()), (DEFAULT_SCALE,) * self.rows)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything but the name."""
        if self.compound:
            return self.flattened.fingerprint
        plans = sorted(item for item in self.plans.items() if item[0] <= self.rows)
        sizes = (self.lifting_size, self.coupling_width, self.coupling_length, self.min_rows)
        facts = (sizes, self.edges.tolist(), self.tail_edges.tolist(), self.punctured)
        ranges = self.irregular_bits
        levels = [(rows, plan.level) for rows, plan in plans if plan.level]
        passes = [plan.passes for _, plan in plans if plan.passes]
        mappings = sorted(item for item in self.mappings.items() if item[0][0] <= self.rows)
        whole = (facts, self.tail_punctured, plans, *ranges, *levels, *passes, *mappings)
        return hashlib.sha256(repr(whole).encode()).hexdigest()

    def pruned(self, rows: int) -> "Code":
        """The member of the family with the first ``rows`` rows."""
        if (rows := whole("rows", rows)) == self.rows:
            return self
        if self.compound and rows > self.rows and rows == self.flattened.rows:
            return self
        if rows not in self.row_counts:
            span = f"{self.min_rows} to " if self.min_rows < self.rows else "only "
            raise self._refuse(f"cannot prune to {rows} rows; it has {span}{self.rows}")
        return replace(
            self,
            rows=rows,
            columns=self.columns - self.rows + rows,
            edges=self.edges[self.edges["row"] < rows],
            tail_edges=self.tail_edges[self.tail_edges["row"] < rows],
            **self._ranges_within(self.member_bits(rows)) if self.has_bit_ranges else {},
        )

    def member_bits(self, rows: int) -> NDArray[np.bool_]:
        """Which bits of a codeword form the codeword of the member with ``rows`` rows."""
        batch = np.arange(self.columns) < self.columns - self.rows + rows
        tail = np.arange(self.rows) < rows
        columns = np.concatenate([batch] * self.coupling_length + [tail] * self.coupling_width)
        return np.repeat(columns, self.lifting_size)

    def _ranges_within(self, bits: NDArray[Any]) -> dict[str, Any]:
        """Both fields of ranges, for a codeword that is made of these bits of ours."""
        names = "punctured_bits", "shortened_bits"
        return {name: _ranges(_mask(getattr(self, name), self.code_bits)[bits]) for name in names}

    def rows_for_rate(self, rate: float) -> int:
        """The row count whose rate is nearest."""
        if not 0 < rate < 1:
            raise EsrlError(f"the rate is {rate}; use a value between 0 and 1")
        return min(self.row_counts, key=lambda rows: abs(self.pruned(rows).rate - rate))

    def with_length(self, coupling_length: int) -> "Code":
        """The same profile over another number of batches."""
        if (coupling_length := whole("the length", coupling_length)) == self.coupling_length:
            return self
        redundant = self.redundant_checks // self.coupling_length * coupling_length
        changes: dict[str, Any] = {"redundant_checks": redundant}
        if self.has_bit_ranges:
            block = self.code_bits // self.coupling_length
            alike = self._ranges_within(np.arange(self.code_bits) % block)
            if self.coupling_width or any(getattr(self, k) != v for k, v in alike.items()):
                raise self._refuse("its length is fixed by the single bits that are not sent")
            plain = replace(self, punctured_bits=(), shortened_bits=()).with_length(coupling_length)
            changes |= self._ranges_within(np.arange(plain.code_bits) % block)
        return replace(self, coupling_length=coupling_length, **changes)

    def with_punctured(self, ranges: Iterable[tuple[int, int]]) -> "Code":
        """The code that also leaves out the bits A to B - 1 of each range (A, B).

        A column of the core that is left out in every batch joins ``punctured``.
        """
        ranges = tuple(ranges)
        for first, stop in ranges:
            if not 0 <= first < stop <= self.code_bits:
                raise self._refuse(
                    f"cannot puncture {first}:{stop}; use A:B with 0 <= A < B <= {self.code_bits}"
                )
        size, batches = self.lifting_size, self.coupling_length * self.columns
        unsent = _mask(self.punctured_bits + ranges, self.code_bits)
        whole = unsent.reshape(-1, size).all(axis=1) | ~self.sent_columns
        batch: Any = whole[:batches].reshape(-1, self.columns).all(axis=0)
        tail: Any = whole[batches:].reshape(-1, self.rows).all(axis=0) & bool(self.coupling_width)
        # The parity bits of an accumulator are not sent column by column.
        core = self.columns - self.rows + (0 if self.accumulator else self.min_rows)
        code = replace(
            self,
            punctured=_joined(self.punctured, batch[:core]),
            tail_punctured=_joined(self.tail_punctured, tail[: self.min_rows]),
        )
        return replace(code, punctured_bits=_ranges(unsent & np.repeat(code.sent_columns, size)))

    def with_shortened(self, positions: ArrayLike, drop_columns: bool = True) -> "Code":
        """The code whose message bits at these codeword positions are zeros, and are not sent.

        If they are whole columns of one block, those leave the matrix, unless not ``drop_columns``.
        """
        if self.compound and drop_columns:
            form = self.with_shortened(positions, drop_columns=False)
            return self.flattened.with_shortened(positions).knowing_form(form)
        known = self.known_mask.copy()
        known[np.asarray(positions, np.int64)] = True
        code, size = replace(self, shortened_bits=_ranges(known)), self.lifting_size
        kept: Any = ~known.reshape(-1, size).any(axis=1)
        if not drop_columns or self.positions > 1 or known.sum() != (~kept).sum() * size:
            return code
        edges, number = self.edges[kept[self.edges["column"]]], np.cumsum(kept) - 1
        too_light = np.bincount(edges["row"], minlength=self.rows).min() < 2
        if too_light or not kept[self.columns - self.rows :].all():
            return code
        edges["column"] = number[edges["column"]]
        mappings = {
            key: tuple(int(number[column]) for column in order if kept[column])
            for key, order in self.mappings.items()
            if key[0] <= self.rows
        }
        return replace(
            self,
            columns=int(kept.sum()),
            edges=edges,
            punctured=tuple(int(number[column]) for column in self.punctured if kept[column]),
            mappings=mappings,
            **code._ranges_within(~known),
        )

    def puncture(self, words: NDArray[Any]) -> NDArray[Any]:
        """(..., code_bits) to (..., sent_bits)."""
        self._check_width(words, self.code_bits, "has")
        sent = words[..., self.sent_mask]
        if not self.fill_bits:
            return sent
        return np.concatenate([sent, np.zeros((*sent.shape[:-1], self.fill_bits), sent.dtype)], -1)

    def depuncture(self, llrs: NDArray[Any]) -> NDArray[Any]:
        """(..., sent_bits) to (..., code_bits), with 0 for a punctured bit.

        A shortened bit gets the surest value of the type.
        """
        self._check_width(llrs, self.sent_bits, "sends")
        words = np.zeros((*llrs.shape[:-1], self.code_bits), llrs.dtype)
        words[..., self.sent_mask] = llrs[..., : self.sent_bits - self.fill_bits]
        for first, stop in self.shortened_bits:
            words[..., first:stop] = np.inf if llrs.dtype.kind == "f" else np.iinfo(llrs.dtype).max
        return words

    def _check_width(self, values: NDArray[Any], bits: int, verb: str) -> None:
        if np.shape(values)[-1:] != (bits,):
            raise self._refuse(f"it {verb} {bits} bits, and the array has shape {np.shape(values)}")


def check_is_code(code: object) -> None:
    if not isinstance(code, Code):
        raise EsrlError(f"{code!r:.60} is no Code; esrl.load_code gives one, as does design.code")


def _shares_block(edges: NDArray[Any]) -> NDArray[np.bool_]:
    """For each sorted edge but the last, whether the next lies in the same block."""
    return (np.diff(edges["row"]) == 0) & (np.diff(edges["column"]) == 0)


def _mask(ranges: Ranges, length: int) -> NDArray[np.bool_]:
    mask = np.zeros(length, bool)
    for first, stop in ranges:
        mask[first:stop] = True
    return mask


def _ranges(mask: NDArray[np.bool_]) -> Ranges:
    ends = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return tuple(zip(ends[::2], ends[1::2], strict=True))


def _joined(columns: tuple[int, ...], mask: NDArray[np.bool_]) -> tuple[int, ...]:
    return columns + tuple(np.setdiff1d(np.flatnonzero(mask), columns).tolist())


def _table(edges: NDArray[Any], name: str, rows: int, columns: int) -> NDArray[np.int32]:
    table = np.full((rows, columns), -1, np.int32)
    table[edges["row"], edges["column"]] = edges[name]
    return table
