"""Running external tools so that none outlives us."""

import os
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread

from esrl.model.support.errors import EsrlError

_running: set[int] = set()


def run_tool(
    command: Sequence[str | Path],
    *,
    folder: Path,
    what: str,
    env: Mapping[str, str] | None = None,
    on_line: Callable[[str], None] | None = None,
    check: bool = True,
    patience: int | None = None,
) -> str:
    """Run a command in ``folder`` and return all that it printed.

    ``env`` adds to the environment. ``what`` names the step in the error for a failure.
    A tool that prints nothing for ``patience`` seconds is ended, and reported as hanging.
    """
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            process_group=0,
        )
    except OSError as error:
        raise EsrlError(
            f"{what} cannot start {command[0]}: {error.strerror}; see `esrl doctor`"
        ) from None
    _running.add(process.pid)
    lines: list[str] = []
    ended, hung = Event(), Event()

    def watch(patience: int) -> None:
        # Counting ticks, not reading a clock, leaves out the time that we were suspended.
        seen = quiet = 0
        while not ended.wait(1):
            seen, quiet = len(lines), quiet + 1 if len(lines) == seen else 0
            if quiet >= patience:
                hung.set()
                _end_group(process.pid)

    if patience:
        Thread(target=watch, args=(patience,), daemon=True).start()
    with process:
        try:
            for line in process.stdout or ():
                lines.append(line)
                if on_line:
                    on_line(line)
            process.wait()
        finally:
            ended.set()
            _end_group(process.pid)
    if hung.is_set():
        raise EsrlError(f"{what} hangs: it has not advanced for {patience} s, and was ended")
    if check and process.returncode:
        causes = [line for line in lines if "error" in line.lower()][:5] or lines[-10:]
        raise EsrlError(f"{what} failed:\n{''.join(causes).rstrip()}")
    return "".join(lines)


def end_tools() -> None:
    """End the tools that other threads are waiting for, after an interrupt."""
    for group in list(_running):
        _end_group(group)


def _end_group(group: int) -> None:
    _running.discard(group)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
