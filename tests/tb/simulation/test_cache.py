"""The cache of compiled simulators, with a made-up build."""

import os
import shutil

import pytest

from esrl.tb.simulation.cache import CONTENTS_FILE, cached


@pytest.fixture
def build(tmp_path):
    """Asks the cache for one folder. Returns how often that has been made."""
    made = []

    def fill(folder):
        (folder / "model").write_bytes(b"a program")
        (folder / "model").chmod(0o755)
        made.append(folder)

    def ask():
        folder = cached(tmp_path / "model-1", fill)
        assert (folder / "model").read_bytes() == b"a program"
        assert os.access(folder / "model", os.X_OK)
        return len(made)

    return ask


DAMAGE = {
    "cut short": lambda folder: (folder / "model").write_bytes(b"a pro"),
    "a changed byte": lambda folder: (folder / "model").write_bytes(b"a pr0gram"),
    "removed": lambda folder: (folder / "model").unlink(),
    "cannot be run": lambda folder: (folder / "model").chmod(0o644),
    "no list": lambda folder: (folder / CONTENTS_FILE).write_bytes(b"\xff"),
    "a file in its place": lambda folder: (shutil.rmtree(folder), folder.touch()),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_build_is_made_again_once(build, tmp_path, damage):
    assert [build(), build()] == [1, 1]
    DAMAGE[damage](tmp_path / "model-1")
    assert [build(), build()] == [2, 2]
    assert [path.name for path in tmp_path.iterdir()] == ["model-1"]


def test_a_partial_folder_is_cleared_unless_a_run_still_works_in_it(build, tmp_path):
    (killed := tmp_path / "partial-killed").mkdir()
    os.utime(killed, (0, 0))
    (tmp_path / "partial-new").mkdir()

    def slow_fill(folder):
        for path in (folder, folder.parent):
            os.utime(path, (0, 0))
        build()
        assert folder.is_dir()

    cached(tmp_path / "model-2", slow_fill)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model-1", "model-2", "partial-new"]
