"""The parity of a quasi-cyclic block code, as a list of sums of rotated columns.

A polynomial is an int, and its bit s stands for the rotation that takes bit i + s of a column to
bit i. The method is Richardson and Urbanke's, on whole circulants: most parity columns follow from
one row each, and the few that do not, the *gap*, from a small dense quasi-cyclic generator.
"""

import enum
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.encoding.circulants import inverse_matrix
from esrl.model.encoding.encoder import Encoder
from esrl.model.support.errors import EsrlError

# A term is a word of a ROM, so this is about 2.5 Mbit.
MAX_TERMS = 1 << 17

Form = dict[int, int]
"""A polynomial for each of some columns."""


class Mode(enum.IntEnum):
    """What becomes of a sum."""

    PLAIN = 0
    ROW = 1  # It is the parity of a row that a higher rate leaves out, and the program ends there.
    RUNNING = 2  # Each bit becomes the sum of all bits before it.
    FIRST_BIT = 3  # All bits but the first become 0.
    END = 4


@dataclass(frozen=True)
class Sum:
    """``terms`` are (column, shift). Only a term of shift 0 may read the ``target``."""

    target: int
    terms: tuple[tuple[int, int], ...]
    mode: Mode = Mode.PLAIN


@dataclass(frozen=True)
class Program:
    """The ``sums`` work on so many ``columns``: the code's, and then some for scratch.

    ``message`` says which bits of the leading columns hold the message; the others start as 0.
    """

    sums: tuple[Sum, ...]
    columns: int
    message: NDArray[np.bool_]


class _Writer:
    """Collects sums, and hands out columns for scratch."""

    def __init__(self, code: Code) -> None:
        self.code, self.size = code, code.lifting_size
        self.sums: list[Sum] = []
        self.columns, self._terms = code.columns, 0
        self.rows: list[Form] = [defaultdict(int) for _ in range(code.rows)]
        for row, column, _, shift in code.edges.tolist():
            self.rows[row][column] ^= 1 << shift

    def add(
        self, form: Mapping[int, int], target: int | None = None, mode: Mode = Mode.PLAIN
    ) -> int:
        """Returns the target, which is a new column unless one is given."""
        if target is None:
            target, self.columns = self.columns, self.columns + 1
        terms = [(column, shift) for column, poly in form.items() for shift in _powers(poly)]
        self._terms += len(terms)
        if self._terms > MAX_TERMS:
            raise EsrlError(
                f"the generator of {self.code.name} has over {MAX_TERMS:,} terms, which is the "
                "limit of the hardware encoder; give the code a sparse, invertible parity part"
            )
        # Two equal terms make zeros.
        self.sums.append(Sum(target, tuple(terms or [(0, 0)] * 2), mode))
        return target

    def combined(self, parts: Iterable[tuple[int, Mapping[int, int]]]) -> Form:
        """The sum of some forms, each times a polynomial."""
        total: Form = defaultdict(int)
        full = (1 << self.size) - 1
        for factor, form in parts:
            for shift in _powers(factor):
                for column, poly in form.items():
                    total[column] ^= poly << shift & full | poly >> self.size - shift
        return {column: poly for column, poly in total.items() if poly}

    def solved_for(self, row: Mapping[int, int], column: int) -> Form:
        """A column that a row holds as a single circulant, by the row's other columns."""
        back = 1 << -(row[column].bit_length() - 1) % self.size
        return self.combined([(back, {other: row[other] for other in row if other != column})])


def _powers(poly: int) -> list[int]:
    return [at for at, digit in enumerate(reversed(f"{poly:b}")) if digit == "1"]


@lru_cache(maxsize=256)
def parity_program(code: Code) -> Program:
    """It gives the model's codewords, for one block at the code's lowest rate."""
    code, info = code.with_length(1), code.columns - code.rows
    writer, message = _Writer(code), np.ones(info * code.lifting_size, bool)
    if code.accumulator:
        _accumulate(writer)
    elif code.redundant_checks or code.subcode or not _solve_by_rows(writer):
        writer = _Writer(code)
        message = _solve_singular(writer)
    message &= ~code.known_mask[: len(message)]
    return Program(tuple(writer.sums), writer.columns, message)


