"""The example that goes the whole way in Python."""

import ast
import runpy
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "examples" / "coupled_code.py"


def test_it_needs_the_public_names_alone():
    nodes = ast.walk(ast.parse(SCRIPT.read_text(encoding="utf-8")))
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports == ["import esrl"]


@pytest.mark.slow
def test_it_goes_from_an_array_to_a_verified_core(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = runpy.run_path(str(SCRIPT))
    assert (made["tanner"].info_bits, made["tanner"].sent_bits) == (64, 155)
    assert made["family"].coupling_width == 1 and made["analysis"].girth >= 6
    assert made["reloaded"].fingerprint == made["tuned"].fingerprint != made["family"].fingerprint
    assert all(run.points[-1].fer < run.points[0].fer / 5 for run in made["runs"])
    few, many = made["comparison"].points[2:]
    assert many.ebn0_db < few.ebn0_db
    assert made["verification"].failures == [] and made["verification"].posteriors_compared > 0
    assert {"curves.png", "comparison.png"} <= {path.name for path in tmp_path.iterdir()}
