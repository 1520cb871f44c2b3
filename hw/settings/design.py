"""The one description that drives the model, the hardware, the benches and synthesis."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from esrl.hw.encoder.closing import closings
from esrl.hw.nr.common.interface import check_link
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code
from esrl.model.decoding.check_rules import CheckRule, MinSum
from esrl.model.decoding.settings import DecoderSettings, FixedPoint
from esrl.model.support.errors import EsrlError

# The first three follow from the eight-bit fields of the frame descriptor.
MAX_ROWS = MAX_LENGTH = MAX_ITERATIONS = 255
MAX_COLUMNS = 512
MAX_EDGES = 4096
MAX_LIFTING_SIZE = 4095
MAX_ENGINES = 64
MAX_CODES = 64
ARCHITECTURES = "engines", "unrolled"
LAYER_STAGES, DEFAULT_LAYER_STAGES = range(1, 6), 3
# The edges of all checks of an unrolled core: about 70 million gates.
MAX_UNROLLED_EDGES = 1 << 17
MAX_HARQ_PROCESSES = 32
DMA_BYTES = 4, 8, 16, 32, 64, 128
MESSAGE_MEMORIES = "records", "edges"

# The model's stop rule for a descriptor's (early_stop, syndrome).
STOP_BY_BITS = {
    (False, False): "never",
    (True, False): "quiet",
    (False, True): "checked",
    (True, True): "syndrome",
}

NOT_UNROLLED = {
    "programmable": "its code is in its wiring",
    "window": "it decodes a chain of any length whole",
    "step": "it decodes a chain of any length whole",
    "stream_lanes": "each beat is a whole batch",
    "double_buffer = false": "frames always overlap in its pipeline",
    "soft_output": "past its last layers it carries only the signs",
    "harq_processes": "it has no memory for earlier frames",
    "message_memory": "messages travel in registers beside their batch",
    "pipeline_depth": "that is of the engines; its own depth is layer_stages",
    "layers_in_flight": "all its layers work at once",
}


@dataclass(frozen=True, kw_only=True)
class Design:
    """A decoder core. docs/commands.md explains each setting.

    A fixed core decodes ``codes[0]``; a programmable one is sized to hold all ``codes``.
    ``rows`` lists the row counts that it supports, and None means all.
    """

    name: str
    codes: tuple[Code, ...]
    rows: tuple[int, ...] | None = None
    iterations: int = 5
    fixed_point: FixedPoint = field(default_factory=FixedPoint)
    pipeline: Pipeline = field(default_factory=Pipeline)
    window: int | None = None
    step: int | None = None
    max_length: int | None = None
    stream_lanes: int | None = None
    double_buffer: bool = True
    soft_output: bool = False
    harq_processes: int = 0
    programmable: bool = False
    encoder: bool = False
    prefix: str = "esrl"
    check_rule: str = MinSum.name
    clock_gating: bool = True
    message_memory: str | None = None
    architecture: str = ARCHITECTURES[0]
    layer_stages: int | None = None
    dma_bytes: int | None = None
    nr_link: bool = False

    def __post_init__(self) -> None:
        self._check_architecture()
        if not 1 <= len(self.codes) <= (MAX_CODES if self.programmable else 1):
            raise EsrlError(
                f"{len(self.codes)} codes are given; a fixed core takes one, "
                f"and programmable = true up to {MAX_CODES}"
            )
        for code in self.codes:
            check_buildable(code)
            if not self.row_counts(code):
                raise EsrlError(f"rows = {list(self.rows or ())} leaves {code.name} no rate")
        for rows in self.rows or ():
            if not any(rows in code.row_counts for code in self.codes):
                raise EsrlError(f"rows lists {rows}, but no code can be pruned to {rows} rows")
        object.__setattr__(self, "step", self.settings().step)
        object.__setattr__(self, "check_rule", self.settings().check_rule)
        for name, value, low, high in (
            ("iterations", self.iterations, 1, MAX_ITERATIONS),
            ("harq_processes", self.harq_processes, 0, MAX_HARQ_PROCESSES),
            ("stream_lanes", self.beat_lanes, 1, self.lanes),
            ("max_length", self.longest, max(c.coupling_length for c in self.codes), MAX_LENGTH),
        ):
            if not low <= value <= high:
                raise EsrlError(f"{name} = {value} is out of range; use {low} to {high}")
        if self.unrolled:
            self._check_unrolled_size()
        elif self.engines > MAX_ENGINES:
            raise EsrlError(
                f"the core would have {self.engines} engines and the limit is {MAX_ENGINES}; "
                "use a window of at most that many"
            )
        if self.window is None and self.max_length is not None and not self.unrolled:
            raise EsrlError("max_length needs a window; a full decoder holds the code's length")
        if self.window is not None and not self.double_buffer:
            raise EsrlError("a window needs double_buffer = true: batches stream through it")
        self._check_message_memory()
        self._check_dma()
        if self.encoder:
            check_encodable(self.code.pruned(self.row_counts(self.code)[-1]), self.unrolled)
        if self.nr_link:
            check_link(self)
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,31}", self.prefix):
            raise EsrlError(
                f"prefix = {self.prefix!r} cannot start a module name; use a letter, "
                "then up to 31 letters, digits or underscores"
            )

    def _check_dma(self) -> None:
        if self.dma_bytes not in (None, *DMA_BYTES):
            raise EsrlError(f"dma_bytes = {self.dma_bytes}; use a power of two from 4 to 128")
        code, rows = self.code, self.row_counts(self.code)[0]
        empty_tail = code.coupling_width and len(code.tail_punctured) >= rows
        if self.dma_bytes and self.unrolled and empty_tail:
            raise EsrlError(
                f"dma_bytes cannot go with rows = {rows} on an unrolled core: the tail of "
                f"{code.name} then sends no value, so a packet cannot show its beat"
            )

    def _check_message_memory(self) -> None:
        if self.message_memory not in (None, *MESSAGE_MEMORIES):
            choices = " or ".join(MESSAGE_MEMORIES)
            raise EsrlError(f"message_memory = {self.message_memory!r}; use {choices}")
        if self.has_passes and self.message_memory == "records":
            raise EsrlError('a plan with passes needs message_memory = "edges"')
        if self.window and self.edge_messages:
            cause = "a plan with passes" if self.has_passes else 'message_memory = "edges"'
            raise EsrlError(f"a window slides its checks' records, so it cannot have {cause}")

    @property
    def has_passes(self) -> bool:
        """Whether the plan of some supported rate is a sequence of passes."""
        plans = (code.plans.get(rows) for code in self.codes for rows in self.row_counts(code))
        return any(plan and plan.passes for plan in plans)

    @cached_property
    def edge_messages(self) -> bool:
        """Whether each edge's message is stored whole, in place of a record for each check."""
        return self.message_memory == "edges" or self.has_passes

    def _check_architecture(self) -> None:
        if self.architecture not in ARCHITECTURES:
            choices = " or ".join(ARCHITECTURES)
            raise EsrlError(f"architecture = {self.architecture!r}; use {choices}")
        if not self.unrolled:
            if self.layer_stages is not None:
                raise EsrlError('layer_stages needs architecture = "unrolled"; use pipeline_depth')
            return
        if self.stages not in LAYER_STAGES:
            raise EsrlError(f"layer_stages = {self.stages}; use 1 to {LAYER_STAGES[-1]}")
        given = {
            "pipeline_depth": self.pipeline.depth != Pipeline().depth,
            "layers_in_flight": self.pipeline != Pipeline(),
            "double_buffer = false": not self.double_buffer,
            **{key: getattr(self, key) is not None for key in ("window", "step", "stream_lanes")},
        }
        refuse_for_unrolled(k for k in NOT_UNROLLED if given.get(k, getattr(self, k, None)))

    def _check_unrolled_size(self) -> None:
        code, edges = self.code, 0
        degrees = np.bincount(code.edges["row"])
        for iteration in range(self.iterations):
            plans = (code.pruned(rows).plan for rows in self.row_counts(code))
            steps = (plan.steps(iteration, self.iterations) for plan in plans)
            edges += self.lanes * max(sum(degrees[row] for row, _ in each) for each in steps)
            if edges > MAX_UNROLLED_EDGES:
                raise EsrlError(
                    f"an unrolled core of {code.name} would have over {MAX_UNROLLED_EDGES:,} edges "
                    "in all its layers; list only high rates in rows, or use fewer iterations or "
                    "a smaller lifting size"
                )

    @property
    def unrolled(self) -> bool:
        return self.architecture == "unrolled"

    @property
    def stages(self) -> int:
        """Register stages in each layer of an unrolled core."""
        return DEFAULT_LAYER_STAGES if self.layer_stages is None else self.layer_stages

    @property
    def fixed_fields(self) -> dict[str, int]:
        """Fields of the descriptor that frames could choose on another core, and their value."""
        return {"iterations": self.iterations, "early_stop": 0} if self.unrolled else {}

    @property
    def code(self) -> Code:
        return self.codes[0]

    @property
    def rule(self) -> CheckRule:
        return self.settings().rule

    @property
    def lanes(self) -> int:
        """The built lifting size."""
        return max(code.lifting_size for code in self.codes)

    @property
    def beat_lanes(self) -> int:
        """Values in one beat of either stream."""
        return self.lanes if self.stream_lanes is None else self.stream_lanes

    @property
    def output_bits(self) -> int:
        """Bits of one value on the decoder's output."""
        return self.fixed_point.posterior_bits if self.soft_output else 1

    @property
    def coupling_width(self) -> int:
        return max(code.coupling_width for code in self.codes)

    @property
    def engines(self) -> int:
        """Check positions that are worked on at once."""
        return self.window or max(code.positions for code in self.codes)

    @property
    def history(self) -> int:
        """Banks behind the window, which its first checks still reach."""
        return self.coupling_width if self.window else 0

    @property
    def banks(self) -> int:
        return self.history + self.engines

    @property
    def longest(self) -> int:
        """The most batches that any frame can have."""
        if self.max_length is not None:
            return self.max_length
        if self.unrolled:
            return MAX_LENGTH
        if self.window or not self.programmable:
            return max(code.coupling_length for code in self.codes)
        return self.engines

    def lengths(self, code: Code) -> range:
        """The coupling lengths that a frame of this code may choose."""
        if self.window or self.unrolled:
            return range(1, self.longest + 1)
        if self.programmable:
            return range(1, self.engines - code.coupling_width + 1)
        return range(code.coupling_length, code.coupling_length + 1)

    def row_counts(self, code: Code) -> list[int]:
        """The row counts that a frame of this code may choose."""
        return [rows for rows in code.row_counts if self.rows is None or rows in self.rows]

    def settings(
        self, iterations: int | None = None, early_stop: bool = False, syndrome: bool = False
    ) -> DecoderSettings:
        """The model decoder that this core equals bit for bit. Unrolled, it has one stop rule."""
        return DecoderSettings(
            iterations=iterations or self.iterations,
            window=self.window,
            step=self.step,
            stop="checked" if self.unrolled else STOP_BY_BITS[bool(early_stop), bool(syndrome)],
            fixed_point=self.fixed_point,
            check_rule=self.check_rule,
        )


