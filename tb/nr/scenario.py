"""The code blocks that a bench sends to the receiver or the sender, and their answers."""

from collections.abc import Collection, Sequence

from esrl.hw.nr.common.interface import BlockDescriptor, BlockStatus
from esrl.hw.nr.cores import LinkCore
from esrl.tb.checking.script import HANDOVER_CYCLES, Script
from esrl.tb.nr.oracle import BlockAnswer, receiver_answer, sender_answer
from esrl.tb.simulation.record import Output

# `most_cycles` is about this many times what a block really takes.
_BOUND_SLACK = 8


class BlockScenario(Script[BlockDescriptor, BlockAnswer]):
    """``loaded_rows`` are the row counts in the tables of the receiver's decoder."""

    def __init__(self, core: LinkCore) -> None:
        super().__init__(core.architecture)
        self.encodes = core.encodes
        self._close_tables()

    def _close_tables(self) -> None:
        """As after a reset. Tables in a ROM hold every row count."""
        self.loaded_rows: Collection[int] = () if self.architecture.registers else range(256)

    @property
    def lane_cycles(self) -> int:
        cycles = sum(self.most_cycles(f.descriptor, f.beats, f.answer) for f in self.frames)
        return cycles * self.design.lanes // _BOUND_SLACK

    def load(self, rows: Collection[int] | None = None) -> None:
        """Load the receiver's tables, for some row counts or for all."""
        if not self.encodes and self.architecture.registers:
            counts = [self.design.row_counts(code) for code in self.design.codes]
            first = {each[0] for each in counts}
            self.loaded_rows = set().union(*counts) if rows is None else {*rows, *first}
            self.settle()
            self.write(self.registers.image(self.design.codes, sorted(self.loaded_rows)))

    def send(
        self,
        asked: BlockDescriptor,
        beats: list[int],
        soft: Sequence[int] = (),
        soft_of: int | None = None,
    ) -> BlockAnswer:
        """Any beats, however many. ``soft_of`` returns the soft bits of an earlier frame."""
        if self.encodes:
            answer = sender_answer(self.design, asked, beats)
        else:
            if soft_of is not None:
                soft = self.frames[soft_of].answer.soft or []
                if soft_of >= self._settled:
                    self.settle()
            answer = receiver_answer(self.design, asked, beats, list(soft), self.loaded_rows)
            given = {"beats": list(soft), "earlier": soft_of, "keep": bool(asked.keep)}
            self.steps.append({"do": "soft", **given})
        cycles = self._slowdown * (self.most_cycles(asked, beats, answer) + 2 * len(soft))
        step = {"do": "frame", "user": asked.pack(), "beats": beats}
        self._queue(asked, beats, answer, step, cycles)
        return answer

    def most_cycles(self, asked: BlockDescriptor, beats: list[int], answer: BlockAnswer) -> int:
        """A bound on all that a block takes, with the wiping after a reset."""
        design, status = self.design, answer.status
        values = asked.symbols * asked.modulation_order if status.rows or answer.soft else 0
        ring = max(code.code_bits for code in design.codes) // design.beat_lanes
        iteration = self.architecture.slowest_iteration + HANDOVER_CYCLES
        return 2 * (len(beats) + values + 4 * ring + 2 * (status.iterations + 1) * iteration)

    def stalls(self, source: float, sink: float) -> None:
        self.settle()
        super().stalls(source, sink)

    def reset(self) -> None:
        super().reset()
        self._close_tables()

    def seen_status(self, output: Output) -> BlockStatus:
        return BlockStatus.unpack(output.sides[-1])

    def output_fault(self, number: int, output: Output) -> str | None:
        return self._soft_fault(number, output) or super().output_fault(number, output)

    def _soft_fault(self, number: int, output: Output) -> str | None:
        frame = self.frames[number]
        seen, due = output.soft or [], frame.answer.soft or []
        if seen == due or (frame.optional and not seen):
            return None
        if len(seen) != len(due):
            return f"{len(seen)} beats of soft bits came out, not {len(due)}"
        wrong = next(at for at, beat in enumerate(seen) if beat != due[at])
        return f"beat {wrong} of the soft bits differs from the model"
