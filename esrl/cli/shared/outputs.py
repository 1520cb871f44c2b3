"""What every command does about the files that it is told to write."""

import functools
from collections.abc import Callable, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

from esrl.model.support.errors import EsrlError
from esrl.model.support.files import is_stream, real_path, streams_written_last
from esrl.model.support.inputs import guarding_inputs

# The parameters that name a file to write. A checkpoint is read too, and `claimed` guards it.
OUTPUTS = "out", "target", "waveform", "netlist", "junit", "page", "matrix_plot", "threshold_plot"


def with_guarded_files(command: Callable[..., None]) -> Callable[..., None]:
    """No command writes over a file that it reads, and each writes to a FIFO once."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        outputs = _outputs(given)
        check_distinct(*outputs)
        with guarding_inputs(outputs), streams_written_last():
            command(**given)

    return run


def _outputs(given: Mapping[str, Any]) -> list[Path]:
    values: list[Any] = []
    for name in OUTPUTS:
        value = given.get(name)
        values += value if isinstance(value, list) else [value]
    return [value for value in values if isinstance(value, Path)]


def check_distinct(*outputs: Path | None) -> None:
    """Refuse two names of one file, since the second to be written would replace the first."""
    for first, second in combinations(filter(None, outputs), 2):
        if real_path(first) == real_path(second) and not is_stream(second):
            raise EsrlError(f"cannot write {second}: it is named for two outputs; choose another")