def _accumulate(writer: _Writer) -> None:
    """DVB-S2. Bit i of the first parity column follows all the checks of the bits before i."""
    parity = range(writer.code.columns - writer.code.rows, writer.code.columns)
    for row, column in zip(writer.rows, parity, strict=True):
        writer.add({c: poly for c, poly in row.items() if c < parity.start}, column)
    earlier = writer.add(dict.fromkeys(parity, 1), mode=Mode.RUNNING)
    for column in parity:
        earlier = writer.add({earlier: 1, column: 1}, column)


def _solve_by_rows(writer: _Writer) -> bool:
    """The rows of the highest rate together, and then each further one. False if that fails."""
    code = writer.code
    info, core = code.columns - code.rows, code.min_rows
    if not _solve(writer, writer.rows[:core], range(info, info + core)):
        return False
    for column, row in enumerate(writer.rows[core:], info + core):
        if row.get(column, 0).bit_count() == 1:
            writer.add(writer.solved_for(row, column), column, Mode.ROW)
        elif not _solve(writer, [row], [column]):
            return False
    return True


def _peeled(rows: Sequence[Form], unknown: set[int]) -> list[tuple[int, int]]:
    """(row, column) for each unknown column that a row gives once those before it are known."""
    unknown, found = set(unknown), list[tuple[int, int]]()
    while True:
        before = len(found)
        for number, row in enumerate(rows):
            left = unknown & row.keys()
            if len(left) == 1 and row[column := min(left)].bit_count() == 1:
                found.append((number, column))
                unknown.remove(column)
        if len(found) == before:
            return found


def _gap(rows: Sequence[Form], unknown: set[int]) -> list[int]:
    """Few columns, with which all others can be peeled. Each is the one that frees the most."""
    gap: list[int] = []
    while unknown := unknown - {column for _, column in _peeled(rows, unknown)}:
        # Some column of a row with the fewest unknown ones is needed in any case.
        fewest = min(filter(None, (len(unknown & row.keys()) for row in rows)), default=0)
        near = {c for row in rows if len(unknown & row.keys()) == fewest for c in row} & unknown
        freed = {c: len(_peeled(rows, unknown - {c})) for c in sorted(near or unknown)}
        gap.append(max(freed, key=freed.__getitem__))
        unknown = unknown - {gap[-1]}
    return gap


def _solve(writer: _Writer, rows: Sequence[Form], columns: Sequence[int], bias: int = 0) -> bool:
    """As many columns as there are rows. ``bias`` is added to the diagonal of the gap's matrix."""
    gap = _gap(rows, set(columns))
    peeled = _peeled(rows, set(columns) - set(gap))
    if gap:
        # Each row is used twice, so its known columns are summed beforehand.
        shares = [writer.add({c: row[c] for c in row if c not in columns}) for row in rows]
        rows = [
            {share: 1} | {c: row[c] for c in row if c in columns}
            for share, row in zip(shares, rows, strict=True)
        ]
        forms = {column: {column: 1} for column in (*shares, *gap)}

        def expanded(form: Form) -> Form:
            return writer.combined((poly, forms[column]) for column, poly in form.items())

        for number, column in peeled:
            forms[column] = expanded(writer.solved_for(rows[number], column))
        used = {number for number, _ in peeled}
        left = [expanded(row) for number, row in enumerate(rows) if number not in used]
        matrix = [[form.pop(column, 0) for column in gap] for form in left]
        for at in range(len(gap)):
            matrix[at][at] ^= bias
        if (inverse := inverse_matrix(matrix, writer.size)) is None:
            return False
        syndromes = [writer.add(form) for form in left]
        for column, factors in zip(gap, inverse, strict=True):
            writer.add(dict(zip(syndromes, factors, strict=True)), column)
    for number, column in peeled:
        writer.add(writer.solved_for(rows[number], column), column)
    return True


