"""The one description that drives the model, the hardware, the benches and synthesis."""

import re
from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property

from esrl.hw.protocol.packing import Framing
from esrl.hw.settings.contract import Contract
from esrl.hw.settings.limits import (
    MAX_CODES,
    MAX_ITERATIONS,
    MAX_LENGTH,
    check_buildable,
    check_range,
    keeps_its_size,
)
from esrl.hw.settings.parts import DEFAULT_ARCHITECTURE, check_extra_tops, contract_of
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code
from esrl.model.codes.compound import fold, turns_of
from esrl.model.decoding.check_rules import CheckRule, MinSum, check_rule
from esrl.model.decoding.settings import DecoderSettings, FixedPoint
from esrl.model.support.arguments import Derived, make_typed
from esrl.model.support.errors import EsrlError

# The values of the settings that have only a few.
LAYER_STAGES, DEFAULT_LAYER_STAGES = range(1, 6), 3
DMA_BYTES = 4, 8, 16, 32, 64, 128
TABLE_STORES = "ram", "rom", "preloaded"
MESSAGE_MEMORIES = "records", "edges"
# The RAMs that can be read and written in one cycle, as the data sheet names them.
SHARED_PORT_ROLES = (
    *("posterior", "tail", "queue", "message", "record", "sign"),
    *("result", "harq", "reorder", "control"),
)


