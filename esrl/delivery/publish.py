"""Writing a set of files into a folder that may hold an earlier set, and the user's own files."""

import fcntl
import hashlib
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from esrl.model.support.errors import EsrlError
from esrl.model.support.files import check_folder, read_json, write_json

BACKUP = ".bak"
_KIND, _VERSION = "esrl-manifest", 1


def publish(folder: Path, manifest: str, files: Mapping[str, str]) -> list[Path]:
    """Write ``files`` and a list of their hashes named ``manifest``; return all the paths.

    Nothing is replaced until every file is whole. A file in the way that is not as an earlier run
    left it is renamed to end in `BACKUP`, and listed too. What an earlier manifest of that name
    lists and the new set lacks is removed, unless it is edited. Runs on one folder take turns.
    """
    hashes = {name: _digest(text.encode()) for name, text in files.items()}
    names = [*files, manifest]
    check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as stage:
            ours = _unedited(folder, manifest)
            for name in names:
                check_folder((folder / name).parent)
                (folder / name).parent.mkdir(exist_ok=True)
                if (folder / name).is_dir():
                    raise EsrlError(f"cannot write {folder / name}: it is a folder")
            for number, text in enumerate(files.values()):
                Path(stage, str(number)).write_bytes(text.encode())
            write_json(Path(stage, str(len(files))), _KIND, _VERSION, {"sha256": hashes})
            backups = {
                folder / name: _free_name(folder / name)
                for name in files.keys() - ours
                if (folder / name).is_file()
                and _digest((folder / name).read_bytes()) != hashes[name]
            }
            with _uninterrupted():
                for path, backup in backups.items():
                    path.rename(backup)
                for number, name in enumerate(names):
                    Path(stage, str(number)).replace(folder / name)
                for name in ours - set(names):
                    (folder / name).unlink()
    except OSError as error:
        raise EsrlError(f"cannot write in {folder}: {error.strerror or error}") from None
    return [*(folder / name for name in names), *sorted(backups.values())]


def _free_name(path: Path) -> Path:
    options = (path.with_name(f"{path.name}.{number}{BACKUP}") for number in count(1))
    return next(option for option in options if not os.path.lexists(option))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _unedited(folder: Path, manifest: str) -> set[str]:
    """The files that are still as an earlier run left them."""
    if not (folder / manifest).exists():
        return set()
    try:
        listed = read_json(folder / manifest, _KIND, _VERSION).get("sha256")
    except EsrlError as error:
        raise EsrlError(f"{error}; remove it, or choose another folder") from None
    if not isinstance(listed, dict):
        return set()
    # Names come from the folder, not from the list, which could point anywhere.
    present = (path for pattern in ("*", "bench/*") for path in folder.glob(pattern))
    return {
        name
        for path in present
        if (name := path.relative_to(folder).as_posix()) in listed
        and path.is_file()
        and _digest(path.read_bytes()) == listed[name]
    }


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems cannot lock a folder.
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM to the end of the block."""
    in_main = threading.current_thread() is threading.main_thread()
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM) * in_main
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for late in caught[:1]:
            signal.raise_signal(late)