def _solve_singular(writer: _Writer) -> NDArray[np.bool_]:
    """A code whose last columns do not follow from the first. Returns where its message lies.

    The columns that are all message give some codeword. It differs from the model's by a word of
    a small code, which the other message bits and the subcode's checks then pick.
    """
    code, size = writer.code, writer.size
    if code.min_rows < code.rows:
        raise EsrlError(
            f"the parity columns of {code.name} are singular, and the hardware encoder takes such "
            "a code at one rate only"
        )
    whole = replace(code, shortened_bits=(), punctured_bits=(), punctured=(), fill_bits=0)
    model = Encoder(replace(whole, subcode=()))
    message = np.zeros((code.columns, size), bool)
    message.flat[Encoder(whole).info_positions] = True
    known = np.flatnonzero(message.all(axis=1)).tolist()
    others = [column for column in range(code.columns) if column not in known]

    def unit_words(bits: Sequence[int]) -> NDArray[Any]:
        units = model.info_positions == np.array(bits, int)[:, None]
        return model.encode(units.astype(np.uint8)).reshape(len(bits), code.columns, size)

    # Each check is the columns and the bit that it sums, or None for all bits; and what is due.
    copies = {column: writer.add({column: 1}) for column in others if message[column].any()}
    checks: list[tuple[Sequence[int], int | None]] = [
        ([column], int(bit)) for column in copies for bit in np.flatnonzero(message[column])
    ]
    checks += [(columns, None) for columns in code.subcode]
    if not _solve_even(writer, others):
        generator: Any = unit_words([column * size for column in known]) if known else []
        for column in others:
            polys = (_generating(word[column]) for word in generator)
            writer.add(dict(zip(known, polys, strict=True)), column)
    if checks:
        free = [int(bit) for bit in model.info_positions if bit // size in others]
        _correct(writer, checks, copies, unit_words(free))
    return message[: max(np.flatnonzero(message.any(axis=1))) + 1].ravel()


def _solve_even(writer: _Writer, columns: Sequence[int]) -> bool:
    """The quick way for CCSDS C2, whose every block has an even weight, at an odd Z.

    Every syndrome then has an even weight too. The circulant of all ones takes those to 0, so
    adding it to the diagonal changes no solution, and can make the matrix invertible.
    """
    even = all(poly.bit_count() % 2 == 0 for row in writer.rows for poly in row.values())
    if not even or writer.size % 2 == 0 or len(columns) != len(writer.rows):
        return False
    return _solve(writer, writer.rows, columns, bias=(1 << writer.size) - 1)


def _correct(
    writer: _Writer,
    checks: Sequence[tuple[Sequence[int], int | None]],
    copies: Mapping[int, int],
    basis: NDArray[Any],
) -> None:
    """For each check that fails, add the word of the ``basis``'s span that changes it alone."""
    size, ones = writer.size, (1 << writer.size) - 1
    effects = [
        (basis[:, columns].sum(axis=(1, 2)) % 2 if bit is None else basis[:, columns[0], bit])
        for columns, bit in checks
    ]
    square = len(checks) == len(basis)
    inverse = inverse_matrix(np.array(effects).tolist(), 1) if square else None
    if inverse is None:
        raise EsrlError(f"the subcode of {writer.code.name} does not settle its redundant bits")
    changes: dict[int, Form] = defaultdict(dict)
    for (columns, bit), weights in zip(checks, np.array(inverse).T, strict=True):
        if bit is None:
            total = writer.add(dict.fromkeys(columns, 1))
            sources, bit = (total, writer.add({total: 1}, mode=Mode.RUNNING)), size - 1
        else:
            sources = columns[0], copies[columns[0]]
        fails = writer.add(dict.fromkeys(sources, 1 << bit), mode=Mode.FIRST_BIT)
        # That bit in all places but the first, which makes a heavy word in a few terms.
        spread = writer.add({fails: 1}, mode=Mode.RUNNING)
        for column, bits in enumerate(np.tensordot(weights, basis, 1) % 2):
            if (poly := _generating(bits)).bit_count() > size // 2:
                changes[column] |= {fails: poly ^ ones ^ 1, spread: 1}
            elif poly:
                changes[column][fails] = poly
    for column, form in changes.items():
        writer.add({column: 1} | form, column)


def _generating(bits: NDArray[Any]) -> int:
    """The polynomial that makes this column of one whose first bit alone is set."""
    return sum(1 << -int(at) % len(bits) for at in np.flatnonzero(bits))
