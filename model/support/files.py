"""Reading text as people save it, and writing files all or nothing."""

import codecs
import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from esrl.model.support.caches import cache_root
from esrl.model.support.errors import EsrlError

MAX_TEXT_BYTES = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's failure to read ``path`` into an error for the user."""
    try:
        yield
    except OSError as error:
        raise EsrlError(f"cannot read {path}: {error.strerror or error}") from None


def read_text(path: Path) -> str:
    """The text of a file in any common encoding, with ``\\n`` line ends."""
    with reading(path), path.open("rb") as file:
        raw = file.read(MAX_TEXT_BYTES + 1)
    if len(raw) > MAX_TEXT_BYTES:
        raise EsrlError(f"{path} is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB")
    return decode_text(raw, path)


def decode_text(raw: bytes, path: Path) -> str:
    """What `read_text` makes of a file's bytes."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # A legacy code page can only differ in comments and titles: the data is ASCII.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise EsrlError(f"{path} is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only if the block ends well."""
    check_folder(path.parent)
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise EsrlError(f"cannot write {path}: {error.strerror or error}") from None


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written to or made, without making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        reason = (
            "read-only" if nearest.is_dir() else "a file" if nearest.exists() else "a dead link"
        )
        raise EsrlError(f"cannot write in {folder}: {nearest} is {reason}")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, kind: str, version: int, body: Mapping[str, Any]) -> None:
    write_text(path, json_text(kind, version, body))


def json_text(kind: str, version: int, body: Mapping[str, Any]) -> str:
    """A stored object under its kind and format version, one top-level key a line."""
    items = {"format": kind, "format_version": version, **body}.items()
    lines = ",\n".join(f" {json.dumps(key)}: {_dump(value)}" for key, value in items)
    return f"{{\n{lines}\n}}\n"


def _dump(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n  " + ",\n  ".join(json.dumps(row) for row in value) + "\n ]"
    return json.dumps(value)


def read_json(
    path: Path, kind: str, newest_version: int, text: str | None = None
) -> dict[str, Any]:
    """Read what `write_json` stored, or its ``text``, refusing other kinds and later versions."""
    text = read_text(path) if text is None else text
    try:
        body = json.loads(text)
    except json.JSONDecodeError as error:
        raise EsrlError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except ValueError:
        raise EsrlError(f"{path} holds a number with thousands of digits") from None
    except RecursionError:
        raise EsrlError(f"{path} is nested too deeply to be an {kind} file") from None
    if not isinstance(body, dict) or body.get("format") != kind:
        raise EsrlError(f'{path} is not an {kind} file: it lacks "format": "{kind}"')
    check_version(body.get("format_version"), newest_version, path)
    return body


def check_version(version: object, newest: int, place: object) -> None:
    """Refuse a format version that this release does not know."""
    if type(version) is not int or not 1 <= version <= newest:
        raise EsrlError(
            f"{place} has format_version {version!r}; this release reads versions up to {newest}"
        )


@cache
def source_digest(*packages: ModuleType) -> str:
    """A hash of some packages' code, so that a changed program reuses no old result."""
    files = [file for package in packages for file in sorted(Path(*package.__path__).rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def cache_dir(name: str) -> Path:
    """A folder for rebuildable results, under `cache_root`."""
    folder = cache_root() / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EsrlError(
            f"cannot make the cache {folder}: {error.strerror}; set ESRL_CACHE to another folder"
        ) from None
    return folder
