"""The regression: seeded random designs, each under its own random traffic."""

import tempfile
import time
from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from esrl import hw, model, tb
from esrl.hw.assembly.building import build_decoder, build_encoder
from esrl.hw.dma.top import build_dma
from esrl.hw.nr.cores import link_cores
from esrl.hw.seam.core import Core
from esrl.hw.settings.design import Design
from esrl.model.support.checkpoint import Checkpoint
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import source_digest
from esrl.model.support.locks import claimed
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.checking.packets import PacketScenario
from esrl.tb.regression import c_model, code_coverage
from esrl.tb.regression.exercise import random_exercise
from esrl.tb.regression.functional_coverage import LINK_ITEM, PLAN, RAMS_ITEM, plan_hits
from esrl.tb.regression.parallel import run_all
from esrl.tb.regression.random_design import design_facts, random_design, random_link_design
from esrl.tb.regression.random_memories import has_built_rams, with_random_rams
from esrl.tb.simulation.build import Build, prepare
from esrl.tb.verify import verify_top

_UNGATED_EVERY = 3
_ENCODER_EVERY = 5


@dataclass(frozen=True)
class _Settings:
    """What the result for one seed depends on, apart from the program."""

    frames: int
    until: int | None


@dataclass(frozen=True)
class Failure:
    """``frame`` counts in the traffic of the design of ``seed``, and is None for no single one."""

    seed: int
    frame: int | None
    what: str


@dataclass
class DesignRun:
    """What one seed gave. ``hits`` counts by bin of the test plan."""

    seed: int
    design: dict[str, Any]
    frames: int = 0
    posteriors_compared: int = 0
    hits: dict[str, int] = field(default_factory=dict)
    code_coverage: Any = None
    failures: list[Failure] = field(default_factory=list)
    seconds: float = 0.0


@dataclass(frozen=True)
class Regression:
    """The result of `regress`: a run for each seed."""

    runs: list[DesignRun]

    @property
    def failures(self) -> list[Failure]:
        return [failure for run in self.runs for failure in run.failures]

    @property
    def plan(self) -> dict[str, int]:
        """How often each bin of the test plan was hit."""
        hits = sum((Counter(run.hits) for run in self.runs), Counter[str]())
        return {key: hits[key] for item in PLAN for key in item.keys}

    def to_json(self) -> dict[str, Any]:
        counted = [run.code_coverage for run in self.runs if run.code_coverage]
        shown = "seed", "design", "frames", "seconds"
        return {
            "designs": len(self.runs),
            "frames": sum(run.frames for run in self.runs),
            "posteriors_compared": sum(run.posteriors_compared for run in self.runs),
            "mismatches": len(self.failures),
            "failures": [asdict(failure) for failure in self.failures],
            "plan": self.plan,
            "plan_missed": [key for key, count in self.plan.items() if not count],
            "code_coverage": {"designs": len(counted), **code_coverage.summed(counted)},
            "runs": [{key: getattr(run, key) for key in shown} for run in self.runs],
        }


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
) -> Regression:
    """Compare random designs under random traffic with the model.

    Args:
        designs: How many to run.
        frames: The least number of frames for each.
        seed: That of the first design; the others count on from it.
        coverage: So many of the designs also count lines and toggles.
        workers: Processes; by default one for each core.
        checkpoint: A file that keeps the designs which have passed.
        until: For replaying a single design, as in `verify`.
        waveform: A file for the VCD of a single design.
        progress: Called with the name of each stage and the share of it that is done.
    """
    if designs > 1 and (waveform or until is not None):
        raise EsrlError("a waveform or a last frame needs a single design; give --designs 1")
    jobs = [(seed + number, number < coverage) for number in range(designs)]
    # A design that passed with another version of the program is run again.
    key = f"{{}} of {source_digest(model, hw, tb)}".format
    with claimed(checkpoint):
        store = Checkpoint(_Settings(frames, until), checkpoint)
        store.check_writable()
        stored = {} if waveform else {job: store.get(key(job)) for job in jobs}
        results = {job: DesignRun(**kept) for job, kept in stored.items() if kept}
        missing = [job for job in jobs if job not in results]

        def keep(job: tuple[int, bool], run: DesignRun) -> None:
            results[job] = run
            if not run.failures:
                store.put(key(job), asdict(run))
            progress("Running designs", len(results) / designs)

        # A missing tool is an error of its own, not a failure of every design.
        progress("Building the simulator's runtime", None)
        for counted in {counted for _, counted in missing}:
            prepare(Build("", waves=bool(waveform), coverage=counted, optimise=False))
        progress("Running designs", len(results) / designs)
        run_all(partial(_run_design, frames, until, waveform), missing, workers, keep)
    return Regression([results[job] for job in jobs])


