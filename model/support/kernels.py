"""Compiled functions whose cache follows every source that they may inline.

Numba stamps a cached function with its own file alone, and pip leaves cache files in place. An
upgrade that mended an inlined function or a constant in another file would not take effect.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

# Compiled code sees only its module's globals, so an import inside a function does not count.
_IMPORT = re.compile(r"^(?:from (esrl[\w.]*) import (\([^)]*\)|.*)|import (esrl[\w.]*))", re.M)


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit(cache=True)``, stamped with all of our modules that the function's imports."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = njit(cache=True, **options)(function)
        if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is.
            compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
        return compiled

    return decorate


@cache
def _stamp(module: str) -> str:
    """A hash of a module and of all ours that it imports, directly or not."""
    digests, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imported = _read(name)
            waiting += imported
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


@cache
def _read(module: str) -> tuple[str, list[str]]:
    """The hash of a loaded module's source, and the loaded modules of ours that it names."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    named = []
    for package, members, plain in _IMPORT.findall(source):
        named += [package or plain, *(f"{package}.{word}" for word in re.findall(r"\w+", members))]
    loaded = [name for name in named if name in sys.modules]
    return hashlib.sha256(source.encode()).hexdigest(), loaded
