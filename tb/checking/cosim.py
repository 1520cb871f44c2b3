"""Plays a scenario on a core's Verilog, and compares every output and posterior with the model."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from esrl.hw.seam.core import Core
from esrl.model.support.files import replacing
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.checking.posteriors import open_log
from esrl.tb.checking.scenario import Scenario
from esrl.tb.simulation.build import compile_model, is_built
from esrl.tb.simulation.harness import POSTERIOR_FILE, TRACE_FILE, harnessed, repays_optimising
from esrl.tb.simulation.simulator import run_bench

# What the harness logs only if a core is faulty.
_WATCHED = {
    "unstable": "a waiting output changed",
    "outlived": "work outlived a reset,",
    "wasted": "an idle core used a memory or a gated clock",
}


@dataclass(frozen=True)
class Mismatch:
    """``frame`` counts in the scenario, and is None for a fault of no single frame."""

    frame: int | None
    what: str

    def __str__(self) -> str:
        return self.what if self.frame is None else f"frame {self.frame}: {self.what}"


@dataclass
class Outcome:
    """By frame number: the cycle of its first beat in, of its last beat out, and its beats."""

    mismatches: list[Mismatch] = field(default_factory=list)
    starts: dict[int, int] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
    outputs: dict[int, list[int]] = field(default_factory=dict)
    posteriors_compared: int = 0


def cosimulate(
    core: Core,
    scenario: Scenario,
    *,
    seed: int = 0,
    waveform: Path | None = None,
    coverage: Path | None = None,
    optimise: bool | None = None,
    plusargs: Sequence[str] = (),
    progress: Progress = no_progress,
) -> Outcome:
    """``waveform`` and ``coverage`` name files for a VCD and for Verilator's coverage counts.

    ``optimise`` makes the build slower and the run quicker. By default the run's length decides.
    """
    scenario.settle()
    build = harnessed(core, waves=bool(waveform), coverage=bool(coverage))
    if optimise is None:
        optimise = is_built(build) or repays_optimising(core, scenario.edge_updates)
    model = compile_model(replace(build, optimise=optimise), progress)
    progress("Co-simulating", 0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        record = run_bench(
            model,
            scenario.steps,
            folder,
            seed=seed,
            plusargs=plusargs,
            on_frames=lambda done: progress("Co-simulating", done / max(len(scenario.frames), 1)),
        )
        for name, target in (("dump.vcd", waveform), ("coverage.dat", coverage)):
            if target:
                with replacing(target) as partial:
                    shutil.move(folder / name, partial)
        return _judge(scenario, record, folder)


def _judge(scenario: Scenario, record: dict[str, Any], folder: Path) -> Outcome:
    outcome, events = Outcome(), _read_trace((folder / TRACE_FILE).read_text())
    log, epochs = open_log(scenario.architecture, folder / POSTERIOR_FILE), defaultdict(list)
    for number, frame in enumerate(scenario.frames):
        epochs[frame.epoch].append(number)
    for epoch in range(scenario.epoch + 1):
        outcome.starts |= zip(epochs[epoch], events[epoch, "start"], strict=False)
        outcome.ends |= zip(epochs[epoch], events[epoch, "end"], strict=False)
        windows = iter(events[epoch, "window"])
        log.restart(max(events[epoch, "reset"], default=0))
        for number in epochs[epoch]:
            frame, fault = scenario.frames[number], None
            if number not in record["frames"]:
                if not frame.optional and not record["hang"]:
                    outcome.mismatches.append(Mismatch(number, "it never came out"))
                continue
            outcome.outputs[number], users = record["frames"][number]
            if (code := frame.answer.code) and frame.answer.posteriors is not None:
                fault = log.fault(
                    code, frame.answer.posteriors, frame.answer.status.iterations, windows
                )
                outcome.posteriors_compared += code.code_bits
            if fault := fault or scenario.output_fault(number, outcome.outputs[number], users):
                outcome.mismatches.append(Mismatch(number, fault))
        for event, what in _WATCHED.items():
            for cycle in events[epoch, event][:1]:
                outcome.mismatches.append(Mismatch(None, f"{what} in cycle {cycle}"))
    if "unasked" in record["frames"]:
        outcome.mismatches.append(Mismatch(None, "more frames came out than went in"))
    for number, (seen, due) in enumerate(
        zip(record["responses"], scenario.responses, strict=False)
    ):
        if seen != due:
            what = f"register access {number} was answered {seen[:4]}, not {due[:4]}"
            outcome.mismatches.append(Mismatch(None, what))
    if record["hang"]:
        number, what = record["hang"]
        outcome.mismatches.append(Mismatch(number, f"the core hangs: {what}"))
    return outcome


def _read_trace(trace: str) -> dict[tuple[int, str], list[int]]:
    """The cycles of each (epoch, event). An epoch begins with a reset."""
    events, epoch = defaultdict(list), -1
    for event, cycle in map(str.split, trace.splitlines()):
        epoch += event == "reset"
        events[epoch, event].append(int(cycle))
    return events
