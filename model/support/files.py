"""Reading text as people save it, and writing files all or nothing."""

import codecs
import hashlib
import json
import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

from esrl.model.support.caches import cache_root
from esrl.model.support.errors import EsrlError
from esrl.model.support.inputs import check_not_input, note_input

MAX_TEXT_BYTES = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OPEN_FILES = Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd")
_caches: set[Path] = set()
_held_streams: list[dict[Path, BinaryIO]] = []


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Note ``path`` as an input, and turn a failure to read it into an error for the user."""
    try:
        if path.parent not in _caches:
            note_input(path)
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
def writing(path: Path) -> Iterator[None]:
    """Turn the system's failure to write ``path`` into an error for the user."""
    try:
        yield
    except OSError as error:
        raise EsrlError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path whose content ``path`` gets only if the block ends well.

    A link stays a link, a FIFO or a device is written to, and a file keeps its mode.
    """
    check_file(path)
    folder = Path(tempfile.gettempdir()) if is_stream(path) else real_path(path).parent
    scratch = folder / f".partial-{uuid.uuid4().hex}{path.suffix}"
    with writing(path):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            move_onto(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)


def move_onto(whole: Path, path: Path) -> None:
    """Give ``path`` the content of a finished file, in one step."""
    if is_stream(path):
        if _held_streams:
            _held_streams[-1][path] = whole.open("rb")
        else:
            _pour(whole.open("rb"), path)
        return
    with whole.open("rb") as file:
        os.fsync(file.fileno())
    if (target := real_path(path)).exists():
        old = target.stat()
        with suppress(OSError):  # Only root can give a file away.
            os.chown(whole, old.st_uid, old.st_gid)
        with suppress(OSError):  # Some file systems have no modes.
            whole.chmod(stat.S_IMODE(old.st_mode))
    whole.replace(target)


@contextmanager
def streams_written_last() -> Iterator[None]:
    """A FIFO or a device gets only the last of what the block writes to it, at the end.

    A long run saves its results again and again, and a reader of a pipe expects them once.
    """
    held: dict[Path, BinaryIO] = {}
    _held_streams.append(held)
    try:
        yield
    except KeyboardInterrupt:
        held.clear()  # A FIFO that nobody reads would keep the command from ending.
        raise
    finally:
        _held_streams.pop()
        for path, content in held.items():
            _pour(content, path)


def _pour(content: BinaryIO, path: Path) -> None:
    with writing(path), content, path.open("ab") as stream:
        shutil.copyfileobj(content, stream)


def real_path(path: Path) -> Path:
    """Where a name leads, through all links."""
    return Path(os.path.realpath(path))


def is_stream(path: Path) -> bool:
    """Whether this is a FIFO, a device, or a name for an open file, as ``/dev/stdout`` is."""
    if not path.exists() or path.is_dir():
        return False
    return not path.is_file() or path.absolute().parent in _OPEN_FILES


def check_file(path: Path) -> None:
    """Refuse a file that cannot or must not be written, without writing it."""
    with writing(path):
        check_not_input(path)
        if path.is_dir():
            raise EsrlError(f"cannot write {path}: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise EsrlError(f"cannot write {path}: it is read-only")
        if real_path(path).is_symlink():
            raise EsrlError(f"cannot write {path}: its links form a loop")
        if not is_stream(path):
            folder = real_path(path).parent if path.is_symlink() else path.parent
            if obstacle := _obstacle(folder):
                raise EsrlError(f"cannot write {path}: {obstacle}")


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written to or made, without making it."""
    if obstacle := _obstacle(folder):
        raise EsrlError(f"cannot write in {folder}: {obstacle}")


def _obstacle(folder: Path) -> str | None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.exists():
        return f"{nearest} is a dead link"
    if not nearest.is_dir():
        return f"{nearest} is a file"
    return None if os.access(nearest, os.W_OK) else f"{nearest} is read-only"


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_scratch(path: Path, content: str | bytes) -> None:
    """Write a file in a temporary folder of ours. The error of a full disk then names it."""
    try:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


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
    _caches.add(folder := cache_root() / name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EsrlError(
            f"cannot make the cache {folder}: {error.strerror}; set ESRL_CACHE to another folder"
        ) from None
    return folder
