"""Programs and scripts that were written against a release keep working."""

import inspect
import json
import pkgutil
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from esrl.cli.reference import all_commands
from esrl.model.decoding.check_rules import RULES

# The keys of these objects are data: the coverage bins.
FREE = {"plan"}
# The files that a command writes and none reads, with the name that they were kept under.
WRITTEN = {"harq.json": "harq", "exploration.json": "explore", "run/summary.json": "run"}


def lost_keys(then, now, at=""):
    if isinstance(then, list) and then and isinstance(now, list):
        return lost_keys(then[0], now[0], f"{at}[]") if now else []
    if not isinstance(then, dict) or at.rpartition(".")[2] in FREE:
        return []
    if not isinstance(now, dict):
        return [at]
    lost = [f"{at}.{key}" for key in then if key not in now]
    return lost + [c for k in then if k in now for c in lost_keys(then[k], now[k], f"{at}.{k}")]


def lost_from_files(line):
    for name, command in WRITTEN.items():
        if line.startswith(command):
            then, now = (
                json.loads(p.read_text()) for p in (Path("results", Path(name).name), Path(name))
            )
            assert now["format"] == then["format"]
            yield from lost_keys(then, now, name)


@pytest.mark.slow
@pytest.mark.recorded("examples/*")
def test_the_manuals_examples_run(old, entry, then):
    with patch.dict(RULES):
        exec(then.read_text(), {"__name__": __name__})


@pytest.mark.recorded("members.json")
def test_a_class_keeps_its_members(release, entry, then):
    kind = pkgutil.resolve_name(f"esrl:{entry}")
    assert set(then) - {*dir(kind), *getattr(kind, "__dataclass_fields__", ())} == set()


def test_functions_take_their_arguments_by_the_same_names_and_places(old):
    for name, then in json.loads(Path("signatures.json").read_text()).items():
        now = inspect.signature(pkgutil.resolve_name(name)).parameters
        places = [key for key, positional, _ in then if positional]
        assert [k for k, p in now.items() if p.kind != p.KEYWORD_ONLY][: len(places)] == places
        assert {key for key, _, _ in then} <= now.keys(), name
        needed = {k for k, p in now.items() if p.default is p.empty and p.kind != p.VAR_KEYWORD}
        assert needed <= {key for key, _, optional in then if not optional}, name


def test_options_keep_their_names_and_defaults(old):
    commands, released = all_commands(), Path("options.json").read_text()
    for entry, then in (options := json.loads(released)).items():
        command, flag = entry.rsplit(" ", 1)
        if flag.isdecimal():
            continue  # An argument: the recorded command lines give each.
        now = next((o for o in commands[command].params if flag in o.opts), None)
        assert now is not None, entry
        assert now.required <= then["required"] and now.multiple >= then["multiple"], entry
        # None leaves the default to the library, and the recorded values check that.
        assert now.default is None or then["default"] in (None, str(now.default)), entry
    for command in {entry.rsplit(" ", 1)[0] for entry in options}:
        needed = [o.opts[0] for o in commands[command].params if o.required and o.opts[0][0] == "-"]
        assert {f"{command} {flag}" for flag in needed} <= options.keys()


@pytest.mark.slow
@pytest.mark.recorded("values.json")
def test_a_seeded_command_prints_the_same_values(printed, changes, entry, then):
    assert changes(then, printed(entry)) == []
    assert list(lost_from_files(entry)) == []
    for name in ("sent.npy", "decoded.npy"):
        if name in entry.split():
            assert np.array_equal(np.load(name), np.load(f"frames/{name}"))


# A release has all the keys of those before it.
@pytest.mark.slow
@pytest.mark.recorded("keys.json", newest_only=True)
def test_a_command_prints_the_same_keys(printed, entry, then):
    # `regress` must open the old checkpoint, and run its design again on today's Verilog.
    checkpoint = Path("results/regress.json").rename("regress.json")
    steps = json.loads(checkpoint.read_text())["steps"]
    assert lost_keys(then, printed(entry)) + list(lost_from_files(entry)) == []
    if entry.startswith("regress"):
        assert json.loads(checkpoint.read_text())["steps"].items() > steps.items()
