"""How many frames `verify` checks in a CPU second, in this install of esrl or in another."""

import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from esrl.hw.settings.design import Design
from esrl.hw.tools.process import run_tool
from esrl.model.support.errors import EsrlError

_ROWS = 4
# Each timing checks about this many edge updates, which takes a few seconds.
_WORK = 2e7
_FEWEST_FRAMES, _MOST_FRAMES = 16, 3000
_MARK = "result: "

# It uses only what release 0.1 has. The first call of `verify` fills the cache of builds.
_TIMER = f"""\
import inspect, json, os, sys
from esrl.designs.catalog import load_design
from esrl.hw.assembly.building import build_decoder
from esrl.tb.verify import verify

core, options = build_decoder(load_design(sys.argv[1])), dict(rows=int(sys.argv[2]))
if "optimise" in inspect.signature(verify).parameters:
    options["optimise"] = True
verify(core, frames=1, until=0, **options)
start = sum(os.times()[:4])
result = verify(core, frames=int(sys.argv[3]), **options)
seconds = sum(os.times()[:4]) - start
if result.failures:
    sys.exit(f"error: {{result.failures[0]}}")
print({_MARK!r} + json.dumps([result.frames + result.throughput.frames, seconds]))
"""


@dataclass(frozen=True)
class Speed:
    """``cpu_seconds`` counts the traffic, the model, the simulator and the comparison."""

    rows: int
    frames: int
    cpu_seconds: float

    @property
    def frames_per_cpu_second(self) -> float:
        return self.frames / self.cpu_seconds


def python_of(install: Path) -> Path:
    """The Python of an install, given that, its ``esrl`` command or its virtual environment."""
    beside = install.resolve().parent if install.name == "esrl" else install
    for path in (beside / "python", beside / "bin" / "python", install):
        if path.is_file() and path.name.startswith("python"):
            return path.absolute()
    raise EsrlError(f"{install} is neither a Python, an esrl command nor a virtual environment")


def time_verify(source: str, design: Design, python: Path | None = None) -> Speed:
    """Time the preset or design file ``source``, at 4 rows or else at its highest rate.

    The count of frames follows from the design alone, so it is the same for every install.
    """
    counts = design.row_counts(design.code)
    code = design.code.pruned(_ROWS if _ROWS in counts else counts[0])
    work = design.iterations * len(code.edges) * code.positions * code.lifting_size
    frames = min(max(round(_WORK / work), _FEWEST_FRAMES), _MOST_FRAMES)
    source = str(Path(source).absolute()) if Path(source).is_file() else source
    with tempfile.TemporaryDirectory() as scratch:
        log = run_tool(
            [python or sys.executable, "-c", _TIMER, source, str(code.rows), str(frames)],
            folder=Path(scratch),
            what=f"Timing {design.name}",
            env={"PYTHONPATH": ""} if python else None,
        )
    return Speed(code.rows, *json.loads(log.rpartition(_MARK)[2].splitlines()[0]))
