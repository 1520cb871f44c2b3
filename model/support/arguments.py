"""Checks of what a Python caller passes, where a wrong type would fail later and obscurely."""

from contextlib import suppress
from typing import Any

from esrl.model.support.errors import EsrlError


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
