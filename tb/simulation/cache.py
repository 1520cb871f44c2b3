"""The folders in which compiled simulators and their parts are kept."""

import fcntl
import json
import os
import shutil
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from esrl.model.support.files import write_scratch

CONTENTS_FILE = "contents.json"
_CACHE_BYTES = 2 << 30
_PARTIAL = "partial-"
# Some file systems cannot lock, so a partial folder must also have rested for this long.
_STALE_SECONDS = 600


def cached(folder: Path, fill: Callable[[Path], None]) -> Path:
    """The folder, made by ``fill`` if it is missing or damaged. It gets its name once whole."""
    _clear_stale(folder.parent)
    if folder.exists():
        if _is_intact(folder):
            folder.touch()
            return folder
        _discard(folder)
    _trim(folder.parent)
    with _partial(folder.parent) as scratch:
        work = scratch / "work"
        work.mkdir()
        fill(work)
        write_scratch(work / CONTENTS_FILE, json.dumps(_contents(work)))
        try:
            work.rename(folder)
        except OSError:
            if not folder.is_dir():  # Otherwise another run has just made the same.
                raise
    return folder


def _contents(folder: Path) -> dict[str, list[int]]:
    """Each file's checksum, and whether it can be run."""
    return {
        file.name: [zlib.crc32(file.read_bytes()), os.access(file, os.X_OK)]
        for file in folder.iterdir()
        if file.name != CONTENTS_FILE
    }


def _is_intact(folder: Path) -> bool:
    try:
        return json.loads((folder / CONTENTS_FILE).read_bytes()) == _contents(folder)
    except (OSError, ValueError):
        return False


@contextmanager
def _partial(root: Path) -> Iterator[Path]:
    """A scratch folder, locked for as long as it is in use."""
    with (
        tempfile.TemporaryDirectory(dir=root, prefix=_PARTIAL) as scratch,
        _locked(Path(scratch)),
    ):
        yield Path(scratch)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Gives False if another run holds the folder."""
    handle, free = os.open(folder, os.O_RDONLY), True
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            free = not isinstance(error, BlockingIOError)
        yield free
    finally:
        os.close(handle)


def _discard(folder: Path) -> None:
    """It loses its name at once, so that no other run finds half of it."""
    with _partial(folder.parent) as scratch, suppress(FileNotFoundError):
        folder.rename(scratch / folder.name)


def _clear_stale(root: Path) -> None:
    """Remove what runs that were killed have left behind."""
    for folder in root.glob(f"{_PARTIAL}*"):
        with suppress(OSError):  # Its owner has just removed it.
            touched = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
            if time.time() - touched > _STALE_SECONDS:
                with _locked(folder) as free:
                    if free:
                        shutil.rmtree(folder)


def _trim(root: Path) -> None:
    """Drop the builds that were used longest ago, down to the size limit."""
    total = 0
    with suppress(OSError):  # Another run is trimming too.
        whole = [path for path in root.glob("*-*") if not path.name.startswith(_PARTIAL)]
        for folder in sorted(whole, key=lambda path: -path.stat().st_mtime):
            total += sum(file.stat().st_size for file in folder.iterdir())
            if total > _CACHE_BYTES:
                _discard(folder)
