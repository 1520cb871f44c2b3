"""Reading a code in the format that a file's content, or else its name, calls for."""

import re
import warnings
from itertools import islice
from pathlib import Path

from esrl.model.codes.code import Code
from esrl.model.formats.common.lifting_rules import relifted
from esrl.model.formats.common.options import NO_OPTIONS, CodeOptions
from esrl.model.formats.common.request import Request
from esrl.model.formats.containers import pchk
from esrl.model.formats.containers.raw import ZIP, read_bytes
from esrl.model.formats.containers.variables import read_variables
from esrl.model.formats.containers.workbook import read_workbook
from esrl.model.formats.meaning.known import puncturing_note
from esrl.model.formats.meaning.workspace import Workspace
from esrl.model.formats.profile import read_profile
from esrl.model.formats.text import market
from esrl.model.formats.text.alist import parse_alist
from esrl.model.formats.text.plain import parse_plain
from esrl.model.formats.text.qc import parse_qc
from esrl.model.formats.text.trees import parse_tree
from esrl.model.formats.writing import write_code
from esrl.model.support.errors import EsrlError, EsrlWarning
from esrl.model.support.files import decode_text

__all__ = ["read_code", "write_code"]

_PLAIN_LINE = re.compile(r"^[ \t]*([0-9-][0-9 \t+-]*)(?:[#%].*)?$", re.MULTILINE)
_OLD_EXCEL, _OPEN_DOCUMENT = b"\xd0\xcf\x11\xe0", b"application/vnd.oasis.opendocument"


def read_code(path: Path, options: CodeOptions = NO_OPTIONS, length: int | None = None) -> Code:
    """The code in a file, at the lifting size and length asked for.

    Puncturing and shortening are left to `load_code`.
    """
    request = Request(path, options, options.variable, length)
    code = _read(read_bytes(path), request)
    if request.variable is not None:
        raise EsrlError(f"{path} holds one code, so --variable has nothing to choose")
    if not options.puncture and (note := puncturing_note(code)):
        request.notes.append(f"{path} {note}")
    for note in request.notes:
        warnings.warn(note, EsrlWarning, stacklevel=3)
    return code if request.length is None else code.with_length(request.length)


def _read(raw: bytes, request: Request) -> Code:
    path, suffix = request.path, request.plain_path.suffix.lower()
    if raw.startswith((pchk.PARITY_MARK, pchk.GENERATOR_MARK)):
        return pchk.read_pchk(raw, request)
    if raw.startswith(_OLD_EXCEL) or _OPEN_DOCUMENT in raw[:100]:
        raise EsrlError(f"{path} is an .xls or .ods workbook; save it as .xlsx, or a sheet as CSV")
    if suffix in (".xlsx", ".xlsm") or (raw.startswith(ZIP) and b"xl/workbook.xml" in raw):
        return read_workbook(raw, request)
    if (variables := read_variables(raw, path)) is None:
        return _parse(decode_text(raw, path), suffix, request)
    workspace = Workspace(request)
    workspace.add_arrays(variables)
    return workspace.code()


def _parse(text: str, suffix: str, request: Request) -> Code:
    text = re.sub(r"(?m)^```\w*$", "", text)  # A fence comes along from a Markdown page.
    is_object = re.match(r'\s*\{\s*"', text)
    if (is_object or suffix == ".json") and re.search(r'"(format|tail_shifts)"\s*:', text):
        return relifted(read_profile(request.path, text), request.options)
    if market.BANNER.search(text[:10000]) or suffix == ".mtx":
        return market.parse_market(text, request)
    if is_object or suffix in (".json", ".yaml", ".yml") or re.search(r"sm_(array|table) ?:", text):
        return parse_tree(text, request)
    if suffix in (".qc", ".alist"):
        return (parse_qc if suffix == ".qc" else parse_alist)(text, request)
    if (kind := _kind_of(text)) is None:
        return parse_plain(text, request)
    try:
        return (parse_qc if kind == ".qc" else parse_alist)(text, request)
    except EsrlError as error:
        # The first lines of a list can look like a header.
        try:
            return parse_plain(text, request)
        except EsrlError:
            raise error from None


def _kind_of(text: str) -> str | None:
    """A header sets an alist or a .qc file apart from a table, whose rows are of one length."""
    lines = [match[1].split() for match in islice(_PLAIN_LINE.finditer(text), 3)]
    counts = [str(len(words)) for words in lines]
    if counts[:2] in (["2", "2"], ["3", "2"]) and counts[2:] == lines[0][:1] != ["2"]:
        return ".alist"
    if counts[:1] == ["3"] and counts[1:2] != ["3"] and set(counts[1:2]) & set(lines[0][:2]):
        return ".qc"
    if len(lines) == 1 and len(words := lines[0]) > 4 and max(map(len, words[:2])) < 9:
        # Its line breaks are lost: an alist's two sets of degrees have one sum.
        sizes = [int(word) for word in words[:2] if word.isdecimal()]
        degrees = [int(w) for w in words[4 : 4 + sum(sizes)] if w.isdecimal() and len(w) < 9]
        if len(sizes) == 2 and sum(degrees[: sizes[0]]) == sum(degrees[sizes[0] :]) > 0:
            return ".alist"
    return None
