"""The test plan, and which of its items a run has hit.

A frame counts only if it came out of the Verilog and equalled the model.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from esrl.hw.protocol.interface import Error
from esrl.hw.settings.design import DMA_BYTES, LAYER_STAGES, MESSAGE_MEMORIES, Design
from esrl.hw.settings.parts import ARCHITECTURES, DEFAULT_ARCHITECTURE
from esrl.hw.settings.pipeline import OPTIONAL_REGISTERS
from esrl.model.decoding.check_rules import RULES, SumProduct
from esrl.tb.checking.cosim import Outcome
from esrl.tb.regression.exercise import Exercise
from esrl.tb.regression.random_design import DEPTHS, LINK_LANES, design_facts


class _Passed:
    """A frame that passed, and what is known about it."""

    def __init__(self, exercise: Exercise, number: int, kind: str | None) -> None:
        frame = exercise.scenario.frames[number]
        self.design, self.fixed = exercise.scenario.design, exercise.scenario.design.fixed_point
        self.asked, self.status = frame.descriptor, frame.answer.status
        self.code: Any = frame.answer.code
        self.posteriors: Any = frame.answer.posteriors
        self.after_reset, self.stalls = frame.epoch > 0, frame.stalls
        self.kind = kind
        self.checks_fewer = bool(
            self.code and self.asked.core_syndrome and self.code.rows > self.code.min_rows
        )
        self.windows = len(self.design.settings().windows(self.code)) if self.code else 0


@dataclass(frozen=True)
class Item:
    """Each of the ``bins`` must be the ``value`` of some design, frame or pair of frames."""

    name: str
    meaning: str
    value: Callable[..., Any]
    bins: tuple[Any, ...]

    @property
    def keys(self) -> list[str]:
        return [self.key(value) for value in self.bins]

    def key(self, value: Any) -> str:
        return f"{self.name}={value}"


def _setting(name: str, meaning: str, bins: Any) -> Item:
    return Item(name, meaning, lambda design: design_facts(design)[name], tuple(bins))


def _cases(name: str, meaning: str, **cases: Callable[..., Any]) -> Item:
    """A bin for each case; the first that applies counts."""

    def value(*subject: Any) -> str | None:
        return next((case for case, applies in cases.items() if applies(*subject)), None)

    return Item(name, meaning, value, tuple(cases))


def _has(design: Design, setting: str) -> bool:
    return setting not in design.contract.lacks


def _coupling_widths(architecture: str) -> Item:
    return Item(
        architecture,
        f"An {architecture} core with each ω from 0 to 2",
        lambda design: {design.architecture: design.coupling_width}.get(architecture),
        (0, 1, 2),
    )


def _shape(design: Design) -> str | None:
    if not _has(design, "window"):
        return None
    shape = "window" if design.window else "double" if design.double_buffer else "single"
    output = "soft" if design.soft_output else "hard"
    tables = "programmable" if design.programmable else "fixed"
    return f"{shape},{tables},{output},{'harq' if design.harq_processes else 'plain'}"


_SHAPES = tuple(
    f"{shape},{tables},{output},{harq}"
    for shape in ("single", "double", "window")
    for tables in ("fixed", "programmable")
    for output in ("hard", "soft")
    for harq in ("plain", "harq")
)

_DESIGN_ITEMS = (
    Item(
        "architecture",
        "Buffering or window × fixed or programmable × hard or soft output × HARQ or none",
        _shape,
        _SHAPES,
    ),
    _setting("coupling_width", "ω from 0 to 2", range(3)),
    *(_coupling_widths(name) for name in ARCHITECTURES if name != DEFAULT_ARCHITECTURE),
    _setting("layer_stages", "Each number of stages in an unrolled layer", LAYER_STAGES),
    _setting("length", "L from 1 to 12", range(1, 13)),
    _cases(
        "lifting_size",
        "Z above 32, a power of two, odd, even",
        wide=lambda design: design.lifting_size > 32,
        power_of_two=lambda design: design.lifting_size.bit_count() == 1,
        odd=lambda design: design.lifting_size % 2,
        even=lambda design: True,
    ),
    _cases(
        "lanes",
        "A folded core of one lane; a programmable, a windowed and a coupled one; any other",
        one=lambda design: design.folded and design.lanes == 1,
        programmable=lambda design: design.folded and design.programmable,
        window=lambda design: design.folded and design.window,
        coupled=lambda design: design.folded and design.coupling_width,
        block=lambda design: design.folded,
    ),
    _cases(
        "sums",
        "Sums of circulants of which none, two, and more take turns",
        none=lambda design: design.compound and max(map(design.turns, design.codes)) == 1,
        two=lambda design: max(map(design.turns, design.codes)) == 2,
        more=lambda design: design.compound,
    ),
    _cases(
        "accumulator",
        "An accumulator in a programmable core, and in a fixed one",
        programmable=lambda design: design.code.accumulator and design.programmable,
        fixed=lambda design: design.code.accumulator,
    ),
    _cases(
        "tables",
        "A programmable core with ROMs, folded and not; one that starts with its tables loaded",
        folded=lambda design: design.tables == "rom" and design.folded,
        whole=lambda design: design.tables == "rom",
        preloaded=lambda design: design.tables == "preloaded",
    ),
    _cases(
        "ranges",
        "Shortened and punctured ranges of bits, in a coupled code and in a block code",
        coupled=lambda design: design.code.has_bit_ranges and design.code.coupling_width,
        block=lambda design: design.code.has_bit_ranges,
    ),
    _setting("channel_bits", "Each channel word length", range(3, 8)),
    _setting("message_bits", "Each message word length", range(3, 8)),
    _setting("posterior_bits", "Posteriors of 5 to 8 bits", range(5, 9)),
    _setting("check_rule", "Each check rule", [name for name in RULES if name != SumProduct.name]),
    _setting("message_memory", "Records, and a message for each edge", MESSAGE_MEMORIES),
    _setting("pipeline_depth", "Each pipeline depth", DEPTHS),
    Item(
        "first_registers",
        "A pipeline whose depth adds each of its registers first",
        lambda design: next(iter(design.pipeline.first_registers), None),
        OPTIONAL_REGISTERS,
    ),
    _cases(
        "single_port",
        "Single-port RAMs in a folded core; beside some with two ports; with messages in banks; "
        "with tables to load; in a window; in any other",
        folded=lambda design: design.single_port and design.folded,
        mixed=lambda design: design.two_port_memories,
        banks=lambda design: design.single_port and design.edge_messages,
        tables=lambda design: design.single_port and design.loadable,
        window=lambda design: design.single_port and design.window,
        plain=lambda design: design.single_port,
    ),
    _setting("design_for_test", "With and without ports for test", (False, True)),
    _setting("dma_bytes", "A DMA top of each width", DMA_BYTES),
    _setting("layers_in_flight", "Each number of layers in flight", (1, 2, 4)),
    _cases(
        "step",
        "A window of one engine; a step of 1, of the whole window, and in between",
        lone=lambda design: design.window == 1,
        one=lambda design: design.step == 1,
        whole=lambda design: design.window and design.step == design.window,
        between=lambda design: design.window,
    ),
    _cases(
        "stream_lanes",
        "A beat of a whole column, of one value, of a divisor of Z, of no divisor",
        column=lambda design: (
            _has(design, "stream_lanes") and design.beat_lanes == design.lifting_size
        ),
        one=lambda design: design.beat_lanes == 1,
        divisor=lambda design: (
            _has(design, "stream_lanes") and design.lifting_size % design.beat_lanes == 0
        ),
        ragged=lambda design: _has(design, "stream_lanes"),
    ),
)

_FRAME_ITEMS = (
    Item(
        "error",
        "Each error code of the status word",
        lambda f: Error(f.status.error).name.lower(),
        tuple(error.name.lower() for error in Error),
    ),
    _cases(
        "ending",
        "Stopped early; ran out with parity satisfied; ran out without",
        early=lambda f: f.status.iterations < f.asked.iterations * f.windows,
        satisfied=lambda f: f.status.satisfied,
        unsatisfied=lambda f: f.code,
    ),
    _cases(
        "syndrome",
        "An exact check that stops a frame early; that passes at the limit; that fails there",
        early=lambda f: (
            f.code and f.asked.syndrome and f.status.iterations < f.asked.iterations * f.windows
        ),
        satisfied=lambda f: f.code and f.asked.syndrome and f.status.satisfied,
        unsatisfied=lambda f: f.code and f.asked.syndrome,
    ),
    _cases(
        "core_syndrome",
        "A check of fewer rows than the frame has that stops it early; passes at the limit; fails",
        early=lambda f: f.checks_fewer and f.status.iterations < f.asked.iterations * f.windows,
        satisfied=lambda f: f.checks_fewer and f.status.satisfied,
        unsatisfied=lambda f: f.checks_fewer,
    ),
    _cases(
        "passes",
        "A plan with passes that is checked for its syndrome; cut short; run once; run further",
        checked=lambda f: f.code and f.code.plan.passes and f.asked.syndrome,
        cut=lambda f: f.code and f.status.iterations < len(f.code.plan.passes),
        once=lambda f: f.code and f.status.iterations == len(f.code.plan.passes),
        further=lambda f: f.code and f.code.plan.passes,
    ),
    _cases(
        "iterations",
        "One iteration; more than 127; more than 255 summed over windows",
        one=lambda f: f.status.iterations == 1,
        above_255=lambda f: f.status.iterations > 255,
        above_127=lambda f: f.status.iterations > 127,
    ),
    _cases(
        "rate",
        "The highest rate of a family, the lowest, one in between",
        highest=lambda f: f.code and f.code.rows == f.code.min_rows,
        lowest=lambda f: f.code and f.code.rows == f.design.codes[f.asked.code].rows,
        between=lambda f: f.code,
    ),
    _cases(
        "scales",
        "A plan whose last scales cover the first iteration; with first and last; with neither",
        covered=lambda f: f.code and len(f.code.plan.last_scales) >= f.asked.iterations,
        both=lambda f: f.code and f.code.plan.last_scales and f.code.plan.first_scale,
        neither=lambda f: f.code and not (f.code.plan.last_scales or f.code.plan.first_scale),
    ),
    _cases(
        "windows",
        "A frame shorter than the window; one that needs more than two",
        short=lambda f: f.code and f.code.positions < (f.design.window or 0),
        many=lambda f: f.windows > 2,
    ),
    _cases(
        "smaller",
        "A frame of smaller ω or Z than the core is built for",
        coupling_width=lambda f: f.code and f.code.coupling_width < f.design.coupling_width,
        lifting_size=lambda f: f.code and f.code.lifting_size < f.design.lifting_size,
    ),
    _cases(
        "saturation",
        "Posteriors frozen at the bottom, and at the top alone",
        bottom=lambda f: f.code and np.any(f.posteriors < -f.fixed.freeze_limit),
        top=lambda f: f.code and np.any(f.posteriors >= f.fixed.freeze_limit),
    ),
    _cases(
        "combining",
        "An increment and a whole repeat added to a HARQ process",
        increment=lambda f: f.code and f.asked.combine and f.asked.first_row,
        repeat=lambda f: f.code and f.asked.combine,
    ),
    _cases(
        "stalls",
        "Random stalls on both streams, on one, on neither",
        both=lambda f: all(f.stalls),
        source=lambda f: f.stalls[0],
        sink=lambda f: f.stalls[1],
        neither=lambda f: True,
    ),
    _cases("reset", "A frame decoded after a reset", after=lambda f: f.after_reset and f.code),
    Item(
        "traffic",
        "Frames timed against the prediction, of extreme values, with noise in the padding, "
        "behind a blocked output, beside register accesses, from reloaded tables, in full HARQ "
        "processes, and in which a changed sign alone decides the stop",
        lambda f: f.kind,
        (
            "timed",
            "extremes",
            "padding",
            "blocked_output",
            "register_accesses",
            "reload",
            "harq_filled",
            "sign_flips",
        ),
    ),
)

_PAIR_ITEMS = (
    _cases(
        "overlap",
        "A frame enters before the last has left: after a refused one, with another code, "
        "with another rate, with the same program",
        after_refused=lambda a, b: b.code and not a.code,
        other_code=lambda a, b: b.code and a.asked.code != b.asked.code,
        other_rate=lambda a, b: b.code and a.asked.rows != b.asked.rows,
        same_program=lambda a, b: b.code,
    ),
)

LINK_ITEM = Item(
    "nr_link",
    "A 5G NR receiver and sender with each number of stream lanes",
    lambda design: design.beat_lanes,
    LINK_LANES,
)
RAMS_ITEM = Item(
    "rams",
    "Plain RAMs; and RAMs of macros, latches and flip-flops",
    lambda core: "built" if core.memory_parts else "plain",
    ("plain", "built"),
)

PLAN = (*_DESIGN_ITEMS, *_FRAME_ITEMS, *_PAIR_ITEMS, LINK_ITEM, RAMS_ITEM)


def plan_hits(exercise: Exercise, outcome: Outcome) -> dict[str, int]:
    """How often each bin was hit. A design's own bins count only if all of it passed."""
    failed = {mismatch.frame for mismatch in outcome.mismatches}
    kinds = {number: kind for kind, numbers in exercise.spans.items() for number in numbers}
    passed = sorted(outcome.seen.keys() - failed)
    frames = {number: _Passed(exercise, number, kinds.get(number)) for number in passed}
    pairs = [
        (frames[a], frames[b])
        for a, b in pairwise(frames)
        if b == a + 1 and outcome.starts[b] < outcome.ends[a]
    ]
    hits: Counter[str] = Counter()
    for items, subjects in (
        (_DESIGN_ITEMS, [] if failed else [(exercise.scenario.design,)]),
        (_FRAME_ITEMS, [(frame,) for frame in frames.values()]),
        (_PAIR_ITEMS, pairs),
    ):
        for item in items:
            values = (item.value(*subject) for subject in subjects)
            hits.update(item.key(value) for value in values if value in item.bins)
    return dict(hits)
