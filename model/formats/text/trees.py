"""YAML and JSON: the code definitions of AMD's SD-FEC, and any other named lists of numbers."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.formats.common.request import Request
from esrl.model.formats.common.tables import (
    MAX_DEPTH,
    MAX_NUMBER,
    MAX_VARIABLES,
    Table,
    check_table_size,
    setting_name,
    stacked,
)
from esrl.model.formats.meaning.workspace import Key, Workspace
from esrl.model.formats.text.numbers import DASHES, refuse
from esrl.model.support.errors import EsrlError

MAX_TREE_BYTES = 16 << 20
MAX_NODES = 1 << 21

_EDGE_KEYS = ("row", "col", "shift")
_ALIASES = {"column": "col", "shifts": "shift"}


def is_tree(text: str) -> bool:
    """Whether it starts as a JSON object, or has a table of SD-FEC."""
    return bool(re.match(r'\s*\{\s*"', text) or re.search(r"sm_(array|table) ?:", text))


def parse_tree(text: str, request: Request) -> Code:
    """The code in a YAML or JSON text."""
    path, workspace = request.path, Workspace(request)
    if len(text) > MAX_TREE_BYTES:
        raise EsrlError(f"{path} is past the limit of {MAX_TREE_BYTES >> 20} MiB for YAML and JSON")
    try:
        tree = json.loads(text)
    except (ValueError, RecursionError):
        tree = _load_yaml(text.translate(DASHES).replace("\xa0", " ").expandtabs(2), path)
    for count, (key, value) in enumerate(_leaves(tree, ())):
        if count > 20 * MAX_VARIABLES:
            raise EsrlError(f"{path} has more keys than the limit of {20 * MAX_VARIABLES}")
        _add(workspace, key or ("",), value)
    for key in list(workspace.tables):
        if key[-1].lower() in ("sm_array", "sm_table"):
            _as_sd_fec(workspace, key)
    if len(workspace.tables) > MAX_VARIABLES:
        raise EsrlError(f"{path} has more tables than the limit of {MAX_VARIABLES}")
    return workspace.code()


def _load_yaml(text: str, path: Path) -> Any:
    """Lists, mappings and text. It is built from events, so depth and aliases stay bounded."""
    import yaml

    stack: list[tuple[list[Any], Any, int]] = [([], None, 0)]
    anchors: dict[str | None, tuple[Any, int]] = {}
    nodes = 0
    try:
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            line = getattr(event.start_mark, "line", 0) + 1
            if isinstance(event, yaml.CollectionStartEvent):
                stack.append(([], event, nodes))
                nodes += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                items, start, before = stack.pop()
                mapping = isinstance(start, yaml.MappingStartEvent)
                value = _mapping(items, path, start.start_mark.line + 1) if mapping else items
                anchors[start.anchor] = value, nodes - before
                stack[-1][0].append(value)
            elif isinstance(event, yaml.ScalarEvent):
                anchors[event.anchor] = event.value, 1
                stack[-1][0].append(event.value)
                nodes += 1
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise refuse(path, line, "this alias has no anchor above it")
                stack[-1][0].append(anchors[event.anchor][0])
                nodes += anchors[event.anchor][1]
            if nodes > MAX_NODES or len(stack) > 2 * MAX_DEPTH:
                reason = f"past the limit of {MAX_NODES} values, {2 * MAX_DEPTH} levels deep"
                raise refuse(path, line, reason)
    except yaml.YAMLError as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        problem = getattr(error, "problem", None) or "a control character"
        raise refuse(path, line, f"not valid YAML or JSON: {problem}") from None
    documents = [document for document in stack[0][0] if document]
    if all(isinstance(document, dict) for document in documents):
        keys = [key for document in documents for key in document]
        if len(set(keys)) == len(keys):
            return {key: value for document in documents for key, value in document.items()}
    return documents[0] if len(documents) == 1 else documents


def _mapping(items: list[Any], path: Path, line: int) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, str) or key in result:
            shown = f"{key!r:.40} twice" if isinstance(key, str) else "that is no name"
            raise refuse(path, line, f"the mapping that starts here has a key {shown}")
        result[key] = value
    return result.pop("<<") | result if isinstance(result.get("<<"), dict) else result


def _edge(item: Any) -> dict[str, Any] | None:
    if not isinstance(item, dict):
        return None
    edge = {_ALIASES.get(key.lower(), key.lower()): value for key, value in item.items()}
    return edge if edge.keys() & {"row", "col"} else None


def _leaves(tree: Any, key: Key) -> Iterator[tuple[Key, Any]]:
    if len(key) > MAX_DEPTH:
        return
    if isinstance(tree, dict):
        for name, value in tree.items():
            yield from _leaves(value, (*key, name))
    elif isinstance(tree, list) and tree and isinstance(tree[0], dict) and not _edge(tree[0]):
        for index, item in enumerate(tree, 1):
            name = item.get("name", index) if isinstance(item, dict) else index
            yield from _leaves(item, (*key, name if isinstance(name, str) else str(index)))
    else:
        yield key, tree


def _number(value: Any) -> int:
    """Raises ValueError unless the value is a whole number, or a mark for an empty block."""
    if value in (None, "", "-", "~", "null"):
        return -1
    number = float(value) if isinstance(value, str) or type(value) in (int, float) else math.nan
    if not abs(number) <= MAX_NUMBER or number % 1:
        raise ValueError
    return int(number)


def _terms(value: Any) -> list[int]:
    terms = value.split("+") if isinstance(value, str) and "e" not in value else value
    return list(map(_number, terms if isinstance(terms, list) else [terms])) or [-1]


def _add(workspace: Workspace, key: Key, value: Any) -> None:
    path = workspace.request.path
    place = f"{path}, {'.'.join(key)!r:.80}" if any(key) else str(path)
    if not (isinstance(value, list) and value and isinstance(value[0], list | dict)):
        try:
            numbers = list(map(_number, value if isinstance(value, list) else [value]))
        except (ValueError, OverflowError):
            if setting_name(key[-1]) == "Z":
                raise EsrlError(f"{place} must be a whole number") from None
        else:
            workspace.add_numbers(key, numbers, place)
        return
    try:
        workspace.tables[key] = _table(key[-1], value, path, place)
    except EsrlError as fault:
        workspace.tables[key] = Table(key[-1], path, np.broadcast_to(2, (2, 2)))
        workspace.faults[key] = fault


def _table(name: str, items: list[Any], path: Path, place: str) -> Table:
    entries: list[tuple[int, int, int]] = []
    as_edges = isinstance(items[0], dict) or name.lower() == "sm_array"
    if not as_edges:
        items = _padded(items, place)
    for index, item in enumerate(items):
        try:
            if as_edges:
                edge = _edge(item)
                row, column, shift = [edge[key] for key in _EDGE_KEYS] if edge else item
                if min(row := _number(row), column := _number(column)) < 0 or shift in (None, ""):
                    raise ValueError
                entries += [(row, column, term) for term in _terms(shift)]
            elif not isinstance(item, list) or not 0 < len(item) == len(items[0]):
                raise ValueError
            else:
                entries += [(index, at, t) for at, cell in enumerate(item) for t in _terms(cell)]
        except (ValueError, KeyError, TypeError, OverflowError):
            due = "a row, a col and a shift" if as_edges else "as many cells as the first"
            raise EsrlError(f"{place}: entry {index} must have {due}, as whole numbers") from None
    return stacked("", path, np.array(entries, np.int64))


def _padded(items: list[Any], place: str) -> list[Any]:
    """More lists than any has entries are no shifts, but the bits of checks of any degrees."""
    if not all(isinstance(item, list) for item in items):
        return items
    if len(items) <= (width := max(map(len, items))):
        return items
    check_table_size(len(items), width, place)
    return [item + [-1] * (width - len(item)) for item in items]


def _as_sd_fec(workspace: Workspace, key: Key) -> None:
    """Name a code for its entry, take p for Z, and check the table against n and k."""
    path, settings, entry = workspace.request.path, workspace.settings(key), key[:-1] or key
    table = workspace.tables[entry] = workspace.tables.pop(key)
    if key in workspace.faults:
        workspace.faults[entry] = workspace.faults.pop(key)
        return
    workspace.entries.add(entry)
    n, k, size = ((*settings.get(name, ((),))[0], 0)[0] for name in "nkp")
    if size:
        workspace.numbers[*entry, "Z"] = settings["p"]
    rows, columns = table.values.shape
    if size and n and (n != columns * size or (k and n - k > rows * size)):
        workspace.faults[entry] = EsrlError(
            f"{path}, {'.'.join(entry)!r:.80}: n = {n}, k = {k} and p = {size} do not fit its "
            f"{rows} rows and {columns} columns of blocks, which count from 0"
        )