def stop_bits(stop: str) -> tuple[bool, bool]:
    """The descriptor's ``early_stop`` and ``syndrome`` for a stop rule of the model."""
    return next(bits for bits, rule in STOP_BY_BITS.items() if rule == stop)


def refuse_for_unrolled(settings: Iterable[str]) -> None:
    """Refuse the first of these that an unrolled core cannot honour, and say why."""
    for name in settings:
        if name in NOT_UNROLLED:
            raise EsrlError(f"an unrolled core cannot have {name}: {NOT_UNROLLED[name]}")


def check_buildable(code: Code) -> None:
    """Refuse a code that the core cannot hold, and say why."""
    if code.lifting_size == 1:
        raise EsrlError(
            f"{code.name} is not made of single circulant blocks, and the core works on one "
            "circulant a cycle; the code can be simulated but not built"
        )
    if code.shortened_bits:
        raise EsrlError(
            f"{code.name} has shortened bits, and a core can only leave out whole columns of "
            f"Z = {code.lifting_size} bits, in a single block; build it unshortened, and give it "
            "the largest input value for each shortened bit"
        )
    if code.punctured_bits:
        raise EsrlError(
            f"{code.name} has bits {code.punctured_bits[0][0]}:{code.punctured_bits[0][1]} "
            f"punctured, and a core can only leave out whole columns of Z = {code.lifting_size} "
            "bits that every batch and every rate has; build it with these bits, and give it 0 "
            "for each"
        )
    for what, value, limit in (
        ("block rows", code.rows, MAX_ROWS),
        ("block columns", code.columns, MAX_COLUMNS),
        ("circulants", len(code.edges), MAX_EDGES),
        ("batches", code.coupling_length, MAX_LENGTH),
        ("lanes", code.lifting_size, MAX_LIFTING_SIZE),
    ):
        if value > limit:
            raise EsrlError(f"{code.name} has {value} {what}; the core's limit is {limit}")


