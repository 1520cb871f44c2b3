"""Checks of what a Python caller passes, where a wrong type would fail later and obscurely."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from numbers import Real
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from esrl.model.support.errors import EsrlError


class Derived(int):
    """A default that was worked out from other fields. `dataclasses.replace` hands it on as if it
    had been given, and its type tells the copy to work it out anew."""


def whole(name: str, value: Any) -> int:
    """``value`` as an int. A float such as 1e6 will do."""
    with suppress(TypeError, ValueError, OverflowError):
        if (number := int(value)) == value:
            return number
    raise EsrlError(f"{name} = {value!r:.60}; use a whole number")


def make_whole(settings: object, *names: str) -> None:
    """Turn those fields of a frozen dataclass that are not None into ints."""
    for name in names:
        if (value := getattr(settings, name)) is not None:
            object.__setattr__(settings, name, whole(name, value))


def make_typed(settings: object, *but: str) -> None:
    """Give each field of a frozen dataclass, ``but`` the named ones, its annotated type.

    A field may be a flag, a number, a class, a tuple of one of those, or that or None.
    """
    owner: type = type(settings)
    for name, kind in _hints(owner).items():
        if name not in but:
            object.__setattr__(settings, name, _typed(name, getattr(settings, name), kind))


@cache
def _hints(owner: type) -> dict[str, Any]:
    return get_type_hints(owner)


def _typed(name: str, value: Any, kind: Any) -> Any:
    if isinstance(kind, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
        return None if value is None else _typed(name, value, kind)
    if get_origin(kind) is tuple:
        if isinstance(value, Iterable) and not isinstance(value, str | bytes):
            return tuple(_typed(f"an entry of {name}", each, get_args(kind)[0]) for each in value)
        wanted = "a list or a tuple"
    elif kind is bool:
        # NumPy's flags are no ints, and an array of one flag is no scalar.
        if getattr(value, "ndim", 0) == 0 and value in (False, True):
            return bool(value)
        wanted = "True or False"
    elif kind is int:
        if isinstance(value, Derived):
            return value
        if value is not True:
            return whole(name, value)
        wanted = "a whole number"
    elif kind is float:
        if isinstance(value, Real) and value is not True:
            return value
        wanted = "a number"
    elif isinstance(value, kind):
        return value
    else:
        wanted = "text" if kind is str else f"a {kind.__name__}"
    raise EsrlError(f"{name} = {value!r:.60}; use {wanted}")
