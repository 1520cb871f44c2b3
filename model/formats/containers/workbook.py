"""Excel workbooks. Each sheet is read as the CSV that it would be saved as."""

import io
import re
from contextlib import closing, suppress
from pathlib import Path

from esrl.model.codes.code import Code
from esrl.model.formats.common.request import Request, matching
from esrl.model.formats.common.tables import MAX_TABLE_CELLS, TABLE_NAMES, Setting
from esrl.model.formats.containers.raw import ZIP, damage, open_zip
from esrl.model.formats.meaning.choice import Candidate, pick
from esrl.model.formats.meaning.wording import note_wording
from esrl.model.formats.text.plain import parse_plain
from esrl.model.formats.text.sections import read_sections
from esrl.model.support.errors import EsrlError

MAX_WORKBOOK_BYTES = 32 << 20
MAX_TAGS = 1 << 21
# The library keeps an object for each style and text, but reads the sheets a row at a time.
MAX_OTHER_TAGS = 1 << 17

_OLD_EXCEL, _OPEN_DOCUMENT = b"\xd0\xcf\x11\xe0", b"application/vnd.oasis.opendocument"
_NO_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_NUMBERS = re.compile(r"(?m)^.*?(?:^|,)-?[0-9][^,\n]*+,++-?[0-9]")


def is_workbook(raw: bytes) -> bool:
    return _is_other_workbook(raw) or (raw.startswith(ZIP) and b"xl/workbook.xml" in raw)


def _is_other_workbook(raw: bytes) -> bool:
    return raw.startswith(_OLD_EXCEL) or _OPEN_DOCUMENT in raw[:100]


def read_workbook(raw: bytes, request: Request) -> Code:
    """The code on the only sheet that has a table, or on the one that the options name."""
    if _is_other_workbook(raw):
        raise EsrlError(
            f"{request.path} is an .xls or .ods workbook; save it as .xlsx, or a sheet as CSV"
        )
    sheets = _sheets(raw, request.path)
    for name, text in sheets.items():
        note_wording(text, request, f"sheet {name!r}, row")
    if "P" in sheets and sheets.keys() & {"B", "T", "Q"} and request.variable is None:
        parts = (
            f"{name}\n{text}" if name in TABLE_NAMES else text for name, text in sheets.items()
        )
        return parse_plain("\n".join(parts), request)
    candidates, outer = {}, dict[str, Setting]()
    for name, text in sheets.items():
        if has_table := len(_NUMBERS.findall(text)) > 1:
            candidates[name] = Candidate()
        with suppress(EsrlError):
            workspace = read_sections(text, request)
            if not has_table:
                outer |= workspace.settings()
            elif len(workspace.tables) == 1:
                (candidates[name],) = workspace.candidates(list(workspace.tables)).values()
    if not candidates:
        raise EsrlError(f"{request.path} holds no table of numbers")
    # What follows the sheet's name chooses within it.
    inner, variable = None, request.variable
    unknown = variable is not None and not matching(variable, list(candidates))
    if variable and unknown and (len(candidates) == 1 or "." in variable):
        sheet, _, inner = variable.rpartition(".")
        request.variable = sheet or None
    name = pick(request, candidates, "sheets")
    request.variable, request.sheet = inner, name if len(candidates) == 1 else ""
    try:
        return parse_plain(sheets[name], request, outer)
    except EsrlError as error:
        place = f"{request.path}, sheet {name!r}"
        message = str(error).replace(f"{request.path}, line", f"{request.path}, row")
        raise EsrlError(message.replace(str(request.path), place, 1)) from None


def _sheets(raw: bytes, path: Path) -> dict[str, str]:
    import openpyxl

    sheets, cells = {}, 0
    with damage(f"{path} is no Excel workbook, or it is damaged"):
        _check_parts(raw, path)
        book = openpyxl.load_workbook(io.BytesIO(raw), True, data_only=True, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Other programs often state them wrongly.
                rows = []
                for row in sheet.iter_rows(values_only=True):
                    if (cells := cells + len(row) + 1) > MAX_TABLE_CELLS:
                        raise EsrlError(f"{path} is past the limit of {MAX_TABLE_CELLS} cells")
                    rows.append(",".join(map(_cell, row)).rstrip(","))
                # A last cell that is blank may be an empty block.
                width = max((row.count(",") for row in rows), default=0)
                if width * len(rows) > MAX_TABLE_CELLS or sum(map(len, rows)) > MAX_WORKBOOK_BYTES:
                    raise EsrlError(f"{path} is past the limit of {MAX_TABLE_CELLS} cells")
                padded = (row and row + "," * (width - row.count(",")) for row in rows)
                sheets[sheet.title] = "\n".join(padded).rstrip("\n") + "\n"
    return sheets


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    text = "" if value is None else " ".join(str(value)[:200].split())
    # Within one cell, a list of numbers is a sum of circulants.
    if re.fullmatch(r"[0-9]+(?:(?:, ?| )[0-9]+)+", text) and not re.search(r",0+$", text):
        return "+".join(re.findall("[0-9]+", text))
    return text.replace(",", " ").replace(";", " ")


def _check_parts(raw: bytes, path: Path) -> None:
    tags = other_tags = 0
    with open_zip(raw, path, MAX_WORKBOOK_BYTES) as archive:
        for member in archive.infolist():
            with archive.open(member) as file:
                # One more byte than it claims makes the archive check its sum.
                part = file.read(member.file_size + 1)
            if not member.filename.endswith((".xml", ".rels")):
                continue
            tags += part.count(b"<")
            if "worksheets/" not in member.filename:
                other_tags += part.count(b"<")
            if tags > MAX_TAGS or other_tags > MAX_OTHER_TAGS or b"<!DOCTYPE" in part:
                raise EsrlError(f"{path} is past the limit of {MAX_TAGS} XML tags; save it as CSV")
            if _NO_RESULT.search(part) and b't="str"' not in part:
                raise EsrlError(f"{path} has formulas without results; open it and save it again")
