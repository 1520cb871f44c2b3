"""Every net has the same name on every version of Python.

Amaranth reads the name of a signal from the bytecode that stores it. From Python 3.13 on, two
stores on one line are one instruction, which it does not know.
"""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def unnamed(source):
    """The lines with a signal that has no ``name``, and is not all that is assigned to one name."""
    nodes = list(ast.walk(ast.parse(source)))
    stored = [
        node.value
        for node in nodes
        if isinstance(node, ast.Assign)
        and len(node.targets) == 1
        and isinstance(node.targets[0], ast.Name | ast.Attribute)
    ]
    return [
        node.lineno
        for node in nodes
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("Signal", "Signal.like")
        and "name" not in [keyword.arg for keyword in node.keywords]
        and node not in stored
    ]


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ("a, b = Signal(), Signal.like(c)", 2),
        ("a = b = Signal()", 1),
        ("a = Signal() if b else 1", 1),
        ("a = Signal(3)\nself.b = Signal()\nc, d = Signal(name='c'), 1", 0),
    ],
)
def test_the_forms_that_lose_a_name_are_seen(source, count):
    assert len(unnamed(source)) == count


def test_each_signal_has_a_statement_or_a_name_of_its_own():
    paths = [path for top in ("hw", "examples") for path in (ROOT / top).rglob("*.py")]
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for path in paths
        for line in unnamed(path.read_text(encoding="utf-8"))
    ]
    assert len(paths) > 100 and found == []
