"""The options that every command with a CODE or a DESIGN has, declared once."""

import functools
import inspect
import shlex
from collections.abc import Callable
from typing import Annotated, Any

import typer

from esrl.model.formats.common.options import NO_OPTIONS, CodeOptions

PANEL = "Code"
SEVERAL = "CODE CODE…"
_SOURCES = "CODE", "DESIGN", SEVERAL


class Source(str):
    """The CODE or DESIGN argument, with the options that say how to read it."""

    options = NO_OPTIONS


def options_of(source: str) -> CodeOptions:
    return source.options if isinstance(source, Source) else NO_OPTIONS


def quoted(source: str) -> str:
    """The argument and its options, for a command that the user is told to run."""
    return shlex.join([source, *options_of(source).flags()])


def _option(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text, rich_help_panel=PANEL)]


OPTIONS = {
    "variable": _option(
        str, "NAME", "The variable, struct field (`code.H`), sheet, entry or column to read."
    ),
    "lifting_size": _option(int, "Z", "Z, where the file has none or holds several."),
    "lifting_rule": _option(
        str,
        "RULE",
        "`modulo` or `floor:Z0` shrinks shifts that were given for a larger size Z0. "
        "`from-one` says that shifts count from 1, and that 0 is an empty block.",
    ),
    "puncture": _option(list[str], "A:B", "Code bits A to B − 1 are not sent; may be repeated."),
    "shorten": _option(int, "N", "The last N message bits are zeros, and are not sent."),
}


def source_parameter(command: Callable[..., None]) -> str | None:
    """The name of the parameter that is the command's CODE or DESIGN, if it has one."""
    for name, parameter in inspect.signature(command).parameters.items():
        for info in getattr(parameter.annotation, "__metadata__", ()):
            if isinstance(info, typer.models.ArgumentInfo) and info.metavar in _SOURCES:
                return name
    return None


def with_code_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command that takes a code. It gets them within its `Source`.

    Of several codes, the first gets them.
    """
    if (argument := source_parameter(command)) is None:
        return command
    signature = inspect.signature(command)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in OPTIONS.items()
        if name not in signature.parameters
    ]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        named = given[argument]
        source = Source(named if isinstance(named, str) else named[0])
        given[argument] = source if isinstance(named, str) else [source, *named[1:]]
        source.options = CodeOptions(**{option.name: given.pop(option.name) for option in added})
        command(**given)

    whole = signature.replace(parameters=[*signature.parameters.values(), *added])
    run.__signature__ = whole  # type: ignore[attr-defined]
    run.__annotations__ = {name: item.annotation for name, item in whole.parameters.items()}
    return run
