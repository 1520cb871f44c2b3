"""Each folder here was written by that release, through record.py, and is never edited."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

RELEASES = sorted(path for path in Path(__file__).parent.glob("*.*") if path.is_dir())


def pytest_generate_tests(metafunc):
    """A test runs for each `release`, and under `@pytest.mark.recorded(name)` for each `entry`.

    The entries of a JSON file come with their value, `then`; those of a pattern are its files.
    """
    if mark := metafunc.definition.get_closest_marker("recorded"):
        cases = {
            f"{release.name} {entry}": (release, entry, then)
            for release in RELEASES
            for entry, then in entries(release, mark.args[0]).items()
        }
        if mark.kwargs.get("newest_only"):
            newest = {entry: release for release, entry, _ in cases.values()}
            cases = {name: case for name, case in cases.items() if newest[case[1]] == case[0]}
        metafunc.parametrize(("release", "entry", "then"), cases.values(), ids=list(cases))
    elif "release" in metafunc.fixturenames:
        metafunc.parametrize("release", RELEASES, ids=lambda path: path.name)


def entries(release, name):
    if "*" in name:
        return {path.name.split(".")[0]: path for path in sorted(release.glob(name))}
    return json.loads((release / name).read_text()) if (release / name).exists() else {}


@pytest.fixture
def old(release, tmp_path, monkeypatch):
    """The working folder, which is a copy of the release's files."""
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "old"))
    return Path.cwd()


@pytest.fixture
def printed(esrl, old):
    """Run a command line among the release's files, and return its JSON."""

    def run(line):
        status, out, err = esrl(*shlex.split(line), "--json")
        assert status == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def changes():
    """The places where a JSON value has lost or changed something. Additions and times are free."""

    def compare(then, now, at=""):
        if isinstance(then, dict) and isinstance(now, dict):
            lost = [f"{at}.{key} is gone" for key in then if key not in now]
            kept = (key for key in then if key in now and not _is_timing(key))
            return lost + [c for key in kept for c in compare(then[key], now[key], f"{at}.{key}")]
        if isinstance(then, list) and isinstance(now, list | tuple) and len(then) == len(now):
            return [c for i, part in enumerate(then) for c in compare(part, now[i], f"{at}[{i}]")]
        same = now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)
        return [] if same else [f"{at} was {then!r} and is {now!r}"]

    return compare


def _is_timing(key):
    return "second" in key or key.endswith("mbps")
