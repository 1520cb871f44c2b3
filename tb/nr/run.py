"""A run of the receiver's or the sender's Verilog: its steps, and the verdict on what came out."""

import re
import shutil
import tempfile
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from esrl.hw.nr.common.interface import BlockDescriptor, BlockStatus
from esrl.hw.nr.cores import LinkCore
from esrl.model.support.files import replacing
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.checking.cosim import Mismatch
from esrl.tb.checking.scenario import HANDOVER_CYCLES
from esrl.tb.nr.oracle import BlockAnswer, receiver_answer, sender_answer
from esrl.tb.simulation.build import compile_model
from esrl.tb.simulation.harness import TRACE_FILE, harnessed
from esrl.tb.simulation.simulator import STREAM_BENCH, run_bench


@dataclass
class Packet:
    """An ``optional`` one may be lost to a reset."""

    descriptor: BlockDescriptor
    beats: list[int]
    answer: BlockAnswer
    optional: bool = False


@dataclass
class Played:
    """What came out for each packet, and the cycle of each one's last beat, in order."""

    mismatches: list[Mismatch] = field(default_factory=list)
    answers: dict[int, BlockAnswer] = field(default_factory=dict)
    ends: list[int] = field(default_factory=list)


class Run:
    """Each method appends a step; `esrl.tb.simulation.stream_bench` explains them."""

    def __init__(self, core: LinkCore) -> None:
        self.core, self.design = core, core.design
        self.steps: list[dict[str, Any]] = []
        self.packets: list[Packet] = []
        self.loaded_rows: Collection[int] = ()
        self._settled, self._patience, self._slowdown = 0, 0, 1.0

    def load(self, rows: Collection[int] | None = None) -> None:
        """Load the receiver's tables, for some row counts or for all."""
        if not self.core.encodes:
            counts = [self.design.row_counts(code) for code in self.design.codes]
            first = {each[0] for each in counts}
            self.loaded_rows = set().union(*counts) if rows is None else {*rows, *first}
            self.settle()
            writes = self.core.registers.image(self.design.codes, sorted(self.loaded_rows))
            self.steps.append({"do": "write", "writes": writes})

    def send(
        self,
        asked: BlockDescriptor,
        beats: list[int],
        soft: Sequence[int] = (),
        soft_of: int | None = None,
    ) -> BlockAnswer:
        """Any beats, however many. ``soft_of`` returns the soft bits of an earlier packet."""
        step: dict[str, Any] = {"do": "frame", "user": asked.pack(), "beats": beats}
        if self.core.encodes:
            answer = sender_answer(self.design, asked, beats)
        else:
            step |= {"soft": list(soft), "soft_of": soft_of, "keep": bool(asked.keep)}
            if soft_of is not None:
                soft = self.packets[soft_of].answer.soft or []
                if soft_of >= self._settled:
                    self.settle()
            answer = receiver_answer(self.design, asked, beats, list(soft), self.loaded_rows)
        self.steps.append(step)
        self.packets.append(Packet(asked, beats, answer))
        self._patience += int(self._slowdown * self.most_cycles(self.packets[-1]) + 9 * len(soft))
        return answer

    def most_cycles(self, packet: Packet) -> int:
        """A bound on all that a block takes, with the wiping after a reset."""
        design, asked, status = self.design, packet.descriptor, packet.answer.status
        values = asked.symbols * asked.modulation_order * bool(status.rows or packet.answer.soft)
        ring = max(code.code_bits for code in design.codes) // design.beat_lanes
        iteration = self.core.architecture.slowest_iteration + HANDOVER_CYCLES
        return 2 * (len(packet.beats) + values + 4 * ring + 2 * (status.iterations + 1) * iteration)

    def stalls(self, source: float, sink: float) -> None:
        self.settle()
        self.steps.append({"do": "stalls", "source": source, "sink": sink})
        self._slowdown = 1 / (1 - max(source, sink))

    def step(self, name: str, cycles: int) -> None:
        """``wait``, or ``block`` the output."""
        self.steps.append({"do": name, "cycles": cycles})
        self._patience += cycles

    def use_bus_models(self) -> None:
        self.settle()
        self.steps.append({"do": "bus_models"})

    def settle(self) -> None:
        self.steps.append({"do": "settle", "cycles": self._patience + 100})
        self._settled, self._patience = len(self.packets), 0

    def reset(self) -> None:
        for packet in self.packets[self._settled :]:
            packet.optional = True
        self.steps.append({"do": "reset"})
        self._settled, self.loaded_rows = len(self.packets), ()

    def play(
        self,
        *,
        seed: int = 0,
        waveform: Path | None = None,
        optimise: bool = True,
        progress: Progress = no_progress,
    ) -> Played:
        self.settle()
        build = replace(harnessed(self.core, waves=bool(waveform), probed=False), optimise=optimise)
        model = compile_model(build, progress)
        with tempfile.TemporaryDirectory() as scratch:
            record = run_bench(
                model,
                self.steps,
                Path(scratch),
                seed=seed,
                bench=STREAM_BENCH if self.core.encodes else "esrl.tb.nr.bench",
                on_frames=lambda done: progress("Co-simulating", done / max(len(self.packets), 1)),
            )
            if waveform:
                with replacing(waveform) as partial:
                    shutil.move(Path(scratch, "dump.vcd"), partial)
            return self._judge(record, Path(scratch, TRACE_FILE).read_text())

    def _judge(self, record: dict[str, Any], trace: str) -> Played:
        played, soft = Played(), record.get("soft", {})
        played.ends = [int(cycle) for cycle in re.findall(r"^end (\d+)", trace, re.M)]
        for number, packet in enumerate(self.packets):
            fault = None
            if number in record["frames"]:
                beats, users = record["frames"][number]
                status, due = BlockStatus.unpack(users[-1]), packet.answer
                played.answers[number] = seen = BlockAnswer(status, beats, soft.get(number))
                lost = packet.optional and seen.soft is None
                fault = _fault(seen, replace(due, soft=None) if lost else due)
                if not fault and any(users[:-1]):
                    fault = "tuser is not 0 before the last beat"
            elif not packet.optional and not record["hang"]:
                fault = "it never came out"
            played.mismatches += [Mismatch(number, fault)] if fault else []
        faults = {
            "a waiting output changed": "unstable" in trace,
            "more packets came out than went in": "unasked" in {*record["frames"], *soft},
            "a table write was refused": any(map(any, record["responses"])),
        }
        played.mismatches += [Mismatch(None, what) for what, found in faults.items() if found]
        if record["hang"]:
            number, what = record["hang"]
            played.mismatches.append(Mismatch(number, f"the core hangs: {what}"))
        return played


def _fault(seen: BlockAnswer, due: BlockAnswer) -> str | None:
    for port, got, wanted in (
        ("m_soft", seen.soft or [], due.soft or []),
        ("m_axis", seen.beats, due.beats),
    ):
        if len(got) != len(wanted):
            return f"{len(got)} beats came out on {port}, not {len(wanted)}"
        for number in (n for n, beat in enumerate(got) if beat != wanted[n]):
            return f"beat {number} of {port} differs from the model"
    return None if seen.status == due.status else f"the status is {seen.status}, not {due.status}"
