"""What a script does to a table after its literal. Scripts are not run, so the user is told."""

import re
from collections.abc import Container, Iterator
from enum import Enum

_MAX_STATEMENT = 2000

# These change only how the numbers are stored.
_CONVERSION = re.compile(
    r"(?:\w+\.)*(?:(?:as)?array|(?:as)?matrix|mat|tensor|constant|sparse|full|double|single|logical"
    r"|u?int[0-9]*|gf2?|list|tuple|copy|(?:cs[rc]|coo)_(?:matrix|array))",
    re.IGNORECASE,
)
_METHOD = re.compile(r"\.(?:astype|copy|tolist)\([\w.'\"= ]*\)")
# A flat list is often typed in the rows that this gives it.
_RESHAPE = "reshape("
_CALL = re.compile(r"([\w.]++) ?\((.*)\)")
_TARGET = re.compile(r"(?:\w++\.)*+(\w++) ?((?:\(_*+\)|\[_*+\])*+) ?")
_IN_PLACE = re.compile(r"(?:[-+*/%^|&]|//|\.\*)=|\+\+|--|\.(?:append|extend|insert|pop|reverse)\(")
_OPERATOR = re.compile(r"[-+*/^'] *+[\w(\[]|\.?'|\.[*/^]|\.\w|\[|[<>~=]=|[<>]")
_CODE_NAME = re.compile(r"H\w*|P|(?i:base\w*)")


class Effect(Enum):
    """The values are the words of the message."""

    CHANGES = "changes"
    MAY_CHANGE = "may change"
    BUILDS_ANOTHER = "builds another table from"


def effect_on_literal(function: str, rest: str) -> Effect | None:
    """The effect of the ``function`` around a literal, and of the ``rest`` of its last line."""
    rest = _METHOD.sub("", rest[:_MAX_STATEMENT]).strip()
    if _RESHAPE in rest:
        return Effect.MAY_CHANGE
    after_call = rest.partition(")")[2].strip() if function else ""
    if _OPERATOR.match(rest) or _OPERATOR.match(after_call):
        return Effect.CHANGES
    return Effect.MAY_CHANGE if function and not _CONVERSION.fullmatch(function) else None


def effects(line: str, tables: Container[str]) -> Iterator[tuple[str, Effect]]:
    """The ``tables`` that the statements on a line act on."""
    for statement, outline in _statements(line[:_MAX_STATEMENT]):
        deletes = outline.startswith("del ")
        if not (target := _TARGET.match(outline, len("del ") if deletes else 0)):
            continue
        name, indexed, rest = target[1], bool(target[2]), statement[target.end() :]
        # The last word of `H.append(` is the method.
        owner = re.match(r"(?:\w++\.)*?(\w++)(?:\[_*+\])*+(?=\.\w++\()", outline)
        if owner and owner[1] in tables and _IN_PLACE.match(outline, owner.end()):
            yield owner[1], Effect.CHANGES
        value = rest[1:].strip() if re.match("=(?!=)", rest) else ""
        if name not in tables:
            if not indexed and _CODE_NAME.fullmatch(name):
                yield from ((part, Effect.BUILDS_ANOTHER) for part in _parts(value, tables))
        elif _IN_PLACE.match(rest) or (indexed and (value or deletes)):
            yield name, Effect.CHANGES
        elif effect := _reassignment(name, value):
            yield name, effect


def rule_hint(statement: str) -> str:
    """The ``--lifting-rule`` that may do a statement's work, as the end of a message."""
    if re.search(r"(?:\]\)?|\b(\w{1,64}) ?= ?\1) ?- ?1[ ;]*$|-= ?1$", statement[-200:].strip()):
        return ". If it only lowers every entry by 1, --lifting-rule from-one does the same"
    if re.search(r"\b(?:floor|mod|rem)\(", statement):
        return ". If it only fits the shifts to Z, give --lifting-rule modulo or floor:Z0"
    return ""


def _statements(line: str) -> Iterator[tuple[str, str]]:
    """Each statement, and the same with ``_`` for whatever stands in brackets."""
    depth, outline = 0, ""
    for character in line:
        if character in ")]}" and depth:
            depth -= 1
        outline += "_" if depth else character
        if character in "([{":
            depth += 1
    # A condition or the head of a loop may stand before a statement.
    for part in re.finditer(r"(?:(?:if|for) ?\(_*\) *|else +)?([^;,:\s][^;,:]*)", outline):
        yield line[part.start(1) : part.end()], part[1]


def _reassignment(name: str, value: str) -> Effect | None:
    if _RESHAPE in value:
        return Effect.MAY_CHANGE
    value = _METHOD.sub("", value)
    while (call := _CALL.fullmatch(value)) and _CONVERSION.fullmatch(call[1]):
        value = re.sub(r", *(?:dtype ?= ?)?[\w.'\"]+$", "", call[2]).strip()
    if value.rpartition(".")[2] == name:
        return None
    # A function may well expand the table to the matrix that it stands for.
    if call and name not in call[1].split(".") and "[" not in value[:40]:
        return Effect.MAY_CHANGE
    return Effect.CHANGES if name in re.findall(r"\w+", value) else None


def _parts(value: str, tables: Container[str]) -> list[str]:
    """The tables in ``[A B]``, ``A - 1`` or ``A(1:8, :)``."""
    joins = re.match(r"\[[\w ,;]*\]$|(?:\w+\.)?(?:[hv]stack|horzcat|vertcat|concatenate)\(", value)
    alters = re.match(r"(\w+) ?(?:[-+']|\.T\b|[(\[][^)\]]*:)", value)
    words = re.findall(r"\w+", value) if joins else [alters[1]] if alters else []
    return [word for word in words if word in tables]
