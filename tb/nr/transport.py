"""A user's transport blocks through the simulated Verilog, each code block compared with the model.

Segmentation, the transport block's CRC and the LLRs' gain are the host's work, and are done here.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esrl.hw.assembly.building import build_decoder
from esrl.hw.nr.common.interface import BlockDescriptor, code_numbers, decoder_rows
from esrl.hw.nr.cores import LinkCore, build_nr_receiver, build_nr_sender, check_has_link
from esrl.hw.settings.design import Design
from esrl.hw.settings.limits import MAX_ITERATIONS
from esrl.model.decoding.gain import find_levels
from esrl.model.support.errors import EsrlError
from esrl.model.support.progress import Progress, no_progress
from esrl.model.transport.chain import Received, Receiver
from esrl.model.transport.rate_matching import Transmission, code_blocks
from esrl.model.transport.segmentation import BlockFormat, check_count
from esrl.model.transport.soft_bits import SOFT_BITS, SOFT_MAX
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.nr.oracle import BlockAnswer, describe, packed, unpacked
from esrl.tb.nr.scenario import BlockScenario

Job = tuple[BlockFormat, Transmission, NDArray[Any]]
"""A transport block's A bits, or the G LLRs of one transmission."""


class SimulatedLink:
    """The sender and the receiver of a design. Each is made when it is first needed."""

    def __init__(self, design: Design, progress: Progress = no_progress) -> None:
        check_has_link(design)
        self.design, self.lanes, self.progress = design, design.beat_lanes, progress

    @cached_property
    def sender(self) -> LinkCore:
        self.progress("Generating the Verilog", None)
        return build_nr_sender(self.design)

    @cached_property
    def receiver(self) -> LinkCore:
        self.progress("Generating the Verilog", None)
        return build_nr_receiver(build_decoder(self.design))

    def check(self, form: BlockFormat, sent: Transmission) -> None:
        """Refuse what the design cannot take."""
        if (form.base_graph, form.lifting_size) not in code_numbers(self.design.codes):
            raise EsrlError(f"these blocks need {form.code.name}, which {self.design.name} lacks")
        most = (1 << BlockDescriptor.widths()["symbols"]) - 1
        for block in code_blocks(form, sent):
            if not 1 <= (symbols := block.coded_bits // block.modulation_order) <= most:
                raise EsrlError(f"a code block has {symbols} symbols; a core takes 1 to {most}")

    def send(self, jobs: Sequence[Job]) -> list[NDArray[np.uint8]]:
        """The G coded bits of each."""
        for form, sent, _ in jobs:
            self.check(form, sent)
        scenario = BlockScenario(self.sender)
        for form, sent, bits in jobs:
            segments = form.segment(bits.astype(np.uint8))
            for block, segment in zip(code_blocks(form, sent), segments, strict=True):
                scenario.send(describe(block), packed(segment[: block.payload_bits], self.lanes))
        answers = iter(self._play(self.sender, scenario))
        return [
            np.concatenate(
                [unpacked(next(answers).beats, b.coded_bits, self.lanes) for b in code_blocks(*job)]
            ).astype(np.uint8)
            for job in (job[:2] for job in jobs)
        ]

    def receive(
        self, jobs: Sequence[Job], iterations: int, combine: bool = False
    ) -> list[Received]:
        """What is received after each. With ``combine`` all are of one transport block, whose
        soft bits leave the core after each transmission and return with the next."""
        check_count("iterations", iterations, 1, MAX_ITERATIONS)
        for form, sent, _ in jobs:
            self.check(form, sent)
        scenario, gain = BlockScenario(self.receiver), 0.0
        scenario.load({decoder_rows(self.design, b) for job in jobs for b in code_blocks(*job[:2])})
        for number, (form, sent, llrs) in enumerate(jobs, 1):
            adds = combine and number > 1
            shift = min(number.bit_length() - 1, 3) if adds else 0
            gain = gain if adds else self._gain(form, sent, llrs)
            with np.errstate(over="ignore"):
                values = np.rint(llrs * gain).clip(-SOFT_MAX, SOFT_MAX).astype(np.int8)
            for block in code_blocks(form, sent):
                own, values = np.split(values, [block.coded_bits])
                earlier = len(scenario.frames) - form.blocks if adds else None
                held = 0 if earlier is None else scenario.frames[earlier].answer.status.rows
                stop = {"iterations": iterations, "early_stop": 1, "syndrome": 1}
                asked = describe(block, **stop, keep=combine, held_rows=held, shift=shift)
                scenario.send(asked, packed(own, self.lanes, SOFT_BITS), soft_of=earlier)
        answers = iter(self._play(self.receiver, scenario))
        return [
            self._joined(form, [next(answers) for _ in range(form.blocks)]) for form, *_ in jobs
        ]

    def _gain(self, form: BlockFormat, sent: Transmission, llrs: NDArray[Any]) -> float:
        """What brings the sums over repeated bits to the decoder's level."""
        receiver, code = Receiver(form), form.code.pruned(code_blocks(form, sent)[-1].rows)
        receiver.combine(llrs, sent)
        sums = np.ascontiguousarray(receiver.llrs[:, 2 * form.lifting_size : code.code_bits])
        return float(np.median(find_levels(sums, code.rate).gains(self.design.fixed_point)))

    def _joined(self, form: BlockFormat, answers: list[BlockAnswer]) -> Received:
        count = form.block_bits - form.block_crc.length
        payloads = np.array([unpacked(a.beats, count, self.lanes) for a in answers], np.uint8)
        bits, holds = form.join(form.block_crc.attach(payloads))
        passed = np.array([answer.status.crc_ok for answer in answers], bool)
        return Received(bits, holds and bool(passed.all()), passed)

    def _play(self, core: LinkCore, scenario: BlockScenario) -> list[BlockAnswer]:
        """What came out for each block."""
        outcome = cosimulate(core, scenario, progress=self.progress)
        outcome.check("code block")
        outputs = (outcome.seen[number] for number in range(len(scenario.frames)))
        return [BlockAnswer(scenario.seen_status(o), o.beats, o.soft) for o in outputs]
