"""The files that the running command has read, which it must not write over.

Only commands are guarded. A program may well load a file and save it again.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from esrl.model.support.errors import EsrlError


@dataclass
class _Command:
    outputs: list[Path]
    inputs: set[Path] = field(default_factory=set)


_running: list[_Command] = []
_own: list[Path] = []


@contextmanager
def guarding_inputs(outputs: Iterable[Path]) -> Iterator[None]:
    """Within the block, nothing that is read can be written.

    A clash with one of the ``outputs`` shows as the file is read, and so before any long work.
    """
    _running.append(_Command(list(outputs)))
    try:
        yield
    finally:
        _running.pop()


@contextmanager
def own_file(path: Path) -> Iterator[None]:
    """Within the block, ``path`` is no input: it is read in order to be written again."""
    _own.append(path)
    try:
        yield
    finally:
        _own.remove(path)


def note_input(path: Path) -> None:
    for command in _running:
        if path not in _own:
            command.inputs.add(path.absolute())
            for output in command.outputs:
                check_not_input(output)


def is_input(path: Path) -> bool:
    """Whether the command has read this file, by any name or link."""
    read = (source for command in _running for source in command.inputs)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file fails on a name too long)
        return False
    return any(source.exists() and path.samefile(source) for source in read)


def check_not_input(path: Path) -> None:
    if is_input(path):
        raise EsrlError(
            f"cannot write {path}: it is an input of this command; choose another output"
        )
