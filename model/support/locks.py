"""Runs that would write the same file take turns."""

import fcntl
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from esrl.model.support.errors import EsrlError
from esrl.model.support.files import check_file, is_stream, real_path, writing
from esrl.model.support.inputs import own_file


@contextmanager
def claimed(checkpoint: Path | None) -> Iterator[None]:
    """Hold a file that the block reads and then writes, so that no other run's counts are lost.

    A second run waits, and then goes on from what the first has stored.
    """
    if checkpoint is None:
        yield
        return
    check_file(checkpoint)
    if is_stream(checkpoint):
        raise EsrlError(f"{checkpoint} cannot be a checkpoint: it is not a plain file")
    real = real_path(checkpoint)
    # The checkpoint itself cannot hold the lock, since each write replaces it.
    lock = real.with_name(f".{real.name}.lock")
    with writing(checkpoint):
        real.parent.mkdir(parents=True, exist_ok=True)
        handle = _take(lock, checkpoint)
    try:
        with own_file(checkpoint):
            yield
    finally:
        lock.unlink(missing_ok=True)
        os.close(handle)


def _take(lock: Path, checkpoint: Path) -> int:
    while True:
        handle = os.open(lock, os.O_RDONLY | os.O_CREAT, 0o666)
        wait_for_lock(handle, checkpoint)
        # The run before us removes its lock file, and a third may have made the next.
        if os.fstat(handle).st_nlink:
            return handle
        os.close(handle)


def wait_for_lock(handle: int, name: Path) -> bool:
    """Lock an open file or folder. False where the file system cannot, as some on a network."""
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        print(f"esrl: waiting for another run that writes {name}", file=sys.stderr, flush=True)
        fcntl.flock(handle, fcntl.LOCK_EX)
    except OSError:
        return False
    return True
