"""An upgrade of a file that a kernel inlines takes effect, though the old cache stays."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from esrl import model

ROOT = Path(model.__file__).parents[1]
# A small kernel that inlines a function of another file, as the decoder does.
KERNEL = """
import numpy as np
from esrl.model.decoding.elementary import log
from esrl.model.decoding.vectors import LANES, kernel, store, vector_sources

load, _ = vector_sources(LANES)

@kernel
def take_logs(values):
    store(values, 0, log(load(values, 0)))
"""
PROGRAM = """
import numpy as np
from esrl.model.logs import LANES, take_logs
take_logs(values := np.full(LANES, 3, np.float32))
print(round(float(values[0]), 2), sum(take_logs.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_changed_inlined_file_is_compiled_anew(tmp_path):
    package = tmp_path / "esrl"
    shutil.copytree(ROOT / "model", package / "model", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    (package / "model" / "logs.py").write_text(KERNEL)
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def run():
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        value, hits = done.stdout.split()
        return float(value), int(hits)

    assert [run(), run()] == [(1.1, 0), (1.1, 1)]
    inlined = package / "model" / "decoding" / "elementary.py"
    with inlined.open("a") as file:
        file.write("\n@inline\ndef log(x):\n    return x + x\n")
    assert run() == (6.0, 0)


def test_nothing_uses_numbas_own_stamp():
    folders = ("model", "hw", "tb", "synth", "designs", "esrl")
    sources = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
    cached = [p.name for p in sources if re.search(r'\bcache(=|": )True', p.read_text("utf-8"))]
    assert cached == ["kernels.py"]
