"""The regression: seeded random designs, each under its own random traffic."""

import tempfile
import time
from collections import Counter
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from esrl import hw, model, tb
from esrl.hw.assembly.building import build_decoder
from esrl.hw.dma.top import build_dma
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import source_digest
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.regression import code_coverage
from esrl.tb.regression.exercise import random_exercise
from esrl.tb.regression.functional_coverage import PLAN, plan_hits
from esrl.tb.regression.parallel import run_all
from esrl.tb.regression.random_design import design_facts, random_design
from esrl.tb.simulation.build import Build, prepare

_UNGATED_EVERY = 3


@dataclass(frozen=True)
class _Settings:
    """What the result for one seed depends on, apart from the program."""

    frames: int
    until: int | None


def regress(
    *,
    designs: int = 20,
    frames: int = 50,
    seed: int = 0,
    coverage: int = 0,
    workers: int | None = None,
    checkpoint: Path | None = None,
    until: int | None = None,
    waveform: Path | None = None,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Run the designs of the seeds from ``seed`` on, each with at least ``frames`` frames.

    The first ``coverage`` of them also count lines and toggles. ``checkpoint`` keeps the designs
    that have passed. ``until`` and ``waveform`` are for replaying one design, as in `verify`.
    """
    if designs > 1 and (waveform or until is not None):
        raise EsrlError("a waveform or a last frame needs a single design; give --designs 1")
    store = Checkpoint(_Settings(frames, until), checkpoint)
    # A design that passed with another version of the program is run again.
    key = f"{{}} of {source_digest(model, hw, tb)}".format
    store.check_writable()
    jobs = [(seed + number, number < coverage) for number in range(designs)]
    results = {job: kept for job in jobs if not waveform and (kept := store.get(key(job)))}
    missing = [job for job in jobs if job not in results]

    def keep(job: tuple[int, bool], result: dict[str, Any]) -> None:
        results[job] = result
        if not result["failures"]:
            store.put(key(job), result)
        progress("Running designs", len(results) / designs)

    # A missing tool is an error of its own, not a failure of every design.
    progress("Building the simulator's runtime", None)
    for counted in {counted for _, counted in missing}:
        prepare(Build("", waves=bool(waveform), coverage=counted, optimise=False))
    progress("Running designs", len(results) / designs)
    run_all(partial(_run_design, frames, until, waveform), missing, workers, keep)
    return _summary([results[job] for job in jobs])


def _run_design(
    frames: int, until: int | None, waveform: Path | None, job: tuple[int, bool]
) -> dict[str, Any]:
    (seed, counted), started = job, time.monotonic()
    design = random_design(seed)
    result: dict[str, Any] = {"seed": seed, "design": design_facts(design), "frames": 0}
    result |= {"posteriors_compared": 0, "hits": {}, "code_coverage": None}
    try:
        core = build_decoder(design)
        if seed % _UNGATED_EVERY == _UNGATED_EVERY - 1:
            core = core.without_clock_gates()
        exercise = random_exercise(core.architecture, seed, frames)
        if until is not None:
            exercise.scenario.end_after(until)
        with tempfile.TemporaryDirectory() as scratch:
            counts = Path(scratch) / "coverage.dat" if counted else None
            outcome = exercise.play(core, waveform=waveform, coverage=counts)
            if counts:
                text = counts.read_text()
                result["code_coverage"] = code_coverage.coverage_counts(text, design.prefix)
        result["frames"] = len(outcome.outputs)
        result["posteriors_compared"] = outcome.posteriors_compared
        result["hits"] = plan_hits(exercise, outcome)
        failures = list(map(asdict, outcome.mismatches))
        if design.dma_bytes and until is None and not failures:
            packets = random_exercise(core.architecture, seed, frames, dma=True)
            faults = packets.play(build_dma(core), waveform=waveform).mismatches
            failures = [{"frame": None, "what": f"DMA top: {fault}"} for fault in faults]
    except OSError:
        raise
    except Exception as error:
        # A generator that cannot build a valid design is a fault to report like any other.
        failures = [{"frame": None, "what": f"{type(error).__name__}: {error}"}]
    return result | {"failures": failures, "seconds": round(time.monotonic() - started, 3)}


def _summary(results: list[dict[str, Any]]) -> dict[str, Any]:
    hits = sum((Counter(result["hits"]) for result in results), Counter[str]())
    plan = {key: hits[key] for item in PLAN for key in item.keys}
    counted = [result["code_coverage"] for result in results if result["code_coverage"]]
    failures = [{"seed": r["seed"], **failure} for r in results for failure in r["failures"]]
    return {
        "designs": len(results),
        "frames": sum(result["frames"] for result in results),
        "posteriors_compared": sum(result["posteriors_compared"] for result in results),
        "mismatches": len(failures),
        "failures": failures,
        "plan": plan,
        "plan_missed": [key for key, count in plan.items() if not count],
        "code_coverage": {"designs": len(counted), **code_coverage.summed(counted)},
        "runs": [{key: r[key] for key in ("seed", "design", "frames", "seconds")} for r in results],
    }
