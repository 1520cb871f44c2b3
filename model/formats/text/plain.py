"""Text without a telling header: tables, rows of bits, or lists."""

import re

import numpy as np
from numpy.typing import NDArray

from esrl.model.codes.code import Code
from esrl.model.formats.common.request import Request
from esrl.model.formats.common.tables import OWN_SETTINGS, Contents, Setting, Table, setting_name
from esrl.model.formats.meaning.matrices import lists_code, matrix_code
from esrl.model.formats.meaning.workspace import Workspace
from esrl.model.formats.text.cells import MAX_TABLE_LINES
from esrl.model.formats.text.layout import without_block_comments
from esrl.model.formats.text.numbers import (
    COMMENT,
    DASHES,
    NUMBER,
    read_numbers,
    refuse,
    split_lines,
)
from esrl.model.formats.text.sections import read_sections
from esrl.model.support.errors import EsrlError

MAX_LIST_BYTES = 16 << 20
MAX_LIST_LINES = 1 << 20

# A table within the limit of cells has no more rows, so a longer text is first tried as a list.
_LONG = 2048
_MAX_TITLE_BYTES = 4096
_TIGHT_ROW = re.compile(r"(?m)^[ \t]*+[01]{4,}+[ \t]*+$")
_NOT_NUMBERS = re.compile(r'[^-+0-9.,;" \t](?<![0-9.][eE])')
_TITLE = re.compile(r"row|col|check|\b[ij]\b", re.IGNORECASE)
_BRACKETS = str.maketrans(dict.fromkeys("()[]{}|", " "))
_NUMBERED = re.compile(r"^[ \t]*+[0-9]++[ \t]*+:", re.MULTILINE)
_CHECK, _BIT = r"(?:check|chk|cn|c|f)_?([0-9]++)", r"(?:variable|var|vn|v|bit|b|x)_?([0-9]++)"
_NAMED_EDGE = re.compile(
    rf"^ *+(?:{_CHECK}[ \t,;]++{_BIT}|{_BIT}[ \t,;]++{_CHECK})(?: \{{\}})? *+$",
    re.MULTILINE | re.IGNORECASE,
)


def parse_plain(text: str, request: Request, outer: dict[str, Setting] | None = None) -> Code:
    """The code in a text. ``outer`` are settings from elsewhere in the file."""
    settings, text = outer or {}, _without_node_names(without_block_comments(text))
    if (bits := _bit_rows(text)) is not None:
        return matrix_code(Contents(request, settings), Table("", request.path, bits))
    title, body = _title_and_body(text)
    if (bits := _bit_rows(body)) is not None:
        settings = _within(read_sections(title, request), settings).settings()
        return matrix_code(Contents(request, settings), Table("", request.path, bits))
    if (long := text.count("\n") > _LONG) and (code := _lists(text, request, settings)):
        return code
    before = vars(request) | {"notes": list(request.notes)}
    try:
        return _within(read_sections(text, request), settings).code()
    except EsrlError:
        vars(request).update(before)
        if not long and (code := _lists(text, request, settings)):
            return code
        raise


def _title_and_body(text: str) -> tuple[str, str]:
    """The words above and below rows of bits with no separators, and those rows; or nothing."""
    if not (first := _TIGHT_ROW.search(text, 0, _MAX_TITLE_BYTES + MAX_LIST_LINES)):
        return "", ""
    rows = text[first.start() :]
    last = re.search(r"(?m)^.*[^\W\d]", rows[-_MAX_TITLE_BYTES:])
    end = max(len(rows) - _MAX_TITLE_BYTES, 0) + last.start() if last else len(rows)
    title = text[: first.start()] + rows[end:]
    # A line of numbers among the words may be a row that has gone wrong.
    if re.search(r"(?m)^[^\w#%\n]*[0-9]{2,}[^\s.]*\s*$", title):
        return "", ""
    return title, rows[:end]


