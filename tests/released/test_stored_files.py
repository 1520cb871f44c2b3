"""What a release stored opens whole, and its interrupted runs end as they would have."""

import hashlib
import json
import lzma
from dataclasses import asdict, dataclass
from pathlib import Path

import pytest

from esrl.designs.catalog import load_code, load_design
from esrl.model.construction.spec import Specification, read_specification
from esrl.model.link.results import failing_frames, read_results
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.errors import EsrlError
from esrl.study import block_codes, curves
from esrl.study.results import StudyResults


def code_facts(code):
    code = code.flattened
    tables = [table.tolist() for table in (code.shifts, code.spread, code.tail_shifts)]
    plans = [code.pruned(rows).plan.to_json() for rows in code.row_counts]
    facts = {"bits": [code.info_bits, code.sent_bits, code.code_bits], "Z": code.lifting_size}
    return facts | {
        name: hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
        for name, value in (("tables", tables), ("plans", plans))
    }


def unpacked(path):
    """The large files are kept compressed."""
    if not path.exists():
        path.write_bytes(lzma.decompress(Path(f"{path}.xz").read_bytes()))
    return path


@pytest.mark.recorded("codes.json")
def test_a_code_keeps_its_matrices_and_plans(old, entry, then):
    assert code_facts(load_code(entry)) == then


@pytest.mark.recorded("designs.json")
def test_a_design_file_keeps_its_settings(old, changes, entry, then):
    design = load_design(entry)
    assert changes(then, asdict(design) | {"codes": list(map(code_facts, design.codes))}) == []


@pytest.mark.slow
@pytest.mark.recorded("campaigns.json")
def test_a_campaign_opens_whole_and_resumes_to_the_same_counts(printed, changes, entry, then):
    path = unpacked(Path("campaigns", f"{entry}.json"))
    stored = json.loads(path.read_text())["points"]
    points = read_results(path)[1].sorted_points()
    assert [(p.frames, p.bit_errors, list(p.failures)) for p in points] == [
        (p["frames"], p["bit_errors"], p["failures"]) for p in stored
    ]
    if any(point.failures for point in points):
        assert len(failing_frames(path, 1).origins) == 1
    now = printed(f"{then['command']} --checkpoint {path}")["points"]
    assert changes(then["points"], now) == []


@pytest.mark.slow
@pytest.mark.recorded("comparisons.json")
def test_a_comparison_resumes_to_the_same_points(printed, changes, entry, then):
    path = Path("comparisons/page.checkpoint.json")
    facts = json.loads(path.read_text())["facts"]
    assert changes(then, printed(entry)) == []
    assert facts and all(fact in json.loads(path.read_text())["facts"] for fact in facts)


@pytest.mark.slow
@pytest.mark.recorded("constructions/*.spec.json")
def test_a_construction_resumes_to_the_same_code(esrl, old, entry, then):
    out = Path("constructions", f"{entry}.json")
    due = code_facts(load_code(out))
    out.unlink()
    status, _, err = esrl("construct", out.with_suffix(".spec.json"), "--out", out, "--workers", 1)
    assert status == 0 and "resuming" in err
    assert code_facts(load_code(out)) == due


@pytest.mark.recorded("constructions/*.spec.json")
def test_a_checkpoint_takes_a_later_setting_at_its_default(old, entry, then):
    @dataclass(frozen=True, kw_only=True)
    class Later(Specification):
        novelty: tuple[int, ...] = (1, 2)

    settings = asdict(read_specification(then))
    path = Path("constructions", f"{entry}.checkpoint.json")
    assert Checkpoint(Later(**settings), path).resumed
    with pytest.raises(EsrlError, match=r"novelty = \[1, 2\], not \[3\]"):
        Checkpoint(Later(**settings, novelty=(3,)), path)


def test_every_curve_and_fact_of_the_study_still_counts(old):
    stored = StudyResults.read(unpacked(old / "results/study.json"))
    counted = {series.name for series, _ in curves.schedule() if stored.points(series)}
    compared = {name for name in stored.curves if name.split("/")[0] in block_codes.CODES}
    assert counted == stored.curves.keys() - compared
    if compared:
        assert not [row for row in block_codes.gain_table(stored)[1] if "–" in row]
    for name, (_, value) in stored.facts.items():
        kind, _, subject = name.partition("/")
        if kind in ("harq", "thresholds"):
            assert list(map(asdict, getattr(stored, kind)(subject))) == value, name
