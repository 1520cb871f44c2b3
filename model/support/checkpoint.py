"""The finished steps of a long run, kept so that an interrupted one can go on."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any

from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_json, real_path, write_json

KIND, VERSION = "esrl-checkpoint", 1


class Checkpoint:
    """Named JSON values, written at once to ``path``; with None they stay in memory.

    A file from a run with other ``settings``, which is a dataclass, is refused. A setting that
    the file lacks is younger than the file, and so had its default: give a new setting the
    default that keeps the old behaviour. Use it within `locks.claimed`.
    """

    def __init__(self, settings: Any, path: Path | None = None) -> None:
        self._path = path
        self._settings = _as_stored(asdict(settings))
        self._defaults = _as_stored(_defaults(settings))
        self._steps: dict[str, Any] = {}
        if path is not None and path.exists():
            self._steps = self._load(path)
        self.resumed = bool(self._steps)

    def _load(self, path: Path) -> dict[str, Any]:
        body = read_json(path, KIND, VERSION)
        settings, steps = body.get("specification"), body.get("steps")
        if not isinstance(settings, dict) or body.get("digest") != _digest(steps):
            raise EsrlError(f"{path} is damaged; delete it to start again")
        settings = self._defaults | settings
        for name, value in self._settings.items():
            if settings.get(name) != value:
                raise EsrlError(
                    f"{path} is from a run with {name} = {settings.get(name)!r}, not {value!r}; "
                    "repeat those settings, or delete it to start again"
                )
        return dict(body["steps"])

    def get(self, key: str) -> Any:
        """The stored value, or None."""
        return self._steps.get(key)

    def put(self, key: str, value: Any) -> None:
        # A fresh run must see the same types as a resumed one.
        self._steps[key] = _as_stored(value)
        self._write()

    def check_writable(self) -> None:
        """Fail now, not after the first long step, and leave nothing behind."""
        self._write()
        if not self._steps:
            self.discard()

    def _write(self) -> None:
        if self._path is not None:
            body = {"specification": self._settings, "digest": _digest(self._steps)}
            write_json(self._path, KIND, VERSION, {**body, "steps": self._steps})

    def step(self, key: str, compute: Callable[[], Any]) -> Any:
        """The stored value, computed and stored first if need be."""
        if key not in self._steps:
            self.put(key, compute())
        return self._steps[key]

    def discard(self) -> None:
        """Delete the file, once the result is safe."""
        if self._path is not None:
            real_path(self._path).unlink(missing_ok=True)


def _as_stored(value: Any) -> Any:
    return json.loads(json.dumps(value, default=asdict))


def _defaults(settings: Any) -> dict[str, Any]:
    known = {f.name: f.default for f in fields(settings) if f.default is not MISSING}
    made = {f.name: f.default_factory() for f in fields(settings) if callable(f.default_factory)}
    return known | made


def _digest(steps: object) -> str:
    return hashlib.sha256(json.dumps(steps).encode()).hexdigest()
