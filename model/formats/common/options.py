"""The options that say which code a name or a file stands for. Nothing heavy is imported here."""

import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from esrl.model.support.errors import EsrlError

_RANGE = re.compile(r"(-?[0-9]{1,9})? ?: ?(-?[0-9]{1,9})?")
_RULE = re.compile(r"modulo|from-one|floor:[1-9][0-9]{0,8}")

Span = tuple[int | None, int | None]


@dataclass(frozen=True)
class CodeOptions:
    """What `load_code` takes besides the source, checked and in one form.

    ``puncture`` holds the ends of slices: None is the codeword's end, and a negative number
    counts back from it.
    """

    variable: str | None = None
    lifting_size: int | None = None
    lifting_rule: str | None = None
    puncture: tuple[Span, ...] = ()
    shorten: int | None = None

    def __post_init__(self) -> None:
        for name, low in (("lifting_size", 1), ("shorten", 0)):
            if (value := getattr(self, name)) is not None:
                if not _is_whole(value) or value < low:
                    raise EsrlError(f"{flag(name)} is {value!r}; use a whole number from {low} up")
                object.__setattr__(self, name, int(value))
        if self.variable is not None:
            object.__setattr__(self, "variable", str(self.variable).strip())
            if not self.variable:
                raise EsrlError("--variable is empty; give a name")
        if self.lifting_rule is not None:
            rule = "".join(str(self.lifting_rule).lower().split()).replace("_", "-")
            if not _RULE.fullmatch(rule):
                raise EsrlError(
                    f"--lifting-rule is {self.lifting_rule!r}; use modulo, floor:Z0 with the size "
                    "that the shifts were given for (as in floor:96), or from-one"
                )
            object.__setattr__(self, "lifting_rule", rule)
        object.__setattr__(self, "puncture", _spans(self.puncture))

    def given(self) -> dict[str, Any]:
        """The options that are set, as keyword arguments."""
        return {name: value for name, value in vars(self).items() if value not in (None, ())}

    def flags(self) -> list[str]:
        """The options that are set, as on a command line."""
        spans = [":".join("" if end is None else str(end) for end in s) for s in self.puncture]
        given = self.given() | ({"puncture": ",".join(spans)} if spans else {})
        return [f"{flag(name)}={value}" for name, value in given.items()]

    def punctured_ranges(self, code_bits: int) -> list[tuple[int, int]]:
        """``puncture`` for a codeword of this length."""

        def place(end: int | None, default: int) -> int:
            if end is None:
                return default
            return end + code_bits if end < 0 else end

        return [(place(first, 0), place(stop, code_bits)) for first, stop in self.puncture]


OPTION_NAMES = tuple(field.name for field in fields(CodeOptions))


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _is_whole(value: Any) -> bool:
    return hasattr(value, "__index__") and not isinstance(value, bool)


def _spans(given: Any) -> tuple[Span, ...]:
    """``"0:54"``, ``(0, 54)``, a range or a slice, or several of them."""
    if given is None:
        return ()
    if isinstance(given, range | slice) and given.step in (1, None):
        given = given.start, given.stop
    if isinstance(given, str):
        matches = [_RANGE.fullmatch(part.strip()) for part in given.replace("−", "-").split(",")]
        if all(matches):
            ends = [[int(end) if end else None for end in m.groups()] for m in matches if m]
            return tuple((first, stop) for first, stop in ends)
    elif isinstance(given, Iterable) and not isinstance(given, range):
        items = list(given)
        if len(items) == 2 and all(item is None or _is_whole(item) for item in items):
            first, stop = (None if item is None else operator.index(item) for item in items)
            return ((first, stop),)
        return tuple(span for item in items for span in _spans(item))
    raise EsrlError(f"--puncture has {given!r}; use A:B for the code bits A to B - 1, as in 0:54")


NO_OPTIONS = CodeOptions()
