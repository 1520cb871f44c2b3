"""The syntax of Liberty files: nested groups of attributes."""

import gzip
import os
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from esrl.model.support.errors import EsrlError
from esrl.model.support.files import decode_text, reading

MAX_LIBERTY_BYTES = 512 << 20
_MAX_NESTING, _MAX_INCLUDES = 32, 10_000
# These name a group, which readers want to have met.
_AFTER_GROUPS = "default_operating_conditions", "default_wire_load", "default_wire_load_selection"

_COMMENT = re.compile(r'("[^"]*")|/\*.*?(?:\*/|\Z)|//[^\n]*', re.S)
# A value may stand on a later line, unless what follows there is a statement.
_STATEMENT = re.compile(
    r"""[\s;]*+(?: (\}) | ([\w.]++) \s*+ (?:
        : (?: \s*+ (?! [\w.]++ \s*+ [:(] ) | [ \t]*+ ) ("[^"]*+"|[^;\n}]*+)
        | \( ((?:"[^"]*+"|[^)"])*+) \) \s*+ (\{)? ))""",
    re.X,
)


@dataclass
class Group:
    """``kind (name) { ... }``. ``simple`` and ``complex`` attributes keep their quotes.

    ``earlier`` has the complex attributes that a later one of the same name follows.
    """

    kind: str
    name: str
    simple: dict[str, str] = field(default_factory=dict)
    complex: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)
    earlier: list[tuple[str, str]] = field(default_factory=list)

    def get(self, key: str, default: str = "") -> str:
        return self.simple.get(key, default).strip('" ')

    def numbers(self, key: str) -> list[float]:
        return [float(word) for word in re.findall(r'[^\s,"]+', self.complex.get(key, ""))]

    def every(self, key: str) -> list[str]:
        """Each value of a complex attribute that may be repeated."""
        return [value for name, value in (*self.earlier, *self.complex.items()) if name == key]

    def each(self, kind: str) -> list["Group"]:
        return [group for group in self.groups if group.kind == kind]

    def below(self) -> Iterator["Group"]:
        for group in self.groups:
            yield group
            yield from group.below()

    def lines(self) -> Iterator[str]:
        """The group as text. Power tables, most of a real file, would only slow the tools."""
        names = (name.strip() for name in self.name.split(",") if name.strip())
        quoted = (name if re.fullmatch(r"[A-Za-z_]\w*", name) else f'"{name}"' for name in names)
        yield f"{self.kind} ({', '.join(quoted)}) {{"
        simple = {key: f"{key} : {value};" for key, value in self.simple.items()}
        last = [simple.pop(key) for key in _AFTER_GROUPS if key in simple]
        yield from simple.values()
        yield from (f"{key} ({value});" for key, value in (*self.earlier, *self.complex.items()))
        for group in self.groups:
            if not re.search("power|current|ccsn|receiver|pg_pin|waveform", group.kind):
                yield from group.lines()
        yield from last
        yield "}"


# Reads the file of a name into the group that includes it.
Include = Callable[[str, Group], None]


def parse_liberty(text: str, place: object) -> Group:
    """The ``library`` group of a text that includes no file."""
    root = Group("", "")
    _parse(text, place, root, None)
    return _library(root, place)


def _parse(text: str, place: object, root: Group, include: Include | None) -> None:
    text = _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    # A carriage return stands in for a continued line's end, so that lines can still be counted.
    text = re.sub(r"\\[ \t]*\n", "\r", text)
    stack, at = [root], 0
    while (match := _STATEMENT.match(text, at)) and len(stack) < _MAX_NESTING:
        closes, key, value, arguments, opens = match.groups()
        if closes and len(stack) == 1:
            break
        at = match.end()
        if closes:
            stack.pop()
        elif opens:
            stack[-1].groups.append(group := Group(key, arguments.replace('"', "").strip()))
            stack.append(group)
        elif key == "include_file" and include:
            include((value or arguments or "").strip('" \t\r\n'), stack[-1])
        elif value is not None:
            stack[-1].simple[key] = value.replace("\r", " ").strip()
        else:
            if key in stack[-1].complex:
                stack[-1].earlier.append((key, stack[-1].complex[key]))
            stack[-1].complex[key] = arguments.replace("\r", " ")
    rest = text[at:].lstrip("; \t\r\n")
    if rest or len(stack) > 1:
        line = len(re.findall("[\r\n]", text[: len(text) - len(rest)])) + 1
        found = repr(rest[:30].splitlines()[0]) if rest else "the end of the file in an open group"
        raise EsrlError(f"{place}, line {line}: not a Liberty file; found {found}")


