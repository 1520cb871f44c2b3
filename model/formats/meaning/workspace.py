"""A file's tables and numbers under their names, and the code among them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.codes.coupling import parity_check_matrix
from esrl.model.formats.common.request import (
    Remark,
    Request,
    UnknownFormError,
    matching,
)
from esrl.model.formats.common.tables import (
    MAX_TABLE_CELLS,
    OWN_SETTINGS,
    TABLE_NAMES,
    VERSION,
    Contents,
    Setting,
    Table,
    setting_name,
)
from esrl.model.formats.meaning.choice import Candidate, pick
from esrl.model.formats.meaning.lifting_size import has_size
from esrl.model.formats.meaning.matrices import is_binary, matrix_code, whole
from esrl.model.formats.meaning.other_arrays import with_matrices
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import check_version

Key = tuple[str, ...]
"""A name with those of the structs or entries around it."""

_CODE_NAME = re.compile(r"^(H|h($|[_0-9])|[BP]$)|(?i:parity|pcm|base|shift|proto|expon|ldpc)")
_GENERATOR_NAME = re.compile(r"(?i:g($|[_0-9]|sys|mat|en))")
_GIVEN_ONCE = ("Z", "L", "omega", "rows", "columns", "punctured")
_MAX_COMPARED = 3


@dataclass
class Workspace:
    """A table holds what the file does, so perhaps fractions, or a sparse matrix.

    ``faults`` has the error of each table that could not be read. It counts if that is chosen.
    ``doubts`` has a warning for a table, and ``sources`` one for when it is chosen unasked.
    ``entries`` are the tables that the format itself declares to be shifts of a code.
    ``structs`` has the tables that a script assigns to the fields of each struct.
    """

    request: Request
    tables: dict[Key, Table] = field(default_factory=dict)
    numbers: dict[Key, Setting] = field(default_factory=dict)
    faults: dict[Key, EsrlError] = field(default_factory=dict)
    doubts: dict[Key, str] = field(default_factory=dict)
    sources: dict[Key, str] = field(default_factory=dict)
    entries: set[Key] = field(default_factory=set)
    structs: dict[str, list[Key]] = field(default_factory=dict)
    advice: str = ""
    unknown_form: UnknownFormError | None = None

    def add_numbers(self, key: Key, values: Sequence[int], place: str) -> None:
        key = (*key[:-1], setting_name(key[-1]))
        known = self.numbers.setdefault(key, (tuple(values), place))[0]
        if known == tuple(values) or key[-1] not in _GIVEN_ONCE:
            return
        if key[-1] == "Z" and self.request.options.lifting_size:
            # The branches of a script give a list of sizes, among which the option picks.
            self.numbers[key] = tuple(dict.fromkeys((*known, *values))), place
            return
        advice = "; pick one with --lifting-size" if key[-1] == "Z" else ""
        raise EsrlError(f"{place}: {key[-1]} is given twice, with different values{advice}")

    def add_arrays(self, arrays: Mapping[str, Any]) -> None:
        """Take the variables of a numeric tool, with dots in the names of struct fields."""
        path = self.request.path
        for name, array in with_matrices(arrays, path).items():
            key = tuple(name.split("."))
            if array.dtype.kind not in "biuf" or array.ndim > 2:
                continue
            if array.size and key[-1] not in OWN_SETTINGS and not _is_zero(array):
                self.request.remarks.append(Remark("a variable", name))
            flat = not scipy.sparse.issparse(array) and (array.ndim < 2 or min(array.shape) < 2)
            if flat and array.size <= 1 << 16 and _is_whole(array):
                values = array.astype(np.int64).ravel().tolist()
                self.add_numbers(key, values, f"{path}, variable {name}")
            fewest_cells = 1 if key[-1] in TABLE_NAMES else 2
            if array.ndim == 2 and array.shape[0] * array.shape[1] >= fewest_cells:
                self.tables[key] = Table(key[-1], path, array)

    def settings(self, key: Key = ()) -> dict[str, Setting]:
        """Those beside a table, and those further out."""
        found = sorted(
            (name for name in self.numbers if name[:-1] == key[: len(name) - 1]), key=len
        )
        return {name[-1]: self.numbers[name] for name in found}

    def candidates(self, keys: Sequence[Key]) -> dict[str, Candidate]:
        found = {}
        for key in keys:
            values, sizes = self.tables[key].values, self.settings(key).get("Z", ((),))[0]
            shifts = None if scipy.sparse.issparse(values) else values
            found[".".join(key)] = Candidate(shifts, sizes[0] if len(sizes) == 1 else None)
        return found

    def code(self) -> Code:
        """The code that ``--variable`` names, or the only one that the file can mean."""
        request, keys = self.request, list(self.tables)
        if self.unknown_form:
            raise self.unknown_form
        if version := self.numbers.get(("format_version",)):
            check_version(version[0][0] if len(version[0]) == 1 else None, VERSION, request.path)
        if not keys:
            raise UnknownFormError(f"{request.path} holds no table of numbers")
        names = {".".join(key): key for key in keys}
        if key := self._lone_list(names):
            return self._build(key, named=False)
        if list(names) == [""]:
            request.confirms_matrix()
        elif request.variable in self.structs and request.variable not in names:
            keys, request.part = self.structs[request.variable], request.variable
            request.variable = None
        elif request.variable is not None:
            # A struct or an entry stands for the code within it.
            inside = [name for name in names if name.startswith(f"{request.variable}.")]
            inside = [] if request.variable in names else inside
            if len(found := inside or matching(request.variable, list(names))) > 1:
                keys, request.variable = [names[name] for name in found], None
                request.part = ".".join(keys[0][:-1]) if inside else ""
            else:
                name = pick(request, self.candidates(keys), "matrices")
                return self._build(names[name], named=True)
        keys = self._plausible(keys)
        if 1 < len(keys) <= _MAX_COMPARED and (code := self._common_code(keys)):
            return code
        name = pick(request, self.candidates(keys), "matrices", self.advice)
        return self._build(names[name], named=False)

    def _lone_list(self, names: dict[str, Key]) -> Key | None:
        """The file's only list, if ``--variable`` says how to read that rather than naming it."""
        word = self.request.variable or ""
        if not re.fullmatch("rows|[0-9]+", word) or matching(word, list(names)):
            return None
        key, *others = self._plausible(list(names.values()))
        rows, columns = self.tables[key].values.shape
        return key if not others and rows > columns else None

    def _plausible(self, keys: list[Key]) -> list[Key]:
        """Narrow the tables down, by each test that leaves any."""
        tables = self.tables
        if self.entries:
            return [key for key in keys if key in self.entries or key in self.faults] or keys

        def shape(key: Key) -> tuple[int, ...]:
            return tables[key].values.shape

        def is_companion(key: Key) -> bool:
            return key[-1] in ("B", "T", "Q") and (*key[:-1], "P") in keys

        def has_whole_numbers(key: Key) -> bool:
            values = tables[key].values
            if scipy.sparse.issparse(values) or values.size > MAX_TABLE_CELLS:
                return is_binary(values) or (
                    scipy.sparse.issparse(values) and _is_whole(values.data)
                )
            return _is_whole(values[np.isfinite(values)]) and not (values < -1).any()

        def is_other_p(key: Key) -> bool:
            """A permutation, or the parity part of a generator."""
            ours = "format_version" in self.settings(key) or (*key[:-1], "T") in tables
            return key[-1] == "P" and not ours and is_binary(tables[key].values)

        def is_pattern(key: Key) -> bool:
            """The protomatrix of a table of shifts."""
            alike = (other for other in keys[:50] if other != key and shape(other) == shape(key))
            return is_binary(tables[key].values) and any(
                _marks_blocks(tables[key].values, tables[other].values) for other in alike
            )

        def has_code_name(key: Key) -> bool:
            spreads = key[-1] == "T" and sum(shape(other) == shape(key) for other in keys) > 1
            return bool(_CODE_NAME.search(key[-1])) or spreads or not key[-1][:1].isalpha()

        tests = [
            lambda key: not is_companion(key) or is_other_p((*key[:-1], "P")),
            lambda key: min(shape(key)) > 1 or not key[-1][:1].isalpha(),
            has_whole_numbers,
            lambda key: not _GENERATOR_NAME.match(key[-1]),
            lambda key: not is_other_p(key),
            lambda key: not is_pattern(key),
            has_code_name,
            lambda key: shape(key)[0] <= shape(key)[1] or not key[-1][:1].isalpha(),
        ]
        for test in tests:
            if len(keys) > 1:
                keys = [key for key in keys if test(key)] or keys
        return keys

    def _common_code(self, keys: list[Key]) -> Code | None:
        """The code, if the tables are one matrix in several forms, such as H and its shifts."""
        keys = sorted(keys, key=lambda key: self.tables[key].values.shape)
        if len({self.tables[key].values.shape for key in keys}) < len(keys):
            return None
        try:
            first, *others = (
                parity_check_matrix(
                    replace(self, request=replace(self.request, notes=[]))._build(key, named=False)
                )
                for key in keys
            )
        except EsrlError:
            return None
        same = all(other.shape == first.shape and not (other != first).nnz for other in others)
        return self._build(keys[0], named=False) if same else None

    def _build(self, key: Key, named: bool) -> Code:
        """The code of one table. It is ``named`` if the user asked for it."""
        table, settings = self.tables[key], self.settings(key)
        contents = Contents(self.request, settings, self._companions(key, named))
        if key in self.faults:
            raise self.faults[key]
        notes = self.doubts.get(key), None if named else self.sources.get(key)
        self.request.notes += filter(None, notes)
        self.request.table_is_named = key[-1][:1].isalpha()
        if key in self.entries:
            return matrix_code(contents, table, holds_shifts=True)
        if not named and not contents.companions and is_binary(table.values):
            self._refuse_other_binary(key, contents)
        ours = "format_version" in settings or contents.companions or not named
        return matrix_code(contents, table, holds_shifts=key[-1] == "P" and bool(ours))

    def _companions(self, key: Key, named: bool) -> dict[str, Table]:
        """The tables B, T and Q beside a P."""
        companions: dict[str, Table] = {}
        if key[-1] != "P":
            return companions
        shape = self.tables[key].values.shape
        for name, due in (("B", shape), ("T", shape), ("Q", (shape[0], shape[0]))):
            if (other := self.tables.get(place := (*key[:-1], name))) is None:
                continue
            # B, T and Q mean other things in most workspaces.
            if other.values.shape == due or not (named or other.values.shape == (1, 1)):
                if place in self.faults:
                    raise self.faults[place]
                self.request.notes += filter(None, [self.doubts.get(place)])
                companions[name] = whole(other, sparse_too=name == "B")
        return companions

    def _refuse_other_binary(self, key: Key, contents: Contents) -> None:
        """Refuse a matrix of 0 and 1 whose name says that it is no parity-check matrix."""
        # Release 0.1 documents a text's lone table P as shifts, whatever its values.
        if list(self.tables) == [("P",)] and self.tables[key].lines and has_size(contents):
            return
        may_be_shifts = "format_version" in contents.settings or contents.numbers("Z") == (2,)
        if key[-1] == "P" and not may_be_shifts:
            role = "a permutation, or the parity part of a generator"
        elif _GENERATOR_NAME.match(key[-1]):
            role = "a generator matrix"
        else:
            return
        raise EsrlError(
            f"{self.request.path}: {key[-1]} holds only 0 and 1, and may be {role}; if it "
            f"is the parity-check matrix, say so with --variable {'.'.join(key)}"
        )


def _is_zero(array: Any) -> bool:
    return not scipy.sparse.issparse(array) and not array.any()


def _is_whole(array: NDArray[Any]) -> bool:
    with np.errstate(invalid="ignore", over="ignore"):
        values = array.astype(float)
        return bool(((values == np.rint(values)) & (np.abs(values) < 1 << 31)).all())


def _marks_blocks(pattern: Any, shifts: Any) -> bool:
    if scipy.sparse.issparse(pattern) or scipy.sparse.issparse(shifts):
        return False
    return np.array_equal(pattern == 1, shifts >= 0)
