"""Plays a script on any top's Verilog, and compares every output and posterior with the model."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from esrl.hw.seam.core import Core
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import replacing
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.checking.posteriors import open_log
from esrl.tb.checking.script import Script
from esrl.tb.simulation.build import compile_model, is_built
from esrl.tb.simulation.harness import POSTERIOR_FILE, TRACE_FILE, harnessed, repays_optimising
from esrl.tb.simulation.record import Output, Record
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
    """By frame number: the cycle of its first beat in, of its last beat out, and its output."""

    mismatches: list[Mismatch] = field(default_factory=list)
    starts: dict[int, int] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
    seen: dict[int, Output] = field(default_factory=dict)
    posteriors_compared: int = 0

    @property
    def outputs(self) -> dict[int, list[int]]:
        """The beats alone."""
        return {number: output.beats for number, output in self.seen.items()}

    def check(self, unit: str, first: int = 0) -> None:
        """Raise the first mismatch. Its message counts each ``unit`` of work from ``first``."""
        if self.mismatches:
            frame, what = self.mismatches[0].frame, self.mismatches[0].what
            place = "" if frame is None else f" in {unit} {first + frame}"
            raise EsrlError(f"the Verilog differs from the model{place}: {what}")


def cosimulate(
    core: Core,
    scenario: Script[Any, Any],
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
    probed = scenario.probed and not core.encodes
    build = harnessed(core, waves=bool(waveform), coverage=bool(coverage), probed=probed)
    if optimise is None:
        optimise = is_built(build) or repays_optimising(core, scenario.lane_cycles)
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
        return _compare(scenario, record, folder, probed)


def _compare(scenario: Script[Any, Any], record: Record, folder: Path, probed: bool) -> Outcome:
    outcome, events = Outcome(seen=record.outputs), _read_trace((folder / TRACE_FILE).read_text())
    log = open_log(scenario.architecture, folder / POSTERIOR_FILE) if probed else None
    epochs = defaultdict(list)
    for number, frame in enumerate(scenario.frames):
        epochs[frame.epoch].append(number)
    for epoch in range(scenario.epoch + 1):
        outcome.starts |= zip(epochs[epoch], events[epoch, "start"], strict=False)
        outcome.ends |= zip(epochs[epoch], events[epoch, "end"], strict=False)
        windows = iter(events[epoch, "window"])
        if log:
            log.restart(max(events[epoch, "reset"], default=0))
        for number in epochs[epoch]:
            frame, fault = scenario.frames[number], None
            if number not in record.outputs:
                if not frame.optional and not record.hang:
                    outcome.mismatches.append(Mismatch(number, "it never came out"))
                continue
            if log and (answer := frame.answer).posteriors is not None:
                fault = log.fault(answer.code, answer.posteriors, answer.status.iterations, windows)
                outcome.posteriors_compared += answer.code.code_bits
            if fault := fault or scenario.output_fault(number, record.outputs[number]):
                outcome.mismatches.append(Mismatch(number, fault))
        for event, what in _WATCHED.items():
            if cycles := events[epoch, event]:
                outcome.mismatches.append(Mismatch(None, f"{what} in cycle {cycles[0]}"))
    outcome.mismatches += [Mismatch(None, what) for what in record.faults]
    for number, (seen, due) in enumerate(zip(record.responses, scenario.responses, strict=False)):
        if seen != due:
            what = f"register access {number} was answered {seen[:4]}, not {due[:4]}"
            outcome.mismatches.append(Mismatch(None, what))
    if record.hang:
        outcome.mismatches.append(Mismatch(record.hang[0], f"the core hangs: {record.hang[1]}"))
    return outcome


def _read_trace(trace: str) -> dict[tuple[int, str], list[int]]:
    """The cycles of each (epoch, event). An epoch begins with a reset."""
    events, epoch = defaultdict(list), -1
    for event, cycle in map(str.split, trace.splitlines()):
        epoch += event == "reset"
        events[epoch, event].append(int(cycle))
    return events
