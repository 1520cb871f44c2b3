"""Words in a file or in its name that could change the code, and that no reader acts on."""

import re
from itertools import islice

from esrl.model.codes.code import Code
from esrl.model.formats.common.request import Remark, Request
from esrl.model.support.errors import EsrlError

_MOST_REMARKS = 64
_CONTEXT = 60

_PUNCTURING = re.compile(
    r"punct(?!uat)|transmitted[ _](?:bit|col|var|node)"
    r"|(?:un|non-?|not[ _]|never[ _])(?:sent|transmitted)",
    re.I,
)
_SHORTENING = re.compile(r"shorten|filler", re.I)
_GENERATOR = re.compile(r"generator[ _-]?matri", re.I)
_TOPIC = re.compile("|".join(p.pattern for p in (_PUNCTURING, _SHORTENING, _GENERATOR)), re.I)
_GENERATOR_NAME = re.compile(r"(?:^|[\W_])(?:g|g_?sys|g_?mat\w*|gen|generator)(?:$|[\W_])", re.I)
_CHECK_MATRIX = re.compile(r"parity|check|pcm|(?<![a-z])h(?![a-z])", re.I)
# As in `unpunctured`, `no shortening`, `punctured = none`, `puncture [0]:` and `n_punctured = 0`.
_DENIAL = re.compile(
    r"(?:un|non-?|\bno[ _]|\bnot |\bwithout )(?:punct\w+ (?:or|and) )?(?:punct|shorten|filler)"
    r"|(?:punct|shorten|filler)"
    r"[\w ]*\"?\s*(?:\[0\]|[=:,;]\s*(?:none|null|false|no\b|\[\s*\]|[,;\s]*$))"
    r"|(?:\b(?:n|num|number)[\w ]*(?:punct|shorten)|filler)[\w ]*\"?\s*[=:]\s*0\b",
    re.I,
)
# As in `puncture [5]: 0 1 2 3 4`, which is no title or comment but a part of the code.
_STATEMENT = re.compile(r"(?:punct|shorten|transmitted)[\w ]*(?:\[\d+\])?[\s=:]+\d[\d\s,]*", re.I)


def note_wording(text: str, request: Request, place: str = "line") -> None:
    """Keep the lines of a text that speak of puncturing, shortening or a generator matrix."""
    for word in islice(_TOPIC.finditer(text), _MOST_REMARKS):
        before = text[max(word.start() - _CONTEXT, 0) : word.start()].rpartition("\n")[2]
        line = before + text[word.start() : word.end() + _CONTEXT].partition("\n")[0]
        number = text.count("\n", 0, word.start()) + 1
        request.remarks.append(Remark(f"{place} {number}", " ".join(line.split())))


def check_wording(code: Code, request: Request) -> None:
    """Refuse, or warn of, what the file says and the code lacks, unless an option settles it."""
    if request.says_what_it_holds:
        return
    options, remarks = request.options, [*request.remarks, Remark("its name", request.name)]
    topics = []
    if not options.puncture and code.sent_bits == code.code_bits:
        topics.append((_PUNCTURING, "--puncture A:B"))
    if options.shorten is None:
        topics.append((_SHORTENING, "--shorten N"))
    unread: dict[str, Remark] = {}
    for topic, option in topics:
        for remark in remarks:
            if topic.search(remark.text) and not _DENIAL.search(remark.text):
                unread.setdefault(option, remark)
    if unread:
        said = " and ".join(f"{r.place} ({r.text!r:.60})" for r in dict.fromkeys(unread.values()))
        message = (
            f"{request.path}: {said} may leave bits out of the code, and such words are not "
            f"read; say which bits with {' and '.join(unread)}"
        )
        if any(
            r.place.startswith("line") and _STATEMENT.fullmatch(r.text) for r in unread.values()
        ):
            raise EsrlError(message)
        request.notes.append(f"{message}. Here those bits are sent")
    if not request.table_is_named:
        _doubt_generator(request)


def _doubt_generator(request: Request) -> None:
    places = [
        remark.place
        for remark in request.remarks
        if _GENERATOR.search(remark.text) and not _CHECK_MATRIX.search(remark.text)
    ]
    named = _GENERATOR_NAME.search(request.name) or request.plain_path.suffix.lower() == ".gen"
    if named and not _CHECK_MATRIX.search(request.name):
        places.append("its name")
    if places and not request.confirms_matrix():
        request.notes.append(
            f"{request.path}: by {places[0]} this is a generator matrix, but it is read as a "
            "parity-check matrix, which gives the dual code. Give the file of H instead, or "
            "--variable H if this is it"
        )
