"""From a table of shifts, with its settings and the user's options, to a checked code."""

from dataclasses import replace

import numpy as np

from esrl.model.codes.code import (
    MAX_COUPLING_LENGTH,
    MAX_COUPLING_WIDTH,
    Code,
    edges_from_tables,
)
from esrl.model.codes.structure import (
    block_code,
    code_name,
    find_core_rows,
)
from esrl.model.formats.common.encodable import check_encodable
from esrl.model.formats.common.lifting_rules import ruled
from esrl.model.formats.common.tables import MAX_TABLE_CELLS, Contents, Table, check_spread
from esrl.model.formats.meaning import doubts
from esrl.model.formats.meaning.lifting_size import lifting_of
from esrl.model.support.errors import EsrlError

_OUR_WORDS = {"format_version", "omega", "punctured", "core_rows"}


def shifts_code(contents: Contents, table: Table) -> Code:
    """The code of a table of shifts."""
    rows, columns = table.values.shape
    height, width = (contents.number(name, 1, MAX_TABLE_CELLS) for name in ("rows", "columns"))
    table.check_shape((height or rows, width or columns), "the file states")
    # A file that states both sizes may hold an overcomplete matrix.
    if rows > columns and not (height and width):
        raise EsrlError(
            f"{contents.path} has more rows ({rows}) than columns ({columns}), and lists neither "
            "edges nor the bits of each check; if it holds shifts, transpose it"
        )
    if base := contents.companions.get("B"):
        table = _masked(table, base)
    size, rule = lifting_of(contents, table)
    doubts.doubt_margins(contents, table, size)
    if rule is None:
        doubts.doubt_edge_counts(contents, table, size)
        doubts.doubt_zeros(contents, table)
    elif mark := doubts.empty_mark(table, size):
        contents.request.notes.append(
            f"{contents.path}: {mark} is read as a shift; if it marks an empty block, write -1"
        )
    doubts.doubt_sizes(contents, table, size)
    shifts = _fitted(table, size, rule)
    width = contents.number("omega", 0, MAX_COUPLING_WIDTH)
    if spread := contents.companions.get("T"):
        check_spread(spread, shifts, MAX_COUPLING_WIDTH if width is None else width)
        width = int(spread.values.max()) if width is None else width
    if not width:
        code = _block_code(contents, shifts, size)
    elif not spread or shifts.more:
        fault = "blocks that are sums" if spread else "no table T"
        raise EsrlError(f"{contents.path} describes a coupled code, but has {fault}")
    elif tail := contents.companions.get("Q"):
        code = _chain_with_tail(contents, shifts, spread, tail, size, rule, width)
    else:
        return _chain_without_tail(contents, shifts, spread, size)
    if (core := contents.number("core_rows", 1, rows)) is not None:
        code = replace(code, core_rows=core if core < rows else None)
    if core is not None or code.coupling_width:
        check_encodable(code)
    return code


def _masked(shifts: Table, base: Table) -> Table:
    """P checked against B. A P that marks no block as empty may have 0 where B has."""
    shifts.check_shape(base.values.shape, "B has")
    base.forbid((base.values < -1) | (base.values > 1), "; use 0 or 1 (no parallel edges)")
    edge = base.values == 1
    shifts.forbid(edge & (shifts.values < 0), ", where B has an edge")
    filler = 0 if shifts.values.min() >= 0 else -1
    shifts.forbid(~edge & (shifts.values != filler), ", where B has no edge")
    return replace(shifts, values=np.where(edge, shifts.values, -1))


def _fitted(table: Table, size: int, rule: str | None) -> Table:
    """The table under the rule, checked against Z."""
    layers = [ruled(values, rule, size, table.path) for values in (table.values, *table.more)]
    advice = ""
    if rule is None:
        advice = (
            ". If the shifts count from 1, give --lifting-rule from-one; if they"
            if max(layer.max() for layer in layers) == size
            else ". If the shifts"
        )
        advice += " were given for a larger size Z0, give --lifting-rule modulo or floor:Z0"
        if mark := doubts.empty_mark(table, size):
            advice = f". If {mark} marks an empty block, write -1 in its place"
    table = replace(table, values=layers[0], more=tuple(layers[1:]))
    table.check_shifts(size, advice)
    return table


