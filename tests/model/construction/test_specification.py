import json
from dataclasses import replace

import pytest

from esrl.model.construction.spec import Specification, read_specification, write_specification
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.errors import EsrlError


def test_the_default_is_the_papers_example():
    spec = Specification()
    assert (spec.info_columns, spec.edge_budget, spec.core_edge_budget) == (22, 314, 84)


@pytest.mark.parametrize(
    "change",
    [
        {"core_rows": 2},
        {"rows": 3},
        {"columns": 61},
        {"punctured": -1},
        {"coupling_width": 0},
        {"coupling_length": 10**9},
        {"girth": 7},
        {"lifting_sizes": ()},
        {"lifting_sizes": (39, 39)},
        {"lifting_sizes": [[39]]},
        {"seed": True},
        {"objective": "speed"},
        {"max_edges": 100},
        {"max_edges": 180, "max_core_edges": 84},
        {"max_core_edges": 78},
        {"max_core_cycles": 10},
        {"effort": float("nan")},
        {"iterations": "5"},
        {"name": "two\nlines"},
    ],
    ids=str,
)
def test_a_bad_value_is_refused_by_name(change):
    with pytest.raises(EsrlError, match=f"^{next(iter(change))} = "):
        Specification(**change)


def test_a_specification_survives_its_file(tmp_path):
    spec, path = Specification(lifting_sizes=(39, 78), effort=0.5), tmp_path / "spec.json"
    write_specification(spec, path)
    assert read_specification(path) == spec
    path.write_text(json.dumps(json.loads(path.read_text()) | {"grith": 8}))
    with pytest.raises(EsrlError, match="unknown key 'grith'"):
        read_specification(path)


def test_a_checkpoint_resumes_only_its_own_run(tmp_path):
    spec, path = Specification(), tmp_path / "saved.json"
    assert Checkpoint(spec, path).step("core", lambda: (1, 2)) == [1, 2]
    assert Checkpoint(spec, path).step("core", pytest.fail) == [1, 2]
    with pytest.raises(EsrlError, match="seed = 0, not 1"):
        Checkpoint(replace(spec, seed=1), path)
    path.write_text(path.read_text().replace("[1, 2]", "[1, 3]"))
    with pytest.raises(EsrlError, match="damaged"):
        Checkpoint(spec, path)
