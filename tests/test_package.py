"""The tree as a whole: which way imports run, what the wheel holds, and how the command starts."""

import ast
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from esrl.moved import MOVED

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "model": set(),
    "hw": {"model"},
    "tb": {"model", "hw"},
    "synth": {"model", "hw"},
    "designs": {"model", "hw"},
    "esrl/delivery": {"model", "hw", "tb", "synth"},
    "esrl/report": {"model", "hw", "tb", "synth", "delivery"},
    "esrl/comparison": {"model", "hw", "synth", "report"},
    "esrl/study": {"model", "hw", "synth", "designs", "report", "comparison"},
    "esrl/api": {"model", "hw", "tb", "synth", "designs", "delivery", "report"},
    "esrl/cli": {
        "model",
        "hw",
        "tb",
        "synth",
        "designs",
        "delivery",
        "report",
        "comparison",
        "study",
        "api",
    },
}
TOPS = sorted({name.split("/")[0] for name in MAY_IMPORT})


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def imported(folder):
    return [name for path in (ROOT / folder).rglob("*.py") for name in imports_of(path)]


def folder_of(name):
    """The folder that holds a dotted name of ours."""
    path = Path(*name[1:] if name[1] in TOPS else name)
    return next(folder for folder in (path, *path.parents) if (ROOT / folder).is_dir()).as_posix()


def circles():
    """The groups of folders, at any depth, whose imports lead back to themselves."""
    uses = {}
    for path in (path for top in TOPS for path in (ROOT / top).rglob("*.py")):
        ours = (name for name in imports_of(path) if name[0] == "esrl" and name[1:])
        uses.setdefault(path.parent.relative_to(ROOT).as_posix(), set()).update(
            map(folder_of, ours)
        )
    folders = sorted(uses)
    edges = np.array([[b in uses[a] for b in folders] for a in folders])
    _, group = connected_components(edges, connection="strong")
    groups = ([f for f, g in zip(folders, group, strict=True) if g == each] for each in set(group))
    return sorted(members for members in groups if len(members) > 1)


@pytest.mark.slow
def test_no_folders_import_each_other():
    assert circles() == []


@pytest.mark.parametrize("path", MOVED)
def test_a_moved_module_keeps_its_released_path(path):
    assert import_module(path) is import_module(MOVED[path])


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    used = {name[1] for name in imported(folder) if name[0] == "esrl" and name[1:]}
    assert used - {Path(folder).name, "__version__"} <= MAY_IMPORT[folder]


@pytest.mark.parametrize("folder", ["tb", "synth", "esrl/delivery", "esrl/report"])
def test_a_core_is_seen_through_its_architecture_alone(folder):
    insides = [["esrl", "hw", name] for name in ("engines", "unrolled", "encoder")]
    assert not [name for name in imported(folder) if name[:3] in insides]


def test_the_model_does_without_amaranth():
    assert "amaranth" not in {name[0] for name in imported("model")}


def test_help_answers_without_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "esrl.cli.main", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "verify" in done.stdout and "typer" in loaded
    assert not loaded & {"numba", "amaranth", "numpy", "matplotlib"}


@pytest.mark.slow
def test_the_wheel_holds_every_source_and_data_file(tmp_path):
    source = tmp_path / "source"
    for folder in TOPS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    files = (p.relative_to(source).as_posix() for p in source.rglob("*") if p.is_file())
    due = {f"esrl/{name.removeprefix('esrl/')}" for name in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(command, capture_output=True, check=True)
    held = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    assert {name for name in held if name.startswith("esrl/")} == due
    assert any(name.endswith("/LICENSE") for name in held)