def check_encodable(code: Code, unrolled: bool = False) -> None:
    """Refuse a code that the hardware encoder cannot take, and say why."""
    info = code.columns - code.rows
    parts = [(code.spread[:, info:] == 0, code.punctured, info)]
    if code.coupling_width:
        parts.append((code.tail_shifts >= 0, code.tail_punctured, 0))
    triangular = [square.diagonal().all() and not np.triu(square, 1).any() for square, *_ in parts]
    if not all(triangular) and (unrolled or not all(triangular[1:]) or closings(code) is None):
        other = "" if unrolled else ", and have no dual diagonal"
        raise EsrlError(
            f"the parity columns of {code.name} are not lower triangular, as those of an ESRL "
            f"code are{other}, so the hardware encoder cannot take it"
        )
    _, punctured, first = parts[-1]
    if first + code.min_rows - 1 in punctured:
        raise EsrlError(
            f"the last column of {code.name} is punctured, and the hardware encoder ends a frame "
            "with it"
        )


def check_is_design(design: object) -> None:
    if not isinstance(design, Design):
        raise EsrlError(f"{design!r:.60} is no Design; esrl.load_design gives one")


def usual_iterations(codes: Iterable[Code]) -> int:
    """The default, or the passes of a tuned plan that it would cut short."""
    return max([Design.iterations, *(len(p.passes) for c in codes for p in c.plans.values())])
