"""Writing a set of files into a folder that may hold an earlier set, and the user's own files."""

import hashlib
import os
import shutil
import signal
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from esrl.model.support.errors import EsrlError, EsrlWarning
from esrl.model.support.files import (
    check_file,
    check_folder,
    is_stream,
    read_json,
    real_path,
    replacing,
    write_json,
    writing,
)
from esrl.model.support.inputs import is_input, own_file
from esrl.model.support.locks import wait_for_lock

BACKUP = ".bak"
_KIND, _VERSION = "esrl-manifest", 1
_STAGE = ".partial-"

# A file's text, or a function that writes the file to the path that it is given.
Content = str | Callable[[Path], object]


def publish(
    folder: Path, manifest: str, files: Mapping[str, Content], *, prune: bool = True
) -> list[Path]:
    """Write ``files`` and a list of their hashes named ``manifest``; return all the paths.

    Nothing is replaced until every file is whole. A file in the way that is not as an earlier run
    left it is first kept under a name that ends in `BACKUP`, which is listed too. With ``prune``,
    what an earlier manifest of that name lists and the new set lacks is removed, unless it is
    edited. Runs on one folder take turns.
    """
    check_folder(folder)
    with writing(folder), _staging(folder) as stage, own_file(folder / manifest):
        ours = _unedited(folder, manifest)
        staged = {name: stage / f"{n}{Path(name).suffix}" for n, name in enumerate(files)}
        for name, content in files.items():
            with writing(folder / name):
                if isinstance(content, str):
                    staged[name].write_bytes(content.encode())
                else:
                    content(staged[name])
        hashes = {name: _digest(file) for name, file in staged.items()}
        changed = [name for name in files if _digest(folder / name) != hashes[name]]
        for name in (*changed, manifest):
            check_file(folder / name)
        foreign = [folder / name for name in changed if name not in ours]
        with _uninterrupted():
            backups = [_back_up(path) for path in foreign if path.is_file()]
            for name in changed:
                with replacing(folder / name) as scratch:
                    shutil.move(staged[name], scratch)
            listed = hashes if prune else ours | hashes
            write_json(folder / manifest, _KIND, _VERSION, {"sha256": listed})
            for stale in (folder / name for name in ours.keys() - listed.keys()):
                if not stale.is_symlink() and not is_input(stale):
                    stale.unlink()
    return [*(folder / name for name in (*files, manifest)), *sorted(backups)]


def publish_beside(named: Path, files: Mapping[str, Content]) -> list[Path]:
    """Write the files that go with one that the user ``named``, and warn of each backup.

    A hidden manifest tells our earlier files from the user's. A FIFO or a device has nothing
    beside it, and so gets only its own content.
    """
    if is_stream(named) and isinstance(text := files.get(named.name), str):
        with replacing(named) as scratch:
            scratch.write_bytes(text.encode())
        return [named]
    paths = publish(named.parent, f".{named.name}.manifest", files, prune=False)
    for backup in paths[len(files) + 1 :]:
        warnings.warn(backup_note(backup), EsrlWarning, stacklevel=2)
    return paths[: len(files)]


def backup_note(backup: Path) -> str:
    return f"a file of yours was in the way; it is now {backup}"


def _back_up(path: Path) -> Path:
    """A copy, so that a link stays a link and the new file has the old one's mode."""
    options = (path.with_name(f"{path.name}.{number}{BACKUP}") for number in count(1))
    backup = next(option for option in options if not os.path.lexists(option))
    with replacing(backup) as scratch:
        shutil.copy2(path, scratch)
    return backup


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _unedited(folder: Path, manifest: str) -> dict[str, str | None]:
    """The files that are still as an earlier run left them, with their hashes."""
    if not (folder / manifest).exists():
        return {}
    try:
        listed = read_json(folder / manifest, _KIND, _VERSION).get("sha256")
    except EsrlError as error:
        raise EsrlError(f"{error}; remove it, or choose another folder") from None
    if not isinstance(listed, dict):
        return {}
    # The list could point anywhere, so only names within the folder count.
    root = real_path(folder)
    return {
        name: digest
        for name, digest in listed.items()
        if (folder / name).is_file()
        and real_path((folder / name).parent).is_relative_to(root)
        and _digest(folder / name) == digest
    }


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """Lock the folder, clear what a killed run left in it, and yield an empty folder within it."""
    folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        if wait_for_lock(handle, folder):
            for stale in filter(_is_stage, folder.glob(f"{_STAGE}????????")):
                shutil.rmtree(stale, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=_STAGE) as stage:
            yield Path(stage)
    finally:
        os.close(handle)


def _is_stage(path: Path) -> bool:
    return path.is_dir() and all(
        file.stem.isdigit() or file.name.startswith(".") for file in path.iterdir()
    )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM to the end of the block."""
    in_main = threading.current_thread() is threading.main_thread()
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    handlers = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