def _run_design(
    frames: int, until: int | None, waveform: Path | None, job: tuple[int, bool]
) -> DesignRun:
    (seed, counted), started = job, time.monotonic()
    design = random_design(seed)
    run = DesignRun(seed, design_facts(design))
    try:
        core = build_decoder(design)
        if seed % _UNGATED_EVERY == _UNGATED_EVERY - 1:
            core = core.without_clock_gates()
        if has_built_rams(seed):
            core = with_random_rams(core, seed)
        exercise = random_exercise(core.architecture, seed, frames)
        if until is not None:
            exercise.scenario.end_after(until)
        with tempfile.TemporaryDirectory() as scratch:
            counts = Path(scratch) / "coverage.dat" if counted else None
            outcome = exercise.play(core, waveform=waveform, coverage=counts)
            if counts:
                run.code_coverage = code_coverage.coverage_counts(counts.read_text(), design.prefix)
        run.frames, run.posteriors_compared = len(outcome.seen), outcome.posteriors_compared
        run.hits = plan_hits(exercise, outcome)
        run.failures = [Failure(seed, each.frame, each.what) for each in outcome.mismatches]
        if not run.failures:
            run.hits[RAMS_ITEM.key(RAMS_ITEM.value(core))] = 1
        if until is None and not run.failures:
            _run_other_tops(run, core, frames, waveform)
        if until is None and not run.failures:
            _run_c_models(run, core, frames)
    except OSError:
        raise
    except Exception as error:
        # A generator that cannot build a valid design is a fault to report like any other.
        run.failures = [Failure(seed, None, f"{type(error).__name__}: {error}")]
    run.seconds = round(time.monotonic() - started, 3)
    return run


def _run_other_tops(run: DesignRun, core: Core, frames: int, waveform: Path | None) -> None:
    """The seed's DMA top, encoder and 5G NR tops, up to the first that fails."""
    seed, link = run.seed, random_link_design(run.seed)
    if core.design.dma_bytes:
        packets = random_exercise(core.architecture, seed, frames, script=PacketScenario)
        faults = packets.play(build_dma(core), waveform=waveform).mismatches
        run.failures = [Failure(seed, None, f"DMA top: {fault}") for fault in faults]
    if (
        seed % _ENCODER_EVERY == _ENCODER_EVERY - 1
        and not run.failures
        and _can_encode(core.design)
    ):
        faults = verify_top(build_encoder(core.design), seed, waveform=waveform).failures
        run.failures = [Failure(seed, None, f"encoder: {fault}") for fault in faults]
    if link is None or run.failures:
        return
    for top in link_cores(build_decoder(link)):
        if faults := verify_top(top, seed, waveform=waveform).failures:
            run.failures = [Failure(seed, None, f"{top.top}: {fault}") for fault in faults]
            return
    run.hits[LINK_ITEM.key(LINK_ITEM.value(link))] = 1


def _run_c_models(run: DesignRun, core: Core, frames: int) -> None:
    faults = {"decoder": c_model.decoder_faults(core.architecture, run.seed, frames)}
    if _can_encode(core.design):
        faults["encoder"] = c_model.encoder_faults(core.architecture, run.seed)
    if link := random_link_design(run.seed):
        faults["5G NR sender"] = c_model.block_faults(link, False, run.seed)
        faults["5G NR receiver"] = c_model.block_faults(link, True, run.seed)
    run.failures = [
        Failure(run.seed, None, f"C model of the {top}: {fault}")
        for top, found in faults.items()
        for fault in found[:1]
    ]


def _can_encode(design: Design) -> bool:
    try:
        replace(design, encoder=True)
    except EsrlError:
        return False
    return True
