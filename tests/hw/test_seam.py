"""Only an architecture's own folder knows which one it is."""

import ast
from pathlib import Path

import pytest

from esrl.hw.settings.parts import ARCHITECTURES

ROOT = Path(__file__).parents[2]
CLASSES = {name.partition(":")[2] for plugin in ARCHITECTURES.values() for name in plugin}


def names_one(node):
    parts = node.elts if isinstance(node, ast.Tuple | ast.List | ast.Set) else [node]
    return any(isinstance(part, ast.Constant) and part.value in ARCHITECTURES for part in parts)


def asks(node):
    match node:
        case ast.Attribute(attr="unrolled"):
            return True
        case ast.Compare(left=left, comparators=others):
            return any(map(names_one, [left, *others]))
        case ast.MatchValue(value=value):
            return names_one(value)
        case ast.alias(name=name):
            return name in CLASSES
    return False


def questions(source):
    return [ast.unparse(node) for node in ast.walk(ast.parse(source)) if asks(node)]


@pytest.mark.parametrize(
    "source",
    [
        "x = 1 if core.design.unrolled else 2",
        "x = design.architecture != 'engines'",
        "x = kind in ('unrolled', 'other')",
        "match kind:\n case 'unrolled': pass",
        "from somewhere import Unrolled",
    ],
)
def test_each_way_of_asking_is_seen(source):
    assert len(questions(source)) == 1


@pytest.mark.slow
def test_no_file_outside_an_architectures_folder_asks_which_one_it_has():
    own = [ROOT / "hw" / name for name in ARCHITECTURES]
    found = {
        (path.relative_to(ROOT).as_posix(), question)
        for top in ("esrl", "model", "hw", "tb", "synth", "designs")
        for path in (ROOT / top).rglob("*.py")
        if not any(path.is_relative_to(folder) for folder in own)
        for question in questions(path.read_text(encoding="utf-8"))
    }
    # That is the body of `Design.unrolled`, which released programs may use.
    assert found == {("hw/settings/design.py", "self.architecture == 'unrolled'")}
