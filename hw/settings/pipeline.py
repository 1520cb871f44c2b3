"""Where the datapath has registers, and so in which cycle each step of an instruction happens."""

from dataclasses import dataclass
from functools import cached_property

from esrl.model.support.arguments import make_typed
from esrl.model.support.errors import EsrlError

MIN_DEPTH = 4

# Each step of depth above the minimum adds the next of these, the most useful first.
OPTIONAL_REGISTERS = ("rotated", "normalised", "selected", "fetched", "half_rotated", "summed")


@dataclass(frozen=True)
class Pipeline:
    """``depth`` is the least distance in cycles between two reads of one column.

    ``layers_in_flight`` is how many finished layers can wait to be written back. Stages count
    cycles from the one in which an instruction addresses the posterior memory. The depth adds the
    ``first_registers`` before the other `OPTIONAL_REGISTERS`.
    """

    depth: int = 5
    layers_in_flight: int = 2
    first_registers: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        make_typed(self)
        deepest = MIN_DEPTH + len(OPTIONAL_REGISTERS)
        if not MIN_DEPTH <= self.depth <= deepest:
            raise EsrlError(f"pipeline_depth = {self.depth}; use {MIN_DEPTH} to {deepest}")
        if self.layers_in_flight not in (1, 2, 4):
            raise EsrlError(f"layers_in_flight = {self.layers_in_flight}; use 1, 2 or 4")
        for name in self.first_registers:
            if name not in OPTIONAL_REGISTERS:
                raise EsrlError(
                    f"first_registers has {name!r}; use {', '.join(OPTIONAL_REGISTERS)}"
                )

    def has(self, register: str) -> bool:
        order = [*dict.fromkeys([*self.first_registers, *OPTIONAL_REGISTERS])]
        return order.index(register) < self.depth - MIN_DEPTH

    @property
    def holds_old_message(self) -> bool:
        """An edge's old message waits in a register too, where its column does."""
        return self.has("fetched") or self.has("rotated")

    @cached_property
    def control_lead(self) -> int:
        """Cycles by which the lanes' control leaves early, to wait in a register in each group of
        lanes. A deep pipeline cannot afford its way to all lanes of an engine within one cycle."""
        return int(self.has("selected"))

    @cached_property
    def rotate_stage(self) -> int:
        return 1 + self.has("fetched")

    @cached_property
    def subtract_stage(self) -> int:
        """The old message leaves the posterior, and the result enters the queue."""
        return self.rotate_stage + self.has("half_rotated") + self.has("rotated")

    @cached_property
    def recall_stage(self) -> int:
        """The message memories are addressed."""
        return self.rebuild_stage - 1 - self.has("fetched")

    @cached_property
    def rebuild_stage(self) -> int:
        """The old message is rebuilt from its check's record."""
        return self.subtract_stage - 1

    @cached_property
    def normalise_stage(self) -> int:
        return self.subtract_stage + 1

    @cached_property
    def compare_stage(self) -> int:
        """The check unit takes the edge into its two minima."""
        return self.normalise_stage + self.has("normalised")

    @cached_property
    def select_stage(self) -> int:
        """A write picks its new message from a finished layer."""
        return self.compare_stage + 1

    @cached_property
    def dequeue_stage(self) -> int:
        """The queue is addressed. Its answer waits beside the ``selected`` message, if any."""
        return self.select_stage - 1

    @cached_property
    def add_stage(self) -> int:
        """The new message is added to the dequeued value."""
        return self.select_stage + self.has("selected")

    @cached_property
    def message_stage(self) -> int:
        """The edges' messages are addressed."""
        return self.subtract_stage - 1 - self.holds_old_message

    @cached_property
    def write_stage(self) -> int:
        return self.depth - 1

    @cached_property
    def queue_turnaround(self) -> int:
        """Cycles from a write instruction until a read instruction may reuse its queue entry."""
        return self.add_stage - self.subtract_stage
