"""Reading a code in the form that a file's content, or else its name, calls for."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from esrl.model.codes.code import Code
from esrl.model.formats.common.lifting_rules import relifted
from esrl.model.formats.common.options import NO_OPTIONS, CodeOptions
from esrl.model.formats.common.request import Request, UnknownFormError
from esrl.model.formats.containers import pchk, workbook
from esrl.model.formats.containers.raw import read_bytes
from esrl.model.formats.containers.variables import read_variables
from esrl.model.formats.meaning.known import puncturing_note
from esrl.model.formats.meaning.wording import check_wording, note_wording
from esrl.model.formats.meaning.workspace import Workspace
from esrl.model.formats.profile import read_profile
from esrl.model.formats.text import alist, market, qc, trees
from esrl.model.formats.text.plain import parse_plain
from esrl.model.formats.writing import write_code
from esrl.model.support.errors import EsrlError, EsrlWarning
from esrl.model.support.files import decode_text

__all__ = ["read_code", "write_code"]

Content = TypeVar("Content", bytes, str)


@dataclass(frozen=True)
class Form(Generic[Content]):
    """A kind of file, which is known by one of its ``suffixes`` or by a ``mark`` in its content."""

    title: str
    suffixes: tuple[str, ...]
    mark: Callable[[Content], bool]
    read: Callable[[Content, Request], Code]

    def fits(self, content: Content, request: Request) -> bool:
        return request.plain_path.suffix.lower() in self.suffixes or self.mark(content)


def _no_mark(text: str) -> bool:
    return False


# The first form that fits is read. Arrays come between the two tables, and plain text last.
BINARY_FORMS: tuple[Form[bytes], ...] = (
    Form(".pchk", (), pchk.is_pchk, pchk.read_pchk),
    Form(".xlsx", (".xlsx", ".xlsm"), workbook.is_workbook, workbook.read_workbook),
)
TEXT_FORMS: tuple[Form[str], ...] = (
    Form("Matrix Market", (".mtx",), market.has_banner, market.parse_market),
    Form("tables in JSON or YAML", (".json", ".yaml", ".yml"), trees.is_tree, trees.parse_tree),
    Form(".qc", (".qc",), _no_mark, qc.parse_qc),
    Form(".alist", (".alist",), _no_mark, alist.parse_alist),
)
# Under another name these two have only a header to go by, and a list can start in the same way.
_HEADERS = ((alist.has_header, alist.parse_alist), (qc.has_header, qc.parse_qc))
_OTHER_TITLES = (
    "arrays of NumPy, MATLAB or Octave",
    "a table of shifts",
    "a matrix of 0 and 1",
    "a list of edges or of each check's bits",
)


def read_code(path: Path, options: CodeOptions = NO_OPTIONS, length: int | None = None) -> Code:
    """The code in a file, at the lifting size and length asked for.

    Puncturing and shortening are left to `load_code`.
    """
    request = Request(path, options, options.variable, length)
    try:
        code = _read(read_bytes(path), request)
    except UnknownFormError as error:
        titles = [form.title for form in TEXT_FORMS] + [form.title for form in BINARY_FORMS]
        raise EsrlError(
            f"{error}. The forms that are read: {'; '.join([*_OTHER_TITLES, *titles])}"
        ) from None
    check_wording(code, request)
    if request.variable is not None:
        raise EsrlError(f"{path} holds one code, so --variable has nothing to choose")
    if not (options.puncture or code.compound) and (note := puncturing_note(code)):
        request.notes.append(f"{path} {note}")
    for note in request.notes:
        warnings.warn(note, EsrlWarning, stacklevel=3)
    return code if request.length is None else code.with_length(request.length)


def _read(raw: bytes, request: Request) -> Code:
    for form in BINARY_FORMS:
        if form.fits(raw, request):
            return form.read(raw, request)
    if (variables := read_variables(raw, request.path)) is not None:
        workspace = Workspace(request)
        workspace.add_arrays(variables)
        return workspace.code()
    # A fence comes along from a Markdown page.
    return _parse(re.sub(r"(?m)^```\w*$", "", decode_text(raw, request.path)), request)


def _parse(text: str, request: Request) -> Code:
    if _is_profile(text, request):
        request.says_what_it_holds = True
        return relifted(read_profile(request.path, text), request.options)
    note_wording(text, request)
    for form in TEXT_FORMS:
        if form.fits(text, request):
            return form.read(text, request)
    parse = next((parse for has_header, parse in _HEADERS if has_header(text)), None)
    if parse is None:
        return parse_plain(text, request)
    try:
        return parse(text, request)
    except EsrlError as error:
        try:
            return parse_plain(text, request)
        except EsrlError:
            raise error from None


def _is_profile(text: str, request: Request) -> bool:
    is_json = re.match(r'\s*\{\s*"', text) or request.plain_path.suffix.lower() == ".json"
    return bool(is_json and re.search(r'"format"\s*:\s*"esrl|"tail_shifts"\s*:', text))