def _block_code(contents: Contents, shifts: Table, size: int) -> Code:
    if "Q" in contents.companions or contents.numbers("tail_punctured"):
        raise EsrlError(f"{contents.path} has a tail, but no table T with a spread above 0")
    edges = np.concatenate([edges_from_tables(layer) for layer in (shifts.values, *shifts.more)])
    shape = shifts.values.shape
    code = block_code(contents.request.name, size, shape, edges, contents.numbers("punctured"))
    settings = contents.settings
    if "coupling_length" in settings or settings.keys() & _OUR_WORDS or "T" in contents.companions:
        return code.with_length(_length(contents) or 1)
    # Elsewhere L is mostly the table's width, as in a (J, L)-regular code, or else Z.
    stated = contents.numbers("L")
    if len(stated) != 1 or stated[0] in (1, size):
        return code
    said, notes = f"{settings['L'][1]}: L = {stated[0]}", contents.request.notes
    # Release 0.1 documents such a file as that many blocks.
    plain = shifts.name in ("", "P") and settings.keys() <= {"Z", "L", "rows", "columns"}
    plain = plain and contents.request.options.lifting_size is None and not shifts.more
    if plain and stated[0] not in shape and 1 < stated[0] <= MAX_COUPLING_LENGTH:
        notes.append(
            f"{said} is read as that many blocks side by side; name it coupling_length to "
            "confirm that, or delete it for one block"
        )
        return code.with_length(stated[0])
    if plain or stated[0] not in shape:
        notes.append(
            f"{said} is not used, since the code is not coupled; "
            "for that many blocks side by side, name it coupling_length"
        )
    return code


def _length(contents: Contents) -> int | None:
    name = "coupling_length" if "coupling_length" in contents.settings else "L"
    return contents.number(name, 1, MAX_COUPLING_LENGTH)


def _chain_length(contents: Contents) -> int:
    request = contents.request
    length = _length(contents) if request.length is None else request.length
    request.length = None
    if length is None:
        raise EsrlError(
            f"{contents.path} describes a coupled code, but has no length, such as `L = 10`"
        )
    if not 1 <= length <= MAX_COUPLING_LENGTH:
        raise EsrlError(f"the coupling length is {length}; the limit is 1 to {MAX_COUPLING_LENGTH}")
    return length


def _chain_with_tail(
    contents: Contents,
    shifts: Table,
    spread: Table,
    tail: Table,
    size: int,
    rule: str | None,
    width: int,
) -> Code:
    rows, columns = shifts.values.shape
    length, punctured = _chain_length(contents), contents.numbers("punctured")
    tail.check_shape((rows, rows), "a tail for this P has")
    diagonal = rows > 1 and np.array_equal(np.triu(tail.values), np.eye(rows))
    if diagonal and tail.values.min() == 0 and rule != "from-one":
        raise tail.refuse(0, "Q looks like a protomatrix; give its shifts, -1 for an empty block")
    if tail.more:
        raise tail.refuse(0, "a tail cannot have blocks that are sums")
    code = Code(
        name=code_name(contents.request.name),
        lifting_size=size,
        rows=rows,
        columns=columns,
        edges=edges_from_tables(shifts.values, spread.values),
        coupling_width=width,
        coupling_length=length,
        tail_edges=edges_from_tables(_fitted(tail, size, rule).values),
        punctured=punctured,
        # The paper's rate formula punctures a tail like a batch.
        tail_punctured=contents.numbers("tail_punctured", punctured),
    )
    return replace(code, core_rows=find_core_rows(code))


def _chain_without_tail(contents: Contents, shifts: Table, spread: Table, size: int) -> Code:
    """The last check positions meet no new bits, so the chain is encoded as one block."""
    path, (rows, columns) = contents.path, shifts.values.shape
    if contents.settings.keys() & {"format_version", "tail_punctured", "core_rows"}:
        raise EsrlError(f"{path} has the settings of a chain with a tail, but no table Q")
    length, batch = _chain_length(contents), edges_from_tables(shifts.values, spread.values)
    punctured = contents.numbers("punctured")
    if len(batch) * length > MAX_TABLE_CELLS:
        raise EsrlError(f"{path}: the chain has more blocks than the limit of {MAX_TABLE_CELLS}")
    if not all(0 <= column < columns for column in punctured):
        raise EsrlError(f"{path}: punctured columns must be from 0 to {columns - 1}")
    edges, position = np.tile(batch, length), np.arange(length).repeat(len(batch))
    # At the two ends, a row may be left with no edge.
    used, edges["row"] = np.unique(
        edges["row"] + (position + edges["spread"]) * rows, return_inverse=True
    )
    edges["column"] += position * columns
    edges["spread"] = 0
    if len(used) > length * columns:
        raise EsrlError(f"{path}: at L = {length} the chain has more checks than bits")
    unsent = tuple(at * columns + column for at in range(length) for column in punctured)
    return block_code(contents.request.name, size, (len(used), length * columns), edges, unsent)
