"""Running the cocotb bench in a built simulator."""

import os
import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from esrl.hw.tools.process import run_tool
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import write_scratch
from esrl.tb.simulation.build import TOP
from esrl.tb.simulation.record import Record

# A simulator reports every few cycles. After this many seconds of silence, it hangs.
PATIENCE = 120
_BENCH = "esrl.tb.simulation.stream_bench"
_REPORT = "frames out "


@cache
def _cocotb_environment() -> dict[str, str]:
    import cocotb_tools.config
    import find_libpython

    if (libpython := find_libpython.find_libpython()) is None:
        raise EsrlError("cocotb needs Python's shared library (libpython), which was not found")
    return {
        "GPI_USERS": f"{libpython};{cocotb_tools.config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "COCOTB_TOPLEVEL": TOP,
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
        "COCOTB_LOG_LEVEL": "WARNING",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }


def run_bench(
    model: Path,
    steps: Sequence[Mapping[str, Any]],
    folder: Path,
    *,
    seed: int = 0,
    plusargs: Sequence[str] = (),
    on_frames: Callable[[int], None] = lambda frames: None,
) -> Record:
    """Play the steps of `stream_bench` in a private scratch ``folder``, and return its record."""

    def on_line(line: str) -> None:
        if line.startswith(_REPORT):
            on_frames(int(line.removeprefix(_REPORT)))

    write_scratch(folder / "plan.pickle", pickle.dumps(steps))
    # One seed in four starts every bit at 1, which no flag without a reset can hide from.
    start = "+verilator+rand+reset+" + ("1" if seed % 4 == 3 else "2")
    log = run_tool(
        [model, start, f"+verilator+seed+{seed % (2**31 - 1) + 1}", *plusargs],
        folder=folder,
        what="The simulation",
        env=_cocotb_environment()
        | {"COCOTB_TEST_MODULES": _BENCH, "COCOTB_RANDOM_SEED": str(seed)},
        on_line=on_line,
        patience=PATIENCE,
    )
    if not (record := folder / "record.pickle").exists():
        raise EsrlError(f"the bench ended without a result:\n{log[-2000:]}")
    return pickle.loads(record.read_bytes())
