"""A user who can write neither at home nor in the install."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from esrl import model

PROGRAM = """
import sys
{first}
sys.path.insert(0, {install!r})
import esrl.model.analysis.rca as rca, matplotlib
from esrl.model.support.files import cache_dir
print(rca.__file__, cache_dir("builds"), matplotlib.get_cachedir(), sep="\\n")
"""


@pytest.fixture
def run(tmp_path):
    # Permissions do not bind root, so files stand where the folders would have to be made.
    package = tmp_path / "install" / "esrl"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(model.__file__).parent, package / "model", ignore=ignore)
    (package / "__init__.py").touch()
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    env = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}

    def run(first=""):
        program = PROGRAM.format(first=first, install=str(package.parent))
        done = subprocess.run(
            [sys.executable, "-c", program], env=env, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        module, *caches = map(Path, done.stdout.splitlines())
        assert module.is_relative_to(package)
        return {cache.parent for cache in caches}

    return run


@pytest.mark.slow
@pytest.mark.parametrize("first", ["", "import numba"])
def test_every_cache_moves_to_one_private_folder(run, tmp_path, first):
    folder = tmp_path / "tmp" / f"esrl-cache-{os.getuid()}"
    assert run(first) == {folder}
    assert folder.stat().st_mode & 0o777 == 0o700 and (folder / "numba_cache_dir").is_dir()


@pytest.mark.slow
def test_a_folder_that_others_can_write_is_not_trusted(run, tmp_path):
    (folder := tmp_path / "tmp" / f"esrl-cache-{os.getuid()}").mkdir()
    folder.chmod(0o777)
    assert folder not in run()
    assert list((tmp_path / "tmp").rglob("*")) == [folder]