def _library(root: Group, place: object) -> Group:
    libraries = root.each("library")
    if len(libraries) != 1:
        raise EsrlError(f"{place} holds {len(libraries)} `library` groups; a Liberty file has one")
    return libraries[0]


def read_liberty(path: Path) -> Group:
    """A Liberty file, plain or gzipped. The files that it includes are looked for beside it."""
    root, sizes = Group("", ""), list[int]()

    def read(file: Path, group: Group, within: tuple[Path, ...]) -> None:
        def include(name: str, into: Group) -> None:
            included = file.parent / name
            if not name or "\n" in name or not os.path.isfile(included):  # noqa: PTH113
                raise EsrlError(f"{file} includes {name[:200]!r}, but there is no such file")
            if included.resolve() in within or len(within) == _MAX_NESTING:
                raise EsrlError(f"{file} includes {name}, whose includes lead back or never end")
            read(included, into, (*within, included.resolve()))

        text = _text(file)
        sizes.append(len(text))
        if sum(sizes) > MAX_LIBERTY_BYTES or len(sizes) > _MAX_INCLUDES:
            raise EsrlError(
                f"{path} includes more than the limit of {_MAX_INCLUDES:,} files and "
                f"{MAX_LIBERTY_BYTES >> 20} MiB"
            )
        _parse(text, file, group, include)

    read(path, root, (path.resolve(),))
    return _library(root, path)


def _text(path: Path) -> str:
    try:
        with reading(path), path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            raw = (gzip.GzipFile(fileobj=file) if zipped else file).read(MAX_LIBERTY_BYTES + 1)
    except (EOFError, zlib.error) as error:
        raise EsrlError(f"{path} is compressed, and damaged or cut short: {error}") from None
    if len(raw) > MAX_LIBERTY_BYTES:
        raise EsrlError(f"{path} is larger than the limit of {MAX_LIBERTY_BYTES >> 20} MiB")
    return decode_text(raw, path)


def merged_library(parts: Mapping[object, Group]) -> Group:
    """One library from the files that it comes in, which are given by their place."""
    (first_place, first), *others = parts.items()
    if not others:
        return first
    words = zip(*(part.name.split("_") for part in parts.values()), strict=False)
    name = "_".join(word[0] for word in words if len(set(word)) == 1)
    whole = replace(first, name=name or first.name, groups=[])
    known: dict[tuple[str, str], tuple[object, Group]] = {}
    for number, (place, part) in enumerate(parts.items()):
        for key, unit in _units(part).items():
            if (other := _units(first).get(key, unit)) != unit:
                raise EsrlError(f"{key} is {unit} in {place}, but {other} in {first_place}")
        whole.simple = part.simple | whole.simple
        renamed = {}
        for group in part.groups:
            owner, twin = known.setdefault((group.kind, group.name), (place, group))
            if group.kind == "cell" and owner != place:
                raise EsrlError(f"both {owner} and {place} hold a cell {group.name}")
            # Files of one library may give the same name to different table axes.
            if group.kind.endswith("template") and twin != group:
                renamed[group.name] = f"{group.name}_{number}"
                group.name = renamed[group.name]
            elif owner != place:
                continue
            whole.groups.append(group)
        for cell in part.each("cell"):
            for table in cell.below():
                table.name = renamed.get(table.name, table.name)
            # So that each cell keeps the limit of its own file.
            if limit := part.simple.get("default_max_transition"):
                for pin in cell.each("pin"):
                    pin.simple.setdefault("max_transition", limit)
    return whole


def _units(library: Group) -> dict[str, str]:
    attributes = (library.simple | library.complex).items()
    return {
        key: re.sub(r'[\s"]|\.0*(?!\d)', "", value.lower())
        for key, value in attributes
        if key.endswith("_unit")
    }