@dataclass(frozen=True, kw_only=True)
class Design:
    """A decoder core. docs/commands.md explains each setting.

    A fixed core decodes ``codes[0]``; a programmable one is sized to hold all ``codes``.
    ``rows`` lists the row counts that it supports, and None means all. Each part of a core checks
    its own settings; see `esrl.hw.settings.parts`.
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
    architecture: str = DEFAULT_ARCHITECTURE
    layer_stages: int | None = None
    dma_bytes: int | None = None
    nr_link: bool = False
    lanes: int = Derived(0)
    tables: str | None = None
    design_for_test: bool = False
    single_port: bool = False
    two_port_memories: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.lanes is None:
            object.__setattr__(self, "lanes", Design.lanes)
        make_typed(self, "check_rule")
        object.__setattr__(self, "codes", tuple(code.circulant_form for code in self.codes))
        object.__setattr__(self, "check_rule", str(check_rule(self.check_rule)))
        self.contract.refuse(self._changed_settings())
        self._check_codes()
        if isinstance(self.lanes, Derived):
            object.__setattr__(self, "lanes", Derived(self.lifting_size))
        object.__setattr__(self, "step", self.settings().step)
        check_range("iterations", self.iterations, 1, MAX_ITERATIONS)
        least_length = max(code.coupling_length for code in self.codes)
        check_range("max_length", self.longest, least_length, MAX_LENGTH)
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,31}", self.prefix):
            raise EsrlError(
                f"prefix = {self.prefix!r} cannot start a module name; use a letter, "
                "then up to 31 letters, digits or underscores"
            )
        self.contract.check()
        check_extra_tops(self)

    def _changed_settings(self) -> list[str]:
        """The settings that differ from their defaults, under the names of a design file."""
        plain = (item for item in fields(self) if item.default is not MISSING)
        changed = [item.name for item in plain if getattr(self, item.name) != item.default]
        if self.pipeline.depth != Pipeline.depth:
            changed.append("pipeline_depth")
        if self.pipeline.layers_in_flight != Pipeline.layers_in_flight:
            changed.append("layers_in_flight")
        if self.pipeline.first_registers:
            changed.append("first_registers")
        return [name for name in changed if not isinstance(getattr(self, name, None), Derived)]

    def _check_codes(self) -> None:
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

    @property
    def contract(self) -> Contract:
        """What the design's architecture accepts, and what it promises at its ports."""
        return contract_of(self.architecture)(self)

    @cached_property
    def framing(self) -> Framing:
        """How the streams carry the columns of a frame."""
        return self.contract.framing

    @property
    def single_port_roles(self) -> frozenset[str]:
        """The RAMs that must get by with one port."""
        roles = {"channel", "tables", *SHARED_PORT_ROLES} - set(self.two_port_memories)
        return frozenset(roles if self.single_port else ())

    @property
    def has_passes(self) -> bool:
        """Whether the plan of some supported rate is a sequence of passes."""
        plans = (code.plans.get(rows) for code in self.codes for rows in self.row_counts(code))
        return any(plan and plan.passes for plan in plans)

    @cached_property
    def edge_messages(self) -> bool:
        """Whether each edge's message is stored whole, in place of a record for each check."""
        take_turns = any(self.turns(code) > 1 for code in self.codes)
        return self.message_memory == "edges" or self.has_passes or take_turns

    @cached_property
    def compound(self) -> bool:
        """Whether some code has sums of circulants, or an accumulator."""
        return any(code.compound for code in self.codes)

    def turns(self, code: Code) -> int:
        """The most circulants of a code that meet one word at once, and take turns to write it."""
        return (
            int(turns_of(code.edges, self.fold(code.lifting_size))[1].max()) if code.has_sums else 1
        )

    def sizes_of(self, code: Code) -> tuple[int, ...]:
        """Every Z that a frame of this code may choose."""
        return (code.lifting_size,) if keeps_its_size(code) else self.lifting_sizes

    @property
    def unrolled(self) -> bool:
        """For users' programs. esrl itself asks the `contract` or the `Architecture`."""
        return self.architecture == "unrolled"

    @property
    def stages(self) -> int:
        """Register stages in each layer of an unrolled core."""
        return DEFAULT_LAYER_STAGES if self.layer_stages is None else self.layer_stages

    @property
    def fixed_fields(self) -> dict[str, int]:
        """Fields of the descriptor that frames could choose on another core, and their value."""
        return self.contract.fixed_fields

    @property
    def code(self) -> Code:
        return self.codes[0]

    @property
    def rule(self) -> CheckRule:
        return self.settings().rule

    @property
    def lifting_size(self) -> int:
        """The largest Z that a frame may have."""
        return max(code.lifting_size for code in self.codes)

    @property
    def folded(self) -> bool:
        """Whether a column takes several words, since the core has fewer lanes than Z.

        A compound code, or one that leaves out ranges of bits, needs the same kind of core even if
        one word holds a column.
        """
        return self.lanes < self.lifting_size or any(map(keeps_its_size, self.codes))

    def fold(self, lifting_size: int) -> int:
        """The words of a column of that size: the fewest equal parts that fit the lanes."""
        return fold(lifting_size, self.lanes)

    @cached_property
    def lifting_sizes(self) -> tuple[int, ...]:
        """Every Z that a frame may choose, smallest first."""
        return tuple(self.contract.lifting_sizes())

    @property
    def loadable(self) -> bool:
        """Whether the tables are RAMs behind a register port."""
        return self.programmable and self.tables != "rom"

    @cached_property
    def beat_lanes(self) -> int:
        """Values in one beat of either stream."""
        return self.contract.usual_beat_lanes if self.stream_lanes is None else self.stream_lanes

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
        return self.contract.longest if self.max_length is None else self.max_length

    def lengths(self, code: Code) -> range:
        """The coupling lengths that a frame of this code may choose."""
        return self.contract.lengths(code)

    def row_counts(self, code: Code) -> list[int]:
        """The row counts that a frame of this code may choose."""
        return [rows for rows in code.row_counts if self.rows is None or rows in self.rows]

    def settings(
        self,
        iterations: int | None = None,
        early_stop: bool = False,
        syndrome: bool = False,
        core_syndrome: bool = False,
    ) -> DecoderSettings:
        """The model decoder that this core equals bit for bit."""
        stop = self.contract.stop_rule(early_stop, syndrome or core_syndrome)
        if core_syndrome and self.contract.checks_core_rows:
            stop = f"core-{stop}"
        return DecoderSettings(
            iterations=iterations or self.iterations,
            window=self.window,
            step=self.step,
            stop=stop,
            fixed_point=self.fixed_point,
            check_rule=self.check_rule,
            lanes=self.lanes if self.compound else None,
        )


def check_is_design(design: object) -> None:
    if not isinstance(design, Design):
        raise EsrlError(f"{design!r:.60} is no Design; esrl.load_design gives one")


def usual_iterations(codes: Iterable[Code]) -> int:
    """The default, or the passes of a tuned plan that it would cut short."""
    return max([Design.iterations, *(len(p.passes) for c in codes for p in c.plans.values())])