def _without_node_names(text: str) -> str:
    """A graph library's ``c0 v5`` or ``v5 c0`` as ``0 5``."""
    if len(text) > MAX_LIST_BYTES or not _NAMED_EDGE.search(text[:10000]):
        return text
    plain, edges = _NAMED_EDGE.subn(r"\1\4 \2\3", text)
    return plain if edges > 2 else text


def _within(workspace: Workspace, outer: dict[str, Setting]) -> Workspace:
    workspace.numbers = {(name,): setting for name, setting in outer.items()} | workspace.numbers
    return workspace


def _bit_rows(text: str) -> NDArray[np.uint8] | None:
    """A matrix of nothing but 0 and 1, which may be large, and may have no separators."""
    if text.count("\n") > MAX_LIST_LINES:
        return None
    if "#" in text or "%" in text:
        text = re.sub(r"(?m)^[ \t]*+[#%](?!.*[Zz]c? ?[=:]).*", "", text)
    raw = text.encode()
    if raw.translate(None, b"01 \t\n,") or b"\t\t" in raw:
        return None
    shapes, tight = raw.replace(b"1", b"0"), b"\n" + raw.translate(None, b" \t")
    spaced = any(mark in shapes for mark in (b"0 0", b"0\t0", b"0,0", b"0, 0", b"0  0"))
    if (spaced and b"00" in shapes) or b",," in tight or b"\n," in tight:
        return None
    rows = tight.replace(b",", b"").split()
    if (
        len(rows) < 2
        or len(set(map(len, rows))) > 1
        or (not spaced and len(rows) != len(raw.replace(b",", b" ").split(None, len(rows))))
    ):
        return None
    return (np.frombuffer(b"".join(rows), np.uint8) - ord("0")).reshape(len(rows), -1)


def _lists(text: str, request: Request, outer: dict[str, Setting]) -> Code | None:
    """Read the text as lists, with words only above and below them."""
    path = request.path
    if len(text) > MAX_LIST_BYTES:
        return None
    lines = split_lines(_NUMBERED.sub("", text).translate(_BRACKETS), path, MAX_LIST_LINES)
    remarks, worded = list[str](), dict[int, str]()
    for index, line in enumerate(lines):
        if _NOT_NUMBERS.search(line):
            data, *comment = COMMENT.split(line, 1)
            if _NOT_NUMBERS.search(data.translate(DASHES)):
                worded[index + 1], lines[index] = data, ""
            remarks.append(line if index + 1 in worded else f"#{''.join(comment)}")
            if len(remarks) > MAX_TABLE_LINES:
                return None
    try:
        numbers = read_numbers("\n".join(lines), path)
        settings = _within(read_sections("\n".join(remarks), request), outer).settings()
    except EsrlError:
        return None
    title = next((line for line in reversed(remarks) if _TITLE.search(line)), "")
    contents = Contents(request, settings)
    code = lists_code(contents, numbers.values, numbers.counts, _cells(title.lstrip("#%/ ")))
    if code is None:
        return None
    for number, data in worded.items():
        # A line of the list with a bad cell must not pass for a title.
        cells, beside = _cells(data), numbers.counts[0 if number < numbers.lines[0] else -1]
        good = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
        like_data = 2 * good > len(cells) or 0 < good == len(cells) - 1 == beside - 1
        is_setting = re.search("[=:]", data) or setting_name(cells[0]) in OWN_SETTINGS.values()
        if (like_data and not is_setting) or numbers.lines[:2][-1] < number < numbers.lines[-1]:
            raise refuse(
                path, number, "text amid a list's numbers; mend it, or start the line with #"
            )
    return code


def _cells(line: str) -> list[str]:
    cells = re.split(r"[,;\t]" if re.search(r"[,;\t]", line) else " +", line[:10000])
    return [cell.strip(' "') for cell in cells if cell.strip(' "')] or [""]
