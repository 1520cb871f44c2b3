"""What every command does about the files that it is told to write."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from esrl.model.support.files import streams_written_last
from esrl.model.support.inputs import guarding_inputs

# The parameters that name a file to write. A checkpoint is read too, and `claimed` guards it.
OUTPUTS = "out", "target", "waveform", "netlist", "junit", "page", "matrix_plot", "threshold_plot"


def with_guarded_files(command: Callable[..., None]) -> Callable[..., None]:
    """No command writes over a file that it reads, and each writes to a FIFO once."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        with guarding_inputs(_outputs(given)), streams_written_last():
            command(**given)

    return run


def _outputs(given: Mapping[str, Any]) -> list[Path]:
    values = []
    for name in OUTPUTS:
        value = given.get(name)
        values += value if isinstance(value, list) else [value]
    return [value for value in values if isinstance(value, Path)]
