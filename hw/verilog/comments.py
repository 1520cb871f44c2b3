"""A component's docstring as comments for a reader who has only the Verilog.

Such a reader knows no Python name. So a number that the text cites by name is filled in, any other
name becomes plain words, and a port that the module lacks is left out.
"""

import inspect
import re
import sys
from collections.abc import Collection
from contextlib import suppress
from operator import attrgetter

_SPELLINGS = {"→": "->", "×": "x", "±": "+-", "−": "-", "…": "...", "ω": "omega"}
# Double quotes hold a port, a net or an argument, and single ones any other Python name.
_QUOTED = re.compile(r"(``?)([^`]+)\1")
_ENTRY = re.compile(r"^    (\S[^:\n]*):( .*(?:\n {8}.*)*\n?)", re.M)
_PORTS = "\n\nPorts:\n"


def comment_text(owner: object) -> tuple[str, dict[str, str]]:
    """A docstring in plain ASCII, and apart from it the entries under ``Nets:``."""
    text = inspect.cleandoc(type(owner).__doc__ or "").translate(str.maketrans(_SPELLINGS))
    text = _QUOTED.sub(lambda match: _spelled(owner, *match.groups()), text)
    text, _, nets = text.encode("ascii", "replace").decode().partition("\n\nNets:\n")
    return text, {name: " ".join(note.split()) for name, note in _ENTRY.findall(nets)}


def _spelled(owner: object, quotes: str, name: str) -> str:
    if type(number := _lookup(owner, name)) is int:
        return str(number)
    if quotes == "``":
        return name
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition(".")[2])
    return words.replace("_", " ").lower()


def _lookup(owner: object, name: str) -> object:
    """An attribute of the component or a name in its file. A function that gives an int, and whose
    parameters are named as attributes of the component, stands for its result."""
    for scope in (owner, sys.modules[type(owner).__module__]):
        with suppress(AttributeError):
            found = attrgetter(name)(scope)
            if inspect.isfunction(found) and found.__annotations__.get("return") is int:
                return found(*(getattr(owner, key) for key in inspect.signature(found).parameters))
            return found
    return None


def without_ports(text: str) -> str:
    return text.partition(_PORTS)[0]


def with_ports(text: str, ports: Collection[str]) -> str:
    """The text with only these ports under ``Ports:``.

    A name there stands for all ports of its bundle. ``*`` in it is any text, and a last ``_t`` any
    number. A phrase, such as "The others", is kept.
    """

    def present(name: str) -> bool:
        pattern = re.sub(r"_t$", r"_\\d+", name).replace("*", ".*")
        return " " in name or any(re.match(rf"{pattern}(_|$)", port) for port in ports)

    def entry(match: re.Match[str]) -> str:
        names = [name for name in match[1].split(", ") if present(name)]
        return f"    {', '.join(names)}:{match[2]}" if names else ""

    before, heading, entries = text.partition(_PORTS)
    entries = _ENTRY.sub(entry, entries).rstrip()
    return before + heading + entries if entries else before
